"""Exact probabilities of read-once formulas. No variable occurs twice in one, so its parts' probabilities multiply."""

from typing import NamedTuple

import numpy as np

from pegneo.lineage.circuit import Cone, Formulas
from pegneo.lineage.variables import Draws, VariableKind, atoms_in, is_of
from pegneo.lineage.worlds import Lineage
from pegneo.model.arrays import Floats, Ids, Longs
from pegneo.model.hashing import numbered
from pegneo.model.identity.groupings import Tree, chance_together
from pegneo.runtime.compiled import inlined, kernel

#: The budget of steps for all the formulas together, and the least that each formula gets.
_STEPS, _LEAST_STEPS = 1 << 24, 64
_UNKNOWN = np.nan
_SMALLEST = 5e-324


class _Gates(NamedTuple):
    term_start: Longs
    terms: Formulas
    #: Each formula's probability if all its parts were independent, or NaN where that is unknown. A gate and its
    #: negation each have an entry, because `1 - p` would cancel the digits of the smaller.
    p: Floats
    #: For a variable that is an interval, the index of its uniform number, counted after the blocks. Otherwise -1.
    source: Longs
    #: For an identity variable, its two atoms. For any other gate, the two are equal.
    left_atom: Ids
    right_atom: Ids


def read_once(lineage: Lineage, cone: Cone) -> Floats:
    """Return the probability of each root of the cone, or NaN if the root is not found to be read-once."""
    store, count, tree = lineage.store, len(cone.gates), lineage.store.groupings.tree
    is_same, is_coin = is_of(VariableKind.SAME, cone.names), is_of(VariableKind.COIN, cone.names)
    left, right = np.zeros((2, count), np.int32)
    gates = _Gates(cone.term_start, cone.terms, np.tile([0.0, 1.0], count), np.full(count, -1), left, right)
    by_gate = gates.p.reshape(count, 2)
    by_gate[cone.known] = _UNKNOWN
    if len(pairs := cone.leaves[is_same]):
        left[pairs], right[pairs] = atoms_in(cone.names[is_same])
        touched = np.flatnonzero(np.bincount(store.groupings.component[left[pairs]]))
        store.groupings.fill_matrices(store.components.blocks_in(touched), lineage.sampling.threads)
    by_gate[cone.leaves[is_coin]] = lineage.coin_chances(cone.names[is_coin])
    draws, draw_gates = Draws(store, cone.names[~is_same & ~is_coin]), cone.leaves[~is_same & ~is_coin]
    key, low, high = draws.settled_intervals()
    by_gate[draw_gates], by_gate[draw_gates[draws.settled]] = _UNKNOWN, np.column_stack([high - low, 1 - high + low])
    gates.source[draw_gates[draws.settled]] = len(tree.top) + numbered(key)[0]
    _multiply(gates, tree)
    p, steps = np.empty(len(cone.roots)), max(_LEAST_STEPS, _STEPS // max(1, len(cone.roots)))
    seen = np.zeros(count, np.int32), np.zeros(len(tree.top) + len(key), np.int32)
    _check(gates, tree, cone.roots, steps, *seen, np.empty(count, np.int32), p)
    return p


@kernel
def _multiply(gates: _Gates, tree: Tree) -> None:
    for gate in range(1, len(gates.source)):
        atom, partner = gates.left_atom[gate], gates.right_atom[gate]
        if atom != partner:
            p = 1.0
            while atom != partner and p == p:
                if tree.depth[atom] < tree.depth[partner]:
                    atom, partner = partner, atom
                block = tree.hangs_in[atom]
                ends = tree.hangs_in[partner] == block
                leaving = tree.place[partner] if ends else tree.top_place[block]
                p = _product(p, chance_together(tree, block, tree.place[atom], leaving))
                atom = partner if ends else tree.top[block]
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
    """Multiply two probabilities. If both are above 0, so is the result, however far the product underflows."""
    return max(left * right, _SMALLEST) if left > 0 and right > 0 else left * right


@kernel
def _check(
    gates: _Gates, tree: Tree, roots: Formulas, steps: int, gate_seen: Ids, source_seen: Ids, stack: Ids, out: Floats
) -> None:
    for at in range(len(roots)):
        p = gates.p[roots[at]]
        stack[0], size, mark, budget = roots[at] >> 1, 1, at + 1, steps if p == p else -1
        while size and budget >= 0:
            size -= 1
            gate = stack[size]
            source = gates.source[gate]
            if source >= 0:
                budget, source_seen[source] = -1 if source_seen[source] == mark else budget, mark
            atom, partner = gates.left_atom[gate], gates.right_atom[gate]
            while atom != partner and budget >= 0:
                if tree.depth[atom] < tree.depth[partner]:
                    atom, partner = partner, atom
                block = tree.hangs_in[atom]
                budget, source_seen[block] = -1 if source_seen[block] == mark else budget - 1, mark
                atom = partner if tree.hangs_in[partner] == block else tree.top[block]
            budget -= gates.term_start[gate + 1] - gates.term_start[gate]
            if budget < 0:
                break
            for term in range(gates.term_start[gate], gates.term_start[gate + 1]):
                for side in range(2):
                    child = gates.terms[term, side] >> 1
                    if child and gate_seen[child] == mark:
                        budget = -1
                    elif child:
                        gate_seen[child], stack[size] = mark, child
                        size += 1
        out[at] = _UNKNOWN if budget < 0 else min(1.0, p)
