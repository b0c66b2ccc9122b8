"""One sweep of the sampler for links.

Links near 1 freeze a sampler that moves one record at a time. So a sweep first bonds nodes of one entity at random, as
Swendsen and Wang do, and then moves each bonded group as a whole: into a neighbouring entity, or out on its own. A bond
takes up only as much of its link's log odds as the sweep's cap allows (Higdon's partial decoupling), and the move
weighs the rest. Low caps move single nodes, high ones whole entities, and those between cut dense groups apart where
few links join them, however strong.

Random bonds seldom hold a loose group together and cut all its strong links to the rest. So a sweep may also be given
*regions*, inside which a bond is certain. Each connected piece that a region has in an entity then moves as a whole. It
may not join a linked piece of its own region, since that move could not be undone. Any regions leave the distribution
as it is, provided that they don't depend on the current world.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pegneo.model.arrays import Floats, Ids, Longs
from pegneo.model.primitives import root_of, uniform, unite
from pegneo.runtime.compiled import inlined, kernel

#: Indices are unsigned, which spares a kernel the check for negative ones.
Places = NDArray[np.uint32]
#: An option this far below the best, in log odds, would never be drawn.
_HOPELESS = 24.0


class Member(IntEnum):
    #: The end of a group's list. Walks test `node > END`, which spares the kernel a check for negative indices.
    END = -1


class _Entity(IntEnum):
    #: The group goes out on its own.
    NEW = -1


class LinkAdjacency(NamedTuple):
    """Each node's links, as runs. Nodes that share a bit can't be one entity."""

    start: Places
    target: Places
    log_odds: Floats
    bits: Longs
    #: The XOR of a random tag for each of the node's ties. A group whose tags don't cancel would part a tie by moving.
    tags: Longs


class Scratch(NamedTuple):
    #: By node: the lowest node of its bonded group, and the next one in that group's list.
    group: Ids
    next_member: Ids
    #: By entity: its number of nodes, their bits, and the log weight of joining it.
    size: Ids
    bits: Longs
    gain: Floats
    #: Entity numbers that are not in use.
    spare: Ids
    #: The entities that a group has links to, and their weights.
    options: Places
    weight: Floats
    queue: Places
    #: Marks that are told apart by `clock[0]`, so that they need no clearing.
    entity_mark: Longs
    node_mark: Longs
    clock: Longs


def new_scratch(size: int) -> Scratch:
    room = size + 2  # One entity number is spare even when every node is alone.
    return Scratch(
        group=np.zeros(room, np.int32),
        next_member=np.zeros(room, np.int32),
        size=np.zeros(room, np.int32),
        bits=np.zeros(room, np.int64),
        gain=np.zeros(room),
        spare=np.zeros(room, np.int32),
        options=np.zeros(room, np.uint32),
        weight=np.zeros(room),
        queue=np.zeros(room, np.uint32),
        entity_mark=np.zeros(room, np.int64),
        node_mark=np.zeros(room, np.int64),
        clock=np.zeros(1, np.int64),
    )


@kernel
def sweep(graph: LinkAdjacency, scratch: Scratch, entity_of: Places, state: Longs, region: Places, cap: float) -> int:
    """Move each bonded group once, and return the steps taken.

    `entity_of` has an entity number for each node, which is at most the number of nodes.
    """
    count, unbonded_at_cap = len(entity_of), math.exp(-cap)
    for node in range(count + 1):
        scratch.group[node], scratch.size[node], scratch.bits[node] = node, 0, 0
    for node in range(count):
        scratch.size[entity_of[node]] += 1
        scratch.bits[entity_of[node]] |= graph.bits[node]
    for node in range(count):
        if scratch.size[entity_of[node]] > 1:
            _bond(graph, scratch.group, entity_of, state, node, region, cap, unbonded_at_cap)
    list_groups(scratch, count)
    return int(count + 2 * graph.start[count] + _move_groups(graph, scratch, entity_of, state, region, cap))


@inlined
def _bond(
    graph: LinkAdjacency,
    group: Ids,
    entity_of: Places,
    state: Longs,
    node: int,
    region: Places,
    cap: float,
    at_cap: float,
) -> None:
    entity = entity_of[node]
    for at in range(graph.start[node], graph.start[node + 1]):
        peer, log_odds = graph.target[at], graph.log_odds[at]
        is_certain = region[peer] == region[node]
        may_bond = is_certain | (min(log_odds, cap) > 0)
        is_open = (entity_of[peer] == entity) & (peer < node) & may_bond & (group[peer] != group[node])
        if is_open and (is_certain or uniform(state) >= (at_cap if log_odds > cap else math.exp(-log_odds))):
            unite(group, node, peer)


@inlined
def list_groups(scratch: Scratch, count: int) -> None:
    """Name each group after its lowest node, and list it from there through `next_member`."""
    for node in range(count):
        first = scratch.group[node] = root_of(scratch.group, node)
        scratch.next_member[node] = Member.END
        if first != node:
            scratch.next_member[node], scratch.next_member[first] = scratch.next_member[first], node


@inlined
def _move_groups(
    graph: LinkAdjacency, scratch: Scratch, entity_of: Places, state: Longs, region: Places, cap: float
) -> int:
    """Offer each group a move, and make it unless its entity would fall apart. Return the steps the checks took."""
    count, spares, steps = len(entity_of), 0, 0
    for entity in range(count + 1):
        scratch.spare[spares] = entity
        spares += scratch.size[entity] == 0
    for first in range(count):
        if scratch.group[first] != first:
            continue
        node, old, members, bits, tags = first, int(entity_of[first]), 0, 0, 0
        while node > Member.END:
            members, bits, tags = members + 1, bits | graph.bits[node], tags ^ graph.tags[node]
            node = scratch.next_member[node]
        if tags:
            continue
        scratch.bits[old] ^= bits
        new = _choose(scratch, _weigh_options(graph, scratch, entity_of, first, region, cap), bits, state)
        if new == _Entity.NEW and scratch.size[old] == members:
            new = old
        if new != old and scratch.size[old] > members + 1:
            holds, cost = _stays_connected(graph, scratch, entity_of, first)
            new, steps = new if holds else old, steps + cost
        if new == _Entity.NEW:
            spares -= 1
            new = scratch.spare[spares]
        node = first
        while node > Member.END:
            entity_of[node], node = new, scratch.next_member[node]
        scratch.bits[new] |= bits
        scratch.size[new] += members
        scratch.size[old] -= members
        scratch.spare[spares] = old
        spares += scratch.size[old] == 0
    return steps


@inlined
def _weigh_options(
    graph: LinkAdjacency, scratch: Scratch, entity_of: Places, first: int, region: Places, cap: float
) -> int:
    """List the entities that a group has links to, each with the log odds that no bond accounts for."""
    scratch.clock[0] += 1
    node, options, clock = first, np.uint32(0), scratch.clock[0]
    while node > Member.END:
        for at in range(graph.start[node], graph.start[node + 1]):
            if scratch.group[graph.target[at]] != first:
                # This has no branch on whether the entity is new, because no processor could predict one.
                entity, log_odds = entity_of[graph.target[at]], graph.log_odds[at]
                scratch.options[options] = entity
                options = np.uint32(options + (scratch.entity_mark[entity] != clock))
                scratch.entity_mark[entity] = clock
                is_certain = region[graph.target[at]] == region[node]
                scratch.gain[entity] += -math.inf if is_certain else log_odds - min(max(log_odds, 0.0), cap)
        node = scratch.next_member[node]
    return int(options)


@inlined
def _choose(scratch: Scratch, options: int, bits: int, state: Longs) -> int:
    """Draw one of the options by its weight, and leave all gains at 0."""
    weight, largest = scratch.weight[:options], 0.0
    for at in range(np.uint32(options)):
        entity = scratch.options[at]
        weight[at] = -math.inf if scratch.bits[entity] & bits else scratch.gain[entity]
        largest, scratch.gain[entity] = max(largest, weight[at]), 0.0
    for at in range(len(weight)):
        weight[at] = _small_exp(weight[at] - largest)
    total = 0.0
    for at in range(len(weight)):
        total += weight[at]
        weight[at] = total
    point, chosen = uniform(state) * (total + _small_exp(-largest)), 0
    for at in range(len(weight)):
        chosen += weight[at] <= point
    return int(scratch.options[chosen]) if chosen < options else _Entity.NEW.value


@inlined
def _small_exp(x: float) -> float:
    """Compute exp(x) for x <= 0, to within 1e-9. Unlike the library's exp, this compiles to vector instructions."""
    y = max(x, -_HOPELESS) / 64
    y = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120)))))
    for _ in range(6):
        y *= y
    return y if x > -_HOPELESS else 0.0


@inlined
def _stays_connected(graph: LinkAdjacency, scratch: Scratch, entity_of: Places, first: int) -> tuple[bool, int]:
    """Return whether the group's entity is still connected without the group, and the steps taken to find out."""
    # The entity is connected if a search from one of the group's neighbours in it reaches all the others.
    scratch.clock[0] += 2
    sought, reached, entity = scratch.clock[0] - 1, scratch.clock[0], entity_of[first]
    node, missing, steps = first, 0, 0
    while node > Member.END:
        for at in range(graph.start[node], graph.start[node + 1]):
            peer = graph.target[at]
            if entity_of[peer] == entity and scratch.group[peer] != first and scratch.node_mark[peer] != sought:
                scratch.node_mark[peer], scratch.queue[0] = sought, peer
                missing += 1
        node = scratch.next_member[node]
    if missing < 2:
        return True, steps
    scratch.node_mark[scratch.queue[0]] = reached
    head, tail, missing = 0, 1, missing - 1
    while head < tail and missing:
        node = scratch.queue[head]
        head += 1
        for at in range(graph.start[node], graph.start[node + 1]):
            peer = graph.target[at]
            steps += 1
            if entity_of[peer] == entity and scratch.group[peer] != first and scratch.node_mark[peer] != reached:
                if scratch.node_mark[peer] == sought:
                    missing -= 1
                scratch.node_mark[peer], scratch.queue[tail] = reached, peer
                tail += 1
    return missing == 0, steps
