"""A graph is the same after a trip through Neo4j."""

from itertools import pairwise

import pyarrow as pa
import pytest

import pegneo
from pegneo.synthetic import generate_graph
from tests.conftest import CASES
from tests.database.helpers import CASE_NAMES, assert_answers_case, contents, cypher, stored, stored_case
from tests.oracle import Shape, World, as_dict

HOSTILE = [
    "back`tick",
    "`]->() MATCH (n) DETACH DELETE n //",
    r"\u0060]->() MATCH (n) DETACH DELETE n //",
    r"\u005Cu0060",
    "slash\\",
    'it\'s "so"',
    "$ids",
    "a:b|c",
    "名前 🙂",
    "PegEntity",
    "PEG_EDGE",
    "PEG_IN_SET",
    "properties",
]


@pytest.mark.parametrize("case", CASE_NAMES)
def test_stored_answers(graph, driver, case):
    graph.load(CASES / case)
    assert stored(driver).fingerprint == pegneo.read(CASES / case).fingerprint
    graph.build(**stored_case(case)["options"])
    assert_answers_case(graph, case)
    assert_answers_case(graph, case, verify="always")


def test_odd_ids_stay_as_typed(graph, driver, tmp_path):
    ids = ["007", "7", "1.0", "1", "-5", "--5", "1e3", "٣", "²", "nan", "NA", "9007199254740993", "9" * 30, "é" * 2000]
    edges = [(source, target, "RELATED", None, None, 0.5) for source, target in pairwise(ids)]
    world = World({name: {"a": 1.0} for name in ids}, edges, sets=[(ids[:2], 0.5)])
    graph.load(world.write(tmp_path / "data"))
    assert stored(driver).references["id"].to_pylist() == sorted(ids)
    graph.build()
    shape = Shape([("a",), ("a",)], [(0, 1, (), False)])
    assert as_dict(graph.match(shape.text, 0.01, verify="always")) == pytest.approx(world.matches(shape, 0.01))


def test_typed_properties_and_unlabelled_references(graph, driver):
    references = {
        "id": ["a", "b", "c"],
        "label": ["x", None, "y"],
        "p": [0.5, None, 0.0],
        "count": [2**63 - 1, None, -1],
        "share": [1.0, float("inf"), None],
        "active": [True, None, False],
        "code": ["007", None, "line\nbreak"],
    }
    description = pegneo.read(references=pa.table(references))
    graph.load(description)
    assert stored(driver).fingerprint == description.fingerprint
    assert stored(driver).references.equals(description.references)
    graph.build()
    records = [match["n"].records for match in graph.match("(n)", 1, verify="always")]
    assert sorted(records, key=lambda some: some[0]["id"]) == [
        [{"id": "a", "count": 2**63 - 1, "share": 1.0, "active": True, "code": "007"}],
        [{"id": "b", "share": float("inf")}],
        [{"id": "c", "count": -1, "active": False, "code": "line\nbreak"}],
    ]


def test_hostile_names_stay_text(graph, driver, tmp_path):
    cypher(driver, "CREATE (:Bystander)")
    world = World(
        {name: {name: 1.0} for name in [*HOSTILE, "hub"]},
        [(name, "hub", name, name, "hub", 0.5) for name in HOSTILE],
        sets=[(HOSTILE[:2], 0.5)],
        properties={name: {name: name} for name in HOSTILE},
    )
    description = pegneo.read(world.write(tmp_path / "data"))
    graph.load(description)
    assert stored(driver).fingerprint == description.fingerprint
    graph.build()
    for name in HOSTILE[2:]:
        quoted = "`" + name.replace("`", "``") + "`"
        (match,) = graph.match(f"(a:{quoted})-[:{quoted}]->(b)", 0.4, verify="always")
        assert (match["a"].records, match.probability) == ([{"id": name, name: name}], 0.5)
    assert cypher(driver, "MATCH (n:Bystander) RETURN count(n)") == [(1,)]
    before = contents(driver)
    graph.build(beta=0.3)
    assert contents(driver) == before


def test_a_graph_of_several_batches_and_pages(graph, driver):
    description = generate_graph(5_200, 5, 0.2, 0)
    assert len(description.edges.p) > 20_000
    graph.load(description)
    assert stored(driver).fingerprint == description.fingerprint
