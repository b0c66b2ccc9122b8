"""Workspaces as each released format wrote them. They are never written again: every later release must open them."""

import json
import math
import shutil
from pathlib import Path

import pytest

import pegneo
from tests.conftest import CASES
from tests.recorded import assert_recorded_reply, assert_recorded_status, read_recording, title_of


@pytest.mark.parametrize("store", ["kyoto", "sqlite"])
def test_version_1_answers(store, tmp_path):
    shutil.copytree(Path(__file__).parent / "format-1" / store, tmp_path / "workspace")
    index = pegneo.open(tmp_path / "workspace")
    assert (index.status().settings["store"], index.status().links) == (store, 9)
    for query in json.loads((CASES / "links-0" / "expected" / "answers.json").read_text())["queries"]:
        matches = index.match(query["pattern"], query["alpha"], strategy=pegneo.Strategy(paths="cover"))
        assert len(matches) == query["count"]
        assert math.fsum(matches.probabilities) == pytest.approx(query["probability_sum"])


ESTIMATED = Path(__file__).parent / "format-1" / "estimated"
#: What the release that wrote the workspace answered from it.
RECORDED = json.loads((ESTIMATED / "answers.json").read_text(encoding="utf-8"))


def close(value):
    """The value, with any number in it approximate."""
    if isinstance(value, dict):
        return {name: close(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(close, value))
    return pytest.approx(value, rel=1e-12) if isinstance(value, float) else value


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def estimated(tmp_path):
    """Links, an estimated block and properties. Answering must leave its files as they are."""
    shutil.copytree(ESTIMATED / "index", tmp_path / "index")
    with pegneo.open(tmp_path) as index:
        yield index
    assert contents(tmp_path / "index") == contents(ESTIMATED / "index")


@pytest.mark.parametrize("paths", ["auto", "cover"])
@pytest.mark.parametrize("recorded", RECORDED["matches"], ids=lambda recorded: recorded["pattern"])
def test_version_1_matches(estimated, recorded, paths):
    matches = estimated.match(recorded["pattern"], recorded["alpha"], strategy=pegneo.Strategy(paths=paths)).sorted()
    assert matches.to_arrow().to_pylist() == close(recorded["rows"])
    reasons = [[r.kind, r.text, r.probability, [row["origin"] for row in r.rows]] for r in matches[0].why()]
    assert reasons == close(recorded["why"])


def test_version_1_identities(estimated):
    for one, other, p, error in RECORDED["same"]:
        found = estimated.same(one, other)
        if not error:
            assert [found, found.standard_error] == close([p, 0])
            continue
        # An index stores no estimate of a pair. It is drawn anew from the stored links, which here are one ring.
        assert 0 < found.standard_error < 0.004
        assert found == pytest.approx(p, abs=3 * math.hypot(error, found.standard_error))
        assert found == pytest.approx({"p00": 0.3, "p03": 0.2 * 0.2}[one], abs=3 * found.standard_error)
    for reference, entities in RECORDED["entities"].items():
        found = [[list(e.references), e.probability, e.labels, e.records] for e in estimated.entities(reference)]
        assert found == close(entities)


def test_version_1_status(estimated):
    status = estimated.status()
    found = {name: getattr(status, name) for name in RECORDED["status"]}
    found["settings"] = {name: status.settings[name] for name in RECORDED["status"]["settings"]}
    assert found == close(RECORDED["status"])
    assert status.estimated_components == 1


@pytest.mark.parametrize(
    "text",
    [
        "(a)-[r {since: 1}]-(b)",
        "(a)-[r]-(b) WHERE r.since > 1",
        "(a)-[r]-(b) WHERE r['since'] > 1",
        "(a)-[r]-(b) WHERE 'since' IN keys(r)",
        "(a)-[r]-(b) RETURN r.since",
        "(a)-[r]-(b) RETURN r",
    ],
)
def test_version_1_says_to_rebuild_for_the_properties_of_edges(estimated, text):
    with pytest.raises(pegneo.PatternError, match=r"kept no properties of edges\. Rebuild"):
        estimated.match(text, 0.5)


def test_version_1_answers_conditions_that_need_no_more_than_it_has(estimated):
    every = estimated.count("(a)--(b)", 0.5)
    assert estimated.count("(a)-[r]-(b) WHERE type(r) <> ''", 0.5) == every > 0
    assert every / 2 <= estimated.count("(a)--(b) WHERE a.id < b.id", 0.5) < every


@pytest.mark.parametrize(
    ("condition", "ids"),
    [
        ("v.born > size(v.name) * 600", ["p01", "p02", "p03", "p05", "p06"]),
        ("v.born > v.joined.day AND v.joined.month = 3", ["p02"]),
        ("v.joined = '2020-02-02T00:00'", ["p01"]),
        ("v.active", ["p01", "p02", "p04", "p05"]),
        ("v.born > 999 AND v.born < '999'", ["p01", "p02", "p03", "p04", "p05", "p06"]),
    ],
)
def test_version_1_compares_text_by_kind(estimated, condition, ids):
    matches = estimated.match(f"(v) WHERE v.id < 'p07' AND {condition}", 0.01)
    assert sorted(match["v"].references[0] for match in matches if len(match["v"].references) == 1) == ids


FORMAT_2 = Path(__file__).parent / "format-2"
#: "typed" is in Kyoto Cabinet, from Parquet, with lists, several labels, calibrated scores and `one_per`. "spelled" is
#: in SQLite, from text files, with an estimated block. Both have decisions and properties of edges.
RECORDINGS_2 = {name: read_recording(FORMAT_2 / name / "answers.json") for name in ("typed", "spelled")}


@pytest.fixture
def version_2(name, tmp_path):
    """The workspace of that name. Answering must leave its files as they are."""
    shutil.copytree(FORMAT_2 / name / "index", tmp_path / "index")
    with pegneo.open(tmp_path) as index:
        yield index
    assert contents(tmp_path / "index") == contents(FORMAT_2 / name / "index")


@pytest.mark.parametrize(
    ("name", "question"),
    [
        pytest.param(name, question, id=f"{name}: {title_of(question)}")
        for name, recording in RECORDINGS_2.items()
        for question in recording["questions"]
    ],
)
def test_version_2_answers(version_2, question):
    assert_recorded_reply(version_2, question)
    if question["call"] == "match":
        # On so small a graph, the search reads the shards only if it is told to.
        assert_recorded_reply(version_2, question, strategy=pegneo.Strategy(paths="cover"))


@pytest.mark.parametrize("name", RECORDINGS_2)
def test_version_2_status(version_2, name):
    assert_recorded_status(version_2, RECORDINGS_2[name]["status"])


@pytest.mark.parametrize("name", RECORDINGS_2)
def test_a_build_over_version_2_gives_the_same_answers(name, tmp_path):
    """A build reads the index that it replaces, to reuse its estimated blocks."""
    recording = RECORDINGS_2[name]
    shutil.copytree(FORMAT_2 / name / "index", tmp_path / "index")
    data = pegneo.read(FORMAT_2 / name / "input", **recording["read"])
    with pegneo.build(data, tmp_path, **recording["build"]) as index:
        for question in recording["questions"]:
            assert_recorded_reply(index, question)


def stored_names(folder):
    """Each name in a build's files, with the type of an array."""
    names = {}
    for path in folder.glob("index/build-*/*.bin"):
        data = path.read_bytes()
        header = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")])
        names[path.name] = dict.fromkeys(header["values"]) | {name: a["type"] for name, a in header["arrays"].items()}
    manifest = json.loads((folder / "index" / "manifest.json").read_text())
    return names | {"manifest": {*manifest, *manifest["settings"]}, "format": manifest["format"]}


@pytest.mark.parametrize(("version", "workspace"), [(1, ESTIMATED), (2, FORMAT_2 / "typed"), (2, FORMAT_2 / "spelled")])
def test_a_changed_format_has_a_new_number(version, workspace, tmp_path):
    pegneo.build(CASES / "links-0", tmp_path).close()
    written, released = stored_names(tmp_path), stored_names(workspace)
    assert written["format"] >= released["format"] == version
    assert (written["format"] == version) == (written | {"format": version} == released)
