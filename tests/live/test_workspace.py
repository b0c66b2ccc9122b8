"""The changes that a workspace keeps: over the indexes of each release, and for an index from files."""

import json
import shutil
from itertools import pairwise
from pathlib import Path

import pyarrow as pa
import pytest

import pegneo
from pegneo.api.verdicts import VerdictFile
from pegneo.model.identity import links
from pegneo.storage.files import json_checksum
from pegneo.storage.workspace import manifest_path
from tests.database.helpers import connection, cypher, stored
from tests.live.helpers import QUIET, answered, assert_same_description, description_of, restored, whole_reads

RELEASED = [Path(__file__).parents[1] / "index" / name for name in ("format-1/estimated", "format-2/typed")]


def take_verdict(index, left, right, same):
    snapshot = index._session.snapshot()
    VerdictFile(index.workspace / "decisions.csv", snapshot).decide(left, right, same)


def as_built_from(driver, workspace):
    """Give a stored index the `source` that both releases wrote for one that was built from Neo4j."""
    manifest, server = json.loads(manifest_path(workspace).read_text()), connection(driver)
    del manifest["checksum"]
    manifest["source"] = {"server": "Neo4j", "database": server.database_id(), "queries": None}
    manifest["source"] |= {"fingerprint": stored(driver).fingerprint, "bookmark": server.bookmark()}
    manifest_path(workspace).write_text(json.dumps(manifest | {"checksum": json_checksum(manifest)}))


@QUIET
@pytest.mark.usefixtures("watched")
@pytest.mark.parametrize("released", RELEASED, ids=lambda path: path.parent.name)
def test_the_index_of_a_release_becomes_live(graph, driver, released):
    graph.load(pegneo.read(released / "input", **json.loads((released / "answers.json").read_text()).get("read", {})))
    shutil.copytree(released / "index", graph.workspace / "index")
    as_built_from(driver, graph.workspace)
    with whole_reads() as reads:
        assert graph.status().current
        for number in range(3):
            cypher(driver, "CREATE (:PegReference {id: 'new' + $number, label: 'New'})", number=number)
            assert len(graph.query("MATCH (x:New) RETURN x.id")) == number + 1
    assert len(reads) == 1
    assert_same_description(restored(graph), stored(driver))


@QUIET
@pytest.mark.parametrize("released", RELEASED, ids=lambda path: path.parent.name)
def test_a_verdict_is_laid_over_the_index_of_a_release(tmp_path, released):
    shutil.copytree(released / "index", tmp_path / "index")
    with pegneo.open(tmp_path) as index:
        (pair,) = index.review(top=1)
        take_verdict(index, pair.left, pair.right, True)
        assert index.same(pair.left, pair.right) == 1
        assert restored(index).fingerprint == description_of(index).fingerprint


@pytest.fixture
def rings(build):
    """Two rings of links, each too large to be solved exactly."""
    pairs = [pair for ring in "ab" for pair in pairwise(f"{ring}{number % 20}" for number in range(21))]
    left, right = zip(*pairs, ("a0", "a10"), ("b0", "b10"), strict=True)
    return build(pegneo.read(links=pa.table({"left": left, "right": right, "p": [0.6] * len(left)})))


def test_only_a_block_that_has_changed_is_sampled_again_and_only_once(rings, monkeypatch):
    cold_starts, link_chains = [], links.link_chains

    def noting(*arguments, starts):
        cold_starts.extend([len(arguments[1])] * (starts is None))
        return link_chains(*arguments, starts=starts)

    monkeypatch.setattr(links, "link_chains", noting)
    take_verdict(rings, "a1", "a2", True)
    assert len(list(rings.worlds(1))) == 1
    snapshot = rings._session.snapshot()
    snapshot.changes = type(snapshot.changes)(snapshot.folder, snapshot.store, None)
    assert len(list(rings.worlds(1))) == 1
    assert cold_starts == [19]


def test_estimates_after_a_verdict_are_those_of_a_fresh_build(rings, build):
    take_verdict(rings, "a1", "a2", False)
    fresh, text = build(description_of(rings)), "MATCH (x), (y {id: 'a0'}) WHERE x = y RETURN x.id"
    found, expected = answered(rings, text), answered(fresh, text)
    assert all(found.get(row, 0) == pytest.approx(p, abs=0.05) for row, p in expected.items())
    assert rings.entities("a1")[0].probability == pytest.approx(fresh.entities("a1")[0].probability, abs=0.02)


def test_match_says_that_it_lacks_the_verdicts(rings):
    take_verdict(rings, "a1", "a2", True)
    with pytest.warns(pegneo.PegneoWarning, match="`match` answers from the index"):
        rings.match("(x)", 0.5)


@pytest.mark.parametrize("pattern", ["state.json", "patch-*"])
def test_damaged_changes_are_left_out_with_a_warning(rings, pattern):
    take_verdict(rings, "a1", "a2", True)
    (path,) = rings.workspace.glob(f"index/build-*/changes/{pattern}")
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.warns(pegneo.PegneoWarning, match="can't be read, so they were left out"):
        assert len(restored(rings).decisions.same) == 0


def test_a_build_says_that_it_drops_verdicts_which_its_input_lacks(rings):
    before = description_of(rings)
    take_verdict(rings, "a1", "a2", True)
    with pytest.warns(pegneo.PegneoWarning, match="lacks 1 verdict"):
        pegneo.build(before, rings.workspace).close()
