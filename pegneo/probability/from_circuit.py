"""Compute answers whose plan needed no worlds: exactly where a method fits, and otherwise by sampling their circuit.

The circuit is the same in every round, so a later round looks only at the answers that still need it.
"""

from functools import partial, reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pegneo.execution.batch import Batch
from pegneo.execution.groups import LinearSum, Terms
from pegneo.lineage.bits import evaluate
from pegneo.lineage.circuit import Cone
from pegneo.lineage.exact.choice import exactly
from pegneo.lineage.methods import Method
from pegneo.lineage.rare import rare_probabilities
from pegneo.lineage.sampled import ROUND
from pegneo.lineage.worlds import Lineage, Sampling
from pegneo.model.arrays import Flags, Floats, Longs, positions, take
from pegneo.probability.computed import Computed, Spread, Summary, places_among
from pegneo.probability.distribution import summaries_of
from pegneo.probability.estimate import Tally, batch_sums, relative
from pegneo.probability.run import Assumption, PreparedQuery, Run
from pegneo.storage.store import GraphStore
from pegneo.values.kinds import scatter

#: With an alpha below this, an answer that plain sampling leaves with more than a tenth in error counts as rare.
_RARE = 0.01


class _Mean(NamedTuple):
    """A sum's mean is an exact part, and the mean of the terms that have to be sampled."""

    summary: Summary
    exact: Floats
    terms: Terms
    #: The largest of those terms in each answer.
    jump: Floats


def from_circuit(query: PreparedQuery, spread: Spread, run: Run, answers: Batch, outcomes: Batch) -> Computed:
    lineage, (p, methods), means = run.lineage, exactly(run.lineage, answers.lineage), {}
    if run.final.keys is not None and run.final.sums:
        group = places_among(run.final.keys, answers, query.result.splitting)
        means = {title: _mean_of(lineage, _for_answers(linear, group), p) for title, linear in run.final.sums.items()}
    error, is_open, rounds = np.zeros(len(p)), np.isnan(p), 0
    for mean in means.values():
        is_open[mean.terms.group] = True
    if is_open.any():
        lineage.give_up_coins()
        computed = Computed(answers, p, error, {}, methods, 0)
        rounds = _sample(query, spread, lineage, computed, list(means.values()), np.flatnonzero(is_open))
    summaries = {title: _finished(mean) for title, mean in means.items()}
    summaries = summaries or summaries_of(query.result, outcomes, np.ones(len(outcomes)), len(p), Method.CERTAINTY)
    return Computed(answers, p, error, summaries, methods, rounds * ROUND)


def linear_summary(lineage: Lineage, linear: LinearSum, p: Floats) -> tuple[Summary, Flags]:
    """Sum up the terms that are exact, given each group's probability. Also return which terms are left out."""
    mean = _mean_of(lineage, linear, p)
    return _finished(mean), np.isin(linear.terms.group, mean.terms.group)


def _for_answers(linear: LinearSum, group: Longs) -> LinearSum:
    answer = np.full(len(linear.base), -1)
    answer[group] = np.arange(len(group))
    terms = linear.terms._replace(group=answer[linear.terms.group])
    return LinearSum(linear.base[group], linear.settled.take(group), take(terms, terms.group >= 0), linear.is_expected)


def _mean_of(lineage: Lineage, linear: LinearSum, p: Floats) -> _Mean:
    terms, chance = linear.terms, np.full(len(linear.terms.group), np.nan)
    # Where an answer's probability is estimated, so are all its terms. Their errors then cancel in the ratio.
    tried = np.flatnonzero(~np.isnan(p[terms.group]))
    chance[tried] = exactly(lineage, terms.lineage[tried])[0]
    known, sampled = take(terms, chance > 0), take(terms, np.isnan(chance))
    exact = linear.base + np.bincount(known.group, known.value * (chance[chance > 0] / p[known.group]), len(p))
    methods, jump = np.full(len(p), Method.LINEARITY if linear.is_expected else Method.CERTAINTY), np.zeros(len(p))
    methods[known.group] = Method.LINEARITY
    methods[sampled.group] = Method.SAMPLING
    np.maximum.at(jump, sampled.group, np.abs(sampled.value))
    intervals = np.repeat(np.where(methods == Method.CERTAINTY, linear.base, np.inf)[:, None], 2, axis=1)
    return _Mean(Summary(linear.settled, np.zeros(len(p)), intervals, methods), exact, sampled, jump)


def _finished(mean: _Mean) -> Summary:
    is_settled = mean.summary.methods == Method.CERTAINTY
    settled, varying = np.flatnonzero(is_settled), np.flatnonzero(~is_settled)
    # Probabilities that add up to a whole number do so only to the last digit or two.
    means, whole = mean.exact[varying], np.rint(mean.exact[varying])
    with np.errstate(invalid="ignore"):
        means = np.where(np.abs(means - whole) <= 1e-14 * np.abs(whole), whole, means)
    parts = [(settled, mean.summary.values.take(settled)), (varying, pa.array(means))]
    return mean.summary._replace(values=scatter(len(is_settled), parts))


def _sample(
    query: PreparedQuery, spread: Spread, lineage: Lineage, computed: Computed, means: list[_Mean], which: Longs
) -> int:
    """Fill in the estimates of some answers, and of their means. Return the number of rounds."""
    precision, (answers, p, error, _, methods, _), done = query.request.precision, computed, 0
    tallies, exact_parts, is_rare = list[Tally](), [mean.exact.copy() for mean in means], np.ones(len(which), np.bool_)
    while len(which) and (more := precision.next_rounds(done, bool(is_rare.any()))):
        parts = [mean.terms._replace(group=positions(which, mean.terms.group)) for mean in means]
        parts = [take(terms, terms.group >= 0) for terms in parts]
        cone = lineage.cone(np.concatenate([answers.lineage[which], *(terms.lineage for terms in parts)]))
        for of_round in spread(partial(_tallies, query.request.assumptions, cone, len(which), parts), more):
            tallies = list(map(Tally.plus, tallies, of_round)) if tallies else of_round
        is_sampled, needs_means = methods[which] == Method.SAMPLING, np.zeros(len(which), np.bool_)
        p[which[is_sampled]], error[which[is_sampled]] = tallies[0].take(is_sampled).probabilities()
        for mean, exact, tally in zip(means, exact_parts, tallies[1:], strict=True):
            estimates, mean.summary.errors[which] = tally.means(mean.jump[which])
            mean.exact[which] = exact[which] + estimates
            needs_means |= relative(mean.summary.errors[which], mean.exact[which]) > precision.error
        if not done and precision.alpha < _RARE:
            is_alone = reduce(np.logical_and, [mean.jump[which] == 0 for mean in means], is_sampled)
            _estimate_rare(query, lineage, computed, which[is_alone & (error[which] > p[which] / 10)])
        is_rough = precision.is_rough(p[which], error[which])
        is_rare = (methods[which] == Method.SAMPLING) & precision.is_too_rare(p[which], tallies[0].worlds)
        is_open = is_rough | is_rare | (needs_means & precision.may_reach_alpha(p[which], error[which]))
        which, is_rare, done = which[is_open], is_rare[is_open], more.stop
        tallies = [tally.take(is_open) for tally in tallies]
    shown = which[p[which] >= precision.alpha]
    shares = np.concatenate([np.zeros(0), *(relative(x.summary.errors[shown], x.exact[shown]) for x in means)])
    rough = error[which][error[which] > precision.error]
    precision.warn_of_bound(rough, shares[shares > precision.error], done * ROUND if is_rare.any() else None)
    return done


def _estimate_rare(query: PreparedQuery, lineage: Lineage, computed: Computed, rows: Longs) -> None:
    p, error = rare_probabilities(lineage, computed.answers.lineage[rows], query.request.precision.alpha)
    rows, p, error = rows[served := ~np.isnan(p)], p[served], error[served]
    computed.p[rows], computed.error[rows], computed.methods[rows] = p, error, Method.IMPORTANCE_SAMPLING


def _tallies(
    assumptions: tuple[Assumption, ...],
    cone: Cone,
    count: int,
    sums: list[Terms],
    store: GraphStore,
    sampling: Sampling,
) -> list[Tally]:
    """Tally one round. The cone's roots are so many answers, and then the terms of each sum."""
    worlds = sampling.sampled(store.assuming(assumptions), sampling.round)
    bits = np.split(evaluate(cone, worlds, None, sampling.threads), np.cumsum([count, *(len(x.group) for x in sums)]))
    hits, in_chains = batch_sums(bits[0]), worlds.used_chains
    totals = (batch_sums(rows, terms.value, terms.group, count) for rows, terms in zip(bits[1:], sums, strict=False))
    return [Tally.of(hits, in_chains), *(Tally.of(total, in_chains, hits) for total in totals)]
