"""Exact probabilities of formulas with small treewidth, by variable elimination over their gates.

A *state* guesses the value of each gate on the boundary of the part that is done. It also says which of the true ones
are *proved* by a term of that part. A world agrees with exactly one set of guesses in which every true gate is proved,
so the states' weights add up to the formula's probability. They are never subtracted, and so keep their digits.

In a cycle, two gates must not prove each other. So a state also says which true gates would prove which others, as the
frontier search of Sekine, Imai and Tani does for network reliability. That relation is a matrix of 8 by 8 bits.
"""

from typing import NamedTuple

import numpy as np

from pegneo.lineage.coins import CoinCircuit, Visit, visit
from pegneo.lineage.exact.ordering import Ordering, choose_order
from pegneo.model.arrays import Floats, Ids, Longs
from pegneo.model.primitives import lowest_bit, scramble
from pegneo.runtime.compiled import inlined, kernel, subroutine

#: A table may have so many states, and all tables together so many, plus some for each gate.
_TABLE, _ALL_TABLES, _STATES_PER_GATE = 1 << 16, 1 << 22, 64
#: In a state's first word, the bits that say which gates are proved come after those of their values.
_PROVED = 32
_COLUMN, _DIAGONAL = 0x0101010101010101, 0x8040201008040201 - (1 << 64)
#: The first states hold the table of one term, and then the two tables that a join reads and writes in turn.
_WORKING = 8
_KEPT = _WORKING + 2 * _TABLE
_FAILED = -1


class _Tables(NamedTuple):
    #: By state: its values and proofs, its relation, and its weight.
    facts: Longs
    relation: Longs
    weight: Floats
    #: A hash table of the states being written. An entry has the number of its join in its high bits.
    slots: Longs
    joins: Longs
    #: By gate: its bit in a state; and the first of the terms, and of the earlier gates' tables, that wait for it.
    bit: Ids
    first_term: Ids
    first_table: Ids
    #: By turn: where the table that it left starts, and the next table that waits for the same gate.
    table_start: Ids
    next_table: Ids
    #: By term: its gate, its number in the circuit, and the next term that waits for the same gate.
    terms: Ids


class Eliminator:
    def __init__(self, circuit: CoinCircuit) -> None:
        gates, terms = len(circuit.is_cyclic), len(circuit.terms)
        self._circuit, self._search, self._ordering = circuit, Visit.of(circuit), Ordering.with_room(gates, terms)
        room = _KEPT + min(_ALL_TABLES + _STATES_PER_GATE * gates, 1 << 25)
        self._tables = _Tables(
            np.empty(room, np.int64),
            np.empty(room, np.int64),
            np.empty(room),
            np.zeros(2 * _TABLE, np.int64),
            np.zeros(1, np.int64),
            *np.empty((5, gates + 1), np.int32),
            np.empty((terms, 3), np.int32),  # type: ignore[call-arg]
        )

    def probabilities(self, roots: Ids, each: float, total: float) -> tuple[Floats, int]:
        """Try the roots in order, within a number of steps for each and for all. Return the steps taken too."""
        p = np.full(len(roots), np.nan)
        return p, _solve_all(self._circuit, roots, int(each), int(total), self._search, self._ordering, self._tables, p)


@kernel
def _solve_all(
    circuit: CoinCircuit, roots: Ids, each: int, total: int, search: Visit, order: Ordering, tables: _Tables, p: Floats
) -> int:
    steps = 0
    for at in range(len(roots)):
        most = min(each, total - steps)
        if most <= 0:
            break
        if roots[at] < 2:
            p[at] = roots[at]
            continue
        count, terms, has_cycle = visit(circuit, roots[at], search, most // 16)
        steps += 4 + 2 * terms
        if count < 0:
            continue
        is_ordered, taken = choose_order(circuit, search, count, terms, order)
        if is_ordered and _assign(circuit, search, count, has_cycle, order, tables):
            # Near 1, the probability of the negation has more digits.
            for is_negated in range(2):
                weight, more = _solve(circuit, roots[at] ^ is_negated, search, count, has_cycle, order, tables, most)
                p[at], taken = 1 - weight if is_negated else weight, taken + more
                if not weight > 0.999:
                    break
        steps += taken
    return steps


@inlined
def _assign(circuit: CoinCircuit, search: Visit, count: int, has_cycle: bool, order: Ordering, tables: _Tables) -> bool:
    """Give each gate a bit that none of its neighbours has, and each term to the first of its gates to go."""
    for turn in range(count - 1, -1, -1):
        gate, taken = order.gates[turn], 0
        for at in range(order.scope_start[turn], order.scope_start[turn + 1]):
            taken |= 1 << tables.bit[order.scope[at]]
        is_cyclic = has_cycle and circuit.is_cyclic[search.order[gate]]
        tables.bit[gate], tables.first_term[gate] = lowest_bit(~taken if is_cyclic else ~taken & -256), -1
        if is_cyclic and tables.bit[gate] >= 8:
            return False
    number = 0
    for gate in range(count):
        for term in range(circuit.term_start[search.order[gate]], circuit.term_start[search.order[gate] + 1]):
            first = gate
            for side in range(2):
                child = circuit.terms[term, side] >> 1
                if child and order.turn[search.place[child]] < order.turn[first]:
                    first = search.place[child]
            tables.terms[number, 0], tables.terms[number, 1] = gate, term
            tables.terms[number, 2], tables.first_term[first] = tables.first_term[first], number
            number += 1
    return True


@subroutine
def _solve(
    circuit: CoinCircuit,
    root: int,
    search: Visit,
    count: int,
    has_cycle: bool,
    order: Ordering,
    tables: _Tables,
    most: int,
) -> tuple[float, int]:
    """Return the root's probability, or NaN if that takes more than `most` steps; and the steps taken."""
    for gate in range(count):
        tables.first_table[gate] = -1
    tables.table_start[0], steps = _KEPT, 0
    for turn in range(count):
        gate = order.gates[turn]
        mask, start, size = 1 << tables.bit[gate], _WORKING, 0
        for value in range(2):
            p = circuit.p[2 * search.order[gate] + 1 - value]
            if search.order[gate] != root >> 1 or value != root & 1:
                facts = value * mask * (1 if p < 0 else 1 + (1 << _PROVED))  # A coin needs no proof.
                tables.facts[start + size], tables.relation[start + size], tables.weight[start + size] = (
                    facts,
                    0,
                    abs(p),
                )
                size += 1
        earlier, term = tables.first_table[gate], tables.first_term[gate]
        while earlier >= 0 or term >= 0:
            if earlier >= 0:
                first, stop, covered = int(tables.table_start[earlier]), int(tables.table_start[earlier + 1]), 0
                for at in range(order.scope_start[earlier], order.scope_start[earlier + 1]):
                    covered |= 1 << tables.bit[order.scope[at]]
                earlier = tables.next_table[earlier]
            else:
                first, (stop, covered) = 0, _table_of_term(circuit, search, tables, term)
                term = tables.terms[term, 2]
            steps += 2 + size * (stop - first) // 4
            target = 2 * _WORKING + _TABLE - start
            size = _FAILED if steps > most else _join(tables, start, size, first, stop, mask & covered, target)
            if size == _FAILED:
                return np.nan, min(steps, most)
            mask, start, steps = mask | covered, target, steps + 2 * size
        if tables.table_start[turn] + size > len(tables.weight):
            return np.nan, steps
        kept = _eliminate(tables, start, size, tables.bit[gate], tables.table_start[turn])
        tables.table_start[turn + 1], following = tables.table_start[turn] + kept, count
        for at in range(order.scope_start[turn], order.scope_start[turn + 1]):
            following = min(following, order.turn[order.scope[at]])
        if following < count:
            heir = order.gates[following]
            tables.next_table[turn], tables.first_table[heir] = tables.first_table[heir], turn
    last = tables.table_start[count - 1]
    return float(tables.weight[last]) if tables.table_start[count] > last else 0.0, steps


@inlined
def _table_of_term(circuit: CoinCircuit, search: Visit, tables: _Tables, number: int) -> tuple[int, int]:
    """Write the states that one term allows. Return their number, and the mask of the gates that they cover."""
    gate, term = tables.bit[tables.terms[number, 0]], tables.terms[number, 1]
    left, right = circuit.terms[term, 0], circuit.terms[term, 1]
    left_mask = 1 << tables.bit[search.place[left >> 1]] if left > 1 else 0
    right_mask = 1 << tables.bit[search.place[right >> 1]] if right > 1 else 0
    # Only the gates of cycles have the lowest eight bits.
    is_relayed = gate < 8 and 0 < left_mask < 256 and not left & 1
    covered = values = left_mask | right_mask | 1 << gate
    count = 0
    while True:
        holds = ((values & left_mask != 0) != left & 1) and ((values & right_mask != 0) != right & 1)
        if not holds or values >> gate & 1:
            tables.facts[count] = values | int(holds and not is_relayed) << _PROVED + gate
            tables.relation[count] = int(holds and is_relayed) << (8 * lowest_bit(left_mask) + gate & 63)
            tables.weight[count] = 1.0
            count += 1
        if not values:
            return count, covered
        values = values - 1 & covered


@inlined
def _join(tables: _Tables, start: int, size: int, first: int, stop: int, shared: int, target: int) -> int:
    """Combine each state of one table with those of another that guess the same. Return the number of results."""
    count, slots = 0, _fresh_slots(tables, size * (stop - first))
    for left in range(start, start + size):
        for right in range(first, stop):
            if (tables.facts[left] ^ tables.facts[right]) & shared:
                continue
            if count == _TABLE:
                return _FAILED
            facts, relation = tables.facts[left] | tables.facts[right], tables.relation[left] | tables.relation[right]
            if relation:
                facts, relation = _closed(facts, relation)
            count = _add(tables, slots, target, count, facts, relation, tables.weight[left] * tables.weight[right])
    return count


@inlined
def _closed(facts: int, relation: int) -> tuple[int, int]:
    """Make the relation transitive, pass the proofs along it, and drop what then says nothing."""
    pending, proved = facts & 255, facts >> _PROVED & 255
    while pending:
        gate = lowest_bit(pending)
        relation |= (relation >> gate & _COLUMN) * (relation >> 8 * gate & 255)
        pending &= pending - 1
    pending = proved
    while pending:
        proved |= relation >> 8 * lowest_bit(pending) & 255
        pending &= pending - 1
    return facts | proved << _PROVED, relation & ~(proved * _COLUMN) & ~_DIAGONAL


@inlined
def _eliminate(tables: _Tables, start: int, size: int, gate: int, target: int) -> int:
    """Drop the states in which a gate is true and can't be proved, and sum over the rest."""
    column, row = (_COLUMN << gate, 255 << 8 * gate) if gate < 8 else (0, 0)
    count, slots = 0, _fresh_slots(tables, size)
    for state in range(start, start + size):
        facts, relation = tables.facts[state], tables.relation[state]
        if not facts >> gate & 1 or facts >> _PROVED + gate & 1 or relation & column:
            facts &= ~(1 + (1 << _PROVED) << gate)
            count = _add(tables, slots, target, count, facts, relation & ~(column | row), tables.weight[state])
    return count


@inlined
def _fresh_slots(tables: _Tables, states: int) -> int:
    """Start a new hash table for up to so many states, and return its size."""
    tables.joins[0] += 1
    size = 16
    while size < 2 * min(states, _TABLE):
        size *= 2
    return size


@inlined
def _add(tables: _Tables, slots: int, target: int, count: int, facts: int, relation: int, weight: float) -> int:
    slot, join = scramble(facts * 31 + relation) & slots - 1, tables.joins[0]
    while tables.slots[slot] >> 20 == join:
        state = target + (tables.slots[slot] & (1 << 20) - 1)
        if tables.facts[state] == facts and tables.relation[state] == relation:
            tables.weight[state] += weight
            return count
        slot = slot + 1 & slots - 1
    tables.slots[slot], state = join << 20 | count, target + count
    tables.facts[state], tables.relation[state], tables.weight[state] = facts, relation, weight
    return count + 1
