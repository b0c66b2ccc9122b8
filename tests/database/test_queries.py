"""`query` through Neo4j."""

import re
import warnings

import pytest

import pegneo
from tests.database.helpers import PAPER, cypher, queries_sent

pytestmark = pytest.mark.filterwarnings("ignore:Under edge_merge")

CHAINS = "MATCH (x:r)-[*]-(y:i) RETURN x.id, y.id"
WEAKEN = "MATCH (:PegReference {id: 'r1'})-[edge:RELATED]-() SET edge.p = 0.5"


@pytest.fixture
def built(graph):
    graph.load(PAPER)
    graph.build(edge_merge="disjunct")
    return graph


def answered(graph, text=CHAINS, **options):
    return {repr(answer.values): round(answer.probability, 9) for answer in graph.query(text, **options)}


def test_the_answers_are_those_from_files(built, build):
    index = build(PAPER, edge_merge="disjunct")
    for text in (CHAINS, "MATCH (x)-[r]-() WITH x, count(r) AS n RETURN x.id, labels(x), n"):
        assert answered(built, text) == answered(index, text) != {}


def test_an_unchanged_database_costs_one_query(built):
    for verify, expected in (("auto", ["RETURN 1"]), ("always", ["RETURN 1"]), ("never", [])):
        with warnings.catch_warnings(action="error"), queries_sent() as sent:
            answered(built, verify=verify)
        assert [query for query, _ in sent] == expected


@pytest.mark.parametrize(
    "commits",
    [
        ["CREATE (:Unrelated)"],
        ["MATCH ()-[e:RELATED]->() SET e.p = e.p / 2", "MATCH ()-[e:RELATED]->() SET e.p = e.p * 2"],
    ],
)
def test_commits_that_change_nothing_of_the_graph_give_no_warning(built, driver, commits):
    before = answered(built)
    for commit in commits:
        cypher(driver, commit)
    with warnings.catch_warnings(action="error"):
        assert answered(built) == before
        with queries_sent() as sent:
            assert answered(built, verify="always") == before
    assert [query for query, _ in sent if "MATCH" in query] == [], "The graph is read once for each commit."


def test_a_changed_graph_gives_a_warning_or_an_error_until_the_next_build(built, driver):
    before, behind = answered(built), f"behind the database.*{re.escape(str(built.status().built))}"
    cypher(driver, WEAKEN)
    with pytest.warns(pegneo.PegneoWarning, match=behind) as caught:
        assert answered(built) == before
    assert len(caught) == 1
    with pytest.raises(pegneo.DatabaseError, match=behind):
        answered(built, verify="always")
    with warnings.catch_warnings(action="error"):
        assert answered(built, verify="never") == before
        built.build(edge_merge="disjunct")
        assert answered(built, verify="always") != before
