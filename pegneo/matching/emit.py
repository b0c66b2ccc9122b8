"""Write out a search's matches, or only count them if `rows` is empty."""

import numpy as np

from pegneo.matching.constraints import allowed_range, holder_of, related_to
from pegneo.matching.domains import candidate_at
from pegneo.matching.factors import MAX_LABELLINGS, sum_over_labels
from pegneo.matching.query_graph import QueryGraph
from pegneo.matching.state import EVERY_VARIABLE, TOO_MANY_LABELLINGS, SearchMemory
from pegneo.model.adjacency import Adjacency
from pegneo.model.arrays import Floats, Ids, Record
from pegneo.model.identity import Identity
from pegneo.runtime.compiled import inlined


@inlined
def emit_match(graph: Adjacency, query: QueryGraph, state: Record, rows: Ids, probabilities: Floats) -> int:
    """Emit the match once every variable is bound. Return the last level, to resume at, or `TOO_MANY_LABELLINGS`."""
    depth = len(query.variables)
    p = state.frames[depth].probability
    if query.summed:
        factors, steps = sum_over_labels(graph, query, state.entities[:depth], state.labels[:], state.scratch[:])
        if steps > MAX_LABELLINGS:
            return TOO_MANY_LABELLINGS
        p = factors * state.frames[depth].existence
        state.budget -= steps * len(query.edges)
    if p >= state.threshold:
        p = min(p, 1.0)
        if len(rows):
            _write_row(state, rows, probabilities, state.found, p)
        state.found, state.expected = state.found + 1, state.expected + p
    state.frames[depth - 1].conflict = EVERY_VARIABLE
    return depth - 1


@inlined
def emit_leaves(
    graph: Adjacency,
    identity: Identity,
    query: QueryGraph,
    state: Record,
    store: SearchMemory,
    depth: int,
    rows: Ids,
    probabilities: Floats,
) -> bool:
    """Emit the last level's candidates in a tight loop. This is the fast path, where large results spend their time.

    Return False if the next candidate must take the general path, because it is too unlikely or needs a joint
    probability.
    """
    frame = state.frames[depth]
    if not frame.independent or depth + 1 < len(query.variables):
        return False
    variable, bound, pooled, so_far, threshold = (
        frame.variable,
        frame.bound,
        frame.pooled,
        frame.probability,
        state.threshold,
    )
    low, high, conflict = allowed_range(query, state, variable, bound)
    at, count, expected = frame.cursor, state.found, 0.0
    stop = min(frame.stop, at + min(state.budget, state.most - count))
    while at < stop:
        candidate = candidate_at(graph.neighbours, store.pool, pooled, at)
        entity, p = candidate.entity, so_far * candidate.weight
        if p < threshold:
            break
        if identity.component[np.uint32(entity)] >= 0:
            p *= identity.existence[entity]
            if p < threshold or related_to(identity.component, state, frame.in_doubt, entity):
                break
        at, holder = at + 1, holder_of(state, bound, entity)
        if holder or not low < entity < high:
            conflict |= holder
            continue
        if len(rows):
            _write_row(state, rows, probabilities, count, p)
            rows[np.uint64(count), np.uint64(variable)] = entity
        count, expected = count + 1, expected + p
    frame.conflict |= EVERY_VARIABLE if count > state.found else conflict
    state.budget -= at - frame.cursor
    frame.cursor, state.found, state.expected = at, count, state.expected + expected
    return bool(at == stop)


@inlined
def _write_row(state: Record, rows: Ids, probabilities: Floats, number: int, p: float) -> None:
    row = np.uint64(number)
    probabilities[row] = p
    for column in range(rows.shape[1]):
        rows[row, column] = state.entities[column]
