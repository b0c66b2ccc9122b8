"""A block of links with *ties*: pairs of atoms that are assumed to be one entity.

A tie is not a link. It adds no way to connect its atoms, so links must still join them, along some *route*.
"""

import heapq
from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Flags, Floats, Ids, Longs, distinct, sort_order, take
from pegneo.model.identity.link_graph import Links, Neighbours, neighbours_of, summed
from pegneo.model.primitives import connected
from pegneo.runtime.context import check_interrupts

#: The mean of the random cost that is added to each link, so that chains start from different routes.
_NOISE = 0.5
#: The number of branches that the first search for a world may try.
_FIRST_BUDGET = 4


class TiedBlock(NamedTuple):
    """A block in which tied atoms that have a link are contracted to one node."""

    #: Each atom's node. Nodes are in the order of their lowest atoms.
    node_of: Ids
    links: Links
    bits: Longs
    #: A row of two nodes for each tie that still needs a route.
    ties: Ids

    def atom_rows(self, node_rows: Ids) -> Ids:
        """Turn worlds of nodes into worlds of atoms."""
        first_atom = np.unique(self.node_of, return_index=True)[1].astype(np.int32)
        return first_atom[node_rows[..., self.node_of]]


def contracted(links: Links, bits: Longs, ties: Ids) -> TiedBlock | None:
    """Contract the links between tied atoms, or return None if atoms that must differ are tied."""
    group = connected(len(bits), *ties.T)
    if _clash(group, bits, _cannot_pairs(links)) is not None:
        return None
    inside = group[links.left] == group[links.right]
    node_of = connected(len(bits), links.left[inside], links.right[inside])
    between, ties = take(links, ~inside), node_of[ties]
    between = summed(Links(node_of[between.left], node_of[between.right], between.log_odds))
    return TiedBlock(node_of, between, _bits_by_part(node_of, bits), ties[ties[:, 0] != ties[:, 1]])


def lowest_of_part(part: Ids) -> Ids:
    """Return the lowest node of each node's part, given the numbers that `connected` gives."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(part), prepend=-1)).astype(np.int32)[part]


def find_world(block: TiedBlock, chance: np.random.Generator) -> Ids | None:
    """Find a world that keeps the ties along likely routes, or return None if there is none.

    Each tie takes its shortest route. If that joins nodes that must differ, the search branches on whether a node of a
    route is with that route's tie. The problem is NP-hard, so an unlucky search starts again in another order with
    twice the budget. It gives up only when it has tried every branch.
    """
    size, links = len(block.bits), take(block.links, block.links.log_odds > -np.inf)
    graph, budget = neighbours_of(size, links), _FIRST_BUDGET
    while True:
        cost = (np.logaddexp(0, -links.log_odds) + chance.exponential(_NOISE, len(links.left)))[graph.link]
        branches = [(chance.permutation(block.ties), _cannot_pairs(block.links))]
        for _ in range(budget):
            if not branches:
                return None
            ties, apart = branches.pop()
            group = connected(size, *ties.T)
            if _clash(group, block.bits, apart) is not None:
                continue
            if (joins := _route_all(graph, cost, block.bits, ties, apart)) is None:
                continue
            part = connected(size, *joins.T)
            if (clash := _clash(part, block.bits, apart)) is None:
                return lowest_of_part(part)
            pair = _branching_pair(joins[part[joins[:, 0]] == part[clash[0]]], group, clash)
            branches += [(np.vstack([pair, ties]), apart), (ties, np.vstack([apart, pair]))]
        budget *= 2


def _route_all(graph: Neighbours, cost: Floats, bits: Longs, ties: Ids, apart: Ids) -> Ids | None:
    """Pair each tie's first node with each node of its route, or return None if some tie has no route.

    A route avoids the earlier routes that it would clash with, if it can.
    """
    joins = np.zeros((0, 2), np.int32)
    for source, target in ties.tolist():
        check_interrupts()
        for joined in (np.vstack([ties, joins]), ties):
            part = connected(len(bits), *joined.T)
            part_bits, rivals = _bits_by_part(part, bits)[part], part[apart[:, ::-1][part[apart] == part[source]]]
            is_barred = (np.isin(part, rivals) | (part_bits & part_bits[source] != 0)) & (part != part[source])
            if route := _shortest_route(graph, cost, is_barred, source, target):
                joins = np.vstack([joins, np.array([(source, node) for node in route], np.int32)])
                break
        else:
            return None
    return joins


def _branching_pair(joins: Ids, group: Ids, clash: Ids) -> Ids:
    """Choose a tied node and a node of its route: one that clashes, or else one that several groups of ties use."""
    uses = distinct(group[joins[:, 1]].astype(np.int64) << 32 | group[joins[:, 0]])
    joins = joins[group[joins[:, 0]] != group[joins[:, 1]]]
    is_shared = np.bincount(uses >> 32)[group[joins[:, 1]]] > 1
    pair: Ids = joins[np.argmax(2 * np.isin(group[joins[:, 1]], group[clash]) + is_shared)]
    return pair


def _shortest_route(graph: Neighbours, cost: Floats, is_barred: Flags, source: int, target: int) -> list[int]:
    """List the nodes of the cheapest route, if there is one, by Dijkstra's algorithm. The source is left out."""
    heap, previous = [(0.0, source, source)], dict[int, int]()
    while heap and target not in previous:
        distance, node, origin = heapq.heappop(heap)
        if node not in previous and not is_barred[node]:
            previous[node], run = origin, slice(*graph.start[node : node + 2])
            for peer, further in zip(graph.target[run].tolist(), (distance + cost[run]).tolist(), strict=True):
                if peer not in previous:
                    heapq.heappush(heap, (further, peer, node))
    if target not in previous:
        return []
    route = [target]
    while previous[route[-1]] != source:
        route.append(previous[route[-1]])
    return route


def _cannot_pairs(links: Links) -> Ids:
    return np.stack([links.left, links.right], axis=1).compress(links.log_odds == -np.inf, axis=0)


def _bits_by_part(part: Ids, bits: Longs) -> Longs:
    joined = np.zeros(part.max() + 1, np.int64)
    np.bitwise_or.at(joined, part, bits)
    return joined


def _clash(part: Ids, bits: Longs, apart: Ids) -> Ids | None:
    """Find two nodes of one part that share a bit or are a pair in `apart`."""
    if len(joined := apart[part[apart[:, 0]] == part[apart[:, 1]]]):
        return np.asarray(joined[0])
    holders = np.flatnonzero((bits != 0) & (np.bincount(part)[part] > 1))
    holders = holders[sort_order(part[holders])]
    for bit in range(int(bits.max()).bit_length()):
        nodes = holders[bits[holders] >> bit & 1 == 1]
        if len(repeated := np.flatnonzero(part[nodes[1:]] == part[nodes[:-1]])):
            return np.array(nodes[repeated[0] : repeated[0] + 2], np.int32)
    return None
