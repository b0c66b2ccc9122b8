"""Many searches of the graph at once, as reachability and shortest paths run them."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pegneo.execution.batch import SHARED_ROWS, Batch, grouped_by
from pegneo.model.arrays import Array, Longs
from pegneo.model.hashing import KeyTable
from pegneo.planning.logical import Step


class Visits(KeyTable):
    """A visit is a search together with a record that it has reached. They are numbered as they come."""

    def add(self, search: Array, record: Array) -> Longs:
        """Return the visits' numbers. New ones get the next."""
        return self.numbers(search.astype(np.int64, copy=False) << 32 | record)

    def of(self, numbers: Array | slice) -> tuple[Longs, Longs]:
        """Return the searches and the records of some visits."""
        keys = self.keys[numbers]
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
        start, size = start + size, max(1, min(size * 4 * SHARED_ROWS // max(1, group.cost), 16 * size))
