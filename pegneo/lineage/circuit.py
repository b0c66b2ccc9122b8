"""Events, as a Boolean circuit.

An event is twice a gate's number, plus 1 if it is negated. A gate is a leaf, which names one of the graph's doubts, or
an OR of terms that are each an AND of two events. Only a gate in a cycle, which reachability makes, has a term with a
later gate; a cycle stands for its least solution. Certainty folds away as events are made, so it needs no gates.
"""

import math
from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Array, Flags, Ids, Longs, expand, offsets, sort_order
from pegneo.runtime.compiled import kernel
from pegneo.runtime.context import Reservation

Formulas = Ids
FALSE, TRUE = 0, 1


def constant(count: int, event: int) -> Formulas:
    return np.full(count, event, np.int32)


def is_doubtful(events: Formulas) -> Flags:
    return np.asarray(events > TRUE)


class GrowingArray:
    """An array that is appended to. It counts against the memory of the call that last made it grow."""

    def __init__(self, first: Array) -> None:
        self._data, self.size = first, len(first)

    @property
    def array(self) -> Array:
        return self._data[: self.size]

    def append(self, values: Array) -> None:
        if (size := self.size + len(values)) > len(self._data):
            shape = max(1024, 2 * size), *self._data.shape[1:]
            self._reservation = Reservation(math.prod(shape) * self._data.itemsize)
            larger = np.empty(shape, self._data.dtype)
            larger[: self.size] = self.array
            self._data = larger
        self._data[self.size : size] = values
        self.size = size


class Cone(NamedTuple):
    """The gates that some events depend on, numbered anew but in the same order. Gate 0 is still FALSE."""

    #: The events, and each gate's number in the whole circuit.
    roots: Formulas
    gates: Longs
    term_start: Longs
    terms: Formulas
    #: The gates that are leaves, and their names.
    leaves: Longs
    names: Longs
    #: The gates whose bits are known already, and their rows among those.
    known: Longs
    rows: Longs
    #: The first gate of each cycle, and the one after its last.
    cycles: Longs


class Circuit:
    def __init__(self) -> None:
        self._term_start, self._terms = GrowingArray(np.zeros(2, np.int64)), GrowingArray(np.zeros((0, 2), np.int32))
        #: By gate: a leaf's name, and the row of its bits where they are known. Otherwise 0.
        self._names, self._rows = GrowingArray(np.zeros(1, np.int64)), GrowingArray(np.zeros(1, np.int32))
        self._cycles: list[tuple[int, int]] = []

    @property
    def variable_names(self) -> Longs:
        return np.unique(self._names.array[self._names.array != 0])

    @property
    def all_variables(self) -> Formulas:
        return (2 * np.flatnonzero(self._names.array)).astype(np.int32)

    @property
    def next_formula(self) -> int:
        return 2 * self._names.size

    def gates(self, counts: Array, one: Formulas, other: Formulas, names: Longs | None = None) -> Formulas:
        """New gates, with so many terms each."""
        first, count = self._names.size, len(counts)
        self._term_start.append(self._terms.size + np.cumsum(counts))
        self._terms.append(np.column_stack([one, other]))
        self._names.append(np.zeros(count, np.int64) if names is None else names)
        self._rows.append(np.zeros(count, np.int32))
        return np.arange(2 * first, 2 * (first + count), 2, dtype=np.int32)

    def cycle(self, counts: Array, one: Formulas, other: Formulas) -> Formulas:
        """As `gates`, where terms may name the new gates themselves, from `next_event` on."""
        self._cycles.append((self._names.size, self._names.size + len(counts)))
        return self.gates(counts, one, other)

    def leaves(self, names: Longs) -> Formulas:
        return self.gates(np.zeros(len(names), np.int64), constant(0, TRUE), constant(0, TRUE), names)

    def rows_of(self, events: Formulas) -> Ids:
        return self._rows.array.take(events >> 1)

    def note_rows(self, events: Formulas, rows: Array) -> None:
        """Note where their gates' bits are kept. Their terms then only say what they came from."""
        self._rows.array[events >> 1] = rows

    def conjoin(self, one: Formulas, other: Formulas) -> Formulas:
        low, high = np.minimum(one, other), np.maximum(one, other)
        result = np.where((low == FALSE) | (low == high ^ 1), FALSE, high).astype(np.int32, copy=False)
        if len(new := np.flatnonzero((low > TRUE) & (low >> 1 != high >> 1))):
            result[new] = self.gates(np.ones(len(new), np.int64), low[new], high[new])
        return result

    def disjoin(self, one: Formulas, other: Formulas) -> Formulas:
        return self.conjoin(one ^ 1, other ^ 1) ^ 1

    def any_of(self, events: Formulas, group: Array, count: int) -> Formulas:
        """For each group, the OR of its events."""
        result = constant(count, FALSE)
        result[group[events == TRUE]] = TRUE
        if not len(kept := np.flatnonzero(is_doubtful(events) & (result[group] == FALSE))):
            return result
        events, group = events[kept], group[kept]
        result[group] = events
        if (several := np.bincount(group[events != result[group]], minlength=count) > 0).any():
            kept = np.flatnonzero(several[group])
            kept = kept[sort_order(group[kept])]
            one, other, start = events[kept], constant(len(kept), TRUE), self._term_start.array
            # An AND becomes a term itself, so that its own gate need not be evaluated.
            gate = one >> 1
            plain = np.flatnonzero(
                (start[gate + 1] - start[gate] == 1) & (one & 1 == 0) & (self._rows.array[gate] == 0)
            )
            one[plain], other[plain] = self._terms.array[start[gate[plain]]].T
            result[several] = self.gates(np.bincount(group[kept], minlength=count)[several], one, other)
        return result

    def all_of(self, events: Formulas, group: Array, count: int) -> Formulas:
        return self.any_of(events ^ 1, group, count) ^ 1

    def cone(self, events: Formulas, through_known: bool = False) -> Cone:
        count = self._names.size
        rows = np.zeros(count, np.int32) if through_known else self._rows.array
        place, start = np.zeros(count, np.int32), self._term_start.array
        _mark(start, self._terms.array, rows, np.ascontiguousarray(events), place, np.empty(count, np.int32))
        gates = np.flatnonzero(place)
        place[gates] = np.arange(len(gates))
        is_open, names = rows[gates] == 0, self._names.array[gates]
        counts = np.where(is_open, start[1:][gates] - start[gates], 0)
        terms = self._terms.array.take(expand(start, gates[counts > 0])[1], axis=0)
        leaves, known = np.flatnonzero(is_open & (names != 0)), np.flatnonzero(self._rows.array[gates])
        return Cone(
            roots=place[events >> 1] << 1 | events & 1,
            gates=gates,
            term_start=offsets(counts),
            terms=place[terms >> 1] << 1 | terms & 1,
            leaves=leaves,
            names=names[leaves],
            known=known,
            rows=self._rows.array[gates[known]].astype(np.int64),
            cycles=np.searchsorted(gates, np.array(self._cycles, np.int64).reshape(-1, 2)),
        )


@kernel
def _mark(term_start: Longs, terms: Formulas, rows: Ids, roots: Formulas, marked: Ids, stack: Ids) -> None:
    marked[0], size = 1, 0
    for root in roots:
        if not marked[root >> 1]:
            marked[root >> 1], stack[0], size = 1, root >> 1, 1
        while size:
            size -= 1
            gate = stack[size]
            if rows[gate]:
                continue
            for term in range(term_start[gate], term_start[gate + 1]):
                for side in range(2):
                    child = terms[term, side] >> 1
                    if not marked[child]:
                        marked[child], stack[size] = 1, child
                        size += 1
