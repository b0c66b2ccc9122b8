"""Choose the variable to bind next: the one likeliest to fail, so that a dead end is met early."""

import math

from pegneo.matching.domains import domain_of
from pegneo.matching.program import Program
from pegneo.matching.query_graph import QueryGraph
from pegneo.matching.state import SearchMemory
from pegneo.model.arrays import Array, Record
from pegneo.model.primitives import count_bits, lowest_bit
from pegneo.runtime.compiled import inlined

#: Scores are multiplied by these, for a variable with no unbound neighbour on a cycle and for one with none at all.
#: Such a leaf comes last, where it can be counted, unless it has failed.
_TREE, _FAILED_LEAF, _LEAF = 3.0, 100.0, 1e18


@inlined
def select_variable(query: QueryGraph, program: Program, state: Record, store: SearchMemory, depth: int) -> None:
    """Enter a level, and choose its variable."""
    frame = state.frames[depth]
    frame.entered, frame.variable = True, _likeliest_to_fail(query, program, state, store.domains, depth)
    frame.independent = depth >= program.planned and _are_independent(query, frame)


@inlined
def _likeliest_to_fail(query: QueryGraph, program: Program, state: Record, domains: Array, depth: int) -> int:
    """Return the planned variable, or past the plan the one with the least domain per degree and failure (dom/wdeg)."""
    frame = state.frames[depth]
    frontier = frame.adjacent & ~frame.bound
    if depth < program.planned:
        return int(program.variables[depth])
    if not frontier:
        at = 0
        while frame.bound >> program.variables[at] & 1:
            at += 1
        return int(program.variables[at])
    best, best_score = lowest_bit(frontier), math.inf
    while frontier:
        variable = lowest_bit(frontier)
        frontier &= frontier - 1
        domain = domain_of(query, domains, variable, frame.bound)
        score, failures = float(domain.stop - domain.start), state.failures[variable]
        ahead = query.variables[variable].neighbours & ~frame.bound
        if score == 1:
            return variable
        if ahead:
            score *= (1.0 if ahead & query.core else _TREE) / (count_bits(ahead) + failures)
        else:
            score *= _FAILED_LEAF / failures if failures else _LEAF
        if score < best_score:
            best, best_score = variable, score
    return best


@inlined
def _are_independent(query: QueryGraph, frame: Record) -> bool:
    """Return whether every unbound variable has a domain with exact weights, and no edge or order ties two of them."""
    pending = unbound = (1 << len(query.variables)) - 1 & ~frame.bound
    if query.summed or unbound & ~frame.adjacent:
        return False
    while pending:
        node = query.variables[lowest_bit(pending)]
        if (node.neighbours | node.smaller | node.larger) & unbound:
            return False
        pending &= pending - 1
    return True
