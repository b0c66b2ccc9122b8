"""Take what was asked for from a search's batches: the first few, the best few, or all that fit in memory."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from pegneo.errors import PegneoError
from pegneo.matching.run import Batch, Control
from pegneo.model.arrays import Floats, Ids
from pegneo.reporting import size_text

Part = tuple[Ids, Floats]
#: Results smaller than this are never refused, unless PEGNEO_RESULT_MB says so.
_SMALL = 64 << 20


def first(batches: Iterable[Batch], limit: int | None) -> Iterator[Part]:
    for rows, probabilities, found, _ in batches if limit != 0 else ():
        if found:
            yield rows[:limit], probabilities[:limit]
        if limit is not None and (limit := limit - found) <= 0:
            return


def best(batches: Iterable[Batch], count: int, control: Control) -> list[Part]:
    """The most probable, in order. Once there are enough, the search is told to find only better ones."""
    parts: list[Part] = []
    held, guard = 0, MemoryGuard()
    for rows, probabilities, found, _ in batches if count else ():
        parts.append((rows, probabilities))
        held += found
        guard.check(held * (rows.shape[1] * 4 + 8))
        if found and held >= count + count // 4 * (count > 10_000):
            parts, held = [_most_probable(parts, count)], count
            # A hair above the last, and well inside the promised precision, so that ties with it are cut too.
            control.threshold = max(control.threshold, float(parts[0][1][-1]) * (1 + 1e-11))
    return [_most_probable(parts, count)] if held else []


def _most_probable(parts: list[Part], count: int) -> Part:
    rows, probabilities = (np.concatenate(column) for column in zip(*parts, strict=True))
    kept = (
        np.argpartition(-probabilities, count)[:count] if len(probabilities) > count else np.arange(len(probabilities))
    )
    kept = kept[np.argsort(-probabilities[kept], kind="stable")]
    return rows[kept], probabilities[kept]


def everything(parts: Iterable[Part]) -> list[Part]:
    kept, size, guard = [], 0, MemoryGuard()
    for part in parts:
        kept.append(part)
        size += part[0].nbytes + part[1].nbytes
        guard.check(size)
    return kept


class MemoryGuard:
    """Refuses a result before the system would kill the process for it."""

    def __init__(self) -> None:
        chosen = os.environ.get("PEGNEO_RESULT_MB", "")
        self._limit = int(chosen) * 1e6 if chosen.isdecimal() else None

    def check(self, size: int) -> None:
        if self._limit is None and size > _SMALL:
            # Joining, sorting and exporting a result each need room for a copy of it.
            self._limit = (_available_memory() + size) / 4
        if self._limit is not None and size > self._limit:
            raise PegneoError(
                f"The matches would take more than {size_text(self._limit)} of memory. Raise alpha, or ask for fewer "
                "(--top, --limit, --distinct), count them (--count), or stream them (--format csv or jsonl; "
                "`stream` in Python). PEGNEO_RESULT_MB sets this limit."
            )


def _available_memory() -> float:
    import resource

    import psutil

    limits = [psutil.virtual_memory().available]
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        limits.append(address_space - psutil.Process().memory_info().vms)
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()) - psutil.Process().memory_info().rss)
    return float(min(limits))
