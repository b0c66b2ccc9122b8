"""ORDER BY, and the top-K selection that spares it most of its rows."""

from collections.abc import Iterable, Sequence

import numpy as np

from pegneo.execution.batch import Batch, Stream, gather, grouped_by
from pegneo.execution.limit import bounds_of
from pegneo.execution.match_keys import MatchKeys, is_only_row
from pegneo.execution.operator import Execution, Operator
from pegneo.lineage.circuit import TRUE
from pegneo.model.arrays import Array, Flags, Longs, distinct, sort_order
from pegneo.planning import logical
from pegneo.runtime.context import Reservation
from pegneo.values.kinds import Kind, Values, kind_of
from pegneo.values.ordering import ranks

#: Fewer rows than this are sorted faster than they are selected from.
_FEW_ROWS = 1024


def in_order(batch: Batch, keys: Iterable[tuple[str, bool]], *leading: Array) -> Longs:
    """Sort by columns, each with whether it descends. Ties stay as they are."""
    return sort_order(*leading, *(signed_ranks(batch.columns[name], descending) for name, descending in keys))


def signed_ranks(values: Values, descending: bool) -> Longs:
    """Return numbers in the values' order, or in its reverse. Small integers are such numbers themselves."""
    numbers = np.asarray(values) if kind_of(values) == Kind.INTEGER and not values.null_count else None
    if numbers is None or not -(2**31) < numbers.min(initial=0) <= numbers.max(initial=0) < 2**31:
        numbers = ranks(values)
    return -numbers if descending else numbers


class SortExec(Operator[logical.Sort]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        if len(batch := gather(stream)):
            yield batch.take(in_order(batch, [*self.node.keys, *map(logical.SortKey, self.node.ties)], batch.outer))


class TopKExec(Operator[logical.TopK]):
    """It holds the rows that may still come first, in their order of arrival, and selects again as more arrive."""

    def run(self, stream: Stream, execution: Execution) -> Stream:
        if len(execution.outer) > 1:
            yield from stream  # Each row outside has a top of its own, and they all go through one sort.
            return
        end, pool = bounds_of(self.node.skip, self.node.limit, execution.environment)[1], list[Batch]()
        count, enough, reservation = 0, max(2 * end, _FEW_ROWS), Reservation()
        for batch in stream:
            pool.append(batch)
            reservation.grow(batch.nbytes)
            if (count := count + len(batch)) >= enough:
                pool = [self._selected(gather(pool), end, execution)]
                count, reservation = len(pool[0]), Reservation(pool[0].nbytes)
                enough = max(2 * count, _FEW_ROWS)
        yield from pool

    def _selected(self, batch: Batch, end: int, execution: Execution) -> Batch:
        node, is_certain = self.node, batch.lineage == TRUE
        # Once worlds are sampled, an answer may only seem certain.
        if node.of_answers and execution.lineage.worlds is not None:
            return batch
        # Several rows may be one match, so the front widens until it has enough different ones.
        needed = max(end, 1)
        while needed <= np.count_nonzero(is_certain):
            in_front = _first_rows(batch, node.keys, is_certain, needed)
            front = batch.take(np.flatnonzero(in_front & is_certain))
            if node.of_answers and len(grouped_by(front, node.identity)[1]) >= end:
                return batch.take(np.flatnonzero(in_front))
            if not node.of_answers and _match_count(front, node.identity, execution) >= end:
                # A later row of a match in front stays with it.
                return batch.take(np.flatnonzero(in_front | ~is_only_row(execution.store, batch, node.identity)))
            needed = 4 * len(front)
        return batch


def _match_count(batch: Batch, identity: Sequence[str], execution: Execution) -> int:
    return len(distinct(MatchKeys.of(execution.store, batch.outer, [batch.vectors[name] for name in identity]).alike))


def _first_rows(batch: Batch, keys: Sequence[logical.SortKey], is_counted: Flags, count: int) -> Flags:
    """Mark the rows that sort no later than the last of the first so many counted ones, without sorting any."""
    in_front, tied = np.zeros(len(batch), np.bool_), np.arange(len(batch))
    for name, descending in keys:
        rank, counts = signed_ranks(batch.only([name]).take(tied).columns[name], descending), is_counted[tied]
        last = np.partition(rank[counts], count - 1)[count - 1]
        in_front[tied[rank < last]] = True
        count, tied = count - int(np.count_nonzero(counts & (rank < last))), tied[rank == last]
        if len(tied) == 1:
            break
    in_front[tied] = True
    return in_front
