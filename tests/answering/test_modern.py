"""CALL { }, quantified patterns and selectors mean in each world what they mean on a graph with no doubt."""

import math
from collections import Counter
from itertools import product

import pytest

import pegneo
from tests.answering.certain import comparable
from tests.answering.modern import modern_query
from tests.answering.test_against_every_world import SEEDS
from tests.described import described

pytestmark = pytest.mark.filterwarnings("ignore::pegneo.PegneoWarning")

#: The chances of two edges, of a link, and of the label A for `x`.
CHANCES = (0.6, 0.3, 0.7, 0.4)


def graph(first, second, link, label):
    records = [("u", "A", 1, 1, "ab"), ("v", "B", 1, 2, None), ("w", "B", 1, 0, "c"), ("y", "A", 1, 3, "c")]
    records += [("x", "A", label, 1, "b"), ("x", "B", 1 - label, 1, "b")]
    rows = [("u", "R", "v", 1), ("v", "R", "x", first), ("w", "R", "y", 1), ("x", "S", "y", 1), ("y", "R", "u", second)]
    edges = [
        {"source": s, "type": kind, "target": t, "p": p, "k": k, "w": k % 3} for k, (s, kind, t, p) in enumerate(rows)
    ]
    references = [dict(zip(("id", "label", "p", "n", "name"), record, strict=True)) for record in records]
    return described(references, edges, links=[{"left": "v", "right": "w", "p": link}] * (link > 0))


@pytest.fixture(scope="module")
def indexes(tmp_path_factory):
    """The graph with doubt, and each of its worlds with its probability."""

    def built(*chances):
        return pegneo.build(graph(*chances), tmp_path_factory.mktemp("world"), edge_merge="disjunct", max_length=1)

    worlds = [
        (built(*holds), math.prod(p if x else 1 - p for x, p in zip(holds, CHANCES, strict=True)))
        for holds in product((0, 1), repeat=len(CHANCES))
    ]
    return built(*CHANCES), worlds


def probabilities(index, text):
    answers = index.query(text, 1e-9)
    assert not any(answers.approximate), text
    return {comparable(answer.values): answer.probability for answer in answers}


@pytest.mark.parametrize("first", SEEDS[::20])
def test_against_every_world_and_the_older_form(indexes, force, first):
    (index, worlds), in_doubt = indexes, 0
    for text, older in map(modern_query, range(first, first + 20)):
        force(False)
        expected = Counter()
        for world, p in worlds:
            expected.update(dict.fromkeys(probabilities(world, text), p))
        force(True)
        assert probabilities(index, text) == pytest.approx(dict(expected), abs=1e-9), text
        if older:
            assert probabilities(index, older) == pytest.approx(dict(expected), abs=1e-9), f"{text} and {older}"
        in_doubt += any(p < 0.99 for p in expected.values())
    assert in_doubt >= 10


@pytest.mark.parametrize(
    ("pattern", "operator"),
    [
        ("(a)-[:R]->+(b)", "Reach"),
        ("(a)((x)-[r:R WHERE r.w > 0]->(y:A) WHERE x.n < y.n)+(b)", "Reach"),
        ("ANY SHORTEST (a)((x)-[r]-(y) WHERE x.n < y.n)+(b)", "ShortestLength"),
    ],
)
def test_a_quantified_pattern_is_searched_as_a_chain_is(indexes, pattern, operator):
    operators = [line.split()[0] for line in indexes[0].query(f"EXPLAIN MATCH {pattern} RETURN b").plan.operators]
    assert operator in operators
    assert "ExpandChain" not in operators


def test_a_selector_gives_every_path_that_ties(build):
    edges = [{"source": s, "target": t, "type": "T"} for s, t in ["ab", "ac", "bd", "cd", "ad", "bc"]]
    index = build(described({"id": list("abcd")}, edges), max_length=1)

    def paths(selector):
        text = f"MATCH p = {selector} ({{id: 'a'}})-->+({{id: 'd'}}) RETURN p"
        return sorted("".join(node.id for node in answer["p"].nodes) for answer in index.query(text))

    assert paths("ANY") == paths("ANY SHORTEST") == paths("SHORTEST 1") == ["ad"]
    assert paths("SHORTEST 2") == paths("ANY 3") == paths("SHORTEST 2 GROUPS") == ["abd", "acd", "ad"]
    assert paths("SHORTEST 4 PATHS") == paths("SHORTEST 3 GROUPS") == paths("ALL") == ["abcd", "abd", "acd", "ad"]


def test_options_in_the_text_give_way_to_arguments(indexes):
    index, text = indexes[0], "MATCH ()-[r:R]->() RETURN r.k"
    assert len(index.query(f"CYPHER 5 runtime=slotted {text}")) == 4
    assert len(index.query(f"cypher alpha=0.5 seed=1 error=.02 {text}")) == 3
    assert len(index.query(f"CYPHER alpha=0.5 {text}", 0.9)) == 2
    for preamble in ("CYPHER alpha=0.5 EXPLAIN", "EXPLAIN CYPHER 5"):
        assert index.query(f"{preamble} {text}").plan.mode == "EXPLAIN"
    with pytest.raises(pegneo.InputError, match="alpha"):
        index.query(f"CYPHER alpha=2 {text}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("CYPHER 25 RETURN 1", "CYPHER 5"),
        ("CYPHER alfa=0.5 RETURN 1", "not an option.*alpha"),
        ("CALL db.labels() YIELD label RETURN label", "Procedures are not supported"),
        ("CALL { RETURN 1 AS x } IN TRANSACTIONS RETURN x", "only reads"),
        ("MATCH (a) CALL { RETURN a.n AS x } RETURN x", "'a' is not a variable"),
        ("MATCH (a) CALL (b) { RETURN 1 AS x } RETURN x", "'b' is not a variable"),
        ("MATCH (a) CALL () { RETURN 1 AS a } RETURN a", "variable outside the subquery"),
        ("CALL { RETURN 1 AS x UNION RETURN 1 AS y } RETURN 1", "same columns"),
        ("MATCH (a)-[*]->+(b) RETURN a", "both a length and a quantifier"),
        ("MATCH (a)-->{3,2}(b) RETURN a", "upper bound"),
        ("MATCH ((a)-->+(b))+ RETURN a", "can't hold another"),
        ("MATCH ((a))+ RETURN a", "needs an edge"),
        ("MATCH (a)((a)-->(b))+ RETURN a", "is a list outside"),
        ("MATCH (a)((x)-->(y))(b) RETURN a", "needs a quantifier"),
        ("MATCH ANY SHORTEST (a)-->+(b), (c) RETURN a", "the only one"),
        ("MATCH SHORTEST 0 (a)-->+(b) RETURN a", "one path or more"),
    ],
)
def test_refusals(indexes, text, message):
    with pytest.raises(pegneo.PatternError, match=message):
        indexes[0].query(f"EXPLAIN {text}")
