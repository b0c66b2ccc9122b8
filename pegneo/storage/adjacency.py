"""The edge rows in compressed sparse row (CSR) form, keyed by identity component."""

from collections.abc import Iterator
from enum import Flag
from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import (
    Flags,
    Ids,
    Longs,
    distinct,
    offsets,
    offsets_of,
    rows_naming,
    rows_with,
    sort_order,
    take,
)
from pegneo.model.description import EdgeRows
from pegneo.model.primitives import lower_bound
from pegneo.runtime.compiled import kernel
from pegneo.runtime.context import check_interrupts
from pegneo.storage.components import Components


class Direction(Flag):
    OUTGOING = 1
    INCOMING = 2
    BOTH = 3


class RecordAdjacency(NamedTuple):
    """Each entry is an edge row seen from one end. Entries are sorted by the components at their near and far ends."""

    #: The components at the near and far ends, packed into one word.
    keys: Longs
    #: Where each component's entries start.
    start: Longs
    row: Ids
    #: The records at the two ends.
    near: Ids
    far: Ids

    @classmethod
    def of(
        cls, edges: EdgeRows, components: Components, types: Flags, undirected: Flags, direction: Direction
    ) -> "RecordAdjacency":
        """Build the adjacency. `types` flags the edge types to include, and `undirected` those without a direction."""
        qualifies, is_undirected = types[edges.type] & (edges.p > 0), undirected[edges.type]
        outgoing = np.flatnonzero(qualifies & (is_undirected | (Direction.OUTGOING in direction)))
        is_incoming = qualifies & (is_undirected | (Direction.INCOMING in direction))
        is_incoming[outgoing] &= edges.source[outgoing] != edges.target[outgoing]  # A loop is one step, either way.
        incoming = np.flatnonzero(is_incoming)
        near = np.concatenate([edges.source[outgoing], edges.target[incoming]])
        far = np.concatenate([edges.target[outgoing], edges.source[incoming]])
        order = sort_order(components.of_record[near], components.of_record[far])
        near, far, row = near[order], far[order], np.concatenate([outgoing, incoming])[order].astype(np.int32)
        keys = components.of_record[near].astype(np.int64) << 32 | components.of_record[far]
        return cls(keys, offsets_of(components.of_record[near], len(components)), row, near, far)

    @classmethod
    def around(
        cls, near: Ids, edges: EdgeRows, components: Components, types: Flags, undirected: Flags, direction: Direction
    ) -> "RecordAdjacency":
        """Build an adjacency that is complete for some components only. That takes one pass over the targets."""
        records = components.records_in(distinct(near))
        rows = [np.zeros(0, np.int64)]
        if Direction.OUTGOING in direction or (types & undirected).any():
            rows.append(rows_with(edges.source, records))
        if Direction.INCOMING in direction or (types & undirected).any():
            rows.append(rows_naming(edges.target, records, len(components.of_record)))
        chosen = distinct(np.concatenate(rows))
        part = cls.of(take(edges, chosen), components, types, undirected, direction)
        return part._replace(row=chosen[part.row].astype(np.int32))

    def restricted(self, is_kept: Flags) -> "RecordAdjacency":
        """Return the adjacency of only some entries."""
        if is_kept.all():
            return self
        start, at = offsets(is_kept)[self.start], np.flatnonzero(is_kept)
        return RecordAdjacency(self.keys[at], start, self.row[at], self.near[at], self.far[at])

    def spans(self, near: Ids, far: Ids | None = None) -> tuple[Longs, Longs]:
        """Find where the entries from each component start and stop, or those from each component to another."""
        if far is None:
            return self.start.take(near), self.start[1:].take(near)
        first, stop = np.empty((2, len(near)), np.int64)
        _find_spans(self.keys, self.start, near.astype(np.int64) << 32 | far, first, stop)
        return first, stop

    def intersections(
        self, near: Ids, other: "RecordAdjacency", beside: Ids, sizes: Iterator[int]
    ) -> Iterator[tuple[Longs, Longs]]:
        """List the entries from each of `near` whose far component the other adjacency reaches from that of `beside`.

        They come in batches of at most these sizes, as positions in `near` and as entries.
        """
        total, cursor = int((self.start[1:][near] - self.start[near]).sum()), np.zeros(2, np.int64)
        while total and cursor[0] < len(near):
            check_interrupts()
            origin, at = np.empty((2, min(total, next(sizes))), np.int64)
            if count := _intersect(self, near, other, beside, cursor, origin, at):
                yield origin[:count], at[:count]


@kernel
def _intersect(
    left: RecordAdjacency, near: Ids, right: RecordAdjacency, beside: Ids, cursor: Longs, origin: Longs, entries: Longs
) -> int:
    """Go on for a while from the row and the entry in `cursor`. A list that is much the longer is searched."""
    row, count, steps = cursor[0], 0, 0
    while row < len(near) and steps < 1 << 24:
        at, stop = max(cursor[1], left.start[near[row]]), left.start[near[row] + 1]
        other, other_stop = right.start[beside[row]], right.start[beside[row] + 1]
        shift, cursor[1] = np.int64(near[row] - beside[row]) << 32, 0
        searches_left, searches_right = stop - at > 8 * (other_stop - other), other_stop - other > 8 * (stop - at)
        while at < stop and other < other_stop:
            key, other_key, steps = left.keys[at], right.keys[other] + shift, steps + 1
            if key == other_key:
                if count == len(entries):
                    cursor[0], cursor[1] = row, at
                    return count
                origin[count], entries[count], count, at = row, at, count + 1, at + 1
            elif searches_left and key < other_key:
                at = lower_bound(left.keys, at, stop, other_key)
            elif searches_right and other_key < key:
                other = lower_bound(right.keys, other, other_stop, key - shift)
            else:
                at, other = at + (key < other_key), other + (other_key < key)
        row += 1
    cursor[0] = row
    return count


@kernel
def _find_spans(keys: Longs, start: Longs, sought: Longs, first: Longs, stop: Longs) -> None:
    for at in range(len(sought)):
        end = start[(sought[at] >> 32) + 1]
        first[at] = lower_bound(keys, start[sought[at] >> 32], end, sought[at])
        stop[at] = lower_bound(keys, first[at], end, sought[at] + 1)
