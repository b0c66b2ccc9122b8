"""Statistics for the planner. Each is worked out from a small sample when it is first needed."""

import weakref
from functools import cache

import numpy as np

from pegneo.model.arrays import Array, Longs
from pegneo.model.properties import codes_of
from pegneo.storage.adjacency import Direction
from pegneo.storage.store import EdgeTypes, GraphStore, Labels

_SAMPLE = 1024


class Statistics:
    def __init__(self, store: GraphStore) -> None:
        self._store = weakref.proxy(store)  # The store keeps its statistics.
        self.steps, self.selectivity = cache(self._steps), cache(self._selectivity)
        self._sampled_rows = cache(self._sample_rows)

    def records(self, labels: Labels) -> int:
        """Count the records that may have one of the labels, as at least 1."""
        counts = [len(self._store.label_index(label).candidates) for label in labels]
        return max(1, sum(counts) if labels else len(self._store.description.references))

    def _steps(self, types: EdgeTypes, direction: Direction, near: Labels, far: Labels) -> float:
        """Estimate the number of steps from a node with some labels to a node with others."""
        store, edges, (count, rows) = self._store, self._store.description.edges, self._sampled_rows(types)
        source, target, is_undirected = edges.source[rows], edges.target[rows], store.undirected[edges.type[rows]]
        found = sum(
            np.count_nonzero(
                store.may_have(near, start) & store.may_have(far, end) & (is_undirected | (way in direction))
            )
            for way, start, end in [(Direction.OUTGOING, source, target), (Direction.INCOMING, target, source)]
        )
        return count * max(found, 0.5) / max(1, len(rows))

    def _selectivity(self, labels: Labels, key: str) -> float:
        """Estimate the share of some labels' records that have the same value of a property as one of them."""
        store, least = self._store, 1 / self.records(labels)
        if key == "id" or (column := store.description.properties.get(key)) is None:
            return least
        records = [_sampled(store.label_index(label).candidates) for label in labels]
        cells = column.cells.take(np.concatenate(records or [_places(len(column.cells))]))
        counts = np.unique(codes_of(cells.drop_null()), return_counts=True)[1]
        return max(least, float(counts @ (counts - 1)) / max(1, len(cells) * (len(cells) - 1)))

    def _sample_rows(self, types: EdgeTypes) -> tuple[int, Longs]:
        """Return the number of edge rows of some types, and some of them."""
        flags, column = self._store.type_flags(types), self._store.description.edges.type
        if flags.all():
            return len(column), _places(len(column))
        rows = np.flatnonzero(flags.take(column))
        return len(rows), _sampled(rows)


def statistics_of(store: GraphStore) -> Statistics:
    return store.derived(Statistics, lambda: Statistics(store))


def _sampled(items: Array) -> Array:
    return items[_places(len(items))]


def _places(count: int) -> Longs:
    return np.arange(count) if count <= _SAMPLE else np.random.default_rng(0).choice(count, _SAMPLE, False)
