"""What flows between operators."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from pegneo.execution.vectors import AsValues, Vector, codes, concat, numbers_of, take
from pegneo.lineage.circuit import FALSE, TRUE, Circuit, Formulas, constant
from pegneo.model.arrays import Array, Longs
from pegneo.model.hashing import grouped
from pegneo.runtime.compiled import kernel
from pegneo.runtime.context import Reservation, check_interrupts, current_call, require_memory
from pegneo.values.kinds import Values

#: An operator that makes many rows of one gives so many at a time, and no more than about so many bytes.
#: The allocator would give larger arrays back to the system after each batch, and fresh pages cost more than rows do.
BATCH_ROWS, _BATCH_BYTES = 1 << 16, 1 << 25
#: An operator whose rows share their work is given up to so many at once.
SHARED_ROWS = 1 << 18
_FIRST_SMALL_BATCH = 128
#: A limit further on must not wait for more batches than this.
_MOST_WAITS = 64
#: Batches in flight don't count against a call's memory. Under a small budget they have a row per so many bytes.
_BUDGET_PER_ROW = 1 << 12
#: Rows that are held for a sort or a merge take so many times their size, with the copies and keys that those make.
_WORKING_COPIES = 4


@dataclass(slots=True)
class Batch:
    """Each row holds in the worlds where its lineage does."""

    vectors: Mapping[str, Vector]
    lineage: Formulas
    #: In a subquery, the row outside that each row belongs to.
    outer: Longs
    #: A gathered batch counts against the call's memory for as long as it lives.
    reservation: Reservation | None = None

    @classmethod
    def starting(cls, count: int) -> "Batch":
        """Make certain rows with no columns, each of which belongs to its own row outside."""
        return cls({}, constant(count, TRUE), np.arange(count))

    @classmethod
    def certain(cls, vectors: Mapping[str, Vector], count: int) -> "Batch":
        return cls(vectors, constant(count, TRUE), np.zeros(count, np.int64))

    def __len__(self) -> int:
        return len(self.lineage)

    @property
    def columns(self) -> Mapping[str, Values]:
        return AsValues(self.vectors)

    @property
    def nbytes(self) -> int:
        return 12 * len(self.lineage) + sum([vector.nbytes for vector in self.vectors.values()])

    def numbers(self, name: str) -> Longs:
        """Return the records in a column of nodes, or the edge rows in a column of relationships."""
        return numbers_of(self.vectors[name])

    def take(self, rows: Array) -> "Batch":
        if len(rows) == len(self.lineage) and not np.count_nonzero(rows != np.arange(len(rows))):
            return self
        require_memory(8 * len(rows) * len(self.vectors))
        vectors = {name: take(vector, rows) for name, vector in self.vectors.items()}
        return Batch(vectors, self.lineage.take(rows), self.outer.take(rows))

    def materialized(self) -> "Batch":
        """Return the batch with plain values, as a result needs them, or a worker that sends it."""
        return Batch(dict(self.columns), self.lineage, self.outer)

    def with_columns(self, vectors: Mapping[str, Vector]) -> "Batch":
        return Batch({**self.vectors, **vectors}, self.lineage, self.outer)

    def only(self, names: Iterable[str]) -> "Batch":
        return Batch({name: self.vectors[name] for name in names}, self.lineage, self.outer)

    def with_lineage(self, lineage: Formulas) -> "Batch":
        """Replace the lineage, and drop the rows that then never hold."""
        batch = Batch(self.vectors, lineage, self.outer)
        return batch if np.count_nonzero(lineage) == len(lineage) else batch.take((lineage != FALSE).nonzero()[0])

    def where(self, circuit: Circuit, formulas: Formulas) -> "Batch":
        """Restrict each row to the worlds in which a further formula holds."""
        return self.with_lineage(circuit.conjoin(self.lineage, formulas))


Stream = Iterator[Batch]


class Pace:
    """The sizes of one operator's batches. If they start small, each is four times the one before."""

    def __init__(self, starts_small: bool = False) -> None:
        budget = current_call().memory.configured
        self._most = BATCH_ROWS if budget is None else int(np.clip(budget // _BUDGET_PER_ROW, 1024, BATCH_ROWS))
        self._next = _FIRST_SMALL_BATCH if starts_small else self._most

    def sizes(self, source: Batch | None = None, cells_per_row: int = 1) -> Iterator[int]:
        """Yield the sizes of the next batches, whose rows repeat those of the source."""
        most = self._most // cells_per_row
        if source is not None:
            most = min(most, _BATCH_BYTES * len(source) // max(1, source.nbytes))
        while True:
            size, self._next = self._next, min(self._most, 4 * self._next)
            yield max(1, min(size, most))


def gather(stream: Iterable[Batch], names: Iterable[str] = ()) -> Batch:
    """Join all the batches into one. `names` are its columns if there are none."""
    batches, reservation = [], Reservation()
    for batch in filter(len, stream):
        batches.append(batch)
        reservation.grow(batch.nbytes)
        require_memory((_WORKING_COPIES - 1) * reservation.size)
    if not batches:
        return Batch.certain({name: pa.nulls(0) for name in names}, 0)
    if len(batches) == 1:
        return Batch(batches[0].vectors, batches[0].lineage, batches[0].outer, reservation)
    vectors = {name: concat([batch.vectors[name] for batch in batches]) for name in batches[0].vectors}
    lineage, outer = np.concatenate([batch.lineage for batch in batches]), np.concatenate([x.outer for x in batches])
    return Batch(vectors, lineage, outer, reservation)


def coalesced(stream: Iterable[Batch], least: Callable[[], int]) -> Stream:
    """Join batches until they have so many rows."""
    waiting = list[Batch]()
    for batch in stream:
        waiting.append(batch)
        if sum(map(len, waiting)) >= least():
            yield gather(waiting)
            waiting = []
    yield from [gather(waiting)] if waiting else []


def slices(count: int, sizes: Iterator[int]) -> Iterator[slice]:
    """Go through so many rows in slices of these sizes."""
    start = 0
    while start < count:
        yield slice(start, start := min(count, start + next(sizes)))


def range_slices(first: Longs, stop: Longs, sizes: Iterator[int]) -> Iterator[tuple[Longs, Longs]]:
    """List ranges end to end, in slices of these sizes. Yield for each number which range it is in, and the number."""
    which, done, counts = 0, 0, stop - first
    for part in slices(int(counts.sum()), sizes):
        check_interrupts()
        origin, numbers = np.empty(part.stop - part.start, np.int64), np.empty(part.stop - part.start, np.int64)
        which, done = _list_ranges(first, counts, which, done, origin, numbers)
        yield origin, numbers


@kernel
def _list_ranges(first: Longs, counts: Longs, which: int, done: int, origin: Longs, numbers: Longs) -> tuple[int, int]:
    """Go on from the range `which`, of which so many numbers are done. Return the same two for the next call."""
    for at in range(len(origin)):
        while done == counts[which]:
            which, done = which + 1, 0
        origin[at], numbers[at], done = which, first[which] + done, done + 1
    return which, done


def portions(sizes: Array, most: int = BATCH_ROWS) -> list[Longs]:
    """Cut the rows into runs whose sizes sum to about `most`, without the rows of size 0."""
    rows = np.flatnonzero(sizes)
    if sizes.sum() <= most:
        return [rows] if len(rows) else []
    return np.split(rows, np.flatnonzero(np.diff(np.cumsum(sizes[rows]) // most)) + 1)


def grouped_by(batch: Batch, names: Iterable[str]) -> tuple[Longs, Longs]:
    """Group by some columns, as `grouped` does, whichever rows outside the rows belong to."""
    if len(batch) < 2:
        return np.arange(len(batch)), np.arange(len(batch))
    return grouped(np.zeros(len(batch), np.int64), *(codes(batch.vectors[name]) for name in names))


def merged(circuit: Circuit, batch: Batch, exact: bool = True) -> Batch:
    """Merge equal rows into one, which holds where any of them does. Only DISTINCT may do without `exact`."""
    if len(batch) < 2:
        return batch
    group, first = grouped(batch.outer, *(codes(vector, exact) for vector in batch.vectors.values()))
    if len(first) == len(batch):
        return batch
    return batch.take(first).with_lineage(circuit.any_of(batch.lineage, group, len(first)))


def merged_across(circuit: Circuit, stream: Iterable[Batch]) -> Stream:
    """Merge each batch. One that is large and shrinks to half has much in common with the next, and so waits for it."""
    held, waits = list[Batch](), 0
    for batch in stream:
        held, waits = [*held, merged(circuit, batch)], waits + 1
        is_worth_holding = 2 * len(batch) >= BATCH_ROWS and 2 * len(held[-1]) <= len(batch)
        if not is_worth_holding or waits == _MOST_WAITS or sum(map(len, held)) >= SHARED_ROWS:
            yield held[0] if len(held) == 1 else merged(circuit, gather(held))
            held, waits = [], 0
    yield from [merged(circuit, gather(held))] if held else []


def condensed(circuit: Circuit, stream: Iterable[Batch]) -> Stream:
    """Once the rows are many, merge each batch on its way to a caller that will merge them all."""
    count = 0
    for batch in stream:
        count += len(batch)
        yield merged(circuit, batch) if count > 4 * SHARED_ROWS else batch
