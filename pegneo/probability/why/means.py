"""Find the doubts that move a mean most, and its value if each holds and if not.

They are ranked by the variance in the column that knowing each would remove. Its square root is what is kept, since the
variance of very large or very small numbers doesn't fit in a float.
"""

from typing import NamedTuple

import numpy as np

from pegneo.execution.groups import LinearSum
from pegneo.lineage.bits import unpacked
from pegneo.lineage.circuit import Formulas, constant, gates_under
from pegneo.lineage.exact.choice import exactly
from pegneo.lineage.sources import sources_of
from pegneo.lineage.worlds import Lineage
from pegneo.model.arrays import Floats, Longs, distinct, take
from pegneo.probability.distribution import as_numbers
from pegneo.probability.why.runs import Located, estimates
from pegneo.probability.why.variables import DOUBTS, Variable, doubts_in
from pegneo.results.reason import Leaning
from pegneo.runtime.context import check_interrupts

#: Of a sum's variables, so many are worked out exactly.
_CANDIDATES = 64
_CELLS_AT_ONCE = 1 << 22


class _Effects(NamedTuple):
    """For some variables: their probabilities, the mean if each holds and if not, and the spread that it explains."""

    names: Longs
    p: Floats
    error: Floats
    if_true: Floats
    if_false: Floats
    gain: Floats


def doubts_of_mean(located: Located, row: int, title: str) -> list[Leaning] | None:
    """Return None if the run took the mean by linearity, and that is not exact for the doubts."""
    lineage, final, group = located.run.lineage, located.run.final, int(located.group[row])
    if title in final.sums and final.keys is not None and group >= 0:
        effects = _by_linearity(lineage, final.sums[title], group, int(final.keys.lineage[group]))
    else:
        outcomes = located.outcomes.take(np.flatnonzero(located.outcomes.outer == located.answer[row]))
        numbers, is_number = as_numbers(outcomes.columns[title])
        if not is_number.any() or not np.isfinite(numbers[is_number]).all():
            return []
        effects = _by_worlds(lineage, outcomes.lineage[is_number], numbers[is_number])
    if effects is None:
        return None
    best = take(
        effects, np.argsort(-np.float32(effects.gain / effects.gain.max(initial=1e-300)), kind="stable")[:DOUBTS]
    )
    rows = zip(*(column.tolist() for column in best), strict=True)
    return [
        Variable(lineage.store, name).leaning(p, error, if_true, if_false, title)
        for name, p, error, if_true, if_false, gain in rows
        if gain > 0
    ]


def _by_worlds(lineage: Lineage, outcomes: Formulas, numbers: Floats) -> _Effects:
    cone = lineage.cone(outcomes, through_known=True)
    names, first = np.unique(cone.names, return_index=True)
    bits, worlds = lineage.bits_apart(np.concatenate([outcomes, doubts_in(lineage, cone)[first]]))

    def pieces(rows: range) -> list[slice]:
        check_interrupts()
        step = 1 + _CELLS_AT_ONCE // worlds.count
        return [slice(at, min(at + step, rows.stop)) for at in rows[::step]]

    # In each world: its weight if the column has a number there, and that number.
    weight, value = np.zeros((2, worlds.count))
    for some in pieces(range(len(outcomes))):
        holds = unpacked(bits[some], worlds.count)
        weight, value = weight + holds.sum(axis=0), value + numbers[some] @ holds
    weight *= 1 if worlds.weights is None else worlds.weights
    weight /= max(weight.sum(), 1e-300)
    centred, sums = value - (mean := weight @ value), [np.zeros((4, 0))]
    for some in pieces(range(len(outcomes), len(bits))):
        holds = unpacked(bits[some], worlds.count)
        sums.append(np.array([side @ column for side in (holds, ~holds) for column in (weight, weight * centred)]))
    with_it, shift_with, without, shift_without = np.concatenate(sums, axis=1)
    above, below = shift_with / np.maximum(with_it, 1e-300), shift_without / np.maximum(without, 1e-300)
    gain = np.sqrt(with_it * without) * np.abs(above - below)
    # Among sampled worlds, a doubt that has no bearing still seems to explain a share of the variance. The more
    # doubts there are, the larger is the largest such share.
    by_chance = 1e-12 if worlds.weights is not None else (9 + 2 * np.log(1 + len(names))) * weight.max()
    noise = max(np.hypot.reduce(np.sqrt(weight * by_chance) * np.abs(centred)), 1e-12 * abs(mean))
    p, error = estimates(bits[len(outcomes) :], worlds)
    return _Effects(names, p, error, mean + above, mean + below, gain * (gain > noise))


def _by_linearity(lineage: Lineage, linear: LinearSum, group: int, exists: int) -> _Effects | None:
    terms = take(linear.terms, linear.terms.group == group)
    if np.isnan(chance := exactly(lineage, terms.lineage)[0]).any():
        return None
    cone = lineage.cone(terms.lineage)
    is_leaf, scores = np.isin(np.arange(len(cone.gates)), cone.leaves), np.zeros(len(cone.gates))
    for pairs in filter(None, gates_under(cone, is_leaf, 1 << 26)):
        scores += np.bincount(
            pairs[1], (np.abs(terms.value) * np.sqrt(chance * (1 - chance).clip(0)))[pairs[0]], len(scores)
        )
    names, first, which = np.unique(cone.names, return_index=True, return_inverse=True)
    best = np.argsort(-np.bincount(which, scores[cone.leaves], len(names)), kind="stable")[:_CANDIDATES]
    doubts = doubts_in(lineage, cone)[first[best]]
    sources = sources_of(lineage.store, lineage.cone(np.concatenate([doubts, terms.lineage])), lineage.behind_coins)
    if sources is None:
        return None
    # Only a term that shares a source with a doubt has another probability given that doubt.
    of_terms, pairs_of = take(sources, sources.owner >= len(doubts)), []
    for number in range(len(doubts)):
        dependent = np.isin(of_terms.source, sources.source[sources.owner == number])
        pairs_of.append(distinct(of_terms.owner[dependent]) - len(doubts))
    doubt, term = (
        np.repeat(np.arange(len(doubts)), list(map(len, pairs_of))),
        np.concatenate([np.zeros(0, np.int64), *pairs_of]),
    )
    others = terms.value @ chance - np.bincount(doubt, (terms.value * chance)[term], len(doubts))
    sides = []
    for literals in (doubts, doubts ^ 1):
        with_group = lineage.conjoin(literals, constant(len(doubts), exists))
        formulas = np.concatenate([literals, with_group, lineage.conjoin(literals[doubt], terms.lineage[term])])
        p, joint, of_pairs = np.split(exactly(lineage, formulas)[0], [len(doubts), 2 * len(doubts)])
        total = others * p + np.bincount(doubt, terms.value[term] * of_pairs, len(doubts))
        sides.append((p, joint, linear.base[group] + total / np.maximum(joint, 1e-300)))
    (p, with_it, if_true), (_, without, if_false) = sides
    share = with_it / (with_it + without)
    gain = np.sqrt((share * (without / (with_it + without))).clip(0)) * np.abs(if_true - if_false)
    if np.isnan(gain).any():
        return None
    return _Effects(
        names[best], p, np.zeros(len(p)), if_true, if_false, gain * ~np.isclose(if_true, if_false, 1e-12, 0)
    )
