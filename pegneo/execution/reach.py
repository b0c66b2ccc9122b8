"""Where chains lead, without listing them. This costs what a search of the graph does, however many paths there are."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pegneo.execution.base import Context
from pegneo.execution.batch import BATCH_ROWS, Batch, Stream, codes, grouped, portions
from pegneo.execution.expand import Walk
from pegneo.execution.numbering import PairNumbers
from pegneo.execution.steps import Used
from pegneo.lineage.circuit import FALSE, TRUE, Formulas, GrowingArray, constant
from pegneo.model.arrays import Array, Flags, Longs, expand, offsets_of, sort_order, stack, take
from pegneo.runtime.compiled import kernel
from pegneo.runtime.context import require_memory
from pegneo.syntax.tree import Length
from pegneo.values.kinds import Kind, elements

#: In place of a pair: a chain's start.
_START = -1


class _Moves(NamedTuple):
    """Steps between pairs of a search and a reference."""

    tail: Longs
    head: Longs
    events: Formulas


def in_growing_groups(count: int, sizes: list[int]) -> Iterator[Longs]:
    """The numbers up to `count`, in groups. The caller appends each one's cost to `sizes`, to fit the next by."""
    start, step = 0, 64
    while start < count:
        yield np.arange(start, start := min(count, start + step))
        step = int(np.clip(step * 4 * BATCH_ROWS / max(1, sizes[-1]), 1, 16 * step))


@dataclass
class Reach(Walk):
    """The least length is 0, or 1 where no edge can be walked both ways: then a shortest walk repeats no edge."""

    length: Length

    def run(self, stream: Stream, context: Context) -> Stream:
        most = self.length.most
        is_bounded = most is not None and most < len(context.store.description.edges.p)
        for rows in stream:
            search, first = grouped(rows.numbers(self.source), *(codes(rows.columns[name]) for name in self.avoids))
            sizes: list[int] = []
            for some in in_growing_groups(len(first), sizes):
                starts, pairs = rows.take(first[some]), PairNumbers()
                events = (self._within if is_bounded else self._closure)(context, starts, pairs, sizes)
                found, record = pairs.of(slice(None))
                order, start = sort_order(found), offsets_of(found, len(some))
                asking = np.flatnonzero((search >= some[0]) & (search <= some[-1]))
                for part in portions(np.diff(start)[search[asking] - some[0]]):
                    origin, at = expand(start, search[asking[part]] - some[0])
                    reached = rows.take(asking[part][origin]).having(
                        {self.target: elements(Kind.NODE, record[order[at]])}
                    )
                    yield reached.given(context.universe, events[order[at]])

    def _moves(self, context: Context, pairs: PairNumbers, used: Used, search: Array, record: Array) -> _Moves:
        """One step on from each. A move's tail is a place among those given."""
        parts, size = [_Moves(np.zeros(0, np.int64), np.zeros(0, np.int64), constant(0, TRUE))], 0
        for steps in self.rule.steps(context, record):
            steps = used.avoided(context, steps, search[steps.origin])
            parts.append(_Moves(steps.origin, pairs.numbers(search[steps.origin], steps.far), steps.events))
            require_memory(size := size + 64 * len(steps.row))
        return stack(*parts)

    def _within(self, context: Context, starts: Batch, pairs: PairNumbers, sizes: list[int]) -> Formulas:
        """Length by length. What is certain by one length needs no second look."""
        universe, used, reached = context.universe, self.used(starts), GrowingArray(constant(0, FALSE))
        search, record, events = np.arange(len(starts)), starts.numbers(self.source), constant(len(starts), TRUE)
        if self.length.least == 0:
            reached.append(constant(len(pairs.numbers(search, record)), TRUE))
        sizes.append(0)
        for _ in range(self.length.most or 0):
            moves = self._moves(context, pairs, used, search, record)
            reached.append(constant(len(pairs) - reached.size, FALSE))
            if not len((moves := take(moves, reached.array[moves.head] != TRUE)).head):
                break
            heads, which = np.unique(moves.head, return_inverse=True)
            events = universe.any_of(universe.conjoin(events[moves.tail], moves.events), which, len(heads))
            reached.array[heads] = universe.disjoin(reached.array[heads], events)
            search, record = pairs.of(heads)
            sizes[-1] += len(which)
        return reached.array

    def _closure(self, context: Context, starts: Batch, pairs: PairNumbers, sizes: list[int]) -> Formulas:
        """Every move that some world might make, as a cycle of gates."""
        used, search, record = self.used(starts), np.arange(len(starts)), starts.numbers(self.source)
        if self.length.least == 0:
            first = _Moves(search, pairs.numbers(search, record), constant(len(starts), TRUE))
        else:
            first = self._moves(context, pairs, used, search, record)
        parts, done = [first._replace(tail=np.full(len(first.tail), _START))], 0
        sizes.append(len(first.tail))
        while done < (count := len(pairs)):
            moves = self._moves(context, pairs, used, *pairs.of(slice(done, count)))
            parts.append(moves._replace(tail=moves.tail + done))
            done, sizes[-1] = count, sizes[-1] + len(moves.tail)
            require_memory(64 * sizes[-1])
        moves, certain = stack(*parts), np.zeros(len(pairs) + 1, np.bool_)
        sure = take(moves, moves.events == TRUE)  # In the order of their tails.
        _spread(offsets_of(sure.tail + 1, len(certain)), sure.head + 1, certain, np.empty(len(certain), np.int64))
        moves = take(moves, ~certain[moves.head + 1] & (moves.head != moves.tail))
        moves = take(moves, sort_order(moves.head))
        events = np.where(certain, TRUE, context.universe.next_formula + 2 * (np.cumsum(~certain) - 1)).astype(np.int32)
        counts = np.bincount(moves.head, minlength=len(pairs))[~certain[1:]]
        context.universe.cycle(counts, events[moves.tail + 1], moves.events)
        return events[1:]

    def describe(self) -> str:
        return f"Reach {self.rule.text(self.source, self.target, self.length)}"

    def makes(self) -> set[str]:
        return {self.target}


@kernel
def _spread(start: Longs, heads: Longs, reached: Flags, waiting: Longs) -> None:
    """Mark what node 0 leads to."""
    reached[0], waiting[0], count = True, 0, 1
    while count:
        count -= 1
        node = waiting[count]
        for at in range(start[node], start[node + 1]):
            if not reached[heads[at]]:
                reached[heads[at]], waiting[count] = True, heads[at]
                count += 1
