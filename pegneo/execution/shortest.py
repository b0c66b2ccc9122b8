"""Find the shortest paths between two bound nodes, by a breadth-first search in all worlds at once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pegneo.execution.batch import Batch, Pace, Stream, portions
from pegneo.execution.operator import Execution, Operator
from pegneo.execution.searches import SearchGroup, Visits, search_groups
from pegneo.execution.steps import UsedEdges, chain_columns, steps_from
from pegneo.lineage.circuit import FALSE, TRUE, Formulas, constant
from pegneo.model.arrays import Array, GrowingArray, Longs, positions, ranges, sort_order, stack, take
from pegneo.planning import logical
from pegneo.runtime.context import Reservation, check_interrupts, require_memory
from pegneo.values.kinds import lists

#: The bytes that a move takes.
_MOVE_BYTES = 28


class _Moves(NamedTuple):
    """Steps from one visit to another. Every record of the entity that a step arrives at is a head."""

    tail: Longs
    head: Longs
    row: Array
    arrival: Array
    lineage: Formulas


class _Layer(NamedTuple):
    #: The visits that may be at this distance, in order, and the worlds in which they are.
    visits: Longs
    lineage: Formulas
    #: The moves that lead here from the layer before, in the order of their heads.
    moves: _Moves
    reservation: Reservation


class ShortestPathsExec(Operator[logical.ShortestPaths]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        for batch in stream:
            for group in search_groups(batch, self.node.step, self.node.starts_small):
                rows, layers = group.rows, list[_Layer]()
                targets = group.visits.add(group.search, rows.numbers(self.node.step.target))
                for layer in self._layers(execution, group, targets):
                    layers.append(layer)
                    at = positions(layer.visits, targets)
                    ending = np.flatnonzero(at >= 0)
                    formulas = execution.lineage.conjoin(rows.lineage[ending], layer.lineage[at[ending]])
                    if len(ending := ending[formulas != FALSE]):
                        arrived = rows.take(ending).with_lineage(formulas[formulas != FALSE])
                        yield from self._paths(execution, arrived, targets[ending], layers, group.visits)
                group.cost = 16 * len(group.visits)

    def _layers(self, execution: Execution, group: SearchGroup, targets: Longs) -> Iterator[_Layer]:
        lineage, step, visits = execution.lineage, self.node.step, group.visits
        sources, used = group.starts.numbers(step.source), UsedEdges.of(group.starts, step)
        search, records = execution.store.components.peers_of(sources)
        heads, formulas = visits.add(search, records), lineage.same(sources[search], records)
        seen, length, most = GrowingArray(constant(len(visits), FALSE)), 0, self.node.length.most
        seen.array[heads] = formulas
        while len(heads) and (most is None or length < most):
            # A search that has surely found all its targets is over.
            goes_on = np.isin(visits.of(heads)[0], visits.of(targets[seen.array[targets] != TRUE])[0])
            heads, formulas = heads[goes_on], formulas[goes_on]
            moves = self._moves(execution, visits, used, heads)
            seen.append(constant(len(visits) - seen.size, FALSE))
            moves = take(moves, seen.array[moves.head] != TRUE)
            moves = take(moves, sort_order(moves.head))
            following, which = np.unique(moves.head, return_inverse=True)
            is_near = lineage.any_of(lineage.conjoin(formulas[moves.tail], moves.lineage), which, len(following))
            formulas = lineage.conjoin(is_near, seen.array[following] ^ 1)
            seen.array[following] = lineage.disjoin(seen.array[following], is_near)
            moves, is_possible = moves._replace(tail=heads[moves.tail]), lineage.is_possible(formulas)
            heads, formulas, length = following[is_possible], formulas[is_possible], length + 1
            yield _Layer(heads, formulas, moves, Reservation(_MOVE_BYTES * len(moves.row)))

    def _moves(self, execution: Execution, visits: Visits, used: UsedEdges, tails: Longs) -> _Moves:
        """Take one step from each visit. A move's tail is a place among those given."""
        lineage, (search, records), none = execution.lineage, visits.of(tails), np.zeros(0, np.int32)
        parts, count = [_Moves(np.zeros(0, np.int64), np.zeros(0, np.int64), none, none, none)], 0
        for steps in steps_from(execution, self.node.step, records, Pace().sizes()):
            steps = take(steps, steps.near == records[steps.origin])  # The entity's other records are tails too.
            steps = used.avoided(execution, steps, search[steps.origin])
            which, peers = execution.store.components.peers_of(steps.far)
            require_memory(4 * _MOVE_BYTES * (count := count + len(peers)))
            steps = take(steps, which)
            formulas = lineage.conjoin(steps.lineage, lineage.same(steps.far, peers))
            arrivals = steps.near if self.node.step.is_reversed else steps.far
            parts.append(_Moves(steps.origin, visits.add(search[steps.origin], peers), steps.row, arrivals, formulas))
        return stack(*parts)

    def _paths(self, execution: Execution, arrived: Batch, ends: Longs, layers: list[_Layer], visits: Visits) -> Stream:
        """Where the distance is right, every walk of that length is a shortest path. They are followed from the end."""
        step, lineage = self.node.step, execution.lineage
        if self.node.only_length:
            blanks = lists(np.full(len(arrived), len(layers)), pa.nulls(len(arrived) * len(layers)))
            yield arrived.with_columns(dict.fromkeys(self.node.defines(), blanks))
            return
        none, start = np.zeros((len(arrived), 0), np.int32), arrived.numbers(step.source)
        waiting = [(np.arange(len(arrived)), ends, none, none, arrived.lineage, Reservation())]
        while waiting:
            check_interrupts()
            origin, ends, rows, arrivals, formulas, _ = waiting.pop()
            if rows.shape[1] == len(layers):
                order = slice(None, None, 1 if step.is_reversed else -1)
                formulas = lineage.conjoin(formulas, lineage.same(start[origin], visits.of(ends)[1]))
                columns = chain_columns(step, rows[:, order], arrivals[:, order])
                yield arrived.take(origin).with_columns(columns).with_lineage(formulas)
                continue
            moves = layers[-1 - rows.shape[1]].moves
            begin, stop = (np.searchsorted(moves.head, ends, side) for side in ("left", "right"))
            for some in portions((stop - begin) * len(layers)):
                which, at = ranges(begin[some], stop[some])
                which, last, held = some[which], take(moves, at), Reservation(len(at) * (28 + 8 * rows.shape[1]))
                longer = np.column_stack([rows[which], last.row]), np.column_stack([arrivals[which], last.arrival])
                waiting.append(
                    (origin[which], last.tail, *longer, lineage.conjoin(formulas[which], last.lineage), held)
                )
