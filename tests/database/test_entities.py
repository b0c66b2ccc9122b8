"""The entities that a build writes to Neo4j."""

from collections import defaultdict
from itertools import permutations, product

import pytest

import pegneo
from tests.database.helpers import PAPER, contents, cypher, last_commit
from tests.oracle import World
from tests.worlds import random_world

MERGED = "MATCH (entity:PegEntity) WHERE size(entity.references) > 1 RETURN entity.references, entity.p"


@pytest.mark.parametrize("seed", range(8))
def test_entities_members_and_edges_are_the_oracles(graph, driver, tmp_path, seed):
    world = random_world(seed)
    graph.load(world.write(tmp_path / "data"))
    graph.build(**world.options)
    existence = defaultdict(float)
    for partition, p in world.partitions().items():
        for entity in partition:
            existence[entity] += p

    nodes = cypher(driver, "MATCH (e:PegEntity) RETURN properties(e), [(e)-[:PEG_MEMBER]->(r) | r.id]")
    assert len(nodes) == len(existence)
    for node, members in nodes:
        entity = frozenset(members)
        assert (node["references"], node["estimated"]) == (sorted(members), False)
        assert node["p"] == pytest.approx(existence[entity])
        labels = {label: p for label, p in world.entity_labels(entity).items() if label and p}
        assert dict(zip(node["label"], node["label_p"], strict=True)) == pytest.approx(labels)

    edges = {}
    for source, target, edge in cypher(
        driver, "MATCH (a:PegEntity)-[edge:PEG_EDGE]->(b) RETURN a.references, b.references, properties(edge)"
    ):
        ends, labels = (frozenset(source), frozenset(target)), (edge.get("source_label"), edge.get("target_label"))
        assert edge["directed"] != world.is_undirected(edge["type"])
        for way in (1,) if edge["directed"] else (1, -1):
            edges[*ends[::way], edge["type"], *labels[::way]] = edge["p"]
    for (source, target), kind in product(permutations(existence, 2), {row[2] for row in world.edges}):
        possible = [[label for label, p in world.entity_labels(end).items() if label and p] for end in (source, target)]
        for labels in [(None, None), *product(*possible)]:
            found = edges.get((source, target, kind, *labels), edges.get((source, target, kind, None, None), 0))
            expected = 0 if source & target else world.pattern_edge(source, target, *labels, (kind,), True)
            assert found == pytest.approx(expected)


def test_they_are_written_again_only_when_they_differ(graph, driver):
    graph.load(PAPER)
    graph.build()
    before = last_commit(driver)
    graph.build(max_length=1, beta=0.5, gamma=0.2, store="sqlite")
    assert last_commit(driver) == before

    merged_edge = "MATCH (:PegEntity {references: ['r3', 'r4']})-[edge:PEG_EDGE]-() RETURN edge.p"
    assert cypher(driver, merged_edge) == [(0.75,)]
    graph.build(edge_merge="max")
    assert cypher(driver, merged_edge) == [(1.0,)]
    cypher(driver, "MATCH ()-[edge:PEG_EDGE]->() DELETE edge")
    graph.build(edge_merge="max")
    assert cypher(driver, merged_edge) == [(1.0,)]


def test_deleting_a_link_and_building_again_undoes_its_merge(graph, driver, tmp_path):
    graph.load(World({name: {"a": 1.0} for name in "xyz"}, links=[("x", "y", 1.0)]).write(tmp_path / "data"))
    graph.build()
    assert cypher(driver, MERGED) == [(["x", "y"], 1.0)]
    cypher(driver, "MATCH ()-[link:SAME_AS]->() DELETE link")
    graph.build()
    assert cypher(driver, MERGED) == []
    assert graph.same("x", "y") == 0
    assert sorted(match["n"].references for match in graph.match("(n:a)", 1)) == [("x",), ("y",), ("z",)]


@pytest.mark.parametrize(
    "addition",
    [
        "CREATE (:Note)-[:ABOUT]->(entity)",
        "MATCH (reference:PegReference {id: 'r1'}) CREATE (entity)-[:APPROVED]->(reference)",
        "SET entity:Approved",
    ],
)
def test_entities_that_the_user_has_added_to_are_not_deleted(graph, driver, addition):
    graph.load(PAPER)
    graph.build()
    cypher(driver, f"MATCH (entity:PegEntity {{id: 0}}) {addition}")
    before = contents(driver)
    for action in (lambda: graph.build(edge_merge="max"), graph.clean):
        with pytest.raises(pegneo.DatabaseError, match=r"'(ABOUT|APPROVED|Approved)'"):
            action()
    assert contents(driver) == before


def test_clean_keeps_the_loaded_graph(graph, driver):
    graph.load(PAPER)
    references = "MATCH (n:PegReference|PegSet) RETURN properties(n), COUNT { (n)--() } ORDER BY n.id"
    before = cypher(driver, references)
    graph.build()
    graph.clean()
    assert cypher(driver, references) == before
    assert cypher(driver, "MATCH (entity:PegEntity) RETURN entity") == []
    with pytest.raises(pegneo.WorkspaceError, match="no index"):
        graph.status()
    graph.build()
    assert cypher(driver, MERGED) == [(["r3", "r4"], pytest.approx(0.8))]
