"""The Bolt port, through the Python driver and py2neo."""

import dataclasses
import ssl

import neo4j
import py2neo
import pytest
import trustme

import pegneo
from pegneo.server.bolt import channel
from tests.database.helpers import cypher
from tests.server.helpers import BUILD, CHAIN, ENDLESS, EXAMPLE, rows_of, served

OWNS = "MATCH path = (p {id: 'registry/4'})-[r:OWNS]->(firm {id: 'registry/1'}) RETURN p, r, path"
ASSUMED = [["news/2", "registry/4", True]]


@pytest.mark.parametrize("scheme", ["bolt", "neo4j"])
def test_a_driver_gets_the_answers_of_query(server, index, scheme):
    with server.driver(scheme) as driver:
        driver.verify_connectivity()
        records, summary, keys = driver.execute_query(CHAIN, database_="theirs")
    assert keys == ["o.name", "firm.name", "probability", "standard_error"]
    assert [record.values() for record in records] == rows_of(index.query(CHAIN))
    assert (summary.server.agent.startswith("Neo4j/"), summary.database) == (True, "theirs")


def test_both_ports_speak_tls(index, tmp_path):
    authority = trustme.CA()
    certificate = authority.issue_cert("localhost", "127.0.0.1")
    certificate.private_key_and_cert_chain_pem.write_to_path(both := tmp_path / "server.pem")
    authority.cert_pem.write_to_path(trusted := tmp_path / "authority.pem")
    with served(index.workspace, tls_cert=both, tls_key=both) as server:
        with server.driver("neo4j", ssl_context=ssl.create_default_context(cafile=trusted)) as driver:
            assert [record.values() for record in driver.execute_query(CHAIN).records] == rows_of(index.query(CHAIN))
        with server.driver() as plain, pytest.raises(neo4j.exceptions.DriverError):
            plain.verify_connectivity()
        assert len(server.post("/api/query", {"query": CHAIN}, verify=trusted).json()["answers"]) == 8


@pytest.mark.parametrize("routing", [False, True])
def test_py2neo_gets_them_too_and_looks_records_up_by_itself(server, index, routing):
    graph = py2neo.Graph(f"bolt://127.0.0.1:{server.bolt_port}", auth=("neo4j", server.password), routing=routing)
    try:
        assert [list(record) for record in graph.run(CHAIN)] == rows_of(index.query(CHAIN))
        edge = graph.run("MATCH ({id: 'registry/4'})-[r:OWNS]->({id: 'registry/1'}) RETURN r").evaluate()
        graph.pull(edge)
        assert (edge.start_node["name"], set(edge.end_node.labels)) == ("Thomas Okafor", {"Company"})
        assert graph.nodes.get(edge.end_node.identity)["id"] == "registry/1"
    finally:
        graph.service.connector.close()


def test_nodes_relationships_and_paths_are_bolts_own(bolt):
    node, edge, path, *_ = bolt.run(OWNS).single()
    assert (dict(node), node.labels, node.element_id) == (
        {"id": "registry/4", "name": "Thomas Okafor"},
        {"Person"},
        "registry/4",
    )
    assert (edge.type, edge.start_node, edge.end_node["name"]) == ("OWNS", node, "Harbour Paving Ltd")
    assert (path.relationships, path.start_node) == ((edge,), node)
    backwards = bolt.run("MATCH p = ({id: 'registry/1'})<-[:OWNS]-({id: 'registry/4'}) RETURN p").single()[0]
    assert (backwards.start_node["id"], backwards.relationships[0].start_node["id"]) == ("registry/1", "registry/4")


def test_options_titles_plans_and_warnings(bolt, index):
    assert len(bolt.run(f"CYPHER alpha=0.5 {CHAIN}").values()) == len(index.query(CHAIN, 0.5)) == 4
    assert bolt.run("RETURN 1 AS probability").keys() == ["probability", "probability()", "standard_error"]
    explained = bolt.run(
        f"EXPLAIN {CHAIN} UNION MATCH (a) WHERE EXISTS {{ (a)--() }} RETURN 1 AS `o.name`, 2 AS `firm.name`"
    )
    assert (explained.values(), len(explained.consume().plan["children"])) == ([], 2)
    profile = bolt.run("PROFILE MATCH (x:Person) RETURN x.id").consume().profile
    while profile["children"]:
        (profile,) = profile["children"]
    assert (profile["operatorType"], profile["rows"] > 0) == ("LabelScan", True)
    (notification,) = bolt.run("MATCH (x:Persn) RETURN x").consume().gql_status_objects[1:]
    assert "Person" in notification.status_description


def test_a_large_result_comes_as_it_is_pulled(server):
    with (
        server.driver(fetch_size=700) as driver,
        driver.session() as session,
        session.begin_transaction() as transaction,
    ):
        first, second = (transaction.run("UNWIND range(1, 2100) AS n RETURN n ORDER BY n") for _ in range(2))
        assert [record[0] for record in second.fetch(3)] == [1, 2, 3]
        assert first.value() == list(range(1, 2101))
        second.consume()


@pytest.mark.parametrize(
    ("query", "code", "words"),
    [
        ("MATCH (x RETURN x", "Statement.SyntaxError", "column 10"),
        ("RETURN $absent", "Statement.ParameterMissing", "absent"),
        ("UNWIND [0] AS n RETURN 1 / n", "Statement.ArithmeticError", "zero"),
        ("MATCH (x) SET x.a = 1", "Statement.AccessMode", "built from files"),
        ("CALL apoc.help('x')", "Procedure.ProcedureNotFound", "apoc.help"),
        ("CALL pegneo.same('nobody', 'news/2')", "Statement.ArgumentError", "nobody"),
        ("CALL pegneo.same('news/2')", "Statement.ArgumentError", r"\(a, b\)"),
        ("CALL pegneo.status() YIELD size, sise", "Statement.SyntaxError", "Did you mean 'size'"),
        ("MATCH (x) CALL pegneo.entities(x.id) YIELD labels RETURN labels", "Statement.SyntaxError", "no variables"),
        ("CYPHER alpha=7 RETURN 1", "Statement.ArgumentError", "alpha"),
        (neo4j.Query(ENDLESS, timeout=0.05), "Transaction.TransactionTimedOut", "time limit"),
        (f"CYPHER timeout=0.05 {ENDLESS}", "Transaction.TransactionTimedOut", "time limit"),
        ("RETURN range(1, 9000000000)", "General.TransactionOutOfMemoryError", "memory"),
    ],
)
def test_an_error_has_neo4js_code_and_leaves_the_session_usable(bolt, query, code, words):
    with pytest.raises(neo4j.exceptions.ClientError, match=words) as raised:
        bolt.run(query).consume()
    assert raised.value.code == f"Neo.ClientError.{code}"
    assert bolt.run("RETURN 1").values() == [[1, 1, 0]]


def test_procedures_yield_the_fields_of_their_python_results(bolt, index):
    def called(text, **parameters):
        return bolt.run(f"CALL {text}", parameters).data()

    p = index.same("news/2", "registry/4")
    assert called("pegneo.same('news/2', $b)", b="registry/4") == [
        {"probability": p, "approximate": False, "standard_error": 0}
    ]
    entities = called("pegneo.entities('news/2')")
    assert [(x["references"], x["probability"], x["labels"], x["records"]) for x in entities] == [
        (list(x.references), x.probability, x.labels, x.records) for x in index.entities("news/2")
    ]
    way, doubt = called("pegneo.why($query, 0)", query=CHAIN)[:2]
    assert doubt == dataclasses.asdict(index.query(CHAIN)[0].why()[1]) | {"variables": []}
    assert (way["kind"], way["if_true"]) == ("way", None)
    assumed = bolt.run("CALL pegneo.assume($pairs, $text)", pairs=ASSUMED, text=CHAIN).values()
    assert assumed == rows_of(index.query(CHAIN, assume=ASSUMED))
    pairs = called("pegneo.review($query, 2) YIELD left, right AS other", query=CHAIN)
    assert pairs == [{"left": pair.left, "other": pair.right} for pair in index.review(CHAIN, 2)]
    matches = called("pegneo.match('(p:Person)-[:OWNS]->(c)', 0.5)")
    assert sorted((x["probability"], x["entities"]["p"]["references"]) for x in matches) == sorted(
        (x.probability, list(x["p"].references)) for x in index.match("(p:Person)-[:OWNS]->(c)", 0.5)
    )
    assert called("pegneo.status()")[0].keys() == vars(index.status()).keys()


def test_a_procedures_rows_go_on_into_cypher(bolt):
    assert bolt.run("CALL db.labels() YIELD label WHERE label < 'P'").values() == [["Company"], ["Official"]]
    union = "CALL db.relationshipTypes() YIELD relationshipType AS t RETURN collect(t)[..2] AS result UNION ALL "
    union += "CALL db.propertyKeys() YIELD propertyKey RETURN collect(propertyKey) AS result"
    assert bolt.run(union).values() == [[["AWARDED", "FAMILY"]], [["id", "name"]]]
    assumed = (
        "CALL pegneo.assume($pairs, $text) YIELD `o.name` AS name, probability WHERE probability > 0.8 RETURN name"
    )
    assert sorted(bolt.run(assumed, pairs=ASSUMED, text=CHAIN).value()) == ["Cllr G. Okafor", "Grace Okafor"]
    with_graph = "CALL pegneo.review(null, 1) YIELD left MATCH (x:Company {id: left}) RETURN x.name"
    assert bolt.run(with_graph).keys() == ["x.name", "probability", "standard_error"]


def test_tools_can_learn_the_schema(bolt):
    assert [":`Person`", ["Person"], "name", ["String"], True] in bolt.run(
        "CALL db.schema.nodeTypeProperties()"
    ).values()
    assert [":`OWNS`", None, None, False] in bolt.run("CALL db.schema.relTypeProperties").values()
    assert bolt.run("CALL db.ping()").data() == [{"success": True}]
    assert bolt.run("CALL dbms.components() YIELD versions UNWIND versions AS v RETURN v").values() == [["5.26.0"]]


def test_a_decision_on_an_index_from_files_is_kept_and_can_be_taken_back(tmp_path):
    pegneo.build(EXAMPLE, tmp_path, **BUILD).close()
    with served(tmp_path) as server, server.driver() as driver:
        decide = "CALL pegneo.decide('news/2', 'registry/4', $same)"
        with pytest.raises(neo4j.exceptions.ClientError, match="only reads"):
            driver.execute_query(decide, same=True, routing_="r")
        for same, changed, p, rows in (
            (True, True, 1, 2),
            (True, False, 1, 2),
            (False, True, 0, 2),
            (None, True, 0.85, 1),
        ):
            assert cypher(driver, decide, same=same) == [(changed,)]
            assert cypher(driver, "CALL pegneo.same('news/2', 'registry/4')")[0][0] == pytest.approx(p)
            assert len((tmp_path / "decisions.csv").read_text().splitlines()) == rows


VALUES = """null, true, -17, 128, -129, 40000, 9223372036854775807, -0.5, 1e300, '', 'é😀',
[1, 'a', [null]], {a: {b: [1.5]}},
date('1815-12-10'), localtime('23:59:59.000001'), time('12:30-05:30'), localdatetime('1969-12-31T23:59:59.5'),
datetime('2020-01-01T12:00Z'), datetime('1901-06-01T00:00:00.25+05:45'),
datetime('2021-10-31T02:30+02:00[Europe/Berlin]'),
duration('P1Y2M3DT4.5S'), duration('PT48H'), duration('-PT1.5S'), duration('P2D'), [duration('P1M')],
point({x: 1, y: 2}), point({x: 1, y: 2, z: 3}), point({longitude: 13.4, latitude: 52.5}),
point({longitude: 1, latitude: 2, height: 3})"""
STORED = """CREATE (:A:B {id: 'a', span: duration('P1MT36H'), at: datetime('2020-07-01T12:00[Europe/Berlin]'),
xs: [1.5, 2.5], on: date('2020-02-29'), xy: point({x: 1, y: 2})})
-[:T {spans: [duration('PT25H')], n: 7}]->({id: 'b'})"""


@pytest.mark.parametrize("version", [(5, 0), (4, 4)])
def test_every_kind_of_value_arrives_as_it_does_from_neo4j(graph, driver, from_neo4j, monkeypatch, version):
    monkeypatch.setattr(channel, "VERSIONS", (version,))
    cypher(driver, STORED)
    graph.build(source="property-graph", entities=False)
    listed, elements = f"RETURN [{VALUES}]", "MATCH (a:A)-[r]->() RETURN a, r"
    with from_neo4j() as server, server.driver() as ours:
        expected = cypher(driver, listed)[0][0]
        assert repr(cypher(ours, listed)[0][0]) == repr(expected)
        assert repr(cypher(ours, "RETURN $values", values=expected)[0][0]) == repr(expected)
        assert cypher(ours, "RETURN 1.0 / 0")[0][0] == cypher(driver, "RETURN 1.0 / 0")[0][0]
        (node, edge), (own_node, own_edge, *_) = cypher(driver, elements)[0], cypher(ours, elements)[0]
        assert (own_node.labels, dict(own_node), own_edge.type, dict(own_edge)) == (
            node.labels,
            dict(node),
            "T",
            dict(edge),
        )


@pytest.mark.filterwarnings("ignore:`id` is deprecated")
def test_it_stays_live_while_ids_and_transactions_keep_their_state(graph, driver, from_neo4j, running_server):
    graph.load(EXAMPLE)
    graph.build(**BUILD)
    count = "MATCH (x:New) RETURN count(x)"
    with from_neo4j() as server, server.driver() as ours, ours.session() as session:
        before = [element.id for element in cypher(ours, OWNS)[0][:2]]
        with session.begin_transaction() as transaction:
            assert transaction.run(count).value() == [0]
            cypher(driver, "CREATE (:PegReference {id: 'a', label: 'New'})-[:OWNS]->(:PegReference {id: 'b'})")
            assert (cypher(ours, count)[0][0], transaction.run(count).value()) == (1, [0])
        assert [element.id for element in cypher(ours, OWNS)[0][:2]] == before
        with pytest.raises(neo4j.exceptions.ClientError, match=running_server.uri):
            session.run("CREATE (:New)").consume()
