"""Answers that are stored, or known in closed form."""

import json
import shutil
from collections import Counter
from itertools import permutations, product
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import pegneo
from tests.answering.possible import random_graph
from tests.answering.shapes import graph, ring, together_in_ring
from tests.described import described

pytestmark = pytest.mark.filterwarnings("ignore::pegneo.PegneoWarning")
HERE = Path(__file__).parent


def exact(answers):
    assert not any(answer.approximate for answer in answers)
    return {answer.values[0]: answer.probability for answer in answers}


@pytest.mark.parametrize("case", sorted((HERE / "cases").iterdir()), ids=lambda path: path.name)
def test_stored_answers(build, case):
    stored = json.loads((case / "expected" / "questions.json").read_text())
    index = build(pegneo.read(case, labels=stored["options"].pop("labels", None)), **stored["options"])
    for own in stored["queries"]:
        answers = index.query(own["query"], own["alpha"], parameters=own.get("parameters"), assume=own.get("assume"))
        expected = {tuple(row["values"]): [*row["means"], row["probability"]] for row in own["answers"]}
        width = len(next(iter(expected), ()))
        found = {tuple(row.values[:width]): [*row.values[width:], row.probability] for row in answers}
        assert found.keys() >= {key for key, row in expected.items() if row[-1] > own["alpha"] + 1e-9}, own["query"]
        assert found == {key: pytest.approx(expected[key], abs=1e-9) for key in found}, own["query"]


def test_three_records_of_perhaps_one_person(build):
    references = {"id": ["ada", "m1", "m2", "leeds", "york"], "label": ["Person"] * 3 + ["Town"] * 2}
    edges = {"source": ["ada", "m1"], "target": ["leeds", "york"], "type": ["BORN_IN"] * 2}
    links = {"left": ["ada", "ada"], "right": ["m1", "m2"], "p": [0.5, 0.5]}
    index = build(described(references, edges, links=links), edge_merge="disjunct")
    for query, expected in {
        "MATCH (p {id: 'ada'})-[:BORN_IN]->(x) RETURN x.id": {"leeds": 1, "york": 0.5},
        "MATCH (p {id: 'm2'})-[:BORN_IN]->(x) RETURN x.id": {"leeds": 0.5, "york": 0.25},
        "MATCH (p:Person) WHERE NOT (p)-[:BORN_IN]->() RETURN p.id": {"m2": 0.5},
        "MATCH (p:Person) RETURN count(p)": {2.0: 1},
        "MATCH (p:Person) WITH count(p) AS n RETURN n": {2: 0.5, 1: 0.25, 3: 0.25},
    }.items():
        assert exact(index.query(query)) == pytest.approx(expected)


def test_twelve_links_leave_a_certain_fact_certain(build):
    index = graph(build, [("ada", "leeds", 1.0)], [("ada", f"m{n}", 0.5) for n in range(12)])
    assert exact(index.query("MATCH ({id: 'ada'})-->(x) RETURN x.id")) == {"leeds": 1}


def test_certain_neighbours_are_no_doubt(build):
    index = graph(build, [(own, f"x{n}", 1.0) for own in "ab" for n in range(40)], [("a", "b", 0.3)])
    assert exact(index.query("MATCH ()-->() WITH count(*) AS n RETURN n")) == pytest.approx({40: 0.3, 80: 0.7})


def test_sixteen_coins_are_exact(build):
    index = graph(build, [("a", f"x{n}", 0.5) for n in range(16)])
    assert exact(index.query("MATCH ()-->() WITH count(*) AS n RETURN n", 1e-6))[16] == pytest.approx(2**-16)


def test_without_links_query_and_match_agree(build):
    index = graph(build, [(one, other, 0.3 + at / 30) for at, (one, other) in enumerate(permutations("abcd", 2))])
    matches = index.match("(x)-[:T]->(y)-[:T]->(z)", 0.01)
    expected = {"".join(own[name].references[0] for name in "xyz"): own.probability for own in matches}
    answers = index.query("MATCH (x)-[:T]->(y)-[:T]->(z) WHERE x <> z RETURN x.id + y.id + z.id")
    assert exact(answers) == pytest.approx(expected)


def test_a_chain_of_a_thousand_edges(build):
    index = graph(build, [(f"n{n}", f"n{n + 1}", 0.999) for n in range(1000)])
    answers = index.query("MATCH ({id: 'n0'})-[*]->(b) RETURN b.id", timeout=120)
    assert exact(answers) == pytest.approx({f"n{n}": 0.999**n for n in range(1, 1001)})


def test_reachability_does_not_list_paths(build):
    steps = product(range(41), "ab", "ab")
    index = graph(build, [(f"{one}{n}", f"{other}{n + 1}", 0.99) for n, one, other in steps])
    (answer,) = index.query("MATCH ({id: 'a0'})-[*]->(b {id: 'a41'}) RETURN b.id", timeout=120)
    assert answer.probability > 0.99


def test_the_floor_loses_nothing(build):
    index = graph(build, [("a", "x", 1.0)], [("a", "b", 0.01), ("b", "c", 0.02)], floor=0.1)
    assert exact(index.query("MATCH (p)-->() RETURN p.id", 1e-5)) == pytest.approx({"a": 1, "b": 0.01, "c": 0.0002})


def test_an_older_workspace_answers(tmp_path):
    folder = HERE.parent / "index" / "format-1" / "estimated"
    shutil.copytree(folder / "index", tmp_path / "index")
    with pegneo.open(tmp_path) as index:
        for one, other, p, error in json.loads((folder / "answers.json").read_text(encoding="utf-8"))["same"]:
            answers = index.query(f"MATCH (a {{id: '{one}'}}), (b {{id: '{other}'}}) WHERE a = b RETURN 1", 0.001)
            allowed = 5 * (error + sum(own.standard_error for own in answers)) + 0.001
            assert sum(answers.probabilities) == pytest.approx(p, abs=allowed)


@pytest.mark.parametrize(("error", "seeds"), [(0.01, 60), (0.003, 6)])
def test_chains_have_honest_errors(build, error, seeds):
    index, scores = ring(build), []
    for seed in range(seeds):
        for answer in index.query("MATCH (a)-->() WHERE a.id <> 'r0' RETURN a.id", error=error, seed=seed):
            assert 0 < answer.standard_error <= error
            scores.append((answer.probability - together_in_ring(int(answer.values[0][1:]))) / answer.standard_error)
    assert np.mean(np.abs(scores) < 2) > 0.88
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.3


@pytest.mark.parametrize("query", ["MATCH (a)-->(b) RETURN a.id", "MATCH (a) WITH count(a) AS n RETURN n"])
def test_threads_change_no_estimate(build, query):
    one, two = (ring(build).query(query, error=0.006, threads=threads).to_arrow() for threads in (1, 2))
    assert one.equals(two)


@pytest.mark.parametrize("seed", range(3))
def test_worlds_have_the_right_frequencies(build, seed):
    (own, worlds), expected, found, count = random_graph(seed), Counter(), Counter(), 1500
    for world, p in worlds:
        edges = len(set(map(world.relationship, world.edges)))
        expected[frozenset(world.labels.items()), edges] += p
    for world in own.built(build).worlds(count, seed):
        labels = frozenset((node, frozenset(labels)) for node, labels in world.nodes(data="labels"))
        found[labels, world.number_of_edges()] += 1
    assert found.keys() <= expected.keys()
    for key, p in expected.items():
        assert abs(found[key] - count * p) < 5 * (count * p) ** 0.5 + 2


def test_a_row_keeps_its_place_in_the_worlds_that_have_it(build):
    """x comes first only by its doubtful edge, and otherwise y does."""
    edges = {"source": ["a"] * 3, "target": ["x", "y", "x"], "type": ["R", "R", "S"], "p": [0.25, 1, 1], "k": [1, 2, 3]}
    index = build(pegneo.read(references=pa.table({"id": ["a", "x", "y"]}), edges=pa.table(edges)))
    for rest in ("WITH DISTINCT b WITH b LIMIT 1", "WITH DISTINCT b LIMIT 1", "WITH head(collect(DISTINCT b)) AS b"):
        answers = index.query(f"MATCH ()-[r]->(b) WITH b, r ORDER BY r.k {rest} RETURN b.id")
        assert {answer["b.id"]: answer.probability for answer in answers} == {"x": 0.25, "y": 0.75}


def test_collect_sees_every_record_of_an_entity(build):
    tables = {"references": {"id": ["a", "x", "y"]}, "edges": {"source": ["a"], "target": ["x"], "type": ["R"]}}
    tables["links"] = {"left": ["x"], "right": ["y"], "p": [0.25]}
    index = build(pegneo.read(**{name: pa.table(own) for name, own in tables.items()}), edge_merge="disjunct")
    answers = index.query("MATCH ()-->(b) WITH collect(b) AS found UNWIND found AS b RETURN b.id")
    assert {answer["b.id"]: answer.probability for answer in answers} == pytest.approx({"x": 1, "y": 0.25})


def unlikely_links(build, count):
    links = [(f"a{n}", f"b{n}", 0.03) for n in range(count)]
    index = graph(build, [("s", "m", 0.5), ("m", "c", 0.9)], links)
    return index, [(left, right, True) for left, right, _ in links]


@pytest.mark.parametrize("count", [3, 10, 12, 40, 250])
def test_unlikely_assumptions_cost_an_independent_answer_no_digits(build, count):
    index, assume = unlikely_links(build, count)
    answers = index.query("MATCH ({id: 's'})-->()-->(x) RETURN x.id", assume=assume)
    assert exact(answers) == pytest.approx({"c": 0.45}, rel=1e-12)


def test_a_rare_negation_keeps_its_digits(build):
    index = graph(build, [("s", f"x{n}", 0.9) for n in range(30)])
    answers = index.query("MATCH (s {id: 's'}) WHERE NOT (s)-->() RETURN s.id", 1e-40)
    assert exact(answers) == pytest.approx({"s": 1e-30}, rel=1e-9, abs=0)
