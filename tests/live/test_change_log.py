"""The trigger, the gaps in its log, and what catching up costs."""

import logging
import warnings
from concurrent.futures import ThreadPoolExecutor

import neo4j
import pytest

import pegneo
from pegneo.database.change_log import ChangeLog
from tests.database.helpers import PAPER, PAPER_ANSWER, connection, cypher, paper_answer, queries_sent, write_source
from tests.live.helpers import answered, trigger_paused, whole_reads

pytestmark = pytest.mark.usefixtures("watched")

P_OF_EDGE = "MATCH (:a)-[r]-({id: 'r1'}) RETURN count(r) > 0"
RECORDS = "MATCH (x) RETURN x.id"
ENTRIES = "RETURN COUNT { (:PegChange) }"


@pytest.fixture
def built(graph):
    graph.load(PAPER)
    graph.build(edge_merge="disjunct")
    return graph


def create(driver, name, **properties):
    cypher(driver, "CREATE (n:PegReference {id: $id}) SET n += $properties", id=name, properties=properties)


def ids(graph, **options):
    return {answer.values[0] for answer in graph.query(RECORDS, **options)}


def test_a_commit_is_in_the_next_answer_and_costs_no_read_of_the_graph(built, driver):
    with whole_reads() as reads, warnings.catch_warnings(action="error"):
        for number in range(3):
            assert f"new{number}" not in ids(built) | ids(built)
            create(driver, f"new{number}", label="fresh", **{f"first{number}": 1, f"second{number}": 2})
            assert f"new{number}" not in ids(built, verify="never")
            assert answered(built, f"MATCH (x:fresh) WHERE x.second{number} = 2 RETURN x.id") == {
                f"('new{number}',)": 1
            }
        with queries_sent() as sent:
            assert "new2" in ids(built, verify="always")
    assert (reads, [query for query, _ in sent]) == ([], ["RETURN 1"])
    status = built.status()
    assert (status.references, status.current, status.changed) == (7, False, "3 references changed since the build")
    assert "Changes      read from the change log" in repr(status)


def test_work_on_a_stale_state_gives_no_warning_and_no_error(built, driver):
    for number, options in enumerate([{}, {"assume": [("new1", "r1", False)]}]):
        assert ids(built) == ids(built)
        create(driver, f"new{number}", label=f"L{number}")
        with warnings.catch_warnings(action="error"):
            assert answered(built, f"MATCH (x:L{number}) RETURN x.id", **options) == {f"('new{number}',)": 1}


def test_a_result_keeps_its_state(built, driver):
    before = built.query("MATCH (x {id: 'r1'})--(y) RETURN y.id")
    cypher(driver, "MATCH (n:PegReference {id: 'r1'}) DETACH DELETE n")
    assert "r1" not in ids(built)
    assert "r1" in before[0].why()[0].text


@pytest.mark.parametrize("hidden", [{}, {"never_before": 1, "nor_this": 2}], ids=["plain", "behind new tokens"])
def test_a_commit_while_the_trigger_is_paused_is_noticed(built, driver, hidden):
    """Two property names are made in one commit, so that the count of commits and tokens comes out even."""
    with trigger_paused(driver):
        create(driver, "unseen", **hidden)
    with whole_reads() as reads:
        assert "unseen" in ids(built)
        create(driver, "seen")
        assert "seen" in ids(built)
    assert len(reads) == 1


def test_entries_that_someone_deleted_are_a_gap(built, driver):
    create(driver, "unseen")
    cypher(driver, "MATCH (entry:PegChange) DELETE entry")
    assert "unseen" in ids(built)


def test_a_workspace_that_has_fallen_behind_the_pruning_compares(built, driver, tmp_path, monkeypatch):
    monkeypatch.setattr("pegneo.database.change_log.KEPT_ENTRIES", 3)
    with pegneo.connect(driver, workspace=tmp_path / "other") as other:
        other.build(entities=False)
        with whole_reads() as reads:
            for number in range(10):
                create(driver, f"new{number}")
                assert f"new{number}" in ids(built)
        assert (reads, cypher(driver, ENTRIES)[0][0] <= 7) == ([], True)
        with whole_reads() as reads:
            assert ids(other) == ids(built)
        assert len(reads) == 1


def test_another_trigger_of_the_same_phase_makes_the_log_unusable(built, driver):
    server = connection(driver)
    server.on_system("CALL apoc.trigger.install('neo4j', 'theirs', 'RETURN 1', {phase: 'before'})")
    try:
        while len(cypher(driver, "CALL apoc.trigger.list()")) < 2:
            pass
        assert ChangeLog(server).position(server.bookmark()).log is None
    finally:
        server.on_system("CALL apoc.trigger.drop('neo4j', 'theirs')")
        while len(cypher(driver, "CALL apoc.trigger.list()")) > 1:
            pass


def test_an_invalid_change_is_an_error_until_it_is_mended(built, driver):
    before = answered(built, P_OF_EDGE)
    cypher(driver, "MATCH (:PegReference {id: 'r1'})-[edge:RELATED]-() SET edge.was = edge.p, edge.p = 7")
    for _ in range(2):
        with pytest.raises(pegneo.InputError, match=r"(?s)invalid.*'r1'.*p is 7"):
            built.query(RECORDS)
    assert "p is 7" in built.status().note
    assert answered(built, P_OF_EDGE, verify="never") == before
    cypher(driver, "MATCH ()-[edge {p: 7}]->() SET edge.p = edge.was REMOVE edge.was")
    assert answered(built, P_OF_EDGE) == before
    assert built.status().current


def test_two_nodes_with_one_id_are_an_error_and_another_label_may_share_an_id(graph, driver, tmp_path):
    cypher(driver, "CREATE (:Person {id: 1}), (:Person {id: 2}), (:Order {id: 1})")
    people = write_source(tmp_path / "source", references="MATCH (n:Person) RETURN n.id AS id, labels(n) AS label")
    graph.build(source=people, entities=False)
    with whole_reads() as reads:
        cypher(driver, "MATCH (n:Order) DELETE n")
        assert ids(graph) == {"1", "2"}
        cypher(driver, "CREATE (:Person {id: 2, twin: true})")
        with pytest.raises(pegneo.InputError, match="several nodes have the id '2'"):
            ids(graph)
        cypher(driver, "MATCH (n {twin: true}) DELETE n")
        assert ids(graph) == {"1", "2"}
    assert reads == []


def test_a_source_that_the_log_cannot_follow_is_compared_and_says_so_once(graph, driver, tmp_path, caplog):
    cypher(driver, "CREATE (:Person {id: 1})-[:LIVES_IN]->(:Town {name: 'Ely'})")
    query = "MATCH (n:Person)-->(town) RETURN n.id AS id, town.name AS town"
    graph.build(source=write_source(tmp_path / "source", references=query), entities=False)
    for name in ("Rye", "Wye"):
        cypher(driver, "MATCH (town:Town) SET town.name = $name", name=name)
        assert answered(graph, "MATCH (x) RETURN x.town") == {f"('{name}',)": 1}
    assert sum("can't say which" in text for _, level, text in caplog.record_tuples if level >= logging.WARNING) == 1


def test_a_load_that_replaces_the_graph_is_noticed_though_it_logs_no_rows(built, driver):
    cypher(driver, "MATCH (n:PegReference {id: 'r1'}) SET n.id = 'other'")
    assert "other" in ids(built)
    before = cypher(driver, "MATCH (entry:PegChange) RETURN sum(size(entry.nodes))")
    built.load(PAPER, replace=True)
    assert cypher(driver, "MATCH (entry:PegChange) RETURN sum(size(entry.nodes))") == before
    assert ids(built) == {"r1", "r2", "r3", "r4"}


def test_a_build_reads_only_what_changed_and_leaves_other_workspaces_current(graph, driver, tmp_path):
    graph.load(PAPER)
    graph.build()
    with pegneo.connect(driver, workspace=tmp_path / "other") as other:
        other.build(entities=False)
        with whole_reads() as reads, warnings.catch_warnings(action="error"):
            graph.build(edge_merge="max")
            assert paper_answer(other) == PAPER_ANSWER
            cypher(driver, "MATCH (:PegReference {id: 'r1'})-[edge:RELATED]-() SET edge.p = 0.5")
            graph.build()
            assert paper_answer(graph) == [0.1125, 0.1]
        assert reads == []
        assert graph.status().current


def test_the_trigger_fails_neither_a_large_write_nor_concurrent_ones(built, driver):
    cypher(driver, "UNWIND range(1, 100000) AS n CREATE (:Bulk {id: n})")

    def write(writer):
        for number in range(25):
            create(driver, f"w{writer}-{number}")  # An auto-commit query is not tried again.

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(write, range(8)))
    assert len(ids(built)) == 4 + 8 * 25
    assert cypher(driver, "MATCH (entry:PegChange) WHERE entry.nodes IS NULL RETURN count(*)") == [(1,)]


@pytest.mark.parametrize("value", [1.5, [1], neo4j.time.Date(2020, 1, 1), True])
def test_the_trigger_takes_an_id_of_any_kind(driver, value):
    cypher(driver, "CREATE (:Odd {id: $value})", value=value)
    assert cypher(driver, "MATCH (n:Odd) SET n.id = 'plain' DETACH DELETE n RETURN count(*)") == [(1,)]


@pytest.mark.parametrize("remove", [lambda graph: graph.watch(stop=True), lambda graph: graph.clean()])
def test_stopping_takes_the_trigger_out_with_its_log(built, driver, remove):
    assert not built.watch()
    assert remove(built)
    create(driver, "unlogged")
    assert (cypher(driver, "CALL apoc.trigger.list()"), cypher(driver, ENTRIES)) == ([], [(0,)])
    assert cypher(driver, "SHOW INDEXES WHERE name = 'peg_change'") == []
    assert not built.watch(stop=True)
    assert built.watch()
