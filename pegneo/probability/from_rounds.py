"""Estimate answers whose plan needs worlds while it runs, and so is run once for each round of them."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pegneo.execution.batch import Batch, gather, grouped_by
from pegneo.execution.sort import in_order
from pegneo.execution.vectors import codes
from pegneo.lineage.bits import ones_in
from pegneo.lineage.circuit import TRUE
from pegneo.lineage.methods import Method
from pegneo.lineage.sampled import ROUND, SampledWorlds
from pegneo.lineage.worlds import Sampling
from pegneo.model.arrays import Flags, Floats, Longs
from pegneo.model.hashing import grouped
from pegneo.planning.result_shape import ResultShape
from pegneo.probability.computed import Computed, Spread, answers_of, places_among
from pegneo.probability.distribution import as_numbers, summaries_of
from pegneo.probability.estimate import Tally, batch_sums, relative
from pegneo.probability.run import PreparedQuery, QueryRequest, Run
from pegneo.storage.store import GraphStore
from pegneo.values.statement import Statement


class _Sample(NamedTuple):
    """What some rounds gave."""

    answers: Batch
    #: That of the probabilities, and then that of each column with an aggregate.
    tallies: list[Tally]
    #: Whether an answer is known to hold in every world, and whether to have the same values wherever it holds.
    is_certain: Flags
    is_fixed: Flags
    #: For each answer and column, the largest unusual value that was aggregated and that these worlds lack.
    unseen: Floats
    outcomes: Batch
    weights: Floats


def from_rounds(
    query: PreparedQuery, spread: Spread, run: Run, answers: Batch, outcomes: Batch, for_intervals: bool
) -> Computed:
    precision, shape, done = query.request.precision, query.result, 1
    sample = _sample(shape, run, answers, outcomes)
    while True:
        p, error = sample.tallies[0].probabilities()
        error[sample.is_certain], means = 0, [_mean(sample, number) for number in range(len(shape.summarised))]
        shares = np.reshape([relative(errors, mean) for mean, errors in means], (len(means), len(p)))
        shares = shares * (precision.may_reach_alpha(p, error) & (not for_intervals))
        is_rough, is_short = precision.is_rough(p, error), done * ROUND < precision.least_worlds
        needs_more = is_rough.any() or is_short or (shares > precision.error).any()
        if not needs_more or not (more := precision.next_rounds(done)):
            break
        for of_round in spread(partial(_sample_again, query.request, query.statement), more):
            sample = _together(shape, sample, of_round)
        done = more.stop
    if not for_intervals:
        rough_means, misses_rare = (
            shares[(shares > precision.error) & (p >= precision.alpha)],
            done * ROUND < 10 / precision.alpha,
        )
        precision.warn_of_bound(error[is_rough], rough_means, done * ROUND if misses_rare else None)
    summaries = summaries_of(shape, sample.outcomes, sample.weights, len(p), Method.SAMPLING)
    for summary, (_, errors) in zip(summaries.values(), means, strict=True):
        summary.errors[:] = np.where(sample.is_fixed | as_numbers(summary.values)[1], errors, np.nan)
        summary.methods[sample.is_fixed] = Method.CERTAINTY
    methods = np.where(sample.is_certain, Method.CERTAINTY, Method.SAMPLING)
    return Computed(sample.answers, p, error, summaries, methods, done * ROUND)


def _mean(sample: _Sample, number: int) -> tuple[Floats, Floats]:
    """Return one column's means and their standard errors."""
    tally, (numbers, is_number) = sample.tallies[1 + number], as_numbers([*sample.outcomes.columns.values()][number])
    mean, jump = tally.means(np.zeros(len(tally.sums)))[0], sample.unseen[:, number].copy()
    answer = sample.outcomes.outer[seen := is_number & (sample.weights > 0)]
    with np.errstate(invalid="ignore"):
        np.maximum.at(jump, answer, np.abs(numbers[seen] - mean[answer]))
    # Where all sampled worlds agree, another still might not.
    jump = np.where(jump <= 1e-12 * np.abs(mean), np.where(mean == 0, 1, np.abs(mean)), jump)
    has_number = np.bincount(answer, minlength=len(mean)) > 0
    errors = np.where(sample.is_fixed, 0, np.where(has_number, tally.means(jump)[1], np.nan))
    return np.where((mean == 0) & (jump == 1), 1, mean), errors


def _sample(shape: ResultShape, run: Run, answers: Batch, outcomes: Batch) -> _Sample:
    lineage, count, final = run.lineage, len(answers), run.final
    outcomes = outcomes if shape.summarised else outcomes.take(np.zeros(0, np.int64))
    is_fixed = np.full(count, not shape.summarised)
    if final.keys is not None and not lineage.may_seem_certain:
        group = places_among(final.keys, answers, shape.splitting)
        is_fixed = final.is_settled[group] & (np.bincount(outcomes.outer, minlength=count) == 1)
    elif not lineage.may_seem_certain:
        is_fixed |= np.bincount(outcomes.outer, outcomes.lineage != TRUE, count) == 0
    bits = lineage.bits(np.concatenate([answers.lineage, outcomes.lineage]))
    assert isinstance(lineage.worlds, SampledWorlds)
    in_chains, is_certain = lineage.worlds.used_chains, (answers.lineage == TRUE) & (not lineage.may_seem_certain)
    tallies, unseen = [Tally.of(batch_sums(bits[:count]), in_chains)], np.zeros((count, len(shape.summarised)))
    for number, title in enumerate(shape.summarised):
        totals, worlds = (
            batch_sums(bits[count:], x, outcomes.outer, count) for x in as_numbers(outcomes.columns[title])
        )
        tallies.append(Tally.of(totals, in_chains, worlds))
        if final.keys is not None and title in final.unseen:
            unseen[:, number] = final.unseen[title][places_among(final.keys, answers, shape.splitting)]
    weights = ones_in(bits[count:]).sum(axis=1) / ROUND
    return _Sample(answers.materialized(), tallies, is_certain, is_fixed, unseen, outcomes.materialized(), weights)


def _sample_again(request: QueryRequest, statement: Statement, store: GraphStore, sampling: Sampling) -> _Sample:
    shape = (query := PreparedQuery(store, request, statement)).result
    sampling = Sampling(sampling.seed, sampling.threads, sampling.round, names=None)
    return query.run(sampling, lambda run: _sample(shape, run, *answers_of(shape, run)))


def _together(shape: ResultShape, earlier: _Sample, later: _Sample) -> _Sample:
    rows = gather([earlier.answers, later.answers], earlier.answers.columns)
    order = in_order(rows, shape.sort_columns) if shape.sort_columns else np.arange(len(rows))
    answer, (sorted_answer, first) = np.empty(len(rows), np.int64), grouped_by(rows.take(order), shape.splitting)
    answer[order], count = sorted_answer, len(first)
    of_earlier, of_later = np.split(answer, [len(earlier.answers)])
    pairs = zip(earlier.tallies, later.tallies, strict=True)
    tallies = [before.moved(of_earlier, count).plus(after.moved(of_later, count)) for before, after in pairs]

    def in_both(before: Flags, after: Flags) -> Flags:
        return np.asarray(np.bincount(answer, np.concatenate([before, after]), count) == 2)

    unseen = np.zeros((count, len(shape.summarised)))
    np.maximum.at(unseen, answer, np.concatenate([earlier.unseen, later.unseen]))
    parts = [_renumbered(earlier.outcomes, of_earlier), _renumbered(later.outcomes, of_later)]
    outcomes = gather(parts, shape.summarised)
    outcome, different = grouped(outcomes.outer, *map(codes, outcomes.columns.values()))
    weights = np.bincount(outcome, np.concatenate([earlier.weights, later.weights]), len(different)).astype(np.float64)
    is_certain, is_fixed = in_both(earlier.is_certain, later.is_certain), in_both(earlier.is_fixed, later.is_fixed)
    return _Sample(rows.take(order[first]), tallies, is_certain, is_fixed, unseen, outcomes.take(different), weights)


def _renumbered(outcomes: Batch, answers: Longs) -> Batch:
    return replace(outcomes, outer=answers[outcomes.outer])
