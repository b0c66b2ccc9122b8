"""The clock by which calls are timed. It stands still while kernels compile."""

import time

_compiling_seconds = 0.0


def clock() -> float:
    """Return seconds without those spent compiling, which should neither time a query out nor show in its plan."""
    return time.monotonic() - _compiling_seconds


def discount(seconds: float) -> None:
    """Take some time that was spent compiling off the clock."""
    global _compiling_seconds
    _compiling_seconds += seconds
