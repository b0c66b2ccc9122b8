"""Find the entities that a variable's conditions, and those on its edges, let pass. This comes before the search."""

import numpy as np

from pegneo.matching.pattern import Pattern
from pegneo.model.arrays import Array, Flags, Ids, Longs, expand, owners_of
from pegneo.model.graph import EntityGraph
from pegneo.planning.seeks import find_seek
from pegneo.storage.store import GraphStore
from pegneo.syntax.clauses import EdgePattern, NodePattern
from pegneo.syntax.expressions import Comparison, conjunction
from pegneo.values.evaluate import holds
from pegneo.values.frame import Environment, Frame
from pegneo.values.kinds import Kind, elements

#: Where an end of an edge is narrowed to so few entities, testing all edge rows would cost more than it saves.
_FEW_ENTITIES = 200


def meets(environment: Environment, owner: NodePattern | EdgePattern, numbers: Array) -> Flags:
    """Say whether each of these records, or edge rows, meets all the conditions on a variable or an edge."""
    if not owner.conditions:
        return np.ones(len(numbers), np.bool_)
    column = elements(Kind.NODE if isinstance(owner, NodePattern) else Kind.RELATIONSHIP, numbers)
    return holds(conjunction(owner.conditions), Frame.of(environment, {owner.name: column}, len(numbers)))


def passing_entities(store: GraphStore, pattern: Pattern) -> dict[int, Ids]:
    """List them in order, for each variable that is restricted. An entity passes if one of its records does."""
    graph, edges, environment = store.graph, store.description.edges, Environment(store.description, pattern.statement)
    passing = {
        number: graph.entities_of(_passing_records(store, variable, environment))
        for number, variable in enumerate(pattern.variables)
        if variable.conditions
    }
    for edge in pattern.edges:
        if edge.conditions and all(len(passing.get(end, edges.p)) > _FEW_ENTITIES for end in edge[:2]):
            rows = np.flatnonzero(store.type_flags(tuple(edge.types) or None)[edges.type])
            rows = rows[meets(environment, edge, rows)]
            turned = rows[graph.undirected[edges.type[rows]]] if edge.directed else rows
            for end, near, far in (
                (edge.source, edges.source, edges.target),
                (edge.target, edges.target, edges.source),
            ):
                entities = graph.entities_of(np.unique(np.concatenate([near[rows], far[turned]])))
                passing[end] = np.intersect1d(passing[end], entities) if end in passing else entities
    return passing


def _passing_records(store: GraphStore, variable: NodePattern, environment: Environment) -> Longs:
    seek = find_seek(variable.conditions, variable.name)
    if seek is None or (records := seek.records(store, environment)) is None:
        records = _labelled_records(store.graph, variable)
    elif seek.key == "id" and len(variable.conditions) == 1 and isinstance(variable.conditions[0], Comparison):
        return records  # One id is all that is asked, and finding it has settled that.
    return records[meets(environment, variable, records)]


def _labelled_records(graph: EntityGraph, variable: NodePattern) -> Longs:
    if not variable.labels:
        return np.arange(len(graph.description.references))
    qualifies = np.isin(graph.label_names, list(variable.labels))
    entities = owners_of(graph.adjacency.label_start)[qualifies[graph.adjacency.label]]
    members = graph.identity.members[expand(graph.identity.member_start, entities)[1]]
    return np.flatnonzero(np.bincount(members, minlength=1))
