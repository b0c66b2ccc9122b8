"""Find where chains lead, without listing them. This costs what a search does, however many paths there are."""

from typing import NamedTuple

import numpy as np

from pegneo.execution.batch import Batch, Pace, Stream, range_slices
from pegneo.execution.operator import Execution, Operator
from pegneo.execution.searches import SearchGroup, Visits, search_groups
from pegneo.execution.steps import UsedEdges, steps_from
from pegneo.execution.vectors import nodes
from pegneo.lineage.circuit import FALSE, TRUE, Formulas, constant
from pegneo.model.arrays import Array, Flags, GrowingArray, Longs, offsets_of, sort_order, stack, take
from pegneo.model.hashing import numbered
from pegneo.planning import logical
from pegneo.runtime.compiled import kernel
from pegneo.runtime.context import require_memory

#: In place of a visit: a chain's start.
_START = -1
#: The bytes that a move costs, with the copies that sorting and filtering make.
_MOVE_BYTES = 96


class _Moves(NamedTuple):
    """Steps from one visit to another."""

    tail: Longs
    head: Longs
    lineage: Formulas


class ReachExec(Operator[logical.Reach]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        step, most, pace = self.node.step, self.node.length.most, self.pace()
        is_bounded = most is not None and most < len(execution.store.description.edges.p)
        for batch in stream:
            for group in search_groups(batch, step, self.node.starts_small):
                formulas = self._within(execution, group) if is_bounded else self._closure(execution, group)
                search, record = group.visits.of(slice(None))
                order, start = sort_order(search), offsets_of(search, len(group.starts))
                for origin, at in range_slices(start[group.search], start[group.search + 1], pace.sizes(batch)):
                    visit = order[at]
                    reached = group.rows.take(origin).with_columns({step.target: nodes(record[visit])})
                    yield reached.where(execution.lineage, formulas[visit])

    def _moves(self, execution: Execution, visits: Visits, used: UsedEdges, search: Array, record: Array) -> _Moves:
        """Take one step from each record. A move's tail is a place among those given."""
        parts, count = [_Moves(np.zeros(0, np.int64), np.zeros(0, np.int64), constant(0, TRUE))], 0
        for steps in steps_from(execution, self.node.step, record, Pace().sizes()):
            steps = used.avoided(execution, steps, search[steps.origin])
            parts.append(_Moves(steps.origin, visits.add(search[steps.origin], steps.far), steps.lineage))
            require_memory(_MOVE_BYTES * (count := count + len(steps.row)))
        return stack(*parts)

    def _within(self, execution: Execution, group: SearchGroup) -> Formulas:
        """Search length by length. What is certain by one length needs no second look."""
        (least, most), starts, visits = self.node.length, group.starts, group.visits
        lineage, used, reached = (
            execution.lineage,
            UsedEdges.of(starts, self.node.step),
            GrowingArray(constant(0, FALSE)),
        )
        search, record, formulas = _beginning(starts, self.node.step)
        if least == 0:
            reached.append(constant(len(visits.add(search, record)), TRUE))
        for _ in range(most or 0):
            moves = self._moves(execution, visits, used, search, record)
            reached.append(constant(len(visits) - reached.size, FALSE))
            if not len((moves := take(moves, reached.array[moves.head] != TRUE)).head):
                break
            which, first = numbered(moves.head, len(visits))
            heads = moves.head[first]
            formulas = lineage.any_of(lineage.conjoin(formulas[moves.tail], moves.lineage), which, len(heads))
            reached.array[heads] = lineage.disjoin(reached.array[heads], formulas)
            search, record = visits.of(heads)
            group.cost += len(which)
        return reached.array

    def _closure(self, execution: Execution, group: SearchGroup) -> Formulas:
        """Find every move that some world might make, and make a cycle of gates from them."""
        visits, used = group.visits, UsedEdges.of(group.starts, self.node.step)
        search, record, formulas = _beginning(group.starts, self.node.step)
        if self.node.length.least == 0:
            first = _Moves(search, visits.add(search, record), formulas)
        else:
            first = self._moves(execution, visits, used, search, record)
        parts, done, group.cost = [first._replace(tail=np.full(len(first.tail), _START))], 0, len(first.tail)
        while done < (count := len(visits)):
            moves = self._moves(execution, visits, used, *visits.of(slice(done, count)))
            parts.append(moves._replace(tail=moves.tail + done))
            done, group.cost = count, group.cost + len(moves.tail)
            require_memory(_MOVE_BYTES * group.cost)
        moves, is_certain = stack(*parts), np.zeros(len(visits) + 1, np.bool_)
        certain = take(moves, moves.lineage == TRUE)  # They are in the order of their tails.
        waiting = np.empty(len(is_certain), np.int64)
        _spread(offsets_of(certain.tail + 1, len(is_certain)), certain.head + 1, is_certain, waiting)
        moves = take(moves, ~is_certain[moves.head + 1] & (moves.head != moves.tail))
        moves = take(moves, sort_order(moves.head))
        gates = execution.lineage.next_formula + 2 * (np.cumsum(~is_certain) - 1)
        formulas = np.where(is_certain, TRUE, gates).astype(np.int32)
        counts = np.bincount(moves.head, minlength=len(visits))[~is_certain[1:]]
        execution.lineage.cycle(counts, formulas[moves.tail + 1], moves.lineage)
        return formulas[1:]


def _beginning(starts: Batch, step: logical.Step) -> tuple[Longs, Longs, Formulas]:
    return np.arange(len(starts)), starts.numbers(step.source), constant(len(starts), TRUE)


@kernel
def _spread(start: Longs, heads: Longs, reached: Flags, waiting: Longs) -> None:
    """Mark what node 0 leads to."""
    reached[0], waiting[0], count = True, 0, 1
    while count:
        count -= 1
        node = waiting[count]
        for at in range(start[node], start[node + 1]):
            if not reached[heads[at]]:
                reached[heads[at]], waiting[count] = True, heads[at]
                count += 1
