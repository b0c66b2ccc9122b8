"""Compute the probability of each of a plan's answers, and their means, by the way that its run calls for."""

from dataclasses import replace
from functools import partial

import numpy as np

from pegneo.execution.batch import Batch
from pegneo.lineage.bits import ones_in, shares
from pegneo.lineage.circuit import TRUE
from pegneo.lineage.exact.choice import exactly
from pegneo.lineage.methods import Method
from pegneo.lineage.worlds import Sampling
from pegneo.model.arrays import Floats, Longs
from pegneo.probability.computed import Computed, Spread, answers_of, places_among
from pegneo.probability.distribution import summaries_of
from pegneo.probability.from_circuit import from_circuit, linear_summary
from pegneo.probability.from_rounds import from_rounds
from pegneo.probability.run import PreparedQuery, Run
from pegneo.values.kinds import scatter


def compute_probabilities(
    query: PreparedQuery, sampling: Sampling, spread: Spread, for_intervals: bool = False
) -> Computed:
    """`for_intervals` asks for the whole distribution of each column, and not for the best mean."""
    columns = None if for_intervals else query.plan.result_columns
    is_linear = bool(columns and columns.is_all_linear)
    sampling = replace(
        sampling, is_linear=is_linear, convolves=query.plan.may_convolve, takes_expected_counts=is_linear
    )
    computed = query.run(sampling, partial(_compute, query, spread, for_intervals))
    if columns and columns.linear and not columns.is_all_linear and computed.worlds:
        sampling = Sampling(sampling.seed, sampling.threads, is_linear=True)
        computed = query.run(sampling, partial(_with_exact_sums, query, computed))
    return computed


def intervals_of(query: PreparedQuery, sampling: Sampling, spread: Spread, rows: Batch) -> dict[str, Floats]:
    """Work out the intervals of some answers. One that no sampled world has gets NaN."""
    query = PreparedQuery(query.base_store, query.request, query.statement)
    computed = compute_probabilities(query, sampling, spread, for_intervals=True)
    places = places_among(computed.answers, rows, query.result.splitting)
    return {title: np.vstack([x.intervals, np.full(2, np.nan)])[places] for title, x in computed.summaries.items()}


def _compute(query: PreparedQuery, spread: Spread, for_intervals: bool, run: Run) -> Computed:
    lineage, shape, (answers, outcomes) = run.lineage, query.result, answers_of(query.result, run)
    if lineage.worlds is None and not (lineage.has_gates or shape.summarised):
        count = len(answers)
        return Computed(answers, np.ones(count), np.zeros(count), {}, np.zeros(count, np.int64), 0)
    if lineage.worlds is None:
        # Nothing has needed worlds, so each answer has one outcome, or several that exclude each other.
        if not shape.summarised or run.final.sums or len(outcomes) == len(answers):
            return from_circuit(query, spread, run, answers, outcomes)
        if lineage.has_coins or not lineage.can_enumerate(outcomes.lineage):
            weights, methods = exactly(lineage, outcomes.lineage)
            if not np.isnan(weights).any():
                p = np.bincount(outcomes.outer, weights, len(answers)).astype(np.float64)
                p, method = np.where(p > 1 - 1e-14, 1.0, p), int(methods.max())
                summaries = summaries_of(shape, outcomes, weights, len(answers), method)
                return Computed(answers, p, np.zeros(len(p)), summaries, _unless_certain(answers, method), 0)
            lineage.worlds_for(outcomes.lineage, np.zeros(0, np.int32))
    assert lineage.worlds is not None
    if lineage.worlds.weights is None:
        return from_rounds(query, spread, run, answers, outcomes, for_intervals)
    bits = lineage.bits(np.concatenate([answers.lineage, outcomes.lineage]))
    p, weights = np.split(shares(bits, lineage.worlds), [len(answers)])
    p[ones_in(bits[: len(answers)]).sum(axis=1) == lineage.worlds.count] = 1
    summaries = summaries_of(shape, outcomes, weights, len(answers), Method.LISTING_WORLDS)
    return Computed(answers, p, np.zeros(len(p)), summaries, _unless_certain(answers, Method.LISTING_WORLDS), 0)


def _unless_certain(answers: Batch, method: int) -> Longs:
    return np.where(answers.lineage == TRUE, Method.CERTAINTY, method)


def _with_exact_sums(query: PreparedQuery, computed: Computed, run: Run) -> Computed:
    """Where some columns had to be sampled, replace the estimates of the others by what linearity gives exactly."""
    if run.final.keys is None or not run.final.sums:
        return computed
    group = places_among(run.final.keys, computed.answers, query.result.splitting)
    p, methods = exactly(run.lineage, run.final.keys.lineage)
    rows, summaries = np.flatnonzero((group >= 0) & ~np.isnan(p[group])), dict(computed.summaries)
    for title, linear in run.final.sums.items():
        mean, is_open = linear_summary(run.lineage, linear, p)
        estimate, exact = summaries[title], rows[~np.isin(group[rows], linear.terms.group[is_open])]
        others = np.setdiff1d(np.arange(len(group)), exact)
        parts = [(others, estimate.values.take(others)), (exact, mean.values.take(group[exact]))]
        estimate.errors[exact], estimate.methods[exact] = 0, mean.methods[group[exact]]
        summaries[title] = estimate._replace(values=scatter(len(group), parts))
    computed.p[rows], computed.error[rows], computed.methods[rows] = p[group[rows]], 0, methods[group[rows]]
    return computed._replace(summaries=summaries)
