"""Choose the order in which variables are bound, and estimate what that costs.

The estimates take the graph for a random one with the same degrees (Chung and Lu's model): an edge between two entities
is as likely as its label pair's density, scaled up at each end that is already known to have other edges.
"""

from typing import NamedTuple

import numpy as np

from pegneo.compiled import inlined, kernel
from pegneo.matching.bind import Query
from pegneo.model.arrays import Array, Floats, Longs
from pegneo.model.primitives import count_bits, lowest_bit

#: Some variables with a table of candidates: an indexed path or ring (`shape`), or rows from elsewhere (-1). `rows` is
#: their number, at first an estimate. `first` and `stop` are its blocks, with -1 for a path computed on demand.
PIECE = np.dtype([("shape", "i8"), ("mask", "i8"), ("first", "i8"), ("stop", "i8"), ("rows", "f8"), ("cost", "f8")])
#: Where a variable's candidates come from, when that is not a piece.
FROM_NEIGHBOURS, FROM_FILTER = -1, -2
# Costs in nanoseconds: to try a candidate, to test one more edge, and to look up an accepted entity's context.
TRY_COST, PROBE_COST, BIND_COST = 10.0, 25.0, 45.0
_FEW = 2.0


class Statistics(NamedTuple):
    #: For each variable, how many entities have its label, and what share of them passes its filter.
    carriers: Floats
    passing: Floats
    #: For two neighbouring variables, the chance that two such entities have an edge.
    density: Floats
    degree_bias: Floats


class Order(NamedTuple):
    #: For each level of the search, its variable and the piece that it comes from.
    variables: Longs
    sources: Longs


@inlined
def _bias(statistics: Statistics, query: Query, variable: int, bound: int) -> float:
    return float(statistics.degree_bias[min(3, count_bits(query.variables[variable]["neighbours"] & bound))])


@inlined
def _growth(statistics: Statistics, query: Query, variable: int, bound: int) -> tuple[float, float]:
    """Per partial match: how many candidates for the variable are tried, and how many are kept."""
    tried = kept = statistics.carriers[variable]
    around, edges = query.variables[variable]["neighbours"] & bound, 0
    while around:
        other = lowest_bit(around)
        around &= around - 1
        chance = statistics.density[variable, other] * _bias(statistics, query, other, bound)
        tried = min(tried, statistics.carriers[variable] * chance)
        kept *= min(1.0, chance * statistics.degree_bias[min(3, edges)])
        edges += 1
    return tried, kept * statistics.passing[variable]


@inlined
def _steps_to_close(query: Query, variable: int, bound: int, targets: int, core: int) -> int:
    """How many more variables it takes, going on from this one, to meet a bound variable or a target again."""
    reached = front = 1 << variable
    for steps in range(1, 64):
        onward = 0
        while front:
            onward |= query.variables[lowest_bit(front)]["neighbours"]
            front &= front - 1
        front = onward & ~bound & ~reached
        reached |= front
        if front & targets:
            return steps
        if not front:
            break
    # No way back. A cycle further on is still better than a tree, where nothing is ever tested.
    return 64 if reached & core else 65


@inlined
def _next_variable(statistics: Statistics, query: Query, bound: int, core: int) -> int:
    count, frontier, rare = len(query.variables), 0, 0
    for variable in range(count):
        if not bound >> variable & 1:
            frontier |= int(query.variables[variable]["neighbours"] & bound != 0) << variable
            rare |= int(statistics.passing[variable] < 0.01) << variable
    best, best_rank, best_growth = -1, 0, 0.0
    for variable in range(count):
        if bound >> variable & 1:
            continue
        growth = _growth(statistics, query, variable, bound)[1]
        edges = count_bits(query.variables[variable]["neighbours"] & bound)
        if (
            edges > 1
            or (edges == 1 and rare >> variable & 1)
            or statistics.carriers[variable] * statistics.passing[variable] <= 1
        ):
            rank = 0
        elif edges == 1:
            rank = _steps_to_close(query, variable, bound, frontier | rare, core)
        else:
            rank, growth = 66, growth / (1 + count_bits(query.variables[variable]["neighbours"]))
        if best < 0 or rank < best_rank or (rank == best_rank and growth < best_growth):
            best, best_rank, best_growth = variable, rank, growth
    return best


@inlined
def _next_piece(pieces: Array, bound: int, by_size: bool) -> int:
    """The paper's rule: most bound variables, then most join predicates, then fewest candidates."""
    best, best_rank = -1, 0
    for number in range(len(pieces)):
        mask, rank = pieces[number]["mask"], 0
        if not mask & ~bound or (bound and not mask & bound):
            continue
        for other in range(0 if by_size else len(pieces)):
            rank += count_bits(mask & pieces[other]["mask"]) if not pieces[other]["mask"] & ~bound else 0
        rank += 0 if by_size else count_bits(mask & bound) << 32
        if best < 0 or rank > best_rank or (rank == best_rank and pieces[number]["rows"] < pieces[best]["rows"]):
            best, best_rank = number, rank
    return best


@inlined
def _two_core(query: Query) -> int:
    core, before = (1 << len(query.variables)) - 1, 0
    while core != before:
        before = core
        for variable in range(len(query.variables)):
            around = query.variables[variable]["neighbours"] & core
            core &= ~(int(around & (around - 1) == 0) << variable)
    return core


@kernel
def choose_order(query: Query, statistics: Statistics, pieces: Array, first: int, by_size: bool, order: Order) -> float:
    """Fill in the order, from the variable `first` or else the smallest piece. Returns the search's estimated cost."""
    bound = level = 0
    size, cost, core = 1.0, 0.0, _two_core(query)
    while level < len(query.variables):
        number = _next_piece(pieces, bound, by_size) if level or first < 0 else -1
        if number < 0:
            variable = first if level == 0 and first >= 0 else _next_variable(statistics, query, bound, core)
            tried, kept = _growth(statistics, query, variable, bound)
            passing = query.variables[variable]["pass_stop"] - query.variables[variable]["pass_start"]
            listed = query.variables[variable]["pass_start"] >= 0 and passing <= max(_FEW, tried)
            edges = count_bits(query.variables[variable]["neighbours"] & bound)
            order.variables[level], order.sources[level] = variable, FROM_FILTER if listed else FROM_NEIGHBOURS
            cost += size * (1 + (passing if listed else tried)) * (TRY_COST + (PROBE_COST if edges > 1 else 0))
            size, bound, level = size * kept, bound | 1 << variable, level + 1
            cost += size * (BIND_COST if query.variables[variable]["neighbours"] & ~bound else 0)
            continue
        mask, before = pieces[number]["mask"], size
        size *= pieces[number]["rows"]
        for variable in range(len(query.variables)):
            if (mask & bound) >> variable & 1:
                size *= min(
                    1.0, _bias(statistics, query, variable, bound | mask) / max(1.0, statistics.carriers[variable])
                )
            elif mask >> variable & 1:
                order.variables[level], order.sources[level] = variable, number
                level += 1
        cost += before * BIND_COST + size * count_bits(mask & ~bound) * (BIND_COST + PROBE_COST)
        bound |= mask
    return cost
