"""The shape of the link graph: its components and its biconnected blocks."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Floats, Ids, Longs, offsets_of, sort_order
from pegneo.model.primitives import connected
from pegneo.runtime.compiled import kernel


class _Visit(IntEnum):
    """The value of a node's fields until the search reaches that node."""

    NOT_YET = -1


class Links(NamedTuple):
    left: Ids
    right: Ids
    log_odds: Floats


class Neighbours(NamedTuple):
    """Each atom's links, as runs: the atom at the other end, and the link's number."""

    start: Longs
    target: Ids
    link: Ids


def neighbours_of(count: int, links: Links) -> Neighbours:
    source, target = np.concatenate([links.left, links.right]), np.concatenate([links.right, links.left])
    order = sort_order(source)
    link = np.tile(np.arange(len(links.left), dtype=np.int32), 2)
    return Neighbours(offsets_of(source, count), target[order], link[order])


def cannot_links(left: Ids, right: Ids) -> Links:
    return Links(left, right, np.full(len(left), -np.inf))


def summed(links: Links) -> Links:
    """Sum the log odds of each pair's links into one link, and sort the links by pair."""
    low, high = np.sort([links.left, links.right], axis=0).astype(np.int64)
    pairs, pair_of = np.unique(low << 32 | high, return_inverse=True)
    log_odds = np.bincount(pair_of, links.log_odds).astype(np.float64)
    return Links((pairs >> 32).astype(np.int32), (pairs & 0xFFFFFFFF).astype(np.int32), log_odds)


def components(count: int, links: Links) -> Ids:
    """Return each atom's component. Only links that may hold connect atoms."""
    possible = links.log_odds > -np.inf
    return connected(count, links.left[possible], links.right[possible])


class _Search(NamedTuple):
    #: By atom: its next neighbour to try, its depth, the least depth that its subtree links to, and the link to it.
    cursor: Longs
    depth: Ids
    low_point: Ids
    arrival: Ids
    #: The atoms from the root to the current one.
    path: Ids
    #: A stack of the links that have been seen and have no block yet.
    pending: Ids


def find_blocks(count: int, links: Links) -> tuple[Ids, Ids]:
    """Return each link's block, and each block's top: its atom nearest to the lowest atom of the component."""
    graph = neighbours_of(count, links)
    block_of, top = np.zeros(len(links.left), np.int32), np.zeros(len(links.left), np.int32)
    search = _Search(
        cursor=graph.start[:-1].copy(),
        depth=np.full(count, _Visit.NOT_YET, np.int32),
        low_point=np.zeros(count, np.int32),
        arrival=np.full(count, _Visit.NOT_YET, np.int32),
        path=np.zeros(count, np.int32),
        pending=np.zeros(len(links.left), np.int32),
    )
    block_count = _split(graph, search, block_of, top)
    return block_of, top[:block_count]


@kernel
def _split(graph: Neighbours, search: _Search, block_of: Ids, top: Ids) -> int:
    """Find the biconnected components by Hopcroft and Tarjan's depth-first search, and return their number."""
    cursor, depth, low_point, path = search.cursor, search.depth, search.low_point, search.path
    blocks = pending = 0
    for root in range(len(depth)):
        if depth[root] != _Visit.NOT_YET:
            continue
        level = 0
        path[0], depth[root], low_point[root] = root, 0, 0
        while level >= 0:
            atom = path[level]
            if cursor[atom] < graph.start[atom + 1]:
                peer, link = graph.target[cursor[atom]], graph.link[cursor[atom]]
                cursor[atom] += 1
                if link == search.arrival[atom] or depth[peer] > level:
                    continue
                search.pending[pending] = link
                pending += 1
                if depth[peer] == _Visit.NOT_YET:
                    level += 1
                    path[level], depth[peer], low_point[peer], search.arrival[peer] = peer, level, level, link
                else:
                    low_point[atom] = min(low_point[atom], depth[peer])
                continue
            level -= 1
            if level < 0:
                break
            parent = path[level]
            low_point[parent] = min(low_point[parent], low_point[atom])
            if low_point[atom] >= level:
                # Nothing from `atom` down links above its parent, so the links since its arrival are a block.
                while True:
                    pending -= 1
                    block_of[search.pending[pending]] = blocks
                    if search.pending[pending] == search.arrival[atom]:
                        break
                top[blocks] = parent
                blocks += 1
    return blocks
