"""Whether the index is current, and what it costs to ask."""

import logging
import warnings
from contextlib import closing

import neo4j
import pytest

import pegneo
from pegneo.database.connection import Connection
from tests.database.helpers import (
    CHANGED,
    PAPER,
    PAPER_ANSWER,
    PAPER_PATTERN,
    cypher,
    last_commit,
    paper_answer,
    queries_sent,
)

WEAKEN = "MATCH (:PegReference {id: 'r1'})-[edge:RELATED]-() SET edge.p = 0.5"


@pytest.fixture
def built(graph):
    graph.load(PAPER)
    graph.build()
    return graph


def test_an_unchanged_database_costs_one_query_and_no_warning(built):
    with warnings.catch_warnings(action="error"):
        for verify, expected in (("auto", ["RETURN 1"]), ("never", [])):
            with queries_sent() as sent:
                assert paper_answer(built, verify=verify) == PAPER_ANSWER
            assert [query for query, _ in sent] == expected
        assert paper_answer(built, verify="always") == PAPER_ANSWER
    assert built.status().current


@pytest.mark.parametrize("risked", [0, 60])
@pytest.mark.parametrize(
    ("ask", "before", "after"),
    [
        (paper_answer, PAPER_ANSWER, [0.1125, 0.1]),
        (lambda graph: graph.count(PAPER_PATTERN, 0.1), 3, 2),
    ],
)
def test_a_search_that_ran_while_neo4j_was_asked_counts_only_if_nothing_changed(
    built, driver, monkeypatch, risked, ask, before, after
):
    monkeypatch.setattr("pegneo.api.speculation._RISKED", risked)
    for _ in range(2):
        with warnings.catch_warnings(action="error"), queries_sent() as sent:
            assert ask(built) == before
        assert [query for query, _ in sent] == ["RETURN 1"]
    with pytest.raises(pegneo.PatternError):
        built.match("(", 0.1)
    cypher(driver, WEAKEN)
    for _ in range(2):
        with pytest.warns(pegneo.PegneoWarning, match="has changed") as caught:
            assert ask(built) == after
        assert len(caught) == 1


def test_an_early_request_confirms_only_the_current_bookmark_and_leaves_the_pool_sound(running_server, driver):
    with neo4j.GraphDatabase.driver(running_server.uri, auth=running_server.auth, max_connection_pool_size=1) as own:
        now = last_commit(own)
        for database, expected, confirmed in ((None, now, True), (None, now[:-1], False), ("absent", now, False)):
            with closing(Connection(own, database, "Neo4j").early) as early:
                with early.asking(expected) as confirms:
                    assert confirms() == confirms() == confirmed
                with early.asking(expected):
                    pass
            assert cypher(own, "RETURN 2") == [(2,)]


def test_each_reference_is_asked_about_once(built):
    with queries_sent() as sent:
        assert len(built.match(PAPER_PATTERN, 0.01, verify="always")) == 5
    asked = [(query, name) for query, parameters in sent for name in parameters.get("ids", [])]
    assert len(asked) == len(set(asked)) == 4 * 5


def test_a_change_gives_one_warning_and_a_stale_status_until_the_next_build(built, driver, caplog):
    cypher(driver, WEAKEN)
    with pytest.warns(pegneo.PegneoWarning, match="new ones need a build") as caught:
        assert paper_answer(built, top=3) == [0.1125, 0.1]
    assert len(caught) == 1
    assert [record for record in caplog.records if record.levelno >= logging.WARNING] == []
    assert paper_answer(built, verify="never") == PAPER_ANSWER
    assert built.status().current is False
    built.build()
    assert built.status().current


@CHANGED
def test_a_commit_that_leaves_the_graph_alone_leaves_the_index_current(built, driver):
    cypher(driver, "CREATE (:Unrelated)")
    assert built.status().current
    assert paper_answer(built) == PAPER_ANSWER


@CHANGED
@pytest.mark.parametrize("entities", [True, False])
def test_a_write_during_a_build_leaves_the_index_stale(graph, driver, entities):
    def average_while_someone_writes(probabilities):
        cypher(driver, WEAKEN)
        return sum(probabilities) / len(probabilities)

    graph.load(PAPER)
    with pytest.warns(pegneo.PegneoWarning, match="changed during the build"):
        graph.build(edge_merge=average_while_someone_writes, entities=entities)
    assert graph.status().current is False
    assert paper_answer(graph) == [0.1125, 0.1]


def test_a_write_during_a_second_build_is_not_taken_for_its_own(built, driver):
    def highest_while_someone_writes(probabilities):
        cypher(driver, WEAKEN)
        return max(probabilities)

    with pytest.warns(pegneo.PegneoWarning, match="changed during the build"):
        built.build(edge_merge=highest_while_someone_writes)


def test_an_opened_index_never_contacts_the_server(built):
    with queries_sent() as sent, pegneo.open(built.workspace) as index:
        assert paper_answer(index) == PAPER_ANSWER
        assert index.status().current is None
    assert sent == []
