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

from pegneo.model.arrays import (
    Array,
    Flags,
    Floats,
    GrowingArray,
    Ids,
    Longs,
    as_longs,
    offsets,
    run_heads,
)
from pegneo.runtime.compiled import kernel
from pegneo.runtime.context import check_interrupts

Formulas = Ids
FALSE, TRUE = 0, 1
#: In place of the OR of a group: it needs a gate.
_SEVERAL = -1


def constant(count: int, formula: int) -> Formulas:
    formulas = np.empty(count, np.int32)
    formulas.fill(formula)
    return formulas


def is_doubtful(formulas: Formulas) -> Flags:
    return np.asarray(formulas > TRUE)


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

    @property
    def has_gates(self) -> bool:
        return self._names.size > 1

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

    def graft(self, cone: Cone, leaves: Formulas) -> Formulas:
        """Copy another circuit's cone onto some formulas that stand for its leaves. Return those of its roots."""
        is_inner = np.ones(len(cone.gates), np.bool_)
        is_inner[0] = is_inner[cone.leaves] = False
        before = self._names.size + offsets(is_inner)
        formulas = (2 * before[:-1]).astype(np.int32)
        formulas[0], formulas[cone.leaves] = FALSE, leaves
        self._cycles += [(first, stop) for first, stop in before[cone.cycles].tolist() if first < stop]
        terms = formulas.take(cone.terms >> 1) ^ cone.terms & 1
        self.gates(np.diff(cone.term_start)[is_inner], terms[:, 0], terms[:, 1])
        return formulas.take(cone.roots >> 1) ^ cone.roots & 1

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
        left, right = np.ascontiguousarray(left, np.int32), np.ascontiguousarray(right, np.int32)
        if count := _conjoin(left, right, self.next_formula, result, terms):
            self.gates(np.ones(count, np.int64), terms[:count, 0], terms[:count, 1])
        return result

    def disjoin(self, left: Formulas, right: Formulas) -> Formulas:
        return self.conjoin(left ^ 1, right ^ 1) ^ 1

    def any_of(self, formulas: Formulas, group: Array, count: int) -> Formulas:
        """Return, for each group, the OR of its formulas."""
        formulas, group = np.ascontiguousarray(formulas, np.int32), as_longs(group)
        result, sizes = np.zeros(count, np.int32), np.zeros(count, np.int64)
        if _settle_groups(formulas, group, result, sizes):
            several = (result == _SEVERAL).nonzero()[0]
            sizes[several] = (start := offsets(counts := sizes[several]))[:-1]
            terms, circuit = np.empty((start[-1], 2), np.int32), (self._term_start.array, self._terms.array)
            _gather_terms(*circuit, self._rows.array, formulas, group, result, sizes, terms)
            result[several] = self.gates(counts, terms[:, 0], terms[:, 1])
        return result

    def all_of(self, formulas: Formulas, group: Array, count: int) -> Formulas:
        return self.any_of(formulas ^ 1, group, count) ^ 1

    def cone(self, formulas: Formulas, through_known: bool = False) -> Cone:
        count = self._names.size
        rows = np.zeros(count, np.int32) if through_known else self._rows.array
        place, start = np.zeros(count, np.int32), self._term_start.array
        circuit, roots = (start, self._terms.array, rows), np.ascontiguousarray(formulas)
        terms = np.empty((_mark(*circuit, roots, place, np.empty(count, np.int32)), 2), np.int32)
        gates = (place != 0).nonzero()[0]
        place[gates], term_start = np.arange(len(gates)), np.zeros(len(gates) + 1, np.int64)
        _copy_terms(*circuit, gates, place, term_start, terms)
        names, known = self._names.array.take(gates), (self._rows.array.take(gates) != 0).nonzero()[0]
        leaves = ((rows.take(gates) == 0) & (names != 0)).nonzero()[0]
        return Cone(
            roots=place[formulas >> 1] << 1 | formulas & 1,
            gates=gates,
            term_start=term_start,
            terms=terms,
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
def _settle_groups(formulas: Formulas, group: Longs, result: Formulas, sizes: Longs) -> bool:
    """Give each group its OR if that needs no gate, and count its formulas in doubt. Say whether any may need one."""
    needs_gates = False
    for at in range(len(formulas)):
        formula, before = formulas[at], result[group[at]]
        sizes[group[at]] += formula > TRUE
        if formula == TRUE or before == FALSE:
            result[group[at]] = formula
        elif formula > TRUE and before > TRUE and formula != before:
            result[group[at]], needs_gates = _SEVERAL, True
    return needs_gates


@kernel
def _gather_terms(
    term_start: Longs,
    terms: Formulas,
    rows: Ids,
    formulas: Formulas,
    group: Longs,
    result: Formulas,
    places: Longs,
    out: Formulas,
) -> None:
    """Write the terms of the groups that need a gate. An AND is a term itself, so its own gate isn't evaluated."""
    for at in range(len(formulas)):
        left, right, gate = formulas[at], TRUE, formulas[at] >> 1
        if left > TRUE and result[group[at]] == _SEVERAL:
            if term_start[gate + 1] - term_start[gate] == 1 and not left & 1 and not rows[gate]:
                left, right = terms[term_start[gate], 0], terms[term_start[gate], 1]
            out[places[group[at]], 0], out[places[group[at]], 1] = left, right
            places[group[at]] += 1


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
def _mark(term_start: Longs, terms: Formulas, rows: Ids, roots: Formulas, marked: Ids, stack: Ids) -> int:
    """Mark the gates that the roots depend on, down to those whose bits are known. Return the number of their terms."""
    marked[0], size, count = 1, 0, 0
    for root in roots:
        if not marked[root >> 1]:
            marked[root >> 1], stack[0], size = 1, root >> 1, 1
        while size:
            size -= 1
            gate = stack[size]
            if rows[gate]:
                continue
            count += term_start[gate + 1] - term_start[gate]
            for term in range(term_start[gate], term_start[gate + 1]):
                for side in range(2):
                    child = terms[term, side] >> 1
                    if not marked[child]:
                        marked[child], stack[size] = 1, child
                        size += 1
    return count


@kernel
def _copy_terms(
    term_start: Longs, terms: Formulas, rows: Ids, gates: Longs, place: Ids, new_start: Longs, new_terms: Formulas
) -> None:
    count = 0
    for at in range(len(gates)):
        for term in range(term_start[gates[at]], 0 if rows[gates[at]] else term_start[gates[at] + 1]):
            for side in range(2):
                new_terms[count, side] = place[terms[term, side] >> 1] << 1 | terms[term, side] & 1
            count += 1
        new_start[at + 1] = count
