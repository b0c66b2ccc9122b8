"""The choices on which the cost of a query depends."""

import itertools
import random

import pytest

import pegneo
from tests.answering.certain import random_graph


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    index = pegneo.build(random_graph(1).tables(), tmp_path_factory.mktemp("plans") / "workspace")
    return lambda text: index.query(text).plan.operators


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
        ("MATCH (a)-[:R*]->(b) RETURN count(*)", ["ExpandChain"]),
        ("MATCH p = (a)-[:R*]->(b) RETURN length(p)", ["ExpandChain"]),
    ],
)
def test_paths_are_listed_only_where_they_are_wanted(plan, text, walks):
    names = [line.split()[0] for line in plan(text)]
    assert [name for name in names if name in ("Reach", "ExpandChain", "ShortestLength", "ShortestPaths")] == walks


@pytest.mark.filterwarnings("ignore::pegneo.PegneoWarning")
@pytest.mark.parametrize("seed", range(6))
def test_the_matcher_gives_the_rows_that_walking_does(seed, tmp_path, force):
    force(True)
    """A path variable keeps a pattern from the matcher, and changes no row."""
    index, chance, used = pegneo.build(random_graph(seed).tables(), tmp_path), random.Random(seed), 0
    for _ in range(40):
        labels = chance.choices(["", ":A", ":B", ":A|B", ":A:B", ":Nothing"], [6, 2, 2, 1, 1, 0.2], k=3)
        arrows = chance.choices(["--", "-->", "<--", "-[:R]->", "-[:S]-", "<-[:R|S]-"], k=3)
        pattern = "(a{}){}(b{}){}(c{})".format(*itertools.chain(*zip(labels, arrows, strict=True)))
        pattern += chance.choice(["", arrows[2] + "(a)"])
        tests = ["a <> b", "b <> c", "c <> a", "a.id < c.id", "b.id <> 'u'", "NOT c:A", "(c)-->()"]
        where = " AND ".join(
            ["true", *(test for at, test in enumerate(tests) if chance.random() < (0.85 if at < 3 else 0.3))]
        )
        direct, walked = (
            index.query(f"MATCH {name}{pattern} WHERE {where} RETURN a.id, b.id, c.id") for name in ("", "p = ")
        )
        assert sorted(answer.values for answer in direct) == sorted(answer.values for answer in walked)
        assert not any("IndexMatch" in line for line in walked.plan.operators)
        if len(direct) and direct.plan.operators[0].startswith("IndexMatch"):
            used += 1
            assert direct[0].why()[0].rows
    assert used
