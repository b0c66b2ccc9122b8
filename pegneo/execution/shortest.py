"""The shortest paths between two bound nodes, by a breadth-first search in all worlds at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pegneo.execution.base import Context
from pegneo.execution.batch import Batch, Stream, codes, grouped, portions
from pegneo.execution.expand import Walk, arrival
from pegneo.execution.numbering import PairNumbers
from pegneo.execution.reach import in_growing_groups
from pegneo.execution.steps import Used
from pegneo.lineage.circuit import FALSE, TRUE, Formulas, GrowingArray, constant
from pegneo.model.arrays import Ids, Longs, positions, ranges, sort_order, stack, take
from pegneo.runtime.context import check_interrupts
from pegneo.syntax.tree import Length
from pegneo.values.kinds import lists


class _Moves(NamedTuple):
    """Steps between pairs of a search and a reference. Every record of the entity that one arrives at is a head."""

    tail: Longs
    head: Longs
    row: Ids
    arrival: Ids
    events: Formulas


class _Layer(NamedTuple):
    #: In order: the pairs that may be at this distance, and the worlds in which they are.
    pairs: Longs
    events: Formulas
    #: Those that lead here from the layer before, in the order of their heads.
    moves: _Moves


@dataclass
class Shortest(Walk):
    length: Length
    #: Whether only the length is wanted. The lists then hold nulls, and the paths are never listed.
    only_length: bool

    def run(self, stream: Stream, context: Context) -> Stream:
        for rows in stream:
            search, first = grouped(rows.numbers(self.source), *(codes(rows.columns[name]) for name in self.avoids))
            sizes: list[int] = []
            for some in in_growing_groups(len(first), sizes):
                asking, pairs = np.flatnonzero((search >= some[0]) & (search <= some[-1])), PairNumbers()
                own, layers = rows.take(asking), list[_Layer]()
                wanted = pairs.numbers(search[asking] - some[0], own.numbers(self.target))
                for layer in self._layers(context, rows.take(first[some]), pairs, wanted):
                    layers.append(layer)
                    at = positions(layer.pairs, wanted)
                    ending = np.flatnonzero(at >= 0)
                    events = context.universe.conjoin(own.events[ending], layer.events[at[ending]])
                    if len(ending := ending[events != FALSE]):
                        found = own.take(ending).holding(events[events != FALSE])
                        yield from self._paths(context, found, wanted[ending], layers, pairs)
                sizes.append(16 * len(pairs))

    def _layers(self, context: Context, starts: Batch, pairs: PairNumbers, wanted: Longs) -> Iterator[_Layer]:
        universe, sources, used = context.universe, starts.numbers(self.source), self.used(starts)
        search, records = context.store.components.peers_of(sources)
        heads, events = pairs.numbers(search, records), universe.same(sources[search], records)
        seen, length = GrowingArray(constant(len(pairs), FALSE)), 0
        seen.array[heads] = events
        while len(heads) and (self.length.most is None or length < self.length.most):
            # A search that has surely found all its targets is over.
            going = np.isin(pairs.of(heads)[0], pairs.of(wanted[seen.array[wanted] != TRUE])[0])
            heads, events = heads[going], events[going]
            moves = self._moves(context, pairs, used, heads)
            seen.append(constant(len(pairs) - seen.size, FALSE))
            moves = take(moves, seen.array[moves.head] != TRUE)
            moves = take(moves, sort_order(moves.head))
            following, which = np.unique(moves.head, return_inverse=True)
            near = universe.any_of(universe.conjoin(events[moves.tail], moves.events), which, len(following))
            events = universe.conjoin(near, seen.array[following] ^ 1)
            seen.array[following] = universe.disjoin(seen.array[following], near)
            moves, kept = moves._replace(tail=heads[moves.tail]), universe.is_possible(events)
            heads, events, length = following[kept], events[kept], length + 1
            yield _Layer(heads, events, moves)

    def _moves(self, context: Context, pairs: PairNumbers, used: Used, tails: Longs) -> _Moves:
        """A move's tail is a place among those given."""
        universe, (search, records), none = context.universe, pairs.of(tails), np.zeros(0, np.int32)
        parts = [_Moves(np.zeros(0, np.int64), np.zeros(0, np.int64), none, none, none)]
        for steps in self.rule.steps(context, records):
            steps = take(steps, steps.near == records[steps.origin])  # The entity's other records are tails too.
            steps = used.avoided(context, steps, search[steps.origin])
            step, fellows = context.store.components.peers_of(steps.far)
            steps = take(steps, step)
            events = universe.conjoin(steps.events, universe.same(steps.far, fellows))
            arrivals = steps.near if self.is_reversed else steps.far
            parts.append(
                _Moves(steps.origin, pairs.numbers(search[steps.origin], fellows), steps.row, arrivals, events)
            )
        return stack(*parts)

    def _paths(self, context: Context, found: Batch, ends: Longs, layers: list[_Layer], pairs: PairNumbers) -> Stream:
        """Where the distance is right, every walk of that length is a shortest path. They are followed from the end."""
        if self.only_length:
            blanks = lists(np.full(len(found), len(layers)), pa.nulls(len(found) * len(layers)))
            yield found.having({self.edge: blanks, arrival(self.edge): blanks})
            return
        none, start = np.zeros((len(found), 0), np.int32), found.numbers(self.source)
        waiting = [(np.arange(len(found)), ends, none, none, found.events)]
        while waiting:
            check_interrupts()
            origin, ends, taken, arrivals, events = waiting.pop()
            if taken.shape[1] == len(layers):
                order = slice(None, None, 1 if self.is_reversed else -1)
                events = context.universe.conjoin(events, context.universe.same(start[origin], pairs.of(ends)[1]))
                yield found.take(origin).having(self.chains(taken[:, order], arrivals[:, order])).holding(events)
                continue
            moves = layers[-1 - taken.shape[1]].moves
            begin, stop = (np.searchsorted(moves.head, ends, side) for side in ("left", "right"))
            for some in portions((stop - begin) * len(layers)):
                which, at = ranges(begin[some], stop[some])
                which, own = some[which], take(moves, at)
                longer, further = (
                    np.column_stack([taken[which], own.row]),
                    np.column_stack([arrivals[which], own.arrival]),
                )
                waiting.append(
                    (origin[which], own.tail, longer, further, context.universe.conjoin(events[which], own.events))
                )

    def describe(self) -> str:
        name = "ShortestLength" if self.only_length else "ShortestPaths"
        return f"{name} {self.rule.text(self.source, self.target, self.length)}"

    def uses(self) -> set[str]:
        return super().uses() | {self.target}

    def makes(self) -> set[str]:
        return super().makes() - {self.target}
