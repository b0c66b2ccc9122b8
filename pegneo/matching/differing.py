"""Settle the Arrow type of a stream's columns before its matches are known."""

import numpy as np

from pegneo.matching.pattern import Pattern, Returned
from pegneo.matching.refine import label_probability
from pegneo.model.arrays import best_rows
from pegneo.model.graph import EntityGraph
from pegneo.model.properties import codes_of
from pegneo.results.columns import Cells, Groups


class Differing:
    def __init__(self, graph: EntityGraph, pattern: Pattern) -> None:
        self._graph, self._pattern = graph, pattern
        self.description = graph.description
        self._known: dict[str, bool] = {}

    def in_column(self, item: Returned) -> bool:
        """Say whether any match could have several values there."""
        if item.title not in self._known:
            self._known[item.title] = self._of_entities(item) if item.edge is None else self._of_edges(item)
        return self._known[item.title]

    def _of_entities(self, item: Returned) -> bool:
        assert item.variable is not None
        assert item.property is not None
        graph = self._graph
        merged = np.flatnonzero(np.diff(graph.identity.member_start) > 1).astype(np.int32)
        if labels := self._pattern.variables[item.variable].labels:
            merged = merged[label_probability(graph, merged, labels) > 0]
        return Cells("", Groups.of_entities(graph, merged), graph.description.properties[item.property]).differs

    def _of_edges(self, item: Returned) -> bool:
        """It takes two different values between one pair of identity components."""
        assert item.edge is not None
        assert item.property is not None
        description, component = self._graph.description, self._graph.component_of
        edges, cells = description.edges, description.edge_properties[item.property].cells
        types = self._pattern.edges[item.edge].types
        qualifies = np.array([not types or name in types for name in description.type_names], np.bool_)
        rows = np.flatnonzero(qualifies[edges.type] & np.asarray(cells.is_valid()) & (edges.source != edges.target))
        source, target, p = component[edges.source[rows]], component[edges.target[rows]], edges.p[rows]
        pairs = np.minimum(source, target), np.maximum(source, target)
        return len(best_rows(p, *pairs)) < len(best_rows(p, *pairs, codes_of(cells.take(rows))))
