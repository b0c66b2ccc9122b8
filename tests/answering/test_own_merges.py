"""A user's own merge functions in `query`, against the named rules that they imitate and against `match`."""

import dataclasses
import math

import pytest

import pegneo
from pegneo.lineage import worlds as lineage_worlds
from pegneo.lineage.exact import choice
from tests.answering.possible import random_graph
from tests.answering.shapes import graph
from tests.described import described

pytestmark = pytest.mark.filterwarnings("ignore::pegneo.PegneoWarning")
EDGES = [("a", "x", 0.9), ("b", "x", 0.4), ("c", "x", 1.0), ("a", "y", 0.5)]
LINKS = [("a", "b", 0.5), ("b", "c", 1.0)]


def probabilities(answers):
    return {answer.values: answer.probability for answer in answers}


def average_labels(distributions):
    names = {name for own in distributions for name in own}
    return {name: sum(own.get(name, 0) for own in distributions) / len(distributions) for name in names}


def any_label(distributions):
    names = {name for own in distributions for name in own}
    return {name: 1 - math.prod(1 - own.get(name, 0) for own in distributions) for name in names}


@pytest.mark.parametrize("seed", range(16))
def test_functions_give_what_the_named_rules_do(build, seed):
    own = dataclasses.replace(random_graph(seed)[0], edge_merge="max")
    own.edges = [(edge, p) for edge, p in own.edges if not edge.source_label]
    functions = {"edge_merge": max, "label_merge": any_label if own.several_labels else average_labels}
    named, index = own.built(build), own.built(lambda data, **options: build(data, **options | functions))
    for query in [
        "MATCH (a:A)-[r]-(b) WHERE NOT b:B RETURN a.id, type(r), r.w, b.id",
        "MATCH (a:B)-[*1..2]->(b:A) WITH count(*) AS n RETURN n",
    ]:
        assert probabilities(index.query(query, 1e-9)) == pytest.approx(probabilities(named.query(query, 1e-9)))


@pytest.mark.parametrize("sampled", [False, True])
def test_the_least_of_an_entity_s_edges(build, monkeypatch, sampled):
    if sampled:
        monkeypatch.setattr(lineage_worlds, "enumerate_worlds", lambda *arguments: None)
        monkeypatch.setattr(choice, "METHODS", [])
    answers = graph(build, EDGES, LINKS, edge_merge=min).query("MATCH (p)-->(q) RETURN p.id, q.id")
    expected = {("a", "x"): 0.65, ("b", "x"): 0.4, ("c", "x"): 0.4, ("a", "y"): 0.25}
    assert probabilities(answers) == pytest.approx(expected, abs=0.04 if sampled else 1e-12)
    assert all(answer.approximate == sampled for answer in answers)


def test_another_process_says_that_it_lacks_the_function(tmp_path, command):
    graph(lambda data, **options: pegneo.build(data, tmp_path / "own", **options), EDGES, LINKS, edge_merge=min)
    done = command("query", "--workspace", "own", "MATCH (p)-->(q) RETURN p.id")
    assert done.returncode
    assert "your own edge_merge function" in done.stderr


@pytest.mark.parametrize("label", ["Mixed", "C"])
def test_a_label_that_no_record_of_the_entity_has_is_refused(build, label):
    data = described({"id": list("abc"), "label": list("ABC")}, links={"left": ["a"], "right": ["b"], "p": [0.5]})
    with pytest.raises(pegneo.PegneoError, match=f"gives the label '{label}'"):
        build(data, label_merge=lambda _: {label: 1.0}).query(f"MATCH (n:{label}) RETURN n.id")
