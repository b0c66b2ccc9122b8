"""Step 2: read a path's candidates, and prune them by context.

An entity's context is a `GROUP` of neighbours for each label. A group has their number (`cardinality`), the highest
probability of an edge to one (`max_edge`), and the highest of an edge and the label together (`max_weight`).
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
    #: Whether the rows come from the index. Those are in its orientation, and yield a candidate for each way they fit.
    stored: bool
    node_pruning: bool
    path_pruning: bool
    #: A candidate whose bound is below this is dropped.
    cut: float


class _PruneTask(NamedTuple):
    """Some rows to prune, and the working memory for that."""

    rows: Ids
    #: The same memory as `rows`.
    bounds: Bounds
    survivors: Ids
    labels: Ids
    #: For each variable next to the path, the lowest `max_weight` / `max_edge` among the groups that lead to it.
    least_share: Floats


def prune(graph: Adjacency, query: QueryGraph, path: PathTest, rows: Ids, threads: int) -> tuple[Ids, int]:
    """Return the candidates that survive (the paper's cn(P)), and how many there were before pruning.

    The result has the path's variables as columns. Each of `rows` ends with its probability as a float32.
    """

    def prune_from(start: int) -> tuple[Ids, int]:
        check_interrupts()
        chunk = rows[start : start + _ROWS_AT_ONCE]
        survivors = np.empty((len(chunk) * TURN_COUNT[path.shape], rows.shape[1] - 1), np.int32)
        part = _PruneTask(
            chunk, chunk.view(np.float32), survivors, np.empty(MAX_WIDTH, np.int32), np.empty(len(query.variables))
        )
        count, before = _prune(graph, query, path, part)
        return survivors[:count].copy(), before

    if len(rows) <= _ROWS_AT_ONCE:
        return prune_from(0)
    parts = in_threads(prune_from, range(0, len(rows), _ROWS_AT_ONCE), threads)
    return np.concatenate([survivors for survivors, _ in parts]), sum(before for _, before in parts)


@kernel
def _prune(graph: Adjacency, query: QueryGraph, path: PathTest, part: _PruneTask) -> tuple[int, int]:
    """Fill `part.survivors`, and return the numbers of candidates after pruning and before."""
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
            p, entities = float(part.bounds[row, width]), part.survivors[count]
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
    """Multiply `p` by a bound on the path's neighbours and their edges (the paper's pu). Return 0 if a node fails.

    Each edge to a neighbour counts with its `max_edge`, except that the tightest one counts with its `max_weight`.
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
            neighbour = lowest_bit(around)
            around &= around - 1
            number = find_group(graph, entity, query.variables[neighbour]["label"])
            if number < 0 or (
                path.node_pruning and not _node_fits(graph, query, variable, entity, neighbour, number, path.cut)
            ):
                return 0.0
            if path.path_pruning:
                group = graph.groups[number]
                share = min(1.0, float(group["max_weight"]) / group["max_edge"])
                counted = least_share[neighbour] if met >> neighbour & 1 else 1.0
                met |= 1 << neighbour
                least_share[neighbour] = min(share, counted)
                p *= group["max_edge"] * least_share[neighbour] / counted
                if not p:
                    return 0.0
    return p


@inlined
def _with_cycles(graph: Adjacency, query: QueryGraph, path: PathTest, entities: Ids, p: float) -> float:
    """Multiply `p` by the probability of the pattern's other edges among the path's variables (the paper's cpr)."""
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
    graph: Adjacency, query: QueryGraph, variable: int, entity: int, neighbour: int, number: int, cut: float
) -> bool:
    """Return whether an entity has enough neighbours with the label of `neighbour`, and they are likely enough.

    The group's `max_weight` is raised to the power of the number of such neighbours in the query.
    """
    group = graph.groups[number]
    needed = alike_neighbours(query, variable, neighbour)
    if group["cardinality"] < needed:
        return False
    if group["max_weight"] >= 1:
        return True
    p = label_factor(graph, query, variable, entity)
    for _ in range(needed):
        p *= group["max_weight"]
    return p >= cut
