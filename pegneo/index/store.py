"""The ordered key-value file that holds a shard's blocks: Kyoto Cabinet, or SQLite where that is missing."""

import ctypes
import sqlite3
import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pegneo.index.kyoto import KyotoStore, library
from pegneo.model.arrays import Array
from pegneo.reporting import notice

#: A record's key: the shape with its labels, the bucket, and the block's number. Big-endian, so that bytes sort alike.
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


def choose_store(wanted: str) -> str:
    if wanted != "auto":
        return wanted
    if library() is None:
        notice("Kyoto Cabinet's library is not installed, so the index goes into SQLite. The answers are the same.")
        return "sqlite"
    return "kyoto"
