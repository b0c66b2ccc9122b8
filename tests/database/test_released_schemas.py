"""Databases as releases wrote them. They are never written again: every later release must build from them."""

from collections import Counter
from pathlib import Path

import pytest

from tests.recorded import assert_recorded_reply, assert_recorded_status, read_recording

#: What the release that wrote the database answered from it.
RECORDING = read_recording(Path(__file__).with_name("schema-2-answers.json"))
REFERENCES = "MATCH (n:PegReference) RETURN labels(n), properties(n)"
#: The edges, links and decisions.
RELATIONSHIPS = "MATCH (a:PegReference)-[r]->(b:PegReference) RETURN a.id, type(r), b.id, properties(r)"
ENTITIES = """
MATCH (entity:PegEntity)
RETURN entity.id, entity.references, round(entity.p, 9), entity.label,
       COLLECT { MATCH (entity)-[:PEG_MEMBER]->(member) RETURN member.id ORDER BY member.id }
"""
ENTITY_EDGES = "MATCH (a:PegEntity)-[r:PEG_EDGE]->(b) RETURN a.id, r.type, b.id, r.directed, round(r.p, 9)"
EVERYTHING = "MATCH (n) OPTIONAL MATCH (n)-[r]->(end) RETURN labels(n), properties(n), type(r), properties(r), end.id"


@pytest.fixture
def schema_2(driver):
    driver.execute_query(Path(__file__).with_name("schema-2.cypher").read_text(encoding="utf-8"))


def stored_rows(driver, query):
    """The rows are counted as text, which shows the type of each value."""
    return Counter(
        repr([sorted(value.items()) if isinstance(value, dict) else value for value in record])
        for record in driver.execute_query(query).records
    )


def assert_recorded_answers(graph):
    assert_recorded_status(graph, RECORDING["status"])
    for question in RECORDING["questions"]:
        assert_recorded_reply(graph, question)
        if question["call"] in ("match", "query"):
            assert_recorded_reply(graph, question, verify="always")


@pytest.mark.usefixtures("schema_2")
def test_version_2_answers_after_a_build_and_loses_nothing(graph, driver):
    queries = REFERENCES, RELATIONSHIPS, ENTITIES, ENTITY_EDGES
    before = [stored_rows(driver, query) for query in queries]
    assert [rows.total() for rows in before] == [10, 14, 11, 10]
    # The second build reads whatever the first made of the database.
    for _ in range(2):
        graph.build(**RECORDING["build"])
        assert_recorded_answers(graph)
        assert [stored_rows(driver, query) for query in queries] == before


@pytest.mark.usefixtures("schema_2")
def test_version_2_answers_without_being_written_to(graph, driver):
    before = stored_rows(driver, EVERYTHING)
    graph.build(entities=False, **RECORDING["build"])
    assert_recorded_answers(graph)
    assert stored_rows(driver, EVERYTHING) == before


@pytest.mark.usefixtures("schema_2")
def test_the_decisions_of_version_2_hold_until_they_are_forgotten(graph):
    """The first pair was decided by `decide`, and the second by a loaded table. Their links are 0.3 and 0.4."""
    pairs = ("b1", "b2"), ("c1", "c2")
    graph.build(**RECORDING["build"])
    assert [graph.same(*pair) for pair in pairs] == [1, 0]
    assert not graph.decide("b1", "b2", True)
    assert [graph.decide(*pair, None) for pair in pairs] == [True, True]
    graph.build(**RECORDING["build"])
    assert [graph.same(*pair) for pair in pairs] == pytest.approx([0.3, 0.4])
