"""Step 2: read a path's candidates, and prune them by context."""

from collections.abc import Callable

import numpy as np

from pegneo.compiled import in_threads, inlined, kernel
from pegneo.index.shapes import TRIANGLE, TURN_COUNT, TURNS, WIDTH, key_of, stored_turn
from pegneo.matching.bind import Query
from pegneo.matching.factors import SLACK, label_factor, passes
from pegneo.matching.strategy import Strategy
from pegneo.model.adjacency import Adjacency, find_group, find_pair
from pegneo.model.arrays import Bounds, Floats, Ids
from pegneo.model.primitives import lowest_bit

_ROWS_AT_ONCE = 1 << 16


def prune(
    graph: Adjacency,
    query: Query,
    shape: int,
    path: Ids,
    rows: Ids,
    stored: bool,
    threshold: float,
    strategy: Strategy,
    threads: int,
    check_time: Callable[[], None],
) -> tuple[Ids, int]:
    """The paper's cn(P), with the variables along `path` as columns, and how many candidates there were before.

    Each of `rows` ends with its probability as a float32. `stored` rows are in the index's orientation, and yield a
    candidate for each way that they fit the path.
    """

    def part(start: int) -> tuple[Ids, int]:
        check_time()
        some = rows[start : start + _ROWS_AT_ONCE]
        kept = np.empty((len(some) * TURN_COUNT[shape], rows.shape[1] - 1), np.int32)
        scratch = np.empty(4, np.int32), np.empty(len(query.variables))
        switches = stored, strategy.node_pruning, strategy.path_pruning
        count, before = _prune(
            graph, query, shape, path, some, some.view(np.float32), *switches, threshold * SLACK, *scratch, kept
        )
        return kept[:count].copy(), before

    if len(rows) <= _ROWS_AT_ONCE:
        return part(0)
    parts = in_threads(part, range(0, len(rows), _ROWS_AT_ONCE), threads)
    return np.concatenate([kept for kept, _ in parts]), sum(before for _, before in parts)


@inlined
def alike_neighbours(graph: Adjacency, query: Query, variable: int, label: int) -> int:
    """The paper's c(n, sigma): how many of a variable's neighbours must have the label."""
    around, count = query.variables[variable]["neighbours"], 0
    while around:
        count += label == graph.any_label or query.variables[lowest_bit(around)]["label"] == label
        around &= around - 1
    return count


@kernel
def _prune(
    graph: Adjacency,
    query: Query,
    shape: int,
    path: Ids,
    rows: Ids,
    bounds: Bounds,
    stored: bool,
    by_node: bool,
    by_path: bool,
    cut: float,
    labels: Ids,
    least_share: Floats,
    kept: Ids,
) -> tuple[int, int]:
    width, count, reached, inside = WIDTH[shape], 0, 0, 0
    for at in range(width):
        labels[at] = query.variables[path[at]]["label"]
        inside |= 1 << path[at]
    key = stored_turn(shape, labels)[1]
    for turn in range(TURN_COUNT[shape] if stored else 1):
        if stored and key_of(shape, turn, labels) != key:
            continue
        for row in range(len(rows)):
            p, entities = float(bounds[row, width]), kept[count]
            reached += p >= cut
            for column in range(width):
                entities[TURNS[shape, turn, column]] = rows[row, column]
            # Each edge to a neighbour of the path counts with its ppu, but one counts with its fpu: the tightest.
            met = 0
            for at in range(width):
                variable, entity = path[at], entities[at]
                if p < cut or not passes(query, variable, entity):
                    p = 0.0
                    break
                around = query.variables[variable]["neighbours"] & ~inside if by_node or by_path else 0
                while around and p:
                    other = lowest_bit(around)
                    around &= around - 1
                    number = find_group(graph, entity, query.variables[other]["label"])
                    if number < 0 or (by_node and not _node_fits(graph, query, variable, entity, number, cut)):
                        p = 0.0
                    elif by_path:
                        group = graph.groups[number]
                        share, before = min(1.0, float(group["max_weight"]) / group["max_edge"]), 1.0
                        if met >> other & 1:
                            before = least_share[other]
                        met |= 1 << other
                        least_share[other] = min(share, before)
                        p *= group["max_edge"] * least_share[other] / before
            for at in range(width if by_path else 0):
                for later in range(at + 2, width - (at == 0 and shape >= TRIANGLE)):
                    if p >= cut and query.variables[path[at]]["neighbours"] >> path[later] & 1:
                        pair = find_pair(graph, entities[at], entities[later])
                        p = p * graph.pair_p[pair] if pair >= 0 else 0.0
            count += p >= cut
    return count, reached


@inlined
def _node_fits(graph: Adjacency, query: Query, variable: int, entity: int, number: int, cut: float) -> bool:
    """Whether an entity has enough neighbours with one label, and likely enough. The power is the query's count."""
    group = graph.groups[number]
    needed = alike_neighbours(graph, query, variable, group["label"])
    if group["cardinality"] < needed:
        return False
    if group["max_weight"] >= 1:
        return True
    p = label_factor(graph, query, variable, entity)
    for _ in range(needed):
        p *= group["max_weight"]
    return p >= cut
