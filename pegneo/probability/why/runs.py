"""Run a plan again for its reasons."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pegneo.execution.batch import Batch
from pegneo.lineage.bits import Bits, Worlds, shares
from pegneo.lineage.sampled import SampledWorlds
from pegneo.lineage.worlds import Sampling
from pegneo.model.arrays import Floats, Longs
from pegneo.probability.computed import answers_of, places_among
from pegneo.probability.estimate import Tally, batch_sums
from pegneo.probability.run import PreparedQuery, Run
from pegneo.probability.why.variables import entity_labels
from pegneo.runtime.compiled import cores
from pegneo.runtime.context import check_interrupts

#: A thread that waits for its turn checks for interrupts this often.
_LOCK_SECONDS = 0.05


class Located(NamedTuple):
    run: Run
    answers: Batch
    outcomes: Batch
    #: For each of the result's rows: its place among those answers, and among the last aggregate's groups; or -1.
    answer: Longs
    group: Longs


class RepeatedRun:
    """It is run when first needed, and kept for the other answers."""

    def __init__(
        self, query: PreparedQuery, rows: Batch, keeps_certain_edges: bool = False, is_linear: bool = False
    ) -> None:
        self._query, self._rows, self._keeps_certain_edges, self._is_linear = (
            query,
            rows,
            keeps_certain_edges,
            is_linear,
        )
        self._lock = threading.Lock()
        self._located: Located | None = None

    @contextmanager
    def taken(self) -> Iterator[Located]:
        """The run's circuit grows as it is asked about. So threads take turns, and an interrupted step discards it."""
        while not self._lock.acquire(timeout=_LOCK_SECONDS):
            check_interrupts()
        try:
            located, self._located = self._located or self._run(), None
            yield located
            self._located = located
        finally:
            self._lock.release()

    def _run(self) -> Located:
        # This has no matcher, because a matcher's rows don't say which edges they rest on.
        request = self._query.request
        if self._keeps_certain_edges:  # Nor do the matches of a counted branch.
            request = replace(request, disabled_rules=request.disabled_rules | {"count_branches"})
        query = PreparedQuery(self._query.base_store, request, self._query.statement)

        def locate(run: Run) -> Located:
            lineage, names, (answers, outcomes) = run.lineage, query.result.splitting, answers_of(query.result, run)
            if lineage.worlds is not None and lineage.worlds.weights is not None:
                entity_labels(lineage, lineage.variable_names)
                lineage.bits(lineage.all_variables)
            answer = places_among(answers, self._rows, names)
            group = answer if run.final.keys is None else places_among(run.final.keys, self._rows, names)
            return Located(run, answers, outcomes, answer, group)

        sampling = Sampling(query.request.seed, cores(), is_linear=self._is_linear)
        return query.run(sampling, locate, self._keeps_certain_edges)


def estimates(bits: Bits, worlds: Worlds) -> tuple[Floats, Floats]:
    """Return each row's probability, and its standard error."""
    if isinstance(worlds, SampledWorlds):
        return Tally.of(batch_sums(np.ascontiguousarray(bits)), worlds.used_chains).probabilities()
    return shares(bits, worlds), np.zeros(len(bits))
