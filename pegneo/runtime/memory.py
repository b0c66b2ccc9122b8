"""The limits on a call's memory and on its result's, and the return of what is free."""

import ctypes
import math
import os
import time
from contextlib import suppress
from pathlib import Path

from pegneo.errors import InputError, MemoryLimitError
from pegneo.runtime.wording import size_text

#: Less than this is never refused, unless an environment variable sets a lower limit.
_SMALL = 64 << 20
#: A default limit follows the machine's free memory, and is worked out again after so many seconds.
_REFRESH_SECONDS = 0.05


class MemoryBudget:
    """What one call may use. Its operators say what they need before they allocate it.

    By default that is half of what the machine has free. The limit therefore falls when other calls or processes grow.
    """

    def __init__(self) -> None:
        #: The bytes that the call's reservations hold.
        self.reserved: float = 0
        #: The limits that the environment sets, in bytes, or None.
        self.configured, self._for_result = _configured("PEGNEO_MEMORY_MB"), _configured("PEGNEO_RESULT_MB")
        self._available, self._measured_at = math.inf, -math.inf

    def require(self, size: float) -> None:
        needed, limit = self.reserved + size, self.configured
        if limit is None and needed > _SMALL:
            limit = (self._available_now() + self.reserved) / 2
        if limit is not None and needed > limit:
            raise MemoryLimitError(
                f"The query would take more than {size_text(limit)} of memory. Narrow it with labels, filters or a "
                "LIMIT, or bound the length of its chains. PEGNEO_MEMORY_MB sets this limit."
            )

    def require_for_result(self, size: float) -> None:
        """Check the size that a result has reached."""
        limit = self._for_result
        if limit is None and size > _SMALL:
            # Joining, sorting and exporting a result each need room for a copy of it.
            limit = (self._available_now() + size) / 4
        if limit is not None and size > limit:
            raise MemoryLimitError(
                f"The result would take more than {size_text(limit)} of memory. Raise alpha, or ask for fewer "
                "(--top, --limit, --distinct), count them (--count), or stream them (--format csv or jsonl; "
                "`stream` in Python). PEGNEO_RESULT_MB sets this limit."
            )

    def _available_now(self) -> float:
        if time.monotonic() - self._measured_at > _REFRESH_SECONDS:
            self._available, self._measured_at = _available_memory(), time.monotonic()
        return self._available


def release_memory() -> None:
    """Allocators keep what was freed, often where the next large step can't use it."""
    import pyarrow

    pyarrow.default_memory_pool().release_unused()
    with suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)  # Only glibc has it, and needs it.


def _configured(variable: str) -> float | None:
    if not (text := os.environ.get(variable, "").strip()):
        return None
    with suppress(ValueError):
        if (megabytes := float(text)) >= 0:
            return megabytes * 1e6
    raise InputError(f"{variable} must be a number of megabytes, not {text!r}.")


def _available_memory() -> float:
    import resource

    import psutil

    limits, used = [psutil.virtual_memory().available], psutil.Process().memory_info()
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        limits.append(address_space - used.vms)
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()) - used.rss)
    return float(min(limits))
