"""The one place for JIT settings, and the threads that kernels run on."""

import gc
import os
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from types import SimpleNamespace
from typing import Any, TypeVar, TypeVarTuple, cast

import numba
from numba.core import event
from numba.core.cgutils import false_bit
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from pegneo.runtime.clock import discount
from pegneo.runtime.kernel_cache import KernelCache, is_writable
from pegneo.runtime.reporting import notice

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = TypeVarTuple("Arguments")
Item = TypeVar("Item")
Result = TypeVar("Result")

# Kernels allocate nothing, so they run without numba's runtime. That spares them its atomic reference counts, which
# threads that share an array would fight over. They don't recurse either: numba can't cache that.
_SETTINGS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function on its first call, and keep the machine code in the user's cache."""
    dispatcher: Any = _compile(function, pipeline_class=_KernelCompiler)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """Mark a function that only kernels call. It becomes part of them."""
    return _compile(function, forceinline=True, no_cpython_wrapper=True, pipeline_class=_PartCompiler)


def subroutine(function: Function) -> Function:
    """As `inlined`, for a function that is too large to be copied to each of its calls."""
    return _compile(function, no_cpython_wrapper=True, pipeline_class=_PartCompiler)


class Caller:
    """Calls kernels without working out their arguments' types anew, which would take a quarter of a small query.

    So it must always give a kernel the same types. Like array bounds, that is checked only under NUMBA_BOUNDSCHECK.
    """

    def __init__(self) -> None:
        self._known: dict[Any, tuple[tuple[Any, ...], Callable[..., Any]]] = {}

    def __call__(self, function: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        if function not in self._known or numba.config.BOUNDSCHECK:
            types = tuple(map(numba.typeof, arguments))
            first, _ = self._known.setdefault(function, (types, cast(Any, function).compile(types)))
            assert types == first, f"{function.__name__} was given {types} after {first}"
        return cast(Result, self._known[function][1](*arguments))


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """The code of a kernel. It is optimised as a whole, so numba's earlier round for each function is left out."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _KernelCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        (library := _Library(target.codegen(), "kernel")).enable_object_caching()
        super().__init__(typing, target, library, *rest)


class _Part(_Library):
    """The code of a function that only kernels call. It is optimised and assembled with them, never on its own."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)


class _PartCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _Part(target.codegen(), "part"), *rest)


def _compile(function: Function, **options: Any) -> Function:
    with _compiler_on():
        dispatcher = numba.njit(**options, **_SETTINGS)(function)
    dispatcher.compile = _compiler_on()(dispatcher.compile)
    template = dispatcher.get_call_template

    def with_plain_integers(arguments: Any, keywords: Any) -> Any:
        # numba would compile a callee anew for each constant and each width of integer that it is given.
        kinds = map(numba.types.unliteral, arguments)
        return template([numba.int64 if isinstance(kind, numba.types.Integer) else kind for kind in kinds], keywords)

    dispatcher.get_call_template = with_plain_integers
    return cast(Function, dispatcher)


@contextmanager
def _compiler_on() -> Iterator[None]:
    """NUMBA_DISABLE_JIT holds for other code only. Kernels count on numba's widening of integers, which NumPy lacks."""
    with global_compiler_lock:
        disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = disabled


def _instruction(emit: Callable[[Any, Any], Any]) -> Callable[[int], int]:
    """A function of one integer, for kernels, that is a single instruction of the processor."""

    def typed(context: Any, value: Any) -> Any:
        return numba.int64(numba.int64), lambda target, builder, signature, values: emit(builder, values[0])

    return cast(Callable[[int], int], intrinsic(typed))


trailing_zeros = _instruction(lambda builder, bits: builder.cttz(bits, false_bit))
population_count = _instruction(lambda builder, bits: builder.ctpop(bits))


class _Watcher(event.Listener):  # type: ignore[misc]
    """Announces compilation, times it, and holds back the garbage collector, which would take a tenth of that."""

    announced = False
    #: The kernel being compiled, since when, and whether the collector was on. numba compiles under a lock, and
    #: callees within their callers.
    outermost: tuple[object, float, bool] | None = None

    def on_start(self, compiling: Any) -> None:
        if self.outermost or not compiling.data["dispatcher"].py_func.__module__.startswith("pegneo."):
            return
        self.outermost = compiling.data["dispatcher"], time.monotonic(), gc.isenabled()
        gc.disable()
        if not self.announced:
            self.announced = True
            kept = "Each is compiled once" if is_writable() else "Set NUMBA_CACHE_DIR to keep them"
            notice(f"Compiling kernels that this needs. {kept}; all of them take about a minute.")

    def on_end(self, compiling: Any) -> None:
        if self.outermost and compiling.data["dispatcher"] is self.outermost[0]:
            (_, started, collecting), self.outermost = self.outermost, None
            discount(time.monotonic() - started)
            if collecting:
                gc.enable()


event.register("numba:compile", _Watcher())


@cache
def cores() -> int:
    """How many threads this process can run at once."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> list[Result]:
    """Map a function on threads that belong to the current call. After an error or Ctrl-C no item is started."""
    work = list(items)
    if threads == 1 or len(work) < 2:
        return [function(item) for item in work]
    with ThreadPoolExecutor(threads) as pool:
        context = copy_context()
        return list(pool.map(lambda item: context.copy().run(function, item), work))
