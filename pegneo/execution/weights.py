"""Let one row stand for many matches of a count. Its *weight* says for how many."""

import math

import numpy as np
import pyarrow as pa

from pegneo.execution.batch import Batch, Stream
from pegneo.execution.operator import Execution, Operator
from pegneo.execution.vectors import codes, present
from pegneo.lineage.circuit import TRUE
from pegneo.model.arrays import Flags, Floats, Longs
from pegneo.model.hashing import grouped
from pegneo.planning import logical
from pegneo.storage.store import GraphStore

#: A smaller batch is not worth folding.
LEAST_FOLDED = 1024


def weights_of(batch: Batch, columns: tuple[str, ...]) -> Floats:
    return math.prod((np.asarray(batch.columns[name]) for name in columns), start=np.ones(len(batch)))


class PartialCountExec(Operator[logical.PartialCount]):
    """The certain rows of a group that are each a match of their own become one of them, with all their weight."""

    def run(self, stream: Stream, execution: Execution) -> Stream:
        for batch in stream:
            weights = weights_of(batch, self.node.aggregate.weights)
            kept = self._fold(batch, weights, execution.store) if len(batch) >= LEAST_FOLDED else np.arange(len(batch))
            yield batch.take(kept).with_columns({self.node.weight: pa.array(weights[kept])})

    def _fold(self, batch: Batch, weights: Floats, store: GraphStore) -> Longs:
        """Return the rows that remain, and add the others' weights to theirs."""
        aggregate = self.node.aggregate
        assert aggregate.uniqueness is not None
        is_kept = (batch.lineage != TRUE) | ~are_unique(store, batch, aggregate.uniqueness)
        arguments = [name for measure in aggregate.measures.values() for name in measure.arguments]
        some = batch.only([*aggregate.keys, *arguments]).take(rows := np.flatnonzero(~is_kept))
        keys = [codes(some.vectors[name]) for name in aggregate.keys]
        group, first = grouped(some.outer, *keys, *(present(some.vectors[name]) for name in arguments))
        weights[rows[first]], is_kept[rows[first]] = np.bincount(group, weights[rows]), True
        return np.flatnonzero(is_kept)


def are_unique(store: GraphStore, batch: Batch, uniqueness: logical.Uniqueness) -> Flags:
    """Say for each row whether it is a match of its own."""
    flags = np.ones(len(batch), np.bool_)
    for names, is_single in [(uniqueness.nodes, store.components.is_alone), (uniqueness.edges, store.is_solitary)]:
        for numbers in map(batch.numbers, names):
            flags &= is_single.take(numbers) | (numbers < 0)
    return flags
