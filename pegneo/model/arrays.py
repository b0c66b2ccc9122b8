"""This module has the array types, and the few whole-array operations that stand in for loops."""

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from pegneo.runtime.context import Reservation, check_interrupts

Ids = NDArray[np.int32]
Longs = NDArray[np.int64]
Floats = NDArray[np.float64]
Bounds = NDArray[np.float32]
Flags = NDArray[np.bool_]
Array = NDArray[Any]
#: A record is one item of a structured array.
Record = Any
Columns = TypeVar("Columns", bound=tuple[Array, ...])

#: Looking a column's numbers up in a table costs as much as comparing them with so many.
_FEW_COMPARISONS = 4


class GrowingArray:
    """An array that is appended to. It counts against the memory of the call that last made it grow."""

    def __init__(self, first: Array) -> None:
        self._data, self.size = first, len(first)

    @property
    def array(self) -> Array:
        return self._data[: self.size]

    def append(self, values: Array) -> None:
        if (size := self.size + len(values)) > len(self._data):
            shape = max(1024, 2 * size), *self._data.shape[1:]
            self._reservation = Reservation(math.prod(shape) * self._data.itemsize)
            larger = np.empty(shape, self._data.dtype)
            larger[: self.size] = self.array
            self._data = larger
        self._data[self.size : size] = values
        self.size = size


def as_longs(numbers: Array) -> Longs:
    """Return integers in the one form that kernels are compiled for. They are copied only if they have another."""
    is_ready = numbers.dtype == np.int64 and numbers.flags.carray
    return numbers if is_ready else np.array(numbers, np.int64)


def take(columns: Columns, rows: Array | slice) -> Columns:
    """Return the chosen rows of a named tuple of columns."""
    return type(columns)(*(column[rows] for column in columns))


def stack(*parts: Columns) -> Columns:
    """Concatenate named tuples of columns, with the types of the first."""
    columns: list[Any] = list(zip(*parts, strict=True))
    return type(parts[0])(*(np.concatenate(column, dtype=column[0].dtype, casting="unsafe") for column in columns))


def offsets(counts: Array) -> Longs:
    """Return where each of consecutive runs starts, and where the last ends."""
    result = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=result[1:])
    return result


def offsets_of(owners: Array, count: int) -> Longs:
    """Return the offsets of the runs in `owners`, once sorted, for the owners 0 to `count` - 1."""
    return offsets(np.bincount(owners, minlength=count))


def owners_of(start: Longs) -> Ids:
    """Return the owner of each item. This is the inverse of `offsets_of`."""
    return np.repeat(np.arange(len(start) - 1, dtype=np.int32), np.diff(start))


def run_sums(values: Array, start: Longs) -> Floats:
    """Return the sum of each run, given their offsets. Runs may be empty."""
    sums, filled = np.zeros(len(start) - 1), np.diff(start) > 0
    sums[filled] = np.add.reduceat(values, start[:-1][filled], dtype=np.float64)
    return sums


def expand(start: Longs, owners: Array) -> tuple[Longs, Longs]:
    """List the runs of `owners` end to end. Return for each item which of `owners` it came from and its position."""
    return ranges(start[owners], start[1:][owners])


def ranges(first: Longs, stop: Longs) -> tuple[Longs, Longs]:
    """List ranges end to end. Return for each number which range it is in, and the number."""
    counts = stop - first
    origin = np.repeat(np.arange(len(first)), counts)
    return origin, np.arange(len(origin)) + (first - offsets(counts)[:-1])[origin]


def rows_with(column: Array, values: Array) -> Longs:
    """Return the rows of a sorted column that hold one of the values."""
    sought = np.asarray(values, column.dtype)  # NumPy would otherwise convert the whole column.
    return ranges(column.searchsorted(sought), column.searchsorted(sought, "right"))[1]


def rows_naming(column: Ids, numbers: Array, count: int) -> Longs:
    """Return the rows of a column in any order that hold one of some numbers, all of which are below `count`."""
    if len(numbers) <= _FEW_COMPARISONS:
        return np.sort(
            np.concatenate([np.zeros(0, np.int64), *(np.flatnonzero(column == at) for at in numbers.tolist())])
        )
    is_named = np.zeros(count, np.bool_)
    is_named[numbers] = True
    return np.flatnonzero(is_named[column])


def sort_order(*columns: Array) -> Longs:
    """Return the stable order that sorts by the first integer column, then the second, and so on."""
    check_interrupts()
    # Columns are packed into as few words as hold them, because each word costs one whole sort.
    words: list[Longs] = []
    room = 0
    for column in columns:
        low, high = (int(column.min()), int(column.max())) if len(column) else (0, 0)
        bits = (high - low).bit_length()
        if not words or bits > room:
            words.append(np.zeros(len(column), np.int64))
            room = 63
        if bits:
            words[-1] <<= bits
            words[-1] += column.astype(np.int64) if column.dtype.kind == "u" else column
            words[-1] -= low
            room -= bits
    places = len(words[0]).bit_length()
    if len(words) > 1 or places > room:
        return np.lexsort(words[::-1])
    # With room for each row's number too, a plain sort will do. NumPy's is vectorised, and several times faster.
    word = words[0]
    word <<= places
    word |= np.arange(len(word))
    word.sort()
    word &= (1 << places) - 1
    return word


def run_heads(*columns: Array) -> Flags:
    """Mark each row that differs from the one before it."""
    heads = np.zeros(len(columns[0]), np.bool_)
    heads[:1] = True
    for column in columns:
        heads[1:] |= column[1:] != column[:-1]
    return heads


def distinct(values: Array) -> Array:
    """Return the distinct integers. A sort is several times faster than the hash table of `np.unique`."""
    ordered = np.sort(values, axis=None)
    return ordered[run_heads(ordered)]


def first_of_each(numbers: Array) -> Longs:
    """Return where each number first stands, given that numbers are handed out in the order in which they do."""
    return np.flatnonzero(run_heads(np.maximum.accumulate(numbers)))


def best_rows(p: Floats, *key: Array) -> Longs:
    """Return the first row with the highest `p` for each distinct key, in key order."""
    order = sort_order(*key)
    heads = run_heads(*(column[order] for column in key))
    if heads.all():
        return order
    group = np.cumsum(heads) - 1
    best = np.flatnonzero(p[order] == np.maximum.reduceat(p[order], np.flatnonzero(heads))[group])
    return order[best[run_heads(group[best])]]


def positions(haystack: Array, needles: Array) -> Longs:
    """Return where each needle is in the sorted haystack, or -1."""
    if not len(haystack):
        return np.full(len(needles), -1)
    places = np.minimum(np.searchsorted(haystack, needles), len(haystack) - 1)
    return np.where(haystack[places] == needles, places, -1)
