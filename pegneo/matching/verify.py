"""Weigh matches again by what the database holds now.

The part of the database around the matches is built into a small entity graph, by the same code as the whole. The
matches that hold there become results of that graph, so their properties and reasons are current too.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from pegneo.matching.found import MatchResult
from pegneo.matching.pattern import Pattern
from pegneo.matching.pipeline import weigh
from pegneo.matching.refine import needs_refining, refine
from pegneo.matching.run import Control, MatchBatch
from pegneo.model.arrays import Ids
from pegneo.model.description import Description
from pegneo.model.graph import EntityGraph, build_graph
from pegneo.model.identity import infer_identity
from pegneo.model.settings import Settings
from pegneo.results.columns import EntityColumn
from pegneo.runtime.clock import clock
from pegneo.runtime.context import check_interrupts

#: Gives what is now known about some references, or None if they are all gone.
Around = Callable[[Iterable[str]], Description | None]


class _Current(NamedTuple):
    graph: EntityGraph
    #: For each of its entities, the number that it has in the index. They are in order.
    indexed: Ids

    def numbered(self, rows: Ids) -> Ids:
        return np.searchsorted(self.indexed, rows).astype(np.int32)


class Verifier:
    """Batches keep the index's numbers for entities, so that later stages can mix them."""

    def __init__(
        self, graph: EntityGraph, pattern: Pattern, settings: Settings, around: Around, control: Control
    ) -> None:
        self._graph, self._pattern, self._settings = graph, pattern, settings
        self._around, self._control = around, control
        self._last: _Current | None = None
        self.checked, self.held, self.seconds = 0, 0, 0.0

    def check(self, batch: MatchBatch) -> MatchBatch:
        """Return the matches that still hold, with their current probabilities."""
        started, held = clock(), batch.take(slice(0))
        if batch.found and (current := self._current(batch.rows)) is not None:
            rows = current.numbered(batch.rows[np.isin(batch.rows, current.indexed).all(axis=1)])
            rows, probabilities = weigh(current.graph, self._pattern, rows, self._control)
            held = MatchBatch.of(rows, probabilities)
            if needs_refining(current.graph, self._pattern):
                held = refine(current.graph, self._pattern, self._control, held)
            held = held._replace(rows=current.indexed[held.rows])
        self.checked, self.held = self.checked + batch.found, self.held + held.found
        self.seconds += clock() - started
        return held

    def as_of_now(self, found: MatchResult) -> MatchResult:
        """Return checked matches as results of the current graph."""
        if not len(found) or (current := self._current(found.rows)) is None:
            return found
        return found.moved(current.graph, MatchBatch.of(current.numbered(found.rows), found.probabilities))

    def _current(self, rows: Ids) -> _Current | None:
        """Build a graph with those of the rows' entities that still exist, if any do."""
        entities = np.unique(rows)
        if self._last is not None and np.isin(entities, self._last.indexed).all():
            return self._last
        groups = EntityColumn("", self._graph, entities).values()
        if (description := self._around(reference for group in groups for reference in group)) is None:
            return None
        inference = infer_identity(description, self._settings, self._graph.meaning["corrections"])
        check_interrupts()
        ids = description.references["id"].take(inference.identity.members).to_pylist()
        start = inference.identity.member_start.tolist()
        numbers = {tuple(ids[start[number] : start[number + 1]]): number for number in range(len(start) - 1)}
        now = np.array([numbers.get(tuple(group), -1) for group in groups], np.int32)
        if not (exists := now >= 0).any():
            return None
        inference = inference._replace(identity=inference.identity.only(now[exists]))
        self._last = _Current(build_graph(description, inference, self._settings), entities[exists])
        return self._last
