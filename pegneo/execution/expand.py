"""Follow one edge of a pattern, or a chain of them path by path."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pegneo.execution.batch import Batch, Pace, Stream
from pegneo.execution.operator import Execution, Operator
from pegneo.execution.steps import UsedEdges, chain_columns, step_columns, steps_from, steps_meeting
from pegneo.execution.vectors import nodes
from pegneo.lineage.circuit import Formulas
from pegneo.model.arrays import Longs, offsets
from pegneo.planning import logical
from pegneo.runtime.context import Reservation


class ExpandExec(Operator[logical.Expand]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        step, is_closing, pace = self.node.step, self.node.is_closing, self.pace()
        for batch in stream:
            used, targets = UsedEdges.of(batch, step), batch.numbers(step.target) if is_closing else None
            if self.node.meets:
                found = steps_meeting(execution, step, batch, self.node.meets, pace.sizes(batch))
            else:
                found = steps_from(execution, step, batch.numbers(step.source), pace.sizes(batch), targets)
            for steps in found:
                steps = used.avoided(execution, steps, steps.origin)
                columns = step_columns(step, steps)
                if is_closing:
                    del columns[step.target]
                yield batch.take(steps.origin).with_columns(columns).where(execution.lineage, steps.lineage)


class _Trails(NamedTuple):
    """Chains of one length that repeat no relationship. `rows` and `arrivals` have a column for each step."""

    origin: Longs
    end: Longs
    rows: Longs
    arrivals: Longs
    lineage: Formulas


class ExpandChainExec(Operator[logical.ExpandChain]):
    """It goes depth first, a batch at a time."""

    def run(self, stream: Stream, execution: Execution) -> Stream:
        step, (least, most), pace = self.node.step, self.node.length, self.pace()
        order = slice(None, None, -1 if step.is_reversed else 1)
        for batch in stream:
            none, used = np.zeros((len(batch), 0), np.int64), UsedEdges.of(batch, step)
            start = _Trails(np.arange(len(batch)), batch.numbers(step.source), none, none, batch.lineage)
            stack = [iter([start])]
            while stack:
                if (trails := next(stack[-1], None)) is None:
                    stack.pop()
                    continue
                if (length := trails.rows.shape[1]) >= least and not length % (len(step.cycle) or 1):
                    columns = chain_columns(step, trails.rows[:, order], trails.arrivals[:, order])
                    columns[step.target] = nodes(trails.end)
                    yield batch.take(trails.origin).with_columns(columns).with_lineage(trails.lineage)
                if most is None or length < most:
                    stack.append(self._longer(execution, trails, used, pace, batch))

    def _longer(
        self, execution: Execution, trails: _Trails, used: UsedEdges, pace: Pace, batch: Batch
    ) -> Iterator[_Trails]:
        step, (count, length) = self.node.step, trails.rows.shape
        # Each level of the stack holds its trails, and the steps from them, until all longer ones are done.
        _held = Reservation(count * (32 * length + 160))
        walked = UsedEdges(offsets(np.full(count, length)), trails.rows.ravel())
        in_turn = step.cycle[length % len(step.cycle)] if step.cycle else step
        for steps in steps_from(execution, in_turn, trails.end, pace.sizes(batch, cells_per_row=length + 1)):
            steps = walked.avoided(execution, steps, steps.origin)
            steps = used.avoided(execution, steps, trails.origin[steps.origin])
            steps = steps.with_lineage(execution.lineage.conjoin(trails.lineage[steps.origin], steps.lineage))
            if len(origin := steps.origin):
                arrivals = np.column_stack([trails.arrivals[origin], steps.near if step.is_reversed else steps.far])
                rows = np.column_stack([trails.rows[origin], steps.row])
                yield _Trails(trails.origin[origin], steps.far, rows, arrivals, steps.lineage)
