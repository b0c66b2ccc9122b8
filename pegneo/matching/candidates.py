"""Step 2: read a path's candidates, and prune them by context.

An entity's context is a group of neighbours for each label. A group's `cardinality` is the paper's c, its `max_edge`
the partial probability upper bound ppu, and its `max_weight` the full probability upper bound fpu.
"""

from typing import NamedTuple

import numpy as np

from pegneo.matching.factors import label_factor, passes
from pegneo.matching.query_graph import QueryGraph, alike_neighbours
from pegneo.model.adjacency import Adjacency, find_group, find_pair
from pegneo.model.arrays import Bounds, Floats, Ids
from pegneo.model.primitives import lowest_bit
from pegneo.runtime.compiled import in_threads, inlined, kernel
from pegneo.runtime.context import check_interrupts
from pegneo.storage.shapes import IS_RING, MAX_WIDTH, TURN_COUNT, TURNS, WIDTH, key_of, stored_turn

_ROWS_AT_ONCE = 1 << 16


class PathTest(NamedTuple):
    """A path of the pattern, and how its rows are tested."""

    shape: int
    variables: Ids
    #: Stored rows are in the index's orientation, and yield a candidate for each way that they fit the path.
    stored: bool
    node_pruning: bool
    path_pruning: bool
    #: A candidate whose bound is below this is dropped.
    cut: float


class _PruneTask(NamedTuple):
    """Some rows to prune, and the room that takes."""

    rows: Ids
    #: The same memory as `rows`.
    bounds: Bounds
    kept: Ids
    labels: Ids
    #: By variable, for the path's neighbours: the lowest `max_weight` / `max_edge` among the groups that lead there.
    least_share: Floats


def prune(graph: Adjacency, query: QueryGraph, path: PathTest, rows: Ids, threads: int) -> tuple[Ids, int]:
    """The paper's cn(P), with the path's variables as columns, and how many candidates there were before.

    Each of `rows` ends with its probability as a float32.
    """

    def prune_from(start: int) -> tuple[Ids, int]:
        check_interrupts()
        some = rows[start : start + _ROWS_AT_ONCE]
        kept = np.empty((len(some) * TURN_COUNT[path.shape], rows.shape[1] - 1), np.int32)
        part = _PruneTask(
            some, some.view(np.float32), kept, np.empty(MAX_WIDTH, np.int32), np.empty(len(query.variables))
        )
        count, before = _prune(graph, query, path, part)
        return kept[:count].copy(), before

    if len(rows) <= _ROWS_AT_ONCE:
        return prune_from(0)
    parts = in_threads(prune_from, range(0, len(rows), _ROWS_AT_ONCE), threads)
    return np.concatenate([kept for kept, _ in parts]), sum(before for _, before in parts)


@kernel
def _prune(graph: Adjacency, query: QueryGraph, path: PathTest, part: _PruneTask) -> tuple[int, int]:
    """Fill `part.kept`. Returns the numbers of candidates after pruning and before."""
    shape, width, on_path = path.shape, WIDTH[path.shape], 0
    for at in range(width):
        part.labels[at] = query.variables[path.variables[at]]["label"]
        on_path |= 1 << path.variables[at]
    _, key = stored_turn(shape, part.labels)
    count = before = 0
    for turn in range(TURN_COUNT[shape]):
        fits = key_of(shape, turn, part.labels) == key if path.stored else turn == 0
        if not fits:
            continue
        for row in range(len(part.rows)):
            p, entities = float(part.bounds[row, width]), part.kept[count]
            if p < path.cut:
                continue
            before += 1
            for column in range(width):
                entities[TURNS[shape, turn, column]] = part.rows[row, column]
            p = _with_neighbourhood(graph, query, path, on_path, entities, p, part.least_share)
            if path.path_pruning:
                p = _with_cycles(graph, query, path, entities, p)
            if p >= path.cut:
                count += 1
    return count, before


@inlined
def _with_neighbourhood(
    graph: Adjacency, query: QueryGraph, path: PathTest, on_path: int, entities: Ids, p: float, least_share: Floats
) -> float:
    """`p` times the paper's pu, a bound on the path's neighbours and the edges to them. It is 0 if a node fails.

    Each edge to a neighbour counts with its `max_edge`, but one counts with its `max_weight`: the tightest.
    """
    met = 0
    for at in range(WIDTH[path.shape]):
        variable, entity = path.variables[at], entities[at]
        if p < path.cut or not passes(query, variable, entity):
            return 0.0
        if not (path.node_pruning or path.path_pruning):
            continue
        around = query.variables[variable]["neighbours"] & ~on_path
        while around:
            other = lowest_bit(around)
            around &= around - 1
            number = find_group(graph, entity, query.variables[other]["label"])
            if number < 0 or (
                path.node_pruning and not _node_fits(graph, query, variable, entity, other, number, path.cut)
            ):
                return 0.0
            if path.path_pruning:
                group = graph.groups[number]
                share = min(1.0, float(group["max_weight"]) / group["max_edge"])
                counted = least_share[other] if met >> other & 1 else 1.0
                met |= 1 << other
                least_share[other] = min(share, counted)
                p *= group["max_edge"] * least_share[other] / counted
                if not p:
                    return 0.0
    return p


@inlined
def _with_cycles(graph: Adjacency, query: QueryGraph, path: PathTest, entities: Ids, p: float) -> float:
    """`p` times the paper's cpr: the probability of the pattern's other edges between the path's variables."""
    width = WIDTH[path.shape]
    for at in range(width):
        # A ring's own edge joins its first variable to its last.
        stop = width - 1 if at == 0 and IS_RING[path.shape] else width
        for later in range(at + 2, stop):
            if p >= path.cut and query.variables[path.variables[at]]["neighbours"] >> path.variables[later] & 1:
                pair = find_pair(graph, entities[at], entities[later])
                p = p * graph.pair_p[pair] if pair >= 0 else 0.0
    return p


@inlined
def _node_fits(
    graph: Adjacency, query: QueryGraph, variable: int, entity: int, other: int, number: int, cut: float
) -> bool:
    """Whether an entity has enough neighbours like `other`, and likely enough. The power is the query's count."""
    group = graph.groups[number]
    needed = alike_neighbours(query, variable, other)
    if group["cardinality"] < needed:
        return False
    if group["max_weight"] >= 1:
        return True
    p = label_factor(graph, query, variable, entity)
    for _ in range(needed):
        p *= group["max_weight"]
    return p >= cut
