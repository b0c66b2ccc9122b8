"""Step 5: bind the variables depth first, and write out or count the matches.

The search is backtracking with forward checking, a dynamic order, and conflict-directed backjumping. It has a work
budget and can be resumed or split where it stopped. Streaming, limits, time-outs and threads all come from that.
"""

from pegneo.matching.branching import select_variable
from pegneo.matching.conflicts import backjump, is_nogood
from pegneo.matching.constraints import allowed_range, hold, holder_of, related_to
from pegneo.matching.counting import count_completions
from pegneo.matching.domains import candidate_at, domain_of, forward_check
from pegneo.matching.emit import emit_leaves, emit_match
from pegneo.matching.factors import SLACK, candidate_factor
from pegneo.matching.program import Program, listed_entity, listed_range
from pegneo.matching.query_graph import QueryGraph, is_restricted
from pegneo.matching.state import SearchMemory
from pegneo.model.adjacency import Adjacency, find_group
from pegneo.model.arrays import Floats, Ids, Record
from pegneo.model.identity import Identity
from pegneo.model.identity.joint import existence_given
from pegneo.runtime.compiled import inlined, kernel

_NO_CANDIDATE = -1, 0.0
#: The budget charged for a joint probability, which may have to add up thousands of sampled worlds.
_JOINT_COST = 100


@kernel
def search(
    graph: Adjacency,
    identity: Identity,
    query: QueryGraph,
    program: Program,
    store: SearchMemory,
    depth: int,
    threshold: float,
    budget: int,
    most: int,
    rows: Ids,
    probabilities: Floats,
) -> tuple[int, int, float, int]:
    """Resume at level `depth`, until the budget runs out or there are `most` matches. If `rows` is empty, only count.

    Return the level to resume at, the number of matches, the sum of their probabilities, and the size of pool that the
    search needed but lacked.
    """
    state = store.state[0]
    _begin_turn(query, state, threshold, budget, most)
    while depth >= 0 and state.budget > 0 and state.found < most and not state.room:
        frame = state.frames[depth]
        if depth == len(query.variables) and not frame.entered:
            depth = emit_match(graph, query, state, rows, probabilities)
        elif not frame.entered:
            select_variable(query, program, state, store, depth)
            if len(rows) or not count_completions(graph, identity, query, state, store, depth):
                _find_candidates(graph, query, program, state, store, depth)
        elif frame.cursor == frame.stop:
            depth = backjump(program, state, store, depth)
        elif not emit_leaves(graph, identity, query, state, store, depth, rows, probabilities):
            entity, weight = _next_candidate(graph, query, program, state, store, depth)
            if weight and _is_feasible(query, state, store, depth, entity):
                _extend(identity, query, state, depth, entity, weight)
                forward_check(graph, query, program, state, store, depth)
                depth += 1
    return depth, state.found, state.expected, state.room


@inlined
def _begin_turn(query: QueryGraph, state: Record, threshold: float, budget: int, most: int) -> None:
    state.threshold, state.cut, state.budget, state.most = threshold, threshold * SLACK, budget, most
    state.found = state.expected = state.room = 0
    empty = state.frames[0]
    empty.probability = empty.existence = empty.upper_bound = 1.0
    for variable in range(len(query.variables)):
        state.labels[variable] = query.variables[variable].label


@inlined
def _find_candidates(
    graph: Adjacency, query: QueryGraph, program: Program, state: Record, store: SearchMemory, depth: int
) -> None:
    """Set a level's candidates: a list from the plan, or else the variable's domain, or else all with its label."""
    frame = state.frames[depth]
    variable = frame.variable
    frame.pooled, frame.conflict, frame.upper_bound_below = False, 0, frame.upper_bound
    if program.listed >> variable & 1:
        frame.cursor, frame.stop, frame.conflict = listed_range(query, program, state, depth)
    elif frame.adjacent >> variable & 1:
        domain = domain_of(query, store.domains, variable, frame.bound)
        frame.cursor, frame.stop, frame.pooled, frame.conflict = (
            domain.start,
            domain.stop,
            domain.pooled,
            domain.conflict,
        )
        frame.upper_bound_below /= domain.max_weight
    else:
        number = find_group(graph, graph.root, query.variables[variable].label)
        if number >= 0:
            frame.cursor = graph.groups[number].start
            frame.stop = frame.cursor + graph.groups[number].cardinality


@inlined
def _next_candidate(
    graph: Adjacency, query: QueryGraph, program: Program, state: Record, store: SearchMemory, depth: int
) -> tuple[int, float]:
    """Return the next entity, and the probability of its label and its edges to bound variables, or 0 if too low."""
    frame = state.frames[depth]
    at, variable, ceiling = frame.cursor, frame.variable, frame.probability * frame.upper_bound_below
    frame.cursor, state.budget = at + 1, state.budget - 1
    behind, listed = query.variables[variable].neighbours & frame.bound, program.listed >> variable & 1
    if listed:
        entity, weight = listed_entity(query, program, state, depth, at), 1.0
        if entity < 0:
            return _NO_CANDIDATE
    else:
        candidate = candidate_at(graph.neighbours, store.pool, frame.pooled, at)
        entity, weight = candidate.entity, candidate.weight
    if ceiling * weight < state.cut:
        if not frame.pooled:
            frame.cursor = frame.stop  # A group lists the heaviest first.
    elif listed or (not behind and is_restricted(query.variables[variable])):
        state.entities[variable] = entity
        weight = candidate_factor(graph, query, variable, behind, state.entities[:], state.labels[:])
    if ceiling * weight < state.cut:
        frame.conflict |= behind | (frame.lowered_by if weight >= state.cut else 0)
        return _NO_CANDIDATE
    return entity, weight


@inlined
def _is_feasible(query: QueryGraph, state: Record, store: SearchMemory, depth: int, entity: int) -> bool:
    """Return whether an entity is free, keeps the order that breaks symmetry, and isn't known to fail here."""
    frame = state.frames[depth]
    low, high, ordered = allowed_range(query, state, frame.variable, frame.bound)
    conflict = holder_of(state, frame.bound, entity) if low < entity < high else ordered
    frame.conflict |= conflict
    return not conflict and not is_nogood(state, store, depth, entity)


@inlined
def _extend(identity: Identity, query: QueryGraph, state: Record, depth: int, entity: int, weight: float) -> None:
    """Bind the level's variable, and describe the longer partial match in the frame below."""
    frame, below = state.frames[depth], state.frames[depth + 1]
    bit, neighbours = 1 << frame.variable, query.variables[frame.variable].neighbours
    hold(state, depth, entity)
    frame.serial = state.bindings = state.bindings + 1
    existence, related, below.in_doubt = 1.0, 0, frame.in_doubt
    if identity.component[entity] >= 0:
        existence, related = identity.existence[entity], related_to(identity.component, state, frame.in_doubt, entity)
        below.in_doubt |= bit
    if related:
        existence = existence_given(identity, state.chosen[:], depth, state.scratch[:])
        state.budget -= _JOINT_COST
    below.entered = below.cursor = below.stop = below.conflict = 0
    below.bound, below.adjacent, below.pool_top = frame.bound | bit, frame.adjacent | neighbours, frame.pool_top
    below.probability, below.existence = frame.probability * weight * existence, frame.existence * existence
    below.upper_bound, below.lowered_by = frame.upper_bound_below, frame.lowered_by
    if existence < state.cut:
        below.lowered_by = bit | related
    elif weight * existence < 1:
        below.lowered_by |= bit | related | neighbours & frame.bound
