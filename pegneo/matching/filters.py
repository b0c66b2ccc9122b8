"""Find the entities that a variable's conditions, and those on its edges, let pass. This comes before the search."""

import numpy as np

from pegneo.model.arrays import Array, Flags, Ids, Longs, expand, owners_of
from pegneo.model.graph import EntityGraph
from pegneo.syntax import Edge, Pattern, Variable
from pegneo.syntax.tree import all_of
from pegneo.values.checks import named_ids
from pegneo.values.evaluate import holds
from pegneo.values.kinds import Kind, elements
from pegneo.values.scope import Facts, Scope

#: Ids up to this many are found by bisection, whatever the size of the graph.
_FEW_IDS = 200


def meets(facts: Facts, owner: Variable | Edge, numbers: Array) -> Flags:
    """Whether each of these references, or edge rows, meets all the conditions on a variable or an edge."""
    if not owner.conditions:
        return np.ones(len(numbers), np.bool_)
    column = elements(Kind.NODE if isinstance(owner, Variable) else Kind.RELATIONSHIP, numbers)
    return holds(all_of(list(owner.conditions)), Scope(facts, {owner.key: column}, np.arange(len(numbers))))


def passing_entities(graph: EntityGraph, pattern: Pattern) -> dict[int, Ids]:
    """In order, for each variable that is restricted. An entity passes if one of its references does."""
    facts, passing = Facts(graph.description, pattern.asked), {}
    for number, variable in enumerate(pattern.variables):
        if variable.conditions:
            references = _candidates(graph, variable)
            only = variable.conditions[0]
            # Where one id is all that is asked, finding it has settled that.
            if len(variable.conditions) > 1 or only.kind != "=" or named_ids(only, variable.key) is None:
                references = references[meets(facts, variable, references)]
            passing[number] = graph.entities_of(references)
    edges = graph.description.edges
    for edge in pattern.edges:
        # Where an end is narrowed to a few already, looking at all the edges would cost more than it saves.
        if edge.conditions and all(len(passing.get(end, edges.p)) > _FEW_IDS for end in (edge.source, edge.target)):
            types = [graph.type_numbers[name] for name in edge.types if name in graph.type_numbers]
            rows = np.flatnonzero(np.isin(edges.type, types)) if edge.types else np.arange(len(edges.p))
            rows = rows[meets(facts, edge, rows)]
            turned = rows[graph.undirected[edges.type[rows]]] if edge.directed else rows
            for end, near, far in (
                (edge.source, edges.source, edges.target),
                (edge.target, edges.target, edges.source),
            ):
                found = graph.entities_of(np.unique(np.concatenate([near[rows], far[turned]])))
                passing[end] = np.intersect1d(passing[end], found) if end in passing else found
    return passing


def _candidates(graph: EntityGraph, variable: Variable) -> Longs:
    """The references that the conditions need be asked of."""
    description = graph.description
    ids = named_ids(all_of(list(variable.conditions)), variable.key)
    if ids is not None and len(ids) <= _FEW_IDS:
        return np.array([number for number in map(description.find, ids) if number is not None], np.int64)
    if not variable.labels:
        return np.arange(len(description.references))
    wanted = np.isin(graph.label_names, list(variable.labels))
    entities = owners_of(graph.adjacency.label_start)[wanted[graph.adjacency.label]]
    members = graph.identity.members[expand(graph.identity.member_start, entities)[1]]
    return np.flatnonzero(np.bincount(members, minlength=1))
