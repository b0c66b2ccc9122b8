"""Estimate small probabilities by importance sampling, after Karp and Luby.

A *proof* of a formula picks one term of each OR, and both sides of each AND. A sample picks a proof by weight, makes
its coins hold, and tosses the others. It then counts the proofs that hold, since any of them might have led to this
world. The samples that this takes don't depend on how rare the formula is. A cycle has no such proofs.

A weight must be at least its proof's probability, or a sample could count for any amount. So where the two sides of an
AND share a coin, only the lighter is part of the proof. The other is just tested in the sampled world.
"""

from typing import NamedTuple

import numpy as np

from pegneo.lineage.circuit import Formulas
from pegneo.lineage.coins import CoinCircuit, Visit, over_coins, visit
from pegneo.lineage.worlds import Lineage
from pegneo.model.arrays import Floats, Ids, Longs
from pegneo.model.primitives import scramble, uniform
from pegneo.runtime.compiled import inlined, kernel, subroutine
from pegneo.runtime.context import check_interrupts

#: The steps for all formulas together, and for one.
_STEPS, _STEPS_EACH = 1 << 29, 1 << 27
#: Samples are taken in runs of this length, until the standard error is this share of the estimate.
_RUN, _TARGET = 256, 0.03
#: An estimate with a larger share than this is of no use, unless it is surely below alpha.
_USEFUL = 0.1
#: The most words for the sets of coins below the gates of one formula.
_SET_WORDS = 1 << 23
#: In place of the side of a term that is only tested.
_NEITHER = -1


class _Scratch(NamedTuple):
    #: By formula: the summed weight of its proofs, and how many of them hold in the sampled world.
    weight: Floats
    proofs: Floats
    #: By gate: twice the number of the last sample that forced it, plus 1 if that was to be false.
    forced: Longs
    #: By term: the side that is only tested. By a gate's place in the search: the coins below it, as bits.
    tested: Ids
    coins: Longs
    pending: Ids
    state: Longs


def rare_probabilities(lineage: Lineage, formulas: Formulas, alpha: float) -> tuple[Floats, Floats]:
    """Return estimates and their standard errors, or NaN where this method doesn't serve."""
    results, done, steps = np.full((2, len(formulas)), np.nan), 0, 0
    if len(formulas):
        circuit, _ = over_coins(lineage, lineage.store, lineage.cone(formulas), _STEPS_EACH)
        search, gates = Visit.of(circuit), len(circuit.is_cyclic)
        weights, state = np.empty((2, 2 * gates)), np.zeros(2, np.int64)
        forced, tested = np.zeros(gates, np.int64), np.empty(len(circuit.terms), np.int32)
        coins, pending = np.empty(_SET_WORDS, np.int64), np.empty(2 * gates + 4, np.int32)
        scratch = _Scratch(weights[0], weights[1], forced, tested, coins, pending, state)
    while done < len(formulas) and steps < _STEPS:
        check_interrupts()
        done, taken = _estimate_some(circuit, done, lineage.sampling.seed % (1 << 63), alpha, search, scratch, results)
        steps += taken
    return results[0], results[1]


@kernel
def _estimate_some(
    circuit: CoinCircuit, at: int, seed: int, alpha: float, search: Visit, scratch: _Scratch, results: Floats
) -> tuple[int, int]:
    """Go on from one root for a while. Return the next root, and the steps taken."""
    steps = 0
    while at < len(circuit.roots) and steps < 1 << 22:
        root = circuit.roots[at]
        count, terms, has_cycle = visit(circuit, root, search, _STEPS_EACH // _RUN)
        at, steps = at + 1, steps + 1 + terms
        if count < 0 or has_cycle or root < 2:
            continue
        words = _find_shared_coins(circuit, search, count, scratch)
        if not words:
            continue
        steps += (count + terms) * words
        scratch.state[0] = scramble(scramble(seed) + at)
        _sum_proofs(circuit, search, count, scratch, scratch.weight, False)
        samples, total, squares, mean, error = 0, 0.0, 0.0, 0.0, 1.0
        while (samples + _RUN) * (count + terms) <= _STEPS_EACH and error > _TARGET * mean and samples < 64 * _RUN:
            for _ in range(_RUN):
                share = _sample(circuit, root, search, count, scratch)
                total, squares = total + share, squares + share * share
            samples += _RUN
            mean = total / samples
            # One more sample could have any share up to 1, but hardly differs where all so far are alike and above 0.
            jump = mean if squares / samples < 1.001 * mean * mean else 1.0
            error = np.sqrt(max(0.0, squares / samples - mean * mean) / samples + (jump / samples) ** 2)
            if (mean + 4 * error) * scratch.weight[root] < alpha:
                break
        steps += samples * (count + terms)
        if samples and (error <= _USEFUL * mean or (mean + 4 * error) * scratch.weight[root] < alpha):
            results[0, at - 1], results[1, at - 1] = min(1.0, mean * scratch.weight[root]), error * scratch.weight[root]
    return at, steps


@inlined
def _find_shared_coins(circuit: CoinCircuit, search: Visit, count: int, scratch: _Scratch) -> int:
    """Mark the terms whose sides share a coin. Return the words that a set of coins takes, or 0 if too many."""
    coins, sets = 0, scratch.coins
    for gate in search.order[:count]:
        coins += circuit.p[2 * gate] >= 0
    words, coins = coins // 64 + 1, 0
    if words * (count + 1) > len(sets):
        return 0
    for word in range(words * (count + 1)):
        sets[word] = 0
    for place in range(count):
        gate = search.order[place]
        if circuit.p[2 * gate] >= 0:
            sets[words * place + coins // 64], coins = 1 << coins % 64, coins + 1
        for term in range(circuit.term_start[gate], circuit.term_start[gate + 1]):
            left, right, shared = circuit.terms[term, 0] >> 1, circuit.terms[term, 1] >> 1, 0
            left, right = (
                words * (search.place[left] if left else count),
                words * (search.place[right] if right else count),
            )
            for word in range(words):
                shared |= sets[left + word] & sets[right + word]
                sets[words * place + word] |= sets[left + word] | sets[right + word]
            scratch.tested[term] = 0 if shared else _NEITHER
    return words


@inlined
def _of_term(circuit: CoinCircuit, term: int, scratch: _Scratch, sums: Floats) -> float:
    left, right, tested = sums[circuit.terms[term, 0]], sums[circuit.terms[term, 1]], scratch.tested[term]
    return float(left * right if tested == _NEITHER else left * (right > 0) if tested else right * (left > 0))


@subroutine
def _sum_proofs(
    circuit: CoinCircuit, search: Visit, count: int, scratch: _Scratch, sums: Floats, in_world: bool
) -> None:
    """Add up the proofs of each formula: their weights, or in a world that is drawn here those that hold.

    The negation of an AND is an OR. That of a longer OR is taken as it is, with the weight 1, and tested in the world.
    """
    sums[0], sums[1] = 0.0, 1.0
    for gate in search.order[:count]:
        holds, fails = circuit.p[2 * gate], circuit.p[2 * gate + 1]
        if holds >= 0 and in_world:
            is_forced = scratch.forced[gate] >> 1 == scratch.state[1]
            holds = 1.0 * (scratch.forced[gate] & 1 == 0 if is_forced else uniform(scratch.state) < holds)
            fails = 1 - holds
        elif holds < 0:
            first, holds = circuit.term_start[gate], 0.0
            for term in range(first, circuit.term_start[gate + 1]):
                if scratch.tested[term] != _NEITHER and not in_world:
                    scratch.tested[term] = sums[circuit.terms[term, 0]] < sums[circuit.terms[term, 1]]
                holds += _of_term(circuit, term, scratch, sums)
            fails = 1.0 * (holds == 0 or not in_world)
            if circuit.term_start[gate + 1] == first + 1:
                fails = sums[circuit.terms[first, 0] ^ 1] + sums[circuit.terms[first, 1] ^ 1]
        sums[2 * gate], sums[2 * gate + 1] = holds, fails


@inlined
def _sample(circuit: CoinCircuit, root: int, search: Visit, count: int, scratch: _Scratch) -> float:
    """Return one sample's estimate, as a share of the root's weight."""
    scratch.state[1] += 1
    weight, pending, size, tests, share = scratch.weight, scratch.pending, 1, 0, 1.0
    pending[0] = root
    for _ in range(4 * len(pending)):
        if not size or size + tests + 2 > len(pending):
            break
        size -= 1
        formula = pending[size]
        gate, point = formula >> 1, uniform(scratch.state) * weight[formula]
        term, stop = circuit.term_start[gate], circuit.term_start[gate + 1]
        if not gate:
            continue
        if circuit.p[formula] >= 0:
            scratch.forced[gate] = 2 * scratch.state[1] + (formula & 1)
        elif not formula & 1:
            while term + 1 < stop:
                point -= _of_term(circuit, term, scratch, weight)
                if point < 0:
                    break
                term += 1
            for side in range(2):
                if side == scratch.tested[term]:
                    tests += 1
                    pending[len(pending) - tests] = circuit.terms[term, side]
                else:
                    pending[size], size = circuit.terms[term, side], size + 1
        elif stop == term + 1:
            pending[size], size = circuit.terms[term, int(point >= weight[circuit.terms[term, 0] ^ 1])] ^ 1, size + 1
        else:
            tests += 1
            pending[len(pending) - tests] = formula
    if size:
        return np.nan
    _sum_proofs(circuit, search, count, scratch, scratch.proofs, True)
    for formula in pending[len(pending) - tests :]:
        share *= scratch.proofs[formula] > 0
    return share / scratch.proofs[root] if share and weight[root] else 0.0
