"""The random variables that formulas are made of.

One kind of variable says that two atoms are the same entity. Every other kind says that a uniform random number falls
in an interval. Which number, and which interval, may depend on the entities of the world:

| Variable | The number belongs to | The interval |
|---|---|---|
| An edge row, under `disjunct` | Its type and pair of references | Up to p |
| Under `max` | Its type and pair of entities | Up to p |
| Under `average` | Its type and pair of entities | A share p of the cell of its pair of references |
| A label row | Its entity | Its own share of its reference's cell |
| With several labels | The row | Up to p |
| Under a user's own function | Its entities, and its type or label | See `own_merges` |
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pegneo.lineage.own_merges import OwnIntervals
from pegneo.model.arrays import Array, Flags, Floats, Ids, Longs, Record, distinct
from pegneo.model.primitives import scramble
from pegneo.model.settings import OWN_FUNCTION
from pegneo.runtime.compiled import inlined, kernel
from pegneo.storage.store import GraphStore

_KIND_SHIFT = 61


class VariableKind(IntEnum):
    """The top bits of a variable's name. The remaining bits hold two atoms, an edge row or a label row."""

    #: A variable that the circuit has made itself, with `coins`.
    COIN = 0
    SAME = 1
    EDGE = 2
    LABEL = 3


class _Rule(IntEnum):
    OWN_NUMBER = 0
    MAX = 1
    AVERAGE = 2
    ONE_LABEL = 3


#: One variable that is an interval. `left` and `right` are records, `*_row` are their atoms' rows in a `Standing`, and
#: `*_rank` are their positions within those atoms.
_DRAW = np.dtype(
    [(name, "i8") for name in ("rule", "salt", "undirected", "left", "right", "left_row", "right_row")]
    + [(name, "i8") for name in ("left_rank", "right_rank")]
    + [("low", "f8"), ("high", "f8")]
)


def named(kind: VariableKind, first: Array, second: Array | None = None) -> Longs:
    number = first.astype(np.int64) if second is None else first.astype(np.int64) << 30 | second
    return number | kind << _KIND_SHIFT


def is_of(kind: VariableKind, names: Longs) -> Flags:
    return np.asarray(names >> _KIND_SHIFT == kind)


def row_in(names: Longs) -> Longs:
    return names & (1 << _KIND_SHIFT) - 1


def atoms_in(names: Longs) -> tuple[Ids, Ids]:
    return (row_in(names) >> 30).astype(np.int32), (names & (1 << 30) - 1).astype(np.int32)


class Standing(NamedTuple):
    """Where each atom stands within its entity, by atom and world.

    `entity` is the atom that represents the entity, `size` counts the entity's records, and `before` counts those of
    them that are in earlier atoms.
    """

    entity: Ids
    size: Ids
    before: Ids


class Intervals(NamedTuple):
    key: Longs
    low: Floats
    high: Floats


class Draws:
    """The variables which say that a uniform number falls in an interval: those of edge rows and label rows."""

    def __init__(self, store: GraphStore, names: Longs) -> None:
        description, is_edge = store.description, is_of(VariableKind.EDGE, names)
        edges, labels, draws = description.edges, description.labels, np.zeros(len(names), _DRAW)
        self._store, self._names, self._draws = store, names, draws
        part: Flags | slice = slice(None) if is_edge.all() else is_edge
        rows, merge = row_in(names[part]), store.meaning["edge_merge"]
        draws["rule"][part] = {"max": _Rule.MAX, "average": _Rule.AVERAGE}.get(merge, _Rule.OWN_NUMBER)
        draws["salt"][part], draws["undirected"][part] = edges.type[rows], store.undirected[edges.type[rows]]
        draws["left"][part], draws["right"][part] = edges.source[rows], edges.target[rows]
        draws["high"][part] = edges.p[rows]
        if not is_edge.all():
            rows = row_in(names[part := ~is_edge])
            draws["left"][part] = draws["right"][part] = labels.reference[rows]
            if description.several_labels:
                draws["salt"][part] = -2 - labels.label[rows]
            else:
                draws["rule"][part], draws["salt"][part] = _Rule.ONE_LABEL, -1
                draws["low"][part] = store.label_before[rows]
            draws["high"][part] = np.minimum(draws["low"][part] + labels.p[rows], 1)
        if store.components.has_merges:
            for end in ("left", "right"):
                draws[f"{end}_rank"] = store.components.rank_in_atom[draws[end]]
        #: Whether each variable's number and interval are the same in every world.
        self.settled: Flags = (draws["rule"] == _Rule.OWN_NUMBER) | (
            store.components.is_settled[draws["left"]] & store.components.is_settled[draws["right"]]
        )
        #: Whether a user's own function gives each variable's interval.
        self.by_function: Flags = np.zeros(len(names), np.bool_)
        if OWN_FUNCTION in (merges := (store.meaning["edge_merge"], store.meaning["label_merge"])):
            is_alone = store.components.is_alone[draws["left"]] & store.components.is_alone[draws["right"]]
            has_function = np.where(is_edge, *(merge == OWN_FUNCTION for merge in merges))
            draws["rule"][has_function & (draws["rule"] == _Rule.OWN_NUMBER)] = _Rule.MAX
            self.by_function = has_function & ~is_alone
            self.settled &= ~self.by_function

    @property
    def ends(self) -> tuple[Longs, Longs]:
        """The two records that each variable is about."""
        return self._draws["left"], self._draws["right"]

    def _chosen(self, which: Flags) -> Array:
        """Copy some of the variables. A mask would do so field by field, which is several times slower."""
        return self._draws.take(which.nonzero()[0])

    def components(self, which: Flags) -> Ids:
        draws = self._chosen(which)
        return distinct(self._store.components.of_record[np.concatenate([draws["left"], draws["right"]])])

    def least_numbers(self, which: Flags) -> int:
        """Return a lower bound on how many uniform numbers the selected variables depend on in any one world."""
        draws, component = self._chosen(which), self._store.components.of_record
        ends = np.sort([component[draws["left"]], component[draws["right"]]], axis=0).astype(np.int64)
        return len(distinct((ends[0] * len(component) + ends[1]) * 31 + draws["salt"]))

    def placed(self, which: Flags, atoms: Ids) -> Array:
        """Return the selected variables in the kernels' form, given the atoms that a `Standing` has rows for."""
        draws = self._chosen(which)
        for end in ("left", "right"):
            draws[f"{end}_row"] = np.searchsorted(atoms, self._store.components.atom_of[draws[end]])
        return draws

    def moving_intervals(self, atoms: Ids, entities: Ids) -> Intervals:
        """Return the intervals of the variables that are not settled, in each world, given the entities of these."""
        bounds = intervals(self.placed(~self.settled, atoms), standing_of(self._store, atoms, entities))
        own, names = OwnIntervals(self._store, atoms, entities), self._names[self.by_function]
        for at, name in zip(np.flatnonzero(self.by_function[~self.settled]), names, strict=True):
            find = own.of_edge if is_of(VariableKind.EDGE, name) else own.of_label
            bounds.low[at], bounds.high[at] = find(int(row_in(name))).T
        return bounds

    def settled_intervals(self) -> Intervals:
        draws, atom_of = self._chosen(self.settled), self._store.components.atom_of
        atoms = np.concatenate([atom_of[draws["left"]], atom_of[draws["right"]]])[:, None]
        draws["left_row"], draws["right_row"] = np.arange(2 * len(draws)).reshape(2, -1)
        bounds = intervals(draws, Standing(atoms, self._store.components.atom_size[atoms], np.zeros_like(atoms)))
        return Intervals._make(column.ravel() for column in bounds)


def standing_of(store: GraphStore, atoms: Ids, entities: Ids) -> Standing:
    """Compute the `Standing` of some atoms. They must be sorted, and include all the atoms of their components."""
    result = Standing(entities, np.zeros_like(entities), np.zeros_like(entities))
    _stand(
        np.searchsorted(atoms, entities).astype(np.int32),
        store.components.atom_size[atoms],
        np.zeros_like(entities),
        result,
    )
    return result


def intervals(draws: Array, standing: Standing) -> Intervals:
    """Return the number's key and the interval for each variable and world."""
    shape = len(draws), standing.entity.shape[1]
    result = Intervals(np.empty(shape, np.int64), np.empty(shape), np.empty(shape))
    _intervals(draws, standing, result)
    return result


@kernel
def _stand(row_of_entity: Ids, atom_size: Ids, total: Ids, standing: Standing) -> None:
    for atom in range(len(atom_size)):
        for world in range(total.shape[1]):
            standing.before[atom, world] = total[row_of_entity[atom, world], world]
            total[row_of_entity[atom, world], world] += atom_size[atom]
    for atom in range(len(atom_size)):
        for world in range(total.shape[1]):
            standing.size[atom, world] = total[row_of_entity[atom, world], world]


@kernel
def _intervals(draws: Array, standing: Standing, out: Intervals) -> None:
    for at in range(len(draws)):
        for world in range(standing.entity.shape[1]):
            out.key[at, world], out.low[at, world], out.high[at, world] = interval(draws[at], standing, world)


@inlined
def interval(draw: Record, standing: Standing, world: int) -> tuple[int, float, float]:
    """Return the key of a variable's uniform number in one world, and the interval that the number must fall in."""
    left_row, right_row = draw["left_row"], draw["right_row"]
    left, right = draw["left"], draw["right"]
    if draw["rule"] != _Rule.OWN_NUMBER:
        left, right = np.int64(standing.entity[left_row, world]), np.int64(standing.entity[right_row, world])
    left_rank = standing.before[left_row, world] + draw["left_rank"]
    right_rank = standing.before[right_row, world] + draw["right_rank"]
    left_size, right_size = np.int64(standing.size[left_row, world]), np.int64(standing.size[right_row, world])
    if draw["undirected"] and (left > right or (left == right and left_rank > right_rank)):
        left, right, left_rank, right_rank = right, left, right_rank, left_rank
        left_size, right_size = right_size, left_size
    key = scramble(scramble(left << 32 | right) + draw["salt"])
    if draw["rule"] == _Rule.ONE_LABEL:
        return key, (left_rank + draw["low"]) / left_size, (left_rank + draw["high"]) / left_size
    if draw["rule"] != _Rule.AVERAGE:
        return key, 0.0, draw["high"]
    cell, width = left_rank * right_size + right_rank, 1
    if draw["undirected"] and left == right:
        # Inside an entity, the two orders of a pair are cells side by side.
        cell, width = right_rank * right_rank + 2 * left_rank, 1 if left_rank == right_rank else 2
    return key, cell / (left_size * right_size), (cell + width * draw["high"]) / (left_size * right_size)
