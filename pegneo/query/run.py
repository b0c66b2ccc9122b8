"""Drive a search in short turns, on threads once it proves long."""

import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from pegneo.errors import PatternError, QueryTimeoutError
from pegneo.model.arrays import Floats, Ids
from pegneo.model.graph import EntityGraph
from pegneo.query.assemble import FINISHED, NOT_STARTED, TOO_MANY_LABELLINGS, State, new_state, search
from pegneo.query.bind import Query
from pegneo.query.factors import MAX_LABELLINGS
from pegneo.query.program import Program

#: Candidates tried in one turn. A turn takes milliseconds, which is how soon Ctrl-C and time-outs act.
_FIRST_BUDGET, _BUDGET = 30_000, 300_000
_FIRST_ROWS, _MOST_BYTES = 4096, 16 << 20
#: Seconds between looks at the clock, while no turn ends.
_PATIENCE = 0.1


class Batch(NamedTuple):
    """Matches: a row of entities for each, by variable, and its probability. A count has no rows."""

    rows: Ids
    probabilities: Floats
    found: int
    expected: float


@dataclass
class Control:
    """What a running query's caller decides. It may raise the threshold between batches."""

    threshold: float
    threads: int
    timeout: float | None = None
    wants_rows: bool = True
    started: float = field(default_factory=time.monotonic)

    def check_time(self) -> None:
        if self.timeout is not None and time.monotonic() - self.started > self.timeout:
            raise QueryTimeoutError(
                f"The query passed its time limit of {self.timeout:g} s. Raise alpha, or add labels or filters."
            )


@dataclass
class Branch:
    """A part of the search tree, and how far it has been searched."""

    state: State
    depth: int = NOT_STARTED
    budget: int = _FIRST_BUDGET
    #: What is left of the arrays that batches are cut from, and the rows that the next ones will have.
    space: tuple[Ids, Floats] | None = None
    room: int = _FIRST_ROWS

    def advance(self, graph: EntityGraph, query: Query, program: Program, threshold: float, wants_rows: bool) -> Batch:
        if self.space is None or (wants_rows and not len(self.space[1])):
            self.space = _new_space(self.room * wants_rows, len(query.variables))
            self.room = min(8 * self.room, _MOST_BYTES // (4 * len(query.variables) + 8))
        rows, probabilities = self.space
        self.depth, found, expected = search(
            graph.adjacency, graph.identity, query, program, self.state, self.depth, threshold, self.budget, *self.space
        )
        if self.depth == TOO_MANY_LABELLINGS:
            raise PatternError(
                f"Edges depend on labels here, and one match would be summed over more than {MAX_LABELLINGS:,} "
                "combinations of them. Give more of the variables one label."
            )
        self.budget, self.space = _BUDGET, (rows[found:], probabilities[found:])
        return Batch(rows[:found], probabilities[:found], found, expected)

    def split(self) -> "Branch | None":
        """Hand over half the candidates of the shallowest level that has any left.

        That keeps conflict sets sound: each half's is incomplete at that level, but above it there is nothing to skip.
        """
        frames = self.state.frames
        left = (frames["stop"] - frames["cursor"])[: max(0, self.depth + 1)].tolist()
        level = next((level for level, count in enumerate(left) if count > (level == self.depth)), None)
        if level is None:
            return None
        self.state = self.state._replace(frames=(frames := frames.copy()))  # A cluster hands arrays back read-only.
        other = Branch(State._make(map(np.copy, self.state)), level, self.budget, None, self.room)
        frames["stop"][level] = other.state.frames["cursor"][level] = frames["cursor"][level] + left[level] // 2
        return other


def _new_space(count: int, width: int) -> tuple[Ids, Floats]:
    """One allocation, since NumPy asks for huge pages only for large ones, and page faults cost more than matches."""
    memory = np.empty(count * (width + 2), np.int32)
    return memory[2 * count :].reshape(count, width), memory[: 2 * count].view(np.float64)


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, "pegneo-search")


os.register_at_fork(after_in_child=_pool.cache_clear)


def run(graph: EntityGraph, query: Query, program: Program, control: Control) -> Iterator[Batch]:
    """The matches, in no particular order. Work stops when the caller stops asking."""
    branch = Branch(new_state(len(query.variables)))

    def turn(branch: Branch) -> tuple[Branch, Batch]:
        return branch, branch.advance(graph, query, program, control.threshold, control.wants_rows)

    yield turn(branch)[1]
    while branch.depth != FINISHED and control.threads == 1:
        control.check_time()
        yield turn(branch)[1]
    if branch.depth != FINISHED:
        yield from drive(branch, lambda paused: _pool(control.threads).submit(turn, paused), control.threads, control)


def drive(
    branch: Branch, submit: Callable[[Branch], Future[tuple[Branch, Batch]]], workers: int, control: Control
) -> Iterator[Batch]:
    """Finish a paused search on several workers, splitting it whenever one of them might go idle."""
    paused, batches = [branch] * (branch.depth != FINISHED), list[Batch]()
    running: set[Future[tuple[Branch, Batch]]] = set()
    while paused or running or batches:
        # More branches than workers, so that none waits while this thread deals with a batch.
        for branch in paused:
            while len(paused) + len(running) < 2 * workers and (other := branch.split()):
                paused.append(other)
        running |= set(map(submit, paused))
        yield from batches
        if running:
            control.check_time()
        done, running = wait(running, _PATIENCE, FIRST_COMPLETED)
        results = [future.result() for future in done]
        paused, batches = [branch for branch, _ in results if branch.depth != FINISHED], [batch for _, batch in results]
