"""Choose the order in which variables are bound, and estimate what that costs.

The estimates take the graph for a random one with the same degrees (Chung and Lu's model): an edge between two entities
is as likely as its label pair's density, scaled up at each end that is already known to have other edges.

Sets of variables, such as `bound`, are bit masks.
"""

from enum import IntEnum
from typing import NamedTuple

from pegneo.matching.query_graph import QueryGraph, has_filter
from pegneo.model.arrays import Array, Floats, Longs
from pegneo.model.primitives import count_bits, lowest_bit
from pegneo.runtime.compiled import inlined, kernel, subroutine

#: A value for the first variable that means: start from the smallest piece, or from the best variable if there is none.
ANY_START = -1
NO_PIECE = -1
# These are the costs in nanoseconds of trying a candidate, testing one more edge, and looking up an entity's context.
TRY_COST, PROBE_COST, BIND_COST = 10.0, 25.0, 45.0
#: A filter's list this short is always walked in place of the neighbours.
_FEW = 2.0
#: A variable whose filter passes less than this share is as good a target for the order as a cycle.
_RARE = 0.01
#: The number of levels that are planned and estimated, if the search can order the rest. Later estimates are noisy.
_HORIZON = 4
#: `Statistics.degree_bias` goes up to this many known edges.
_MOST_KNOWN_EDGES = 3


class CandidateSource(IntEnum):
    """Where a variable's candidates come from. A source that is not negative is the number of a piece."""

    NEIGHBOURS = -1
    FILTER = -2


class _Rank(IntEnum):
    """How soon binding a variable leads to a test. A rank between the first two is that number of steps."""

    TESTED_AT_ONCE = 0
    #: The variable has no path back to a bound one. A cycle further on is still better than a tree, which tests
    #: nothing.
    CYCLE_AHEAD = 64
    TREE_AHEAD = 65
    NO_BOUND_NEIGHBOUR = 66


class Statistics(NamedTuple):
    #: For each variable, how many entities have its label, and what share of them passes its filter.
    carriers: Floats
    passing: Floats
    #: For two neighbouring variables, the chance that two such entities have an edge.
    density: Floats
    degree_bias: Floats


class VariableOrder(NamedTuple):
    #: For each level of the search, its variable and the piece or `CandidateSource` that it comes from.
    variables: Longs
    sources: Longs


@inlined
def _bias(statistics: Statistics, query: QueryGraph, variable: int, bound: int) -> float:
    """Return how much likelier another edge is at a variable's entity, given its edges to the bound variables."""
    edges = count_bits(query.variables[variable]["neighbours"] & bound)
    return float(statistics.degree_bias[min(_MOST_KNOWN_EDGES, edges)])


@inlined
def candidate_count(statistics: Statistics, variable: int) -> float:
    """Estimate how many entities have a variable's label and pass its filter."""
    return float(statistics.carriers[variable] * statistics.passing[variable])


@inlined
def _growth(statistics: Statistics, query: QueryGraph, variable: int, bound: int) -> tuple[float, float]:
    """Estimate, per partial match, how many candidates for the variable are tried, and how many are accepted."""
    tried = accepted = statistics.carriers[variable]
    around, edges = query.variables[variable]["neighbours"] & bound, 0
    while around:
        neighbour = lowest_bit(around)
        around &= around - 1
        chance = statistics.density[variable, neighbour] * _bias(statistics, query, neighbour, bound)
        tried = min(tried, statistics.carriers[variable] * chance)
        accepted *= min(1.0, chance * statistics.degree_bias[min(_MOST_KNOWN_EDGES, edges)])
        edges += 1
    return tried, accepted * statistics.passing[variable]


@inlined
def _steps_to_close(query: QueryGraph, variable: int, bound: int, targets: int) -> int:
    """Return how many more variables it takes to get from this one to a target, or a `_Rank` if none is reached."""
    reached = front = 1 << variable
    for steps in range(1, _Rank.CYCLE_AHEAD.value):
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
    return _Rank.CYCLE_AHEAD.value if reached & query.core else _Rank.TREE_AHEAD.value


@inlined
def _next_variable(statistics: Statistics, query: QueryGraph, bound: int) -> int:
    """Return the unbound variable of the lowest rank, and among those the one that keeps the fewest candidates."""
    count, frontier, rare = len(query.variables), 0, 0
    for variable in range(count):
        if bound >> variable & 1:
            continue
        if query.variables[variable]["neighbours"] & bound:
            frontier |= 1 << variable
        if statistics.passing[variable] < _RARE:
            rare |= 1 << variable
    best, best_rank, best_growth = -1, 0, 0.0
    for variable in range(count):
        if bound >> variable & 1:
            continue
        around = query.variables[variable]["neighbours"]
        _, growth = _growth(statistics, query, variable, bound)
        edges = count_bits(around & bound)
        if edges > 1 or (edges == 1 and rare >> variable & 1) or candidate_count(statistics, variable) <= 1:
            rank = _Rank.TESTED_AT_ONCE.value
        elif edges == 1:
            rank = _steps_to_close(query, variable, bound, frontier | rare)
        else:
            rank = _Rank.NO_BOUND_NEIGHBOUR.value
            growth /= 1 + count_bits(around)
        if best < 0 or rank < best_rank or (rank == best_rank and growth < best_growth):
            best, best_rank, best_growth = variable, rank, growth
    return best


@inlined
def _join_predicates(pieces: Array, mask: int, bound: int) -> int:
    """Count the join predicates between the variables in `mask` and the pieces that are wholly bound."""
    count = 0
    for number in range(len(pieces)):
        if not pieces[number]["mask"] & ~bound:
            count += count_bits(mask & pieces[number]["mask"])
    return count


@inlined
def _next_piece(pieces: Array, bound: int, by_size: bool) -> int:
    """Choose a piece by the paper's rule: most bound variables, then most join predicates, then fewest candidates.

    With `by_size`, only the last criterion counts. A piece must bind a new variable, and every piece but the first must
    share a variable with those that are bound.
    """
    best, best_rank = NO_PIECE, (0, 0, 0.0)
    for number in range(len(pieces)):
        mask, shared, predicates = pieces[number]["mask"], 0, 0
        if not mask & ~bound or (bound and not mask & bound):
            continue
        if not by_size:
            shared, predicates = count_bits(mask & bound), _join_predicates(pieces, mask, bound)
        rank = shared, predicates, -pieces[number]["rows"]
        if best == NO_PIECE or rank > best_rank:
            best, best_rank = number, rank
    return best


@inlined
def _is_left_to_search(query: QueryGraph) -> bool:
    """Return whether the search can reach every variable from any start, and has no filter to head for."""
    reached, done = 1, 0
    while reached != done:
        variable = lowest_bit(reached & ~done)
        if has_filter(query.variables[variable]):
            return False
        reached, done = reached | query.variables[variable]["neighbours"], done | 1 << variable
    return count_bits(reached) == len(query.variables)


@subroutine
def choose_order(
    query: QueryGraph, statistics: Statistics, pieces: Array, first: int, by_size: bool, order: VariableOrder
) -> float:
    """Fill in the order, starting from the variable `first` or `ANY_START`. Return the search's estimated cost.

    Pieces come in the paper's join order. Where no piece shares a bound variable, a single variable comes next. Past
    the horizon, the variables that the search will order for itself are only listed.
    """
    bound = level = 0
    partial_matches, cost = 1.0, 0.0
    whole = len(pieces) > 1 or not _is_left_to_search(query)
    while level < len(query.variables) and (whole or level < _HORIZON):
        is_start = level == 0 and first != ANY_START
        number = NO_PIECE if is_start else _next_piece(pieces, bound, by_size)
        if number == NO_PIECE:
            variable = first if is_start else _next_variable(statistics, query, bound)
            node, source = query.variables[variable], CandidateSource.NEIGHBOURS
            tried, accepted = _growth(statistics, query, variable, bound)
            passing = node["pass_stop"] - node["pass_start"]
            if has_filter(node) and passing <= max(_FEW, tried):
                source, tried = CandidateSource.FILTER, float(passing)
            order.variables[level], order.sources[level] = variable, source.value
            cost_of_each = TRY_COST + PROBE_COST if count_bits(node["neighbours"] & bound) > 1 else TRY_COST
            cost += partial_matches * (1 + tried) * cost_of_each
            partial_matches *= accepted
            bound, level = bound | 1 << variable, level + 1
            if node["neighbours"] & ~bound:
                cost += partial_matches * BIND_COST
        else:
            mask, look_ups = pieces[number]["mask"], partial_matches
            partial_matches *= pieces[number]["rows"]
            for variable in range(len(query.variables)):
                if (mask & bound) >> variable & 1:
                    # Multiply by the chance that a row agrees with the entity that is already bound.
                    bias = _bias(statistics, query, variable, bound | mask)
                    partial_matches *= min(1.0, bias / max(1.0, statistics.carriers[variable]))
                elif mask >> variable & 1:
                    order.variables[level], order.sources[level] = variable, number
                    level += 1
            cost += look_ups * BIND_COST + partial_matches * count_bits(mask & ~bound) * (BIND_COST + PROBE_COST)
            bound |= mask
    for variable in range(len(query.variables)):
        if not bound >> variable & 1:
            order.variables[level], order.sources[level] = variable, CandidateSource.NEIGHBOURS.value
            level += 1
    return cost


@kernel
def order_pieces(query: QueryGraph, statistics: Statistics, pieces: Array, by_size: bool, order: VariableOrder) -> None:
    choose_order(query, statistics, pieces, ANY_START, by_size, order)
