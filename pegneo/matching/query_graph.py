"""Turn a bound pattern into the arrays that kernels read."""

from typing import NamedTuple

import numpy as np

from pegneo.matching.filters import passing_entities
from pegneo.matching.pattern import Pattern
from pegneo.model.arrays import Array, Flags, Ids, Longs, Record
from pegneo.model.graph import EntityGraph
from pegneo.model.primitives import count_bits
from pegneo.runtime.compiled import inlined, kernel
from pegneo.storage.store import GraphStore
from pegneo.syntax.clauses import EdgePattern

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
    """This is the paper's Q. Its nodes are called variables here, to tell them from the graph's."""

    variables: Array
    edges: Array
    #: This holds the first edge between each two neighbouring variables.
    first_edge: Ids
    kinds: Flags
    lists: Ids
    #: The labels of these variables must be summed over, because edges depend on them. None of those in `separate` are
    #: neighbours, so each of them is summed by itself.
    summed: int
    separate: int
    #: This says whether an entity's labels are independent, and not alternatives.
    several_labels: bool
    #: The core is the variables on or between cycles.
    core: int


@inlined
def has_filter(variable: Record) -> bool:
    return bool(variable["pass_start"] >= 0)


@inlined
def has_label_choice(variable: Record) -> bool:
    return bool(variable["choice_start"] >= 0)


@inlined
def is_restricted(variable: Record) -> bool:
    """Say whether a variable asks more of an entity than to be in a group of its label."""
    return has_filter(variable) or has_label_choice(variable)


@inlined
def alike_neighbours(query: QueryGraph, variable: int, neighbour: int) -> int:
    """Return the paper's c(n, sigma): how many of a variable's neighbours must have the label of `neighbour`."""
    return count_bits(query.variables[variable]["neighbours"] & query.variables[neighbour]["alike"])


def qualifying_kinds(edge: EdgePattern, graph: EntityGraph, seen_from: int) -> Flags:
    """Say for each type whether an edge away from one end qualifies, and whether one towards it does."""
    kinds = np.full((len(graph.undirected), 2), not edge.types)
    kinds[[graph.type_numbers[name] for name in edge.types if name in graph.type_numbers]] = True
    if edge.directed:
        kinds[:, int(seen_from == edge.source)] &= graph.undirected
    return kinds.ravel()


def query_graph_of(pattern: Pattern, store: GraphStore) -> QueryGraph:
    """Make the arrays for a pattern. A label or type that the graph lacks matches nothing."""
    graph = store.graph
    known, any_label = graph.label_numbers, graph.adjacency.any_label
    named = [[known[name] for name in variable.labels if name in known] for variable in pattern.variables]
    labels = [numbers[0] if len(numbers) == 1 else any_label for numbers in named]
    choices = {at: numbers for at, numbers in enumerate(named) if len(numbers) != 1 and pattern.variables[at].labels}
    ends = np.array([end for edge in pattern.edges for end in edge[:2]], np.int32).reshape(-1, 2)
    rows, kinds = _kinds(pattern, graph)
    passing = passing_entities(store, pattern) if pattern.has_conditions else {}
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
    """Return each edge's row of `QueryGraph.kinds`, and that matrix."""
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

    Return the core: the variables that are left when leaves are taken off until there are none.
    """
    for number in range(len(labels)):
        variable = variables[number]
        variable["label"] = labels[number]
        variable["neighbours"] = variable["special"] = variable["alike"] = variable["smaller"] = variable["larger"] = 0
        variable["pass_start"] = variable["pass_stop"] = variable["choice_start"] = variable["choice_stop"] = (
            _UNRESTRICTED
        )
        for peer in range(len(labels)):
            variable["alike"] |= int(labels[number] == any_label or labels[peer] == labels[number]) << peer
    for number in range(len(edges)):
        edge = edges[number]
        edge["source"], edge["target"] = source, target = ends[number, 0], ends[number, 1]
        edge["next"] = first_edge[source, target] if variables[source]["neighbours"] >> target & 1 else NO_EDGE
        first_edge[source, target] = first_edge[target, source] = number
        edge["kinds"] = rows[number] if len(rows) else ALL_KINDS
        for end in range(2):
            variable, neighbour = variables[ends[number, end]], 1 << ends[number, 1 - end]
            variable["neighbours"] |= neighbour
            variable["special"] |= neighbour if conditional or edge["kinds"] != ALL_KINDS else 0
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


def _separate(summed: int, neighbours: list[int]) -> int:
    """Choose many summed variables, no two of them neighbours: greedily, those with the fewest neighbours first."""
    separate = 0
    for number in sorted(range(len(neighbours)), key=lambda number: neighbours[number].bit_count()):
        if summed >> number & 1 and not neighbours[number] & separate:
            separate |= 1 << number
    return separate
