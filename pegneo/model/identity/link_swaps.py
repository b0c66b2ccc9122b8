"""A move for blocks with ties, in which two nodes trade entities.

A tie's route may lead through either of two nodes that can't be one entity. Neither can then leave before the other has
come, so a sweep would keep the route that its chain started with.
"""

import math

import numpy as np

from pegneo.model.arrays import Longs
from pegneo.model.identity.link_moves import LinkAdjacency, Places, Scratch
from pegneo.model.primitives import uniform
from pegneo.runtime.compiled import inlined, kernel

#: The number of swaps that each node proposes.
_TRIES = 4


@kernel
def swap_neighbours(graph: LinkAdjacency, scratch: Scratch, worlds: Places, states: Longs) -> None:
    """Let each node propose to trade a neighbour in its entity for one outside, and accept by Metropolis's rule."""
    for chain in range(len(worlds)):
        entity_of, state = worlds[chain], states[chain]
        for entity in range(len(entity_of) + 1):
            scratch.size[entity] = 0
        for entity in entity_of:
            scratch.size[entity] += 1
        for attempt in range(_TRIES * len(entity_of)):
            node = attempt // _TRIES
            peers = graph.target[graph.start[node] : graph.start[node + 1]]
            if len(peers) < 2:
                continue
            inner, outer = peers[int(uniform(state) * len(peers))], peers[int(uniform(state) * len(peers))]
            home, away = entity_of[inner], entity_of[outer]
            if home != entity_of[node] or away == home or graph.tags[inner] | graph.tags[outer]:
                continue
            before = _log_odds_inside(graph, entity_of, inner) + _log_odds_inside(graph, entity_of, outer)
            entity_of[inner], entity_of[outer] = away, home
            after = _log_odds_inside(graph, entity_of, inner) + _log_odds_inside(graph, entity_of, outer)
            is_accepted = uniform(state) < math.exp(after - before)
            for moved in (inner, outer):
                is_accepted = is_accepted and _is_possible(graph, scratch, entity_of, moved)
            if not is_accepted:
                entity_of[inner], entity_of[outer] = home, away


@inlined
def _log_odds_inside(graph: LinkAdjacency, entity_of: Places, node: np.uint32) -> float:
    total = 0.0
    for at in range(graph.start[node], graph.start[node + 1]):
        if entity_of[graph.target[at]] == entity_of[node]:
            total += graph.log_odds[at]
    return total


@inlined
def _is_possible(graph: LinkAdjacency, scratch: Scratch, entity_of: Places, node: np.uint32) -> bool:
    """Return whether a node's entity is connected, and has no other node that shares a bit with it."""
    scratch.clock[0] += 1
    scratch.queue[0], scratch.node_mark[node] = node, scratch.clock[0]
    head, tail, bits = 0, 1, 0
    while head < tail:
        for peer in graph.target[graph.start[scratch.queue[head]] : graph.start[scratch.queue[head] + 1]]:
            if entity_of[peer] == entity_of[node] and scratch.node_mark[peer] != scratch.clock[0]:
                scratch.queue[tail], scratch.node_mark[peer] = peer, scratch.clock[0]
                tail, bits = tail + 1, bits | graph.bits[peer]
        head += 1
    return bool(tail == scratch.size[entity_of[node]] and not bits & graph.bits[node])
