"""The rows and time of each operator, for PROFILE."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass

from pegneo.execution.batch import Stream
from pegneo.runtime.clock import clock


@dataclass
class Counters:
    rows: int = 0
    #: Without the time of the operators before it, but with that of the plans inside it.
    seconds: float = 0.0


class Profile:
    def __init__(self) -> None:
        self.counters = defaultdict[Hashable, Counters](Counters)

    @property
    def rows(self) -> int:
        """Those of all the operators together."""
        return sum(counters.rows for counters in self.counters.values())

    def add(self, other: "Profile") -> None:
        for operator, counters in other.counters.items():
            self.counters[operator].rows += counters.rows
            self.counters[operator].seconds += counters.seconds

    def measured(self, operator: Hashable, stream: Stream, run: Callable[[Stream], Stream]) -> Stream:
        counters = self.counters[operator]

        def timed(batches: Stream, sign: int) -> Stream:
            while True:
                started, batch = clock(), next(batches, None)
                counters.seconds += sign * (clock() - started)
                if batch is None:
                    return
                counters.rows += len(batch) if sign > 0 else 0
                yield batch

        return timed(run(timed(stream, -1)), 1)
