"""Exact probabilities for events in which no doubt comes twice: their parts are independent, so they multiply."""

from typing import NamedTuple

import numpy as np

from pegneo.lineage.circuit import Cone, Formulas
from pegneo.lineage.variables import Draws, VariableKind, atoms_in, is_of
from pegneo.model.arrays import Floats, Ids, Longs
from pegneo.model.identity.groupings import Tree, chance_together
from pegneo.runtime.compiled import inlined, kernel
from pegneo.storage.store import GraphStore

#: Steps for all the events together, though each gets a few.
_STEPS, _LEAST_STEPS = 1 << 24, 64
_UNKNOWN = np.nan
_SMALLEST = 5e-324


class _Gates(NamedTuple):
    term_start: Longs
    terms: Formulas
    #: By event, as if all parts were independent; NaN where that can't be said. A gate and its negation each have
    #: their own, because `1 - p` would cancel the digits of the smaller.
    p: Floats
    #: A leaf's number, counted after the blocks; or else -1.
    source: Longs
    #: A leaf's two atoms; or else two that are the same.
    one: Ids
    other: Ids


def read_once(store: GraphStore, cone: Cone, threads: int) -> Floats:
    """For each root, NaN unless it is of that kind."""
    count, tree, is_same = len(cone.gates), store.groupings.tree, is_of(VariableKind.SAME, cone.names)
    one, other = np.zeros((2, count), np.int32)
    gates = _Gates(cone.term_start, cone.terms, np.tile([0.0, 1.0], count), np.full(count, -1), one, other)
    by_gate = gates.p.reshape(count, 2)
    by_gate[cone.known] = _UNKNOWN
    if len(pairs := cone.leaves[is_same]):
        one[pairs], other[pairs] = atoms_in(cone.names[is_same])
        touched = np.flatnonzero(np.bincount(store.groupings.component[one[pairs]]))
        store.groupings.fill_matrices(store.components.blocks_in(touched), threads)
    draws, drawn = Draws(store, cone.names[~is_same]), cone.leaves[~is_same]
    key, low, high = draws.settled_intervals()
    by_gate[drawn], by_gate[drawn[draws.settled]] = _UNKNOWN, np.column_stack([high - low, 1 - high + low])
    gates.source[drawn[draws.settled]] = len(tree.top) + np.unique(key, return_inverse=True)[1]
    _multiply(gates, tree)
    found, steps = np.empty(len(cone.roots)), max(_LEAST_STEPS, _STEPS // max(1, len(cone.roots)))
    seen = np.zeros(count, np.int32), np.zeros(len(tree.top) + len(key), np.int32)
    _check(gates, tree, cone.roots, steps, *seen, np.empty(count, np.int32), found)
    return found


@kernel
def _multiply(gates: _Gates, tree: Tree) -> None:
    for gate in range(1, len(gates.source)):
        one, other = gates.one[gate], gates.other[gate]
        if one != other:
            p = 1.0
            while one != other and p == p:
                if tree.depth[one] < tree.depth[other]:
                    one, other = other, one
                block = tree.hangs_in[one]
                ends = tree.hangs_in[other] == block
                leaving = tree.place[other] if ends else tree.top_place[block]
                p = _product(p, chance_together(tree, block, tree.place[one], leaving))
                one = other if ends else tree.top[block]
            gates.p[2 * gate], gates.p[2 * gate + 1] = p, 0.0 if p > 1 else 1 - p
        for term in range(gates.term_start[gate], gates.term_start[gate + 1]):
            left, right = gates.terms[term, 0], gates.terms[term, 1]
            holds = _product(gates.p[left], gates.p[right])
            fails = gates.p[left ^ 1] + _product(gates.p[left], gates.p[right ^ 1])
            if max(left, right) >> 1 >= gate:
                holds = fails = _UNKNOWN
            gates.p[2 * gate] += _product(holds, gates.p[2 * gate + 1])
            gates.p[2 * gate + 1] = _product(fails, gates.p[2 * gate + 1])


@inlined
def _product(left: float, right: float) -> float:
    """What is possible stays above 0, however far the product underflows."""
    return max(left * right, _SMALLEST) if left > 0 and right > 0 else left * right


@kernel
def _check(
    gates: _Gates, tree: Tree, roots: Formulas, steps: int, gate_seen: Ids, source_seen: Ids, stack: Ids, found: Floats
) -> None:
    for at in range(len(roots)):
        p = gates.p[roots[at]]
        stack[0], size, mark, left = roots[at] >> 1, 1, at + 1, steps if p == p else -1
        while size and left >= 0:
            size -= 1
            gate = stack[size]
            source = gates.source[gate]
            if source >= 0:
                left, source_seen[source] = -1 if source_seen[source] == mark else left, mark
            one, other = gates.one[gate], gates.other[gate]
            while one != other and left >= 0:
                if tree.depth[one] < tree.depth[other]:
                    one, other = other, one
                block = tree.hangs_in[one]
                left, source_seen[block] = -1 if source_seen[block] == mark else left - 1, mark
                one = other if tree.hangs_in[other] == block else tree.top[block]
            left -= gates.term_start[gate + 1] - gates.term_start[gate]
            if left < 0:
                break
            for term in range(gates.term_start[gate], gates.term_start[gate + 1]):
                for side in range(2):
                    child = gates.terms[term, side] >> 1
                    if child and gate_seen[child] == mark:
                        left = -1
                    elif child:
                        gate_seen[child], stack[size] = mark, child
                        size += 1
        found[at] = _UNKNOWN if left < 0 else min(1.0, p)
