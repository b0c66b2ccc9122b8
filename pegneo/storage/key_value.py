"""The ordered key-value file that holds a shard's blocks: Kyoto Cabinet, or SQLite where that is missing."""

import ctypes
import os
import sqlite3
import struct
import threading
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pegneo.model.arrays import Array
from pegneo.runtime.reporting import notice
from pegneo.storage.kyoto import KyotoStore, library

#: Packs a record's key: the shape with its labels, the bucket, and the block's number. It is big-endian, so that the
#: bytes sort as the numbers do.
record_key = struct.Struct(">qHI").pack


class SqliteStore:
    suffix = ".sqlite"

    def __init__(self, path: Path, create: bool = False) -> None:
        self._path, self._lock = path, threading.Lock()
        with self._calling():
            uri = path.absolute().as_uri() + ("" if create else "?immutable=1")
            self._connection = sqlite3.connect(uri, uri=True, check_same_thread=False)
            if create:
                self._connection.executescript(
                    "PRAGMA page_size = 16384; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;"
                    "CREATE TABLE blocks (key BLOB PRIMARY KEY, value BLOB NOT NULL)"
                )

    def put(self, key: bytes, value: Array) -> None:
        with self._calling():
            self._connection.execute("INSERT INTO blocks VALUES (?, ?)", (key, value.tobytes()))

    def read_into(self, key: bytes, address: int, size: int) -> bool:
        with self._calling():
            row = self._connection.execute("SELECT value FROM blocks WHERE key = ?", (key,)).fetchone()
        if row is None or len(row[0]) != size:
            return False
        ctypes.memmove(address, row[0], size)
        return True

    def close(self) -> None:
        with self._calling():
            try:
                self._connection.commit()
            finally:
                self._connection.close()

    @contextmanager
    def _calling(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except sqlite3.Error as error:
            raise OSError(None, f"SQLite: {error}", str(self._path)) from error


Store = KyotoStore | SqliteStore
STORES: dict[str, type[Store]] = {"kyoto": KyotoStore, "sqlite": SqliteStore}


class ShardReader:
    """A store that is open for reading, until its last user lets go."""

    def __init__(self, store: Store) -> None:
        self._store = store
        weakref.finalize(self, _close_if_opener, store, os.getpid()).atexit = False

    def read_into(self, key: bytes, address: int, size: int) -> bool:
        return self._store.read_into(key, address, size)


def _close_if_opener(store: Store, opener: int) -> None:
    if os.getpid() == opener:
        store.close()


class Readers:
    """The stores that this process reads, within the rules of both libraries.

    A file is open only once, and a forked child opens its own. Only the most recently opened files stay open, because
    each Kyoto Cabinet file takes some of the process's 1,024 thread-local keys, and the library aborts when they run
    out.
    """

    MOST_OPEN = 128

    def __init__(self) -> None:
        self._reset()
        os.register_at_fork(after_in_child=self._reset)

    def _reset(self) -> None:
        self._lock = threading.Lock()
        self._latest: dict[Path, ShardReader] = {}
        self._in_use: weakref.WeakValueDictionary[Path, ShardReader] = weakref.WeakValueDictionary()

    def get(self, path: Path, store: str) -> ShardReader:
        if reader := self._latest.get(path):
            return reader
        with self._lock:
            reader = self._in_use.get(path) or ShardReader(STORES[store](path))
            self._latest[path] = self._in_use[path] = reader
            self.release(list(self._latest)[: -self.MOST_OPEN])
            return reader

    def release(self, paths: Iterable[Path]) -> None:
        """Stop holding these files open. This takes no lock, as the garbage collector may call it while one is held."""
        for path in paths:
            self._latest.pop(path, None)


READERS = Readers()


def choose_store(requested: str) -> str:
    if requested != "auto":
        return requested
    if library() is None:
        notice("Kyoto Cabinet's library is not installed, so the index goes into SQLite. The answers are the same.")
        return "sqlite"
    return "kyoto"
