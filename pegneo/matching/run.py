"""Drive a search in short turns, and move it to threads once it proves long."""

import math
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from pegneo.errors import PatternError
from pegneo.matching.assemble import search
from pegneo.matching.factors import MAX_LABELLINGS
from pegneo.matching.program import Program
from pegneo.matching.query_graph import QueryGraph
from pegneo.matching.state import EVERY_VARIABLE, FINISHED, TOO_MANY_LABELLINGS, SearchMemory, new_store
from pegneo.model.arrays import Array, Floats, Ids
from pegneo.model.graph import EntityGraph
from pegneo.runtime.clock import clock
from pegneo.runtime.context import check_interrupts

#: The budget is the number of candidates tried in one turn. It is adjusted until a turn takes about `_TURN_SECONDS`:
#: long enough to be worth waking a thread for, and short enough for Ctrl-C and time-outs.
_FIRST_BUDGET, _MOST_BUDGET, _TURN_SECONDS = 50_000, 2_000_000, 0.008
_SPLIT_BUDGET = 10_000
_HUGE_PAGE, _CACHE_LINES = 2 << 20, 128
_FIRST_ROWS, _MOST_BYTES = 4096, 16 << 20
#: The seconds between two checks for a time-out, while no turn ends.
_PATIENCE = 0.1
#: The most matches that one turn counts.
_MOST_COUNTED = 1 << 62
_NO_PROBABILITIES = np.zeros(0)


class MatchBatch(NamedTuple):
    """A batch of matches, each a row of entities by variable with its probability. When counting, it has no rows."""

    rows: Ids
    probabilities: Floats
    found: int
    expected: float

    @classmethod
    def of(cls, rows: Ids, probabilities: Floats) -> "MatchBatch":
        return cls(rows, probabilities, len(rows), float(probabilities.sum()))

    @classmethod
    def joined(cls, batches: list["MatchBatch"]) -> "MatchBatch":
        rows, probabilities, counts, expected = zip(*batches, strict=True)
        return cls(np.concatenate(rows), np.concatenate(probabilities), sum(counts), sum(expected))

    def take(self, which: slice | Array) -> "MatchBatch":
        return MatchBatch.of(self.rows[which], self.probabilities[which])


@dataclass
class Control:
    """What a running query's caller decides. It may raise the threshold between batches."""

    threshold: float
    threads: int
    wants_rows: bool = True
    #: The caller stops after this many matches, so a count need go no further.
    limit: int | None = None


class Space:
    """The arrays that one thread's batches are cut from. They start small, and grow with the result."""

    rows: Ids
    probabilities: Floats

    def __init__(self, width: int, wants_rows: bool, limit: int | None = None) -> None:
        """Start a space whose batches together hold no more than `limit` matches."""
        self._width, self._next, self.left = width, _FIRST_ROWS, math.inf if limit is None else limit
        if wants_rows:
            self._renew()
        else:
            self.rows, self.probabilities = np.empty((0, width), np.int32), _NO_PROBABILITIES

    @property
    def most(self) -> int:
        """How many matches the next batch may hold."""
        return int(min(len(self.rows) or _MOST_COUNTED, self.left))

    def cut(self, count: int, expected: float) -> MatchBatch:
        batch = MatchBatch(self.rows[:count], self.probabilities[:count], count, expected)
        self.left -= count
        if count and len(self.rows):
            self.rows, self.probabilities = self.rows[count:], self.probabilities[count:]
            if not len(self.rows):
                self._renew()
        return batch

    def _renew(self) -> None:
        count, size = self._next, 4 * self._width + 8
        # Page faults cost more than finding matches. NumPy asks for huge pages, but only for large allocations.
        memory = _aligned(count * size, _HUGE_PAGE) if count * size > _HUGE_PAGE else np.empty(count * size, np.uint8)
        self.rows = memory[8 * count :].view(np.int32).reshape(count, self._width)
        self.probabilities = memory[: 8 * count].view(np.float64)
        self._next = min(32 * count, _MOST_BYTES // size)


def _aligned(size: int, alignment: int) -> Array:
    memory = np.empty(size + 2 * alignment, np.uint8)
    return memory[-memory.ctypes.data % alignment :][:size]


def _apart(store: SearchMemory) -> SearchMemory:
    """Copy a search's small arrays to separate cache lines, so that threads don't contend for them."""

    def copied(array: Array) -> Array:
        copy = _aligned(array.nbytes, _CACHE_LINES)
        copy[:] = array.reshape(-1).view(np.uint8)
        return copy.view(array.dtype).reshape(array.shape)

    return store._replace(state=copied(store.state), domains=copied(store.domains))


@dataclass
class Branch:
    """A part of the search tree, and how far it has been searched."""

    store: SearchMemory
    depth: int = 0
    budget: int = _FIRST_BUDGET

    def advance(
        self, graph: EntityGraph, query: QueryGraph, program: Program, threshold: float, space: Space
    ) -> MatchBatch:
        started, turn = clock(), (self.budget, space.most, space.rows, space.probabilities)
        self.depth, count, expected, room = graph.call(
            search, graph.adjacency, graph.identity, query, program, self.store, self.depth, threshold, *turn
        )
        if self.depth == TOO_MANY_LABELLINGS:
            raise PatternError(
                f"Edges depend on labels here, and one match would be summed over more than {MAX_LABELLINGS:,} "
                "combinations of them. Give more of the variables one label."
            )
        if room:
            self.store = self.store.with_room(room)
        short = clock() - started < _TURN_SECONDS
        self.budget = min(4 * self.budget, _MOST_BUDGET) if short else max(self.budget // 2, _SPLIT_BUDGET)
        return space.cut(count, expected)

    def split(self) -> "Branch | None":
        """Hand over half the candidates of the shallowest level that has any left.

        Each half's conflict set is incomplete at that level, so nothing may be learnt from it.
        """
        frames = self.store.state["frames"][0]
        cursor, stop = frames["cursor"].tolist(), frames["stop"].tolist()
        for level in range(self.depth + 1):
            if stop[level] - cursor[level] > (level == self.depth):
                self.store, half = _apart(self.store), _apart(self.store.with_room(0))
                mine, theirs = (memory.state["frames"][0, level] for memory in (self.store, half))
                mine["stop"] = theirs["cursor"] = (cursor[level] + stop[level]) // 2
                mine["conflict"] = theirs["conflict"] = EVERY_VARIABLE
                # One half often holds all the work. A short turn brings it back soon, to be split again.
                self.budget = _SPLIT_BUDGET
                return Branch(half, level, self.budget)
        return None


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, "pegneo-search")


os.register_at_fork(after_in_child=_pool.cache_clear)


def run(graph: EntityGraph, query: QueryGraph, program: Program, control: Control) -> Iterator[MatchBatch]:
    """Yield the matches, in no particular order. Work stops when the caller stops asking."""
    width, spaces = len(query.variables), dict[int, Space]()
    branch, space = Branch(new_store(width)), Space(width, control.wants_rows, control.limit)
    yield branch.advance(graph, query, program, control.threshold, space)
    while branch.depth != FINISHED and space.left and control.threads == 1:
        check_interrupts()
        yield branch.advance(graph, query, program, control.threshold, space)

    def turn(branch: Branch) -> tuple[Branch, MatchBatch]:
        if (thread := threading.get_ident()) not in spaces:
            # Threads may overshoot a limit together, and only rows can be cut short, so a limit needs rows.
            spaces[thread] = Space(width, control.wants_rows or control.limit is not None)
        return branch, branch.advance(graph, query, program, control.threshold, spaces[thread])

    if branch.depth != FINISHED and space.left:
        yield from drive(branch, lambda paused: _pool(control.threads).submit(turn, paused), control.threads, control)


def drive(
    branch: Branch, submit: Callable[[Branch], Future[tuple[Branch, MatchBatch]]], workers: int, control: Control
) -> Iterator[MatchBatch]:
    """Finish a paused search on several workers, splitting it whenever one of them might go idle."""
    paused = [] if branch.depth == FINISHED else [branch]
    batches: list[MatchBatch] = []
    running: set[Future[tuple[Branch, MatchBatch]]] = set()
    while paused or running or batches:
        # Keep more branches than workers, so that no worker waits while this thread deals with a batch.
        for branch in paused:
            while len(paused) + len(running) < 2 * workers and (half := branch.split()):
                paused.append(half)
        running |= set(map(submit, paused))
        yield from batches
        if running:
            check_interrupts()
        done, running = wait(running, _PATIENCE, FIRST_COMPLETED)
        results = [future.result() for future in done]
        paused, batches = [branch for branch, _ in results if branch.depth != FINISHED], [batch for _, batch in results]
