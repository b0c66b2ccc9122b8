"""The edge rows in compressed sparse row (CSR) form, keyed by identity component."""

from enum import Flag
from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Flags, Ids, Longs, offsets_of, sort_order
from pegneo.model.description import EdgeRows
from pegneo.model.primitives import lower_bound
from pegneo.runtime.compiled import kernel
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

    def spans(self, near: Ids, far: Ids | None = None) -> tuple[Longs, Longs]:
        """Find where the entries from each component start and stop, or those from each component to another."""
        if far is None:
            return self.start[near], self.start[1:][near]
        first, stop = np.empty((2, len(near)), np.int64)
        _find_spans(self.keys, self.start, near.astype(np.int64) << 32 | far, first, stop)
        return first, stop


@kernel
def _find_spans(keys: Longs, start: Longs, sought: Longs, first: Longs, stop: Longs) -> None:
    for at in range(len(sought)):
        end = start[(sought[at] >> 32) + 1]
        first[at] = lower_bound(keys, start[sought[at] >> 32], end, sought[at])
        stop[at] = lower_bound(keys, first[at], end, sought[at] + 1)
