"""What ties a candidate to bound variables besides edges: no entity twice, identity, and the breaking of symmetry."""

from pegneo.matching.query_graph import QueryGraph
from pegneo.matching.state import HOLDER_SLOTS
from pegneo.model.arrays import Ids, Record
from pegneo.model.primitives import lowest_bit
from pegneo.runtime.compiled import inlined

_ABOVE_ALL = 1 << 31


@inlined
def hold(state: Record, depth: int, entity: int) -> None:
    """Give a level's variable an entity."""
    variable = state.frames[depth].variable
    state.holders[state.slots[variable]] &= ~(1 << variable)
    state.slots[variable] = slot = entity & (HOLDER_SLOTS - 1)
    state.holders[slot] |= 1 << variable
    state.entities[variable] = state.chosen[depth] = entity


@inlined
def holder_of(state: Record, bound: int, entity: int) -> int:
    """The bound variable that has an entity, as a mask, or 0."""
    suspects = state.holders[entity & (HOLDER_SLOTS - 1)] & bound
    while suspects and state.entities[lowest_bit(suspects)] != entity:
        suspects &= suspects - 1
    return int(suspects & -suspects)


@inlined
def related_to(components: Ids, state: Record, in_doubt: int, entity: int) -> int:
    """Those of some variables whose entities are in an entity's identity component."""
    related = 0
    while in_doubt:
        if components[state.entities[lowest_bit(in_doubt)]] == components[entity]:
            related |= in_doubt & -in_doubt
        in_doubt &= in_doubt - 1
    return related


@inlined
def allowed_range(query: QueryGraph, state: Record, variable: int, bound: int) -> tuple[int, int, int]:
    """To break symmetry, a variable's entity must lie between two numbers. Also the variables that set them."""
    own, low, high = query.variables[variable], -1, _ABOVE_ALL
    left = ordered = (own.smaller | own.larger) & bound
    while left:
        other = lowest_bit(left)
        left &= left - 1
        if own.smaller >> other & 1:
            low = max(low, state.entities[other])
        else:
            high = min(high, state.entities[other])
    return low, high, ordered
