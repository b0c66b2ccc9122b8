"""The operators that a pattern starts from. Each is first in its pipeline, so its input is one empty row."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from pegneo.execution.batch import Batch, Stream, slices
from pegneo.execution.operator import Execution, Node, Operator
from pegneo.execution.shannon import lineage_of
from pegneo.execution.steps import adjacency_of, all_steps, step_columns
from pegneo.execution.vectors import nodes
from pegneo.model.arrays import Array, sort_order
from pegneo.planning import logical
from pegneo.planning.seeks import Seek, find_seek
from pegneo.storage.narrowing import may_reach
from pegneo.syntax.expressions import Expression, conjunction

#: Testing a record costs about as much as passing over so many cells of a property.
_CELLS_PER_TEST = 32


class ScanExec(Operator[Node]):
    """A scan that gives only the execution's morsel of its rows."""

    @abstractmethod
    def count(self, execution: Execution) -> int:
        """Return how many rows it has to look at, or 0 if they are not worth splitting."""


class NodeScanExec(ScanExec[logical.NodeScan]):
    @cached_property
    def _seek(self) -> Seek | None:
        return find_seek(self.node.conditions, self.node.node)

    @property
    def name(self) -> str:
        if self._seek is not None:
            return "IdSeek" if self._seek.key == "id" else "PropertySeek"
        return "LabelScan" if self.node.labels else "AllNodesScan"

    def count(self, execution: Execution) -> int:
        return 0 if self._seek else len(self._candidates(execution)[0])

    def run(self, stream: Stream, execution: Execution) -> Stream:
        records, conditions = self._candidates(execution)
        records = records[execution.morsel]
        if self.node.starts_small and execution.store.components.has_merges:
            records = records[sort_order(execution.store.components.of_record[records])]
        for part in slices(len(records), self.pace().sizes()):
            batch = Batch.certain({self.node.node: nodes(records[part])}, part.stop - part.start)
            yield batch.with_lineage(lineage_of(conjunction(conditions), batch, execution)) if conditions else batch

    def _candidates(self, execution: Execution) -> tuple[Array, Sequence[Expression]]:
        """Return the records to start from, and the conditions that they must still be tested for."""
        store, seek, conditions = execution.store, self._seek, self.node.conditions
        labelled = [store.label_index(label).candidates for label in self.node.labels]
        count = len(store.components.of_record)
        if seek is not None and (seek.key == "id" or not labelled or sum(map(len, labelled)) * _CELLS_PER_TEST > count):
            records = seek.records(store, execution.environment)
            if records is not None:
                return records, [condition for condition in conditions if condition is not seek.settles]
        if not labelled:
            return np.arange(count), conditions

        def likely() -> Array:
            records: Array = reduce(np.union1d, labelled)
            return records[may_reach(store, self.node.labels, self.node.least_p, records)]

        return store.derived((NodeScanExec, self.node.labels, self.node.least_p), likely), conditions


class RelationshipScanExec(ScanExec[logical.RelationshipScan]):
    def count(self, execution: Execution) -> int:
        return len(adjacency_of(execution, self.node.step).row)

    def run(self, stream: Stream, execution: Execution) -> Stream:
        step, entries = self.node.step, range(self.count(execution))[execution.morsel]
        for part in slices(len(entries), self.pace().sizes()):
            steps = all_steps(execution, step, entries[part])
            columns = step_columns(step, steps) | {step.source: nodes(steps.near)}
            yield Batch(columns, steps.lineage, np.zeros(len(steps.row), np.int64))


class IndexMatchExec(Operator[logical.IndexMatch]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        assert execution.matcher is not None
        sizes = self.pace().sizes()
        for matches in execution.matcher(self.node, execution.statement):
            for part in slices(len(matches), sizes):
                columns = {node.name: nodes(matches[part, at]) for at, node in enumerate(self.node.nodes)}
                yield Batch.certain(columns, part.stop - part.start)
