"""The choices on which the cost of a query depends."""

import pytest

import pegneo
from tests.answering.certain import random_graph


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    index = pegneo.build(random_graph(1).tables(), tmp_path_factory.mktemp("plans") / "workspace")
    return lambda text: index.query(text).plan.operators


def test_a_pattern_starts_from_an_id(plan):
    assert plan("MATCH (a)-[:R*]->(b {id: 'u'}) RETURN a.id")[:2] == [
        "Scan (b WHERE b.id = 'u')",
        "Reach (b)<-[:R*1..]-(a)",
    ]


def test_rows_are_merged_between_hops(plan):
    assert plan("MATCH (a {id: 'u'})-[:R]->(b) MATCH (b)-[:R]->(c)-[:S]->(d) RETURN d.id") == [
        "Scan (a WHERE a.id = 'u')",
        "Expand (a)-[:R]->(b)",
        "Merge on b",
        "Expand (b)-[:R]->(c)",
        "Merge on c",
        "Expand (c)-[:S]->(d)",
        "Merge on d",
        "Records of (d)",
        "Project d.id AS d.id",
        "Keep d.id",
    ]


@pytest.mark.parametrize(
    ("text", "walks"),
    [
        ("MATCH (a)-[:R*]->(b) RETURN a, count(DISTINCT b)", ["Reach"]),
        ("MATCH (a)-[:R*]->(a) RETURN a", ["Reach"]),
        ("MATCH (a)-[*]-(b) WHERE a <> b RETURN a, b", ["Reach"]),
        ("MATCH (a) WHERE NOT (a)-[:R*]->(:B) RETURN count(a)", ["Reach"]),
        ("MATCH p = (a)-[*0..]-(b) WHERE none(x IN nodes(p) WHERE x.n = 1) RETURN b", ["Reach"]),
        ("MATCH (a)-[r:R*]->(b) WHERE all(x IN r WHERE x.w > 1) RETURN b", ["Reach"]),
        ("MATCH p = shortestPath((a)-[*]-(b)) RETURN length(p)", ["ShortestLength"]),
        ("MATCH (a)-[:R*]->(b) RETURN count(*)", ["Trails"]),
        ("MATCH p = (a)-[:R*]->(b) RETURN length(p)", ["Trails"]),
    ],
)
def test_paths_are_listed_only_where_they_are_wanted(plan, text, walks):
    names = [line.split()[0] for line in plan(text)]
    assert [name for name in names if name in ("Reach", "Trails", "ShortestLength", "ShortestPaths")] == walks
