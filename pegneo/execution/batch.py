"""What flows between operators."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from pegneo.lineage.circuit import FALSE, TRUE, Circuit, Formulas, constant
from pegneo.model.arrays import Array, Longs
from pegneo.runtime.context import Reservation, check_interrupts, current_call, require_memory
from pegneo.values.kinds import ELEMENTS, Kind, Values, concat, kind_of, numbers_of, take
from pegneo.values.ordering import joint_ranks, ranks

#: An operator that makes many rows of one gives so many at a time, and no more than about so many bytes.
BATCH_ROWS, _BATCH_BYTES = 1 << 18, 1 << 25
_FIRST_SMALL_BATCH = 128
#: Batches in flight don't count against a call's memory. Under a small budget they have a row per so many bytes.
_BUDGET_PER_ROW = 1 << 12
#: Rows that are held for a sort or a merge take so many times their size, with the copies and keys that those make.
_WORKING_COPIES = 4


@dataclass(slots=True)
class Batch:
    """Each row holds in the worlds where its lineage does."""

    columns: Mapping[str, Values]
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
    def certain(cls, columns: Mapping[str, Values], count: int) -> "Batch":
        return cls(columns, constant(count, TRUE), np.zeros(count, np.int64))

    def __len__(self) -> int:
        return len(self.lineage)

    @property
    def nbytes(self) -> int:
        return 12 * len(self) + sum(column.nbytes for column in self.columns.values())

    def numbers(self, name: str) -> Longs:
        """Return the records in a column of nodes, or the edge rows in a column of relationships."""
        return numbers_of(self.columns[name])

    def take(self, rows: Array) -> "Batch":
        if len(rows) == len(self) and (rows == np.arange(len(rows))).all():
            return self
        return Batch(
            {name: take(column, rows) for name, column in self.columns.items()}, self.lineage[rows], self.outer[rows]
        )

    def with_columns(self, columns: Mapping[str, Values]) -> "Batch":
        return Batch({**self.columns, **columns}, self.lineage, self.outer)

    def only(self, names: Iterable[str]) -> "Batch":
        return Batch({name: self.columns[name] for name in names}, self.lineage, self.outer)

    def with_lineage(self, lineage: Formulas) -> "Batch":
        """Replace the lineage, and drop the rows that then never hold."""
        batch = Batch(self.columns, lineage, self.outer)
        return batch if lineage.all() else batch.take(np.flatnonzero(lineage != FALSE))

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
        return Batch(batches[0].columns, batches[0].lineage, batches[0].outer, reservation)
    columns = {name: concat([batch.columns[name] for batch in batches]) for name in batches[0].columns}
    lineage, outer = np.concatenate([batch.lineage for batch in batches]), np.concatenate([x.outer for x in batches])
    return Batch(columns, lineage, outer, reservation)


def portions(sizes: Array, most: int = BATCH_ROWS) -> list[Longs]:
    """Cut the rows into runs whose sizes sum to about `most`, without the rows of size 0."""
    rows = np.flatnonzero(sizes)
    if sizes.sum() <= most:
        return [rows] if len(rows) else []
    return np.split(rows, np.flatnonzero(np.diff(np.cumsum(sizes[rows]) // most)) + 1)


def codes(values: Values) -> Longs:
    """Give equivalent values the same number, in no particular order."""
    check_interrupts()
    if kind_of(values) == Kind.TEXT:
        return np.asarray(values.dictionary_encode(null_encoding="encode").indices, np.int64)
    return numbers_of(values) if kind_of(values) in ELEMENTS else ranks(values)


def grouped(*keys: Array) -> tuple[Longs, Longs]:
    """Number the different keys in the order of their first rows. Return each row's number, and those rows."""
    rank = _packed(keys) if len(keys[0]) else None
    rank = joint_ranks(*keys) if rank is None else rank
    first = np.zeros(rank.max(initial=-1) + 1, np.int64)  # An unused number names row 0, which is a first row anyway.
    first[rank[::-1]] = np.arange(len(rank))[::-1]
    is_first = np.zeros(len(rank), np.bool_)
    is_first[first] = True
    return (np.cumsum(is_first) - 1)[first][rank], np.flatnonzero(is_first)


def _packed(keys: tuple[Array, ...]) -> Longs | None:
    """Combine keys into one that can index a table, if their ranges are small enough. That spares a sort."""
    packed, size = np.zeros(len(keys[0]), np.int64), 1
    for key in keys:
        low, high = int(key.min()), int(key.max())
        if (size := size * (high - low + 1)) > 4 * len(key):
            return None
        if low < high:
            packed = packed * (high - low + 1) + (key.astype(np.int64, copy=False) - low)
    return packed


def grouped_by(batch: Batch, names: Iterable[str]) -> tuple[Longs, Longs]:
    """Group by some columns, as `grouped` does, whichever rows outside the rows belong to."""
    if len(batch) < 2:
        return np.arange(len(batch)), np.arange(len(batch))
    return grouped(np.zeros(len(batch), np.int64), *(codes(batch.columns[name]) for name in names))


def merged(circuit: Circuit, batch: Batch) -> Batch:
    """Merge equal rows into one, which holds where any of them does."""
    if len(batch) < 2:
        return batch
    group, first = grouped(batch.outer, *map(codes, batch.columns.values()))
    if len(first) == len(batch):
        return batch
    return batch.take(first).with_lineage(circuit.any_of(batch.lineage, group, len(first)))


def condensed(circuit: Circuit, stream: Iterable[Batch]) -> Stream:
    """Once the rows are many, merge each batch on its way to a caller that will merge them all."""
    count = 0
    for batch in stream:
        count += len(batch)
        yield merged(circuit, batch) if count > 4 * BATCH_ROWS else batch
