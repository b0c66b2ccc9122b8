import logging
import shutil
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

import pegneo
from pegneo.model.identity import links, set_worlds
from pegneo.storage import estimate, kyoto, shards
from pegneo.storage.shapes import NAMES
from pegneo.synthetic import generate_graph
from tests.conftest import CASES
from tests.oracle import World, as_dict

SHAPES = ["(a)--(b)", "(a)--(b)--(c)", "(a)--(b)--(c)--(d)", "(a)--(b)--(c)--(a)", "(a)--(b)--(c)--(d)--(a)"]


@pytest.fixture(scope="module")
def data():
    return generate_graph(1_000, labels=1, uncertainty=0.5)


@pytest.mark.parametrize("buffer_rows", [500, 1 << 22])
def test_each_occurrence_is_stored_once(build, data, monkeypatch, buffer_rows):
    monkeypatch.setattr(shards, "_BUFFER_ROWS", buffer_rows)
    index = build(data, max_length=3, beta=0.4, threads=3)
    walked = [index.count(shape, 0.4, distinct=True, strategy=pegneo.Strategy(paths="none")) for shape in SHAPES]
    assert index.status().paths == dict(zip(NAMES, walked, strict=True))
    for shape, count in zip(SHAPES, walked, strict=True):
        labelled = shape.replace(")", ":L0)")
        assert index.count(labelled, 0.4, distinct=True, strategy=pegneo.Strategy(paths="cover")) == count


def test_the_size_is_estimated_well(build):
    index = build(generate_graph(3_000), max_length=3, beta=0.3)
    estimates = [sample.rows(0.3) for sample in estimate.sample_shapes(index._session.snapshot().graph)]
    assert estimates == pytest.approx(list(index.status().paths.values()), rel=0.25)


def test_auto_takes_a_length_only_while_the_index_stays_small(build, data):
    assert build(data).status().settings["max_length"] == 1
    assert build(CASES / "paper").status().settings["max_length"] == 3


@pytest.mark.filterwarnings("ignore:Sampling reached its bound")
def test_a_shape_whose_search_would_take_too_long_is_left_out(build):
    names = [f"r{number}" for number in range(24)]
    world = World(
        {name: {"P": 1} for name in names}, [(*pair, "RELATED", None, None, 1) for pair in combinations(names, 2)]
    )
    assert {"triangles", "squares"} <= build(world).status().paths.keys()
    world.links = [(names[at - 1], names[at], 0.5) for at in range(24)]
    index = build(world)
    assert {"triangles", "squares"} & index.status().paths.keys() == {"triangles"}
    assert index.count("(a {id: 'r0'})--(b {id: 'r5'})--(c {id: 'r10'})--(d {id: 'r15'})--(a)", 0.003) == 1


def test_an_index_that_would_outgrow_the_disk_is_refused_first(build, data, monkeypatch, tmp_path):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=6e6))
    offer = r"about \d+(\.\d)? MB, and the disk has 6 MB free. These would fit: .*--max-length 2 --beta 0.1 \("
    with pytest.raises(pegneo.WorkspaceError, match=offer):
        build(data, max_length=3)
    assert not list(tmp_path.rglob("*.bin"))
    assert build(data, max_length=2).status().size < 6e6


def test_kyoto_cabinet_is_the_default_store(build):
    index = build(CASES / "paper")
    headers = {path.read_bytes()[:9] for path in index.workspace.rglob("shard-*")}
    assert {(header[:3], header[8]) for header in headers} == {(b"KC\n", 0x31)}  # 0x31 marks a B+ tree.


def test_without_its_library_sqlite_takes_over(build, monkeypatch, caplog):
    with_kyoto = build(CASES / "paper").workspace
    monkeypatch.setattr(kyoto, "_LIBRARIES", ("libkyotocabinet-that-is-not-installed.so",))
    kyoto.library.cache_clear()
    try:
        with caplog.at_level(logging.WARNING, "pegneo"):
            assert build(CASES / "paper").status().settings["store"] == "sqlite"
        assert caplog.text.count("SQLite") == 1
        with pytest.raises(pegneo.WorkspaceError, match="library is not installed"):
            pegneo.open(with_kyoto).match("(x:r)--(y:a)", 0.1, strategy=pegneo.Strategy(paths="cover"))
    finally:
        kyoto.library.cache_clear()


def test_a_graph_of_one_unlabelled_reference(build, tmp_path):
    (tmp_path / "references.csv").write_text("id\nonly\n")
    index = build(tmp_path, max_length=3)
    assert [index.count(pattern, 1) for pattern in ("(x)", "(x)--(y)", "(x)-->(y)", "(x), (y)")] == [1, 0, 0, 0]


def test_hubs_are_dealt_out_over_tasks(build):
    edges = [(hub, f"r{number}", "RELATED", None, None, 1) for hub in ("x", "y") for number in range(700)]
    world = World({edge[1]: {"Leaf": 1} for edge in edges} | {"x": {"Hub": 1}, "y": {"Hub": 1}}, edges)
    index = build(world, max_length=3, threads=16)
    assert list(index.status().paths.values()) == [1400, 700 * 699 + 700, 2 * 700 * 699, 0, 700 * 699 // 2]
    directory = index._session.snapshot().directory
    for name in ("paths of 3 edges", "squares"):
        blocks = directory.blocks[directory.keys >> 60 == NAMES.index(name)]
        rows = np.bincount(blocks["shard"], blocks["rows"])
        assert rows.max() < rows.sum() / 4


@pytest.mark.filterwarnings("ignore:Sampling reached its bound")
@pytest.mark.parametrize(("evidence", "module"), [("links", links), ("sets", set_worlds.worlds)])
def test_a_build_samples_only_the_blocks_that_changed(tmp_path, monkeypatch, evidence, module):
    def rings(last_p, *others):
        rows = [(f"{name}{at}", f"{name}{(at + 1) % 24}", 0.3) for name in "bcd" for at in range(24)]
        rows[-1] = (*rows[-1][:2], last_p)
        given = {"links": rows} if evidence == "links" else {"sets": [(row[:2], row[2]) for row in rows]}
        return World({name: {} for name in [*others, *(row[0] for row in rows)]}, **given)

    pegneo.build(rings(0.3).write(tmp_path / "first"), tmp_path / "kept").close()
    changed, sampled, sample = rings(0.6, "a").write(tmp_path / "second"), [], module.sample
    fresh = pegneo.build(changed, tmp_path / "fresh")
    monkeypatch.setattr(module, "sample", lambda *given, **more: sampled.append(given) or sample(*given, **more))
    pairs = "MATCH (x), (y) WHERE x = y RETURN x.id, y.id"
    for _ in range(2):
        again = pegneo.build(changed, tmp_path / "kept")
        assert len(sampled) == 1
        assert as_dict(again.match("(x), (y)", 0.1)) == as_dict(fresh.match("(x), (y)", 0.1))
        assert np.array_equal(again.query(pairs, 0.1).probabilities, fresh.query(pairs, 0.1).probabilities)
    pegneo.build(changed, tmp_path / "kept", seed=1).close()
    assert len(sampled) == 4


def test_same_as_among_the_edges_is_not_taken_in_silence(tmp_path):
    (tmp_path / "edges.csv").write_text("source,target,type,p\na,b,SAME_AS,0.8\n")
    with pytest.warns(pegneo.PegneoWarning, match="SAME_AS are only edges"):
        assert pegneo.build(tmp_path / "edges.csv", tmp_path / "work").same("a", "b") == 0
