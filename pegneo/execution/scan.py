"""The operators that a pattern starts from. Each is first in its pipeline, so its input is one empty row."""

from functools import cached_property, reduce

import numpy as np

from pegneo.execution.batch import Batch, Stream
from pegneo.execution.operator import Execution, Operator
from pegneo.execution.shannon import lineage_of
from pegneo.execution.steps import all_steps, step_columns
from pegneo.model.arrays import Array, sort_order
from pegneo.planning import logical
from pegneo.planning.seeks import Seek, find_seek
from pegneo.syntax.expressions import conjunction
from pegneo.values.kinds import Kind, elements
from pegneo.values.sequences import item_slices

#: Testing a record costs about as much as passing over so many cells of a property.
_CELLS_PER_TEST = 32


class NodeScanExec(Operator[logical.NodeScan]):
    @cached_property
    def _seek(self) -> Seek | None:
        return find_seek(self.node.conditions, self.node.node)

    @property
    def name(self) -> str:
        if self._seek is not None:
            return "IdSeek" if self._seek.key == "id" else "PropertySeek"
        return "LabelScan" if self.node.labels else "AllNodesScan"

    def run(self, stream: Stream, execution: Execution) -> Stream:
        records, conditions = self._candidates(execution), self.node.conditions
        if self.node.starts_small and execution.store.components.has_merges:
            records = records[sort_order(execution.store.components.of_record[records])]
        for _, places in item_slices(np.array([len(records)]), self.pace().sizes()):
            batch = Batch.certain({self.node.node: elements(Kind.NODE, records[places])}, len(places))
            yield batch.with_lineage(lineage_of(conjunction(conditions), batch, execution)) if conditions else batch

    def _candidates(self, execution: Execution) -> Array:
        store, seek = execution.store, self._seek
        labelled, count = (
            [store.label_index(label).candidates for label in self.node.labels],
            len(store.description.references),
        )
        if seek is not None and (seek.key == "id" or not labelled or sum(map(len, labelled)) * _CELLS_PER_TEST > count):
            records = seek.records(store, execution.environment)
            if records is not None:
                return records
        return reduce(np.union1d, labelled) if labelled else np.arange(count)


class RelationshipScanExec(Operator[logical.RelationshipScan]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        step = self.node.step
        for steps in all_steps(execution, step, self.pace().sizes()):
            columns = step_columns(step, steps) | {step.source: elements(Kind.NODE, steps.near)}
            yield Batch(columns, steps.lineage, np.zeros(len(steps.row), np.int64))


class IndexMatchExec(Operator[logical.IndexMatch]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        assert execution.matcher is not None
        pace = self.pace()
        for matches in execution.matcher(self.node, execution.statement):
            for _, rows in item_slices(np.array([len(matches)]), pace.sizes()):
                records = matches[rows[0] : rows[-1] + 1]
                columns = {node.name: elements(Kind.NODE, records[:, at]) for at, node in enumerate(self.node.nodes)}
                yield Batch.certain(columns, len(records))
