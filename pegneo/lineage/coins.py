"""Rewrite formulas over *coins*: Boolean variables that are all independent.

The graph's variables are not. Two identities may lie in one block, two edge rows may share a uniform number, and which
number a row has may depend on the entities of the world. Each such block or number is a choice among outcomes that
exclude each other. A choice becomes a chain of coins, each of which says whether to stop at one more outcome.
"""

import math
from typing import NamedTuple

import numpy as np

from pegneo.lineage.blocks import crossings, pair_chances, pair_outcomes
from pegneo.lineage.circuit import FALSE, TRUE, Circuit, Cone, Formulas, constant
from pegneo.lineage.variables import Draws, Intervals, Standing, VariableKind, atoms_in, intervals, is_of, standing_of
from pegneo.model.arrays import Array, Flags, Floats, Ids, Longs, offsets_of, ranges, run_heads, stack
from pegneo.model.hashing import numbered
from pegneo.model.identity.exact import MAX_ATOMS
from pegneo.runtime.compiled import inlined
from pegneo.runtime.context import check_interrupts
from pegneo.storage.store import GraphStore

#: A variable that depends on the entities of a component is rewritten if that has at most this many groupings.
_MOST_GROUPINGS = 16
#: The steps that one block's outcomes cost, besides the sums over its partitions.
_BLOCK_STEPS = 40_000


class CoinCircuit(NamedTuple):
    """A gate comes after those that it depends on, unless it is in a cycle."""

    roots: Formulas
    term_start: Longs
    terms: Formulas
    #: For each formula of a coin, its probability. It is -1 for other gates, and NaN for what couldn't be rewritten.
    p: Floats
    is_cyclic: Flags


class Visit(NamedTuple):
    """The state of a depth-first search. `order` receives the gates below one root, each after its children."""

    order: Ids
    #: By gate: the number of the last search that saw it, and its place in `order`, which is -1 until it is finished.
    seen: Ids
    place: Ids
    stack: Ids
    cursor: Longs

    @classmethod
    def of(cls, circuit: CoinCircuit) -> "Visit":
        order, seen, place, pending = np.zeros((4, len(circuit.is_cyclic)), np.int32)
        return cls(order, seen, place, pending, np.empty(len(order), np.int64))


@inlined
def visit(circuit: CoinCircuit, root: int, search: Visit, most: int) -> tuple[int, int, bool]:
    """Return the number of gates below a root, that of their terms, and whether they have a cycle.

    The gates are given as -1 if one isn't rewritten, or if there are more than `most` terms.
    """
    search.seen[0] += 1
    mark, gate, count, terms, depth, has_cycle = search.seen[0], root >> 1, 0, 0, 0, False
    search.stack[0], search.seen[gate], search.place[gate] = gate, mark, -1
    search.cursor[0] = 2 * circuit.term_start[gate]
    while depth >= 0:
        gate, at = search.stack[depth], search.cursor[depth]
        if terms > most or circuit.p[2 * gate] != circuit.p[2 * gate]:
            return -1, terms, has_cycle
        if at == 2 * circuit.term_start[gate + 1]:
            search.order[count], search.place[gate] = gate, count
            count, depth = count + 1, depth - 1
            continue
        child = circuit.terms[at >> 1, at & 1] >> 1
        search.cursor[depth], terms = at + 1, terms + (at & 1)
        if search.seen[child] != mark:
            depth += 1
            search.stack[depth], search.seen[child], search.place[child] = child, mark, -1
            search.cursor[depth] = 2 * circuit.term_start[child]
        elif child and search.place[child] < 0:
            has_cycle = True
    return count, terms, has_cycle


def over_coins(circuit: Circuit, store: GraphStore, cone: Cone, steps: float) -> tuple[CoinCircuit, float]:
    """Rewrite a cone of a circuit, with up to so many steps for blocks of identity. Also return the steps left."""
    rewriter = _Rewriter(store, steps)
    leaves, is_coin = constant(len(cone.leaves), FALSE), is_of(VariableKind.COIN, cone.names)
    leaves[is_coin] = rewriter.coins(circuit.coin_chances(cone.names[is_coin]))
    leaves[~is_coin] = rewriter.variables(cone.names[~is_coin])
    term_start, terms, p = rewriter.as_arrays()
    renumbered = np.arange(len(p), len(p) + 2 * len(cone.gates), 2, dtype=np.int32)
    renumbered[0], renumbered[cone.leaves], renumbered[cone.known] = FALSE, leaves, rewriter.unknown
    bounds = np.zeros(len(p) // 2 + len(cone.gates) + 1, np.int64)
    np.add.at(bounds, cone.cycles + len(p) // 2, np.tile([1, -1], (len(cone.cycles), 1)))
    return CoinCircuit(
        roots=renumbered[cone.roots >> 1] ^ cone.roots & 1,
        term_start=np.concatenate([term_start, term_start[-1] + cone.term_start[1:]]),
        terms=np.concatenate([terms, renumbered[cone.terms >> 1] ^ cone.terms & 1]),
        p=np.concatenate([p, np.full(2 * len(cone.gates), -1.0)]),
        is_cyclic=np.cumsum(bounds)[:-1] > 0,
    ), rewriter.steps


class _Groupings(NamedTuple):
    """Some ways to group the atoms of a block or a component, and the formula of each."""

    rows: Ids
    formulas: Formulas


class _Rewriter(Circuit):
    def __init__(self, store: GraphStore, steps: float) -> None:
        super().__init__()
        self._store, self._groupings, self.steps = store, store.groupings, steps
        self.unknown = int(self.coins(np.full((1, 2), np.nan))[0])
        #: The blocks whose groupings are all told apart, because some variable depends on whole entities.
        self._whole: dict[int, _Groupings] = {}

    def as_arrays(self) -> tuple[Longs, Formulas, Floats]:
        names, p = self._names.array, np.full((self._names.size, 2), -1.0)
        p[0], p[names != 0] = (0, 1), self.coin_chances(names[names != 0])
        return self._term_start.array, self._terms.array, p.ravel()

    def variables(self, names: Longs) -> Formulas:
        formulas, is_same = constant(len(names), FALSE), is_of(VariableKind.SAME, names)
        draws, places = Draws(self._store, names[~is_same]), np.flatnonzero(~is_same)
        formulas[places[draws.settled]] = self._intervals(draws.settled_intervals())
        if not draws.settled.all():
            formulas[places[~draws.settled]] = self._moving(draws)
            formulas[places[draws.by_function]] = self.unknown
        if is_same.any():
            different, which = np.unique(names[is_same], return_inverse=True)
            formulas[is_same] = self._identities(*atoms_in(different))[which]
        return formulas

    def _intervals(self, bounds: Intervals) -> Formulas:
        """Cut the range of each uniform number at the ends of its intervals. The cells are the outcomes of a choice."""
        key, low, high = bounds
        number = numbered(key)[0]
        formulas, is_alone = constant(len(key), FALSE), np.bincount(number)[number] == 1
        formulas[is_alone] = self.coins(np.column_stack([high - low, 1 - high + low])[is_alone])
        if len(shared := np.flatnonzero(~is_alone)):
            owner = np.tile(number[shared], 4)
            point = np.concatenate([low[shared], high[shared], np.zeros(len(shared)), np.ones(len(shared))])
            order, cut = np.lexsort((point, owner)), np.empty(len(point), np.int64)
            is_new = run_heads(owner[order], point[order])
            cut[order], owner, point = np.cumsum(is_new) - 1, owner[order][is_new], point[order][is_new]
            cells = constant(len(point), FALSE)
            cells[:-1][point[:-1] < 1] = self.choices(np.diff(point)[point[:-1] < 1], owner[point < 1])
            which, cell = ranges(cut[: len(shared)], cut[len(shared) : 2 * len(shared)])
            formulas[shared] = self.any_of(cells[cell], which, len(shared))
        return formulas

    def _moving(self, draws: Draws) -> Formulas:
        """Such a variable is an OR over the groupings of the components at its ends, each with a number of its own."""
        store, components = self._store, draws.components(~draws.settled)
        atoms = store.components.atoms_in(components)
        entities = np.repeat(atoms[:, None], _MOST_GROUPINGS, axis=1)
        holds, counts = np.full(entities.shape, TRUE, np.int32), np.ones(len(atoms), np.int64)
        for component in components[np.diff(store.components.atom_start)[components] > 1].tolist():
            rows = np.searchsorted(atoms, members := store.components.atoms_in(np.array([component])))
            if (ways := self._of_component(component, members)) is None:
                holds[rows, 0] = self.unknown
            else:
                counts[rows] = count = len(ways.formulas)
                entities[rows, :count], holds[rows, :count] = ways.rows, ways.formulas
        standing = Standing._make(column.reshape(-1, 1) for column in standing_of(store, atoms, entities))
        moving, component_of = draws.placed(~draws.settled, atoms), self._groupings.component[atoms]
        left, right = moving["left_row"], moving["right_row"]
        is_inside = component_of[left] == component_of[right]
        which, case = ranges(np.zeros(len(moving), np.int64), counts[left] * np.where(is_inside, 1, counts[right]))
        of_right, of_left = np.divmod(case, counts[left[which]])
        of_right, cases = np.where(is_inside[which], of_left, of_right), moving[which]
        cases["left_row"] = left[which] * _MOST_GROUPINGS + of_left
        cases["right_row"] = right[which] * _MOST_GROUPINGS + of_right
        key, low, high = Intervals._make(column[:, 0] for column in intervals(cases, standing))
        grouped = holds.ravel()[cases["left_row"]], holds.ravel()[cases["right_row"]]
        # Different groupings exclude each other, so their numbers may be taken as different ones.
        key = key + (np.minimum(*grouped).astype(np.int64) << 32 | np.maximum(*grouped))
        is_unknown = (grouped[0] == self.unknown) | (grouped[1] == self.unknown)
        formulas = self.conjoin(self.conjoin(*grouped), self._intervals(Intervals(key, low, high)))
        formulas = self.any_of(formulas, which, len(moving))
        formulas[which[is_unknown]] = self.unknown
        return formulas

    def _of_component(self, component: int, atoms: Ids) -> _Groupings | None:
        blocks, groupings = self._store.components.blocks_in(np.array([component])).tolist(), self._groupings
        if 1 << len(blocks) > _MOST_GROUPINGS or not all(map(self._can_afford, blocks)):
            return None
        outcomes = [found for block in blocks if (found := groupings.outcomes(block)) is not None]
        if len(outcomes) < len(blocks) or (count := math.prod(len(p) for _, p in outcomes)) > _MOST_GROUPINGS:
            return None
        formulas, by_block = constant(count, TRUE), {}
        picks = np.unravel_index(np.arange(count), [len(p) for _, p in outcomes])
        for block, (rows, p), pick in zip(blocks, outcomes, picks, strict=True):
            self._whole[block] = _Groupings(rows, self.choices(p, np.zeros(len(p), np.int64)))
            formulas, by_block[block] = self.conjoin(formulas, self._whole[block].formulas[pick]), rows[pick]
        return _Groupings(groupings.joined(by_block, atoms, count), formulas)

    def _identities(self, left: Ids, right: Ids) -> Formulas:
        """Two atoms are one entity if the path between them enters and leaves each block within one part."""
        crossed = stack(*crossings(self._groupings.tree, left, right))
        places = np.minimum(crossed.enters, crossed.leaves), np.maximum(crossed.enters, crossed.leaves)
        order = np.lexsort((*places, crossed.block))
        is_new = run_heads(crossed.block[order], places[0][order], places[1][order])
        block, first, second = (column[order][is_new] for column in (crossed.block, *places))
        start = offsets_of(np.cumsum(run_heads(block)) - 1, 0)
        is_joint = (np.diff(start) > 1) | np.isin(block[start[:-1]], list(self._whole))
        formulas, single = constant(len(block), self.unknown), start[:-1][~is_joint]
        formulas[single] = self.coins(pair_chances(self._groupings, block[single], first[single], second[single]))
        for begin, stop in zip(start[:-1][is_joint].tolist(), start[1:][is_joint].tolist(), strict=True):
            if self.steps > 0 or block[begin] in self._whole:
                formulas[begin:stop] = self._in_block(int(block[begin]), first[begin:stop], second[begin:stop])
        return self.all_of(formulas[np.cumsum(is_new) - 1], crossed.pair[order], len(left))

    def _in_block(self, block: int, first: Array, second: Array) -> Formulas | int:
        """Rewrite the identities of several pairs of one block, by a choice among the ways that they hold together."""
        if block in self._whole:
            rows, formulas = self._whole[block]
            holds = rows[:, first] == rows[:, second]
        elif not self._can_afford(block) or (ways := pair_outcomes(self._groupings, block, first, second)) is None:
            return self.unknown
        else:
            self.steps -= ways[0].size
            keys = np.ascontiguousarray(np.packbits(ways[0], axis=1))
            _, example, which = np.unique(keys.view(f"V{keys.shape[1]}")[:, 0], return_index=True, return_inverse=True)
            holds, formulas = ways[0][example], self.choices(np.bincount(which, ways[1]), np.zeros_like(example))
        way, pair = np.nonzero(holds)
        return self.any_of(formulas[way], pair, len(first))

    def _can_afford(self, block: int) -> bool:
        check_interrupts()
        size = int(self._groupings.tree.size[block])
        cost = _BLOCK_STEPS + (3**size // 4 if size <= MAX_ATOMS else size * size)
        is_affordable = cost <= self.steps
        self.steps -= cost if is_affordable else _BLOCK_STEPS / 100
        return is_affordable
