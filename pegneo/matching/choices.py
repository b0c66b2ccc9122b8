"""Find the edge rows behind matches, and which of them the conditions leave.

A match holds if some choice of a record for each variable, and of a row for each edge, meets the whole WHERE. A row
counts if it is in such a choice.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pegneo.matching.filters import meets
from pegneo.matching.pattern import Pattern
from pegneo.matching.query_graph import qualifying_kinds
from pegneo.model.arrays import Flags, Ids, Longs, expand, offsets_of, ranges, sort_order, stack, take
from pegneo.model.description import NO_LABEL
from pegneo.model.graph import EntityGraph
from pegneo.runtime.context import check_interrupts, require_memory
from pegneo.syntax.clauses import EdgePattern
from pegneo.values.evaluate import holds
from pegneo.values.frame import Environment, Frame
from pegneo.values.kinds import Kind, elements

#: This many choices are tested in one step.
_AT_ONCE = 1 << 20


class QualifyingRows(NamedTuple):
    """These are the rows that qualify for one edge of the pattern, in the order of the matches."""

    match: Longs
    row: Longs
    #: This says whether the row runs from the edge's target to its source.
    backward: Flags
    #: This says whether the conditions leave the row.
    counts: Flags


class Choices(NamedTuple):
    #: This says whether each match holds.
    holds: Flags
    #: These are the rows behind the edges that a condition concerns, by the edges' numbers.
    edges: dict[int, QualifyingRows]

    def behind(self, graph: EntityGraph, pattern: Pattern, matches: Ids, edge: int) -> QualifyingRows:
        return self.edges[edge] if edge in self.edges else rows_behind(graph, pattern, matches, pattern.edges[edge])


def rows_behind(graph: EntityGraph, pattern: Pattern, matches: Ids, edge: EdgePattern) -> QualifyingRows:
    identity, edges = graph.identity, graph.description.edges
    match, at = expand(identity.member_start, matches[:, edge.source])
    origin, far_at = expand(identity.member_start, matches[match, edge.target])
    match, near, far = match[origin], identity.members[at[origin]], identity.members[far_at]
    kinds, parts = qualifying_kinds(edge, graph, edge.source), []
    for backward in (False, True):
        ends = (edge.target, edge.source) if backward else (edge.source, edge.target)
        pair, row = ranges(*graph.description.edges_between(*((far, near) if backward else (near, far))))
        fits = kinds[2 * edges.type[row] + backward]
        for end, label in zip(ends, (edges.source_label[row], edges.target_label[row]), strict=True):
            if (names := pattern.variables[end].labels) and (label != NO_LABEL).any():
                fits &= (label == NO_LABEL) | np.isin(graph.description.label_names, list(names))[label]
        count = np.count_nonzero(fits)
        parts.append(QualifyingRows(match[pair[fits]], row[fits], np.full(count, backward), np.ones(count, np.bool_)))
    behind = stack(*parts)
    return take(behind, sort_order(behind.match))


def choose(graph: EntityGraph, pattern: Pattern, matches: Ids, environment: Environment) -> Choices:
    spanned = {name for condition in pattern.conditions for name in condition.variables()}
    # Each variable that a condition spans has options: the match of each, and its record or edge row.
    options: dict[str, tuple[Longs, Longs]] = {}
    edges, held = {}, np.ones(len(matches), np.bool_)
    for number, variable in enumerate(pattern.variables):
        if variable.name in spanned:
            match, at = expand(graph.identity.member_start, matches[:, number])
            passes = meets(environment, variable, members := graph.identity.members[at])
            options[variable.name] = match[passes], members[passes].astype(np.int64)
    for number, edge in enumerate(pattern.edges):
        if edge.conditions or edge.name in spanned:
            behind = rows_behind(graph, pattern, matches, edge)
            behind = edges[number] = behind._replace(counts=meets(environment, edge, behind.row))
            # A row that never holds is no choice, though it may overrule another for some labels.
            possible = behind.counts & (graph.description.edges.p[behind.row] > 0)
            held &= np.bincount(behind.match[possible], minlength=len(matches)) > 0
            if edge.name in spanned:
                options[edge.name] = behind.match[possible], behind.row[possible]
    if pattern.conditions:
        chosen = {name: np.zeros(len(match), np.bool_) for name, (match, _) in options.items()}
        candidates, held = np.flatnonzero(held), np.zeros(len(matches), np.bool_)
        for match, picks in _meeting_all(pattern, options, candidates, len(matches), environment):
            held[match] = True
            for name, pick in picks.items():
                chosen[name][pick] = True
        for number, behind in edges.items():
            if (key := pattern.edges[number].name) in spanned:
                behind.counts[behind.counts & (graph.description.edges.p[behind.row] > 0)] = chosen[key]
    return Choices(held, edges)


def _meeting_all(
    pattern: Pattern, options: dict[str, tuple[Longs, Longs]], candidates: Longs, count: int, environment: Environment
) -> Iterator[tuple[Longs, dict[str, Longs]]]:
    """Yield the choices that meet the conditions, some at a time: each one's match, and the option that it picks."""
    nodes = {variable.name for variable in pattern.variables}
    start = {name: offsets_of(match, count) for name, (match, _) in options.items()}
    sizes = np.prod([np.ones(len(candidates)), *(np.diff(bounds)[candidates] for bounds in start.values())], axis=0)
    for match in np.split(candidates, np.flatnonzero(np.diff(np.cumsum(sizes) // _AT_ONCE)) + 1):
        check_interrupts()
        picks: dict[str, Longs] = {}
        for condition in pattern.conditions:
            for name in condition.variables().keys() - picks.keys():
                require_memory(float(np.diff(start[name])[match].sum()) * 32 * (len(picks) + 2))
                origin, pick = expand(start[name], match)
                match, picks = (
                    match[origin],
                    {earlier: places[origin] for earlier, places in picks.items()} | {name: pick},
                )
            columns = {
                name: elements(Kind.NODE if name in nodes else Kind.RELATIONSHIP, options[name][1][picks[name]])
                for name in condition.variables()
            }
            passes = holds(condition, Frame.of(environment, columns, len(match)))
            match, picks = match[passes], {name: places[passes] for name, places in picks.items()}
        yield match, picks
