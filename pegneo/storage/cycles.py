"""How short a directed cycle can be, in any world."""

import math

import numpy as np

from pegneo.model.arrays import Ids, Longs
from pegneo.runtime.compiled import kernel
from pegneo.storage.adjacency import Direction
from pegneo.storage.store import EdgeTypes, GraphStore


def least_cycle(store: GraphStore, types: EdgeTypes) -> float:
    """Return a lower bound on the length of a cycle of these types: 1, 2 or 3, or infinity if there is none."""
    return store.derived((least_cycle, types), lambda: _least_cycle(store, types))


def _least_cycle(store: GraphStore, types: EdgeTypes) -> float:
    adjacency, component = store.adjacency(types, Direction.OUTGOING), store.components.of_record
    near, far = component[adjacency.near], component[adjacency.far]
    if (near == far).any():
        return 1
    incoming = np.bincount(far, minlength=len(store.components))
    if _sort_topologically(adjacency.start, far, incoming, np.empty(len(incoming), np.int64)) == len(incoming):
        return math.inf
    return 2 if np.less(*adjacency.spans(far, near)).any() else 3


@kernel
def _sort_topologically(start: Longs, far: Ids, incoming: Longs, order: Longs) -> int:
    """Take away the nodes that no edge leads to, while there are any, as in Kahn's algorithm. Return how many."""
    count = done = 0
    for node in range(len(incoming)):
        if not incoming[node]:
            order[count], count = node, count + 1
    while done < count:
        for at in range(start[order[done]], start[order[done] + 1]):
            incoming[far[at]] -= 1
            if not incoming[far[at]]:
                order[count], count = far[at], count + 1
        done += 1
    return count
