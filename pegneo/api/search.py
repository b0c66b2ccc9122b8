"""Answer one request from one snapshot: a stream of batches, and the stages that the request puts on it."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pegneo.api.request import Request
from pegneo.matching import stages
from pegneo.matching.differing import Differing
from pegneo.matching.found import MatchResult
from pegneo.matching.pipeline import prepare
from pegneo.matching.plan import MatchPlan, Trace
from pegneo.matching.query_graph import query_graph_of
from pegneo.matching.refine import needs_refining, refine
from pegneo.matching.run import Control, MatchBatch, run
from pegneo.matching.symmetry import without_symmetry
from pegneo.matching.verify import Verifier
from pegneo.model.identity.sums import SumError
from pegneo.results.numbers import Count
from pegneo.runtime.reporting import warn
from pegneo.storage.snapshot import Snapshot


class Search:
    def __init__(self, snapshot: Snapshot, request: Request, verifier: Verifier | None) -> None:
        self._snapshot, self._request, self._verifier = snapshot, request, verifier
        self._trace = Trace(request.pattern, request.call.started)
        self._refines = needs_refining(snapshot.graph, request.pattern)
        self.plan, self.call = MatchPlan(self._trace), request.call

    def whole(self) -> MatchResult:
        with self.call:
            return self._result(list(stages.within_memory(self._batches(at_once=True))))

    def stream(self) -> Iterator[MatchResult]:
        differing = Differing(self._snapshot.graph, self._request.pattern)
        return self.call.iterate(self._result([batch], differing) for batch in self._batches() if batch.found)

    def count(self) -> Count:
        with self.call:
            return self._count()

    def _count(self) -> Count:
        request, found, expected, approximate = self._request, 0, 0.0, 0
        may_estimate = self._verifier is not None or self._snapshot.graph.has_estimates
        # Workers may pass a limit together, and only rows can be cut short.
        chooses = self._refines or request.top is not None or (request.limit is not None and request.client is not None)
        error = SumError()
        for batch in self._batches(wants_rows=may_estimate or chooses):
            found, expected = found + batch.found, expected + batch.expected
            if may_estimate and (rough := (matches := self._result([batch])).approximate).any():
                approximate += int(np.count_nonzero(rough))
                error.add(matches.graph.identity, matches.rows[rough], matches.probabilities[rough])
        return Count(found, expected, approximate, error.value(), self.call.warnings)

    def nothing(self) -> MatchResult:
        """Return a result with the columns, and no rows."""
        return self._result([])

    def _batches(self, at_once: bool = False, wants_rows: bool = True) -> Iterator[MatchBatch]:
        """`at_once` says that the caller wants no batch before the last, so verification needn't hurry."""
        request, verifier = self._request, self._verifier
        control, most = request.control(wants_rows), request.top or request.limit
        if not wants_rows:
            control.limit = request.limit
        batches = self._search(control)
        if self._refines:
            batches = map(partial(refine, self._snapshot.graph, request.pattern, control), batches)
        if verifier is not None:
            # Each visit to Neo4j takes time, and so does each match that is checked and then not needed.
            if request.top:
                batches = stages.likeliest_first(batches, request.top, control)
            elif most or at_once:
                batches = stages.in_portions(batches, most)
            batches = map(verifier.check, batches)
        if request.top:
            batches = stages.best(batches, request.top, control)
        elif most is not None:
            batches = stages.first(batches, most)
        total = 0
        for batch in batches:
            total += batch.found
            yield batch
        self._warn_of_floor(total)
        if verifier is None:
            self._trace.note("assemble", [total])
        else:
            self._trace.note("assemble", [verifier.checked], self._trace.elapsed() - verifier.seconds)
            self._trace.note("verify", [verifier.held])

    def _search(self, control: Control) -> Iterator[MatchBatch]:
        snapshot, request = self._snapshot, self._request
        query = request.query_graph or query_graph_of(request.pattern, snapshot.store)
        if request.distinct:
            query = without_symmetry(query, request.pattern, snapshot.graph)
        cache = None if request.distinct else request.decompositions
        program = prepare(snapshot, request.pattern, query, request.strategy, control, self._trace, cache)
        if program is None:
            return iter(())
        if request.client is not None:
            from pegneo.cluster import run_on_cluster

            enough = None if self._refines else request.top or request.limit
            return run_on_cluster(request.client, snapshot, query, program, control, enough)
        return run(snapshot.graph, query, program, control)

    def _result(self, batches: list[MatchBatch], differing: Differing | None = None) -> MatchResult:
        found = MatchResult(self._snapshot.graph, self._request.pattern, batches, differing)
        return found if self._verifier is None else self._verifier.as_of_now(found)

    def _warn_of_floor(self, found: int) -> None:
        floor = self._snapshot.graph.floor
        if floor and self._request.open_ended and found < (self._request.top or 0):
            warn(
                f"Matches rarer than {floor:g} are not listed: such entities were left out. A lower --floor keeps them."
            )
