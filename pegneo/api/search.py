"""Answer one request from one snapshot."""

from collections.abc import Callable, Iterator

import numpy as np

from pegneo.api.matches import Matches
from pegneo.api.numbers import Count
from pegneo.api.request import Request
from pegneo.index.snapshot import Snapshot
from pegneo.matching import collect
from pegneo.matching.bind import bind, break_symmetry
from pegneo.matching.pipeline import prepare
from pegneo.matching.plan import Plan
from pegneo.matching.run import Batch, Control, run
from pegneo.reporting import warn

#: Takes matches from the index, and returns those that hold in Neo4j now.
Verifier = Callable[[Matches], Matches]


class Search:
    def __init__(self, snapshot: Snapshot, request: Request, verifier: Verifier | None) -> None:
        self._snapshot, self._request, self._verifier = snapshot, request, verifier
        self.plan = Plan(request.pattern, request.started)

    def matches(self) -> Matches:
        request = self._request
        wanted = asked = request.limit if request.top is None else request.top
        while True:
            control = request.control()
            batches = self._batches(control)
            if asked and request.top:
                found = self._wrap(collect.best(batches, asked, control))
            else:
                found = self._wrap(collect.everything(collect.first(batches, asked)))
            self.plan._note("assemble", [len(found)])
            if self._verifier is None:
                return self._checked_for_floor(found)
            held = self._verifier(found)
            self.plan._note("verify", [len(held)])
            held = held.sorted() if request.top else held
            # Matches that no longer hold, or have become less likely, make room for others.
            enough = wanted is None or len(held) >= wanted
            if enough and wanted and request.top:
                enough = held.probabilities[wanted - 1] >= found.probabilities[-1] * (1 - 1e-9)
            if enough or asked is None or len(found) < asked:
                return self._checked_for_floor(held[:wanted])
            asked *= 4

    def stream(self) -> Iterator[Matches]:
        if self._request.top is not None:
            yield from filter(None, [self.matches()])
            return
        left, total = self._request.limit, 0
        batches = self._batches(self._request.control())
        for part in collect.first(batches, left if self._verifier is None or left == 0 else None):
            found = self._wrap([part])
            if self._verifier is not None:
                found = self._verifier(found)[:left]
            total += len(found)
            if len(found):
                yield found
            if left is not None and (left := left - len(found)) == 0:
                break
        self.plan._note("assemble", [total])

    def count(self) -> Count:
        request, found, expected, approximate = self._request, 0, 0.0, 0
        chooses = request.limit is not None or request.top is not None
        if not (chooses or self._verifier or self._snapshot.graph.estimated.any()):
            for batch in self._batches(request.control(wants_rows=False)):
                found, expected = found + batch.found, expected + batch.expected
            self.plan._note("assemble", [found])
            return Count(found, expected)
        for matches in self.stream():
            found, expected = found + len(matches), expected + float(matches.probabilities.sum())
            approximate += int(np.count_nonzero(matches.approximate))
        return Count(found, expected, approximate)

    def nothing(self) -> Matches:
        return self._wrap([])

    def _wrap(self, parts: list[collect.Part]) -> Matches:
        return Matches(self._snapshot.graph, self._request.pattern, parts, self.plan)

    def _batches(self, control: Control) -> Iterator[Batch]:
        snapshot, request = self._snapshot, self._request
        query = bind(request.pattern, snapshot.graph)
        if request.distinct:
            break_symmetry(query, request.pattern, snapshot.graph, control.check_time)
        program = prepare(snapshot, request.pattern, query, request.strategy, control, self.plan)
        if program is None:
            return iter(())
        if request.client is not None:
            from pegneo.cluster import run_on_cluster

            return run_on_cluster(request.client, snapshot, query, program, control, request.top or request.limit)
        return run(snapshot.graph, query, program, control)

    def _checked_for_floor(self, matches: Matches) -> Matches:
        floor = self._snapshot.graph.floor
        if floor and self._request.open_ended and len(matches) < (self._request.top or 0):
            warn(
                f"Matches rarer than {floor:g} are not listed: such entities were left out. A lower --floor keeps them."
            )
        return matches
