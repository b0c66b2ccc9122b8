"""A query's limit on time."""

from dataclasses import dataclass, field

from pegneo.compiled import clock
from pegneo.errors import QueryTimeoutError


@dataclass(slots=True)
class Deadline:
    seconds: float | None = None
    started: float = field(default_factory=clock)

    def check(self) -> None:
        if self.seconds is not None and clock() - self.started > self.seconds:
            raise QueryTimeoutError(
                f"The query passed its time limit of {self.seconds:g} s. Raise alpha, or add labels or filters."
            )
