"""`query` through Neo4j."""

import warnings

import pytest

from tests.database.helpers import PAPER, cypher, queries_sent, stored
from tests.live.helpers import whole_reads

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


def test_without_a_log_a_changed_graph_is_read_and_a_notice_says_once_how_to_avoid_that(built, driver, build, caplog):
    before = answered(built)
    with warnings.catch_warnings(action="error"):
        for commit in (WEAKEN, "CREATE (:PegReference {id: 'r5', label: 'i'})"):
            cypher(driver, commit)
            assert answered(built, verify="never") == before
            before = answered(built)
            assert before == answered(build(stored(driver), edge_merge="disjunct"))
    assert caplog.text.count("`pegneo watch` starts one") == 1
    assert "no change log is kept" in built.status().changes


@pytest.mark.parametrize("source", [None, "property-graph"])
def test_without_a_log_a_decision_shows_at_once_and_costs_no_read_of_the_graph(graph, driver, source):
    label = ":PegReference" * (source is None)
    cypher(driver, f"CREATE ({label} {{id: 'a', name: 'Ann'}})-[:SAME_AS {{p: 0.4}}]->({label} {{id: 'b'}})")
    graph.build(source=source)
    graph.decide("a", "b", False)
    assert graph.review() == []
    with whole_reads() as reads:
        for same, p in ((True, 1), (None, 0.4)):
            graph.decide("b", "a", same)
            assert graph.same("a", "b") == pytest.approx(p)
            assert answered(graph, "MATCH (x {id: 'b'}), (y {id: 'a'}) WHERE x = y RETURN y.name") == {"('Ann',)": p}
    assert reads == []
