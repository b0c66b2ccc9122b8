"""Forward checking: binding a variable narrows the domains of its unbound neighbours.

A domain starts as one of the graph's groups, and is copied to the pool only once something has to be taken out of it.
"""

import numpy as np

from pegneo.matching.factors import candidate_factor, pair_factor
from pegneo.matching.program import Program
from pegneo.matching.query_graph import QueryGraph, alike_neighbours, is_restricted
from pegneo.matching.state import EVERY_VARIABLE, POSITION_SLOTS, SearchMemory
from pegneo.model.adjacency import Adjacency, find_group, find_pair
from pegneo.model.arrays import Array, Record
from pegneo.model.primitives import count_bits, lowest_bit
from pegneo.runtime.compiled import inlined

#: A bisection takes about as long as this many steps along a list.
_BISECTION = 8
#: This many steps along a list take one unit of the budget.
STEPS_PER_UNIT = 4


@inlined
def domain_of(query: QueryGraph, domains: Array, variable: int, bound: int) -> Record:
    return domains[np.uint64(variable), np.uint64(count_bits(query.variables[variable].neighbours & bound))]


@inlined
def candidate_at(neighbours: Array, pool: Array, pooled: int, at: int) -> Record:
    return pool[np.uint64(at)] if pooled else neighbours[np.uint64(at)]


@inlined
def forward_check(
    graph: Adjacency, query: QueryGraph, program: Program, state: Record, store: SearchMemory, depth: int
) -> None:
    """Narrow the neighbours' domains.

    If one empties, or the upper bound falls too low, the next level is a dead end.
    """
    frame, below = state.frames[depth], state.frames[depth + 1]
    ahead = query.variables[frame.variable].neighbours & ~frame.bound & ~program.listed
    variable, conflict = frame.variable, below.lowered_by
    if not _find_groups(graph, query, state, frame.variable, ahead, program.pruning):
        below.upper_bound, conflict = 0.0, 1 << frame.variable
    while ahead and below.probability * below.upper_bound >= state.cut:
        # Variables that already have a domain come first, because an intersection is the likeliest to be empty.
        variable = lowest_bit(ahead & frame.adjacent or ahead)
        ahead ^= 1 << variable
        domain = _narrow(graph, query, state, store, depth, variable, program.pruning)
        below.upper_bound *= domain.max_weight
        if domain.max_weight < 1:
            below.lowered_by |= domain.conflict | query.variables[variable].neighbours & below.bound
        conflict = below.lowered_by if domain.max_weight else domain.conflict
    if below.probability * below.upper_bound < state.cut:
        below.entered, below.variable, below.conflict = True, variable, conflict
    if state.room:
        # The pool ran out of room, so the candidate is tried again in the next turn.
        frame.cursor, below.conflict = frame.cursor - 1, EVERY_VARIABLE


@inlined
def _find_groups(graph: Adjacency, query: QueryGraph, state: Record, variable: int, ahead: int, pruning: bool) -> bool:
    """Write to `scratch` the entity's group for each variable ahead. Return False if a group is missing.

    With node pruning, also return False if a group is too small.
    """
    while ahead:
        later = lowest_bit(ahead)
        ahead &= ahead - 1
        state.scratch[later] = number = find_group(graph, state.entities[variable], query.variables[later].label)
        if number < 0 or (pruning and graph.groups[number].cardinality < alike_neighbours(query, variable, later)):
            return False
    return True


@inlined
def _narrow(
    graph: Adjacency, query: QueryGraph, state: Record, store: SearchMemory, depth: int, variable: int, pruning: bool
) -> Record:
    """Return a variable's next domain, given the group that the level's entity has for it.

    The old domain's weight is divided out of the upper bound.
    """
    frame, below = state.frames[depth], state.frames[depth + 1]
    node, group, newest = query.variables[variable], graph.groups[state.scratch[variable]], 1 << frame.variable
    behind = node.neighbours & below.bound
    old, new = domain_of(query, store.domains, variable, frame.bound), domain_of(query, store.domains, variable, behind)
    if behind == newest and not is_restricted(node) and not node.special & newest:
        new.start, new.stop, new.pooled, new.conflict = group.start, group.start + group.cardinality, False, newest
        new.max_weight = group.max_weight if pruning else 1.0
        return new
    size, from_group = group.cardinality, True
    if behind != newest:
        below.upper_bound /= old.max_weight
        if old.stop - old.start <= size * _BISECTION * count_bits(behind):
            size, from_group = old.stop - old.start, False
    new.start = new.stop = below.pool_top
    new.pooled, new.max_weight, new.conflict = True, 0.0, behind if from_group else old.conflict
    if below.pool_top + size > len(store.pool):
        state.room = below.pool_top + size
    elif from_group:
        _filter_group(graph, query, state, store.pool, depth, variable, group, new)
    else:
        _intersect(graph, query, state, store.pool, depth, variable, group, old, new)
    state.budget -= size // STEPS_PER_UNIT
    below.pool_top = new.stop
    return new


@inlined
def _filter_group(
    graph: Adjacency,
    query: QueryGraph,
    state: Record,
    pool: Array,
    depth: int,
    variable: int,
    group: Record,
    new: Record,
) -> None:
    """Build a domain from a group, testing each member afresh against its filter, labels and bound neighbours."""
    newest, below = state.frames[depth].variable, state.frames[depth + 1]
    earlier, entities, labels = (
        query.variables[variable].neighbours & below.bound ^ 1 << newest,
        state.entities[:],
        state.labels[:],
    )
    for at in range(group.start, group.start + group.cardinality):
        member = graph.neighbours[at]
        if not _may_reach(state, below, member.weight):
            new.conflict |= below.lowered_by if member.weight >= state.cut else 0
            return  # A group lists the heaviest first.
        entities[variable] = member.entity
        weight = candidate_factor(graph, query, variable, earlier, entities, labels)
        if weight:
            weight *= pair_factor(graph, query, member.pair, variable, newest, entities, labels)
            _keep(query, state, pool, below, variable, new, member.entity, weight)


@inlined
def _intersect(
    graph: Adjacency,
    query: QueryGraph,
    state: Record,
    pool: Array,
    depth: int,
    variable: int,
    group: Record,
    old: Record,
    new: Record,
) -> None:
    """Look the old domain's candidates up in the group: by hashing the group, or by bisection if it is much larger."""
    newest, below = state.frames[depth].variable, state.frames[depth + 1]
    start, size, entity, pooled = group.start, group.cardinality, state.entities[newest], old.pooled
    hashed = size <= min((old.stop - old.start) * _BISECTION, POSITION_SLOTS)
    if hashed:
        at = start
        while at < start + size:
            state.positions[graph.neighbours[np.uint64(at)].entity & (POSITION_SLOTS - 1)] = at
            at += 1
    for place in range(old.start, old.stop):
        candidate = candidate_at(graph.neighbours, pool, pooled, place)
        at = state.positions[candidate.entity & (POSITION_SLOTS - 1)]
        if hashed and np.uint64(at - start) >= np.uint64(size):
            continue
        if hashed and graph.neighbours[np.uint64(at)].entity == candidate.entity:
            pair = graph.neighbours[np.uint64(at)].pair
        else:
            pair = find_pair(graph, entity, candidate.entity)
        if pair >= 0:
            state.entities[variable] = candidate.entity
            edges = pair_factor(graph, query, pair, variable, newest, state.entities[:], state.labels[:])
            _keep(query, state, pool, below, variable, new, candidate.entity, candidate.weight * edges)
    if new.stop - new.start < old.stop - old.start:
        new.conflict |= 1 << newest


@inlined
def _may_reach(state: Record, below: Record, weight: float) -> bool:
    return bool(below.probability * below.upper_bound * weight >= state.cut)


@inlined
def _keep(
    query: QueryGraph, state: Record, pool: Array, below: Record, variable: int, new: Record, entity: int, weight: float
) -> None:
    """Add a candidate to a domain, unless it is too unlikely."""
    if _may_reach(state, below, weight):
        slot = pool[np.uint64(new.stop)]
        slot.entity, slot.weight = entity, weight
        new.stop, new.max_weight = new.stop + 1, max(new.max_weight, weight)
    else:
        new.conflict |= query.variables[variable].neighbours & below.bound
        new.conflict |= below.lowered_by if weight >= state.cut else 0
