"""A reviewer's decisions in Neo4j: kept, seen by builds and verification, and carried over loads."""

import warnings

import pyarrow as pa
import pytest

import pegneo
from pegneo.database.evidence import CurrentEvidence
from pegneo.database.source import Source
from tests.database.helpers import (
    CHANGED,
    assert_one_error_line,
    connection,
    contents,
    cypher,
    environment,
    last_commit,
    queries_sent,
    stored,
    write_source,
)

pytestmark = CHANGED
LINKS = [("a", "b", 0.9), ("c", "d", 0.6)]


def data(ids="abcde", links=LINKS, decisions=()):
    tables = {"references": pa.table({"id": list(ids), "label": ["P"] * len(ids)})}
    for table, rows, last in (("links", links, "p"), ("decisions", decisions, "same")):
        if rows:
            tables[table] = pa.table(list(map(list, zip(*rows, strict=True))), names=["left", "right", last])
    return pegneo.read(**tables)


def decisions(description):
    rows = description.decisions
    return [
        (description.id_of(left), description.id_of(right), bool(same))
        for left, right, same in zip(rows.left, rows.right, rows.same, strict=True)
    ]


def around(driver, source, ids):
    queries = Source.builtin() if source is None else Source.read(source)
    return CurrentEvidence(connection(driver), queries, stored(driver, source), None).around(ids)


@pytest.fixture(params=[None, "property-graph"])
def source(request, graph, driver):
    """The same graph, built: loaded, or the user's own."""
    if request.param is None:
        graph.load(data())
    else:
        cypher(driver, "UNWIND split('abcde', '') AS id CREATE (:P {id: id})")
        link = "MATCH (a {id: row[0]}), (b {id: row[1]}) CREATE (a)-[:SAME_AS {p: row[2]}]->(b)"
        cypher(driver, f"UNWIND $rows AS row {link}", rows=LINKS)
    graph.build(source=request.param)
    return request.param


def test_a_decision_is_kept_changed_and_taken_back(graph, driver, source):
    plain = stored(driver, source).fingerprint
    assert graph.decide("b", "a", False)
    assert graph.status().current is False
    assert graph.decide("a", "b", True)
    assert stored(driver, source).fingerprint == data(decisions=[("a", "b", True)]).fingerprint
    graph.build(source=source)
    assert (graph.status().current, graph.status().decisions) == (True, 1)
    assert "2 links, 1 decision" in repr(graph.status())

    before = last_commit(driver)
    assert not graph.decide("b", "a", True)
    assert not graph.decide("a", "c", None)
    for pair, words in ((("a", "nobody"), "has the id 'nobody'"), (("a", "a"), "two references")):
        for same in (True, None):
            with pytest.raises(pegneo.InputError, match=words):
                graph.decide(*pair, same)
    with pytest.raises(pegneo.InputError, match="same"):
        graph.decide("a", "b", "no")
    assert last_commit(driver) == before
    assert graph.decide("b", "a", None)
    assert stored(driver, source).fingerprint == plain


def test_verification_follows_decisions(graph, driver, source):
    graph.decide("b", "c", True)
    graph.decide("e", "d", False)
    assert around(driver, source, ["a"]).fingerprint == stored(driver, source).fingerprint
    cypher(driver, "MATCH (n {id: 'c'}) DETACH DELETE n")
    with warnings.catch_warnings(action="ignore"):
        assert around(driver, source, ["a"]).fingerprint == data("ab", LINKS[:1]).fingerprint
        assert decisions(stored(driver, source)) == [("d", "e", False)]


def test_the_users_graph_is_left_alone_and_its_decisions_outlast_loads_and_cleaning(graph, driver):
    cypher(driver, "CREATE (:P {id: 1})-[:SAME_AS {p: 0.5}]->(:P {id: 2}), (:P {id: 3})")
    nodes, relationships, *_ = contents(driver)
    with pytest.raises(pegneo.InputError, match="--source"):
        graph.decide(1, 2, True)
    graph.build(source="property-graph")
    graph.decide(1, 2, True)
    graph.decide("3", "2", False)
    graph.clean()
    assert (nodes.items() <= contents(driver)[0].items(), contents(driver)[1]) == (True, relationships)
    graph.load(data("12", []))
    assert decisions(stored(driver)) == []

    cypher(driver, "MATCH (n:P {id: 3}) DELETE n")
    with pytest.warns(pegneo.PegneoWarning, match="Left out 1 decision .* '3' and '2'"):
        graph.build(source="property-graph")
    assert graph.decide("2", "3", None)
    assert decisions(stored(driver, "property-graph")) == [("1", "2", True)]


def test_a_source_may_have_decisions_of_its_own(graph, driver, tmp_path):
    cypher(driver, "CREATE (:P {id: 'a'})-[:NOT]->(:P {id: 'b'}), (:P {id: 'c'})")
    source = write_source(
        tmp_path / "source",
        references="MATCH (n:P) RETURN n.id AS id, n.name",
        decisions="MATCH (a)-[:NOT]->(b) RETURN false AS same, a.id AS left, b.id AS right",
    )
    graph.build(source=source)
    graph.decide("a", "c", True)
    for same, words in ((True, "'a' and 'b' differ"), (None, "decisions.cypher")):
        with pytest.raises(pegneo.InputError, match=words):
            graph.decide("a", "b", same)
    assert decisions(stored(driver, source)) == [("a", "b", False), ("a", "c", True)]


def test_deciding_reads_only_what_could_contradict_it(graph, driver):
    ids = [f"r{number}" for number in range(50)]
    graph.load(data(ids, [(ids[at], ids[at + 1], 1.0 if at == 21 else 0.5) for at in range(49)]))
    with queries_sent() as sent:
        graph.decide("r20", "r21", False)
    assert {name for _, parameters in sent for name in parameters.get("ids", [])} == {"r20", "r21", "r22"}
    assert all("ids" in parameters or query.startswith("EXPLAIN") for query, parameters in sent if "SAME_AS" in query)


def test_decisions_outlive_a_replacement_where_their_records_do(graph, driver):
    graph.load(data(decisions=[("a", "b", True), ("a", "c", False)]))
    graph.decide("c", "d", False)
    graph.decide("d", "e", True)
    with pytest.warns(pegneo.PegneoWarning) as caught:
        graph.load(data("abcdf", decisions=[("b", "a", False), ("d", "f", True)]), replace=True)
    assert [str(own.message) for own in caught] == [
        "Dropped 1 earlier decision, as a record of the pair is no longer there: 'd' = 'e'",
        "The loaded decisions overrule 1 earlier decision: 'a' = 'b'",
    ]
    assert decisions(stored(driver)) == [("a", "b", False), ("a", "c", False), ("c", "d", False), ("d", "f", True)]
    assert cypher(driver, "RETURN COUNT { ()-[:PEG_DECIDED]->() }") == [(4,)]


def test_the_same_graph_again_changes_decisions_only_when_told_to(graph, driver):
    given = data(decisions=[("a", "b", True)])
    graph.load(given)
    graph.decide("c", "d", False)
    before = last_commit(driver)
    graph.load(given)
    graph.load(data(), replace=True)
    assert last_commit(driver) == before
    graph.decide("a", "b", None)
    with pytest.raises(pegneo.DatabaseError, match=r"not 1 of its decisions.*--replace"):
        graph.load(given)
    graph.load(given, replace=True)
    assert decisions(stored(driver)) == [("a", "b", True), ("c", "d", False)]


def test_the_command(command, graph, driver, running_server):
    assert_one_error_line(command("decide", "a", "b", "--same"), "decisions.csv")
    graph.load(data())
    env = environment(running_server)
    assert_one_error_line(command("decide", "a", "b", "--same", "--forget", env=env), "one of")
    assert "now different" in command("decide", "a", "b", "--different", env=env).stderr
    assert decisions(stored(driver)) == [("a", "b", False)]


def test_a_decision_against_one_per_is_refused(graph):
    references = pa.table({"id": list("abxyz"), "label": ["P"] * 5, "source": ["crm", "crm", "shop", None, None]})
    graph.load(
        pegneo.read(references=references, links=pa.table({"left": list("ab"), "right": list("xx"), "p": [0.9] * 2}))
    )
    graph.build(one_per="source")
    assert graph.decide("a", "x", True)
    assert graph.decide("y", "z", True)
    with pytest.raises(pegneo.InputError, match="one_per='source' keeps 'a' and 'b' apart"):
        graph.decide("b", "x", True)
    graph.build(one_per="source")
    assert (graph.same("a", "x"), graph.same("b", "x")) == (1, 0)
