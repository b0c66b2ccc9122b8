"""A hash table that numbers keys as they come, for searches that meet the same pairs again and again."""

import numpy as np

from pegneo.lineage.circuit import GrowingArray
from pegneo.model.arrays import Array, Ids, Longs
from pegneo.model.primitives import scramble
from pegneo.runtime.compiled import kernel


class PairNumbers:
    """Of a search's number, and a reference that it has reached."""

    def __init__(self) -> None:
        self._keys, self._slots = GrowingArray(np.zeros(0, np.int64)), np.zeros(0, np.int32)

    def __len__(self) -> int:
        return self._keys.size

    def numbers(self, search: Array, record: Array) -> Longs:
        """New pairs get the next numbers."""
        keys, count = search.astype(np.int64) << 32 | record, len(self)
        if 2 * (count + len(keys)) > len(self._slots):
            self._slots = np.zeros(1 << (4 * (count + len(keys))).bit_length(), np.int32)
            _number(self._slots, self._keys.array, 0, self._keys.array.copy(), np.empty(count, np.int64))
        self._keys.append(keys)
        numbers = np.empty(len(keys), np.int64)
        self._keys.size = _number(self._slots, self._keys.array, count, keys, numbers)
        return numbers

    def of(self, numbers: Array | slice) -> tuple[Longs, Longs]:
        keys = self._keys.array[numbers]
        return keys >> 32, keys & 0xFFFFFFFF


@kernel
def _number(slots: Ids, known: Longs, count: int, keys: Longs, numbers: Longs) -> int:
    for at in range(len(keys)):
        slot = scramble(keys[at]) & len(slots) - 1
        while slots[slot] and known[slots[slot] - 1] != keys[at]:
            slot = slot + 1 & len(slots) - 1
        if not slots[slot]:
            known[count], slots[slot] = keys[at], count + 1
            count += 1
        numbers[at] = slots[slot] - 1
    return count
