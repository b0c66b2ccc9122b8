"""Answers as text and frames."""

import json

import pytest

from pegneo.cli.demo import story
from pegneo.display import formats
from tests.answering.samples import CHAIN, REACH, dense, example


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    return example(tmp_path_factory.mktemp("example"))


@pytest.mark.parametrize(
    ("expression", "in_json", "in_csv"),
    [
        ("0.0 / 0.0", "NaN", "nan"),
        ("{a: [-1.0 / 0.0]}", {"a": ["-Infinity"]}, "{a: [-inf]}"),
        ("duration({days: 2, hours: 3})", "P2DT3H", "P2DT3H"),
        ("duration({minutes: -61})", "PT-1H-1M", "PT-1H-1M"),
        ("date('2020-01-02')", "2020-01-02", "2020-01-02"),
        ("null", None, ""),
        ("a", {"id": "news/1", "name": "Cllr G. Okafor"}, "news/1"),
        ("r", {"source": "news/1", "type": "FAMILY", "target": "news/2"}, "(news/1)-[:FAMILY]-(news/2)"),
    ],
)
def test_values(index, expression, in_json, in_csv):
    answers = index.query(f"MATCH (a {{id: 'news/1'}})-[r:FAMILY]-() RETURN {expression} AS x")
    line = "".join(formats.jsonl(answers._result, False))
    assert json.loads(line, parse_constant=pytest.fail)["columns"] == {"x": in_json}
    assert "".join(formats.csv(answers._result, False, False, False)).split(",")[1] == f"{in_csv}\n"
    assert answers.to_arrow().column_names == list(answers.to_pandas()) == ["probability", "x"]


def test_no_answers_and_large_integers(index):
    answers = index.query("MATCH p = (a {id: 'nobody'})-[r]-() RETURN a, r, p")
    assert answers.to_arrow().shape == answers.to_pandas().shape == (0, 4)
    assert int(index.query("UNWIND [9007199254740993, null] AS x RETURN x").to_pandas().x[0]) == 2**53 + 1


def test_every_output_marks_an_estimate(tmp_path):
    answers = dense(tmp_path).query(f"{REACH} AS approximate")
    assert "~" in repr(answers)
    assert "~" in answers._repr_html_()
    assert answers.to_pandas()["approximate()"][0]
    assert answers.to_arrow()["standard_error"][0].as_py() > 0
    assert json.loads("".join(formats.jsonl(answers._result, True)))["approximate"]
    assert all(mark in "".join(formats.csv(answers._result, True, True, False)) for mark in (",true,", ": ~"))


@pytest.mark.parametrize(
    ("query", "assume", "more"),
    [
        (CHAIN, [], [3, 0, 0, 0, 0]),
        (CHAIN, [("council/2", "news/3", True)], [3, 1, 1]),
        ("MATCH (c) WHERE c.name STARTS WITH 'Harb' RETURN c", [], [1]),
        ("MATCH (c) WHERE c.name STARTS WITH 'Harb' RETURN c.id", [("council/3", "registry/1", False)], [0, 0]),
        ("MATCH (p:Official) RETURN count(p) AS n UNION MATCH (p:Company) RETURN count(p) AS n", [], [0, 0]),
    ],
)
def test_folding(index, query, assume, more):
    answers = index.query(query, assume=assume)
    assert answers._result.folded()[1].tolist() == more
    assert len(answers.to_pandas()) == len(repr(answers).splitlines()) - 3 == len(more) + sum(more)


def test_the_demos_story(index):
    assert "0.85   0.82    0.00  news/2 = registry/4" in story(index, "auto")
