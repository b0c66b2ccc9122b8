"""Follow one edge of a pattern, or a chain of them path by path."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pegneo.execution.base import Context, Operator
from pegneo.execution.batch import BATCH_ROWS, Batch, Stream, portions
from pegneo.execution.steps import Rule, Used, holding
from pegneo.lineage.circuit import Formulas
from pegneo.model.arrays import Array, Ids, Longs, offsets, take
from pegneo.runtime.context import check_interrupts
from pegneo.syntax.tree import Length
from pegneo.values.kinds import Kind, Values, elements, lists


def arrival(edge: str) -> str:
    """The column of the records that an edge's rows arrive at, as the text of the pattern runs."""
    return f"{edge}\0arrival"


@dataclass
class Walk(Operator):
    """What the operators that follow an edge share."""

    source: str
    edge: str
    target: str
    rule: Rule
    #: Whether it runs against the text of the pattern.
    is_reversed: bool
    #: The columns whose relationships it may not use again.
    avoids: list[str]

    def uses(self) -> set[str]:
        return {self.source, *self.avoids}

    def makes(self) -> set[str]:
        return {self.edge, arrival(self.edge), self.target}

    def used(self, rows: Batch) -> Used:
        return Used.of([rows.columns[name] for name in self.avoids], len(rows))

    def chains(self, rows: Array, arrivals: Array) -> dict[str, Values]:
        """The columns of chains of one length, given a row of each for each, in the order of the text."""
        lengths = np.full(len(rows), rows.shape[1])
        return {
            self.edge: lists(lengths, elements(Kind.RELATIONSHIP, rows.ravel())),
            arrival(self.edge): lists(lengths, elements(Kind.NODE, arrivals.ravel())),
        }


@dataclass
class Expand(Walk):
    #: Whether the target is bound already.
    is_closing: bool = False

    def run(self, stream: Stream, context: Context) -> Stream:
        for rows in stream:
            used, targets = self.used(rows), rows.numbers(self.target) if self.is_closing else None
            for steps in self.rule.steps(context, rows.numbers(self.source), targets):
                steps = used.avoided(context, steps, steps.origin)
                columns = {
                    self.edge: elements(Kind.RELATIONSHIP, steps.row),
                    arrival(self.edge): elements(Kind.NODE, steps.near if self.is_reversed else steps.far),
                }
                if not self.is_closing:
                    columns[self.target] = elements(Kind.NODE, steps.far)
                yield rows.take(steps.origin).having(columns).given(context.universe, steps.events)

    def describe(self) -> str:
        return f"{'Close' if self.is_closing else 'Expand'} {self.rule.text(self.source, self.target)}"

    def uses(self) -> set[str]:
        return super().uses() | {self.target} if self.is_closing else super().uses()

    def makes(self) -> set[str]:
        return super().makes() - {self.target} if self.is_closing else super().makes()


@dataclass
class ScanEdges(Walk):
    """Start a pattern from the edge rows themselves, where nothing narrows its nodes."""

    def run(self, stream: Stream, context: Context) -> Stream:
        for rows in stream:
            used = self.used(rows)
            for every in self.rule.all_steps(context):
                for some in portions(np.full(len(rows), len(every.row))):
                    steps = take(every, np.tile(np.arange(len(every.row)), len(some)))
                    steps = steps._replace(origin=np.repeat(some, len(every.row)))
                    steps = used.avoided(context, steps, steps.origin)
                    near, far = elements(Kind.NODE, steps.near), elements(Kind.NODE, steps.far)
                    columns = {self.source: near, self.target: far, self.edge: elements(Kind.RELATIONSHIP, steps.row)}
                    columns[arrival(self.edge)] = near if self.is_reversed else far
                    yield rows.take(steps.origin).having(columns).given(context.universe, steps.events)

    def describe(self) -> str:
        return f"ScanEdges {self.rule.text(self.source, self.target)}"

    def uses(self) -> set[str]:
        return set(self.avoids)

    def makes(self) -> set[str]:
        return super().makes() | {self.source}


class _Partial(NamedTuple):
    """Trails of one length. `rows` and `arrivals` have a column for each step."""

    origin: Longs
    end: Ids
    rows: Ids
    arrivals: Ids
    events: Formulas


@dataclass
class Trails(Walk):
    """Every chain that uses no relationship twice. It goes depth first, a batch at a time."""

    length: Length

    def run(self, stream: Stream, context: Context) -> Stream:
        for rows in stream:
            none, used = np.zeros((len(rows), 0), np.int32), self.used(rows)
            start = _Partial(np.arange(len(rows)), rows.numbers(self.source).astype(np.int32), none, none, rows.events)
            waiting = [iter([start])]
            while waiting:
                if (trails := next(waiting[-1], None)) is None:
                    waiting.pop()
                    continue
                if (length := trails.rows.shape[1]) >= self.length.least:
                    order = slice(None, None, -1 if self.is_reversed else 1)
                    columns = self.chains(trails.rows[:, order], trails.arrivals[:, order])
                    columns[self.target] = elements(Kind.NODE, trails.end)
                    yield rows.take(trails.origin).having(columns).holding(trails.events)
                if self.length.most is None or length < self.length.most:
                    waiting.append(self._longer(context, trails, used))

    def _longer(self, context: Context, trails: _Partial, used: Used) -> Iterator[_Partial]:
        count, length = trails.rows.shape
        own = Used(offsets(np.full(count, length)), trails.rows.ravel().astype(np.int64))
        for found in self.rule.steps(context, trails.end):
            for some in portions(np.full(len(found.row), length + 1), BATCH_ROWS):
                check_interrupts()
                steps = take(found, some)
                steps = own.avoided(context, steps, steps.origin)
                steps = used.avoided(context, steps, trails.origin[steps.origin])
                steps = holding(steps, context.universe.conjoin(trails.events[steps.origin], steps.events))
                if len(origin := steps.origin):
                    arrivals = np.column_stack([trails.arrivals[origin], steps.near if self.is_reversed else steps.far])
                    taken = np.column_stack([trails.rows[origin], steps.row])
                    yield _Partial(trails.origin[origin], steps.far, taken, arrivals, steps.events)

    def describe(self) -> str:
        return f"Trails {self.rule.text(self.source, self.target, self.length)}"
