"""A graph that is already in Neo4j, used in place."""

import datetime

import pytest

import pegneo
from tests.database.helpers import CHANGED, contents, cypher, last_commit, stored, write_source
from tests.oracle import Shape, World, as_dict

pytestmark = CHANGED

USERS_GRAPH = """
CREATE (ann:Reference {id: 1, name: 'Ann'}), (anne:Reference:Actor {id: 2, name: 'Anne'}),
       (bank:Entity {id: 3, name: 'Bank'}), (shop:Entity {id: -4, name: 'Shop'}),
       (ann)-[:SAME_AS {p: 0.8}]->(anne), (ann)-[:PAYS {p: 0.9}]->(bank), (anne)-[:PAYS]->(shop)
"""
#: With markers. Without its comments, each query is the whole table.
QUERIES = {
    "references": """// Isn't read whole when /* $ids */ are known.
        MATCH (n:Reference|Entity) /* WHERE n.id IN $ids */
        RETURN n.id AS id, labels(n) AS label, 1.0 / size(labels(n)) AS p,
               n.name, n.name AS `a``b\\c`; // end""",
    "edges": """MATCH (a:Reference) /* WHERE a.id IN $ids */ MATCH (a)-[r:PAYS]->(b)
        RETURN a.id AS source, b.id AS target, type(r) AS type, coalesce(r.p, 1) AS p""",
    "links": """MATCH (a)-[r:SAME_AS]->(b) /* WHERE a.id IN $ids OR b.id IN $ids */
        RETURN a.id AS left, b.id AS right, r.p AS p;""",
}
PAYMENT = Shape([("Reference",), ("Entity",)], [(0, 1, ("PAYS",), True)])


def users_world():
    labels = {"1": {"Reference": 1}, "2": {"Reference": 0.5, "Actor": 0.5}, "3": {"Entity": 1}, "-4": {"Entity": 1}}
    edges = [("1", "3", "PAYS", None, None, 0.9), ("2", "-4", "PAYS", None, None, 1.0)]
    return World(labels, edges, links=[("1", "2", 0.8)])


@pytest.fixture
def users_graph(driver):
    for (name,) in cypher(driver, "SHOW CONSTRAINTS YIELD name"):
        cypher(driver, f"DROP CONSTRAINT {name}")
    cypher(driver, "CREATE CONSTRAINT users_own FOR (n:Entity) REQUIRE n.id IS UNIQUE")
    cypher(driver, "CREATE INDEX users_names IF NOT EXISTS FOR (n:Reference) ON n.name")
    cypher(driver, USERS_GRAPH)
    yield
    cypher(driver, "DROP CONSTRAINT users_own")
    cypher(driver, "DROP INDEX users_names")


@pytest.fixture(params=["property-graph", "markers", "no markers"])
def source(request, tmp_path):
    if request.param == "property-graph":
        return request.param
    marked = request.param == "markers"
    queries = {table: query if marked else query.replace("IN $ids", "IS NULL") for table, query in QUERIES.items()}
    return write_source(tmp_path / "source", **queries)


def test_it_answers_and_is_verified_through_its_source(graph, driver, users_graph, source):
    world = users_world()
    graph.build(source=source, labels="one")
    assert graph.status().current
    for verify in ("auto", "always"):
        assert as_dict(graph.match(PAYMENT.text, 0.01, verify=verify)) == pytest.approx(world.matches(PAYMENT, 0.01))
    cypher(driver, "MATCH ()-[link:SAME_AS]->() SET link.p = 0.5 WITH link MATCH (n:Entity {id: 3}) DETACH DELETE n")
    world.links, world.edges = [("1", "2", 0.5)], world.edges[1:]
    assert as_dict(graph.match(PAYMENT.text, 0.01)) == pytest.approx(world.matches(PAYMENT, 0.01))
    assert graph.status().current is False


def test_a_build_only_adds_and_clean_takes_that_away(graph, driver, users_graph, source):
    before = contents(driver)
    graph.build(source=source)
    graph.build(source=source, edge_merge="max")
    assert cypher(driver, "MATCH (entity:PegEntity) RETURN count(entity)") == [(5,)]
    assert cypher(driver, "MATCH (n:Reference|Entity)--(:PegEntity) RETURN n") == []
    for own, now in zip(before, contents(driver), strict=True):
        assert {key: now[key] for key in own} == own
    graph.clean()
    assert contents(driver) == before


def test_without_entities_nothing_is_written(graph, driver, users_graph):
    before = last_commit(driver)
    graph.build(source="property-graph", entities=False)
    assert graph.count(PAYMENT.text, 0.01, verify="always") == 4
    graph.clean()
    assert last_commit(driver) == before


def test_a_failed_build_leaves_nothing_that_clean_would_miss(graph, driver, users_graph, tmp_path):
    before = contents(driver)
    with pytest.raises(pegneo.InputError, match="no column 'id'"):
        graph.build(source=write_source(tmp_path / "source", references="MATCH (n) RETURN n.id"))
    graph.clean()
    assert contents(driver) == before


def test_nodes_without_ids_or_labels_and_properties_of_any_type(graph, driver):
    cypher(driver, "CREATE ({born: date('2001-02-03'), tags: ['x', 'y'], size: 1})-[:KNOWS]->(:B {size: 2.5})")
    graph.build(source="property-graph")
    (match,) = graph.match("(a)-[:KNOWS]->(b:B) WHERE a.born STARTS WITH '2001' AND a.size < 2", 1, verify="always")
    assert (match["a"].labels, match["a"].get("born"), match["b"].get("size")) == ({}, datetime.date(2001, 2, 3), 2.5)


def test_a_probability_under_another_usual_name(graph, driver):
    cypher(driver, "CREATE ({id: 1})<-[:SAME_AS {confidence: 0.3}]-({id: 2})-[:KNOWS {probability: 0.2}]->({id: 3})")
    graph.build(source="property-graph", edge_merge="max")
    assert sorted(graph.match("(a)-[:KNOWS]->(b)", 0.01).probabilities) == pytest.approx([0.06, 0.14])


def test_a_property_of_mixed_types_is_text_in_any_part_of_the_graph(graph, driver):
    cypher(driver, "CREATE (:A {id: 'a', code: 1.0}), (:B {id: 'b', code: 'x'})")
    graph.build(source="property-graph")
    for verify in ("never", "always"):
        (match,) = graph.match("(n {code: '1.0'})", 1, verify=verify)
        assert match["n"].get("code") == "1.0"


def test_ids_that_are_floating_point_numbers_are_found_again(graph, driver, tmp_path):
    cypher(driver, "UNWIND [1.0, 2.5, 1e30] AS id CREATE (:Entity {id: id})")
    graph.build(source=write_source(tmp_path / "source", **QUERIES))
    assert graph.count("(n:Entity)", 1, verify="always") == 3


def test_sets_through_a_source(graph, driver, tmp_path):
    cypher(driver, "UNWIND [[1, 7], [2, 7], [3, 8]] AS row CREATE (:Record {id: row[0], cluster: row[1]})")
    source = write_source(
        tmp_path / "source",
        references="MATCH (n:Record) RETURN n.id AS id",
        sets="""/* MATCH (known:Record) WHERE known.id IN $ids */ MATCH (n:Record) /* WHERE n.cluster = known.cluster
            AND $ids IS NOT NULL */ RETURN n.cluster AS set, n.id AS reference, 0.9 AS p""",
    )
    graph.build(source=source)
    assert as_dict(graph.match("(n {id: '1'})", 0.5, verify="always")) == {(frozenset("12"),): pytest.approx(0.9)}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_queries_saved_on_windows(driver, users_graph, tmp_path, encoding):
    plain = write_source(tmp_path / "plain", **QUERIES)
    for path in plain.iterdir():
        (tmp_path / path.name.capitalize()).write_text(path.read_text() + "\n", encoding=encoding, newline="\r\n")
    assert stored(driver, tmp_path).fingerprint == stored(driver, plain).fingerprint


@pytest.mark.parametrize(
    ("queries", "message"),
    [
        ({"references": "MATCH (n:Entity) SET n.seen = true RETURN n.id AS id"}, r"references\.cypher.*only read"),
        ({"references": "MATCH (n:Entity) /* SET n.seen = $ids */ RETURN n.id AS id"}, "only read"),
        ({"references": "MATCH (n:Entity RETURN n.id AS id"}, r"references\.cypher.*Invalid input"),
        ({"references": "MATCH (n:Entity) /* WHERE m.id IN $ids */ RETURN n.id AS id"}, r"references\.cypher.*`m`"),
        ({"references": "MATCH (n:Entity) /* WHERE n.name IN $ids */ RETURN n.id AS id"}, r"\$ids.*'(3|-4)'"),
        ({"references": "MATCH (n:Nothing) RETURN n.id AS id"}, "no references"),
        ({"references": "MATCH (n:Entity) RETURN [n.id] AS id"}, "id is .* text or a number"),
        ({"references": "MATCH (n:Entity) RETURN n.missing AS id"}, "id is blank"),
        ({"references": "MATCH (n:Entity) RETURN 1 AS id, labels(n) AS label"}, "several nodes have the id '1'"),
        ({"references": "RETURN 1 AS id", "edges": "RETURN 1 AS source, 2 AS target"}, "target '2' is not the id"),
        ({"references": "RETURN 1 AS id", "edges": "RETURN 1 AS source, 1 AS target, 1 AS typ"}, "mean 'type'"),
        ({"references": "RETURN 1 AS id", "edges": "RETURN 1 AS source, 1 AS target, 0.5 AS w"}, "'w' may be meant"),
        ({"references": "RETURN 1 AS id", "links": "RETURN 1 AS left, 1 AS right, 1 AS since"}, "unknown column"),
        ({"references": "RETURN 1 AS id", "edge": "RETURN 1"}, "mean 'edges'"),
        ({"edges": QUERIES["edges"]}, r"no references\.cypher"),
    ],
)
def test_a_faulty_source_is_refused_at_the_build(graph, driver, tmp_path, queries, message):
    cypher(driver, USERS_GRAPH)
    before = last_commit(driver)
    with pytest.raises(pegneo.PegneoError, match=message):
        graph.build(source=write_source(tmp_path / "source", **queries), entities=False)
    assert last_commit(driver) == before
