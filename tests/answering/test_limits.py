"""A call's time limit, cancellation, memory budget and warnings; and the queries that a plan must cut short."""

import threading
import time
import warnings
from itertools import combinations

import numpy as np
import pyarrow as pa
import pytest

import pegneo
from pegneo.cli.output import AnswerSource, Renderer
from tests.answering.shapes import graph
from tests.described import described

#: Seconds. A step that ignored its limit would take minutes, or never end.
HANG = 30
PERSONS = 2000
ENDLESS = "MATCH (a)-[*]-(b) WHERE a.n + b.n < 0 RETURN count(*)"


def edges_of(sources, targets, p=1.0):
    return pa.table(
        {
            "source": sources.astype(str),
            "target": targets.astype(str),
            "type": ["R"] * len(sources),
            "p": np.full(len(sources), p),
        }
    )


def built(folder, edges, **tables):
    references = pa.table({"id": np.arange(PERSONS).astype(str), "n": np.arange(PERSONS)})
    data = pegneo.read(references=references, edges=edges, **tables)
    return pegneo.build(data, folder, edge_merge="disjunct", max_length=1, rings=False)


@pytest.fixture(scope="module")
def certain(tmp_path_factory):
    """Each person has an edge to each of the next twenty."""
    sources = np.repeat(np.arange(PERSONS), 20)
    return built(
        tmp_path_factory.mktemp("certain"), edges_of(sources, (sources + np.arange(len(sources)) % 20 + 1) % PERSONS)
    )


@pytest.fixture(scope="module")
def doubtful(tmp_path_factory):
    sources, twins = np.repeat(np.arange(PERSONS), 20), np.arange(0, PERSONS, 10)
    edges = edges_of(sources, (sources + np.arange(len(sources)) % 20 + 1) % PERSONS, 0.8)
    links = pa.table({"left": twins.astype(str), "right": (twins + 1).astype(str), "p": np.full(len(twins), 0.95)})
    return built(tmp_path_factory.mktemp("doubtful"), edges, links=links)


def most_rows(answers):
    return max(counters.rows for counters in answers.plan.profile if counters)


def still_answers(index):
    return [answer.values for answer in index.query("MATCH (a {id: '7'}) RETURN a.n")] == [(7,)]


@pytest.mark.parametrize(
    ("text", "values", "rows"),
    [
        ("MATCH (a)-->(b)-->(c) WHERE a.n < c.n WITH a, c LIMIT 10 RETURN count(*)", [(10,)], 1000),
        ("MATCH (a)-->(b)-->(c) RETURN a.n < 0 LIMIT 1", [(False,)], 1000),
        ("MATCH (a), (b) WHERE a.n + 1990 = b.n RETURN count(*)", [(10,)], PERSONS),
        ("MATCH (a)-->(b) WITH a, b.n AS n WHERE n = 30 RETURN min(a.n)", [(10,)], 20),
    ],
    ids=["a limit", "the last limit", "an equality", "a late filter"],
)
def test_rows_that_no_later_step_needs_are_not_made(certain, text, values, rows):
    answers = certain.query(f"PROFILE {text}")
    assert [answer.values for answer in answers] == values
    assert most_rows(answers) <= rows


def test_one_path_of_a_clique_is_found_at_once(build):
    index = graph(build, [(left, right, 1.0) for left, right in combinations("abcdefghijkl", 2)])
    answers = index.query("PROFILE MATCH p = (a)-[*]-(b) RETURN p LIMIT 1", timeout=HANG)
    assert [(len(answer["p"]), answer.probability) for answer in answers] == [(1, 1)]
    assert most_rows(answers) < 1000


@pytest.mark.parametrize(
    "text",
    [
        "MATCH (a)--(b)--(c) RETURN c.id, count(*)",
        "MATCH p = (a)-[*]-(b) RETURN length(p), count(*)",
        "MATCH (a)-[*]-(b) RETURN a, b",
        "MATCH (a), (b), (c) WITH a, b, c ORDER BY a.n + b.n + c.n RETURN collect(a)",
        "MATCH (a), (b), p = shortestPath((a)-[*]-(b)) RETURN p",
        "MATCH (a) RETURN COLLECT { MATCH (a)--()--()--(b) RETURN b }",
        "RETURN size(range(1, 100000000))",
        "RETURN size(reduce(s = 'ab', x IN range(1, 40) | s + s))",
        "RETURN size(reduce(s = [1], x IN range(1, 40) | s + s))",
        "RETURN size(reduce(s = 'aaaaaaaaaa', x IN range(1, 5) | replace(s, 'a', s)))",
    ],
)
def test_a_query_that_would_pass_its_memory_is_refused(doubtful, monkeypatch, text):
    monkeypatch.setenv("PEGNEO_MEMORY_MB", "50")
    with pytest.raises(pegneo.MemoryLimitError, match=r"50.* MB of memory.*PEGNEO_MEMORY_MB"):
        doubtful.query(text, timeout=HANG)
    assert still_answers(doubtful)


def test_the_default_budget_is_below_the_memory_of_the_machine(certain):
    with pytest.raises(pegneo.MemoryLimitError, match="PEGNEO_MEMORY_MB"):
        certain.query("RETURN size(range(1, 1000000000000))")


def test_what_streams_needs_no_budget(certain, monkeypatch):
    monkeypatch.setenv("PEGNEO_MEMORY_MB", "5")
    answers = certain.query(
        "MATCH (a)-->()-->(c) WHERE a.n < 300 WITH c.n - a.n AS gap ORDER BY gap DESC LIMIT 1 RETURN gap"
    )
    assert [answer.values for answer in answers] == [(40,)]


@pytest.mark.parametrize("value", ["much", "-1"])
def test_a_budget_must_be_a_number(certain, monkeypatch, value):
    monkeypatch.setenv("PEGNEO_MEMORY_MB", value)
    with pytest.raises(pegneo.InputError, match="PEGNEO_MEMORY_MB must be a number"):
        certain.query("MATCH (a) RETURN count(*)")


@pytest.mark.parametrize(
    "text",
    [
        ENDLESS,
        "RETURN size(range(1, 100000000))",
        "RETURN reduce(s = 0, x IN range(1, 1000000) | s + x)",
        "UNWIND range(1, 3000) AS x RETURN size([y IN range(1, 3000) WHERE any(z IN range(1, 9) WHERE z = x * y)])",
    ],
)
def test_operators_and_functions_obey_the_time_limit(certain, text):
    started = time.monotonic()
    with pytest.raises(pegneo.QueryTimeoutError, match=r"0\.05 s"):
        certain.query(text, timeout=0.05)
    assert time.monotonic() - started < HANG
    assert still_answers(certain)


@pytest.mark.parametrize(
    "call",
    [
        lambda index, cancel: index.query(ENDLESS, cancel=cancel, timeout=HANG),
        lambda index, cancel: index.review(ENDLESS, cancel=cancel, timeout=HANG),
        lambda index, cancel: index.count("--".join(["()"] * 14), 0.5, cancel=cancel, timeout=HANG),
    ],
    ids=["query", "review", "count"],
)
def test_another_thread_cancels_a_call(certain, call):
    threading.Timer(0.1, (cancel := threading.Event()).set).start()
    with pytest.raises(pegneo.QueryCancelledError):
        call(certain, cancel)
    assert still_answers(certain)


def test_why_has_a_time_limit_and_can_be_asked_again(doubtful):
    answer = doubtful.query("MATCH ({id: '5'})-[*1..2]->(b) RETURN b.id")[0]
    with pytest.raises(pegneo.QueryTimeoutError):
        answer.why(timeout=1e-6)
    assert answer.why()[0].kind == "way"


def test_later_steps_have_the_limits_of_their_query(doubtful, tmp_path, monkeypatch):
    answers = doubtful.query("MATCH (a) WHERE a.n < 30 RETURN a", cancel=(cancel := threading.Event()), timeout=HANG)
    with monkeypatch.context() as patch:
        patch.setenv("PEGNEO_MEMORY_MB", "0")
        with pytest.raises(pegneo.MemoryLimitError):
            answers[0].why()
    cancel.set()
    for step in (answers[0].why, lambda: answers.to_html(tmp_path / "page.html")):
        with pytest.raises(pegneo.QueryCancelledError):
            step()


def test_folding_obeys_the_time_limit(doubtful):
    answered = doubtful._session.query("MATCH (a) RETURN a", None, {"timeout": HANG})
    answered.call.timeout = 1e-6
    with pytest.raises(pegneo.QueryTimeoutError) as caught:
        list(Renderer("table", False, False, None, False, 0, None).render(AnswerSource(*answered), 0))
    assert "folded" in [entry.name for entry in caught.traceback]


def test_results_carry_their_warnings_each_time(build):
    index = build(described({"id": ["a", "b"], "staff": ["12", "n/a"]}, typed=False))
    with warnings.catch_warnings(action="ignore"):
        for _ in range(2):
            assert ["no label 'Shop'" in text for text in index.query("MATCH (s:Shop) RETURN s")[:1].warnings] == [True]
            for call in (index.match, index.count):
                assert ["can't be read" in text for text in call("(s) WHERE s.staff > 10", 1).warnings] == [True]
    assert index.query("MATCH (s) RETURN s").warnings == []
