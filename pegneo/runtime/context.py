"""The context of one call: its deadline, its cancellation, its memory budget and its warnings.

A context variable holds the call that the running code belongs to, so no function has to pass it on. Any loop that may
run long calls `check_interrupts`. Any step that may allocate much calls `require_memory` first, and whatever holds on
to much keeps a `Reservation`. Threads that `in_threads` starts belong to the call that started them.
"""

import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar, Token
from functools import cached_property
from typing import Self, TypeVar

from pegneo.errors import QueryCancelledError, QueryTimeoutError
from pegneo.runtime.clock import clock
from pegneo.runtime.memory import MemoryBudget

Item = TypeVar("Item")


class CallContext:
    """Code runs in the call while it is inside `with call:`. A call may be entered again, as a stream's is."""

    def __init__(self, timeout: float | None = None, cancel: threading.Event | None = None) -> None:
        self.started, self.timeout, self.cancel = clock(), timeout, cancel
        #: The texts of the warnings that the call has given, in order.
        self.warnings: list[str] = []
        #: A further test that `check_interrupts` runs. It stops the call by raising an exception.
        self.on_check: Callable[[], None] | None = None
        #: This runs before each warning. It too may stop the call.
        self.on_warning: Callable[[], None] | None = None
        self._tokens: list[Token[CallContext | None]] = []

    @cached_property
    def memory(self) -> MemoryBudget:
        return MemoryBudget()

    def renewed(self) -> "CallContext":
        """Return the context of a later step on this call's result. It has the same limits, and its time starts now."""
        call = CallContext(self.timeout, self.cancel)
        call.warnings = self.warnings
        return call

    def branch(self, on_check: Callable[[], None]) -> "CallContext":
        """Return a context for another thread's part of this call. It shares all limits, and adds a further test."""
        call = self.renewed()
        call.started, call.memory, call.on_check = self.started, self.memory, on_check
        return call

    def elapsed(self) -> float:
        return clock() - self.started

    def check_interrupts(self) -> None:
        if self.cancel is not None and self.cancel.is_set():
            raise QueryCancelledError("The query was cancelled.")
        if self.timeout is not None and self.elapsed() > self.timeout:
            raise QueryTimeoutError(
                f"The query passed its time limit of {self.timeout:g} s. Raise alpha, or add labels or filters."
            )
        if self.on_check is not None:
            self.on_check()

    def iterate(self, items: Iterator[Item]) -> Iterator[Item]:
        """Produce each item inside the call, and hand it over outside."""
        while True:
            with self:
                try:
                    item = next(items)
                except StopIteration:
                    return
            yield item

    def __enter__(self) -> Self:
        self._tokens.append(_CURRENT.set(self))
        return self

    def __exit__(self, *exception: object) -> None:
        _CURRENT.reset(self._tokens.pop())


_CURRENT: ContextVar[CallContext | None] = ContextVar("pegneo call", default=None)


def current_call() -> CallContext:
    """Outside any call, as during a build, this is a new context with no deadline."""
    return _CURRENT.get() or CallContext()


def check_interrupts() -> None:
    """Raise an error if the current call has passed its deadline or was cancelled."""
    if (call := _CURRENT.get()) is not None:
        call.check_interrupts()


def require_memory(size: float) -> None:
    """Raise an error unless the current call can afford so many more bytes for the step that it is about to take."""
    current_call().memory.require(size)


class Reservation:
    """Bytes that count against the current call's budget for as long as this object lives."""

    def __init__(self, size: float = 0) -> None:
        self.size: float = 0
        self._budget = current_call().memory
        self.grow(size)

    def grow(self, size: float) -> None:
        self._budget.require(size)
        self._budget.reserved += size
        self.size += size

    def __del__(self) -> None:
        if self.size:
            self._budget.reserved -= self.size
