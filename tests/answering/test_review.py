import json

import pyarrow as pa
import pytest

import pegneo
from pegneo.api.verdicts import VerdictFile
from tests.model.test_calibration import two_groups
from tests.model.test_links import linked
from tests.oracle import World


def listed(pairs):
    return [(pair.left, pair.right) for pair in pairs]


def test_pairs_come_by_what_is_at_stake(build):
    pairs = build(linked([*two_groups(3, 0.55), ("x", "y", 0.5), ("u", "v", 0.9), ("s", "t", 1)])).review()
    together = 1 / (1 + (0.45 / 0.55) ** 9)
    assert [(pair.left[0], pair.right[0]) for pair in pairs] == [("a", "b"), ("x", "y"), ("u", "v")]
    assert [pair.probability for pair in pairs] == pytest.approx([together, 0.5, 0.9])
    assert [pair.gain for pair in pairs] == pytest.approx([9 * together * (1 - together), 0.25, 0.09], rel=0.15)


def test_one_doubt_is_listed_once_in_an_estimated_block(build):
    (pair,) = build(linked(two_groups(12, 0.5))).review()
    assert pair.probability.approximate
    assert pair.probability == pytest.approx(0.5, abs=5 * pair.probability.standard_error)


def test_sets_and_decided_pairs(build):
    world = World({name: {} for name in "abcde"}, sets=[("abc", 0.5), ("de", 0.5)])
    assert [pair.left for pair in build(world).review(top=5)] == ["a", "d"]
    world.decisions = [("b", "c", True)]
    assert listed(build(world).review()) == [("d", "e")]


def people():
    world = linked([*two_groups(3, 0.5), ("x", "y", 0.5), ("y", "z", 0.7), ("z", "w", 0.5)], edge_merge="disjunct")
    world.labels["leeds"], world.edges = {"Place": 1.0}, [("z", "leeds", "BORN_IN", None, None, 1.0)]
    world.properties = {"x": {"name": "Ada [red]Marsh", "born": "1901"}, "y": {"name": "A. Marsh", "born": "1901"}}
    return world


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("MATCH (p {id: $id})-[:BORN_IN]->(town) RETURN town.id", [("x", "y"), ("y", "z")]),
        ("MATCH (p:P) WHERE p.id STARTS WITH 'a' OR p.id STARTS WITH 'b' RETURN count(DISTINCT p)", [("a", "b")]),
        ("MATCH (town:Place) RETURN town.id", []),
    ],
)
def test_a_query_gets_the_pairs_that_its_answers_rest_on(build, query, expected):
    pairs = build(people()).review(query, parameters={"id": "x"})
    assert [(pair.left[0], pair.right[0]) for pair in pairs] == expected
    if len(pairs) == 2:
        assert pairs[0].gain == pytest.approx(0.25 * 0.7**2, rel=0.15)


@pytest.mark.parametrize(("arguments", "message"), [({"top": 0}, "top must be"), ({"query": 3}, "A query is text")])
def test_bad_arguments(build, arguments, message):
    with pytest.raises(pegneo.PegneoError, match=message):
        build(people()).review(**arguments)


def test_the_command_lists_and_takes_verdicts(build, command, tmp_path):
    index, query = build(people()), "MATCH (p {id: 'x'})-[:BORN_IN]->(town) RETURN town.id"
    where, file = ["--workspace", str(index.workspace)], index.workspace / "data" / "decisions.csv"
    first = json.loads(command("review", query, "--format", "jsonl", *where).stdout.splitlines()[0])
    assert (first["probability"], first["pair"]["left"], first["pair"]["right"]) == (0.5, "x", "y")
    assert "--decisions" in command("review", "--ask", *where).stderr

    asking = "review", query, "--ask", "--decisions", file, *where
    shown = command(*asking, typed="what\ns\n").stdout
    lines = [" ".join(line.split()) for line in shown.splitlines()]
    assert {"born 1901 1901", "* name Ada [red]Marsh A. Marsh", "-[:BORN_IN]-> leeds"} <= set(lines)
    # The first verdict has made x and y one, so the next pair is about them both.
    assert command(*asking, typed="d\n").returncode == 0
    assert file.read_text() == "left,right,same\nx,y,true\nx,z,false\n"
    assert len(index.query(query)) == 0
    assert len(pegneo.build(file.parent, tmp_path / "again", edge_merge="disjunct").query(query)) == 0


def test_a_verdict_that_the_build_would_refuse_is_not_written(tmp_path, build):
    references = pa.table({"id": ["a", "b", "x"], "source": ["crm", "crm", "shop"]})
    links = pa.table({"left": ["a", "b"], "right": ["x", "x"], "p": [0.9, 0.9]})
    description, path = pegneo.read(references=references, links=links), tmp_path / "decisions.csv"

    def verdict_file(one_per):
        return VerdictFile(path, build(description, one_per=one_per)._session.snapshot())

    file = verdict_file("source")
    file.decide("x", "a", True)
    for opened in (file, verdict_file("source")):
        with pytest.raises(pegneo.InputError, match="one_per='source' keeps 'a' and 'b' apart"):
            opened.decide("b", "x", True)
    file.decide("b", "x", False)
    with pytest.raises(pegneo.InputError, match=r"decisions\.csv, line 3: a decision keeps 'b' and 'x' apart"):
        verdict_file(None).decide("a", "b", True)
    assert path.read_text() == "left,right,same\nx,a,true\nb,x,false\n"
