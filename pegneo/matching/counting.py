"""Count the ways to bind the last variables without enumerating them.

Once no two unbound variables are neighbours, each may take any candidate of its domain, so long as no two take the
same. Variables whose domains don't overlap multiply. Those that do are counted together, by dynamic programming over
their subsets. The same sums, with weights, give the sum of the matches' probabilities.
"""

import numpy as np

from pegneo.matching.constraints import allowed_range, holder_of, related_to
from pegneo.matching.domains import STEPS_PER_UNIT, candidate_at, domain_of
from pegneo.matching.query_graph import QueryGraph
from pegneo.matching.state import EVERY_VARIABLE, MOST_OVERLAPPING, SearchMemory
from pegneo.model.adjacency import Adjacency
from pegneo.model.arrays import Array, Record
from pegneo.model.identity import Identity
from pegneo.model.primitives import count_bits, lowest_bit
from pegneo.runtime.compiled import inlined

#: Counts are held in doubles, which are exact below this.
_MOST_EXACT = 2.0**53
_NO_ENTRY = -1
_NOT_COUNTABLE = -1, 0.0, 0.0
#: The rows of `subsets`: the number of ways and their weight, first with the latest entity and then before it.
_WAYS, _WEIGHT, _WAYS_BEFORE, _WEIGHT_BEFORE = range(4)


@inlined
def count_completions(
    graph: Adjacency, identity: Identity, query: QueryGraph, state: Record, store: SearchMemory, depth: int
) -> bool:
    """Add all the completions of a partial match to the count, if they can be counted at once.

    They can't be if the threshold falls among them, if the limit does and they differ in probability, or if a
    completion may have two entities of one identity component.
    """
    frame = state.frames[depth]
    if not frame.independent or depth + 1 == len(query.variables):
        return False
    unbound, count, expected = frame.adjacent & ~frame.bound, 1.0, frame.probability
    entries, least, most = _list_entries(graph.neighbours, identity, query, state, store, depth)
    if entries < 0:
        return False
    while unbound:
        together, conflict = _overlapping(state, lowest_bit(unbound))
        unbound &= ~together
        if count_bits(together) > MOST_OVERLAPPING:
            return False
        ways, weight = state.tallies[lowest_bit(together)].ways, state.tallies[lowest_bit(together)].weight
        if count_bits(together) > 1:
            ways, weight = _count_distinct(state, store.entries, entries, together)
        if ways == 0:
            frame.variable, frame.conflict = lowest_bit(together), conflict
            return True
        count, expected = count * ways, expected * weight
    remaining = state.most - state.found
    if count > remaining and least == most and state.most < _MOST_EXACT:
        count, expected = float(remaining), remaining * least
    if count >= _MOST_EXACT or int(count) > remaining:
        return False
    state.found, state.expected, frame.conflict = state.found + int(count), state.expected + expected, EVERY_VARIABLE
    return True


@inlined
def _list_entries(
    neighbours: Array, identity: Identity, query: QueryGraph, state: Record, store: SearchMemory, depth: int
) -> tuple[int, float, float]:
    """Copy the feasible candidates of the domains to `entries`, and sum each domain up in `tallies`.

    Return the number of entries, and the least and the most that a completion's probability can be.
    """
    frame = state.frames[depth]
    unbound, count, least, most = frame.adjacent & ~frame.bound, 0, frame.probability, frame.probability
    while unbound:
        variable = lowest_bit(unbound)
        unbound &= unbound - 1
        domain, tally = domain_of(query, store.domains, variable, frame.bound), state.tallies[variable]
        if count + domain.stop - domain.start > len(store.entries):
            state.room = count + domain.stop - domain.start
            return _NOT_COUNTABLE
        state.budget -= (domain.stop - domain.start) // STEPS_PER_UNIT
        low, high, ordered = allowed_range(query, state, variable, frame.bound)
        tally.overlaps, tally.conflict = 1 << variable, domain.conflict | ordered
        first, total, lightest, heaviest = count, 0.0, 1.0, 0.0
        for at in range(domain.start, domain.stop):
            candidate = candidate_at(neighbours, store.pool, domain.pooled, at)
            entity, weight, holder = candidate.entity, candidate.weight, holder_of(state, frame.bound, candidate.entity)
            if holder or not low < entity < high:
                tally.conflict |= holder
                continue
            component = identity.component[np.uint32(entity)]
            if component >= 0:
                if related_to(identity.component, state, frame.in_doubt, entity):
                    return _NOT_COUNTABLE
                weight *= identity.existence[entity]
            if frame.probability * weight < state.threshold:
                tally.conflict |= frame.lowered_by | query.variables[variable].neighbours
                tally.conflict |= EVERY_VARIABLE if frame.probability * weight >= state.cut else 0
                if not domain.pooled and frame.probability * candidate.weight < state.cut:
                    break  # A group lists the heaviest first.
                continue
            entry = store.entries[np.uint64(count)]
            entry.entity, entry.variable, entry.weight = entity, variable, weight
            entry.key = entity if component < 0 else ~component
            if least * weight < state.threshold or not _link(state, store.entries, count):
                return _NOT_COUNTABLE
            count, total, lightest, heaviest = count + 1, total + weight, min(lightest, weight), max(heaviest, weight)
        tally.ways, tally.weight = count - first, total
        least, most = least * lightest, most * heaviest
    return count, least, most


@inlined
def _link(state: Record, entries: Array, number: int) -> bool:
    """Chain an entry to its entity's last one. Return False if another variable has another entity of its component."""
    entry = entries[np.uint64(number)]
    slot = entry.key & (len(entries) - 1)
    at = entries[np.uint64(slot)].first_in_slot
    if not 0 <= at < number or entries[at].key & (len(entries) - 1) != slot:
        at = _NO_ENTRY  # The slot's value is left over from an earlier count.
    entries[np.uint64(slot)].first_in_slot = number
    entry.next_in_slot, entry.same, entry.last = at, _NO_ENTRY, True
    while at != _NO_ENTRY:
        earlier = entries[np.uint64(at)]
        if earlier.entity == entry.entity and earlier.last:
            entry.same, earlier.last = at, False
            state.tallies[entry.variable].overlaps |= 1 << earlier.variable
            state.tallies[earlier.variable].overlaps |= 1 << entry.variable
        elif earlier.key == entry.key and earlier.entity != entry.entity and earlier.variable != entry.variable:
            return False
        at = earlier.next_in_slot
    return True


@inlined
def _overlapping(state: Record, variable: int) -> tuple[int, int]:
    """Return the variables that overlapping domains connect to this one, and the union of their conflict sets."""
    together, done, conflict = 1 << variable, 0, 0
    while together != done:
        variable = lowest_bit(together & ~done)
        done |= 1 << variable
        together |= state.tallies[variable].overlaps
        conflict |= state.tallies[variable].conflict
    return together, conflict


@inlined
def _count_distinct(state: Record, entries: Array, count: int, together: int) -> tuple[float, float]:
    """Return the number of ways to give some variables distinct entities, and the sum of those ways' weights.

    `subsets` holds both numbers for each subset of the variables, using the entities seen so far. Each entity goes to
    one variable or to none.
    """
    subsets, size = state.subsets, 1 << count_bits(together)
    state.budget -= count * size // STEPS_PER_UNIT**3
    for subset in range(size):
        subsets[_WAYS, subset] = subsets[_WEIGHT, subset] = subset == 0
    for last in range(count):
        if not (entries[last].last and together >> entries[last].variable & 1):
            continue
        for subset in range(size):
            subsets[_WAYS_BEFORE, subset], subsets[_WEIGHT_BEFORE, subset] = (
                subsets[_WAYS, subset],
                subsets[_WEIGHT, subset],
            )
        at = last
        while at != _NO_ENTRY:
            entry = entries[at]
            subset = bit = 1 << count_bits(together & (1 << entry.variable) - 1)
            while subset < size:
                subsets[_WAYS, np.uint64(subset)] += subsets[_WAYS_BEFORE, np.uint64(subset ^ bit)]
                subsets[_WEIGHT, np.uint64(subset)] += subsets[_WEIGHT_BEFORE, np.uint64(subset ^ bit)] * entry.weight
                subset = subset + 1 | bit
            at = entry.same
    return subsets[_WAYS, size - 1], subsets[_WEIGHT, size - 1]
