"""A damaged index gives an error that says to rebuild, never a crash or a wrong answer."""

import json
import random
import shutil
from types import SimpleNamespace

import pytest

import pegneo
from pegneo.storage.shapes import WIDTH
from pegneo.storage.snapshot import Snapshot
from tests.faults.samples import FROM_SHARDS, PATTERNS, answers, assert_tidy, listed, sample

STORES = ("kyoto", "sqlite")
BUILD = {"max_length": 3, "threads": 2}
#: The cheapest cover takes edges and rings. A random one takes longer paths as well.
QUERIES = (
    *((pattern, FROM_SHARDS) for pattern in PATTERNS),
    *((pattern, pegneo.Strategy(paths="random")) for pattern in (*PATTERNS, "(a:L0)--(b:L1)--(c:L2)--(d:L0)")),
)


@pytest.fixture(scope="module", params=STORES)
def whole(request, tmp_path_factory):
    workspace = tmp_path_factory.mktemp("whole")
    with pegneo.build(sample(0), workspace, store=request.param, **BUILD) as index:
        expected = [listed(index.match(pattern, 0.5, strategy=strategy)) for pattern, strategy in QUERIES]
    assert all(expected)
    files = [path.relative_to(workspace) for path in (workspace / "index").rglob("*.*")]
    assert sum(path.name.startswith("shard-") for path in files) >= 4
    # By size, since the names are random.
    files.sort(key=lambda path: (workspace / path).stat().st_size)
    return SimpleNamespace(workspace=workspace, store=request.param, expected=expected, files=files)


def read_everything(workspace, expected):
    """Whatever is answered before the damage is met must be right."""
    with pegneo.open(workspace) as index:
        for (pattern, strategy), rows in zip(QUERIES, expected, strict=True):
            assert listed(index.match(pattern, 0.5, strategy=strategy)) == rows
    # The rest: blocks that no plan chose, and the answers of merge functions, which only verification reads.
    snapshot = Snapshot.current(workspace)
    for block, key in enumerate(snapshot.directory.keys.tolist()):
        snapshot.read_blocks(block, block + 1, int(WIDTH[key >> 60]))
    assert snapshot.answers == {}


def flip_a_bit(path, generator):
    content = bytearray(path.read_bytes())
    content[generator.randrange(len(content))] ^= 1 << generator.randrange(8)
    path.write_bytes(content)


DAMAGES = {
    "emptied": lambda path, generator: path.write_bytes(b""),
    "cut anywhere": lambda path, generator: path.write_bytes(path.read_bytes()[: -generator.randint(1, size(path))]),
    "cut by a byte": lambda path, generator: path.write_bytes(path.read_bytes()[:-1]),
    "lengthened": lambda path, generator: path.write_bytes(path.read_bytes() + b"x"),
    "zeroed": lambda path, generator: path.write_bytes(bytes(size(path))),
    "missing": lambda path, generator: path.unlink(),
    **{f"flipped {number}": flip_a_bit for number in range(4)},
}


def size(path):
    return path.stat().st_size


@pytest.mark.parametrize("damage", DAMAGES)
def test_damage_to_any_file_is_reported(whole, tmp_path, damage):
    generator = random.Random(damage)
    for file in whole.files:
        workspace = shutil.copytree(whole.workspace, tmp_path / file.name)
        DAMAGES[damage](workspace / file, generator)
        no_index = (damage, file.name) == ("missing", "manifest.json")
        with pytest.raises(pegneo.WorkspaceError, match="no index.*pegneo build" if no_index else "Rebuild") as raised:
            read_everything(workspace, whole.expected)
        assert no_index or file.name in str(raised.value)


@pytest.mark.parametrize("damage", ["zeroed", "missing"])
def test_a_rebuild_mends_any_file(whole, tmp_path, damage):
    for file in whole.files:
        workspace = shutil.copytree(whole.workspace, tmp_path / file.name)
        DAMAGES[damage](workspace / file, None)
        pegneo.build(sample(0), workspace, store=whole.store, **BUILD).close()
        read_everything(workspace, whole.expected)
        assert_tidy(workspace)


def test_no_changed_byte_of_the_manifest_passes(whole, tmp_path):
    workspace = shutil.copytree(whole.workspace, tmp_path / "copy")
    path = workspace / "index" / "manifest.json"
    original = path.read_bytes()
    for at, byte in enumerate(original):
        path.write_bytes(original[:at] + bytes([byte ^ 1]) + original[at + 1 :])
        with pytest.raises(pegneo.WorkspaceError, match="Rebuild"):
            pegneo.open(workspace)


@pytest.mark.parametrize("version", [0, 999, "1", None])
def test_an_unknown_format_version_is_named(whole, tmp_path, version):
    workspace = shutil.copytree(whole.workspace, tmp_path / "copy")
    path = workspace / "index" / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": version}))
    with pytest.raises(pegneo.WorkspaceError, match=f"format version {version!r}.*Rebuild"):
        pegneo.open(workspace)
    pegneo.build(sample(0), workspace, store=whole.store, **BUILD).close()
    read_everything(workspace, whole.expected)


@pytest.mark.parametrize("content", [b"[]", b"null", b'"format"', b"{}", b"\xff\xfe\xfd", b"[" * 100_000], ids=len)
def test_another_file_in_place_of_the_manifest(tmp_path, content):
    (tmp_path / "index").mkdir()
    (tmp_path / "index" / "manifest.json").write_bytes(content)
    with pytest.raises(pegneo.WorkspaceError, match="Rebuild"):
        pegneo.open(tmp_path)


def test_the_command_reports_damage_in_one_line(whole, tmp_path, command):
    workspace = shutil.copytree(whole.workspace, tmp_path / "copy")
    flip_a_bit(next(workspace.glob("index/*/graph.bin")), random.Random(0))
    result = command("match", PATTERNS[0], "--alpha", 0.5, "--workspace", workspace)
    (line,) = result.stderr.splitlines()
    assert (result.returncode, result.stdout) == (2, "")
    assert "Rebuild" in line


@pytest.mark.parametrize("store", STORES)
def test_any_path_can_be_a_workspace(tmp_path, store):
    expected = answers(pegneo.build(sample(0), tmp_path / "plain", store=store))
    odd = tmp_path / "a #type=kch b?mode=ro %41 [é] 図"
    assert answers(pegneo.build(sample(0), odd, store=store)) == expected
    assert {path.name for path in tmp_path.iterdir()} == {"plain", odd.name}
    assert_tidy(odd)
