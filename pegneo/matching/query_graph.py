"""Resolve a pattern's names against a graph, into the arrays that kernels read."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pegneo.matching.symmetry import ordering_pairs
from pegneo.model.arrays import Array, Flags, Ids, Longs, Record
from pegneo.model.graph import EntityGraph
from pegneo.model.primitives import count_bits
from pegneo.runtime.compiled import inlined, kernel
from pegneo.syntax import Edge, Expression, Pattern, PlainPattern, Variable
from pegneo.syntax.patterns import UNNAMED

#: Sets of variables are bit masks. `special` has the neighbours whose edges need more than the pair's probability.
#: `alike` has the variables whose entities are sure to have this one's label.
#: `smaller` and `larger` have the variables whose entities must be so. The entities that a filter lets pass, and the
#: labels of `:A|B`, are ranges of `QueryGraph.lists`, with a start of -1 for no restriction.
VARIABLE = np.dtype(
    [
        (name, "i8")
        for name in [
            "label",
            "neighbours",
            "special",
            "alike",
            "smaller",
            "larger",
            "pass_start",
            "pass_stop",
            "choice_start",
            "choice_stop",
        ]
    ]
)
#: `kinds` is the row of `QueryGraph.kinds` that says which of the graph's edges qualify, or `ALL_KINDS`. `next` is
#: another edge between the same two variables, or `NO_EDGE`.
EDGE = np.dtype([("source", "i4"), ("target", "i4"), ("kinds", "i4"), ("next", "i4")])
ALL_KINDS = NO_EDGE = -1
_UNRESTRICTED = -1
_NO_KINDS = np.zeros((1, 0), np.bool_)
_NO_LISTS = np.zeros(0, np.int32)


class QueryGraph(NamedTuple):
    """The paper's Q. Its nodes are called variables here, to tell them from the graph's."""

    variables: Array
    edges: Array
    #: For two neighbouring variables, the first of their edges.
    first_edge: Ids
    kinds: Flags
    lists: Ids
    #: The variables whose labels must be summed over, because edges depend on them. None of those in `separate` are
    #: neighbours, so each of them is summed on its own.
    summed: int
    separate: int
    #: Whether an entity's labels are independent, and not alternatives.
    several_labels: bool
    #: The variables on or between cycles.
    core: int


@inlined
def has_filter(variable: Record) -> bool:
    return bool(variable["pass_start"] >= 0)


@inlined
def has_label_choice(variable: Record) -> bool:
    return bool(variable["choice_start"] >= 0)


@inlined
def is_restricted(variable: Record) -> bool:
    """Whether it asks more of an entity than to be in a group of its label."""
    return has_filter(variable) or has_label_choice(variable)


@inlined
def alike_neighbours(query: QueryGraph, variable: int, other: int) -> int:
    """The paper's c(n, sigma): how many of a variable's neighbours must have the label of `other`."""
    return count_bits(query.variables[variable]["neighbours"] & query.variables[other]["alike"])


def qualifying_kinds(edge: Edge, graph: EntityGraph, seen_from: int) -> Flags:
    """For each type, whether an edge away from one end qualifies, and whether one towards it does."""
    kinds = np.full((len(graph.undirected), 2), not edge.types)
    kinds[[graph.type_numbers[name] for name in edge.types if name in graph.type_numbers]] = True
    if edge.directed:
        kinds[:, int(seen_from == edge.source)] &= graph.undirected
    return kinds.ravel()


def bind(pattern: Pattern, graph: EntityGraph) -> QueryGraph:
    """A name that the graph lacks matches nothing."""
    known, any_label = graph.label_numbers, graph.adjacency.any_label
    choices, passing, rows, kinds = dict[int, list[int]](), dict[int, Ids](), _NO_LISTS, _NO_KINDS
    if isinstance(pattern, PlainPattern):
        labels, ends = [known.get(name, any_label) for name in pattern.outline.labels], pattern.outline.ends
        if any_label in labels:
            choices = {at: [] for at, name in enumerate(pattern.outline.labels) if name and name not in known}
    else:
        named = [[known[name] for name in own.labels if name in known] for own in pattern.variables]
        labels = [own[0] if len(own) == 1 else any_label for own in named]
        choices = {at: own for at, own in enumerate(named) if len(own) != 1 and pattern.variables[at].labels}
        ends = np.array([end for edge in pattern.edges for end in edge[:2]], np.int32).reshape(-1, 2)
        rows, kinds = _kinds(pattern, graph)
        passing = _passing(graph, pattern) if pattern.has_conditions else passing
    variables, edges = np.empty(len(labels), VARIABLE), np.empty(len(ends), EDGE)
    first_edge = np.empty((len(labels), len(labels)), np.int32)
    core = _connect(np.array(labels), any_label, ends, rows, graph.conditional, variables, edges, first_edge)
    lists = _restrict(variables, passing, choices) if passing or choices else _NO_LISTS
    summed = sum(1 << at for at, label in enumerate(labels) if label == any_label) if graph.conditional else 0
    separate = _separate(summed, variables["neighbours"].tolist()) if summed else 0
    return QueryGraph(
        variables, edges, first_edge, kinds, lists, summed, separate, graph.description.several_labels, core
    )


def _kinds(pattern: Pattern, graph: EntityGraph) -> tuple[Ids, Flags]:
    """`QueryGraph.kinds`, after each edge's row of it."""
    rows, kinds = [ALL_KINDS] * len(pattern.edges), list[Flags]()
    for number, edge in enumerate(pattern.edges):
        if (edge.types or edge.directed) and not (qualifying := qualifying_kinds(edge, graph, edge.source)).all():
            rows[number] = len(kinds)
            kinds.append(qualifying)
    return (np.array(rows, np.int32), np.array(kinds)) if kinds else (_NO_LISTS, _NO_KINDS)


@kernel
def _connect(
    labels: Longs,
    any_label: int,
    ends: Ids,
    rows: Ids,
    conditional: bool,
    variables: Array,
    edges: Array,
    first_edge: Ids,
) -> int:
    """Fill in the edges, and the variables as if none were restricted. With no `rows`, all kinds qualify.

    Returns the core: the variables that are left when leaves are taken off until there are none.
    """
    for number in range(len(labels)):
        own = variables[number]
        own["label"] = labels[number]
        own["neighbours"] = own["special"] = own["alike"] = own["smaller"] = own["larger"] = 0
        own["pass_start"] = own["pass_stop"] = own["choice_start"] = own["choice_stop"] = _UNRESTRICTED
        for other in range(len(labels)):
            own["alike"] |= int(labels[number] == any_label or labels[other] == labels[number]) << other
    for number in range(len(edges)):
        edge = edges[number]
        edge["source"], edge["target"] = source, target = ends[number, 0], ends[number, 1]
        edge["next"] = first_edge[source, target] if variables[source]["neighbours"] >> target & 1 else NO_EDGE
        first_edge[source, target] = first_edge[target, source] = number
        edge["kinds"] = rows[number] if len(rows) else ALL_KINDS
        for end in range(2):
            own, other = variables[ends[number, end]], 1 << ends[number, 1 - end]
            own["neighbours"] |= other
            own["special"] |= other if conditional or edge["kinds"] != ALL_KINDS else 0
    core, before = (1 << len(labels)) - 1, 0
    while core != before:
        before = core
        for number in range(len(labels)):
            if count_bits(variables[number]["neighbours"] & core) <= 1:
                core &= ~(1 << number)
    return core


def _restrict(variables: Array, passing: dict[int, Ids], choices: dict[int, list[int]]) -> Ids:
    """Give the variables their ranges of `QueryGraph.lists`, and return that."""
    lists = [("pass", number, entities) for number, entities in passing.items()]
    lists += [("choice", number, np.array(sorted(labels), np.int32)) for number, labels in choices.items()]
    start = 0
    for kind, number, values in lists:
        variables[f"{kind}_start"][number], variables[f"{kind}_stop"][number] = start, start + len(values)
        start += len(values)
    return np.concatenate([values for _, _, values in lists])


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


def break_symmetry(query: QueryGraph, pattern: Pattern, graph: EntityGraph) -> None:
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
    for first, second in ordering_pairs(kinds, links):
        query.variables["larger"][first] |= 1 << second
        query.variables["smaller"][second] |= 1 << first


def _unnamed(owner: Variable | Edge) -> Hashable:
    return frozenset(condition.key({owner.key: ""}) for condition in owner.conditions)
