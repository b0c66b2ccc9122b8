"""One published build, opened for reading."""

import threading
import weakref
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from pegneo.index.directory import Directory
from pegneo.index.files import damaged, read_values, verify
from pegneo.index.graph_file import restore
from pegneo.index.store import STORES, Store, record_key
from pegneo.index.workspace import Manifest, hold_current
from pegneo.model.answers import Answers
from pegneo.model.arrays import Ids

# Kyoto Cabinet forbids opening a file twice in one process, so all users of a build share one snapshot.
_OPEN: "weakref.WeakValueDictionary[Path, Snapshot]" = weakref.WeakValueDictionary()
_OPENING = threading.Lock()


class Snapshot:
    """It stays whole, whatever is built later, until its last user lets go. Files are checked when first needed."""

    def __init__(self, manifest: Manifest, folder: Path, lease: BinaryIO) -> None:
        self.manifest, self.folder = manifest, folder
        self._stores: dict[int, Store] = {}
        self._lock = threading.Lock()
        weakref.finalize(self, _release, self._stores, lease)
        self.graph = restore(self._read("graph.bin"))
        self.directory = Directory(**self._read("directory.bin"))

    @staticmethod
    def current(workspace: Path) -> "Snapshot":
        return Snapshot.held(*hold_current(workspace))

    @staticmethod
    def held(manifest: Manifest, folder: Path, lease: BinaryIO) -> "Snapshot":
        with _OPENING:
            if (snapshot := _OPEN.get(folder.resolve())) is not None:
                lease.close()
                return snapshot
            snapshot = _OPEN[folder.resolve()] = Snapshot(manifest, folder, lease)
            return snapshot

    @cached_property
    def answers(self) -> Answers:
        answers: Answers = self._read("answers.bin")["answers"]
        return answers

    def read_blocks(self, first: int, stop: int, width: int) -> Ids:
        """The rows of a range of the directory: `width` entities, then the bits of a float32 probability."""
        count = int(self.directory.rows_before[stop] - self.directory.rows_before[first])
        rows = np.empty((count, width + 1), np.int32)
        address = rows.ctypes.data
        for key, bucket, shard, number, length in self.directory.blocks[first:stop].tolist():
            size = 4 * (width + 1) * length
            store = self._stores.get(shard) or self._open(shard)
            if not store.read_into(record_key(key, bucket, number), address, size):
                raise damaged(self.folder / self.manifest["shards"][shard][0], "lacks a block")
            address += size
        return rows

    def _read(self, name: str) -> dict[str, Any]:
        verify(self.folder / name, self.manifest["files"][name])
        return read_values(self.folder / name)

    def _open(self, shard: int) -> Store:
        with self._lock:
            if shard not in self._stores:
                name, checksum = self.manifest["shards"][shard]
                verify(self.folder / name, checksum)
                try:
                    self._stores[shard] = STORES[self.manifest["settings"]["store"]](self.folder / name)
                except OSError as error:
                    raise damaged(self.folder / name, f"can't be opened ({error.strerror})") from error
            return self._stores[shard]


def _release(stores: dict[int, Store], lease: BinaryIO) -> None:
    for store in stores.values():
        store.close()
    lease.close()
