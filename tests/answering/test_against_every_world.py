"""Random queries on small graphs, against their meaning in every world."""

import math
import os
from collections import Counter
from contextlib import suppress
from functools import cache
from itertools import accumulate, product

import numpy as np
import pytest

import pegneo
from pegneo.lineage import worlds as lineage_worlds
from pegneo.lineage.exact import choice
from pegneo.planning.optimizer import RULES
from tests.answering.brute_force import plain
from tests.answering.possible import TooCostly, random_graph
from tests.answering.random_queries import random_query

pytestmark = pytest.mark.filterwarnings("ignore::pegneo.PegneoWarning")

#: PEGNEO_TEST_SEEDS=100:400 tries other graphs.
SEEDS = range(*map(int, os.environ.get("PEGNEO_TEST_SEEDS", "0:60").split(":")))
QUERIES = 12


@cache
def expectations(seed):
    """A graph, and its queries with their answers. A query that is too costly to answer world by world is left out."""
    (graph, worlds), expected = random_graph(seed), []
    for query in map(random_query, range(seed * QUERIES, (seed + 1) * QUERIES)):
        with suppress(TooCostly):
            expected.append((query, query.answers(worlds)))
    return graph, expected


def cases(seed, build):
    graph, expected = expectations(seed)
    index = graph.built(build)
    return [(index, *case) for case in expected]


def test_few_queries_are_left_out():
    left_out = sum(QUERIES - len(expectations(seed)[1]) for seed in SEEDS)
    assert left_out <= QUERIES * len(SEEDS) / 6, f"{left_out} queries are too costly"


def by_key(answers, query):
    width = len(query.items[0]) - len(query.summarised)
    found = {plain(answer.values[:width]): answer for answer in answers}
    assert len(found) == len(answers), query.text
    return found


def spread_of(outcomes, place):
    """One aggregate's values in order, with their probabilities where it isn't null."""
    spread = Counter()
    for values, p in outcomes.items():
        if values[place] is not None:
            spread[values[place]] += p
    return {value: spread[value] / spread.total() for value in sorted(spread)}


def check_summary(answer, title, spread, text):
    if not spread:
        assert answer[title] is None, text
    elif isinstance(next(iter(spread)), tuple):
        shares = Counter()
        for items, p in spread.items():
            shares.update({(item, repeat): p for item in set(items) for repeat in range(items.count(item))})
        assert sorted(answer[title]) == sorted(item for (item, _), p in shares.items() if p >= 0.5 - 1e-9), text
    else:
        assert answer[title] == pytest.approx(float(sum(value * p for value, p in spread.items())), abs=1e-9), text
        running = dict(zip(spread, accumulate(spread.values()), strict=True))
        ends = [float(next(value for value, p in running.items() if p >= share - 1e-9)) for share in (0.05, 0.95)]
        assert answer.interval(title) == pytest.approx(ends), text


# On graphs 80 and 127, an aggregate gets only rows that no world has.
@pytest.mark.parametrize("seed", sorted({*SEEDS, 80, 127}))
def test_small_doubt_is_exact(build, monkeypatch, force, seed):
    """Each query runs with all rules forced on, with none, and with one off, which is another for each query."""
    names = [rule.name for rule in RULES]
    for (number, (index, query, expected)), turn in product(enumerate(cases(seed, build), seed), range(3)):
        monkeypatch.setenv("PEGNEO_DISABLED_RULES", disabled := ["", ",".join(names), names[number % len(names)]][turn])
        force(turn == 0)
        text = f"{query.text} assuming {query.assume}, with {disabled or 'no rule'} off"
        if expected is None:
            if not disabled:
                with pytest.raises(pegneo.InputError, match="assumptions"):
                    index.query(query.text, assume=query.assume)
            continue
        found = by_key(index.query(query.text, 1e-12, assume=query.assume, threads=1), query)
        assert not any(answer.approximate for answer in found.values()), text
        probabilities = {key: sum(outcomes.values()) for key, outcomes in expected.items()}
        assert {key: own.probability for key, own in found.items()} == pytest.approx(probabilities, abs=1e-9), text
        for key, answer in found.items():
            for place, title in enumerate(query.summarised):
                check_summary(answer, title, spread_of(expected[key], place), text)


@pytest.fixture
def always_sampling(monkeypatch):
    """Small doubt goes the way that large doubt does."""
    monkeypatch.setattr(lineage_worlds, "enumerate_worlds", lambda *arguments: None)
    monkeypatch.setattr(choice, "METHODS", [])


@pytest.mark.usefixtures("always_sampling")
@pytest.mark.parametrize("rule", range(3), ids=["disjunct", "max", "average"])
def test_estimates_are_within_their_errors(build, rule):
    shares = []
    # Graph 71 has a sum that only a rare match moves, and graph 75 a rare answer whose proofs repeat a fact.
    for seed in (own for own in sorted({*SEEDS, 71, 75}) if own % 3 == rule):
        # With fewer graphs, each query is sampled more often, so that the share of misses rests on as many samples.
        for number, (index, query, expected) in enumerate(cases(seed, build) * math.ceil(60 / len(SEEDS))):
            if expected is None:
                continue
            text, misses = f"{seed}: {query.text} assuming {query.assume}", []
            answers = index.query(query.text, 0.004, assume=query.assume, seed=seed * QUERIES + number, threads=1)
            found = by_key(answers, query)
            assert found.keys() <= expected.keys(), text
            for key, outcomes in expected.items():
                p, answer = sum(outcomes.values()), found.get(key)
                if answer is None:
                    assert p < 0.02, text
                    continue
                assert abs(answer.probability - p) <= 5 * answer.standard_error + 1e-9, text
                if 0.03 < p < 0.97:
                    misses.append(abs(answer.probability - p) > 2 * answer.standard_error)
                for place, title in enumerate(query.summarised):
                    check_estimated_mean(answer, title, spread_of(outcomes, place), outcomes, place, text)
            shares += [np.mean(misses)] if misses else []
    assert 0.005 < np.mean(shares) < 0.1


def check_estimated_mean(answer, title, spread, outcomes, place, text):
    worlds = 2500 * sum(p for values, p in outcomes.items() if values[place] is not None)
    if worlds > 100 and not isinstance(next(iter(spread)), tuple):
        mean = float(sum(value * p for value, p in spread.items()))
        deviation = math.sqrt(sum((value - mean) ** 2 * p for value, p in spread.items()))
        allowed = (
            (6 * deviation + float(max(spread) - min(spread)) / 4) / math.sqrt(worlds) if answer.approximate else 0
        )
        assert abs(answer[title] - mean) <= allowed + 1e-9, text
