"""Measure times and peak memory."""

import json
import math
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pegneo

_REPEATS = 9
#: The seconds after which quick work is no longer repeated.
PATIENT, BRIEF = 1.0, 0.02


class Timing(NamedTuple):
    seconds: float
    #: What the work returned, or None if it passed the limit. `seconds` is then that limit.
    result: Any


def timed(work: Callable[[], Any], limit: float = math.inf, patience: float = PATIENT) -> Timing:
    """Take the median of up to nine runs, after a warm-up. Slow work runs three times, and very slow work twice.

    `work` gives None when it runs out of time.
    """
    times: list[float] = []
    result = None
    while len(times) < 2 or (len(times) <= _REPEATS and sum(times) < patience * (5 if len(times) < 4 else 1)):
        del result
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
        if result is None:
            return Timing(limit, None)
    return Timing(min(limit, statistics.median(times[1:])), result)


def timed_query(
    ask: Callable[..., Any], text: str, alpha: float, limit: float, /, patience: float = PATIENT, **options: Any
) -> Timing:
    """Time a query. One that is refused for its size counts as one that passed the limit."""

    def work() -> Any:
        try:
            return ask(text, alpha, timeout=limit, **options)
        except pegneo.PegneoError as error:
            if isinstance(error, pegneo.QueryTimeoutError) or "of memory" in str(error):
                return None
            raise

    return timed(work, limit, patience)


def in_turns(works: Sequence[Callable[[], float]], rounds: int) -> list[float]:
    """Return the median of what each function measures. They take turns, so that a slow spell hits all alike."""
    return [
        statistics.median(values) for values in zip(*([work() for work in works] for _ in range(rounds)), strict=True)
    ]


def once(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def geometric_mean(values: Iterable[float]) -> float:
    return statistics.geometric_mean(values)


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int
    result: Any


def in_a_process(job: str, environment: Mapping[str, str] | None = None, **arguments: Any) -> Cost:
    """Run one of `benchmarks.jobs` in a process of its own, so that its peak of memory is its own."""
    command = [sys.executable, "-m", "benchmarks.jobs", job, json.dumps(arguments, default=str)]
    return Cost(*json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True, env=environment).stdout))


def peak_bytes() -> int:
    try:
        with open("/proc/self/status") as status:
            return next(1024 * int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    except OSError:
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # macOS gives this in bytes.
