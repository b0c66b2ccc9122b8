"""Apply to matches what the search leaves out: conditions that span variables or concern edges, and further labels.

Each can only lower a match's probability, so the search's probability is an upper bound and no match is missed.
"""

from dataclasses import replace

import numpy as np

from pegneo.errors import PegneoError
from pegneo.matching.choices import Choices, QualifyingRows, choose
from pegneo.matching.pattern import Pattern
from pegneo.matching.pipeline import weigh
from pegneo.matching.run import Control, MatchBatch
from pegneo.model.adjacency import build_adjacency
from pegneo.model.arrays import Floats, Ids, Longs, expand, offsets, positions, sort_order, stack, take
from pegneo.model.graph import EntityGraph
from pegneo.model.identity.joint import Component
from pegneo.model.merge import EntityLabels, Holders, merge_rows
from pegneo.model.settings import OWN_FUNCTION
from pegneo.syntax.clauses import Names
from pegneo.values.frame import Environment

#: This threshold lets every match with any probability pass.
NO_THRESHOLD = 1e-305


def needs_refining(graph: EntityGraph, pattern: Pattern) -> bool:
    if pattern.has_conditions and (pattern.conditions or any(edge.conditions for edge in pattern.edges)):
        return True
    return graph.description.several_labels and any(variable.further_labels for variable in pattern.variables)


def refine(graph: EntityGraph, pattern: Pattern, control: Control, batch: MatchBatch) -> MatchBatch:
    if not batch.found:
        return batch
    choices = choose(graph, pattern, batch.rows, Environment(graph.description, pattern.statement))
    p = batch.probabilities * choices.holds * share_left(graph, pattern, batch.rows, choices, len(pattern.edges))
    for number, variable in enumerate(pattern.variables):
        for names in variable.further_labels:
            p *= label_probability(graph, batch.rows[:, number], names)
    passing = np.flatnonzero(p >= control.threshold)
    return MatchBatch.of(batch.rows[passing], p[passing])


def label_probability(graph: EntityGraph, entities: Ids, names: Names) -> Floats:
    """Return the probability that each entity has one of the labels."""
    origin, at = expand(graph.adjacency.label_start, entities)
    p = graph.adjacency.label_p[at] * np.isin(graph.label_names, list(names))[graph.adjacency.label[at]]
    if not graph.description.several_labels:
        return np.minimum(np.bincount(origin, p, len(entities)), 1.0)
    with np.errstate(divide="ignore"):
        return -np.expm1(np.bincount(origin, np.log1p(-p), len(entities)))


def share_left(graph: EntityGraph, pattern: Pattern, matches: Ids, choices: Choices, edges: int) -> Floats:
    """Return the share of each match's probability that is left when its first edges lose their failing rows."""
    share, loses = np.ones(len(matches)), np.zeros(len(matches), np.bool_)
    for number, behind in choices.edges.items():
        if number < edges:
            loses[behind.match[~behind.counts & (graph.description.edges.p[behind.row] > 0)]] = True
    if len(affected := np.flatnonzero(loses & choices.holds)):
        rows = []
        for number in range(edges):
            behind = choices.behind(graph, pattern, matches, number)
            behind = behind._replace(match=positions(affected, behind.match))
            rows.append(take(behind, behind.match >= 0))
        whole = [behind._replace(counts=np.ones_like(behind.counts)) for behind in rows]
        left, before = (_weigh_apart(graph, pattern, matches[affected], edge_rows) for edge_rows in (rows, whole))
        share[affected] = left / before
    return share


def _weigh_apart(graph: EntityGraph, pattern: Pattern, matches: Ids, rows: list[QualifyingRows]) -> Floats:
    """Return the label and edge factors of matches with only these rows.

    Each match gets a copy of its entities in a graph made for this, which is merged and weighed as any other is.
    """
    entities, width, identity = matches.ravel(), matches.shape[1], graph.identity
    owner, at = expand(identity.member_start, entities)
    copies, count = owner << 32 | identity.members[at], len(entities)
    merge = graph.meaning["edge_merge"]
    if merge == OWN_FUNCTION and len(copies) > count:
        raise PegneoError(
            "This condition leaves out some of a merged entity's edges, and only your own edge_merge function could "
            "weigh the rest. It is not stored. Build with a named edge_merge, or from the rows that meet the condition."
        )

    def copied(behind: QualifyingRows, ends: tuple[int, int], references: Ids) -> Longs:
        return positions(
            copies, (behind.match * width + np.where(behind.backward, ends[1], ends[0])) << 32 | references
        )

    parts = []
    for edge, behind in zip(pattern.edges, rows, strict=False):
        edge_rows = take(graph.description.edges, behind.row)
        source = copied(behind, (edge.source, edge.target), edge_rows.source).astype(np.int32)
        target = copied(behind, (edge.target, edge.source), edge_rows.target).astype(np.int32)
        parts.append(edge_rows._replace(source=source, target=target, p=edge_rows.p * behind.counts))
    edges = stack(*parts)
    apart = identity._replace(
        member_start=offsets(np.diff(identity.member_start)[entities]),
        members=np.arange(len(copies), dtype=np.int32),
        existence=np.ones(count),
        component=np.full(count, Component.CERTAIN, np.int32),
        part_start=np.zeros(count + 1, np.int64),
    )
    holder, at = expand(graph.adjacency.label_start, entities)
    labels = EntityLabels(holder.astype(np.int32), graph.adjacency.label[at], graph.adjacency.label_p[at])
    merged = merge_rows(
        take(edges, sort_order(*edges.key())),
        apart,
        Holders.of(apart, len(copies)),
        labels,
        graph.undirected,
        merge.replace(OWN_FUNCTION, "max"),
    )
    merged = take(stack(merged), sort_order(merged.low, merged.high, merged.kind))
    adjacency = build_adjacency(count, graph.adjacency.any_label, labels, merged, 1)
    bindings = np.arange(count, dtype=np.int32).reshape(-1, width)
    shape = pattern._replace(edges=pattern.edges[: len(rows)], has_conditions=False)
    holding, p = weigh(replace(graph, identity=apart, adjacency=adjacency), shape, bindings, Control(NO_THRESHOLD, 1))
    return np.bincount(holding[:, 0] // width, p, len(matches)).astype(np.float64)
