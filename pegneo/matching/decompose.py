"""Step 1: choose the paths of the pattern that are read from the index.

The paper covers every edge, by greedy set cover. By default the cover here stops where it no longer pays, which may be
before its first piece, and the search finds the rest through adjacency lists.
"""

import math
from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np

from pegneo.matching.order import ANY_START, NO_PIECE, Statistics, VariableOrder, candidate_count, choose_order
from pegneo.matching.pieces import Pieces, PieceSelection, copy_piece, is_empty, new_pieces, paper_cost, survey
from pegneo.matching.query_graph import QueryGraph
from pegneo.matching.strategy import PATH_MODES, Strategy
from pegneo.model.adjacency import Adjacency
from pegneo.model.arrays import Array, Ids, Longs
from pegneo.model.graph import EntityGraph
from pegneo.model.primitives import count_bits, scramble
from pegneo.runtime.compiled import inlined, kernel, subroutine
from pegneo.storage.directory import Directory
from pegneo.storage.shapes import LENGTH, PATHS, RINGS, WIDTH

#: In a pattern with more than `_FEW_EDGES` edges, looking for a better start than one with this few candidates would
#: cost more than it could save. In a smaller pattern the search is cheap, and may find a piece with no candidates,
#: which ends the query.
_GOOD_ENOUGH, _FEW_EDGES = 30.0, 25
_STARTS_TRIED = 3
#: The cost of joining and reducing one piece, in nanoseconds.
_JOIN_COST = 150_000.0
_RING_BITS = sum(1 << shape for shape in RINGS)


class _Mode(IntEnum):
    """The values of `Strategy.paths`."""

    AUTO = 0
    NONE = 1
    SEED = 2
    COVER = 3
    RANDOM = 4


#: The modes as plain integers, because a kernel takes microseconds longer to call with a member of an enum.
_MODES = {name: _Mode[name.upper()].value for name in PATH_MODES}


class Decomposition(NamedTuple):
    #: The chosen pieces' records, and each piece's variables along its path.
    pieces: Array
    variables: Ids
    statistics: Statistics
    order: VariableOrder


class _Choice(NamedTuple):
    """A plan and its estimated cost. It uses the first `piece_count` pieces, or none and the variable `start`."""

    cost: float
    piece_count: int
    start: int


class _Cover(NamedTuple):
    """A set cover under construction. Pieces that are taken move to the front of the first `piece_count` pieces."""

    pieces: Pieces
    piece_count: int
    mode: int
    #: For each variable, the neighbours to which its edges are not yet covered.
    uncovered: Longs


def decompose(
    graph: EntityGraph, directory: Directory, query: QueryGraph, threshold: float, strategy: Strategy
) -> Decomposition:
    count, pieces = len(query.variables), new_pieces()
    statistics = Statistics(np.empty(count), np.empty(count), np.empty((count, count)), graph.degree_bias)
    order, uncovered = VariableOrder(np.empty(count, np.int64), np.empty(count, np.int64)), np.empty(count, np.int64)
    selection, mode = _selection(directory, query, threshold, strategy), _MODES[strategy.paths]
    chosen = graph.call(
        _choose, graph.adjacency, directory, query, selection, statistics, pieces, mode, order, uncovered
    )
    return Decomposition(pieces.records[:chosen], pieces.variables[:chosen], statistics, order)


@cache
def _shape_bits(max_length: int, rings: bool) -> int:
    return sum(1 << shape for shape in PATHS[:max_length]) | (_RING_BITS if rings else 0)


def _selection(directory: Directory, query: QueryGraph, threshold: float, strategy: Strategy) -> PieceSelection:
    shapes = 0 if strategy.paths == "none" else _shape_bits(strategy.max_length, strategy.rings)
    by_cost = strategy.paths == "auto"
    good_enough = _GOOD_ENOUGH if by_cost and len(query.edges) > _FEW_EDGES else -math.inf
    return PieceSelection(threshold, shapes & directory.shapes, not by_cost, good_enough)


@kernel
def _choose(
    graph: Adjacency,
    directory: Directory,
    query: QueryGraph,
    selection: PieceSelection,
    statistics: Statistics,
    pieces: Pieces,
    mode: int,
    order: VariableOrder,
    uncovered: Longs,
) -> int:
    """List the pieces, move the chosen ones to the front, fill in the order, and return how many were chosen."""
    piece_count = survey(graph, directory, query, selection, statistics, pieces)
    for variable in range(len(query.variables)):
        uncovered[variable] = query.variables[variable]["neighbours"]
    cover = _Cover(pieces, piece_count, mode, uncovered)
    if piece_count == 1 and is_empty(pieces.records[0]):
        best = _Choice(0.0, 1, ANY_START)
    else:
        best = _start_from_piece(query, statistics, cover, order)
        if mode == _Mode.AUTO or not best.piece_count:
            best = _start_from_variable(query, statistics, cover, order, best)
        if best.piece_count and mode != _Mode.SEED:
            best = _extend_cover(query, statistics, cover, order, best)
    choose_order(query, statistics, pieces.records[: best.piece_count], best.start, False, order)
    return best.piece_count


@inlined
def _start_from_piece(query: QueryGraph, statistics: Statistics, cover: _Cover, order: VariableOrder) -> _Choice:
    """Of the few most efficient pieces, move the one with the cheapest search to the front."""
    best, seed, records = _Choice(math.inf, 0, ANY_START), 0, cover.pieces.records
    tries = 1 if _must_be_whole(cover) else _STARTS_TRIED
    for tried in range(min(cover.piece_count, tries)):
        _swap(cover.pieces, tried, _most_efficient(query, cover, tried))
        alone = records[tried : tried + 1]
        cost = records[tried]["cost"] + choose_order(query, statistics, alone, ANY_START, False, order)
        if cost < best.cost:
            best, seed = _Choice(cost, 1, ANY_START), tried
    if best.piece_count:
        _swap(cover.pieces, 0, seed)
    return best


@inlined
def _start_from_variable(
    query: QueryGraph, statistics: Statistics, cover: _Cover, order: VariableOrder, best: _Choice
) -> _Choice:
    """Try to beat `best` with no piece at all, from the few variables with the fewest candidates per edge."""
    tried, no_pieces = 0, cover.pieces.records[:0]
    for _ in range(min(len(query.variables), _STARTS_TRIED)):
        start, fewest = ANY_START, math.inf
        for variable in range(len(query.variables)):
            edges = count_bits(query.variables[variable]["neighbours"])
            share = candidate_count(statistics, variable) / (1 + edges)
            if not tried >> variable & 1 and share < fewest:
                start, fewest = variable, share
        tried |= 1 << start
        if candidate_count(statistics, start) < best.cost:
            cost = choose_order(query, statistics, no_pieces, start, False, order)
            if cost < best.cost:
                best = _Choice(cost, 0, start)
    return best


@inlined
def _extend_cover(
    query: QueryGraph, statistics: Statistics, cover: _Cover, order: VariableOrder, best: _Choice
) -> _Choice:
    """Extend the first piece by greedy set cover: to the whole pattern, or as far as that halves the cost."""
    records = cover.pieces.records
    reading = records[0]["cost"] + _JOIN_COST
    for taken in range(1, cover.piece_count):
        _mark_covered(cover, taken - 1)
        number = _most_efficient(query, cover, taken)
        if number == NO_PIECE:
            break
        _swap(cover.pieces, taken, number)
        reading += 2 * records[taken]["cost"] + _JOIN_COST
        if _must_be_whole(cover):
            best = _Choice(best.cost, taken + 1, ANY_START)
        elif reading >= best.cost:
            break
        else:
            cost = reading + choose_order(query, statistics, records[: taken + 1], ANY_START, False, order)
            if cost < best.cost / 2:
                best = _Choice(cost, taken + 1, ANY_START)
    return best


@subroutine
def _most_efficient(query: QueryGraph, cover: _Cover, first: int) -> int:
    """Return the piece from `first` on with the most new edges for its cost, or `NO_PIECE` if none has any."""
    best, best_efficiency = NO_PIECE, 0.0
    for number in range(first, cover.piece_count):
        new_edges = _new_edges(cover, number)
        if not new_edges:
            continue
        if cover.mode == _Mode.RANDOM:
            efficiency = 1.0 + (scramble(number + (first << 20) + 1) & 0xFFFFFF)
        else:
            efficiency = new_edges / paper_cost(query, cover.pieces.records[number])
        if efficiency > best_efficiency:
            best, best_efficiency = number, efficiency
    return best


@inlined
def _must_be_whole(cover: _Cover) -> bool:
    return cover.mode in (_Mode.COVER.value, _Mode.RANDOM.value)


@inlined
def _ends(pieces: Pieces, number: int, edge: int) -> tuple[int, int]:
    """Return the two variables of one of a piece's edges. A ring's last edge leads back to its first variable."""
    following = edge + 1 if edge + 1 < WIDTH[pieces.records[number]["shape"]] else 0
    return pieces.variables[number, edge], pieces.variables[number, following]


@inlined
def _new_edges(cover: _Cover, number: int) -> int:
    count = 0
    for edge in range(LENGTH[cover.pieces.records[number]["shape"]]):
        source, target = _ends(cover.pieces, number, edge)
        count += cover.uncovered[source] >> target & 1
    return count


@inlined
def _mark_covered(cover: _Cover, number: int) -> None:
    for edge in range(LENGTH[cover.pieces.records[number]["shape"]]):
        source, target = _ends(cover.pieces, number, edge)
        cover.uncovered[source] &= ~(1 << target)
        cover.uncovered[target] &= ~(1 << source)


@inlined
def _swap(pieces: Pieces, left: int, right: int) -> None:
    spare = len(pieces.records) - 1
    for source, target in ((left, spare), (right, left), (spare, right)):
        copy_piece(pieces, source, target)
