"""Keep kernels' machine code between runs.

numba's own cache would not do. It misses a change to a callee in another file, fails for good on a truncated file, and
lets two processes that save at once pair one's signature with the other's code. Here each compiled form is one file,
named after all that it depends on, and a file that can't be read or written only costs a compilation.
"""

import os
import pickle
import re
import secrets
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
import xxhash
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_IMPORT = re.compile(rb"^from (pegneo[\w.]*) import", re.MULTILINE)
_CHECKSUM_BYTES = 16
#: A kernel, or the draft of one.
_FILE_NAME = re.compile(r".+-[0-9a-f]{32}\.(kernel|[0-9a-f]{16})")
_UNUSED_SECONDS = 30 * 24 * 3600


class KernelCache(NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        # Hashed now, since an upgrade may change the files under a running program.
        self._name, self._sources = function.__qualname__, _sources_hash(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(OSError):
            data = (path := self._path(signature, context.codegen())).read_bytes()
            if xxhash.xxh3_128_digest(code := data[_CHECKSUM_BYTES:]) == data[:_CHECKSUM_BYTES]:
                with suppress(OSError):
                    os.utime(path)
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            return  # It holds addresses of this process.
        path, code = self._path(signature, compiled.codegen), dumps(compiled._reduce())
        draft = path.with_suffix(f".{secrets.token_hex(8)}")
        with suppress(OSError):
            try:
                path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                draft.write_bytes(xxhash.xxh3_128_digest(code) + code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
        _remove_unused()

    def _path(self, signature: Any, codegen: Any) -> Path:
        tools = sys.version_info[:2], numba.__version__, numba.config.BOUNDSCHECK, codegen.magic_tuple()
        name = xxhash.xxh3_128_hexdigest(repr((self._sources, tools, signature)).encode())
        return _folder() / f"{self._name}-{name}.kernel"


@cache
def _remove_unused() -> None:
    """By their last use, not their release: several releases may be installed, and share the folder."""
    for path in _folder().glob("*-*.*"):
        with suppress(OSError):
            if _FILE_NAME.fullmatch(path.name) and time.time() - path.stat().st_mtime > _UNUSED_SECONDS:
                path.unlink()


def is_writable() -> bool:
    return os.access(next(path for path in (_folder(), *_folder().parents) if os.path.exists(path)), os.W_OK)


@cache
def _folder() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_path("pegneo")).absolute() / "kernels"


@cache
def _sources_hash(module: str) -> str:
    """Of the module and all that it imports: their sources, and their names, which compiled code refers to."""
    digest, modules = xxhash.xxh3_128(), [module]
    for name in modules:
        digest.update(name.encode() + _source(name))
        modules += sorted({found.decode() for found in _IMPORT.findall(_source(name))} - set(modules))
    return digest.hexdigest()


@cache
def _source(module: str) -> bytes:
    path = Path(__file__).parents[2].joinpath(*module.split("."))
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()
