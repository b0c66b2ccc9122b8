"""After a change in Neo4j, the matches are those of the index that still hold, at their present probability."""

import math
from copy import deepcopy
from itertools import combinations

import pytest

import pegneo
from tests.database.helpers import CHANGED, PAPER, PAPER_PATTERN, cypher, paper_answer
from tests.oracle import Shape, World, as_dict
from tests.worlds import FILTERS, random_shape, random_world

pytestmark = CHANGED

ALPHA = 0.02
PAIR = Shape([("a",), ("a",)], [(0, 1, (), False)])
SHAPES = [
    Shape([("b",)]),
    Shape([("a",), ("b",)]),
    Shape([("a",), ()], [(0, 1, ("PAYS",), True)]),
    Shape([("a",), ("b",), ("a", "b")], [(0, 1, (), False), (1, 2, (), False)]),
    Shape([(), ()], [(0, 1, (), False)], {0: FILTERS[0]}),
    PAIR,
]


def starting_world(evidence):
    world = World(
        {"r0": {"a": 1.0}, "r1": {"a": 0.6, "b": 0.4}, "r2": {"b": 1.0}, "r3": {"a": 0.9}, "r4": {"a": 1.0}, "r5": {}},
        [
            ("r0", "r2", "RELATED", None, None, 0.9),
            ("r1", "r3", "RELATED", None, None, 0.8),
            ("r3", "r2", "PAYS", None, None, 0.7),
            ("r4", "r0", "RELATED", "a", "a", 0.6),
            ("r4", "r3", "RELATED", None, None, 0.5),
        ],
        properties={"r0": {"size": "3"}, "r3": {"size": "2"}},
    )
    if evidence == "links":
        world.links = [("r0", "r1", 0.7), ("r1", "r5", 0.4), ("r5", "r4", 0.3)]
    else:
        world.sets = [(("r0", "r1"), 0.7), (("r1", "r5"), 0.4), (("r5", "r4"), 0.3)]
    return world


def forget(world, name):
    del world.labels[name]
    world.edges = [row for row in world.edges if name not in row[:2]]
    world.links = [row for row in world.links if name not in row[:2]]
    world.sets = [(tuple(member for member in members if member != name), p) for members, p in world.sets]


def put(table, at, row):
    return lambda world: getattr(world, table).__setitem__(at, row)


def add(table, row):
    return lambda world: getattr(world, table).append(row)


def drop(table, at):
    return lambda world: getattr(world, table).pop(at)


#: The Cypher, in which r0 to r5 are bound, and the same change to the oracle's world.
CHANGES = {
    "reference deleted": ("DETACH DELETE r1", lambda world: forget(world, "r1")),
    "last b of its own deleted": ("DETACH DELETE r2", lambda world: forget(world, "r2")),
    "label changed": ("SET r2.label = 'a', r2.p = 0.5", put("labels", "r2", {"a": 0.5})),
    "label added": ("SET r3.label = ['a', 'b'], r3.p = [0.9, 0.1]", put("labels", "r3", {"a": 0.9, "b": 0.1})),
    "label removed": ("REMOVE r0.label, r0.p", put("labels", "r0", {})),
    "property changed": ("SET r0.size = 1", put("properties", "r0", {"size": "1"})),
    "property removed everywhere": ("REMOVE r0.size, r3.size", lambda world: world.properties.clear()),
    "edge weakened": ("MATCH (r0)-[e]->(r2) SET e.p = 0.1", put("edges", 0, ("r0", "r2", "RELATED", None, None, 0.1))),
    "edge added": ("CREATE (r1)-[:KNOWS {p: 0.9}]->(r2)", add("edges", ("r1", "r2", "KNOWS", None, None, 0.9))),
    "last edge of a type deleted": ("MATCH ()-[e:PAYS]->() DELETE e", drop("edges", 2)),
    "edge turned round": (
        "MATCH ()-[e:PAYS]->() DELETE e CREATE (r2)-[:PAYS {p: 0.7}]->(r3)",
        put("edges", 2, ("r2", "r3", "PAYS", None, None, 0.7)),
    ),
    "edge for two labels added": (
        "CREATE (r2)-[:RELATED {p: 0.0, source_label: 'b', target_label: 'a'}]->(r0)",
        add("edges", ("r2", "r0", "RELATED", "b", "a", 0.0)),
    ),
    "link deleted": ("MATCH (r0)-[e:SAME_AS]-(r1) DELETE e", drop("links", 0)),
    "link made certain": ("MATCH (r0)-[e:SAME_AS]-(r1) SET e.p = 1", put("links", 0, ("r0", "r1", 1.0))),
    "link closes a cycle": ("CREATE (r4)-[:SAME_AS {p: 0.0}]->(r0)", add("links", ("r4", "r0", 0.0))),
    "link to a new reference": (
        "CREATE (:PegReference {id: 'r6'})-[:SAME_AS {p: 0.5}]->(r2)",
        lambda world: (world.labels.update(r6={}), world.links.append(("r6", "r2", 0.5))),
    ),
    "set deleted": ("MATCH (s:PegSet {id: 's0'}) DETACH DELETE s", drop("sets", 0)),
    "set far away changed": ("MATCH (s:PegSet {id: 's2'}) SET s.p = 0.9", put("sets", 2, (("r5", "r4"), 0.9))),
    "set gains a member": (
        "MATCH (s:PegSet {id: 's0'}) CREATE (r3)-[:PEG_IN_SET]->(s)",
        put("sets", 0, (("r0", "r1", "r3"), 0.7)),
    ),
    "set added": (
        "CREATE (r2)-[:PEG_IN_SET]->(:PegSet {id: 'new', p: 0.5})<-[:PEG_IN_SET]-(r3)",
        add("sets", (("r2", "r3"), 0.5)),
    ),
}


def still_holding(before, after, shape, alpha=ALPHA):
    indexed = before.matches(shape, alpha)
    return {binding: p for binding, p in after.matches(shape, alpha).items() if binding in indexed}


def assert_every_way_of_asking(graph, shape, expected):
    assert as_dict(graph.match(shape.text, ALPHA)) == pytest.approx(expected)
    count = graph.count(shape.text, ALPHA)
    assert (count, count.expected) == (len(expected), pytest.approx(sum(expected.values())))
    limited, best = graph.match(shape.text, ALPHA, limit=2), graph.match(shape.text, ALPHA, top=2)
    for some in (limited, best):
        assert len(some) == min(2, len(expected))
        assert as_dict(some) == pytest.approx({binding: expected[binding] for binding in as_dict(some)})
    assert list(best.probabilities) == sorted(best.probabilities, reverse=True)
    for match in best:
        assert math.prod(reason.probability for reason in match.why()) == pytest.approx(match.probability)


@pytest.mark.parametrize("name", CHANGES)
def test_one_change(graph, driver, tmp_path, name):
    before = starting_world("links" if name.startswith(("link", "label", "reference")) else "sets")
    graph.load(before.write(tmp_path / "data"))
    graph.build(entities=False)
    statement, change = CHANGES[name]
    cypher(driver, "MATCH " + ", ".join(f"({r}:PegReference {{id: '{r}'}})" for r in before.labels) + f" {statement}")
    change(after := deepcopy(before))

    expected = [still_holding(before, after, shape) for shape in SHAPES]
    assert expected != [before.matches(shape, ALPHA) for shape in SHAPES]
    for shape, holding in zip(SHAPES[:-1], expected, strict=False):
        assert as_dict(graph.match(shape.text, ALPHA)) == pytest.approx(holding)
    assert_every_way_of_asking(graph, PAIR, expected[-1])
    streamed = [item for batch in graph.stream(PAIR.text, ALPHA) for item in as_dict(batch).items()]
    assert (len(streamed), dict(streamed)) == (len(expected[-1]), pytest.approx(expected[-1]))
    distinct = as_dict(graph.match(PAIR.text, ALPHA, distinct=True))
    assert 2 * len(distinct) == len(expected[-1])
    assert distinct | {binding[::-1]: p for binding, p in distinct.items()} == pytest.approx(expected[-1])


@pytest.mark.parametrize("seed", range(12))
def test_a_whole_other_graph_under_the_same_ids(graph, tmp_path, seed):
    before, after = random_world(seed), random_world(seed + 100)
    graph.load(before.write(tmp_path / "before"))
    graph.build(entities=False, **before.options)
    shapes = [random_shape(seed * 10 + number, before) for number in range(3)]
    for shape in shapes:
        found = as_dict(graph.match(shape.text, 0.001, verify="always"))
        assert found == pytest.approx(before.matches(shape, 0.001))

    before.options = after.options = {name: value for name, value in before.options.items() if not callable(value)}
    graph.build(entities=False, **before.options)
    graph.load(after.write(tmp_path / "after"), replace=True)
    for shape in [*shapes, Shape([(), ()], [(0, 1, (), False)])]:
        assert as_dict(graph.match(shape.text, 0.001)) == pytest.approx(still_holding(before, after, shape, 0.001))


def test_lower_matches_move_up_when_the_best_ones_fall(graph, driver, tmp_path):
    edges = [("hub", f"n{number}", "RELATED", None, None, number / 100) for number in range(1, 100)]
    graph.load(World({"hub": {"a": 1.0}} | {row[1]: {"b": 1.0} for row in edges}, edges).write(tmp_path / "data"))
    graph.build(entities=False)
    cypher(driver, "MATCH ()-[edge:RELATED]->() WHERE edge.p > 0.5 SET edge.p = 0.05")
    assert list(graph.match("(:a)--(:b)", top=2).probabilities) == [0.5, 0.49]
    assert len(graph.match("(:a)--(:b)", 0.48, limit=3)) == 3
    assert sum(map(len, graph.stream("(:a)--(:b)", 0.48, limit=2))) == 2


def test_reasons_and_properties_are_the_present_ones(graph, driver):
    graph.load(PAPER)
    graph.build()
    cypher(driver, "MATCH (r1:PegReference {id: 'r1'})-[edge:RELATED]-() SET edge.p = 0.8, r1.town = 'Oslo'")
    (match,) = graph.match(PAPER_PATTERN, top=1)
    assert match["z"].get("town") == "Oslo"
    (reason,) = [reason for reason in match.why() if reason.variables == ("y", "z")]
    assert [(row["origin"], row["p"]) for row in reason.rows] == [("the edges in Neo4j", 0.8)]


def test_a_bad_link_is_named_once(graph, driver, tmp_path):
    graph.load(World({"x": {"a": 1.0}, "y": {"a": 1.0}}, links=[("x", "y", 0.5)]).write(tmp_path / "data"))
    graph.build(entities=False)
    cypher(driver, "MATCH ()-[link:SAME_AS]->() SET link.p = 85")
    with pytest.raises(pegneo.InputError) as caught:
        graph.match("(n:a)", 0.1)
    assert str(caught.value).count("p is 85") == 1


def test_nothing_is_left_of_an_emptied_database(graph, driver):
    graph.load(PAPER)
    graph.build()
    cypher(driver, "MATCH (n) DETACH DELETE n")
    assert paper_answer(graph) == []


def test_a_users_function_is_replayed_until_its_arguments_change(graph, driver):
    graph.load(PAPER)
    graph.build(edge_merge=min, label_merge=lambda labels: labels[0])
    assert paper_answer(graph, verify="always") == [0.27, 0.135, 0.1]
    cypher(driver, "MATCH (:PegReference {id: 'r1'})-[edge:RELATED]-() SET edge.p = 1.0")
    assert paper_answer(graph) == [0.3, 0.15, 0.1]
    cypher(driver, "MATCH (:PegReference {id: 'r4'})-[edge:RELATED]-() SET edge.p = 0.6")
    with pytest.raises(pegneo.DatabaseError, match=r"your own merge function.*Rebuild"):
        paper_answer(graph)


def test_an_entity_that_sank_below_the_floor_still_holds_at_a_lower_alpha(graph, driver, tmp_path):
    graph.load(World({"x": {"a": 1.0}, "y": {"a": 1.0}}, links=[("x", "y", 0.5)]).write(tmp_path / "data"))
    graph.build()
    cypher(driver, "MATCH ()-[link:SAME_AS]->() SET link.p = 0.0005")
    assert sorted(graph.match("(n:a)", 0.0001).probabilities) == pytest.approx([0.0005, 0.9995, 0.9995])


def test_a_sampled_component_keeps_its_estimates_until_it_changes(graph, driver, tmp_path):
    clique = [f"c{number}" for number in range(20)]
    links = [(*pair, 0.6) for pair in combinations(clique, 2)] + [("a", "b", 0.5)]
    graph.load(World({name: {"x": 1.0} for name in ["a", "b", *clique]}, links=links).write(tmp_path / "data"))
    graph.build(entities=False)
    pattern = "(n {id: 'c0'})"
    indexed, verified = (graph.match(pattern, 0.01, verify=verify) for verify in ("never", "always"))
    assert len(indexed)
    assert verified.approximate.all()
    assert as_dict(verified) == pytest.approx(as_dict(indexed))
    assert sorted(verified.standard_errors) == pytest.approx(sorted(indexed.standard_errors))
    cypher(driver, "MATCH (:PegReference {id: 'c0'})-[link:SAME_AS]-() SET link.p = 0.0")
    assert {match["n"].references for match in graph.match(pattern, 0.01)} <= {("c0",)}
