"""Resolve a pattern's names against a graph, into the arrays that kernels read."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from pegneo.compiled import inlined
from pegneo.errors import suggestion
from pegneo.language import Condition, Edge, Pattern, Property, Variable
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


@inlined
def has_filter(variable: Record) -> bool:
    return bool(variable["pass_start"] >= 0)


@inlined
def has_label_choice(variable: Record) -> bool:
    return bool(variable["choice_start"] >= 0)


def check_names(pattern: Pattern, graph: EntityGraph) -> None:
    """Refuse what the graph lacks, and edges that can't mean what they say."""
    labels, types = graph.label_numbers, graph.type_numbers
    properties = [column.property for column in pattern.columns if column.property]
    for variable in pattern.variables:
        for name, at in variable.labels.items():
            if name not in labels:
                raise pattern.error(at, f"The graph has no label {name!r}. {suggestion(name, labels)}")
        for condition in variable.conditions:
            properties += condition.properties()
    for chosen in properties:
        if chosen.name == "label":
            raise pattern.error(chosen.at, "A label is not a property. Ask for it in the node, as in (x:Label)")
        if chosen.name not in (known := graph.description.references.column_names):
            raise pattern.error(
                chosen.at, f"The graph has no property {chosen.name!r}. {suggestion(chosen.name, known)}"
            )
    on_pair: dict[int, list[Edge]] = {}
    for edge in pattern.edges:
        for name, at in edge.types.items():
            if name not in types:
                raise pattern.error(at, f"The graph has no edge type {name!r}. {suggestion(name, types)}")
        if edge.directed and types and all(graph.undirected[types[name]] for name in edge.types or types):
            raise pattern.error(
                edge.at,
                f"This arrow can only mean undirected edges ({', '.join(map(repr, edge.types or types))}). Leave the "
                "arrow out, or build without listing the type as undirected",
            )
        earlier = on_pair.setdefault(1 << edge.source | 1 << edge.target, [])
        if earlier and any(
            (qualifying_kinds(edge, graph, edge.source) & qualifying_kinds(other, graph, edge.source)).any()
            for other in earlier
        ):
            raise pattern.error(
                edge.at,
                "One edge of the graph could qualify for both this edge and an earlier one between the same two "
                "nodes, and would count twice. Give them different types or opposite arrows, or drop one",
            )
        earlier.append(edge)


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

    def listed(values: Any) -> tuple[int, int]:
        start = sum(map(len, lists))
        lists.append(values)
        return start, start + len(values)

    for number, variable in enumerate(pattern.variables):
        labels = [graph.label_numbers[name] for name in variable.labels if name in graph.label_numbers]
        single = len(labels) == 1
        passing = listed(_passing(graph, variable)) if variable.conditions else _UNRESTRICTED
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
    )


def _separate(summed: int, neighbours: list[int]) -> int:
    """Many of the summed variables, no two of them neighbours: greedily, those with the fewest neighbours first."""
    separate = 0
    for number in sorted(range(len(neighbours)), key=lambda number: neighbours[number].bit_count()):
        if summed >> number & 1 and not neighbours[number] & separate:
            separate |= 1 << number
    return separate


def _passing(graph: EntityGraph, variable: Variable) -> Ids:
    from pegneo.matching.filters import passing_entities  # Arrow's compute module is slow to import.

    return passing_entities(graph, variable.conditions)


def break_symmetry(query: Query, pattern: Pattern, graph: EntityGraph, check_time: Callable[[], None]) -> None:
    """Make the query find one binding per occurrence. Labels, conditions, types and arrows are part of the pattern."""
    links: list[dict[int, Any]] = [{} for _ in pattern.variables]
    for edge in pattern.edges:
        for near, far in ((edge.source, edge.target), (edge.target, edge.source)):
            links[near][far] = links[near].get(far, frozenset()) | {qualifying_kinds(edge, graph, near).tobytes()}
    kinds = [(frozenset(v.labels), frozenset(map(_without_variable, v.conditions))) for v in pattern.variables]
    for first, second in ordering_pairs(kinds, links, check_time):
        query.variables["larger"][first] |= 1 << second
        query.variables["smaller"][second] |= 1 << first


def _without_variable(item: Any) -> Hashable:
    if isinstance(item, Condition):
        operands = map(_without_variable, item.operands)
        return item.operator, frozenset(operands) if item.operator in ("AND", "OR") else tuple(operands)
    if isinstance(item, tuple):
        return frozenset(map(_without_variable, item))
    return Property(0, item.name) if isinstance(item, Property) else (isinstance(item, bool), item)
