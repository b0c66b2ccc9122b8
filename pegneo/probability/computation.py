"""From a plan's rows to the probability of each, in as many rounds of worlds as that takes.

Under assumptions, each event is taken together with theirs, and its probability is divided by theirs.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pegneo.errors import InputError
from pegneo.execution.base import Matcher
from pegneo.execution.batch import Batch, codes, gathered, grouped
from pegneo.execution.limit import in_order
from pegneo.lineage.bits import evaluate, shares
from pegneo.lineage.circuit import TRUE, Cone, Formulas, constant, is_doubtful
from pegneo.lineage.sampled import ROUND, SampledWorlds
from pegneo.lineage.worlds import Sampling
from pegneo.model.arrays import Flags, Floats, Longs
from pegneo.probability.estimate import Tally, conditional, exactly
from pegneo.probability.run import Planned, Question, Run
from pegneo.runtime.reporting import warn
from pegneo.storage.store import GraphStore
from pegneo.syntax.statement import Statement

#: Gives a task's results for some rounds, in order. The task takes the graph and a round's `Sampling`, and can be sent
#: to a worker.
Spread = Callable[[Callable[[GraphStore, Sampling], Any], range], Iterable[Any]]


class Weighed(NamedTuple):
    #: The columns that split an answer, and those of its first row that ORDER BY needs.
    answers: Batch
    p: Floats
    #: 0 where all of an answer is exact.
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


def answers_of(planned: Planned, run: Run) -> tuple[Batch, Batch]:
    """The answers, each with its event; and the plan's rows, each with its answer as `outer`."""
    ending = run.ending
    rows = gathered(run.parts, ending.columns)
    if keys := [(own.key, own.descending) for own in ending.order if isinstance(own.key, str)]:
        rows = rows.take(in_order(rows, keys))
    answer, first = by_answer(planned, rows)
    answers = rows.only(rows.columns.keys() - ending.summarised).take(first)
    events = run.universe.any_of(rows.events, answer, len(first))
    return replace(answers, events=events), Batch(rows.only(ending.summarised).columns, rows.events, answer)


def by_answer(planned: Planned, rows: Batch) -> tuple[Longs, Longs]:
    if len(rows) < 2:
        return np.arange(len(rows)), np.arange(len(rows))
    return grouped(
        np.zeros(len(rows), np.int64), *(codes(rows.columns[title]) for title in planned.plan.ending.splitting)
    )


def weigh(planned: Planned, sampling: Sampling, spread: Spread, matcher: Matcher) -> Weighed:
    return planned.run(sampling, partial(_weigh, planned, spread), matcher=matcher)


def _weigh(planned: Planned, spread: Spread, run: Run) -> Weighed:
    universe, (answers, outcomes) = run.universe, answers_of(planned, run)
    if universe.worlds is None:
        # Nothing has needed worlds, so each answer has one outcome, or several that exclude each other.
        if not planned.plan.ending.summarised or len(outcomes) == len(answers):
            p, error, worlds = _of_circuit(planned, spread, run, answers.events)
            return Weighed(answers, p, error, outcomes, np.ones(len(outcomes)), worlds)
        universe.worlds_for(np.concatenate([outcomes.events, run.assumed]), np.zeros(0, np.int32))
    assert universe.worlds is not None
    if universe.worlds.weights is None:
        return _of_rounds(planned, spread, _sample(planned, run, answers, outcomes))
    bits = universe.bits(np.concatenate([answers.events, outcomes.events, run.assumed]))
    held, weights, assumed = np.split(shares(bits & bits[-1], universe.worlds), [len(answers), len(bits) - 1])
    _check_possible(assumed[0])
    everywhere = (bits[: len(answers)] & bits[-1] == bits[-1]).all(axis=1)
    return Weighed(answers, np.where(everywhere, 1.0, held / assumed), np.zeros(len(answers)), outcomes, weights, 0)


def _of_circuit(planned: Planned, spread: Spread, run: Run, events: Formulas) -> tuple[Floats, Floats, int]:
    """The circuit is the same in every round, so a later round looks only at the answers that still need it."""
    universe, precision = run.universe, planned.question.precision
    if run.assumed[0] == TRUE:
        p = exactly(universe, events)
    else:
        p = exactly(universe, np.append(universe.conjoin(events, constant(len(events), run.assumed[0])), run.assumed))
        _check_possible(p[-1])
        p = np.where(is_doubtful(events), conditional(p[:-1], p[-1]), events)
    error, which, done = np.zeros(len(events)), np.flatnonzero(np.isnan(p)), 0
    tally = Tally.of_nothing(len(which))
    while len(which) and (more := precision.next_rounds(done)):
        cone = universe.cone(np.append(events[which], run.assumed))
        for own in spread(partial(_tally_of_cone, cone), more):
            tally = tally.plus(own)
        done, (p[which], error[which]) = more.stop, tally.estimates()
        is_open = precision.unfinished(p[which], error[which], tally.worlds)
        which, tally = which[is_open], tally.take(is_open)
    if len(which):
        _say_how_far(planned, error[which], tally)
    return p, error, done * ROUND


def _tally_of_cone(cone: Cone, store: GraphStore, sampling: Sampling) -> Tally:
    worlds = sampling.sampled(store, sampling.round)
    bits = evaluate(cone, worlds, None, sampling.threads)
    return Tally.of(bits[:-1], bits[-1], worlds.used_chains)


def _sample(planned: Planned, run: Run, answers: Batch, outcomes: Batch) -> _Sample:
    universe, summarises = run.universe, bool(planned.plan.ending.summarised)
    outcomes = outcomes if summarises else outcomes.take(np.zeros(0, np.int64))
    bits = universe.bits(np.concatenate([answers.events, outcomes.events, run.assumed]))
    assert isinstance(universe.worlds, SampledWorlds)
    is_certain = (answers.events == TRUE) & (not universe.may_seem_certain)
    is_constant = is_certain & (np.bincount(outcomes.outer, outcomes.events != TRUE, len(answers)) == 0)
    tally = Tally.of(bits[: len(answers)], bits[-1], universe.worlds.used_chains)
    return _Sample(
        answers, tally, is_certain, is_constant, outcomes, shares(bits[len(answers) : -1] & bits[-1], universe.worlds)
    )


def _sample_again(question: Question, store: GraphStore, sampling: Sampling) -> _Sample:
    planned = Planned(store, question, Statement(question.text, is_repeat=True))
    return planned.run(replace(sampling, names=None), lambda run: _sample(planned, run, *answers_of(planned, run)))


def _of_rounds(planned: Planned, spread: Spread, sample: _Sample) -> Weighed:
    precision, done = planned.question.precision, 1
    while True:
        p, error = sample.tally.estimates()
        is_open = precision.unfinished(p, error, sample.tally.worlds) & ~sample.is_constant
        wants_more = is_open.any() or sample.tally.worlds < precision.least_worlds
        if not wants_more or not (more := precision.next_rounds(done)):
            break
        for own in spread(partial(_sample_again, planned.question), more):
            sample = _together(planned, sample, own)
        done = more.stop
    if wants_more:
        _say_how_far(planned, error[is_open], sample.tally)
    return Weighed(
        sample.answers, p, np.where(sample.is_constant, 0, error), sample.outcomes, sample.weights, done * ROUND
    )


def _together(planned: Planned, one: _Sample, other: _Sample) -> _Sample:
    ending = planned.plan.ending
    rows = gathered([one.answers, other.answers], one.answers.columns)
    keys = [(own.key, own.descending) for own in ending.order if isinstance(own.key, str)]
    order = in_order(rows, keys) if keys else np.arange(len(rows))
    answer, (sorted_answer, first) = np.empty(len(rows), np.int64), by_answer(planned, rows.take(order))
    answer[order] = sorted_answer
    own, others = np.split(answer, [len(one.answers)])
    tally = one.tally.moved(own, len(first)).plus(other.tally.moved(others, len(first)))
    is_certain, is_constant = (
        np.bincount(answer, np.concatenate(flags), len(first)) == 2
        for flags in ((one.is_certain, other.is_certain), (one.is_constant, other.is_constant))
    )
    parts = [
        replace(sample.outcomes, outer=numbers[sample.outcomes.outer])
        for sample, numbers in ((one, own), (other, others))
    ]
    outcomes = gathered(parts, ending.summarised)
    outcome, kept = grouped(outcomes.outer, *map(codes, outcomes.columns.values()))
    weights = np.bincount(outcome, np.concatenate([one.weights, other.weights]), len(kept)).astype(np.float64)
    return _Sample(rows.take(order[first]), tally, is_certain, is_constant, outcomes.take(kept), weights)


def _check_possible(p: float) -> None:
    if p == 0:
        raise InputError(
            "The assumptions hold in no world: the links or sets rule them out, or they contradict each other."
        )


def _say_how_far(planned: Planned, errors: Floats, tally: Tally) -> None:
    precision = planned.question.precision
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
