"""One published build, opened for reading."""

import os
import weakref
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from pegneo.model.answers import Answers, replaying
from pegneo.model.arrays import Ids
from pegneo.model.graph import EntityGraph
from pegneo.model.settings import Settings
from pegneo.storage.changes import Changes
from pegneo.storage.directory import Directory
from pegneo.storage.files import damaged, verify
from pegneo.storage.key_value import READERS, ShardReader, record_key
from pegneo.storage.own_merges import merges_of
from pegneo.storage.store import GraphStore
from pegneo.storage.versions import read_file
from pegneo.storage.workspace import Manifest, hold_current, manifest_path, remove_if_replaced

# The users of a build share one snapshot, so that its files are checked and mapped once.
_OPEN: "weakref.WeakValueDictionary[Path, Snapshot]" = weakref.WeakValueDictionary()


class Snapshot:
    """An open build. It stays intact, whatever is built later, until its last user lets go.

    Its files are checked when they are first needed.
    """

    def __init__(self, manifest: Manifest, folder: Path, lease: BinaryIO) -> None:
        self.manifest, self.folder = manifest, folder
        self._shards = [folder.resolve() / name for name, _ in manifest["shards"]]
        self._checked: set[int] = set()
        weakref.finalize(self, _release, folder, self._shards, lease)
        self.graph: EntityGraph = self._read("graph.bin")
        self.store = GraphStore(self.graph, merges_of(folder))
        #: The graph as it has changed since the build. `graph` and `store` stay as they were built.
        self.changes = Changes(folder, self.store, (manifest["source"] or {}).get("cursor"))
        self.directory: Directory = self._read("directory.bin")

    @staticmethod
    def current(workspace: Path) -> "Snapshot":
        manifest, folder, lease = hold_current(workspace)
        if (snapshot := _OPEN.get(folder.resolve())) is not None:
            lease.close()
            return snapshot
        return _OPEN.setdefault(folder.resolve(), Snapshot(manifest, folder, lease))

    @cached_property
    def answers(self) -> Answers:
        answers: Answers = self._read("answers.bin")
        return answers

    @cached_property
    def settings(self) -> Settings:
        """The build's options. Where a merge function isn't at hand, the answers that it gave stand in for it."""
        return (
            self.store.own_merges.settings
            if self.store.own_merges
            else replaying(self.manifest["settings"], self.answers)
        )

    def read_blocks(self, first: int, stop: int, width: int) -> Ids:
        """Read the rows of a range of blocks. A row is `width` entities, then the bits of a float32 probability."""
        count = int(self.directory.rows_before[stop] - self.directory.rows_before[first])
        rows = np.empty((count, width + 1), np.int32)
        address = rows.ctypes.data
        for key, bucket, shard, number, length in self.directory.blocks[first:stop].tolist():
            size = 4 * (width + 1) * length
            try:
                exists = self._reader(shard).read_into(record_key(key, bucket, number), address, size)
            except OSError as error:
                raise damaged(self._shards[shard], f"can't be read ({error.strerror})") from error
            if not exists:
                raise damaged(self._shards[shard], "lacks a block")
            address += size
        return rows

    def _read(self, name: str) -> Any:
        return read_file(self.folder, name, self.manifest)

    def _reader(self, shard: int) -> ShardReader:
        if shard not in self._checked:
            verify(self._shards[shard], self.manifest["shards"][shard][1])
            self._checked.add(shard)
        return READERS.get(self._shards[shard], self.manifest["settings"]["store"])


class Latest:
    """A handle on a workspace's latest build. While the manifest is unchanged, asking for it costs one `stat`."""

    def __init__(self, workspace: Path) -> None:
        self._workspace, self._manifest = workspace, str(manifest_path(workspace))
        self._opened: tuple[object, Snapshot] | None = None

    def snapshot(self) -> Snapshot:
        try:
            status = os.stat(self._manifest)
            version: object = status.st_ino, status.st_mtime_ns
        except OSError:
            version = None
        opened = self._opened
        if opened is None or opened[0] != version:
            opened = self._opened = version, Snapshot.current(self._workspace)
        return opened[1]

    def let_go(self) -> None:
        self._opened = None


def _release(folder: Path, shards: list[Path], lease: BinaryIO) -> None:
    READERS.release(shards)
    lease.close()
    remove_if_replaced(folder)
