"""Count a match once, whichever records stand in.

Two rows are the same match in a world if their nodes are the same entities there, and their relationships the same
relationships. A match is known by a hash of 64 bits: a sum with a term for each of its parts. A part that is the same
in every world is hashed once. Rows can be the same match only if they are alike down to identity components, and only
those that are alike are compared world by world.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import xxhash

from pegneo.execution.base import Context
from pegneo.execution.batch import grouped, portions
from pegneo.lineage.bits import Bits, packed
from pegneo.lineage.circuit import Formulas
from pegneo.model.arrays import Array, Flags, Ids, Longs, distinct, expand, offsets, offsets_of, sort_order, stack, take
from pegneo.model.primitives import scramble
from pegneo.runtime.compiled import kernel
from pegneo.runtime.context import check_interrupts, require_memory
from pegneo.storage.store import GraphStore
from pegneo.values.kinds import ELEMENTS, Kind, Values, kind_of, lengths_of, numbers_of, split
from pegneo.values.ordering import ranks
from pegneo.values.sequences import places_in

#: Rows times worlds that are compared in one step.
_CELLS_AT_ONCE = 1 << 22
#: In place of a leader: the row doesn't hold in that world.
ABSENT = -1


def mixed(salt: Array | int, numbers: Array | int) -> Longs:
    """A hash of both."""
    bits = (np.asarray(salt, np.int64).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)) + np.asarray(
        numbers, np.int64
    ).view(np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return np.asarray(bits).view(np.int64)


class _Parts(NamedTuple):
    """Nodes and relationships, as the atoms at their two ends."""

    row: Longs
    salt: Longs
    one: Ids
    other: Ids
    undirected: Flags


class MatchKeys(NamedTuple):
    """By row."""

    #: Equal only for rows that are always the same match, and for all that ever can be.
    exact: Longs
    alike: Longs
    #: The hash of what is the same in every world, and the other parts, as runs.
    settled: Longs
    part_start: Longs
    parts: _Parts

    @classmethod
    def of(cls, store: GraphStore, group: Longs, columns: list[Values]) -> "MatchKeys":
        count, none = len(group), np.zeros(0, np.int32)
        settled, found = (
            mixed(np.full(count, 1), group),
            [_Parts(np.zeros(0, np.int64), np.zeros(0, np.int64), none, none, none > 0)],
        )
        for number, values in enumerate(columns):
            _take_apart(store, values, np.arange(count), np.full(count, 2 + number), settled, found)
        parts, component = stack(*found), store.groupings.component
        size = [
            store.components.atom_start[component[own] + 1] - store.components.atom_start[component[own]]
            for own in (parts.one, parts.other)
        ]
        moves = (size[0] > 1) | (size[1] > 1)
        settled += _summed(take(parts, ~moves), count)
        parts = take(parts, np.flatnonzero(moves)[sort_order(parts.row[moves])])
        by_component = parts._replace(one=component[parts.one], other=component[parts.other])
        exact, alike = (settled + _summed(own, count) for own in (parts, by_component))
        return cls(exact, alike, settled, offsets_of(parts.row, count), parts)

    def take(self, rows: Longs) -> "MatchKeys":
        start, parts = offsets(np.diff(self.part_start)[rows]), take(self.parts, expand(self.part_start, rows)[1])
        return MatchKeys(self.exact[rows], self.alike[rows], self.settled[rows], start, parts)

    def with_values(self, codes: Longs) -> "MatchKeys":
        """Rows with different codes are then never the same."""
        own = mixed(np.zeros(len(codes), np.int64), codes + 1)
        return self._replace(exact=self.exact + own, alike=self.alike + own, settled=self.settled + own)

    def atoms(self, rows: Longs) -> Ids:
        at = expand(self.part_start, rows)[1]
        return distinct(np.concatenate([self.parts.one[at], self.parts.other[at]]))


def _take_apart(
    store: GraphStore, values: Values, rows: Longs, salt: Longs, settled: Longs, found: list[_Parts]
) -> None:
    codes = None
    for which, part in split(values):
        kind, own, place = kind_of(part), rows[which], mixed(salt[which], list(Kind).index(kind_of(part)))
        if kind == Kind.NODE:
            atoms = store.components.atom_of[numbers_of(part)]
            found.append(_Parts(own, place, atoms, atoms, np.zeros(len(own), np.bool_)))
        elif kind in ELEMENTS:
            edges = take(store.description.edges, numbers_of(part))
            ends = store.components.atom_of[edges.source], store.components.atom_of[edges.target]
            found.append(
                _Parts(own, mixed(place, store.edge_class[numbers_of(part)]), *ends, store.undirected[edges.type])
            )
        elif kind == Kind.LIST:
            np.add.at(settled, own, mixed(place, lengths_of(part)))
            origin, at = places_in(lengths_of(part))
            _take_apart(store, part.flatten(), own[origin], mixed(place[origin], ~at), settled, found)
        elif kind in (Kind.PATH, Kind.MAP):
            for field, items in zip(part.type, part.flatten(), strict=True):
                name = int.from_bytes(xxhash.xxh3_64_digest(field.name.encode()), signed=True)
                np.add.at(settled, own, mixed(place, name))
                _take_apart(store, items, own, mixed(place, name), settled, found)
        else:
            codes = ranks(values) if codes is None else codes
            np.add.at(settled, own, mixed(salt[which], ~codes[which]))


def _summed(parts: _Parts, count: int) -> Longs:
    turned, total = parts.undirected & (parts.one > parts.other), np.zeros(count, np.int64)
    one, other = np.where(turned, parts.other, parts.one), np.where(turned, parts.one, parts.other)
    np.add.at(total, parts.row, mixed(parts.salt, one.astype(np.int64) << 32 | other))
    return total


def numbered(hashes: Longs) -> tuple[Longs, Longs]:
    """As `grouped`, for keys that use all 64 bits."""
    return grouped(np.asarray(pa.array(hashes).dictionary_encode().indices))


def contested(matches: MatchKeys) -> Longs:
    """The rows that are alike with another."""
    group = numbered(matches.alike)[0]
    return np.flatnonzero(np.bincount(group)[group] > 1)


def leaders(context: Context, matches: MatchKeys, events: Formulas, rows: Longs) -> Iterator[tuple[Longs, Ids]]:
    """Some of these rows at a time, with for each row and world the place among them of the first of its match."""
    universe, group = context.universe, numbered(matches.alike[rows])[0]
    worlds = universe.worlds_for(events[rows], matches.atoms(rows))
    rows, start = rows[sort_order(group)], offsets_of(group, 0)
    bits = universe.bits(events[rows])
    for groups in portions(np.diff(start) * worlds.count, _CELLS_AT_ONCE):
        check_interrupts()
        span = slice(start[groups[0]], start[groups[-1] + 1])
        own, atoms = matches.take(rows[span]), matches.atoms(rows[span])
        require_memory(16 * len(own.exact) * worlds.count)
        one, other = (np.searchsorted(atoms, end).astype(np.int32) for end in (own.parts.one, own.parts.other))
        found = np.empty((len(own.exact), worlds.count), np.int32)
        slots = np.zeros((3, 1 << int(2 * np.diff(start)[groups].max()).bit_length()), np.int64)
        own = own._replace(parts=own.parts._replace(one=one, other=other))
        _lead(start[groups[0] : groups[-1] + 2] - span.start, own, universe.entities(atoms), bits[span], slots, found)
        yield rows[span], found


@kernel
def _lead(start: Longs, matches: MatchKeys, entities: Ids, bits: Bits, slots: Longs, found: Ids) -> None:
    turns, hashes, firsts, turn, parts = slots[0], slots[1], slots[2], 0, matches.parts
    for group in range(len(start) - 1):
        for world in range(found.shape[1]):
            turn += 1
            for row in range(start[group], start[group + 1]):
                if not bits[row, world >> 6] >> (world & 63) & 1:
                    found[row, world] = ABSENT
                    continue
                total = matches.settled[row]
                for at in range(matches.part_start[row], matches.part_start[row + 1]):
                    one, other = np.int64(entities[parts.one[at], world]), np.int64(entities[parts.other[at], world])
                    if parts.undirected[at] and one > other:
                        one, other = other, one
                    total += scramble(parts.salt[at] + (one << 32 | other))
                slot = total & len(turns) - 1
                while turns[slot] == turn and hashes[slot] != total:
                    slot = slot + 1 & len(turns) - 1
                if turns[slot] != turn:
                    turns[slot], hashes[slot], firsts[slot] = turn, total, row
                found[row, world] = firsts[slot]


def first_of_each(context: Context, matches: MatchKeys, events: Formulas) -> Formulas:
    """The rows' events, less the worlds in which an earlier row is the same match."""
    events, rows = events.copy(), contested(matches)
    if len(rows):
        later = np.ones(len(events), np.bool_)
        later[numbered(matches.alike)[1]] = False
        for own, found in leaders(context, matches, events.copy(), rows):
            changed = np.flatnonzero(later[own])
            bits = packed(found[changed] == changed[:, None])
            events[own[changed]] = context.universe.from_bits(bits, events[own[changed]], np.arange(len(changed)))
    return events
