"""Hold the properties of references, or of edge rows.

A column is text, int64, float64, bool, one of the types in `calendar.py` and `points.py`, or a large list of these.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import Array, Longs, offsets, run_heads, sort_order
from pegneo.model.objects import Duration, needs_conversion, objects_of
from pegneo.model.spelling import Spelling, cells_of, read_as, read_times


class Property:
    def __init__(self, name: str, column: pa.ChunkedArray, spelling: Spelling) -> None:
        self.name, self.spelling, self._column = name, spelling, column

    @cached_property
    def cells(self) -> pa.Array:
        """The cells are as they are stored, so those from a text file are as they were typed."""
        return self._column.chunk(0) if self._column.num_chunks == 1 else self._column.combine_chunks()

    @property
    def is_spelled(self) -> bool:
        """Say whether the cells are text that stands for values of another kind."""
        return self.spelling not in (Spelling.TEXT, Spelling.DAY_OR_MONTH_FIRST)

    @cached_property
    def values(self) -> pa.Array:
        """The values are the cells, read as the kind that they spell."""
        if not self.is_spelled:
            return self.cells
        encoded = pc.dictionary_encode(self.cells)
        return read_as(encoded.dictionary, self.spelling).take(encoded.indices)

    @cached_property
    def integer_bits(self) -> int:
        """Return the most bits that a value's magnitude takes, for a column of integers."""
        return max(abs(bound.as_py() or 0) for bound in pc.min_max(self.values).values()).bit_length()

    @cached_property
    def as_times(self) -> pa.Array:
        """Read a column of text as times. The whole column settles their kind, whichever cells are used."""
        encoded = pc.dictionary_encode(self.cells)
        return read_times(cells_of(encoded.dictionary)).take(encoded.indices)


class Properties(Mapping[str, Property]):
    def __init__(self, table: pa.Table, spellings: Mapping[str, str]) -> None:
        self._columns = {
            name: Property(name, column, Spelling(spellings.get(name, Spelling.TEXT)))
            for name, column in zip(table.column_names, table.columns, strict=True)
        }

    def __getitem__(self, name: str) -> Property:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def of(self, row: int) -> dict[str, object]:
        """Return one row's cells, without the blank ones."""
        cells = {name: object_at(column.cells, row) for name, column in self._columns.items()}
        return {name: value for name, value in cells.items() if value is not None}


def object_at(values: pa.Array, row: int, duration: Callable[[Duration], Any] = Duration.for_users) -> Any:
    return objects_of(values[row : row + 1], duration)[0] if needs_conversion(values.type) else values[row].as_py()


def is_list(values: pa.Array) -> bool:
    return bool(pa.types.is_large_list(values.type))


def codes_of(values: pa.Array) -> Longs:
    """Number the cells in their order, with the same number for equal cells. Null is last."""
    if is_list(values):
        codes = codes_of_lists(np.asarray(pc.list_value_length(values).fill_null(0)), codes_of(values.flatten()))
        return np.where(np.asarray(values.is_null()), len(values) + 1, codes)
    if isinstance(values, pa.StructArray):
        return joint_ranks(*map(codes_of, values.flatten()))
    return np.asarray(pc.rank(values, tiebreaker="dense"), np.int64)


def joint_ranks(*columns: Array) -> Longs:
    """Return dense ranks from 0, by the first column of integers, then the second, and so on."""
    order, result = sort_order(*columns), np.empty(len(columns[0]), np.int64)
    result[order] = np.cumsum(run_heads(*(column[order] for column in columns))) - 1
    return result


def codes_of_lists(lengths: Longs, item_codes: Longs) -> Longs:
    """Number lists in their order, which is that of their bytes once the items' codes are big-endian."""
    buffers = [None, pa.py_buffer(8 * offsets(lengths)), pa.py_buffer(item_codes.astype(">u8"))]
    return codes_of(pa.Array.from_buffers(pa.large_binary(), len(lengths), buffers))
