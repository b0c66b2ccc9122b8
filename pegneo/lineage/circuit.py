"""Formulas, as a Boolean circuit.

A formula is twice a gate's number, plus 1 if it is negated. A gate is either one of the graph's random variables (a
leaf of the circuit), or an OR of terms that are each an AND of two formulas. Only a gate in a cycle, which reachability
makes, has a term with a later gate; a cycle stands for its least solution. Certainty folds away as formulas are made,
so it needs no gates.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Array, Flags, Floats, Ids, Longs, expand, offsets, run_heads, sort_order
from pegneo.runtime.compiled import kernel
from pegneo.runtime.context import Reservation, check_interrupts

Formulas = Ids
FALSE, TRUE = 0, 1


def constant(count: int, formula: int) -> Formulas:
    formulas = np.empty(count, np.int32)
    formulas.fill(formula)
    return formulas


def is_doubtful(formulas: Formulas) -> Flags:
    return np.asarray(formulas > TRUE)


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
    """The gates that some formulas depend on, renumbered but in the same order. Gate 0 is still FALSE."""

    #: The formulas themselves, and each gate's number in the whole circuit.
    roots: Formulas
    gates: Longs
    term_start: Longs
    terms: Formulas
    #: The gates that are variables, and the names of those variables.
    leaves: Longs
    names: Longs
    #: The gates whose bits are already known, and their rows in the matrix of known bits.
    known: Longs
    rows: Longs
    #: The first gate of each cycle, and the gate after its last.
    cycles: Longs


class Circuit:
    def __init__(self) -> None:
        self._term_start, self._terms = GrowingArray(np.zeros(2, np.int64)), GrowingArray(np.zeros((0, 2), np.int32))
        #: By gate: its name if it is a variable, and its row of bits if those are known. Each is 0 otherwise.
        self._names, self._rows = GrowingArray(np.zeros(1, np.int64)), GrowingArray(np.zeros(1, np.int32))
        self._cycles: list[tuple[int, int]] = []
        #: For each coin, the probabilities that it holds and that it fails. Its name is its place here plus 1.
        self._chances = GrowingArray(np.zeros((0, 2)))

    @property
    def variable_names(self) -> Longs:
        return np.unique(self._names.array[self._names.array != 0])

    @property
    def all_variables(self) -> Formulas:
        return (2 * np.flatnonzero(self._names.array)).astype(np.int32)

    @property
    def next_formula(self) -> int:
        return 2 * self._names.size

    def gates(self, counts: Array, left: Formulas, right: Formulas, names: Longs | None = None) -> Formulas:
        """Add OR gates with `counts` terms each, and return their formulas. A term is `left` AND `right`."""
        first, count = self._names.size, len(counts)
        self._term_start.append(self._terms.size + np.cumsum(counts))
        self._terms.append(np.column_stack([left, right]))
        self._names.append(np.zeros(count, np.int64) if names is None else names)
        self._rows.append(np.zeros(count, np.int32))
        return np.arange(2 * first, 2 * (first + count), 2, dtype=np.int32)

    def cycle(self, counts: Array, left: Formulas, right: Formulas) -> Formulas:
        """Add gates as `gates` does, but let their terms name the new gates, which start at `next_formula`."""
        self._cycles.append((self._names.size, self._names.size + len(counts)))
        return self.gates(counts, left, right)

    def leaves(self, names: Longs) -> Formulas:
        return self.gates(np.zeros(len(names), np.int64), constant(0, TRUE), constant(0, TRUE), names)

    def coins(self, chances: Floats) -> Formulas:
        """Add variables that are independent of each other. Each has the probabilities that it holds and fails."""
        formulas: Formulas = (chances[:, 1] == 0).astype(np.int32)
        is_open, first = (chances != 0).all(axis=1), self._chances.size + 1
        self._chances.append(chances[is_open])
        formulas[is_open] = self.leaves(np.arange(first, self._chances.size + 1))
        return formulas

    @property
    def has_coins(self) -> bool:
        return self._chances.size > 0

    def names_of(self, variables: Formulas) -> Longs:
        return self._names.array.take(variables >> 1)

    def coin_chances(self, names: Longs) -> Floats:
        return self._chances.array[names - 1]

    def choices(self, p: Array, owner: Array) -> Formulas:
        """Return a formula for each outcome, such that exactly one of each owner's holds. They come as runs."""
        is_first, chances = run_heads(owner), np.empty((len(p), 2))
        _stopping_chances(np.ascontiguousarray(p, np.float64), is_first, chances)
        stops = self.coins(chances)
        is_reached = np.where(is_first, TRUE, self.next_formula + 2 * np.arange(-1, len(p) - 1)).astype(np.int32)
        self.gates(np.ones(len(p), np.int64), is_reached, stops ^ 1)
        return self.conjoin(is_reached, stops)

    def rows_of(self, formulas: Formulas) -> Ids:
        return self._rows.array.take(formulas >> 1)

    def note_rows(self, formulas: Formulas, rows: Array) -> None:
        """Record the rows that hold the bits of these formulas' gates. Their terms then serve only as provenance."""
        self._rows.array[formulas >> 1] = rows

    def conjoin(self, left: Formulas, right: Formulas) -> Formulas:
        result, terms = np.empty(len(left), np.int32), np.empty((len(left), 2), np.int32)
        sides = (np.ascontiguousarray(side, np.int32) for side in (left, right))
        if count := _conjoin(*sides, self.next_formula, result, terms):
            self.gates(np.ones(count, np.int64), terms[:count, 0], terms[:count, 1])
        return result

    def disjoin(self, left: Formulas, right: Formulas) -> Formulas:
        return self.conjoin(left ^ 1, right ^ 1) ^ 1

    def any_of(self, formulas: Formulas, group: Array, count: int) -> Formulas:
        """Return, for each group, the OR of its formulas."""
        result = constant(count, FALSE)
        result[group[formulas == TRUE]] = TRUE
        uncertain = is_doubtful(formulas).nonzero()[0]
        if not len(uncertain) or not len(uncertain := uncertain[result[group[uncertain]] == FALSE]):
            return result
        formulas, group = formulas[uncertain], group[uncertain]
        result[group] = formulas
        if (several := np.bincount(group[formulas != result[group]], minlength=count) > 0).any():
            uncertain = np.flatnonzero(several[group])
            uncertain = uncertain[sort_order(group[uncertain])]
            left, right, start = formulas[uncertain], constant(len(uncertain), TRUE), self._term_start.array
            # An AND becomes a term itself, so that its own gate need not be evaluated.
            gate = left >> 1
            plain = np.flatnonzero(
                (start[gate + 1] - start[gate] == 1) & (left & 1 == 0) & (self._rows.array[gate] == 0)
            )
            left[plain], right[plain] = self._terms.array[start[gate[plain]]].T
            result[several] = self.gates(np.bincount(group[uncertain], minlength=count)[several], left, right)
        return result

    def all_of(self, formulas: Formulas, group: Array, count: int) -> Formulas:
        return self.any_of(formulas ^ 1, group, count) ^ 1

    def cone(self, formulas: Formulas, through_known: bool = False) -> Cone:
        count = self._names.size
        rows = np.zeros(count, np.int32) if through_known else self._rows.array
        place, start = np.zeros(count, np.int32), self._term_start.array
        _mark(start, self._terms.array, rows, np.ascontiguousarray(formulas), place, np.empty(count, np.int32))
        gates = np.flatnonzero(place)
        place[gates] = np.arange(len(gates))
        is_open, names = rows[gates] == 0, self._names.array[gates]
        counts = np.where(is_open, start[1:][gates] - start[gates], 0)
        terms = self._terms.array.take(expand(start, gates[counts > 0])[1], axis=0)
        leaves, known = np.flatnonzero(is_open & (names != 0)), np.flatnonzero(self._rows.array[gates])
        return Cone(
            roots=place[formulas >> 1] << 1 | formulas & 1,
            gates=gates,
            term_start=offsets(counts),
            terms=place[terms >> 1] << 1 | terms & 1,
            leaves=leaves,
            names=names[leaves],
            known=known,
            rows=self._rows.array[gates[known]].astype(np.int64),
            cycles=np.searchsorted(gates, np.array(self._cycles, np.int64).reshape(-1, 2)),
        )


def gates_under(cone: Cone, is_listed: Array, steps: float = math.inf) -> Iterator[tuple[Longs, Longs] | None]:
    """Pair each root with each listed gate that it depends on, some roots at a time. End with None if steps run out."""
    done, (seen, stack) = 0, np.zeros((2, len(is_listed)), np.int32)
    pairs = np.empty(max(2 * len(is_listed), min(1 << 20, len(cone.roots) * len(is_listed))), np.int64)
    while done < len(cone.roots) and steps >= 0:
        check_interrupts()
        done, count, taken = _walk(cone.term_start, cone.terms, cone.roots, is_listed, done, seen, stack, pairs)
        steps -= taken
        yield pairs[:count] >> 32, pairs[:count] & 0xFFFFFFFF
    if done < len(cone.roots):
        yield None


@kernel
def _conjoin(left: Formulas, right: Formulas, next_formula: int, result: Formulas, terms: Formulas) -> int:
    """Write the pairs that need a new gate to `terms`, and return how many they are."""
    count = 0
    for at in range(len(left)):
        low, high = min(left[at], right[at]), max(left[at], right[at])
        if low > TRUE and low >> 1 != high >> 1:
            terms[count, 0], terms[count, 1], result[at] = low, high, next_formula + 2 * count
            count += 1
        else:
            result[at] = FALSE if low == FALSE or low == high ^ 1 else high
    return count


@kernel
def _walk(
    term_start: Longs, terms: Formulas, roots: Formulas, is_listed: Flags, root: int, seen: Ids, stack: Ids, out: Longs
) -> tuple[int, int, int]:
    """Go on while there is surely room for another root. Return the next root, the pairs found, and the steps."""
    count = steps = 0
    while root < len(roots) and count + len(is_listed) <= len(out) and steps < 1 << 22:
        stack[0], seen[roots[root] >> 1], size = roots[root] >> 1, root + 1, 1
        while size:
            size -= 1
            gate = stack[size]
            out[count] = root << 32 | gate
            count, steps = count + is_listed[gate], steps + 1 + term_start[gate + 1] - term_start[gate]
            for term in range(term_start[gate], term_start[gate + 1]):
                for side in range(2):
                    child = terms[term, side] >> 1
                    if seen[child] != root + 1:
                        seen[child], stack[size] = root + 1, child
                        size += 1
        root += 1
    return root, count, steps


@kernel
def _stopping_chances(p: Floats, is_first: Flags, chances: Floats) -> None:
    """Work out the chances of stopping at each outcome and of going on, given that no earlier one was taken."""
    rest = 0.0
    for at in range(len(p) - 1, -1, -1):
        total = rest + p[at]
        chances[at, 0], chances[at, 1] = (p[at] / total, rest / total) if total > 0 else (1.0, 0.0)
        rest = 0.0 if is_first[at] else total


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
