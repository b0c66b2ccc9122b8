"""The one place for JIT settings, and the threads that kernels run on."""

import gc
import os
import re
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
import xxhash
from numba.core import event

from pegneo.reporting import notice

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

# Kernels allocate nothing, so they run without numba's runtime. That spares them its atomic reference counts, which
# threads that share an array would fight over. They don't recurse either: numba can't cache that.
_SETTINGS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_IMPORT = re.compile(rb"^from (pegneo[\w.]*) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function on its first call, and keep the machine code in the user's cache."""
    folder = _cache_folder(function.__module__)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder or ""
    try:
        return _compile(function, cache=folder is not None)
    finally:
        numba.config.CACHE_DIR = previous


def inlined(function: Function) -> Function:
    """Mark a function that only kernels call. It becomes part of them."""
    return _compile(function, forceinline=True, no_cpython_wrapper=True)


def _compile(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(**options, **_SETTINGS)(function)
    template = dispatcher.get_call_template

    def with_plain_integers(arguments: Any, keywords: Any) -> Any:
        # numba would compile a callee anew for each constant and each width of integer that it is given.
        kinds = map(numba.types.unliteral, arguments)
        return template([numba.int64 if isinstance(kind, numba.types.Integer) else kind for kind in kinds], keywords)

    dispatcher.get_call_template = with_plain_integers
    return cast(Function, dispatcher)


@cache
def _source(module: str) -> bytes:
    path = Path(__file__).parent.parent.joinpath(*module.split("."))
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()


@cache
def _cache_folder(module: str) -> str | None:
    """A folder named after the module's source and all that it imports, or None if it can't be written.

    numba notices a change to a kernel's own file only: not to a callee's, nor to bounds checking.
    """
    digest = xxhash.xxh3_64(repr((numba.config.BOUNDSCHECK, numba.__version__)).encode())
    modules = [module]
    for name in modules:
        digest.update(_source(name))
        modules += sorted({found.decode() for found in _IMPORT.findall(_source(name))} - set(modules))
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_path("pegneo") / "kernels")
    folder /= digest.hexdigest()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return str(folder) if os.access(folder, os.W_OK) else None


class _Watcher(event.Listener):  # type: ignore[misc]
    """Announces compilation, times it, and holds back the garbage collector, which would take a tenth of that."""

    announced = False
    seconds = 0.0
    #: The kernel being compiled, since when, and whether the collector was on. numba compiles under a lock, and
    #: callees within their callers.
    outermost: tuple[object, float, bool] | None = None

    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__
        if self.outermost or not module.startswith("pegneo."):
            return
        self.outermost = compiling.data["dispatcher"], time.monotonic(), gc.isenabled()
        gc.disable()
        if not self.announced:
            self.announced = True
            kept = "Each is compiled once" if _cache_folder(module) else "Set NUMBA_CACHE_DIR to keep them"
            notice(f"Compiling kernels that this needs. {kept}; all of them take about half a minute.")

    def on_end(self, compiling: Any) -> None:
        if self.outermost and compiling.data["dispatcher"] is self.outermost[0]:
            (_, started, collecting), self.outermost = self.outermost, None
            self.seconds += time.monotonic() - started
            if collecting:
                gc.enable()


_WATCHER = _Watcher()
event.register("numba:compile", _WATCHER)


def clock() -> float:
    """Seconds, without those spent compiling, which should neither time a query out nor show in its plan."""
    return time.monotonic() - _WATCHER.seconds


@cache
def cores() -> int:
    """How many threads this process can run at once."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> list[Result]:
    """`list(map(function, items))` on threads. After an error or Ctrl-C no further item is started."""
    work = list(items)
    if threads == 1 or len(work) < 2:
        return [function(item) for item in work]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, work))
