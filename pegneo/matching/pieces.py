"""List the pattern's paths and rings, with their numbers of candidates from the histograms."""

from typing import NamedTuple

from pegneo.compiled import inlined, kernel
from pegneo.index.directory import Directory, look_up
from pegneo.index.shapes import EDGE, PATH_2, PATH_3, SQUARE, TRIANGLE, TURN_COUNT, WIDTH, key_of, stored_turn
from pegneo.matching.bind import Query
from pegneo.matching.order import Statistics
from pegneo.model.adjacency import Adjacency, find_group
from pegneo.model.arrays import Array, Ids, Record
from pegneo.model.primitives import count_bits, lowest_bit

# Costs in nanoseconds: to take a piece from the index at all, to fetch a block, and to read and prune a row.
PIECE_COST, BLOCK_COST, ROW_COST = 25_000.0, 3_000.0, 60.0
_SHAPES = (EDGE, TRIANGLE, SQUARE, PATH_2, PATH_3)


class Pieces(NamedTuple):
    records: Array
    #: Each piece's variables, along the path.
    variables: Ids
    labels: Ids


@inlined
def _count(directory: Directory, shape: int, labels: Ids, threshold: float) -> tuple[int, int, float, int]:
    """The blocks of a label sequence, about how many rows reach the threshold, and the ways that each row fits."""
    key, ways = stored_turn(shape, labels)[1], 0
    for turn in range(TURN_COUNT[shape]):
        ways += key_of(shape, turn, labels) == key
    first, stop, rows = look_up(directory, key, threshold)
    return first, stop, rows * ways, ways


@kernel
def survey(
    graph: Adjacency, directory: Directory, query: Query, threshold: float, statistics: Statistics, labels: Ids
) -> None:
    for variable in range(len(query.variables)):
        own = query.variables[variable]
        number, low = find_group(graph, graph.root, own["label"]), 0
        high = graph.groups[number]["cardinality"] if number >= 0 else 0
        while low < high:
            middle = (low + high) >> 1
            if graph.neighbours[graph.groups[number]["start"] + middle]["weight"] >= threshold:
                low = middle + 1
            else:
                high = middle
        statistics.carriers[variable] = low
        passing = own["pass_stop"] - own["pass_start"]
        statistics.passing[variable] = min(1.0, passing / max(1, low)) if own["pass_start"] >= 0 else 1.0
    for edge in range(len(query.edges)):
        source, target = query.edges[edge, 0], query.edges[edge, 1]
        labels[0], labels[1] = query.variables[source]["label"], query.variables[target]["label"]
        density = graph.peer_start[graph.root] / graph.root / graph.root
        if max(labels[0], labels[1]) < graph.any_label:
            pairs = max(1.0, statistics.carriers[source] * statistics.carriers[target])
            density = (_count(directory, EDGE, labels, threshold)[2] + 0.5) / pairs
        statistics.density[source, target] = statistics.density[target, source] = min(1.0, density)


@kernel
def list_pieces(
    graph: Adjacency,
    directory: Directory,
    query: Query,
    statistics: Statistics,
    threshold: float,
    shapes: int,
    on_demand: bool,
    good_enough: float,
    pieces: Pieces,
) -> int:
    """Fill `pieces`, as far as it has room, and return their number.

    A piece that the index can't give is listed only `on_demand`. The list ends early, with that piece alone, at one
    that has no candidates; and it takes on no more shapes once a piece has at most `good_enough`.
    """
    count, fewest, variables = 0, 1e300, query.variables
    for shape in _SHAPES:
        if not shapes >> shape & 1 or fewest <= good_enough:
            continue
        width = WIDTH[shape]
        path, pending, depth = pieces.variables[-1], pieces.records[-4:], 0
        pending[0]["mask"] = (1 << len(variables)) - 1
        while depth >= 0 and count < len(pieces.records) - 4:
            if not pending[depth]["mask"]:
                depth -= 1
                continue
            path[depth] = lowest_bit(pending[depth]["mask"])
            pending[depth]["mask"] &= pending[depth]["mask"] - 1
            mask = 0
            for at in range(depth + 1):
                mask |= 1 << path[at]
                pieces.labels[at] = variables[path[at]]["label"]
            if depth + 1 < width:
                onward = variables[path[depth]]["neighbours"] & ~mask
                # Each path is listed from its lower end, and each ring from its lowest variable in one direction.
                if shape >= TRIANGLE or depth + 2 == width:
                    onward &= -1 << path[0]
                if shape >= TRIANGLE and depth + 2 == width:
                    onward &= variables[path[0]]["neighbours"] & -1 << path[1]
                depth += 1
                pending[depth]["mask"] = onward
                continue
            piece = pieces.records[count]
            piece["shape"], piece["mask"] = shape, mask
            _weigh(graph, directory, query, statistics, threshold, piece, path, pieces.labels)
            if piece["first"] < 0 and not on_demand:
                continue
            if piece["first"] == piece["stop"] >= 0:
                pieces.records[0], count, fewest, depth = piece, 0, -1.0, -1
            for at in range(width):
                pieces.variables[count, at] = path[at]
            count, fewest = count + 1, min(fewest, piece["rows"])
    return count


@inlined
def _weigh(
    graph: Adjacency,
    directory: Directory,
    query: Query,
    statistics: Statistics,
    threshold: float,
    piece: Record,
    path: Ids,
    labels: Ids,
) -> None:
    shape, indexed, passing = piece["shape"], threshold >= directory.floors[0], 1.0
    for at in range(WIDTH[shape]):
        indexed &= labels[at] != graph.any_label
        passing *= statistics.passing[path[at]]
    if indexed:
        first, stop, rows, ways = _count(directory, shape, labels, threshold)
        read = (directory.rows_before[stop] - directory.rows_before[first]) * ways
    else:
        first, stop, rows = -1, -1, statistics.carriers[path[0]]
        for at in range(1, WIDTH[shape]):
            rows *= statistics.carriers[path[at]] * statistics.density[path[at - 1], path[at]]
        read = rows = rows * (statistics.density[path[0], path[WIDTH[shape] - 1]] if shape >= TRIANGLE else 1.0)
    piece["first"], piece["stop"], piece["rows"] = first, stop, rows * passing
    piece["cost"] = PIECE_COST + BLOCK_COST * (stop - first) + ROW_COST * read


@inlined
def paper_cost(query: Query, piece: Record) -> float:
    """The paper's C(P, alpha): candidates over path degree and density. A path that is the whole query has degree 0."""
    degree = inside = 0
    mask, width = piece["mask"], WIDTH[piece["shape"]]
    while mask:
        around = query.variables[lowest_bit(mask)]["neighbours"]
        mask &= mask - 1
        degree, inside = degree + count_bits(around), inside + count_bits(around & piece["mask"])
    length = width if piece["shape"] >= TRIANGLE else width - 1
    return float((piece["rows"] + 1) / max(1, degree - 2 * length) / (inside / (width * (width - 1))))
