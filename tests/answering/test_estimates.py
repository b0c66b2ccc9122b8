"""The errors of estimated means and of rare answers, against known values over many seeds."""

import csv
import json

import numpy as np
import pytest

from pegneo.display import formats
from pegneo.lineage.exact import choice
from tests.answering.shapes import RING, graph, ring, together_in_ring
from tests.described import described

pytestmark = pytest.mark.filterwarnings("ignore::pegneo.PegneoWarning")
SEEDS = range(60)


def check_scores(scores):
    assert np.mean(np.abs(scores) < 2) > 0.87
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.35


def weighted(build, rows):
    edges = [{"source": "a", "target": f"x{n}", "type": "T", "p": p, "w": w} for n, (p, w) in enumerate(rows)]
    return build(described({"id": ["a", *(edge["target"] for edge in edges)]}, edges), max_length=1)


def test_a_rare_heavy_term_counts_in_a_sum(build):
    index = weighted(build, [(0.5, 1)] * 100 + [(1e-4, 10**9)])
    answers = index.query("MATCH ()-[r]->() RETURN sum(r.w) AS total")
    assert answers[0]["total"] == pytest.approx(100_050)
    assert (answers[0].standard_error_of("total"), answers[0].approximate) == (0, False)
    assert answers.plan.mean_methods == {"linearity": 1}
    first = answers[0].why()[0]
    assert (first.column, first.probability) == ("total", pytest.approx(1e-4))
    assert (first.if_true, first.if_false) == pytest.approx((10**9 + 50, 50))


def test_a_rare_heavy_term_shows_in_the_error_of_a_sampled_mean(build):
    index = weighted(build, [(0.5, 1)] * 100 + [(1e-4, 10**9)])
    for seed in range(5):
        (answer,) = index.query("MATCH ()-[r]->() RETURN avg(r.w) AS mean", seed=seed)
        assert abs(answer["mean"] - 1e5 / 51) < 4 * answer.standard_error_of("mean")


def test_sampled_means_have_honest_errors(build):
    """By symmetry, the mean of the average is the average of all the weights."""
    index, scores = weighted(build, [(0.5, n * n) for n in range(40)]), []
    for seed in SEEDS:
        (answer,) = index.query("MATCH ()-[r]->() RETURN avg(r.w) AS mean", seed=seed)
        assert 0 < answer.standard_error_of("mean") <= 0.01 * answer["mean"]
        scores.append((answer["mean"] - np.mean(np.arange(40) ** 2)) / answer.standard_error_of("mean"))
    check_scores(scores)


def test_noise_is_not_given_as_a_reason_for_a_sampled_mean(build):
    """One heavy edge moves the average. Each of the others moves it by far less than sampling can show."""
    (answer,) = weighted(build, [(0.5, 10**4)] + [(0.5, 1)] * 3000).query("MATCH ()-[r]->() RETURN avg(r.w) AS mean")
    assert [own.text for own in answer.why()] == ["(a)-[:T]->(x0)"]


def test_means_over_chains_have_honest_errors(build):
    index, scores = ring(build), []
    expected = 1 + sum(map(together_in_ring, range(1, RING)))
    for seed in SEEDS:
        (answer,) = index.query("MATCH (a)-->() RETURN count(a.id) AS found, count(DISTINCT a.id) AS n", seed=seed)
        scores.append((answer["n"] - expected) / answer.standard_error_of("n"))
    check_scores(scores)


def test_rare_answers_have_small_and_honest_errors(build, monkeypatch):
    edges = [("s", f"a{n}", 0.2) for n in range(4)] + [(f"b{n}", "t", 3e-6) for n in range(4)]
    index = graph(build, edges + [(f"a{m}", f"b{n}", 0.4) for m in range(4) for n in range(4)])
    query = "MATCH ({id: 's'})-->()-->()-->(t) RETURN t.id"
    (known,), scores = index.query(query, 1e-9), []
    assert not known.approximate
    monkeypatch.setattr(choice, "METHODS", [])
    for seed in SEEDS:
        answers = index.query(query, 1e-9, seed=seed)
        assert answers.plan.methods == {"importance sampling": 1}
        assert 0 < answers[0].standard_error <= 0.1 * known.probability
        scores.append((answers[0].probability - known.probability) / answers[0].standard_error)
    check_scores(scores)


def test_a_proof_that_needs_one_rare_fact_twice_is_not_missed(build, monkeypatch):
    """Taken as independent, the two uses of the first edge would seem a million times rarer than the other proof."""
    index = graph(build, [("s", "a", 1e-6), ("a", "b", 0.5), ("a", "c", 0.5), ("z", "y", 1e-7)])
    monkeypatch.setattr(choice, "METHODS", [])
    twice = "MATCH ({id: 's'})-->()-->({id: 'b'}) WHERE ({id: 's'})-->()-->({id: 'c'}) RETURN 1 AS x"
    (answer,) = index.query(f"{twice} UNION MATCH ({{id: 'z'}})-->() RETURN 1 AS x", 1e-9)
    assert answer.probability == pytest.approx(3.5e-7, rel=0.1)


def test_a_rare_answer_that_no_exact_method_fits_is_found(build):
    """The answer is below the sum of its proofs, and hardly so, because two proofs seldom hold together."""
    edges = [("s", f"a{n}", 1e-6) for n in range(40)] + [(f"b{n}", "t", 1e-6) for n in range(40)]
    index = graph(build, edges + [(f"a{m}", f"b{n}", 0.5) for m in range(40) for n in range(40)])
    (answer,) = index.query("MATCH ({id: 's'})-->()-->()-->(t) RETURN t.id", 1e-12)
    assert answer.approximate
    assert answer.probability == pytest.approx(1600 * 0.5e-12, rel=0.02)


def test_every_output_has_the_error_of_a_mean(build):
    answers = weighted(build, [(0.5, n * n) for n in range(40)]).query("MATCH ()-[r]->() RETURN avg(r.w) AS mean")
    error = answers[0].standard_error_of("mean")
    assert answers.to_arrow()["standard_error(mean)"].to_pylist() == [error]
    assert answers.to_pandas()["standard_error(mean)"].tolist() == [error]
    assert all(f"~{answers[0]['mean']:.1f} ±{error:.1f}" in text for text in (str(answers), answers._repr_html_()))
    assert json.loads("".join(formats.jsonl(answers._result, False)))["standard_errors"] == {"mean": error}
    (row,) = csv.DictReader(
        [formats.csv_header(answers._result, True, False), *formats.csv(answers._result, True, False, False)]
    )
    assert float(row["standard_error(mean)"]) == pytest.approx(error, rel=1e-3)
