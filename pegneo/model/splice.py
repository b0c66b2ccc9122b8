"""Take a few rows out of sorted columns and put a few in, by copying the stretches in between."""

import weakref
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import Array, Flags, Ids, Longs, distinct, positions
from pegneo.runtime.compiled import kernel

_CONSTANTS: "weakref.WeakValueDictionary[tuple[object, object], Array]" = weakref.WeakValueDictionary()


class _Stretch(NamedTuple):
    is_new: bool
    start: int
    stop: int


class Splice:
    """The old rows at `dropped` go, and each new row comes in front of the old row at `before`. Both are sorted."""

    def __init__(self, count: int, dropped: Longs, before: Longs) -> None:
        self.count, self.dropped = count - len(dropped) + len(before), dropped
        #: Where each new row ends up.
        self.places: Longs = before - np.searchsorted(dropped, before) + np.arange(len(before))
        #: Whether each new row takes the place of a dropped one, so that no other row moves.
        self.is_in_place = np.array_equal(self.places, dropped)
        self._stretches: list[_Stretch] = []
        is_gap = np.diff(dropped, prepend=-2, append=count + 1) > 1
        cuts = distinct(np.concatenate([[0, count], before, dropped[is_gap[:-1]], dropped[is_gap[1:]] + 1]))
        first_new, stop_new = np.searchsorted(before, cuts), np.searchsorted(before, cuts, "right")
        stops = np.where(positions(dropped, cuts) >= 0, cuts, np.append(cuts[1:], count))
        for new_start, new_stop, start, stop in np.stack([first_new, stop_new, cuts, stops], axis=1).tolist():
            stretches = _Stretch(True, new_start, new_stop), _Stretch(False, start, stop)
            self._stretches += [stretch for stretch in stretches if stretch.start < stretch.stop]

    def array(self, old: Array, new: Array, renumbered: Ids | None = None) -> Array:
        """Splice a column. The old values are looked up in `renumbered`. A column that stays the same is shared."""
        if renumbered is None and self.is_in_place and np.array_equal(old[self.dropped], new):
            return old
        if renumbered is None and len(old) and (new == old[0]).all() and _is_constant(old):
            return _constant(old[0], self.count)
        result, at = np.empty(self.count, old.dtype), 0
        for is_new, start, stop in self._stretches:
            if is_new or renumbered is None:
                result[at : at + stop - start] = (new if is_new else old)[start:stop]
            else:
                _look_up(renumbered, old[start:stop], result[at:])
            at += stop - start
        return result

    def cells(self, old: pa.Array, new: pa.Array) -> pa.Array:
        """Splice a column of Arrow's."""
        if self.is_in_place and old.take(self.dropped).equals(new):
            return old
        parts = [(new if is_new else old)[start:stop] for is_new, start, stop in self._stretches]
        return pa.concat_arrays(parts or [old[:0]])

    def moved(self) -> Ids:
        """Return each old row's new position. A dropped row gets that of the row after it, so the order holds."""
        parts, at, seen = [np.zeros(0, np.int32)], 0, 0
        for is_new, start, stop in self._stretches:
            if not is_new:
                parts += [np.full(start - seen, at, np.int32), np.arange(at, at + stop - start, dtype=np.int32)]
                seen = stop
            at += stop - start
        parts.append(np.full(self.count - len(self.places) + len(self.dropped) - seen, at, np.int32))
        return np.concatenate(parts)


@kernel
def _look_up(table: Ids, numbers: Ids, out: Ids) -> None:
    for at in range(len(numbers)):
        out[at] = table[numbers[at]]


def _is_constant(column: Array) -> bool:
    shared = _CONSTANTS.get((column.dtype, column[0]))
    return (shared is not None and column.base is shared) or bool(
        column[0] == column[-1] and (column == column[0]).all()
    )


def _constant(value: np.generic, count: int) -> Array:
    """Many columns hold one value throughout, such as the lines of rows from Neo4j. They all share one array."""
    if (shared := _CONSTANTS.get((value.dtype, value))) is None or len(shared) < count:
        shared = _CONSTANTS[value.dtype, value] = np.full(count + count // 16, value)
    return shared[:count]


def search(haystack: pa.Array, needles: pa.Array) -> tuple[Longs, Flags]:
    """Bisect sorted texts. Return where each needle is or would go, and whether it is there."""

    def test(compare: Callable[[pa.Array, pa.Array], pa.Array], places: Longs) -> Flags:
        cells = haystack.take(np.minimum(places, len(haystack) - 1))
        return np.asarray(np.asarray(compare(cells, needles)) & (places < len(haystack)))

    places = np.zeros(len(needles), np.int64)
    if not len(haystack) or not len(needles):
        return places, np.zeros(len(needles), np.bool_)
    for bit in reversed(range(len(haystack).bit_length())):
        places += test(pc.less, places + (1 << bit) - 1).astype(np.int64) << bit
    return places, test(pc.equal, places)
