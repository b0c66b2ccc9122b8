"""The records in the order of one property's values."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import Longs, distinct

#: Bisection finds one value in about the time that a scan takes for so many cells.
_CELLS_PER_LOOKUP = 4096


class PropertyIndex:
    """Sorting costs as much as many scans. So the first lookup scans, and only a second one sorts."""

    def __init__(self, column: pa.Array) -> None:
        self._column, self._was_used = column, False

    def records_with(self, values: Sequence[Any]) -> Longs:
        """Find, in order, the records that have one of these values. They are text or integers, as the column is."""
        column, was_used, self._was_used = self._column, self._was_used, True
        if not was_used or len(values) > 1 + len(column) // _CELLS_PER_LOOKUP:
            return np.asarray(pc.indices_nonzero(pc.is_in(column, pa.array(values, column.type))), np.int64)
        runs = [self._order[self._run_of(value)] for value in values]
        return runs[0] if len(runs) == 1 else distinct(np.concatenate([self._order[:0], *runs]))

    def _run_of(self, value: Any) -> slice:
        if isinstance(value, int):
            return slice(self._numbers.searchsorted(value), self._numbers.searchsorted(value, "right"))
        start = bisect_left(self._order, value, key=self._value_of)
        return slice(start, bisect_right(self._order, value, start, key=self._value_of))

    @cached_property
    def _order(self) -> Longs:
        return np.asarray(pc.sort_indices(self._column), np.int64)[: len(self._column) - self._column.null_count]

    @cached_property
    def _numbers(self) -> Longs:
        return np.asarray(self._column.take(self._order))

    def _value_of(self, record: int) -> Any:
        return self._column[record].as_py()
