"""The doubts that events are made of.

One is that two atoms are the same entity. Each of the others is that a uniform number falls in an interval. Which
number, and which interval, may depend on the entities of the world:

| VariableKind | The number is that of | The interval |
|---|---|---|
| An edge row, under `disjunct` | Its type and pair of references | Up to p |
| Under `max` | Its type and pair of entities | Up to p |
| Under `average` | Its type and pair of entities | A share p of the cell of its pair of references |
| A label row | Its entity | Its own share of its reference's cell |
| With several labels | The row | Up to p |
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Array, Flags, Floats, Ids, Longs, Record, distinct, take
from pegneo.model.primitives import scramble
from pegneo.runtime.compiled import inlined, kernel
from pegneo.storage.store import GraphStore

_KIND_SHIFT = 61


class VariableKind(IntEnum):
    """The top bits of a leaf's name. The rest are two atoms, an edge row or a label row."""

    SAME = 1
    EDGE = 2
    LABEL = 3


class _Rule(IntEnum):
    OWN_NUMBER = 0
    MAX = 1
    AVERAGE = 2
    ONE_LABEL = 3


#: `one` and `other` are references, and `*_row` their atoms' rows in a `Standing`.
_DRAW = np.dtype(
    [(name, "i8") for name in ("rule", "salt", "undirected", "one", "other", "one_row", "other_row")]
    + [(name, "i8") for name in ("one_rank", "other_rank")]
    + [("low", "f8"), ("high", "f8")]
)


def named(doubt: VariableKind, one: Array, other: Array | None = None) -> Longs:
    number = one.astype(np.int64) if other is None else one.astype(np.int64) << 30 | other
    return number | doubt << _KIND_SHIFT


def is_of(doubt: VariableKind, names: Longs) -> Flags:
    return np.asarray(names >> _KIND_SHIFT == doubt)


def row_in(names: Longs) -> Longs:
    return names & (1 << _KIND_SHIFT) - 1


def atoms_in(names: Longs) -> tuple[Ids, Ids]:
    return (row_in(names) >> 30).astype(np.int32), (names & (1 << 30) - 1).astype(np.int32)


class Standing(NamedTuple):
    """By atom and world: the atom that stands for its entity, the entity's references, and those in earlier atoms."""

    entity: Ids
    size: Ids
    before: Ids


class Intervals(NamedTuple):
    key: Longs
    low: Floats
    high: Floats


class Draws:
    """Leaves that are intervals."""

    def __init__(self, store: GraphStore, names: Longs) -> None:
        self._store, self._draws = store, np.zeros(len(names), _DRAW)
        draws, description, is_edge = self._draws, store.description, is_of(VariableKind.EDGE, names)
        edges, own = take(description.edges, row_in(names[is_edge])), draws[is_edge]
        own["rule"] = {"max": _Rule.MAX, "average": _Rule.AVERAGE}.get(store.meaning["edge_merge"], _Rule.OWN_NUMBER)
        own["salt"], own["undirected"] = edges.type, store.undirected[edges.type]
        own["one"], own["other"], own["high"] = edges.source, edges.target, edges.p
        draws[is_edge] = own
        if not is_edge.all():
            rows, own = row_in(names[~is_edge]), draws[~is_edge]
            own["one"] = own["other"] = description.labels.reference[rows]
            if description.several_labels:
                own["salt"] = -2 - description.labels.label[rows]
            else:
                own["rule"], own["salt"], own["low"] = _Rule.ONE_LABEL, -1, store.label_before[rows]
            own["high"] = np.minimum(own["low"] + description.labels.p[rows], 1)
            draws[~is_edge] = own
        draws["one_rank"], draws["other_rank"] = (store.components.rank_in_atom[draws[end]] for end in ("one", "other"))
        #: Whether each one's number and interval are the same in every world.
        self.settled: Flags = (draws["rule"] == _Rule.OWN_NUMBER) | (
            store.components.is_settled[draws["one"]] & store.components.is_settled[draws["other"]]
        )

    def components(self, which: Flags) -> Ids:
        own = self._draws[which]
        return distinct(self._store.components.of_record[np.concatenate([own["one"], own["other"]])])

    def least_numbers(self, which: Flags) -> int:
        """A lower bound on how many numbers those depend on in any one world."""
        own, component = self._draws[which], self._store.components.of_record
        ends = np.sort([component[own["one"]], component[own["other"]]], axis=0).astype(np.int64)
        return len(distinct((ends[0] * len(component) + ends[1]) * 31 + own["salt"]))

    def placed(self, which: Flags, atoms: Ids) -> Array:
        """Some of them, for the kernels, given the atoms that a `Standing` has rows for."""
        own = self._draws[which]
        for end in ("one", "other"):
            own[f"{end}_row"] = np.searchsorted(atoms, self._store.components.atom_of[own[end]])
        return own

    def settled_intervals(self) -> Intervals:
        own, atom_of = self._draws[self.settled], self._store.components.atom_of
        atoms = np.concatenate([atom_of[own["one"]], atom_of[own["other"]]])[:, None]
        own["one_row"], own["other_row"] = np.arange(2 * len(own)).reshape(2, -1)
        found = intervals(own, Standing(atoms, self._store.components.atom_size[atoms], np.zeros_like(atoms)))
        return Intervals._make(column[:, 0].copy() for column in found)


def standing_of(store: GraphStore, atoms: Ids, entities: Ids) -> Standing:
    """The atoms are in order, and are all those of their components."""
    result = Standing(entities, np.zeros_like(entities), np.zeros_like(entities))
    _stand(
        np.searchsorted(atoms, entities).astype(np.int32),
        store.components.atom_size[atoms],
        np.zeros_like(entities),
        result,
    )
    return result


def intervals(draws: Array, standing: Standing) -> Intervals:
    """By leaf and world."""
    shape = len(draws), standing.entity.shape[1]
    found = Intervals(np.empty(shape, np.int64), np.empty(shape), np.empty(shape))
    _intervals(draws, standing, found)
    return found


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
def _intervals(draws: Array, standing: Standing, found: Intervals) -> None:
    for at in range(len(draws)):
        for world in range(standing.entity.shape[1]):
            found.key[at, world], found.low[at, world], found.high[at, world] = interval(draws[at], standing, world)


@inlined
def interval(draw: Record, standing: Standing, world: int) -> tuple[int, float, float]:
    """The key of a leaf's number in one world, and the interval that it must fall in."""
    row, other_row = draw["one_row"], draw["other_row"]
    one, other = draw["one"], draw["other"]
    if draw["rule"] != _Rule.OWN_NUMBER:
        one, other = np.int64(standing.entity[row, world]), np.int64(standing.entity[other_row, world])
    rank, other_rank = (
        standing.before[row, world] + draw["one_rank"],
        standing.before[other_row, world] + draw["other_rank"],
    )
    size, other_size = np.int64(standing.size[row, world]), np.int64(standing.size[other_row, world])
    if draw["undirected"] and (one > other or (one == other and rank > other_rank)):
        one, other, rank, other_rank, size, other_size = other, one, other_rank, rank, other_size, size
    key = scramble(scramble(one << 32 | other) + draw["salt"])
    if draw["rule"] == _Rule.ONE_LABEL:
        return key, (rank + draw["low"]) / size, (rank + draw["high"]) / size
    if draw["rule"] != _Rule.AVERAGE:
        return key, 0.0, draw["high"]
    cell, width = rank * other_size + other_rank, 1
    if draw["undirected"] and one == other:
        # Inside an entity, the two orders of a pair are cells side by side.
        cell, width = other_rank * other_rank + 2 * rank, 1 if rank == other_rank else 2
    return key, cell / (size * other_size), (cell + width * draw["high"]) / (size * other_size)
