"""Count a match once, whichever records stand in.

Two rows are the same match in a world if their nodes are the same entities there, and their relationships the same
relationships. A match is known by a hash of 64 bits: a sum with a term for each of its parts. A part that is the same
in every world is hashed once. Rows can be the same match only if they are alike down to identity components, and only
those that are alike are compared: by formulas if they are few, and otherwise world by world.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import xxhash

from pegneo.execution.batch import Batch, portions
from pegneo.execution.vectors import ElementVector, Vector, as_elements, values_of
from pegneo.lineage.bits import Bits, packed
from pegneo.lineage.circuit import Formulas
from pegneo.lineage.worlds import Lineage
from pegneo.model.arrays import (
    Array,
    Flags,
    Ids,
    Longs,
    distinct,
    expand,
    offsets,
    offsets_of,
    ranges,
    sort_order,
    stack,
    take,
)
from pegneo.model.hashing import numbered
from pegneo.model.primitives import scramble
from pegneo.runtime.compiled import inlined, kernel
from pegneo.runtime.context import check_interrupts, require_memory
from pegneo.storage.store import GraphStore
from pegneo.values.kinds import ELEMENTS, Kind, kind_of, lengths_of, split
from pegneo.values.ordering import ranks
from pegneo.values.sequences import places_in

#: Rows times worlds that are compared in one step.
_CELLS_AT_ONCE = 1 << 22
#: Rows that are alike are compared in pairs, by formulas, up to so many pairs for each row and so many more.
_PAIRS_PER_ROW, _FEW_PAIRS = 16, 1 << 14
#: In place of a leader: the row doesn't hold in that world.
ABSENT = -1
_SALTS = {kind: number for number, kind in enumerate(Kind)}


def mixed(salt: Array, numbers: Array | int) -> Longs:
    """Return a hash of both."""
    hashes: Longs = salt * np.int64(-0x61C8864680B583EB) + numbers
    _scramble_each(hashes)
    return hashes


@kernel
def _scramble_each(hashes: Longs) -> None:
    for at in range(len(hashes)):
        hashes[at] = scramble(hashes[at])


class _Parts(NamedTuple):
    """Nodes and relationships, as the atoms at their two ends."""

    row: Longs
    salt: Longs
    source: Ids
    target: Ids
    undirected: Flags


class MatchKeys(NamedTuple):
    """The hashes of some rows."""

    #: `exact` is equal only for rows that are always the same match, and `alike` for all that ever can be.
    exact: Longs
    alike: Longs
    #: The hash of what is the same in every world, and the other parts, as runs.
    settled: Longs
    part_start: Longs
    parts: _Parts

    @classmethod
    def of(cls, store: GraphStore, group: Longs, columns: list[Vector]) -> "MatchKeys":
        count, none, rows = len(group), np.zeros(0, np.int32), np.arange(len(group))
        settled = mixed(np.ones(1, np.int64), group)
        pieces = [_Parts(rows[:0], rows[:0], none, none, none > 0)]
        for number, vector in enumerate(columns):
            _take_apart(store, vector, rows, np.full(count, 2 + number), settled, pieces)
        if len(pieces) == 1:
            return cls(settled, settled, settled, np.zeros(count + 1, np.int64), pieces[0])
        require_memory(64 * count + 4 * sum(piece.row.nbytes + piece.salt.nbytes for piece in pieces))
        parts, component, exact, alike = stack(*pieces), store.groupings.component, settled.copy(), settled.copy()
        _add_hashes(*parts, exact)
        # Another salt keeps a component's number from passing for that of a settled atom.
        _add_hashes(parts.row, ~parts.salt, component[parts.source], component[parts.target], parts.undirected, alike)
        order = sort_order(parts.row, numbered(parts.salt)[0])
        return cls(exact, alike, settled, offsets_of(parts.row, count), take(parts, order))

    def take(self, rows: Longs) -> "MatchKeys":
        start, parts = offsets(np.diff(self.part_start)[rows]), take(self.parts, expand(self.part_start, rows)[1])
        return MatchKeys(self.exact[rows], self.alike[rows], self.settled[rows], start, parts)

    def with_values(self, codes: Longs) -> "MatchKeys":
        """Return keys by which rows with different codes are never the same."""
        term = mixed(np.zeros(len(codes), np.int64), codes + 1)
        return self._replace(exact=self.exact + term, alike=self.alike + term, settled=self.settled + term)

    def atoms(self, rows: Longs) -> Ids:
        at = expand(self.part_start, rows)[1]
        return distinct(np.concatenate([self.parts.source[at], self.parts.target[at]]))


def _take_apart(
    store: GraphStore, vector: Vector, rows: Longs, salt: Longs, settled: Longs, pieces: list[_Parts]
) -> None:
    """Add to `settled` the hash of what is the same in every world, and to `pieces` the other parts."""
    check_interrupts()
    require_memory(96 * len(rows))
    if (elements := as_elements(vector)) is not None:
        parts, is_settled = _parts_of(store, elements, rows, salt)
        if np.count_nonzero(is_settled) < len(is_settled):
            pieces.append(take(parts, (~is_settled).nonzero()[0]))
            parts = take(parts, is_settled.nonzero()[0])
        _add_hashes(*parts, settled)
        return
    codes, values = None, values_of(vector)
    for which, part in split(values):
        kind, owners = kind_of(part), rows[which]
        if kind in ELEMENTS:
            _take_apart(store, part, owners, salt[which], settled, pieces)
        elif kind == Kind.LIST:
            np.add.at(settled, owners, mixed(place := mixed(salt[which], _SALTS[kind]), lengths_of(part)))
            origin, at = places_in(lengths_of(part))
            _take_apart(store, part.flatten(), owners[origin], mixed(place[origin], ~at), settled, pieces)
        elif kind in (Kind.PATH, Kind.MAP):
            for field, items in zip(part.type, part.flatten(), strict=True):
                name = int.from_bytes(xxhash.xxh3_64_digest(field.name.encode()), signed=True)
                np.add.at(settled, owners, place := mixed(salt[which], name))
                _take_apart(store, items, owners, place, settled, pieces)
        else:
            codes = ranks(values) if codes is None else codes
            np.add.at(settled, owners, mixed(salt[which], ~codes[which]))


def _parts_of(store: GraphStore, elements: ElementVector, rows: Longs, salt: Longs) -> tuple[_Parts, Flags]:
    """Return the elements that aren't null as parts, and whether each is the same in every world."""
    (kind, numbers), atom_of, is_settled = elements, store.components.atom_of, store.components.is_settled
    if numbers.min(initial=0) < 0:
        rows, salt, numbers = (column[numbers >= 0] for column in (rows, salt, numbers))
    if kind == Kind.NODE:
        atoms, directed = atom_of.take(numbers), np.zeros(len(rows), np.bool_)
        return _Parts(rows, mixed(salt, _SALTS[kind]), atoms, atoms, directed), is_settled.take(numbers)
    edges, salt = store.description.edges, mixed(salt, len(Kind) + store.edge_class.take(numbers))
    source, target, undirected = edges.source.take(numbers), edges.target.take(numbers), edges.type.take(numbers)
    parts = _Parts(rows, salt, atom_of.take(source), atom_of.take(target), store.undirected.take(undirected))
    return parts, is_settled.take(source) & is_settled.take(target)


@kernel
def _add_hashes(row: Longs, salt: Longs, source: Ids, target: Ids, undirected: Flags, totals: Longs) -> None:
    for at in range(len(row)):
        totals[row[at]] += _hash_of(salt[at], source[at], target[at], undirected[at])


@inlined
def _hash_of(salt: int, source: int, target: int, is_undirected: bool) -> int:
    if is_undirected and source > target:
        source, target = target, source
    return scramble(salt + (source << 32 | target))


def is_only_row(store: GraphStore, batch: Batch, identity: Iterable[str]) -> Flags:
    """Say for each row whether no other can be the same match: none of its records or edge rows has a stand-in."""
    is_only, is_alone, edges = np.ones(len(batch), np.bool_), store.components.is_alone, store.description.edges
    waiting = [(np.arange(len(batch)), batch.vectors[name]) for name in identity]
    while waiting:
        rows, vector = waiting.pop()
        if (elements := as_elements(vector)) is not None:
            kind, numbers = elements
            if kind == Kind.NODE:
                is_single = is_alone[numbers]
            else:
                is_single = is_alone[edges.source[numbers]] & is_alone[edges.target[numbers]] & ~store.has_twin[numbers]
            is_only[rows[~is_single & (numbers >= 0)]] = False
            continue
        for which, part in split(values_of(vector)):
            if (kind := kind_of(part)) in ELEMENTS:
                waiting.append((rows[which], part))
            elif kind == Kind.LIST:
                waiting.append((np.repeat(rows[which], lengths_of(part)), part.flatten()))
            elif kind in (Kind.PATH, Kind.MAP):
                waiting += [(rows[which], field) for field in part.flatten()]
    return is_only


def contested(keys: MatchKeys) -> Longs:
    """Return the rows that are alike with another."""
    group = numbered(keys.alike)[0]
    return np.flatnonzero(np.bincount(group)[group] > 1)


def leaders(lineage: Lineage, keys: MatchKeys, formulas: Formulas, rows: Longs) -> Iterator[tuple[Longs, Ids]]:
    """Yield some of these rows at a time, and for each row and world the place among them of its match's first row."""
    if not len(rows):
        return
    group, worlds = numbered(keys.alike[rows])[0], lineage.worlds_for(formulas[rows], keys.atoms(rows))
    rows, start = rows[sort_order(group)], offsets_of(group, 0)
    bits = lineage.bits(formulas[rows])
    for groups in portions(np.diff(start) * worlds.count, _CELLS_AT_ONCE):
        check_interrupts()
        span = slice(start[groups[0]], start[groups[-1] + 1])
        some, atoms = keys.take(rows[span]), keys.atoms(rows[span])
        require_memory(16 * len(some.exact) * worlds.count)
        source, target = (
            np.searchsorted(atoms, end).astype(np.int32) for end in (some.parts.source, some.parts.target)
        )
        leader = np.empty((len(some.exact), worlds.count), np.int32)
        slots = np.zeros((3, 1 << int(2 * np.diff(start)[groups].max()).bit_length()), np.int64)
        some = some._replace(parts=some.parts._replace(source=source, target=target))
        _lead(start[groups[0] : groups[-1] + 2] - span.start, some, lineage.entities(atoms), bits[span], slots, leader)
        yield rows[span], leader


@kernel
def _lead(start: Longs, keys: MatchKeys, entities: Ids, bits: Bits, slots: Longs, leader: Ids) -> None:
    turns, hashes, firsts, turn, parts = slots[0], slots[1], slots[2], 0, keys.parts
    for group in range(len(start) - 1):
        for world in range(leader.shape[1]):
            turn += 1
            for row in range(start[group], start[group + 1]):
                if not bits[row, world >> 6] >> (world & 63) & 1:
                    leader[row, world] = ABSENT
                    continue
                total = keys.settled[row]
                for at in range(keys.part_start[row], keys.part_start[row + 1]):
                    source, target = entities[parts.source[at], world], entities[parts.target[at], world]
                    total += _hash_of(parts.salt[at], source, target, parts.undirected[at])
                slot = total & len(turns) - 1
                while turns[slot] == turn and hashes[slot] != total:
                    slot = slot + 1 & len(turns) - 1
                if turns[slot] != turn:
                    turns[slot], hashes[slot], firsts[slot] = turn, total, row
                leader[row, world] = firsts[slot]


def first_of_each(lineage: Lineage, keys: MatchKeys, formulas: Formulas) -> Formulas:
    """Return the rows' formulas, less the worlds in which an earlier row is the same match."""
    result = formulas.copy()
    if not len(twins := contested(keys)):
        return result
    group = numbered(keys.alike[twins])[0]
    twins, start, group = twins[order := sort_order(group)], offsets_of(group, 0), group[order]
    if (np.arange(len(twins)) - start[group]).sum() <= _PAIRS_PER_ROW * len(twins) + _FEW_PAIRS:
        later, earlier = ranges(start[group], np.arange(len(twins)))
        is_same = lineage.conjoin(formulas[twins[earlier]], _same_match(lineage, keys, twins[later], twins[earlier]))
        result[twins] = lineage.conjoin(formulas[twins], lineage.any_of(is_same, later, len(twins)) ^ 1)
        return result
    is_later = np.ones(len(formulas), np.bool_)
    is_later[twins[start[:-1]]] = False
    for rows, leader in leaders(lineage, keys, formulas, twins):
        changed = np.flatnonzero(is_later[rows])
        bits = packed(leader[changed] == changed[:, None])
        result[rows[changed]] = lineage.from_bits(bits, formulas[rows[changed]], np.arange(len(changed)))
    return result


def _same_match(lineage: Lineage, keys: MatchKeys, left: Longs, right: Longs) -> Formulas:
    """Return the formula that two rows are one match. They must be alike, and so have the same kinds of part."""
    require_memory(160 * float(np.diff(keys.part_start)[left].sum()))
    (pair, left_at), (_, right_at) = expand(keys.part_start, left), expand(keys.part_start, right)
    left_parts, right_parts = take(keys.parts, left_at), take(keys.parts, right_at)
    turned = np.flatnonzero(left_parts.undirected)
    atoms = (
        np.concatenate([left_parts.source, left_parts.target, left_parts.source[turned], left_parts.target[turned]]),
        np.concatenate(
            [right_parts.source, right_parts.target, right_parts.target[turned], right_parts.source[turned]]
        ),
    )
    same = np.split(lineage.same_atoms(*atoms), np.cumsum([len(pair), len(pair), len(turned)]))
    formulas = lineage.conjoin(same[0], same[1])
    formulas[turned] = lineage.disjoin(formulas[turned], lineage.conjoin(same[2], same[3]))
    return lineage.all_of(formulas, pair, len(left))
