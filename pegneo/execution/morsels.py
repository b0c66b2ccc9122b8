"""Run the start of a plan on threads, a *morsel* of its scan at a time.

Each morsel builds its formulas in a circuit of its own, and those that its rows need are then copied to the run's, in
the order of the morsels. Their sizes depend on the rows that earlier morsels made, and never on time or on the number
of threads. So any number of threads gives the same rows, in the same order, with the same formulas.
"""

import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from pegneo.errors import QueryCancelledError
from pegneo.execution.batch import Batch, Pace, Stream, coalesced
from pegneo.execution.operator import Execution, Pipeline
from pegneo.execution.profile import Profile
from pegneo.execution.scan import ScanExec
from pegneo.lineage.bits import Worlds
from pegneo.lineage.circuit import TRUE, Cone, Formulas
from pegneo.lineage.worlds import Lineage, StartAgain
from pegneo.model.arrays import Ids
from pegneo.planning import logical
from pegneo.planning.walking import all_nodes, subplans_of
from pegneo.runtime.context import current_call

#: A smaller scan is not split. The first morsel has this share of a larger one.
LEAST_SPLIT, _FIRST_SHARE = 2048, 1 / 128
#: A morsel is meant to make so many rows, counted after each of its operators.
MORSEL_WORK = 1 << 19
#: The rest of the plan takes the morsels' rows on one thread. So threads pay only if each of those is the outcome of so
#: many rows, or of four times as many if it is in doubt.
LEAST_REDUCTION = 6
#: So many morsels are planned ahead, which is also the most threads that they can keep busy.
_AHEAD = 8
#: However much work each has, a scan makes about so many morsels at most.
MOST_MORSELS = 256
#: These need all their input, or the run's worlds.
_SERIAL = logical.Aggregate | logical.Distinct | logical.Sort | logical.Bounded | logical.Join | logical.ShortestPaths


class _NeedsWorlds(Exception):
    """An operator asked for worlds, which only the run's own circuit has."""


class _MorselLineage(Lineage):
    def worlds_for(self, formulas: Formulas, atoms: Ids) -> Worlds:
        raise _NeedsWorlds


class _Output(NamedTuple):
    """Some of a morsel's batches. The roots of the cone are their formulas, end to end."""

    batches: list[Batch]
    cone: Cone | None
    is_last: bool


class _Morsel:
    def __init__(self, execution: Execution, pipeline: Pipeline, rows: slice, stop: threading.Event) -> None:
        parent = execution.lineage
        self.size, self.profile = rows.stop - rows.start, Profile()
        self._lineage = _MorselLineage(parent.store, execution.statement.warn_once, parent.sampling)
        self._call, self._most_held = current_call().branch(partial(_check, stop)), 8 * next(Pace().sizes())
        own = replace(execution, lineage=self._lineage, profile=self.profile, morsel=rows)
        self._stream = own.run(pipeline, [execution.outer])

    def advance(self) -> _Output:
        """Run until the morsel ends, or until it has made as many rows as it may hold."""
        with self._call:
            batches, count = [], 0
            while count < self._most_held and (batch := next(self._stream, None)) is not None:
                batches.append(batch)
                count += len(batch)
            has_gates = batches and self._lineage.has_gates
            cone = self._lineage.cone(np.concatenate([batch.lineage for batch in batches])) if has_gates else None
            return _Output(batches, cone, count < self._most_held)


def _check(stop: threading.Event) -> None:
    if stop.is_set():
        raise QueryCancelledError("The query needs no more rows.")


def splittable_length(plan: logical.Plan) -> int:
    """Count the first nodes of a plan that can work on a morsel, and would not all do the same work."""
    scan = plan[0]
    if not isinstance(scan, logical.NodeScan | logical.RelationshipScan):
        return 0
    scanned = {scan.node} if isinstance(scan, logical.NodeScan) else {scan.step.source, scan.step.edge}

    def is_splittable(node: logical.PlanNode) -> bool:
        if any(isinstance(x, _SERIAL) for x in all_nodes([node])) or getattr(node, "starts_small", False):
            return False
        return not _shares_work(node) or not scanned.isdisjoint(node.uses())

    return len(list(takewhile(is_splittable, plan)))


def _shares_work(node: logical.PlanNode) -> bool:
    """Say whether the rows of a batch that are equal in the columns that a node uses cost it no more than one does."""
    match node:
        case logical.Prune(_, merges):
            return merges
        case logical.CountBranch(branch):
            return bool(branch.below or branch.conditions)
        case logical.UnionAll(branches):
            return any(_shares_work(inner) for branch in branches for inner in branch)
    return isinstance(node, logical.Correlated | logical.Reach) or bool(subplans_of(node))


def run_in_morsels(execution: Execution, pipeline: Pipeline, length: int) -> Stream:
    """Run a query's pipeline, of which so many operators can work on morsels."""
    scan, lineage = pipeline[0], execution.lineage
    may_split = (
        length > 1 and lineage.sampling.splits_scans and not (lineage.keeps_certain_edges or execution.is_staged)
    )
    if not may_split or not isinstance(scan, ScanExec) or (count := scan.count(execution)) < LEAST_SPLIT:
        return execution.run(pipeline, [execution.outer])
    stream, rest = _split(execution, pipeline[:length], count), pipeline[length:]
    if any(_shares_work(operator.node) for operator in rest):
        stream = coalesced(stream, partial(next, Pace().sizes()))
    return execution.run(rest, stream)


def _split(execution: Execution, pipeline: Pipeline, count: int) -> Stream:
    """The first morsel shows how much work there is. Unless threads pay, the rest is done in one piece."""
    first, profile, output = max(1, int(count * _FIRST_SHARE)), Profile(), 0
    for batch in replace(execution, morsel=slice(first), profile=profile).run(pipeline, [execution.outer]):
        output += len(batch) + 3 * int(np.count_nonzero(batch.lineage != TRUE))
        yield batch
    size = _next_size(execution, first, profile)
    if 2 * size >= count or LEAST_REDUCTION * output > profile.rows:
        yield from replace(execution, morsel=slice(first, count)).run(pipeline, [execution.outer])
        return
    try:
        yield from _in_parallel(execution, pipeline, range(first, count), size)
    except _NeedsWorlds:
        execution.lineage.sampling.splits_scans = False
        raise StartAgain from None


def _in_parallel(execution: Execution, pipeline: Pipeline, rows: range, size: int) -> Stream:
    threads, stop, start = execution.lineage.sampling.threads, threading.Event(), rows.start
    pool = ThreadPoolExecutor(min(threads, _AHEAD)) if threads > 1 else None
    waiting, started = deque[_Morsel](), deque[Future[_Output]]()
    try:
        while waiting or start < rows.stop:
            while len(waiting) < _AHEAD and start < rows.stop:
                part = slice(start, start := min(rows.stop, start + max(size, len(rows) // MOST_MORSELS)))
                waiting.append(_Morsel(execution, pipeline, part, stop))
            while pool and len(started) < min(len(waiting), 2 * threads):
                started.append(pool.submit(waiting[len(started)].advance))
            morsel = waiting.popleft()
            yield from _adopted(execution.lineage, output := started.popleft().result() if pool else morsel.advance())
            while not output.is_last:
                yield from _adopted(execution.lineage, output := morsel.advance())
            size = min(_next_size(execution, morsel.size, morsel.profile), len(rows) // _AHEAD + 1)
    finally:
        stop.set()
        if pool:
            pool.shutdown(cancel_futures=True)


def _next_size(execution: Execution, size: int, profile: Profile) -> int:
    """Size a morsel by one that has ended, and add that one's figures to those of PROFILE."""
    if execution.profile is not None:
        execution.profile.add(profile)
    return max(1, MORSEL_WORK * size // max(1, profile.rows))


def _adopted(lineage: Lineage, output: _Output) -> Iterator[Batch]:
    if output.cone is None:
        return iter(output.batches)
    formulas = np.split(lineage.adopt(output.cone), np.cumsum(list(map(len, output.batches)))[:-1])
    return map(Batch.with_lineage, output.batches, formulas)
