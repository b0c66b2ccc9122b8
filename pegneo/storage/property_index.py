"""The records in the order of one property's values."""

from bisect import bisect_left, bisect_right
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
        self._order: Longs | None = None

    def records_with(self, values: pa.Array) -> Longs:
        """Find, in order, the records that have one of these values. They are text or integers, as the column is."""
        column, was_used, self._was_used = self._column, self._was_used, True
        if not was_used or len(values) > 1 + len(column) // _CELLS_PER_LOOKUP:
            is_found = pc.equal(column, values[0]) if len(values) == 1 else pc.is_in(column, values)
            return np.asarray(pc.indices_nonzero(is_found), np.int64)
        if (order := self._order) is None:
            order = self._order = np.asarray(pc.sort_indices(column), np.int64)[: len(column) - column.null_count]
        runs = [
            order[bisect_left(order, value, key=self._value_of) : bisect_right(order, value, key=self._value_of)]
            for value in values.to_pylist()
        ]
        return runs[0] if len(runs) == 1 else distinct(np.concatenate([order[:0], *runs]))

    def _value_of(self, record: int) -> Any:
        return self._column[record].as_py()
