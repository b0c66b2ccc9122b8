"""Give the factors behind one match, and the input rows behind them."""

import numpy as np

from pegneo.matching.choices import choose
from pegneo.matching.pattern import Pattern
from pegneo.matching.pipeline import weigh
from pegneo.matching.refine import NO_THRESHOLD, label_probability, share_left
from pegneo.matching.run import Control
from pegneo.model.arrays import Ids, rows_with
from pegneo.model.graph import EntityGraph
from pegneo.model.identity.joint import weigh_together
from pegneo.results.origins import edge_rows, identity_rows, label_rows
from pegneo.results.reason import Reason
from pegneo.values.frame import Environment


def explain(graph: EntityGraph, pattern: Pattern, entities: Ids) -> list[Reason]:
    reasons, match = [*_identities(graph, pattern, entities), *_labels(graph, pattern, entities)], entities[None]
    choices, control = (
        choose(graph, pattern, match, Environment(graph.description, pattern.statement)),
        Control(NO_THRESHOLD, 1),
    )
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
        behind = choices.behind(graph, pattern, match, number)
        rows = edge_rows(graph.description, behind.row[behind.counts])
        reasons.append(Reason("edge", p, text, names, rows, edge=number))
    return sorted(reasons, key=lambda reason: round(reason.probability, 12))


def _identities(graph: EntityGraph, pattern: Pattern, entities: Ids) -> list[Reason]:
    """Give one factor for each component, since its entities are not independent."""
    description, reasons = graph.description, []
    components = graph.component_of[graph.identity.members[graph.identity.member_start[entities]]]
    for component in dict.fromkeys(components.tolist()):
        variables = np.flatnonzero(components == component)
        groups = [graph.members_of(entity) for entity in entities[variables]]
        if not (rows := identity_rows(description, np.concatenate(groups))):
            continue
        names = tuple(pattern.variables[variable].name for variable in variables.tolist())
        claims = [
            f"{name} is {' + '.join(map(description.id_of, group))}{' alone' if len(group) == 1 else ''}"
            for name, group in zip(names, groups, strict=True)
        ]
        (p,), (error,) = weigh_together(graph.identity, entities[None, variables])
        reasons.append(Reason("identity", float(p), ", and ".join(claims), names, rows, float(p * error)))
    return reasons


def _labels(graph: EntityGraph, pattern: Pattern, entities: Ids) -> list[Reason]:
    description, labels, reasons = graph.description, graph.description.labels, []
    for variable, entity in zip(pattern.variables, entities.tolist(), strict=True):
        if not variable.labels:
            continue
        rows = label_rows(description, rows_with(labels.reference, graph.members_of(entity)))
        for names in (variable.labels, *variable.further_labels):
            p = float(label_probability(graph, np.array([entity], np.int32), names)[0])
            relevant = [row for row in rows if row["label"] in names] if description.several_labels else rows
            reasons.append(Reason("label", p, f"({variable.name}:{'|'.join(names)})", (variable.name,), relevant))
    return reasons
