"""The factors behind one match, and the input rows behind them."""

from typing import Any

import numpy as np

from pegneo.language import Pattern
from pegneo.language.scope import Facts
from pegneo.matching.choices import Behind, choose
from pegneo.matching.pipeline import weigh
from pegneo.matching.refine import NO_THRESHOLD, label_probability, share_left
from pegneo.matching.run import Control
from pegneo.model.arrays import Array, Ids, expand
from pegneo.model.description import Description
from pegneo.model.graph import EntityGraph
from pegneo.model.identity.joint import weigh_together
from pegneo.results.reason import Reason


def explain(graph: EntityGraph, pattern: Pattern, entities: Ids) -> list[Reason]:
    reasons, match = [*_identities(graph, pattern, entities), *_labels(graph, pattern, entities)], entities[None]
    choices, control = choose(graph, pattern, match, Facts(graph.description, pattern.asked)), Control(NO_THRESHOLD, 1)
    # Each edge's factor is its probability given the edges before it, so the product is right even where edges
    # depend on a label that the pattern leaves open.
    partial = [
        weigh(graph, pattern._replace(edges=pattern.edges[:count], has_conditions=False), match, control)[1][0]
        * share_left(graph, pattern, match, choices, count)[0]
        for count in range(len(pattern.edges) + 1)
    ]
    for number, edge in enumerate(pattern.edges):
        names = pattern.variables[edge.source].name, pattern.variables[edge.target].name
        types = f"[:{'|'.join(edge.types)}]" if edge.types else ""
        text = f"({names[0]})-{types}-{'>' if edge.directed else ''}({names[1]})"
        p = min(1.0, float(partial[number + 1] / partial[number]))
        rows = _edge_rows(graph.description, choices.behind(graph, pattern, match, number))
        reasons.append(Reason("edge", p, text, names, rows, edge=number))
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
        for names in (variable.labels, *variable.further_labels):
            p = float(label_probability(graph, np.array([entity], np.int32), names)[0])
            own = [row for row in rows if row["label"] in names] if description.several_labels else rows
            reasons.append(Reason("label", p, f"({variable.name}:{'|'.join(names)})", (variable.name,), own))
    return reasons


def _edge_rows(description: Description, behind: Behind) -> list[dict[str, Any]]:
    rows = [
        {"origin": description.place("edges", description.edges.line[row])}
        | {"origin (property)" if name == "origin" else name: cell for name, cell in description.edge_row(row).items()}
        for row in behind.row[behind.counts].tolist()
    ]
    return sorted(rows, key=lambda row: row["p"])
