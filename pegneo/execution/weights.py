"""The operators that let one row stand for many matches of a count. Its *weight* says for how many."""

import math

import numpy as np
import pyarrow as pa

from pegneo.execution.batch import Batch, Stream
from pegneo.execution.operator import Execution, Operator
from pegneo.execution.shannon import lineage_of
from pegneo.execution.vectors import codes, present
from pegneo.lineage.circuit import TRUE
from pegneo.model.arrays import Array, Flags, Floats, Ids, Longs
from pegneo.model.hashing import grouped
from pegneo.planning import logical
from pegneo.runtime.compiled import kernel
from pegneo.runtime.context import check_interrupts
from pegneo.storage.adjacency import RecordAdjacency
from pegneo.storage.store import GraphStore
from pegneo.syntax.expressions import conjunction
from pegneo.values.kinds import Kind, elements, integers

#: A smaller batch is not worth folding.
LEAST_FOLDED = 1024


def weights_of(batch: Batch, columns: tuple[str, ...]) -> Floats:
    return math.prod((np.asarray(batch.columns[name]) for name in columns), start=np.ones(len(batch)))


class CountBranchExec(Operator[logical.CountBranch]):
    """A row gives a row for each record of its entity from which the branch has matches."""

    def run(self, stream: Stream, execution: Execution) -> Stream:
        node, lineage, components = self.node, execution.lineage, execution.store.components
        for batch in stream:
            records = batch.numbers(node.branch.step.source)
            is_alone = components.is_alone[records].all()
            origin, peers = (np.arange(len(batch)), records) if is_alone else components.peers_of(records)
            weights = _matches(execution, node.branch, np.array(peers, np.int64))
            if len(rows := np.flatnonzero(weights > 0)) < len(weights):
                origin, peers, weights = origin[rows], peers[rows], weights[rows]
            weighted = batch.take(origin).with_columns({node.weight: pa.array(weights), node.record: integers(peers)})
            yield weighted if is_alone else weighted.where(lineage, lineage.same(records[origin], peers))


def _matches(execution: Execution, branch: logical.Branch, records: Longs) -> Floats:
    """Count the matches of a branch that start with an edge row of each record. Each list is read only twice."""
    check_interrupts()
    store, count = execution.store, len(execution.store.components.of_record)
    adjacency, component = store.adjacency(branch.step.types, branch.step.direction), store.components.of_record
    different, far = np.empty(min(len(records), count), np.int64), np.empty(count, np.int64)
    sizes = _list_neighbours(adjacency, component, records, np.zeros(count, np.int8), different, far)
    different, far = different[: sizes[0]], far[: sizes[1]]
    far = far[store.may_have(branch.labels, far)]
    if branch.conditions and len(far):
        nodes = Batch.certain({branch.step.target: elements(Kind.NODE, far)}, len(far))
        far = far[lineage_of(conjunction(branch.conditions), nodes, execution) == TRUE]
    weights, sums = np.zeros((2, count))
    weights[far] = math.prod(_matches(execution, below, far) for below in branch.below)
    _sum_over_neighbours(adjacency, component, different, weights, sums)
    return sums[records]


@kernel
def _list_neighbours(
    adjacency: RecordAdjacency, component: Ids, records: Longs, seen: Array, different: Longs, far: Longs
) -> tuple[int, int]:
    """Write the different records, and their different neighbours, and count both. `seen` has a bit for each list."""
    count = far_count = 0
    for record in records:
        if seen[record] & 1:
            continue
        seen[record], different[count], count = seen[record] | 1, record, count + 1
        for at in range(adjacency.start[component[record]], adjacency.start[component[record] + 1]):
            other = adjacency.far[at]
            if not seen[other] & 2:
                seen[other], far[far_count], far_count = seen[other] | 2, other, far_count + 1
    return count, far_count


@kernel
def _sum_over_neighbours(
    adjacency: RecordAdjacency, component: Ids, records: Longs, weights: Floats, sums: Floats
) -> None:
    for record in records:
        total = 0.0
        for at in range(adjacency.start[component[record]], adjacency.start[component[record] + 1]):
            total += weights[adjacency.far[at]] if adjacency.near[at] == record else 0.0
        sums[record] = total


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
