"""Conflict-directed backjumping, and the nogoods that it learns.

A dead end has a *conflict set*: variables whose entities, together, are in no match. The search jumps back to the
deepest of them, since no choice in between can help. That variable's binding becomes a *nogood*, which is not tried
again while the others keep their entities. With no others, it is ruled out for good.
"""

from pegneo.matching.program import Program
from pegneo.matching.state import EVERY_VARIABLE, SearchMemory
from pegneo.model.arrays import Array, Record
from pegneo.runtime.compiled import inlined


@inlined
def backjump(program: Program, state: Record, store: SearchMemory, depth: int) -> int:
    """Leave a level that has no more candidates. Return the level to resume at, or -1."""
    exhausted = state.frames[depth]
    failures = state.failures[exhausted.variable]
    state.failures[exhausted.variable] = failures // 2 if exhausted.conflict == EVERY_VARIABLE else failures + 1
    conflict = exhausted.conflict if program.backjumping else EVERY_VARIABLE
    depth = _deepest(state, conflict, depth)
    if depth < 0:
        return depth
    frame = state.frames[depth]
    if conflict != EVERY_VARIABLE:
        conflict &= frame.bound
        guard = _deepest(state, conflict, depth)
        # No nogood is kept if the guard is the parent, under which the binding can't recur, or at a level of a table,
        # where it is a row that fails.
        if guard < depth - 1 and not program.listed >> frame.variable & 1:
            binding = _binding(frame.variable, state.entities[frame.variable])
            nogood = _slot(store.nogoods, binding)
            nogood.binding, nogood.conflict, nogood.depth = binding, conflict, guard
            nogood.serial = state.frames[max(guard, 0)].serial
    frame.conflict |= conflict
    return depth


@inlined
def is_nogood(state: Record, store: SearchMemory, depth: int, entity: int) -> bool:
    frame = state.frames[depth]
    binding = _binding(frame.variable, entity)
    nogood = _slot(store.nogoods, binding)
    if nogood.binding != binding or nogood.depth >= depth:
        return False
    if nogood.depth >= 0 and state.frames[nogood.depth].serial != nogood.serial:
        return False
    frame.conflict |= nogood.conflict
    return True


@inlined
def _deepest(state: Record, conflict: int, depth: int) -> int:
    """Return the deepest level above `depth` whose variable is in a conflict set, or -1."""
    depth -= 1
    while depth >= 0 and not conflict >> state.frames[depth].variable & 1:
        depth -= 1
    return depth


@inlined
def _binding(variable: int, entity: int) -> int:
    """Pack a variable and an entity into one number. The number is never 0, which marks a free slot."""
    return entity << 6 | variable + 1


@inlined
def _slot(nogoods: Array, binding: int) -> Record:
    """Return a binding's slot in the hash table. A later nogood overwrites an earlier one."""
    return nogoods[binding * 0x278DDE6D >> 14 & (len(nogoods) - 1)]
