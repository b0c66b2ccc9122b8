"""Compute the probability of each of a plan's rows, in as many rounds of worlds as that takes.

Under assumptions, each formula is taken together with theirs, and its probability is divided by theirs.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pegneo.errors import InputError
from pegneo.execution.batch import Batch, codes, gather, grouped, grouped_by
from pegneo.execution.sort import in_order
from pegneo.lineage.bits import evaluate, shares
from pegneo.lineage.circuit import TRUE, Cone, Formulas, constant, is_doubtful
from pegneo.lineage.sampled import ROUND, SampledWorlds
from pegneo.lineage.worlds import Sampling
from pegneo.model.arrays import Flags, Floats
from pegneo.probability.estimate import Tally, conditional, exactly
from pegneo.probability.run import PreparedQuery, QueryRequest, Run
from pegneo.runtime.reporting import warn
from pegneo.storage.store import GraphStore
from pegneo.values.statement import Statement

#: Gives a task's results for some rounds, in order. The task takes the graph and a round's `Sampling`, and can be sent
#: to a worker.
Spread = Callable[[Callable[[GraphStore, Sampling], Any], range], Iterable[Any]]


class Computed(NamedTuple):
    #: The columns that split an answer, and those of its first row that ORDER BY needs.
    answers: Batch
    p: Floats
    #: The standard errors, which are 0 where all of an answer is exact.
    error: Floats
    #: The different values of the other columns, each with its answer as `outer`, and their weights.
    outcomes: Batch
    weights: Floats
    #: How many worlds were sampled.
    worlds: int


class _Sample(NamedTuple):
    """What some rounds gave, where the plan has to be run for each."""

    answers: Batch
    tally: Tally
    #: Whether an answer holds in every world; and whether it does so with one outcome.
    is_certain: Flags
    is_constant: Flags
    outcomes: Batch
    weights: Floats


def answers_of(query: PreparedQuery, run: Run) -> tuple[Batch, Batch]:
    """Return the answers, each with its lineage; and the plan's rows, each with its answer as `outer`."""
    shape, rows = query.result, run.rows
    if shape.sort_columns:
        rows = rows.take(in_order(rows, shape.sort_columns))
    answer, first = grouped_by(rows, shape.splitting)
    answers = rows.only(rows.columns.keys() - shape.summarised).take(first)
    formulas = run.lineage.any_of(rows.lineage, answer, len(first))
    return replace(answers, lineage=formulas), replace(rows.only(shape.summarised), outer=answer)


def compute_probabilities(query: PreparedQuery, sampling: Sampling, spread: Spread) -> Computed:
    return query.run(sampling, partial(_compute, query, spread))


def _compute(query: PreparedQuery, spread: Spread, run: Run) -> Computed:
    lineage, (answers, outcomes) = run.lineage, answers_of(query, run)
    if lineage.worlds is None:
        # Nothing has needed worlds, so each answer has one outcome, or several that exclude each other.
        if not query.result.summarised or len(outcomes) == len(answers):
            p, error, worlds = _of_circuit(query, spread, run, answers.lineage)
            return Computed(answers, p, error, outcomes, np.ones(len(outcomes)), worlds)
        lineage.worlds_for(np.concatenate([outcomes.lineage, run.assumed]), np.zeros(0, np.int32))
    assert lineage.worlds is not None
    if lineage.worlds.weights is None:
        return _of_rounds(query, spread, _sample(query, run, answers, outcomes))
    bits = lineage.bits(np.concatenate([answers.lineage, outcomes.lineage, run.assumed]))
    held, weights, assumed = np.split(shares(bits & bits[-1], lineage.worlds), [len(answers), len(bits) - 1])
    _check_possible(assumed[0])
    everywhere = (bits[: len(answers)] & bits[-1] == bits[-1]).all(axis=1)
    return Computed(answers, np.where(everywhere, 1.0, held / assumed), np.zeros(len(answers)), outcomes, weights, 0)


def _of_circuit(query: PreparedQuery, spread: Spread, run: Run, formulas: Formulas) -> tuple[Floats, Floats, int]:
    """The circuit is the same in every round, so a later round looks only at the answers that still need it."""
    lineage, precision = run.lineage, query.request.precision
    if run.assumed[0] == TRUE:
        p = exactly(lineage, formulas)
    else:
        p = exactly(lineage, np.append(lineage.conjoin(formulas, constant(len(formulas), run.assumed[0])), run.assumed))
        _check_possible(p[-1])
        p = np.where(is_doubtful(formulas), conditional(p[:-1], p[-1]), formulas)
    error, which, done = np.zeros(len(formulas)), np.flatnonzero(np.isnan(p)), 0
    tally = Tally.of_nothing(len(which))
    while len(which) and (more := precision.next_rounds(done)):
        cone = lineage.cone(np.append(formulas[which], run.assumed))
        for of_round in spread(partial(_tally_of_cone, cone), more):
            tally = tally.plus(of_round)
        done, (p[which], error[which]) = more.stop, tally.estimates()
        is_open = precision.unfinished(p[which], error[which], tally.worlds)
        which, tally = which[is_open], tally.take(is_open)
    if len(which):
        _say_how_far(query, error[which], tally)
    return p, error, done * ROUND


def _tally_of_cone(cone: Cone, store: GraphStore, sampling: Sampling) -> Tally:
    worlds = sampling.sampled(store, sampling.round)
    bits = evaluate(cone, worlds, None, sampling.threads)
    return Tally.of(bits[:-1], bits[-1], worlds.used_chains)


def _sample(query: PreparedQuery, run: Run, answers: Batch, outcomes: Batch) -> _Sample:
    lineage, summarises = run.lineage, bool(query.result.summarised)
    outcomes = outcomes if summarises else outcomes.take(np.zeros(0, np.int64))
    bits = lineage.bits(np.concatenate([answers.lineage, outcomes.lineage, run.assumed]))
    assert isinstance(lineage.worlds, SampledWorlds)
    is_certain = (answers.lineage == TRUE) & (not lineage.may_seem_certain)
    is_constant = is_certain & (np.bincount(outcomes.outer, outcomes.lineage != TRUE, len(answers)) == 0)
    tally = Tally.of(bits[: len(answers)], bits[-1], lineage.worlds.used_chains)
    return _Sample(
        answers, tally, is_certain, is_constant, outcomes, shares(bits[len(answers) : -1] & bits[-1], lineage.worlds)
    )


def _sample_again(request: QueryRequest, statement: Statement, store: GraphStore, sampling: Sampling) -> _Sample:
    query = PreparedQuery(store, request, statement)
    return query.run(replace(sampling, names=None), lambda run: _sample(query, run, *answers_of(query, run)))


def _of_rounds(query: PreparedQuery, spread: Spread, sample: _Sample) -> Computed:
    precision, done = query.request.precision, 1
    while True:
        p, error = sample.tally.estimates()
        is_open = precision.unfinished(p, error, sample.tally.worlds) & ~sample.is_constant
        needs_more = is_open.any() or sample.tally.worlds < precision.least_worlds
        if not needs_more or not (more := precision.next_rounds(done)):
            break
        for of_round in spread(partial(_sample_again, query.request, query.statement), more):
            sample = _together(query, sample, of_round)
        done = more.stop
    if needs_more:
        _say_how_far(query, error[is_open], sample.tally)
    return Computed(
        sample.answers, p, np.where(sample.is_constant, 0, error), sample.outcomes, sample.weights, done * ROUND
    )


def _together(query: PreparedQuery, earlier: _Sample, later: _Sample) -> _Sample:
    shape = query.result
    rows = gather([earlier.answers, later.answers], earlier.answers.columns)
    order = in_order(rows, shape.sort_columns) if shape.sort_columns else np.arange(len(rows))
    answer, (sorted_answer, first) = np.empty(len(rows), np.int64), grouped_by(rows.take(order), shape.splitting)
    answer[order] = sorted_answer
    of_earlier, of_later = np.split(answer, [len(earlier.answers)])
    tally = earlier.tally.moved(of_earlier, len(first)).plus(later.tally.moved(of_later, len(first)))
    is_certain, is_constant = (
        np.bincount(answer, np.concatenate(flags), len(first)) == 2
        for flags in ((earlier.is_certain, later.is_certain), (earlier.is_constant, later.is_constant))
    )
    parts = [
        replace(sample.outcomes, outer=numbers[sample.outcomes.outer])
        for sample, numbers in ((earlier, of_earlier), (later, of_later))
    ]
    outcomes = gather(parts, shape.summarised)
    outcome, different = grouped(outcomes.outer, *map(codes, outcomes.columns.values()))
    weights = np.bincount(outcome, np.concatenate([earlier.weights, later.weights]), len(different)).astype(np.float64)
    return _Sample(rows.take(order[first]), tally, is_certain, is_constant, outcomes.take(different), weights)


def _check_possible(p: float) -> None:
    if p == 0:
        raise InputError(
            "The assumptions hold in no world: the links or sets rule them out, or they contradict each other."
        )


def _say_how_far(query: PreparedQuery, errors: Floats, tally: Tally) -> None:
    precision = query.request.precision
    if not tally.worlds:
        raise InputError(
            "The assumptions hold in none of the sampled worlds: they are impossible, or too unlikely to sample. "
            "Give them as links with p = 1 or p = 0, and build again."
        )
    if (errors > precision.error).any():
        rough = np.count_nonzero(errors > precision.error)
        reached = f"{rough:,} of the answers have a standard error of up to {errors.max():.2g}"
        warn(f"Sampling reached its bound on work. {reached}, above the {precision.error:g} that was asked for.")
    if tally.worlds < 10 / precision.alpha:
        warn(f"Sampling reached its bound on work. Answers rarer than {10 / tally.worlds:.2g} may be missing.")
