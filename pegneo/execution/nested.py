"""The operators that run plans of their own: subqueries, OPTIONAL MATCH and UNION."""

import numpy as np
import pyarrow as pa

from pegneo.execution.batch import Batch, Stream, condensed, gather, grouped_by, range_slices
from pegneo.execution.operator import Execution, Operator
from pegneo.lineage.circuit import TRUE, Formulas
from pegneo.model.arrays import Longs, offsets_of, sort_order
from pegneo.planning import logical


class ArgumentExec(Operator[logical.Argument]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        for batch in stream:
            yield batch.with_columns(execution.outer.only(self.node.columns).take(batch.outer).vectors)


class ExistsExec(Operator[logical.Exists]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        node, lineage = self.node, execution.lineage
        for batch in stream:
            which, outer = _different_imports(batch, node)
            exists = _has_rows(execution, execution.run_for(outer, self.inner[0]), len(outer))[which]
            if node.column is None:
                yield batch.where(lineage, exists ^ int(node.is_negated))
            else:
                twice, is_false = np.divmod(np.arange(2 * len(batch)), 2)
                both = batch.take(twice).with_columns({node.column: pa.array(is_false == 0)})
                yield both.where(lineage, exists[twice] ^ is_false.astype(np.int32))


class ApplyExec(Operator[logical.Apply]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        names, pace = sorted(self.node.defines()), self.pace()
        for batch in stream:
            which, outer = _different_imports(batch, self.node)
            results = gather((inner.only(names) for inner in execution.run_for(outer, self.inner[0])), names)
            if self.node.is_optional:
                nulls = Batch.starting(len(outer)).with_columns(dict.fromkeys(names, pa.nulls(len(outer))))
                results = gather(
                    [results, nulls.with_lineage(_has_rows(execution, iter([results]), len(outer)) ^ 1)], names
                )
            order, start = sort_order(results.outer), offsets_of(results.outer, len(outer))
            for origin, at in range_slices(start[which], start[which + 1], pace.sizes(batch)):
                chosen = results.take(order[at])
                yield batch.take(origin).with_columns(chosen.vectors).where(execution.lineage, chosen.lineage)


class UnionAllExec(Operator[logical.UnionAll]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        for batch in stream:
            names = sorted(self.node.columns_after(set(batch.vectors)))
            for branch in self.inner:
                yield from (result.only(names) for result in execution.run(branch, [batch]))


def _different_imports(batch: Batch, node: logical.Correlated) -> tuple[Longs, Batch]:
    """Return which of the different values of the imported columns each row has, and those values."""
    which, first = grouped_by(batch, node.imports)
    return which, batch.only(node.imports).take(first)


def _has_rows(execution: Execution, stream: Stream, count: int) -> Formulas:
    """Return, for each row outside, the formula that the subquery has any row. Stop once that is certain for all."""
    is_certain = np.zeros(count, np.bool_)

    def until_certain() -> Stream:
        for batch in stream:
            yield batch.only(())
            is_certain[batch.outer[batch.lineage == TRUE]] = True
            if is_certain.all():
                return

    rows = gather(condensed(execution.lineage, until_certain()))
    execution.lineage.rely_on_absence()
    return execution.lineage.any_of(rows.lineage, rows.outer, count)
