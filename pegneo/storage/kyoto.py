"""A B+ tree file of Kyoto Cabinet, through the C API of its shared library."""

import ctypes
import os
from ctypes import c_char_p, c_int32, c_size_t, c_uint32, c_void_p
from functools import cache
from pathlib import Path

from pegneo.errors import WorkspaceError
from pegneo.model.arrays import Array

_LIBRARIES = (
    "libkyotocabinet.so.16",
    "libkyotocabinet.so",
    "libkyotocabinet.dylib",
    "/opt/homebrew/lib/libkyotocabinet.dylib",
)
_READER, _WRITER, _CREATE, _TRUNCATE, _NO_LOCK, _NO_REPAIR = 1, 2, 4, 8, 64, 256
_SIGNATURES = {
    "kcdbnew": (c_void_p, []),
    "kcdbdel": (None, [c_void_p]),
    "kcdbopen": (c_int32, [c_void_p, c_char_p, c_uint32]),
    "kcdbclose": (c_int32, [c_void_p]),
    "kcdbemsg": (c_char_p, [c_void_p]),
    "kcdbset": (c_int32, [c_void_p, c_char_p, c_size_t, c_void_p, c_size_t]),
    "kcdbgetbuf": (c_int32, [c_void_p, c_char_p, c_size_t, c_void_p, c_size_t]),
}


@cache
def library() -> ctypes.CDLL | None:
    for name in _LIBRARIES:
        try:
            loaded = ctypes.CDLL(name, use_errno=True)
        except OSError:
            continue
        for function, (result, arguments) in _SIGNATURES.items():
            getattr(loaded, function).restype, getattr(loaded, function).argtypes = result, arguments
        return loaded
    return None


class KyotoStore:
    """A Kyoto Cabinet file. It is written once, by one writer, and only read afterwards, so it needs no locks."""

    suffix = ".kct"

    def __init__(self, path: Path, create: bool = False) -> None:
        loaded = library()
        if loaded is None:
            raise WorkspaceError(
                "Kyoto Cabinet's library is not installed. Install it (libkyotocabinet16v5 on Debian and Ubuntu), or "
                "rebuild the index without naming a store, which then uses SQLite."
            )
        self._library, self._path = loaded, path
        # A '#' in a path would start tuning options and can't be escaped, so the file is named by a descriptor.
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT if create else os.O_RDONLY, 0o666)
        mode = _WRITER | _CREATE | _TRUNCATE if create else _READER | _NO_REPAIR
        # msiz=0 turns mapping off. With a mapped file a full disk raises SIGBUS, whereas a write gives an error.
        tuning = "#type=kct#bnum=8192#psiz=16384#msiz=0#pccap=" + ("4m" if create else "32m")
        self._handle = loaded.kcdbnew()
        try:
            self._check(loaded.kcdbopen(self._handle, f"/dev/fd/{descriptor}{tuning}".encode(), mode | _NO_LOCK))
        except OSError:
            loaded.kcdbdel(self._handle)
            raise
        finally:
            os.close(descriptor)

    def put(self, key: bytes, value: Array) -> None:
        self._check(self._library.kcdbset(self._handle, key, len(key), value.ctypes.data, value.nbytes))

    def read_into(self, key: bytes, address: int, size: int) -> bool:
        return bool(self._library.kcdbgetbuf(self._handle, key, len(key), address, size) == size)

    def close(self) -> None:
        try:
            self._check(self._library.kcdbclose(self._handle))
        finally:
            self._library.kcdbdel(self._handle)

    def _check(self, succeeded: int) -> None:
        if not succeeded:
            cause = self._library.kcdbemsg(self._handle).decode(errors="replace")
            raise OSError(
                ctypes.get_errno(), f"Kyoto Cabinet: {cause}; {os.strerror(ctypes.get_errno())}", str(self._path)
            )
