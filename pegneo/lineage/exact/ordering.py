"""Choose the order in which to eliminate a formula's gates, which amounts to a tree decomposition.

Two gates are neighbours if a term involves both. Eliminating a gate joins all its neighbours. The next gate is the one
that would add the fewest such edges, by the estimate of Rothberg and Eisenstat. Among equals it is the one that was
touched last, so that a strip is swept from one end.
"""

from typing import NamedTuple

import numpy as np

from pegneo.lineage.coins import CoinCircuit, Visit
from pegneo.model.arrays import Ids, Longs
from pegneo.model.primitives import scramble
from pegneo.runtime.compiled import inlined, kernel, subroutine

#: No gate is eliminated while it has more neighbours than this.
MAX_WIDTH = 14
_SCORES = MAX_WIDTH * (MAX_WIDTH - 1) // 2 + 1
#: For each term and gate, there is room for so many edges, with those that elimination adds.
_EDGES_EACH = 4


class Ordering(NamedTuple):
    """Gates are known by their places in a `Visit`."""

    #: The gates in the order of their elimination, and each gate's turn in that order, or -1.
    gates: Ids
    turn: Ids
    #: By turn, as runs: the neighbours that the gate had then.
    scope_start: Ids
    scope: Ids
    #: By gate: its number of neighbours, how many of those are known to be a clique, and the first entry of its list.
    degree: Ids
    clique: Ids
    first: Ids
    #: The entries of linked lists, each a gate and the next entry. They hold neighbours, and the gates of each score.
    entries: Ids
    by_score: Ids
    #: A hash table of the edges.
    edges: Longs

    @classmethod
    def with_room(cls, gates: int, terms: int) -> "Ordering":
        room = _EDGES_EACH * (gates + terms) + 2 * _SCORES
        order, turn, start, degree, clique, first = np.empty((6, gates + 1), np.int32)
        entries, edges = np.empty((4 * room, 2), np.int32), np.empty(4 * room, np.int64)
        scope, by_score = np.empty(room, np.int32), np.empty(_SCORES, np.int32)
        return cls(order, turn, start, scope, degree, clique, first, entries, by_score, edges)


@kernel
def choose_order(circuit: CoinCircuit, search: Visit, count: int, terms: int, out: Ordering) -> tuple[bool, int]:
    """Order the gates that a search has found. Return whether that was possible, and the steps taken."""
    room, size, used = _EDGES_EACH * (count + terms) + 2 * _SCORES, 16, 0
    while size < 2 * room:
        size *= 2
    edges = out.edges[:size]
    for slot in range(size):
        edges[slot] = 0
    for gate in range(count):
        out.turn[gate], out.degree[gate], out.clique[gate], out.first[gate] = -1, 0, 1, -1
    for score in range(_SCORES):
        out.by_score[score] = -1
    for gate in range(count):
        for term in range(circuit.term_start[search.order[gate]], circuit.term_start[search.order[gate] + 1]):
            left, right = circuit.terms[term, 0] >> 1, circuit.terms[term, 1] >> 1
            left, right = search.place[left] if left else gate, search.place[right] if right else gate
            used = _join(out, edges, left, right, _join(out, edges, gate, right, _join(out, edges, gate, left, used)))
    edge_count, steps = used // 2, size // 8 + used
    for gate in range(count):
        used = _enqueue(out, gate, used)
    out.scope_start[0] = turn = score = 0
    while turn < count and score < _SCORES and edge_count + _SCORES < room:
        entry = out.by_score[score]
        if entry < 0:
            score += 1
            continue
        gate, out.by_score[score] = out.entries[entry, 0], out.entries[entry, 1]
        if out.turn[gate] >= 0 or _score(out, gate) != score:
            continue
        start = stop = out.scope_start[turn]
        entry = out.first[gate]
        while entry >= 0:
            out.scope[stop] = out.entries[entry, 0]
            stop, entry = stop + (out.turn[out.entries[entry, 0]] < 0), out.entries[entry, 1]
        before = used
        for at in range(start, stop):
            for earlier in range(start, at):
                used = _join(out, edges, out.scope[at], out.scope[earlier], used)
        edge_count, steps = edge_count + (used - before) // 2, steps + 4 + (stop - start) * (stop - start)
        for at in range(start, stop):
            out.degree[out.scope[at]] -= 1
            out.clique[out.scope[at]] = stop - start - 1
            used = _enqueue(out, out.scope[at], used)
        out.gates[turn], out.turn[gate], out.scope_start[turn + 1] = gate, turn, stop
        turn, score = turn + 1, 0
    return turn == count, steps


@subroutine
def _join(out: Ordering, edges: Longs, left: int, right: int, used: int) -> int:
    """Make two gates neighbours. Return the number of entries that are then in use."""
    key = min(left, right) << 32 | max(left, right)
    slot = scramble(key) & len(edges) - 1
    while edges[slot] and edges[slot] != key:
        slot = slot + 1 & len(edges) - 1
    if left == right or edges[slot]:
        return used
    edges[slot] = key
    for end in range(2):
        out.entries[used + end, 0], out.entries[used + end, 1], out.first[left] = right, out.first[left], used + end
        out.degree[left] += 1
        left, right = right, left
    return used + 2


@inlined
def _score(out: Ordering, gate: int) -> int:
    degree, clique = int(out.degree[gate]), int(out.clique[gate])
    fill = max(0, degree * (degree - 1) - clique * (clique - 1)) // 2
    # With only one neighbour outside its clique, a gate leaves a clique that is no larger.
    return _SCORES if degree > MAX_WIDTH else min(fill, 2) if degree <= clique + 1 else fill


@inlined
def _enqueue(out: Ordering, gate: int, used: int) -> int:
    score = _score(out, gate)
    if score == _SCORES:
        return used
    out.entries[used, 0], out.entries[used, 1], out.by_score[score] = gate, out.by_score[score], used
    return used + 1
