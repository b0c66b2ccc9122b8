"""Speculative execution: search as if the index were current, while Neo4j is still being asked whether it is."""

import threading
from collections.abc import Callable

from pegneo.runtime.context import CallContext

#: Seconds of searching after which the reply is waited for. No more than about this is wasted on a stale index.
_RISKED = 0.02


class StaleError(Exception):
    """The search must start again, with verification."""


class Speculation:
    """A search checks for interrupts often, so that is where it learns that it is in vain."""

    def __init__(self, call: CallContext, is_current: Callable[[], bool]) -> None:
        self._call, self._is_current, self._thread = call, is_current, threading.get_ident()
        call.on_check = self._confirm_once_slow

    def confirm(self) -> None:
        self._call.on_check = None
        if not self._is_current():
            raise StaleError

    def _confirm_once_slow(self) -> None:
        if self._call.elapsed() > _RISKED and threading.get_ident() == self._thread:
            self.confirm()
