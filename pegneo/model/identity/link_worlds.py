"""Sample the worlds of a large block of links.

Links near 1 freeze a sampler that moves one record at a time. So each sweep first bonds records of one entity at
random, as Swendsen and Wang do, and then moves each bonded group as a whole: into a neighbouring entity, or out on its
own. A bond takes up only as much of its link's log odds as the sweep's cap allows (Higdon's partial decoupling), and
the move weighs the rest. Low caps move single records, high ones whole entities, and those between cut dense groups
apart where few links join them, however strong.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pegneo.compiled import inlined, kernel
from pegneo.model.arrays import Floats, Ids, Longs
from pegneo.model.identity import worlds
from pegneo.model.identity.link_graph import Links, neighbours_of
from pegneo.model.primitives import root_of, uniform, unite

#: The sweeps take these in turn.
_CAPS = np.array([0.0, 1.0, 0.15, 3.0, 0.4, 0.05, 1.0, 1e9])


class _Member(IntEnum):
    #: Follows a group's last atom. Walks test `atom > END`, which spares the kernel a check for negative indices.
    END = -1


class _Entity(IntEnum):
    #: The group goes out on its own.
    NEW = -1


class _Graph(NamedTuple):
    start: Longs
    target: Ids
    log_odds: Floats
    #: exp(-log_odds): the chance that an uncapped link holds no bond.
    unbonded: Floats


class _Scratch(NamedTuple):
    #: By atom: the lowest atom of its bonded group, and the next one in that group's list.
    group: Ids
    next_member: Ids
    #: By entity: its number of atoms, its lowest one, and the log weight of joining it.
    size: Ids
    lowest: Ids
    gain: Floats
    #: Entity numbers that are not in use.
    spare: Ids
    #: The entities that a group has links to.
    options: Ids
    queue: Ids
    #: Marks that are told apart by `clock[0]`, so that they need no clearing.
    entity_mark: Longs
    atom_mark: Longs
    clock: Longs


def link_chains(size: int, links: Links, seed: int) -> worlds.Chain:
    neighbours = neighbours_of(size, links)
    log_odds = links.log_odds[neighbours.link]
    graph = _Graph(neighbours.start, neighbours.target, log_odds, unbonded=np.exp(-np.maximum(log_odds, 0)))
    room = size + 1  # One entity number is spare even when every atom is alone.
    scratch = _Scratch(
        group=np.zeros(room, np.int32),
        next_member=np.zeros(room, np.int32),
        size=np.zeros(room, np.int32),
        lowest=np.zeros(room, np.int32),
        gain=np.zeros(room),
        spare=np.zeros(room, np.int32),
        options=np.zeros(room, np.int32),
        queue=np.zeros(room, np.int32),
        entity_mark=np.zeros(room, np.int64),
        atom_mark=np.zeros(room, np.int64),
        clock=np.zeros(1, np.int64),
    )
    entity_of, states = np.tile(np.arange(size, dtype=np.int32), (worlds.CHAINS, 1)), worlds.random_states(seed)

    def advance(chain: int, out: Ids, warm_up: int) -> int:
        return _run_chain(graph, scratch, entity_of[chain], states[chain], out, warm_up)

    return advance


@kernel
def _run_chain(graph: _Graph, scratch: _Scratch, entity_of: Ids, state: Longs, out: Ids, warm_up: int) -> int:
    count, steps = len(entity_of), 0
    for sweep in range(-warm_up, len(out)):
        cap = _CAPS[sweep % len(_CAPS)]
        _bond(graph, scratch, entity_of, state, cap)
        steps += 2 * len(graph.target) + _move_groups(graph, scratch, entity_of, state, cap)
        if sweep >= 0:
            for atom in range(count - 1, -1, -1):
                scratch.lowest[entity_of[atom]] = atom
            for atom in range(count):
                out[sweep, atom] = scratch.lowest[entity_of[atom]]
    return steps


@inlined
def _bond(graph: _Graph, scratch: _Scratch, entity_of: Ids, state: Longs, cap: float) -> None:
    """Draw the bonds. Each group is then named after its lowest atom, and listed from it through `next_member`."""
    group, count, unbonded_at_cap = scratch.group, len(entity_of), math.exp(-cap)
    for atom in range(count + 1):
        group[atom], scratch.next_member[atom], scratch.size[atom] = atom, _Member.END, 0
    if cap > 0:
        for atom in range(count):
            for at in range(graph.start[atom], graph.start[atom + 1]):
                other = graph.target[at]
                if (
                    other < atom
                    and group[other] != group[atom]
                    and entity_of[other] == entity_of[atom]
                    and uniform(state) >= max(graph.unbonded[at], unbonded_at_cap)
                ):
                    unite(group, atom, other)
    for atom in range(count):
        first = group[atom] = root_of(group, atom)
        scratch.size[entity_of[atom]] += 1
        if first != atom:
            scratch.next_member[atom], scratch.next_member[first] = scratch.next_member[first], atom


@inlined
def _move_groups(graph: _Graph, scratch: _Scratch, entity_of: Ids, state: Longs, cap: float) -> int:
    """Offer each group a move, and make it unless its entity would fall apart. Returns the steps it took to check."""
    count, spares, steps = len(entity_of), 0, 0
    for entity in range(count + 1):
        if scratch.size[entity] == 0:
            scratch.spare[spares] = entity
            spares += 1
    for first in range(count):
        if scratch.group[first] != first:
            continue
        old, new = entity_of[first], _choose(graph, scratch, entity_of, state, first, cap)
        atom, members = first, 0
        while atom > _Member.END:
            members += 1
            atom = scratch.next_member[atom]
        if new == old or (new == _Entity.NEW and scratch.size[old] == members):
            continue
        holds, cost = _stays_connected(graph, scratch, entity_of, first)
        steps += cost
        if not holds:
            continue
        if new == _Entity.NEW:
            spares -= 1
            new = scratch.spare[spares]
        atom = first
        while atom > _Member.END:
            entity_of[atom] = new
            atom = scratch.next_member[atom]
        scratch.size[new] += members
        scratch.size[old] -= members
        if scratch.size[old] == 0:
            scratch.spare[spares] = old
            spares += 1
    return steps


@inlined
def _choose(graph: _Graph, scratch: _Scratch, entity_of: Ids, state: Longs, first: int, cap: float) -> int:
    """Draw the entity that a group joins, by the weight of its links that no bond accounts for."""
    scratch.clock[0] += 1
    atom, options = first, 0
    while atom > _Member.END:
        for at in range(graph.start[atom], graph.start[atom + 1]):
            if scratch.group[graph.target[at]] != first:
                entity, log_odds = entity_of[graph.target[at]], graph.log_odds[at]
                if scratch.entity_mark[entity] != scratch.clock[0]:
                    scratch.entity_mark[entity], scratch.gain[entity] = scratch.clock[0], 0.0
                    scratch.options[options] = entity
                    options += 1
                scratch.gain[entity] += log_odds - min(max(log_odds, 0.0), cap)
        atom = scratch.next_member[atom]
    largest = 0.0
    for at in range(options):
        largest = max(largest, scratch.gain[scratch.options[at]])
    chosen, total = _Entity.NEW.value, math.exp(-largest)
    for at in range(options):
        weight = math.exp(scratch.gain[scratch.options[at]] - largest)
        total += weight
        if uniform(state) * total < weight:
            chosen = scratch.options[at]
    return chosen


@inlined
def _stays_connected(graph: _Graph, scratch: _Scratch, entity_of: Ids, first: int) -> tuple[bool, int]:
    """Whether the group's entity is still connected without it, and the steps it took to find out."""
    # It is if a search from one of the group's neighbours in the entity reaches all the others.
    scratch.clock[0] += 2
    wanted, reached, entity = scratch.clock[0] - 1, scratch.clock[0], entity_of[first]
    atom, missing, steps = first, 0, 0
    while atom > _Member.END:
        for at in range(graph.start[atom], graph.start[atom + 1]):
            other = graph.target[at]
            if entity_of[other] == entity and scratch.group[other] != first and scratch.atom_mark[other] != wanted:
                scratch.atom_mark[other], scratch.queue[0] = wanted, other
                missing += 1
        atom = scratch.next_member[atom]
    if missing < 2:
        return True, steps
    scratch.atom_mark[scratch.queue[0]] = reached
    head, tail, missing = 0, 1, missing - 1
    while head < tail and missing:
        atom = scratch.queue[head]
        head += 1
        for at in range(graph.start[atom], graph.start[atom + 1]):
            other = graph.target[at]
            steps += 1
            if entity_of[other] == entity and scratch.group[other] != first and scratch.atom_mark[other] != reached:
                if scratch.atom_mark[other] == wanted:
                    missing -= 1
                scratch.atom_mark[other], scratch.queue[tail] = reached, other
                tail += 1
    return missing == 0, steps
