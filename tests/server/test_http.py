"""The routes for programs."""

import json

import pytest

from pegneo.server import limits
from tests.server.helpers import CHAIN

OWNER = "MATCH (p {name: $name})-[r:OWNS]->(firm) RETURN p, r, count(firm) AS firms"


def test_each_answer_is_a_line_of_jsonl(server, index, command):
    options = "--alpha", 0.1, "--param", "name=Tom Okafor", "--assume", "news/2=registry/4", "--format", "jsonl"
    printed = command("query", OWNER, *options, "--workspace", index.workspace).stdout
    body = {
        "query": OWNER,
        "alpha": 0.1,
        "parameters": {"name": "Tom Okafor"},
        "assume": [["news/2", "registry/4", True]],
    }
    answers = list(map(json.loads, printed.splitlines()))
    assert server.post("/api/query", body).json() == {
        "columns": ["p", "r", "firms"],
        "answers": answers,
        "warnings": [],
    }
    assert answers


@pytest.mark.parametrize("count", [0, 10_001])
def test_none_or_many_answers_are_valid_json(server, count):
    body = {
        "query": "UNWIND range(1, $count) AS n RETURN n, 'a\\n}' AS text ORDER BY n",
        "parameters": {"count": count},
    }
    assert [answer["columns"]["n"] for answer in server.post("/api/query", body).json()["answers"]] == list(
        range(1, count + 1)
    )


def test_the_other_routes(server, index):
    pair = {"left": "news/2", "right": "registry/4"}
    assert server.post("/api/why", {"query": CHAIN, "row": 0}).json()["reasons"][1]["text"] == "news/2 = registry/4"
    assert pair.items() <= server.post("/api/review", {"query": CHAIN, "top": 1}).json()["pairs"][0].items()
    assert server.post("/api/entities", {"id": "news/2"}).json()["entities"][0]["references"] == list(pair.values())
    for same, p, decisions in ((False, 0, 1), (None, 0.85, 0)):
        assert server.post("/api/decide", pair | {"same": same}).json()["changed"]
        assert server.post("/api/same", pair).json()["probability"] == pytest.approx(p)
        assert server.post("/api/status").json()["decisions"] == decisions
    assert "Person" in server.post("/api/query", {"query": "MATCH (x:Persn) RETURN x"}).json()["warnings"][0]


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ('{"query": "MATCH (x RETURN x"}', 400, "column 10"),
        ('{"query": 7}', 400, "A query is text"),
        ('{"query": "RETURN 1", "alhpa": 1}', 400, "alhpa"),
        ('{"query": "RETURN 1", "parameters": [1]}', 400, "parameters must be"),
        ('{"query": "RETURN 1", "timeout": "soon"}', 400, "timeout must be"),
        ('{"query": "RETURN range(1, 9000000000)"}', 422, "memory"),
        ("[]", 400, "JSON object"),
        ("[" * 100_000, 400, "nested too deep"),
        (" " * (limits.MESSAGE_BYTES + 1), 413, "larger than"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_request_gets_its_cause(server, body, status, words):
    response = server.post("/api/query", data=body)
    assert (response.status_code, words in response.json()["error"]["message"]) == (status, True), response.text
