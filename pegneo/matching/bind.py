"""Resolve a pattern's names against a graph, into the arrays that kernels read."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pegneo.compiled import inlined
from pegneo.language import Edge, Expression, Pattern, Variable
from pegneo.language.patterns import UNNAMED
from pegneo.matching.symmetry import ordering_pairs
from pegneo.model.arrays import Array, Flags, Ids, Record
from pegneo.model.graph import EntityGraph

#: Sets of variables are bit masks. `special` has the neighbours whose edges need more than the pair's probability.
#: `smaller` and `larger` have the variables whose entities must be so. The entities that a filter lets pass, and the
#: labels of `:A|B`, are ranges of `Query.lists`, with a start of -1 for no restriction.
VARIABLE = np.dtype(
    [
        (name, "i8")
        for name in [
            "label",
            "neighbours",
            "special",
            "smaller",
            "larger",
            "pass_start",
            "pass_stop",
            "choice_start",
            "choice_stop",
        ]
    ]
)
#: `kinds` is the row of `Query.kinds` that says which of the graph's edges qualify, or `ALL_KINDS`.
EDGE = np.dtype([("source", "i4"), ("target", "i4"), ("kinds", "i4")])
ALL_KINDS = -1
_UNRESTRICTED = (-1, -1)
_NO_KINDS = np.zeros((1, 0), np.bool_)
_NO_LISTS = np.zeros(0, np.int32)


class Query(NamedTuple):
    """The paper's Q. Its nodes are called variables here, to tell them from the graph's."""

    variables: Array
    edges: Array
    kinds: Flags
    lists: Ids
    #: The variables whose labels must be summed over, because edges depend on them. None of those in `separate` are
    #: neighbours, so each of them is summed on its own.
    summed: int
    separate: int
    #: Whether an entity's labels are independent, and not alternatives.
    several_labels: bool


@inlined
def has_filter(variable: Record) -> bool:
    return bool(variable["pass_start"] >= 0)


@inlined
def has_label_choice(variable: Record) -> bool:
    return bool(variable["choice_start"] >= 0)


def qualifying_kinds(edge: Edge, graph: EntityGraph, seen_from: int) -> Flags:
    """For each type, whether an edge away from one end qualifies, and whether one towards it does."""
    kinds = np.full((len(graph.undirected), 2), not edge.types)
    kinds[[graph.type_numbers[name] for name in edge.types if name in graph.type_numbers]] = True
    if edge.directed:
        kinds[:, int(seen_from == edge.source)] &= graph.undirected
    return kinds.ravel()


def bind(pattern: Pattern, graph: EntityGraph) -> Query:
    """A name that the graph lacks matches nothing."""
    count, any_label = len(pattern.variables), graph.adjacency.any_label
    neighbours, special = [0] * count, [0] * count
    edges, kinds = list[int](), list[Flags]()
    for edge in pattern.edges:
        source, target, row = edge.source, edge.target, ALL_KINDS
        if (edge.types or edge.directed) and not (qualifying := qualifying_kinds(edge, graph, source)).all():
            row = len(kinds)
            kinds.append(qualifying)
        if row != ALL_KINDS or graph.conditional:
            special[source] |= 1 << target
            special[target] |= 1 << source
        neighbours[source] |= 1 << target
        neighbours[target] |= 1 << source
        edges += (source, target, row)

    lists: list[Any] = []
    variables, summed = [], 0
    filtered = _passing(graph, pattern) if pattern.has_conditions else {}

    def listed(values: Any) -> tuple[int, int]:
        start = sum(map(len, lists))
        lists.append(values)
        return start, start + len(values)

    known = graph.label_numbers
    for number, variable in enumerate(pattern.variables):
        labels = list(map(known.__getitem__, known.keys() & variable.labels.keys()))
        single = len(labels) == 1
        passing = listed(filtered[number]) if number in filtered else _UNRESTRICTED
        choices = listed(np.array(sorted(labels), np.int32)) if variable.labels and not single else _UNRESTRICTED
        label = labels[0] if single else any_label
        smaller = larger = 0  # Until `break_symmetry` sets them.
        variables.append((label, neighbours[number], special[number], smaller, larger, *passing, *choices))
        if graph.conditional and not single:
            summed |= 1 << number
    return Query(
        np.array(variables, VARIABLE),
        np.array(edges, np.int32).view(EDGE),
        np.array(kinds) if kinds else _NO_KINDS,
        np.concatenate(lists) if lists else _NO_LISTS,
        summed,
        _separate(summed, neighbours) if summed else 0,
        graph.description.several_labels,
    )


def _passing(graph: EntityGraph, pattern: Pattern) -> dict[int, Ids]:
    from pegneo.matching.filters import passing_entities  # A pattern without conditions needs no evaluator.

    return passing_entities(graph, pattern)


def _separate(summed: int, neighbours: list[int]) -> int:
    """Many of the summed variables, no two of them neighbours: greedily, those with the fewest neighbours first."""
    separate = 0
    for number in sorted(range(len(neighbours)), key=lambda number: neighbours[number].bit_count()):
        if summed >> number & 1 and not neighbours[number] & separate:
            separate |= 1 << number
    return separate


def break_symmetry(query: Query, pattern: Pattern, graph: EntityGraph, check_time: Callable[[], None]) -> None:
    """Make the query find one binding per occurrence. Labels, conditions, types and arrows are part of the pattern."""
    spanned = {name for condition in pattern.conditions for name in condition.variables()}
    # An edge that a condition spans is a node here too. It comes after the variables, so it is never ordered.
    keys = [own.key for own in pattern.variables] + [edge.key for edge in pattern.edges if edge.key in spanned]
    numbers, links = {key: number for number, key in enumerate(keys)}, [dict[int, Any]() for _ in keys]
    kinds: list[Hashable] = [
        (frozenset(map(frozenset, (own.labels, *own.further_labels))), _unnamed(own)) for own in pattern.variables
    ]

    def link(one: int, other: int, seen_from: Callable[[int, int], Hashable]) -> None:
        for near, far in ((one, other), (other, one)):
            links[near][far] = links[near].get(far, frozenset()) | {seen_from(near, far)}

    def on_edge(edge: Edge, near: int, far: int) -> Hashable:
        end = near if near < len(pattern.variables) else far
        return qualifying_kinds(edge, graph, end).tobytes(), _unnamed(edge)

    def on_pair(condition: Expression, near: int, far: int) -> Hashable:
        return condition.key({keys[near]: UNNAMED + "near", keys[far]: UNNAMED + "far"})

    for edge in pattern.edges:
        link(edge.source, edge.target, partial(on_edge, edge))
        if edge.key in spanned:
            kinds.append("edge")
            for end in (edge.source, edge.target):
                link(end, numbers[edge.key], partial(on_edge, edge))
    for condition in pattern.conditions:
        if len(named := [numbers[name] for name in condition.variables()]) == 2:
            link(named[0], named[1], partial(on_pair, condition))
        else:
            for number in named:
                kinds[number] = number
    for first, second in ordering_pairs(kinds, links, check_time):
        query.variables["larger"][first] |= 1 << second
        query.variables["smaller"][second] |= 1 << first


def _unnamed(owner: Variable | Edge) -> Hashable:
    return frozenset(condition.key({owner.key: ""}) for condition in owner.conditions)
