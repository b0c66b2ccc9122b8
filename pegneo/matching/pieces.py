"""List the pattern's paths and rings, its *pieces*, with their numbers of candidates from the histograms."""

import math
from typing import NamedTuple

import numpy as np

from pegneo.matching.order import Statistics
from pegneo.matching.query_graph import QueryGraph, has_filter
from pegneo.model.adjacency import Adjacency, find_group
from pegneo.model.arrays import Array, Ids, Record
from pegneo.model.primitives import count_bits, lowest_bit
from pegneo.runtime.compiled import inlined
from pegneo.storage.directory import Directory, look_up
from pegneo.storage.shapes import IS_RING, LENGTH, MAX_WIDTH, TURN_COUNT, WIDTH, Shape, key_of, stored_turn

# These are the costs in nanoseconds of using the index for a piece, fetching a block, and reading and pruning a row.
PIECE_COST, BLOCK_COST, ROW_COST = 25_000.0, 3_000.0, 60.0
#: The block number of a piece that the index can't supply.
ON_DEMAND = -1
_MOST_PIECES = 4096
_LISTING_ORDER = (Shape.EDGE, Shape.TRIANGLE, Shape.SQUARE, Shape.PATH_2, Shape.PATH_3)


class Piece(NamedTuple):
    """A path or ring of the pattern, the paper's P. Kernels have it as a `PIECE` record."""

    shape: int
    #: The piece's variables, as a mask.
    mask: int
    #: The range of the piece's blocks, or `ON_DEMAND`.
    first: int
    stop: int
    #: The number of candidates, at first an estimate: the paper's |PIndex(l(P), alpha)|, less what filters remove.
    rows: float
    #: The cost of reading and pruning the candidates.
    cost: float


PIECE = np.dtype([(name, "f8" if kind is float else "i8") for name, kind in Piece.__annotations__.items()])


class Pieces(NamedTuple):
    #: The last `MAX_WIDTH` records, and their rows of `variables`, are scratch space.
    records: Array
    #: Each piece's variables, along the path.
    variables: Ids
    #: Scratch space for one label sequence.
    labels: Ids


class PieceSelection(NamedTuple):
    """Which pieces to list."""

    threshold: float
    #: One bit for each shape.
    shapes: int
    #: Whether to list the pieces that the index can't supply.
    on_demand: bool
    #: No further shape is listed once a piece has at most this many candidates.
    good_enough: float


class _Entry(NamedTuple):
    """What the index has for a label sequence."""

    first: int
    stop: int
    #: About how many candidates reach the threshold, and how many are read. A row counts for each way that it fits.
    reaching: float
    read: int


def new_pieces() -> Pieces:
    variables = np.empty((_MOST_PIECES, MAX_WIDTH), np.int32)
    return Pieces(np.empty(_MOST_PIECES, PIECE), variables, np.empty(MAX_WIDTH, np.int32))


@inlined
def survey(
    graph: Adjacency,
    directory: Directory,
    query: QueryGraph,
    selection: PieceSelection,
    statistics: Statistics,
    pieces: Pieces,
) -> int:
    """Fill in the statistics, and `pieces` as far as it has room. Return the number of pieces.

    If a piece is known to have no candidates, it is the only one listed.
    """
    _count_carriers(graph, query, selection.threshold, statistics)
    _measure_densities(graph, directory, query, selection.threshold, statistics, pieces.labels)
    count, fewest, room = 0, math.inf, len(pieces.records) - MAX_WIDTH
    # Walk the pattern depth first. At each depth, `untried` has the variables that may still come next.
    path, untried = pieces.variables[-1], pieces.records[room:]
    for member in _LISTING_ORDER:
        shape, depth = member.value, 0
        if not selection.shapes >> shape & 1 or fewest <= selection.good_enough:
            continue
        untried[0]["mask"] = (1 << len(query.variables)) - 1
        while depth >= 0 and count < room:
            if not untried[depth]["mask"]:
                depth -= 1
                continue
            path[depth] = lowest_bit(untried[depth]["mask"])
            untried[depth]["mask"] &= untried[depth]["mask"] - 1
            if depth + 1 < WIDTH[shape]:
                depth += 1
                untried[depth]["mask"] = _next_on_path(query, shape, path, depth)
                continue
            piece = _write_piece(query, shape, path, pieces, count)
            if selection.threshold >= directory.floors[0] and _has_fixed_labels(graph, pieces.labels, WIDTH[shape]):
                _cost_stored(piece, _look_up(directory, shape, pieces.labels, selection.threshold))
            elif selection.on_demand:
                _cost_on_demand(piece, statistics, path)
            else:
                continue
            piece["rows"] *= _share_passing(statistics, path, WIDTH[shape])
            if is_empty(piece):
                copy_piece(pieces, count, 0)
                return 1
            count, fewest = count + 1, min(fewest, piece["rows"])
    return count


@inlined
def is_empty(piece: Record) -> bool:
    """Return whether the index shows that a piece has no candidates."""
    return bool(piece["first"] != ON_DEMAND and piece["first"] == piece["stop"])


@inlined
def copy_piece(pieces: Pieces, source: int, target: int) -> None:
    pieces.records[target] = pieces.records[source]
    for at in range(MAX_WIDTH):
        pieces.variables[target, at] = pieces.variables[source, at]


@inlined
def paper_cost(query: QueryGraph, piece: Record) -> float:
    """Return a piece's candidates divided by its path degree and its density (the paper's C(P, alpha)).

    A path that is the whole query has degree 0.
    """
    ends = ends_inside = 0
    mask, width = piece["mask"], WIDTH[piece["shape"]]
    while mask:
        around = query.variables[lowest_bit(mask)]["neighbours"]
        mask &= mask - 1
        ends += count_bits(around)
        ends_inside += count_bits(around & piece["mask"])
    degree, density = ends - 2 * LENGTH[piece["shape"]], ends_inside / (width * (width - 1))
    return float((piece["rows"] + 1) / max(1, degree) / density)


@inlined
def _count_carriers(graph: Adjacency, query: QueryGraph, threshold: float, statistics: Statistics) -> None:
    """Count the entities whose probability of each variable's label reaches the threshold.

    They are the front of one of the root's groups, which is sorted likeliest first, so a bisection finds them.
    """
    for variable in range(len(query.variables)):
        node = query.variables[variable]
        number, low = find_group(graph, graph.root, node["label"]), 0
        high = graph.groups[number]["cardinality"] if number >= 0 else 0
        while low < high:
            middle = (low + high) >> 1
            if graph.neighbours[graph.groups[number]["start"] + middle]["weight"] >= threshold:
                low = middle + 1
            else:
                high = middle
        statistics.carriers[variable] = low
        passing = node["pass_stop"] - node["pass_start"]
        statistics.passing[variable] = min(1.0, passing / max(1, low)) if has_filter(node) else 1.0


@inlined
def _measure_densities(
    graph: Adjacency, directory: Directory, query: QueryGraph, threshold: float, statistics: Statistics, labels: Ids
) -> None:
    """Estimate each edge's density from the histogram of its two labels, or the whole graph's if a label is open."""
    for edge in range(len(query.edges)):
        source, target = query.edges[edge]["source"], query.edges[edge]["target"]
        labels[0], labels[1] = query.variables[source]["label"], query.variables[target]["label"]
        if _has_fixed_labels(graph, labels, 2):
            pairs = max(1.0, statistics.carriers[source] * statistics.carriers[target])
            density = (_look_up(directory, Shape.EDGE.value, labels, threshold).reaching + 0.5) / pairs
        else:
            density = graph.peer_start[graph.root] / graph.root / graph.root
        statistics.density[source, target] = statistics.density[target, source] = min(1.0, density)


@inlined
def _next_on_path(query: QueryGraph, shape: int, path: Ids, depth: int) -> int:
    """Return the mask of the variables that may follow the first `depth` variables of a path.

    So that each piece is listed once, a path starts at its lower end, and a ring at its lowest variable, from which it
    goes to the lower neighbour.
    """
    onward, last = query.variables[path[depth - 1]]["neighbours"], depth + 1 == WIDTH[shape]
    for at in range(depth):
        onward &= ~(1 << path[at])
    if IS_RING[shape] or last:
        onward &= _at_least(path[0])
    if IS_RING[shape] and last:
        onward &= query.variables[path[0]]["neighbours"] & _at_least(path[1])
    return int(onward)


@inlined
def _at_least(variable: int) -> int:
    """Return the mask of a variable and all higher ones."""
    return -1 << variable


@inlined
def _write_piece(query: QueryGraph, shape: int, path: Ids, pieces: Pieces, number: int) -> Record:
    """Set a piece's shape and variables, and leave its label sequence in `pieces.labels`."""
    piece = pieces.records[number]
    piece["shape"], piece["mask"] = shape, 0
    for at in range(WIDTH[shape]):
        piece["mask"] |= 1 << path[at]
        pieces.variables[number, at] = path[at]
        pieces.labels[at] = query.variables[path[at]]["label"]
    return piece


@inlined
def _has_fixed_labels(graph: Adjacency, labels: Ids, width: int) -> bool:
    fixed = True
    for at in range(width):
        fixed &= labels[at] != graph.any_label
    return fixed


@inlined
def _share_passing(statistics: Statistics, path: Ids, width: int) -> float:
    share = 1.0
    for at in range(width):
        share *= statistics.passing[path[at]]
    return share


@inlined
def _look_up(directory: Directory, shape: int, labels: Ids, threshold: float) -> _Entry:
    _, key = stored_turn(shape, labels)
    ways = 0
    for turn in range(TURN_COUNT[shape]):
        if key_of(shape, turn, labels) == key:
            ways += 1
    first, stop, rows = look_up(directory, key, threshold)
    return _Entry(first, stop, rows * ways, (directory.rows_before[stop] - directory.rows_before[first]) * ways)


@inlined
def _cost_stored(piece: Record, entry: _Entry) -> None:
    piece["first"], piece["stop"], piece["rows"] = entry.first, entry.stop, entry.reaching
    piece["cost"] = PIECE_COST + BLOCK_COST * (entry.stop - entry.first) + ROW_COST * entry.read


@inlined
def _cost_on_demand(piece: Record, statistics: Statistics, path: Ids) -> None:
    """Estimate a piece that has no histogram, by taking its edges to be independent."""
    width, rows = WIDTH[piece["shape"]], statistics.carriers[path[0]]
    for at in range(1, width):
        rows *= statistics.carriers[path[at]] * statistics.density[path[at - 1], path[at]]
    if IS_RING[piece["shape"]]:
        rows *= statistics.density[path[0], path[width - 1]]
    piece["first"], piece["stop"], piece["rows"] = ON_DEMAND, ON_DEMAND, rows
    piece["cost"] = PIECE_COST + ROW_COST * rows
