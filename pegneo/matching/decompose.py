"""Step 1: choose the paths of the pattern that are read from the index."""

from typing import NamedTuple

import numpy as np

from pegneo.compiled import inlined, kernel
from pegneo.index.directory import Directory
from pegneo.index.shapes import SQUARE, TRIANGLE, WIDTH
from pegneo.matching.bind import Query
from pegneo.matching.order import PIECE, Order, Statistics, choose_order
from pegneo.matching.pieces import Pieces, list_pieces, paper_cost, survey
from pegneo.matching.strategy import PATH_MODES, Strategy
from pegneo.model.arrays import Array, Ids, Longs
from pegneo.model.graph import EntityGraph
from pegneo.model.primitives import count_bits, scramble

_AUTO, _NONE, _SEED, _COVER, _RANDOM = range(len(PATH_MODES))
_MOST_PIECES = 4096
#: In a pattern with more than `_FEW_EDGES`, looking for a better start than one with this few candidates would cost
#: more than it could save. In a smaller one the look is cheap, and may find a piece with none, which ends the query.
_GOOD_ENOUGH, _FEW_EDGES = 30.0, 25
_STARTS_TRIED = 3
#: In nanoseconds: to join and reduce one piece.
_JOIN_COST = 150_000.0
_RINGS = 1 << TRIANGLE | 1 << SQUARE


class Decomposition(NamedTuple):
    pieces: Array
    variables: Ids
    statistics: Statistics
    order: Order


def decompose(
    graph: EntityGraph, directory: Directory, query: Query, threshold: float, strategy: Strategy
) -> Decomposition:
    count, mode = len(query.variables), PATH_MODES.index(strategy.paths)
    statistics = Statistics(np.empty(count), np.empty(count), np.empty((count, count)), graph.degree_bias)
    pieces = Pieces(np.empty(_MOST_PIECES, PIECE), np.empty((_MOST_PIECES, 4), np.int32), np.empty(4, np.int32))
    order = Order(np.empty(count, np.int64), np.empty(count, np.int64))
    shapes = (
        directory.shapes & ((1 << min(3, strategy.max_length)) - 1 | _RINGS * strategy.rings) if mode != _NONE else 0
    )
    survey(graph.adjacency, directory, query, threshold, statistics, pieces.labels)
    good_enough = _GOOD_ENOUGH if mode == _AUTO and len(query.edges) > _FEW_EDGES else -1.0
    listed = list_pieces(
        graph.adjacency, directory, query, statistics, threshold, shapes, mode >= _SEED, good_enough, pieces
    )
    chosen = _choose(query, statistics, pieces, listed, mode, order, np.empty(count, np.int64))
    return Decomposition(pieces.records[:chosen], pieces.variables[:chosen], statistics, order)


@inlined
def _swap(pieces: Pieces, one: int, other: int) -> None:
    spare = len(pieces.records) - 1
    for source, target in ((one, spare), (other, one), (spare, other)):
        pieces.records[target] = pieces.records[source]
        for at in range(4):
            pieces.variables[target, at] = pieces.variables[source, at]


@inlined
def _cover(pieces: Pieces, number: int, uncovered: Longs, mark: bool) -> int:
    """How many of a piece's edges are not yet covered."""
    shape, path, fresh = pieces.records[number]["shape"], pieces.variables[number], 0
    for at in range(0 if shape >= TRIANGLE else 1, WIDTH[shape]):
        one, other = path[(at + WIDTH[shape] - 1) % WIDTH[shape]], path[at]
        fresh += uncovered[one] >> other & 1
        if mark:
            uncovered[one] &= ~(1 << other)
            uncovered[other] &= ~(1 << one)
    return fresh


@kernel
def _most_efficient(query: Query, pieces: Pieces, start: int, stop: int, uncovered: Longs, mode: int) -> int:
    """Greedy set cover's next piece, the one with the most new edges for its cost, or -1."""
    best, best_efficiency = -1, 0.0
    for number in range(start, stop):
        fresh = _cover(pieces, number, uncovered, False)
        if fresh > 0:
            efficiency = fresh / paper_cost(query, pieces.records[number])
            if mode == _RANDOM:
                efficiency = 1.0 + (scramble(number + (start << 20) + 1) & 0xFFFFFF)
            if efficiency > best_efficiency:
                best, best_efficiency = number, efficiency
    return best


@kernel
def _choose(
    query: Query, statistics: Statistics, pieces: Pieces, listed: int, mode: int, order: Order, uncovered: Longs
) -> int:
    """Move the chosen pieces to the front, fill in the order, and return their number."""
    records, count = pieces.records, len(query.variables)
    for variable in range(count):
        uncovered[variable] = query.variables[variable]["neighbours"]
    best_cost, best_start, best_count = 1e308, -1, 0
    if listed == 1 and records[0]["first"] == records[0]["stop"] >= 0:
        best_cost, best_count, listed = 0.0, 1, 0

    # The start: one of the most efficient pieces, or of the variables with the fewest candidates per edge.
    seed = -1
    for tried in range(min(listed, 1 if mode >= _COVER else _STARTS_TRIED)):
        _swap(pieces, tried, _most_efficient(query, pieces, tried, listed, uncovered, mode))
        cost = records[tried]["cost"] + choose_order(query, statistics, records[tried : tried + 1], -1, False, order)
        if cost < best_cost:
            best_cost, best_count, seed = cost, 1, tried
    seen = 0
    for _ in range(min(count, _STARTS_TRIED) if mode <= _NONE or not best_count else 0):
        start, fewest = -1, 1e308
        for variable in range(count):
            edges = count_bits(query.variables[variable]["neighbours"])
            share = statistics.carriers[variable] * statistics.passing[variable] / (1 + edges)
            if not seen >> variable & 1 and share < fewest:
                start, fewest = variable, share
        seen |= 1 << start
        if statistics.carriers[start] * statistics.passing[start] < best_cost:
            cost = choose_order(query, statistics, records[:0], start, False, order)
            if cost < best_cost:
                best_cost, best_start, best_count, seed = cost, start, 0, -1

    # Then the rest of the cover: all of it, or as far as it pays.
    if seed >= 0 and mode != _SEED:
        _swap(pieces, 0, seed)
        reading = records[0]["cost"] + _JOIN_COST
        for taken in range(1, listed):
            _cover(pieces, taken - 1, uncovered, True)
            number = _most_efficient(query, pieces, taken, listed, uncovered, mode)
            if number < 0:
                break
            _swap(pieces, taken, number)
            reading += 2 * records[taken]["cost"] + _JOIN_COST
            if mode >= _COVER:
                best_count = taken + 1
            elif reading >= best_cost:
                break
            else:
                cost = reading + choose_order(query, statistics, records[: taken + 1], -1, False, order)
                if cost < best_cost / 2:
                    best_cost, best_count = cost, taken + 1
    elif seed >= 0:
        _swap(pieces, 0, seed)
    choose_order(query, statistics, records[:best_count], best_start, False, order)
    return best_count
