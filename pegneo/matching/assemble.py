"""Step 5: bind the variables depth first, and write out the matches.

The search has a work budget and can be resumed or split where it stopped. Streaming, limits, time-outs and threads all
come from that.

A dead end leaves a *conflict set*: the levels whose entities caused it. The search jumps back to the deepest of them,
since no choice in between can help. A cut on the probability bound blames every level that lowered the bound.
"""

from typing import NamedTuple

import numpy as np

from pegneo.compiled import inlined, kernel
from pegneo.matching.bind import Query
from pegneo.matching.factors import MAX_LABELLINGS, SLACK, label_factor, pair_factor, passes, sum_over_labels
from pegneo.matching.join import extend_hash
from pegneo.matching.order import Source
from pegneo.matching.program import Program
from pegneo.model.adjacency import Adjacency, find_group, find_pair
from pegneo.model.arrays import Array, Floats, Ids, Longs
from pegneo.model.identity import Identity
from pegneo.model.identity.joint import existence_given
from pegneo.model.primitives import lower_bound, lowest_bit

#: One level's candidates (`cursor` to `stop`, from the neighbours of level `via`), and what the levels before it add up
#: to: `factor` for labels and edges, `existence` for identity, and `hope`, a bound on what the levels after it can add.
#: `seen` has one bit for each of those entities, by its number modulo 64.
FRAME = np.dtype(
    [(name, "i8") for name in ("cursor", "stop", "via", "conflict", "blame", "seen")]
    + [(name, "f8") for name in ("factor", "existence", "hope")]
)
#: What a level's entity offers a later neighbour: a group of candidates, and a bound on their factor.
OFFER = np.dtype([("start", "i8"), ("stop", "i8"), ("bound", "f8")])
NOT_STARTED, FINISHED, TOO_MANY_LABELLINGS = -3, -1, -2
_EVERY_LEVEL = -1
#: A joint probability may have to add up thousands of sampled worlds.
_JOINT_COST = 100


class State(NamedTuple):
    frames: Array
    offers: Array
    by_level: Ids
    by_variable: Ids
    labels: Ids
    scratch: Longs


def new_state(count: int) -> State:
    entities = np.zeros((3, count), np.int32)
    return State(
        np.zeros(count, FRAME),
        np.empty((count, count), OFFER),
        entities[0],
        entities[1],
        entities[2],
        np.empty(count, np.int64),
    )


@kernel
def search(
    graph: Adjacency,
    identity: Identity,
    query: Query,
    program: Program,
    state: State,
    depth: int,
    threshold: float,
    budget: int,
    rows: Ids,
    probabilities: Floats,
) -> tuple[int, int, float]:
    """Go on from level `depth`, until the budget or the rows run out. With no rows, matches are only counted.

    Returns the level to go on from, the number of matches, and the sum of their probabilities.
    """
    last, cut, found, total = len(program.levels) - 1, threshold * SLACK, 0, 0.0
    room = len(rows) or -1
    entering = depth == NOT_STARTED
    if entering:
        depth = 0
        state.frames[0]["factor"] = state.frames[0]["existence"] = state.frames[0]["hope"] = 1.0
        for variable in range(last + 1):
            state.labels[variable] = query.variables[variable]["label"]
    while depth >= 0:
        frame, level = state.frames[depth], program.levels[depth]
        if entering:
            _enter(graph, query, program, state, depth)
            entering = False
        variable, via = level["variable"], frame["via"]
        ceiling = frame["factor"] * frame["existence"] * frame["hope"]
        while frame["cursor"] < frame["stop"]:
            if budget <= 0 or found == room:
                return depth, found, total
            if level["leaf"]:
                tried, found, total = _take_leaves(
                    graph, identity, state, variable, threshold, budget, rows, probabilities, found, total
                )
                budget -= tried
                if frame["cursor"] == frame["stop"] or budget <= 0 or found == room:
                    continue
            budget -= 1
            at, pair, factor = frame["cursor"], -1, -1.0
            frame["cursor"] = at + 1
            if level["source"] == Source.NEIGHBOURS:
                neighbour = graph.neighbours[at]
                entity, pair, factor = neighbour["entity"], neighbour["pair"], neighbour["weight"]
                if ceiling * factor < cut:
                    frame["cursor"] = frame["stop"]
                    frame["conflict"] |= frame["blame"] if factor >= cut else 0
                    break
            else:
                entity = _listed(query, program, state, depth, at)
                if entity < 0:
                    continue
            state.by_level[depth] = state.by_variable[variable] = entity
            if not level["plain"] and not _allowed(query, program, state, depth):
                continue

            others = level["behind"]
            if (
                factor < 0
                or query.variables[variable]["choice_start"] >= 0
                or (via >= 0 and level["special"] >> via & 1)
            ):
                factor = label_factor(graph, query, variable, entity)
            elif via >= 0:
                others ^= 1 << via
            tested = 0
            while others and ceiling * factor >= cut:
                other = lowest_bit(others)
                others &= others - 1
                tested |= 1 << other
                joining = pair if other == via else find_pair(graph, entity, state.by_level[other])
                factor *= pair_factor(
                    graph, query, joining, variable, program.levels[other]["variable"], state.by_variable, state.labels
                )
            if ceiling * factor < cut:
                frame["conflict"] |= tested | (frame["blame"] if factor >= cut else 0)
                continue

            existence, cost = _existence(identity, state, depth)
            budget -= cost
            if existence == 0:
                continue
            p = frame["factor"] * factor * frame["existence"] * existence
            blame = frame["blame"] | (level["behind"] | 1 << depth if factor < 1 or existence < 1 else 0)
            if depth < last:
                hope = _look_ahead(graph, program, state, depth, cut)
                if p * frame["hope"] * hope < cut:
                    frame["conflict"] |= blame if hope >= cut else 0
                    continue
                following = state.frames[depth + 1]
                following["factor"], following["existence"] = frame["factor"] * factor, frame["existence"] * existence
                following["hope"], following["blame"] = frame["hope"] * hope, blame | int(hope < 1) << depth
                following["seen"] = frame["seen"] | 1 << (entity & 63)
                entering = True
                break
            if query.summed and p >= cut:
                exact, steps = sum_over_labels(graph, query, state.by_variable, state.labels, state.scratch)
                if steps > MAX_LABELLINGS:
                    return TOO_MANY_LABELLINGS, found, total
                p = exact * frame["existence"] * existence
                blame = _EVERY_LEVEL
                budget -= steps * len(query.edges)
            frame["conflict"] |= _EVERY_LEVEL if p >= cut else blame
            if p >= threshold:
                p = min(p, 1.0)
                if room > 0:
                    probabilities[found] = p
                    for column in range(last + 1):
                        rows[found, column] = state.by_variable[column]
                found, total = found + 1, total + p
        if entering:
            depth += 1
            continue
        conflict = frame["conflict"] if program.backjumping else _EVERY_LEVEL
        depth -= 1
        while depth >= 0 and not conflict >> depth & 1:
            depth -= 1
        if depth >= 0:
            state.frames[depth]["conflict"] |= conflict
    return FINISHED, found, total


@inlined
def _take_leaves(
    graph: Adjacency,
    identity: Identity,
    state: State,
    variable: int,
    threshold: float,
    budget: int,
    rows: Ids,
    probabilities: Floats,
    found: int,
    total: float,
) -> tuple[int, int, float]:
    """The short way through the last level, where large results spend their time, for candidates that need no test.

    It stops at the first that does, and returns how many it took, and the new `found` and `total`.
    """
    frame, width = state.frames[len(state.frames) - 1], len(state.frames)
    first, seen, so_far = frame["cursor"], frame["seen"], frame["factor"] * frame["existence"]
    at, stop = first, min(frame["stop"], first + (min(budget, len(rows) - found) if len(rows) else budget))
    while at < stop:
        entity, p = graph.neighbours[np.uint64(at)]["entity"], so_far * graph.neighbours[np.uint64(at)]["weight"]
        if p < threshold or seen >> (entity & 63) & 1 or identity.component[np.uint32(entity)] >= 0:
            break
        if len(rows):
            row = np.uint64(found)
            for column in range(width):
                rows[row, column] = entity if column == variable else state.by_variable[column]
            probabilities[row] = p
        at, found, total = at + 1, found + 1, total + p
    if at > first:
        frame["cursor"], frame["conflict"] = at, _EVERY_LEVEL
    return at - first, found, total


@inlined
def _enter(graph: Adjacency, query: Query, program: Program, state: State, depth: int) -> None:
    """Find a level's candidates. Of several neighbours' groups it walks the shortest, and tests the other edges."""
    frame, level = state.frames[depth], program.levels[depth]
    start, stop, via, behind = 0, 0, -1, level["behind"]
    while behind:
        other = lowest_bit(behind)
        behind &= behind - 1
        offer = state.offers[other, depth]
        frame["hope"] /= offer["bound"]
        if via < 0 or offer["stop"] - offer["start"] < stop - start:
            start, stop, via = offer["start"], offer["stop"], other
    conflict = 1 << via if via >= 0 else 0
    if level["source"] == Source.NEIGHBOURS:
        number = find_group(graph, graph.root, level["label"]) if via < 0 else -1
        if number >= 0:
            start = graph.groups[number]["start"]
            stop = start + graph.groups[number]["cardinality"]
    elif level["source"] == Source.FILTER:
        own = query.variables[level["variable"]]
        start, stop, via, conflict = own["pass_start"], own["pass_stop"], -1, 0
    elif level["row_level"] < depth:
        stop = state.frames[level["row_level"]]["cursor"]
        start, via, conflict = stop - 1, -1, 1 << level["row_level"]
    else:
        table, key, wanted = program.tables[level["source"]], level["key"], 0
        start, stop, via, conflict = 0, table["rows"], -1, key
        while key:
            wanted = extend_hash(wanted, state.by_level[lowest_bit(key)])
            key &= key - 1
        if level["key"]:
            hashes = program.hashes[table["hashes"] : table["hashes"] + stop]
            start = stop = lower_bound(hashes, 0, stop, wanted)
            while stop < len(hashes) and hashes[stop] == wanted:
                stop += 1
    frame["cursor"], frame["stop"], frame["via"], frame["conflict"] = start, stop, via, conflict


@inlined
def _listed(query: Query, program: Program, state: State, depth: int, at: int) -> int:
    """The candidate in a filter's list or a table's row, or -1 if the row has another key."""
    level = program.levels[depth]
    if level["source"] == Source.FILTER:
        return int(query.lists[at])
    table, key = program.tables[level["source"]], level["key"]
    row = table["cells"] + at * table["width"]
    while key:
        other = lowest_bit(key)
        key &= key - 1
        if (
            program.cells[row + program.columns[level["source"], program.levels[other]["variable"]]]
            != state.by_level[other]
        ):
            return -1
    return int(program.cells[row + level["column"]])


@inlined
def _allowed(query: Query, program: Program, state: State, depth: int) -> bool:
    """Whether the level's entity passes its filter, and keeps the order that breaks symmetry."""
    level, entity = program.levels[depth], state.by_level[depth]
    ordered = level["smaller"] | level["larger"]
    while ordered:
        other = lowest_bit(ordered)
        ordered &= ordered - 1
        if (state.by_level[other] < entity) != (level["smaller"] >> other & 1):
            state.frames[depth]["conflict"] |= 1 << other
            return False
    return passes(query, level["variable"], entity)


@inlined
def _existence(identity: Identity, state: State, depth: int) -> tuple[float, int]:
    """The probability that the level's entity exists, given the earlier ones, and what that took from the budget."""
    frame, entity = state.frames[depth], state.by_level[depth]
    component, related = identity.component[entity], 0
    if component < 0 and not frame["seen"] >> (entity & 63) & 1:
        return 1.0, 0
    for other in range(depth):
        if state.by_level[other] == entity:
            frame["conflict"] |= 1 << other
            return 0.0, 0
        related |= int(identity.component[state.by_level[other]] == component) << other
    if component < 0 or not related:
        return float(identity.existence[entity]), 0
    frame["conflict"] |= related
    return existence_given(identity, state.by_level, depth, state.scratch), _JOINT_COST


@inlined
def _look_ahead(graph: Adjacency, program: Program, state: State, depth: int, cut: float) -> float:
    """Node pruning: note what the level's entity offers each later neighbour, and bound what they can add."""
    level, entity = program.levels[depth], state.by_level[depth]
    ahead, hope = level["ahead"], 1.0
    while ahead and hope >= cut:
        later = lowest_bit(ahead)
        ahead &= ahead - 1
        number = find_group(graph, entity, program.levels[later]["label"])
        if number < 0:
            return 0.0
        group, offer = graph.groups[number], state.offers[depth, later]
        offer["start"], offer["stop"], offer["bound"] = group["start"], group["start"] + group["cardinality"], 1.0
        if program.pruning:
            if group["cardinality"] < program.needed[depth, later]:
                return 0.0
            offer["bound"] = group["max_weight"] if level["introduces"] >> later & 1 else group["max_edge"]
            hope *= offer["bound"]
    return hope
