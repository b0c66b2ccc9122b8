"""Speculative execution: work as if the graph were unchanged, while Neo4j is still being asked whether it is."""

import threading
from collections.abc import Callable
from typing import TypeVar

from pegneo.errors import PegneoError
from pegneo.runtime.context import CallContext

#: Seconds of work after which the reply is waited for. No more than about this is wasted on a stale state.
_RISKED = 0.02
Outcome = TypeVar("Outcome")


class StaleError(Exception):
    """The work must start again, on the graph as it is now."""


def speculate(call: CallContext, is_current: Callable[[], bool], work: Callable[[], Outcome]) -> Outcome:
    """Do the work, or raise `StaleError`. No result, warning or error gets out before the reply has come.

    Work checks for interrupts often, so that is where it learns that it is in vain.
    """
    thread = threading.get_ident()

    def confirm() -> None:
        if threading.get_ident() == thread:
            call.on_check = call.on_warning = None
            if not is_current():
                raise StaleError

    def confirm_once_slow() -> None:
        if call.elapsed() > _RISKED:
            confirm()

    call.on_check, call.on_warning = confirm_once_slow, confirm
    try:
        outcome = work()
    except PegneoError:
        confirm()
        raise
    confirm()
    return outcome
