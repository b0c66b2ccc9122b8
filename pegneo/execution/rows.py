"""The operators that work row by row: filters, projections, and making or merging rows."""

import numpy as np
import pyarrow as pa

from pegneo.execution.batch import Batch, Stream, condensed, gather, merged, merged_across, range_slices
from pegneo.execution.operator import Execution, Operator
from pegneo.execution.shannon import lineage_of, with_values
from pegneo.execution.vectors import nodes
from pegneo.planning import logical
from pegneo.planning.binder.scope import written_name
from pegneo.runtime.context import Reservation
from pegneo.values.kinds import Kind, compound, integers, kind_of, lengths_of, lists, split
from pegneo.values.sequences import appended, as_lists, item_slices, of_columns


class FilterExec(Operator[logical.Filter]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        for batch in stream:
            yield batch.where(execution.lineage, lineage_of(self.node.condition, batch, execution))


class ProjectExec(Operator[logical.Project]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        for batch in stream:
            yield with_values(batch, self.node.items, execution)


class RequireNodeExec(Operator[logical.RequireNode]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        column = self.node.column
        for batch in stream:
            for rows, values in split(batch.columns[column]):
                if kind_of(values) != Kind.NODE:
                    problem = f"{written_name(column)!r} is {kind_of(values)}, and this needs a node"
                    raise execution.statement.error(self.node.at, problem)
                yield batch.take(rows).with_columns({column: values})


class ExpandRecordsExec(Operator[logical.ExpandRecords]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        components, lineage, column, pace = execution.store.components, execution.lineage, self.node.node, self.pace()
        for batch in stream:
            records = batch.numbers(column)
            if (is_alone := components.is_alone[records] | (records < 0)).all():
                yield batch
                continue
            component = components.of_record[records]
            first = components.member_start[component]
            stop = np.where(is_alone, first + 1, components.member_start[component + 1])
            for origin, at in range_slices(first, stop, pace.sizes(batch)):
                given = records[origin]
                peers = nodes(np.where(given < 0, -1, components.members[at]))
                yield (
                    batch.take(origin).with_columns({column: peers}).where(lineage, lineage.same(given, peers.numbers))
                )


class UnwindExec(Operator[logical.Unwind]):
    """A value that is no list is its own one item."""

    def run(self, stream: Stream, execution: Execution) -> Stream:
        node, pace = self.node, self.pace()
        for batch in stream:
            evaluated = with_values(batch, {node.column: node.items}, execution)
            source, done = as_lists(evaluated.columns[node.column]), 0
            items, others, _held = source.flatten(), evaluated.only(batch.vectors), Reservation(source.nbytes)
            for origin, place in item_slices(lengths_of(source), pace.sizes(others)):
                columns = {node.column: items[done : (done := done + len(origin))]}
                yield others.take(origin).with_columns(columns | ({node.place: integers(place)} if node.place else {}))


class MakePathExec(Operator[logical.MakePath]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        for batch in stream:
            nodes = of_columns([batch.columns[self.node.start]], len(batch))
            relationships = lists(np.zeros(len(batch), np.int64), pa.nulls(0))
            for edges, arrivals in self.node.links:
                nodes, relationships = (
                    appended(nodes, batch.columns[arrivals]),
                    appended(relationships, batch.columns[edges]),
                )
            yield batch.with_columns({self.node.column: compound(Kind.PATH, [nodes, relationships])})


class PruneExec(Operator[logical.Prune]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        pruned = (batch.only(self.node.columns) for batch in stream)
        return merged_across(execution.lineage, pruned) if self.node.merges else pruned


class DistinctExec(Operator[logical.Distinct]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        rows = gather(condensed(execution.lineage, (batch.only(self.node.columns) for batch in stream)))
        yield merged(execution.lineage, rows, exact=False)


class OutputExec(Operator[logical.Output]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        for batch in stream:
            yield Batch(
                {name: batch.vectors[column] for name, column in self.node.columns.items()}, batch.lineage, batch.outer
            )
