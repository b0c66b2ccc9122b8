import random

import networkx as nx
import pyarrow as pa
import pytest

import pegneo
from tests.oracle import World

pytestmark = pytest.mark.filterwarnings("ignore:.*can't be read as:pegneo.PegneoWarning")

WORLD = World(
    {"007": {"Person": 1}, "7": {"Person": 1}, "ann": {"Person": 1}, "acme": {"Firm": 1}, "odd": {"a`b c": 1}},
    [("007", "acme", "WORKS_AT", None, None, 1), ("7", "ann", "RELATED", None, None, 1)],
    sets=[(("007", "7"), 0.5)],
    properties={
        "007": {"name": "Jo O'Neil", "age": "9", "code": "9007199254740993", "active": "TRUE"},
        "7": {"name": "Joe", "age": "10.0", "code": "9007199254740992", "active": "false"},
        "ann": {"name": "Ann", "age": "unknown"},
    },
)


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    folder = tmp_path_factory.mktemp("patterns")
    return pegneo.build(WORLD.write(folder / "data"), folder)


@pytest.mark.parametrize(
    ("condition", "ids"),
    [
        ("x.id = '007'", "007"),
        ("x.id = 7", "007 7"),
        ("x.id IN ['ann', 'nobody'] OR x.id = '7'", "7 ann"),
        ("x.id = 'nobody'", ""),
        ("x.id IN []", ""),
        ("x.age < 10", "007"),
        ("x.age <= 1e1", "007 7"),
        ("x.age < '2'", "7"),
        ("9.5 < x.age", "7"),
        ("x.age > -1 AND x.age >= 10", "7"),
        ("x.age <> 9", "7"),
        ("x.age != '9'", "7 ann"),
        ("NOT x.age = 9", "7"),
        ("NOT x.age IN [9, null]", ""),
        ("x.age IN [10, 'unknown']", "7 ann"),
        ("x.age = null", ""),
        ("x.code IS NULL", "ann"),
        ("x.code is not null", "007 7"),
        ("x.code = 9007199254740993", "007"),
        ("x.code < 9007199254740993", "7"),
        ("x.code IN [9007199254740992]", "7"),
        ("x.active = true", "007"),
        ("x.name STARTS WITH 'Jo'", "007 7"),
        ("x.name ENDS WITH 'n'", "ann"),
        ("x.name CONTAINS 'O\\'N'", "007"),
        ('x.`name` = "\\u0041nn"', "ann"),
        ("x.name > x.id", "007 7"),
        ("x.name =~ 'J.e'", "7"),
        ("8 < x.age < 10", "007"),
        ("x.active", "007"),
        ("x.age * 2 = 20 XOR toUpper(x.name) = 'ANN'", "7"),
        ("CASE WHEN x.active THEN 1 ELSE size(x.name) END = 3", "7 ann"),
        ("x.name = 'Ann' OR x.age = 9 AND x.name = 'Joe'", "ann"),
        ("(x.name = 'Ann' OR x.age = 9) AND NOT (x.name = 'Ann')", "007"),
        ("x.name IN $names AND x.age >= $age", "7"),
    ],
)
def test_conditions(index, condition, ids):
    matches = index.match(f"(x:Person) WHERE {condition}", 0.1, parameters={"names": {"Joe", "Ann"}, "age": 10})
    assert " ".join(sorted(m["x"].references[0] for m in matches if len(m["x"].references) == 1)) == ids


def test_one_reference_must_meet_the_whole_condition(index):
    assert index.count("(x {name: 'Joe'})", 0.1) == 2
    assert index.count("(x {name: 'Joe'}) WHERE x.age = 9", 0.1) == 0


def test_typed_properties(build):
    table = pa.table({"id": ["a", "b"], "n": [2**53 + 1, None], "x": [0.5, 2.0], "ok": [True, False]})
    index = build(pegneo.read(references=table))
    for condition in (f"v.n = {2**53 + 1}", "v.x < 1", "v.ok = true", "v.x IN [0.5]", "v.x < v.n"):
        assert [dict(match["v"].records[0]) for match in index.match(f"(v) WHERE {condition}", 1)] == table.to_pylist()[
            :1
        ]


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("match (x:`a``b c`);", 1),
        ("(x:Firm|:Person)", 5),
        ("(x:Firm|Person), (x:Firm)", 1),
        ("(:Person)-[job:WORKS_AT]->(:Firm)", 2),
        ("(x) /* any */ - [ ] - > (:Firm) // the end", 2),
        ("(_2)<-[:WORKS_AT|RELATED]-()", 6),
        ("(not {}) WHERE not.id = 'ann' RETURN *", 1),
        ("(x:Person) RETURN x LIMIT $few", 2),
    ],
)
def test_syntax(index, text, count):
    assert index.count(text, 0.1, parameters={"few": 2}) == count


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("»", "Expected '\\(' to start a node, but found the end"),
        ("(x:Person)--(y»", "Expected '\\)'"),
        ("(x)-»(y)", "two dashes"),
        ("(x)-[]»x", "Expected '-'"),
        ("(x) WHERE x.»label = 'Firm'", r"in the node, as in \(x:Label\)"),
        ("(x:»Persn)", "no label 'Persn'. Did you mean 'Person'"),
        ("(x)-[:»works_at]->(y)", "no edge type 'works_at'. Did you mean 'WORKS_AT'"),
        ("(x {»nmae: 'Ann'})", "no property 'nmae'. Did you mean 'name'"),
        ("(x) RETURN x.»agee", "Did you mean 'age'"),
        ("(x) WHERE »y.age = 1", "'y' is not a variable"),
        ("(x {name: »$who})", r"\$who has no value"),
        ("(x {name: »'Ann})", "never closed"),
        ("(x)»-[:RELATED]->(y)", "can only mean undirected"),
        ("(x)--(y)»--(x)", "would count twice"),
        ("(x)-->(y)»-->(x)", "would count twice"),
        ("(x)»--(x)", "no edge to itself"),
        ("(x:Person»:Firm)", "has one label"),
        ("(x) WHERE x.age = 1 »/* OR x.age = 2", "never closed"),
        ("(x) WHERE »sizee(x.name) > 1", "Did you mean 'size'"),
        ("(x) WHERE »count(x) > 1", "An aggregate"),
        ("(x) WHERE »labels(x) = []", "`query` has it"),
        ("(x) WHERE x.age IN »3", "needs a list"),
        ("(x) WHERE 1 »+ 1", "must be true, false or null"),
        ("(x) WHERE size(x.name) »/ 0 = 1", "zero"),
        ("(x) RETURN »x.age + 1", "more than variables and their properties"),
        ("»OPTIONAL MATCH (x)", "OPTIONAL MATCH is not supported"),
        ("MATCH (x) »MATCH (y)", "second MATCH"),
        ("(x)-[»*1..3]-(y)", "Variable-length"),
        ("(x)-[e {»p: 1}]-(y)", "as alpha"),
        ("(x)-[e]-(y) WHERE e.»type = 'A'", r"-\[:TYPE\]-"),
        ("(x)-[e]-(y) RETURN e.»since", "edges have no property 'since'"),
        ("(x)-[e]-(y)-[e]-(z) RETURN »e", "names several edges"),
        ("»p = (x)--(y)", "Path variables"),
        ("(x) RETURN »DISTINCT x", "RETURN DISTINCT is not supported"),
        ("(x) RETURN »count(x)", r"count\(\), are not supported"),
        ("(x) RETURN x »ORDER BY x.name", "ORDER BY is not supported"),
        ("(x) RETURN x, »x", "Two columns"),
        ("(x) »DETACH DELETE x", "DETACH is not supported"),
        ("(x) WHERE x»:Person", "Label tests"),
        ("(x) WHERE x.name CONTAINS »3", "needs text"),
        ("(x)--(y) WHERE x »<> y", "never the same entity"),
        ("(x) WHERE »probability > 0.5", "as alpha"),
        ("(x) LIMIT »-1", "whole number"),
    ],
)
def test_an_error_points_at_its_place(index, text, message):
    with pytest.raises(pegneo.PatternError, match=message) as caught:
        index.match(text.replace("»", ""), 0.1)
    first, shown, mark = str(caught.value).split("\n")
    assert first.endswith(f"(column {text.index('»') + 1})")
    assert shown[len(mark) - 1 :] == text.split("»")[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("--".join(["()"] * 63), "62 nodes at most"),
        ("(a)" + "--(b)--(a)" * 1001, "2,000 edges at most"),
        ("(x) WHERE " + "(" * 100_000, "nested 50 deep"),
        ("(x) WHERE " + "NOT " * 100_000, "nested 50 deep"),
        ("(x)" + " " * 1_000_000, "the limit is 1,000,000"),
    ],
    ids=range(5),
)
def test_limits(index, text, message):
    with pytest.raises(pegneo.PatternError, match=message):
        index.match(text, 0.1)


def test_the_largest_pattern_matches(build):
    chain = World(
        {f"r{n}": {"N": 1} for n in range(63)}, [(f"r{n}", f"r{n + 1}", "RELATED", None, None, 1) for n in range(62)]
    )
    index = build(chain, max_length=3)
    for paths in ("auto", "cover"):
        assert index.count("--".join(["(:N)"] * 62), 1, distinct=True, strategy=pegneo.Strategy(paths=paths)) == 2


def test_mutated_patterns_are_answered_or_refused(index):
    chance, answered = random.Random(0), 0
    words = "MATCH ( x : Person | Firm { name : $n } ) - [ e : WORKS_AT ] - > ( y ) , ( y ) < -- ( ) WHERE NOT x . age >= 1 AND ( y . id IN [ 'a' , 2.5 , null ] OR y . name STARTS WITH \"J\" ) RETURN x , y . name AS n LIMIT 3".split()  # noqa: E501, SIM905
    strays = [*words, *"`'\"\\/*\n\0é²\ud800", "1e999", "9" * 400, "9" * 5000, "'\\ud800'", "/*", "٣"]
    for _ in range(6000):
        mutated = list(words)
        for _ in range(chance.randint(0, 3)):
            at = chance.randrange(len(mutated))
            mutated[at : at + chance.randint(0, 2)] = chance.choices(strays, k=chance.randint(0, 2))
        try:
            repr(index.match(" ".join(mutated), 0.1, parameters={"n": "Joe"}))
            answered += 1
        except pegneo.PatternError:
            continue
    assert 1000 < answered < 5000


def test_a_networkx_graph_as_a_pattern(index):
    pattern = nx.DiGraph()
    pattern.add_node("who", label="Person", name="Jo O'Neil")
    pattern.add_node(1, label=["Firm", "a`b c"])
    pattern.add_edge("who", 1, type="WORKS_AT")
    found = [(match["who"].references, match["1"].references) for match in index.match(pattern, 0.1).sorted()]
    assert found == [(("007",), ("acme",)), (("007", "7"), ("acme",))]
    assert index.count(nx.path_graph(3), 0.01) == 2
