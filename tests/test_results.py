import pickle
import sys

import pytest

import pegneo
from tests.conftest import CASES
from tests.oracle import World

PATH = "(x:r)--(y:a)--(z:i)"
NAMED = World(
    {"a": {"P": 1}, "b": {"P": 1}, "c": {"Q": 1}},
    [("a", "c", "PAYS", None, None, 0.5)],
    links=[("a", "b", 0.75)],
    properties={"a": {"name": "<b>Al</b>"}, "b": {"name": "Alan"}, "c": {"name": "Cy"}},
    options={"edge_merge": "max"},
)


def test_matches_are_a_sequence(build):
    with build(CASES / "paper") as index:
        matches = index.match(PATH, 0.01).sorted()
    assert (len(matches), matches.variables, len(matches[1:3])) == (5, ["x", "y", "z"], 2)
    assert matches[-1].probability == matches.probabilities[4]
    assert len(matches[matches.probabilities > 0.11]) == 2
    assert list(matches[[4, 0]].probabilities) == [matches[4].probability, matches[0].probability]
    for wrong in (5, "x", [True]):
        with pytest.raises(pegneo.PegneoError, match="among these 5 matches"):
            matches[wrong]
    assert repr(matches[0]) == "<Match 0.2025: x=['r3', 'r4'], y=['r2'], z=['r1']>"
    entity = matches[0]["x"]
    assert (entity.probability, entity.labels, entity.approximate) == (pytest.approx(0.8), {"r": 0.5, "i": 0.5}, False)
    assert len({match["y"] for match in matches}) == 1
    with pytest.raises(pegneo.PegneoError, match="The match has no 'w'"):
        matches[0]["w"]
    with pytest.raises(pegneo.PegneoError, match="closed"):
        index.match(PATH, 0.01)


def test_why_names_the_rows(build):
    reasons = build(CASES / "paper").match(PATH, top=1)[0].why()
    assert [(reason.kind, round(reason.probability, 9)) for reason in reasons] == [
        ("label", 0.5),
        ("label", 0.75),
        ("edge", 0.75),
        ("identity", 0.8),
        ("edge", 0.9),
        ("label", 1.0),
    ]
    assert reasons[2].rows == [
        {"origin": "edges.csv, line 4", "source": "r4", "target": "r2", "type": "RELATED", "p": 0.5},
        {"origin": "edges.csv, line 3", "source": "r3", "target": "r2", "type": "RELATED", "p": 1.0},
    ]
    assert [row["origin"] for row in reasons[3].rows] == ["sets.csv, line 2", "sets.csv, line 3"]


def test_tables(build):
    index = build(NAMED)
    matches = index.match("(p:P)-->(q)", 0.1).sorted()
    assert matches.to_arrow().to_pydict() == {
        "probability": pytest.approx([0.375, 0.125]),
        "p": [["a", "b"], ["a"]],
        "q": [["c"], ["c"]],
    }
    assert matches.to_pandas()["p"].tolist() == [("a", "b"), ("a",)]
    chosen = index.match("(p:P)-->(q) RETURN q.name AS payee, p.name, probability", 0.1).sorted()
    assert (chosen[0]["payee"], chosen[0]["p.name"], chosen[1]["p.name"]) == ("Cy", ["<b>Al</b>", "Alan"], "<b>Al</b>")
    assert chosen.to_arrow().column_names == list(chosen.to_pandas()) == ["payee", "p.name", "probability"]
    assert chosen.to_arrow()["payee"].to_pylist() == chosen.to_pandas()["payee"].tolist() == ["Cy", "Cy"]
    empty = index.match("(p:Q)-->(q) RETURN p, q.name", 0.1)
    assert (empty.to_arrow().shape, empty.to_pandas().shape, len(empty.to_networkx())) == ((0, 2), (0, 2), 0)


def test_networkx(build):
    graph = build(NAMED).match("(p:P)-->(q)", 0.2).to_networkx()
    assert list(graph.edges(data=True)) == [(("a", "b"), ("c",), {"type": "PAYS", "directed": True, "p": 0.5})]
    assert graph.nodes["a", "b"] == {"name": ["<b>Al</b>", "Alan"], "label": {"P": 1.0}, "p": pytest.approx(0.75)}


def test_a_missing_library_is_named(build, monkeypatch):
    matches = build(NAMED).match("(p)", 0.1)
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(pegneo.PegneoError, match="pip install networkx"):
        matches.to_networkx()


def test_previews(build):
    matches = build(NAMED).match("(p:P)-->(q)", 0.1)
    assert repr(matches).splitlines()[2:] == [
        "0.3750       <b>Al</b> + Alan [a + b]  Cy [c]",
        "0.1250       <b>Al</b> [a]             Cy [c]",
        "2 matches",
    ]
    assert "<td>&lt;b&gt;Al&lt;/b&gt; [a]</td>" in matches._repr_html_()


def test_counts_survive_pickling(build):
    count = pickle.loads(pickle.dumps(build(NAMED).count("(p:P)-->(q)", 0.1)))
    assert (count, count.expected) == (2, pytest.approx(0.5))


def test_a_rebuild_says_which_options_it_drops(tmp_path, caplog):
    for options in ({}, {"edge_merge": "max", "undirected": [], "beta": 0.5}, {"edge_merge": "max"}, {}, {}):
        pegneo.build(CASES / "paper", tmp_path, **options)
    assert [message.split(". ")[0] for message in caplog.messages] == [
        "The index that this replaces had undirected=[]",
        "The index that this replaces had edge_merge='max'",
    ]


def test_an_open_index_follows_a_rebuild(tmp_path):
    index = pegneo.build(CASES / "paper", tmp_path)
    pegneo.build(CASES / "paper", tmp_path, edge_merge="max")
    assert index.match(PATH, top=1)[0].probability == pytest.approx(0.27)
