"""Parts of an adjacency that are enough for some patterns. Each is an index that is made when it is first needed."""

from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Array, Flags, Floats, Ids, Longs, run_heads
from pegneo.model.primitives import find
from pegneo.runtime.compiled import kernel
from pegneo.runtime.context import check_interrupts
from pegneo.storage.adjacency import Direction, RecordAdjacency
from pegneo.storage.store import EdgeTypes, GraphStore, Labels


class Narrowing(NamedTuple):
    #: The node that a step starts from may have one of these labels.
    source_labels: Labels = ()
    #: The least probabilities of the labels at its two ends, and of an edge between those.
    source_p: float = 0
    target_p: float = 0
    edge_p: float = 0
    #: Whether its ends have a common neighbour, along edges of these types.
    is_in_triangle: bool = False
    triangle_types: EdgeTypes = None


NO_NARROWING = Narrowing()


def narrowed(
    store: GraphStore,
    types: EdgeTypes,
    direction: Direction,
    labels: Labels,
    narrowing: Narrowing,
    near: Ids | None = None,
) -> RecordAdjacency:
    """Return the steps to nodes that may have one of the labels, less those that never meet the narrowing.

    If only the steps from the components in `near` are needed, others may be missing.
    """

    def narrow(steps: RecordAdjacency) -> RecordAdjacency:
        is_kept = may_reach(store, narrowing.source_labels, narrowing.source_p, steps.near)
        is_kept &= may_reach(store, labels, narrowing.target_p, steps.far)
        if narrowing.edge_p:
            pair = np.cumsum(run_heads(steps.keys)) - 1
            is_kept &= np.bincount(pair, store.description.edges.p[steps.row])[pair] >= narrowing.edge_p
        if narrowing.is_in_triangle:
            is_kept &= _rows_in_triangles(store, narrowing.triangle_types)[steps.row]
        return steps.restricted(is_kept)

    if near is not None and store.scans_left and (steps := store.scanned(types, direction, near)) is not None:
        return narrow(steps)
    return store.derived(
        (types, direction, labels, narrowing), lambda: narrow(store.adjacency(types, direction, labels))
    )


def may_reach(store: GraphStore, labels: Labels, p: float, records: Array) -> Flags:
    """Say whether each record's entity may have one of the labels, and with that probability at least."""
    if not labels or not p:
        return store.may_have(labels, records)

    def bounds() -> Floats:
        """No entity's labels are likelier than those of its component's records together."""
        rows = np.concatenate([store.label_index(label).label_row for label in labels])
        component = store.components.of_record[store.description.labels.reference[rows]]
        return np.bincount(component, store.description.labels.p[rows], len(store.components)).astype(np.float64)

    return np.asarray(store.derived((may_reach, labels), bounds).take(store.components.of_record.take(records)) >= p)


def _rows_in_triangles(store: GraphStore, types: EdgeTypes) -> Flags:
    """Mark the edge rows whose two components have a common neighbour, whichever way the edges point."""

    def make() -> Flags:
        steps, done = store.adjacency(types, Direction.BOTH), 0
        flags = np.zeros(len(store.description.edges.p), np.bool_)
        while done < len(steps.row):
            check_interrupts()
            done = _mark_triangles(steps.keys, steps.start, steps.row, done, flags)
        return flags

    return store.derived((_rows_in_triangles, types), make)


@kernel
def _mark_triangles(keys: Longs, start: Longs, row: Ids, at: int, flags: Flags) -> int:
    """Go on for a while from one entry, and return the next. The shorter list is sought in the longer."""
    work = 0
    while at < len(keys) and work < 1 << 20:
        near, far = keys[at] >> 32, keys[at] & 0xFFFFFFFF
        entry, degree = start[near], start[near + 1] - start[near]
        is_shorter = (degree, near) <= (start[far + 1] - start[far], far)
        while is_shorter and entry < start[near + 1] and not flags[row[at]]:
            flags[row[at]] = find(keys, start[far], start[far + 1], far << 32 | keys[entry] & 0xFFFFFFFF) >= 0
            entry += 1
        at, work = at + 1, work + 1 + entry - start[near]
    return at
