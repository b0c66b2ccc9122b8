"""Group rows by integer keys, with a hash table."""

import numpy as np

from pegneo.model.arrays import Array, GrowingArray, Ids, Longs, as_longs
from pegneo.model.primitives import scramble
from pegneo.runtime.compiled import kernel
from pegneo.runtime.context import check_interrupts, require_memory


def grouped(*keys: Array) -> tuple[Longs, Longs]:
    """Number the different keys in the order of their first rows. Return each row's number, and those rows.

    The columns are packed into one word. When the next one doesn't fit, the groups so far are numbered to make room.
    """
    packed, size = np.zeros(len(keys[0]), np.int64), 1
    for key in keys if len(packed) else ():
        low = int(key.min())
        if (width := int(key.max()) - low + 1) == 1:
            continue
        if width >> 31:
            key, first = numbered(key)
            low, width = 0, len(first)
        if size * width >> 63:
            packed, first = numbered(packed)
            if (size := len(first)) == len(packed):
                return packed, first
        packed *= width
        packed += key
        packed -= low
        size *= width
    return numbered(packed, size)


def numbered(keys: Array, size: int = 1 << 64) -> tuple[Longs, Longs]:
    """Do what `grouped` does for one column. If its keys are from 0 up to `size`, a small table needs no hashing."""
    check_interrupts()
    require_memory(40 * len(keys))
    is_direct = size <= 8 * len(keys)
    slots = np.zeros(size if is_direct else 2 << len(keys).bit_length(), np.int32)
    numbers, (known, first) = np.empty(len(keys), np.int64), np.empty((2, len(keys)), np.int64)
    count = _number_keys(as_longs(keys), is_direct, slots, known, 0, numbers, first)
    return numbers, first[:count]


class KeyTable:
    """Numbers keys in the order in which they first come, over any number of calls."""

    def __init__(self) -> None:
        self._keys, self._slots = GrowingArray(np.zeros(0, np.int64)), np.zeros(0, np.int32)

    def __len__(self) -> int:
        return self._keys.size

    @property
    def keys(self) -> Longs:
        """By number."""
        return self._keys.array

    def numbers(self, keys: Longs) -> Longs:
        count = len(self)
        if 2 * (count + len(keys)) > len(self._slots):
            self._slots = np.zeros(1 << (4 * (count + len(keys))).bit_length(), np.int32)
            self._insert(self.keys.copy(), 0)
        self._keys.append(keys)
        return self._insert(keys, count)

    def _insert(self, keys: Longs, count: int) -> Longs:
        numbers, first = np.empty((2, len(keys)), np.int64)
        self._keys.size = _number_keys(keys, False, self._slots, self.keys, count, numbers, first)
        return numbers


@kernel
def _number_keys(
    keys: Longs, is_direct: bool, slots: Ids, known: Longs, count: int, numbers: Longs, first: Longs
) -> int:
    """Number the keys, given that `count` are known. Write where the new ones come first, and return the new count.

    A slot holds a number plus 1, and `known` has each number's key.
    """
    before = count
    for at in range(len(keys)):
        slot = keys[at]
        if not is_direct:
            slot = scramble(slot) & len(slots) - 1
            while slots[slot] and known[slots[slot] - 1] != keys[at]:
                slot = slot + 1 & len(slots) - 1
        if not slots[slot]:
            known[count], first[count - before], slots[slot] = keys[at], at, count + 1
            count += 1
        numbers[at] = slots[slot] - 1
    return count
