"""The disk fills while a build writes."""

import os
import random
import resource
import shutil
import subprocess
import sys
from contextlib import contextmanager
from functools import partial

import pytest

import pegneo
from tests.faults.points import POINTS
from tests.faults.processes import Child
from tests.faults.samples import answers, assert_tidy, build_folders, sample

_PAGE = 4096


@contextmanager
def small_disk(folder):
    """Mount a small tmpfs on the folder where that is allowed, and say whether it was."""
    mount = ["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", folder]
    mounted = bool(shutil.which("mount")) and subprocess.run(mount, capture_output=True).returncode == 0
    try:
        yield mounted
    finally:
        if mounted:
            subprocess.run(["umount", "--lazy", folder], check=True)


def fill_disk(disk, share, sizes):
    """Leave room for that share of the files."""
    room = int(share * sum(-(-size // _PAGE) for size in sizes)) * _PAGE
    (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free - room))


def limit_files(share, sizes):
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * max(sizes)),) * 2)


def build_running_out(workspace, store, take_space):
    """The space goes when the first file is opened, which is after the build has checked that there is enough."""
    pending = [take_space]

    def watch(event, arguments):
        if pending and event == "open" and str(arguments[0]).endswith("graph.bin") and arguments[2] & os.O_CREAT:
            pending.pop()()

    sys.addaudithook(watch)
    pegneo.build(sample(1), workspace, store=store, max_length=3)


@pytest.mark.parametrize("point", range(POINTS))
@pytest.mark.parametrize("store", ["kyoto", "sqlite"])
def test_full_disk_under_a_build(tmp_path, store, point):
    new = answers(pegneo.build(sample(1), tmp_path / "roomy", store=store, max_length=3))
    sizes = [path.stat().st_size for path in build_folders(tmp_path / "roomy")[0].iterdir()]
    # Squared, since the many small files come before and beside one large shard.
    share = ((point + random.Random(f"{store} {point}").random()) / POINTS) ** 2
    disk, workspace = tmp_path / "disk", tmp_path / "disk" / "workspace"
    disk.mkdir()
    with small_disk(disk) as mounted:
        old = answers(pegneo.build(sample(0), workspace, store=store))
        take_space = partial(fill_disk, disk, share, sizes) if mounted else partial(limit_files, share, sizes)
        outcome = Child(build_running_out, workspace, store, take_space).outcome()

        assert isinstance(outcome, pegneo.WorkspaceError)
        assert "earlier index is unchanged" in str(outcome)
        assert answers(pegneo.open(workspace)) == old != new
        assert_tidy(workspace)

        (disk / "filler").unlink(missing_ok=True)
        assert answers(pegneo.build(sample(1), workspace, store=store, max_length=3)) == new
        assert_tidy(workspace)
