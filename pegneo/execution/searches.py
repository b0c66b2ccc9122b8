"""Many searches of the graph at once, as reachability and shortest paths run them."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pegneo.execution.batch import BATCH_ROWS, Batch, grouped_by
from pegneo.lineage.circuit import GrowingArray
from pegneo.model.arrays import Array, Ids, Longs
from pegneo.model.primitives import scramble
from pegneo.planning.logical import Step
from pegneo.runtime.compiled import kernel


class Visits:
    """A visit is a search together with a record that it has reached. This hash table numbers them as they come."""

    def __init__(self) -> None:
        self._keys, self._slots = GrowingArray(np.zeros(0, np.int64)), np.zeros(0, np.int32)

    def __len__(self) -> int:
        return self._keys.size

    def numbers(self, search: Array, record: Array) -> Longs:
        """Return the visits' numbers. New ones get the next."""
        keys, count = search.astype(np.int64) << 32 | record, len(self)
        if 2 * (count + len(keys)) > len(self._slots):
            self._slots = np.zeros(1 << (4 * (count + len(keys))).bit_length(), np.int32)
            _number(self._slots, self._keys.array, 0, self._keys.array.copy(), np.empty(count, np.int64))
        self._keys.append(keys)
        numbers = np.empty(len(keys), np.int64)
        self._keys.size = _number(self._slots, self._keys.array, count, keys, numbers)
        return numbers

    def of(self, numbers: Array | slice) -> tuple[Longs, Longs]:
        """Return the searches and the records of some visits."""
        keys = self._keys.array[numbers]
        return keys >> 32, keys & 0xFFFFFFFF


@dataclass
class SearchGroup:
    """Some searches that run together. Rows with the same source, and the same edges to avoid, share a search."""

    #: A row for each search.
    starts: Batch
    #: The rows that these searches serve, and the search of each.
    rows: Batch
    search: Longs
    visits: Visits = field(default_factory=Visits)
    #: The caller sets this to the number of steps that they took, and the next group's size is chosen by it.
    cost: int = 0


def search_groups(batch: Batch, step: Step, starts_small: bool) -> Iterator[SearchGroup]:
    search, first = grouped_by(batch, [step.source, *step.avoids])
    start, size = 0, 1 if starts_small else 64
    while start < len(first):
        rows = np.flatnonzero((search >= start) & (search < start + size))
        yield (group := SearchGroup(batch.take(first[start : start + size]), batch.take(rows), search[rows] - start))
        start, size = start + size, int(np.clip(size * 4 * BATCH_ROWS / max(1, group.cost), 1, 16 * size))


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
