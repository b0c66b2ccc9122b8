"""On a graph with no doubt, `query` returns the rows that Neo4j returns."""

from datetime import date
from pathlib import Path

import pytest

from tests.answering.certain import FAILS, Certain, difference, ours, random_graph
from tests.answering.modern import modern_query
from tests.answering.random_cypher import random_query
from tests.answering.test_against_every_world import SEEDS

pytestmark = pytest.mark.filterwarnings("ignore:The graph has no")

QUERIES_FOR_EACH_GRAPH = 40


def nodes(label, names, *rows):
    return [{"label": [label], **dict(zip(("id", *names), row, strict=True))} for row in rows]


def edges(kind, pairs, **columns):
    return [
        {"source": one, "type": kind, "target": other, **{name: own[at] for name, own in columns.items()}}
        for at, (one, other) in enumerate(pairs.split())
    ]


FILMS = Certain(
    nodes("Person", ("name", "born"), ("t", "Tom", 1956), ("m", "Meg", 1961), ("k", "Kay", 1958), ("r", "Ron", None))
    + nodes("Person", ("name", "born"), ("v", "Val", 1959))
    + nodes("Movie", ("title", "released"), ("1", "Harbour", 1995), ("2", "Nightfall", 1998), ("3", "Orbit", 2003)),
    edges("ACTED_IN", "t1 k1 k2 r2 r3 m3 t3 v2", roles=[["Pilot"], ["Cook", "Pilot"], *([own] for own in "ABCDEF")])
    + edges("DIRECTED", "r1 r2")
    + edges("REVIEWED", "m1 r1 t2", rating=[60, 85, 40]),
)
FIRMS = Certain(
    nodes("Officer", ("name",), ("a", "Ann Ross"), ("b", "Bo Ross"), ("c", "Cy Tan"))
    + nodes("Intermediary", ("name",), ("i", "Isle Law"), ("j", "Jetty Trust"))
    + nodes("Address", ("name",), ("x", "1 Quay"))
    + nodes(
        "Entity",
        ("name", "jurisdiction", "since"),
        ("1", "Alder", "BVI", date(1999, 5, 1)),
        ("2", "Birch", "BVI", date(2004, 2, 3)),
        ("3", "Cedar", "PAN", date(2004, 9, 9)),
        ("4", "Damson", None, None),
    ),
    edges("officer_of", "a1 b1 12 23 32 c4 a3", share=[0.5, 0.5, 0.8, 0.6, 0.2, 1.0, 0.1])
    + edges("intermediary_of", "i1 i2 i4 j3")
    + edges("registered_address", "bx 3x 4x"),
)


def written(name):
    lines = (Path(__file__).parent / f"{name}.cypher").read_text().splitlines()
    return [(line, line.endswith(";")) for line in lines if line and not line.startswith("//")]


@pytest.fixture
def compared(driver, build, force):
    def compared(graph, queries, may_refuse=0):
        """The index, once no query differs but for so many that Neo4j alone refuses."""
        graph.create(driver)
        index, wrong = build(graph.tables()), []
        for number, query in enumerate(queries):
            force(number % 3 > 0)
            wrong += filter(None, [difference(index, driver, *query)])
        refused = [case for case in wrong if FAILS in case[2][:1]][:may_refuse]
        wrong = [case for case in wrong if case not in refused]
        assert sorted(wrong, key=lambda case: len(case[0]))[:5] == []
        return index

    return compared


@pytest.mark.parametrize("seed", range(2))
def test_random_queries(compared, seed):
    queries = [random_query(seed * QUERIES_FOR_EACH_GRAPH + number) for number in range(QUERIES_FOR_EACH_GRAPH)]
    index = compared(random_graph(seed), queries, may_refuse=3)
    results = [ours(index, text) for text, _ in queries]
    assert sum(bool(rows) and rows[0] != FAILS for rows in results) > len(queries) / 3


@pytest.mark.parametrize("first", SEEDS[::60])
def test_subqueries_quantified_patterns_and_selectors(compared, first):
    compared(random_graph(first // 60), [(modern_query(seed)[0], False) for seed in range(first, first + 60)])


def test_corners(compared):
    compared(random_graph(1), written("corners"))


@pytest.mark.parametrize(("data", "name"), [(FILMS, "films"), (FIRMS, "firms")], ids=["films", "firms"])
def test_the_queries_that_users_write(compared, data, name):
    index = compared(data, written(name))
    assert [text for text, _ in written(name) if not (rows := ours(index, text)) or rows[0] == FAILS] == []
