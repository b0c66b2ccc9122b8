"""The factors behind one match, and the input rows behind them."""

from typing import Any

import numpy as np

from pegneo.language import Edge, Pattern
from pegneo.matching.bind import qualifying_kinds
from pegneo.matching.pipeline import weigh
from pegneo.matching.run import Control
from pegneo.model.arrays import Array, Ids, expand
from pegneo.model.description import NO_LABEL
from pegneo.model.graph import EntityGraph
from pegneo.model.identity.joint import weigh_together
from pegneo.results.reason import Reason


def explain(graph: EntityGraph, pattern: Pattern, entities: Ids) -> list[Reason]:
    reasons = [*_identities(graph, pattern, entities), *_labels(graph, pattern, entities)]
    # Each edge's factor is its probability given the edges before it, so the product is right even where edges
    # depend on a label that the pattern leaves open.
    control = Control(1e-305, 1)
    partial = [
        weigh(graph, pattern._replace(edges=pattern.edges[:count]), entities[None], control)[1][0]
        for count in range(len(pattern.edges) + 1)
    ]
    for number, edge in enumerate(pattern.edges):
        names = pattern.variables[edge.source].name, pattern.variables[edge.target].name
        types = f"[:{'|'.join(edge.types)}]" if edge.types else ""
        text = f"({names[0]})-{types}-{'>' if edge.directed else ''}({names[1]})"
        p = min(1.0, float(partial[number + 1] / partial[number]))
        reasons.append(Reason("edge", p, text, names, _edge_rows(graph, pattern, edge, entities), edge=number))
    return sorted(reasons, key=lambda reason: round(reason.probability, 12))


def _within(sorted_column: Array, values: Array) -> Array:
    """The rows of a sorted column that hold one of the values."""
    bounds = np.stack([np.searchsorted(sorted_column, values, side) for side in ("left", "right")], axis=1).ravel()
    return expand(bounds, 2 * np.arange(len(values)))[1]


def _identities(graph: EntityGraph, pattern: Pattern, entities: Ids) -> list[Reason]:
    """One factor for each component, since its entities are not independent."""
    description, reasons = graph.description, []
    components = graph.component_of[graph.identity.members[graph.identity.member_start[entities]]]
    for component in dict.fromkeys(components.tolist()):
        variables = np.flatnonzero(components == component)
        groups = [graph.members_of(entity) for entity in entities[variables]]
        if not (rows := _identity_rows(graph, np.concatenate(groups))):
            continue
        names = tuple(pattern.variables[variable].name for variable in variables)
        claims = [
            f"{name} is {' + '.join(map(description.id_of, group))}{' alone' if len(group) == 1 else ''}"
            for name, group in zip(names, groups, strict=True)
        ]
        (p,), (error,) = weigh_together(graph.identity, entities[None, variables])
        reasons.append(Reason("identity", float(p), ", and ".join(claims), names, rows, float(p * error)))
    return reasons


def _identity_rows(graph: EntityGraph, members: Ids) -> list[dict[str, Any]]:
    description = graph.description
    sets, links = description.sets, description.links
    rows = [
        {
            "origin": description.place("links", links.line[row]),
            "left": description.id_of(links.left[row]),
            "right": description.id_of(links.right[row]),
            "p": float(links.p[row]),
        }
        for row in np.flatnonzero(np.isin(links.left, members) | np.isin(links.right, members))
    ] + [
        {
            "origin": description.place("sets", sets.line[row]),
            "set": description.set_names[sets.set[row]].as_py(),
            "reference": description.id_of(sets.reference[row]),
            "p": float(sets.p[row]),
        }
        for row in _within(sets.set, np.unique(sets.set[np.isin(sets.reference, members)]))
    ]
    return sorted(rows, key=lambda row: row["p"])


def _labels(graph: EntityGraph, pattern: Pattern, entities: Ids) -> list[Reason]:
    description, labels, reasons = graph.description, graph.description.labels, []
    for variable, entity in zip(pattern.variables, entities.tolist(), strict=True):
        if not variable.labels:
            continue
        rows = [
            {
                "origin": description.place("references", labels.line[row]),
                "id": description.id_of(labels.reference[row]),
                "label": description.label_names[labels.label[row]],
                "p": float(labels.p[row]),
            }
            for row in _within(labels.reference, graph.members_of(entity))
        ]
        p = min(1.0, sum(p for name, p in graph.labels_of(entity).items() if name in variable.labels))
        reasons.append(Reason("label", p, f"({variable.name}:{'|'.join(variable.labels)})", (variable.name,), rows))
    return reasons


def _edge_rows(graph: EntityGraph, pattern: Pattern, edge: Edge, entities: Ids) -> list[dict[str, Any]]:
    description, edges, rows = graph.description, graph.description.edges, []
    kinds = qualifying_kinds(edge, graph, edge.source)
    for backward, ends in enumerate([(edge.source, edge.target), (edge.target, edge.source)]):
        found = _within(edges.source, graph.members_of(entities[ends[0]]))
        found = found[
            np.isin(edges.target[found], graph.members_of(entities[ends[1]])) & kinds[2 * edges.type[found] + backward]
        ]
        for row in found:
            shown = {
                "origin": description.place("edges", edges.line[row]),
                "source": description.id_of(edges.source[row]),
                "target": description.id_of(edges.target[row]),
                "type": description.type_names[edges.type[row]],
                "p": float(edges.p[row]),
            }
            if edges.source_label[row] != NO_LABEL:
                names = [description.label_names[column[row]] for column in (edges.source_label, edges.target_label)]
                if any(
                    name not in (pattern.variables[end].labels or [name]) for end, name in zip(ends, names, strict=True)
                ):
                    continue
                shown |= {"source_label": names[0], "target_label": names[1]}
            rows.append(shown)
    return sorted(rows, key=lambda row: row["p"])
