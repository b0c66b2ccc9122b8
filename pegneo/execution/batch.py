"""What flows between operators."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from pegneo.lineage.circuit import FALSE, TRUE, Circuit, Formulas, constant
from pegneo.model.arrays import Array, Longs
from pegneo.runtime.context import require_memory
from pegneo.values.kinds import ELEMENTS, Kind, Values, concat, kind_of, numbers_of
from pegneo.values.ordering import joint_ranks, ranks

#: An operator that multiplies rows gives about so many at a time.
BATCH_ROWS = 1 << 18


@dataclass(frozen=True)
class Batch:
    """A batch. Each row holds in the worlds of its event."""

    columns: Mapping[str, Values]
    events: Formulas
    #: In a subquery, the row outside that each belongs to.
    outer: Longs

    @classmethod
    def starting(cls, count: int) -> "Batch":
        return cls({}, constant(count, TRUE), np.arange(count))

    def __len__(self) -> int:
        return len(self.events)

    def numbers(self, name: str) -> Longs:
        """Of a column of nodes or relationships."""
        return numbers_of(self.columns[name])

    def take(self, rows: Array) -> "Batch":
        if len(rows) == len(self) and (rows == np.arange(len(rows))).all():
            return self
        indices = pa.array(rows)
        return Batch(
            {name: own.take(indices) for name, own in self.columns.items()}, self.events[rows], self.outer[rows]
        )

    def having(self, columns: Mapping[str, Values]) -> "Batch":
        return Batch({**self.columns, **columns}, self.events, self.outer)

    def only(self, names: Iterable[str]) -> "Batch":
        return Batch({name: self.columns[name] for name in names}, self.events, self.outer)

    def holding(self, events: Formulas) -> "Batch":
        """With these events instead, and without the rows that then never hold."""
        rows = Batch(self.columns, events, self.outer)
        return rows if events.all() else rows.take(np.flatnonzero(events != FALSE))

    def given(self, circuit: Circuit, events: Formulas) -> "Batch":
        return self.holding(circuit.conjoin(self.events, events))


Stream = Iterator[Batch]


def gathered(stream: Iterable[Batch], names: Iterable[str] = ()) -> Batch:
    """All the batches as one. `names` are its columns if there are none."""
    batches, size = [], 0
    for rows in filter(len, stream):
        batches.append(rows)
        size += len(rows) * 12 + sum(own.get_total_buffer_size() for own in rows.columns.values())
        require_memory(size)
    if len(batches) < 2:
        return batches[0] if batches else Batch.starting(0).having({name: pa.nulls(0) for name in names})
    columns = {name: concat([rows.columns[name] for rows in batches]) for name in batches[0].columns}
    return Batch(
        columns, np.concatenate([own.events for own in batches]), np.concatenate([own.outer for own in batches])
    )


def portions(sizes: Array, most: int = BATCH_ROWS) -> list[Longs]:
    """Runs of rows whose sizes sum to about `most`, without the empty ones."""
    rows = np.flatnonzero(sizes)
    if sizes.sum() <= most:
        return [rows] if len(rows) else []
    return np.split(rows, np.flatnonzero(np.diff(np.cumsum(sizes[rows]) // most)) + 1)


def codes(values: Values) -> Longs:
    """The same number for equivalent values, in no particular order."""
    if kind_of(values) == Kind.TEXT:
        return np.asarray(values.dictionary_encode(null_encoding="encode").indices, np.int64)
    return numbers_of(values) if kind_of(values) in ELEMENTS else ranks(values)


def grouped(*keys: Array) -> tuple[Longs, Longs]:
    """Number the different keys in the order of their first rows. Returns each row's number, and those rows."""
    rank = joint_ranks(*keys)
    first = np.empty(rank.max() + 1 if len(rank) else 0, np.int64)
    first[rank[::-1]] = np.arange(len(rank))[::-1]
    is_first = np.zeros(len(rank), np.bool_)
    is_first[first] = True
    return (np.cumsum(is_first) - 1)[first][rank], np.flatnonzero(is_first)


def merged(circuit: Circuit, rows: Batch) -> Batch:
    """Equal rows as one, which holds where any of them does."""
    if len(rows) < 2:
        return rows
    group, first = grouped(rows.outer, *map(codes, rows.columns.values()))
    return rows if len(first) == len(rows) else rows.take(first).holding(circuit.any_of(rows.events, group, len(first)))


def condensed(circuit: Circuit, stream: Iterable[Batch]) -> Stream:
    """For a caller that will merge all the rows. Once they are many, each batch is merged on the way."""
    count = 0
    for rows in stream:
        count += len(rows)
        yield merged(circuit, rows) if count > 4 * BATCH_ROWS else rows
