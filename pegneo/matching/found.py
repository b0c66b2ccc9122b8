"""Present matches as a result. Each is a row of entity numbers in one graph."""

from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from pegneo.matching.choices import Choices, choose, rows_behind
from pegneo.matching.differing import Differing
from pegneo.matching.explain import explain
from pegneo.matching.pattern import Pattern, Returned
from pegneo.matching.run import MatchBatch
from pegneo.model.arrays import Array, Flags, Floats, Ids, offsets_of, take
from pegneo.model.description import NO_LABEL
from pegneo.model.graph import EntityGraph
from pegneo.model.identity.joint import weigh_together
from pegneo.model.merge import EntityEdges
from pegneo.results.columns import Cells, Column, EdgeRowColumn, EntityColumn, Groups, Probabilities
from pegneo.results.entity import Entity, entity_at
from pegneo.results.reason import Reason
from pegneo.results.result import Captions, Drawing, DrawnEdge, Result, Subgraph
from pegneo.syntax.clauses import EdgePattern, NodePattern
from pegneo.values.frame import Environment


class MatchResult(Result):
    """The batches of matches are concatenated only when something needs their rows."""

    nouns = "match", "matches"
    captions = Captions(
        drawing="Each box is an entity, with its records and the probability that exactly they are one thing.",
        reasons="Weakest first. They multiply to the probability.",
        first="the {} most probable",
        order="Most probable first.",
        lists_values=False,
    )

    def __init__(
        self, graph: EntityGraph, pattern: Pattern, batches: list[MatchBatch], differing: Differing | None = None
    ) -> None:
        """`differing` is for a batch of a stream."""
        self.graph, self.pattern, self._differing = graph, pattern, differing
        self._batches = batches

    def __len__(self) -> int:
        return sum(batch.found for batch in self._batches)

    @property
    def question(self) -> str:
        return self.pattern.statement.text

    @cached_property
    def variables(self) -> list[str]:
        return [variable.name for variable in self.pattern.variables]

    @cached_property
    def rows(self) -> Ids:
        rows = np.concatenate([np.zeros((0, len(self.variables)), np.int32), *(batch.rows for batch in self._batches)])
        self._batches = [MatchBatch.of(rows, self.probabilities)]
        return rows

    @cached_property
    def probabilities(self) -> Floats:
        return np.concatenate([np.zeros(0), *(batch.probabilities for batch in self._batches)])

    @cached_property
    def approximate(self) -> Flags:
        if not self.may_be_approximate:
            return np.zeros(len(self), np.bool_)
        return np.asarray(self.graph.is_estimated[self.rows].any(axis=1))

    @cached_property
    def standard_errors(self) -> Floats:
        errors, estimated = np.zeros(len(self)), self.approximate
        if estimated.any():
            relative_errors = weigh_together(self.graph.identity, self.rows[estimated])[1]
            errors[estimated] = self.probabilities[estimated] * relative_errors
        return errors

    @property
    def may_be_approximate(self) -> bool:
        return self.graph.has_estimates

    @cached_property
    def returned(self) -> list[Returned]:
        """Return the items of RETURN, or else the probability and each variable."""
        title = "probability" if "probability" not in self.variables else "probability()"
        return [*self.pattern.columns] or [Returned(title), *self._each_variable()]

    def columns(self) -> list[Column]:
        return list(map(self.column, self.returned))

    def sections(self) -> dict[str, list[Column]]:
        sections = {"entities": self._each_variable(), "columns": self.pattern.columns}
        return {name: list(map(self.column, items)) for name, items in sections.items() if items}

    def take(self, rows: slice | Array) -> Self:
        return self.moved(self.graph, MatchBatch.of(self.rows[rows], self.probabilities[rows]))

    def moved(self, graph: EntityGraph, batch: MatchBatch) -> Self:
        return type(self)(graph, self.pattern, [batch], self._differing)

    def sorted(self) -> Self:
        return self.take(np.lexsort((*self.rows.T[::-1], -self.probabilities.round(12))))

    def head(self, count: int) -> Self:
        if len(self) <= count:
            return self.sorted()
        rounded = self.probabilities.round(12)
        return self.take(np.flatnonzero(rounded >= np.partition(rounded, -count)[-count])).sorted().take(slice(count))

    def entity(self, row: int, variable: int) -> Entity:
        return entity_at(self.graph, int(self.rows[row, variable]))

    def entities(self, row: int) -> dict[str, Entity]:
        return {name: self.entity(row, number) for number, name in enumerate(self.variables)}

    def reasons(self, row: int) -> list[Reason]:
        return explain(self.graph, self.pattern, self.rows[row])

    def drawing(self, row: int) -> Drawing:
        nodes, reasons, edges = self.entities(row), self.reasons(row), []
        for number, edge in enumerate(self.pattern.edges):
            (reason,) = (reason for reason in reasons if reason.edge == number)
            rows = [edge_row for edge_row in reason.rows if edge_row["p"] > 0] or reason.rows
            at_source = set(nodes[self.variables[edge.source]].references)
            away = {edge_row["source"] in at_source for edge_row in rows if self._is_directed(edge_row["type"])}
            types = sorted({edge_row["type"] for edge_row in rows})
            edges.append(DrawnEdge(edge.source, edge.target, types, True in away, False in away, reason.probability))
        return Drawing(nodes, edges, reasons)

    def subgraph(self) -> Subgraph:
        graph = self.graph
        nodes = {number: entity_at(graph, number) for number in np.unique(self.rows).tolist()}
        ends = [np.sort(self.rows[:, [edge.source, edge.target]]).astype(np.int64) for edge in self.pattern.edges]
        used = np.concatenate([np.zeros(0, np.int64), *(pair[:, 0] << 32 | pair[:, 1] for pair in ends)])
        stored, edges = graph.edges(), []
        stored = take(stored, np.isin(stored.low.astype(np.int64) << 32 | stored.high, used))
        columns = [column.tolist() for column in stored]
        for source, target, kind, *labels, p, properties in zip(*columns, self._properties_of(stored), strict=True):
            number, backward = divmod(kind, 2)
            if backward:
                source, target, labels = target, source, labels[::-1]
            name = graph.description.type_names[number]
            data: dict[str, Any] = properties | {"type": name, "directed": self._is_directed(name), "p": p}
            if labels[0] != NO_LABEL:
                data |= {"source_label": graph.label_names[labels[0]], "target_label": graph.label_names[labels[1]]}
            edges.append((nodes[source], nodes[target], data))
        return Subgraph(list(nodes.values()), edges)

    def _properties_of(self, stored: EntityEdges) -> list[dict[str, Any]]:
        """Return, for each of these edges between entities, the properties of all the rows that it was merged from."""
        description, count = self.graph.description, len(stored.p)
        if not description.edge_properties:
            return [{}] * count
        pair = self.pattern._replace(variables=[NodePattern("low", {}), NodePattern("high", {})])
        behind = rows_behind(
            self.graph, pair, np.column_stack([stored.low, stored.high]), EdgePattern(0, 1, False, {}, 0)
        )
        rows = take(description.edges, behind.row)
        kind = 2 * rows.type + (behind.backward & ~self.graph.undirected[rows.type])
        behind = take(behind, (kind == stored.kind[behind.match]) & (rows.p > 0))
        groups = Groups(offsets_of(behind.match, count), behind.row, np.arange(count))
        columns = {name: Cells(name, groups, column).values() for name, column in description.edge_properties.items()}
        return [{name: cells[at] for name, cells in columns.items() if cells[at] is not None} for at in range(count)]

    def _is_directed(self, edge_type: str) -> bool:
        return not self.graph.undirected[self.graph.type_numbers[edge_type]]

    def _each_variable(self) -> list[Returned]:
        return [Returned(name, number) for number, name in enumerate(self.variables)]

    def column(self, item: Returned) -> Column:
        description = self.graph.description
        whole = description if self._differing is None else self._differing.description
        if item.variable is not None and item.property is None:
            return EntityColumn(item.title, self.graph, self.rows[:, item.variable])
        if item.variable is not None:
            groups = Groups.of_entities(self.graph, self.rows[:, item.variable])
            properties, like = description.properties, whole.properties
        elif item.edge is not None:
            groups, properties, like = self._edge_rows(item.edge), description.edge_properties, whole.edge_properties
        else:
            return Probabilities(item.title, self.probabilities)
        if item.property is None:
            return EdgeRowColumn(item.title, description, groups, whole)
        may_differ = bool if self._differing is None else partial(self._differing.in_column, item)
        return Cells(item.title, groups, properties.get(item.property), like.get(item.property), may_differ)

    @cached_property
    def _choices(self) -> Choices:
        return choose(self.graph, self.pattern, self.rows, Environment(self.graph.description, self.pattern.statement))

    def _edge_rows(self, edge: int) -> Groups:
        behind = self._choices.behind(self.graph, self.pattern, self.rows, edge)
        counts = behind.counts & (self.graph.description.edges.p[behind.row] > 0)
        return Groups.of_runs(offsets_of(behind.match[counts], len(self)), behind.row[counts])
