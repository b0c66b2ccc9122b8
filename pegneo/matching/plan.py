"""Record what a search did, step by step."""

import math
from typing import NamedTuple

from pegneo.matching.decompose import Decomposition
from pegneo.matching.pattern import Pattern
from pegneo.matching.pieces import ON_DEMAND
from pegneo.matching.program import planned_levels
from pegneo.runtime.clock import clock
from pegneo.storage.shapes import IS_RING, WIDTH


class TimedStep(NamedTuple):
    name: str
    #: This is the number of candidates of each path after this step.
    candidates: list[int]
    seconds: float

    @property
    def log_search_space(self) -> float:
        """Return the paper's search space, the product of the candidates' numbers, as a power of ten."""
        return sum(math.log10(count) if count else -math.inf for count in self.candidates)


class Trace:
    """A trace holds what a search notes as it goes."""

    def __init__(self, pattern: Pattern, started: float) -> None:
        self.pattern, self._clock = pattern, started
        self._noted: list[tuple[str, list[int], float]] = []
        self.decomposition: Decomposition | None = None

    @property
    def steps(self) -> list[TimedStep]:
        return list(map(TimedStep._make, self._noted))

    def elapsed(self) -> float:
        """Return the seconds since the last step ended."""
        return clock() - self._clock

    def note(self, name: str, candidates: list[int], seconds: float | None = None) -> None:
        seconds = clock() - self._clock if seconds is None else seconds
        self._noted.append((name, candidates, seconds))
        self._clock += seconds


class MatchPlan:
    """Print a plan to see the paths chosen, the order of the variables, and each step's candidates and time."""

    def __init__(self, trace: Trace) -> None:
        self._trace = trace

    @property
    def steps(self) -> list[TimedStep]:
        return self._trace.steps

    @property
    def paths(self) -> list[str]:
        if self._trace.decomposition is None:
            return []
        texts = []
        for piece, path in zip(self._trace.decomposition.pieces, self._trace.decomposition.variables, strict=True):
            names = [self._trace.pattern.variables[variable].name for variable in path[: WIDTH[piece["shape"]]]]
            if IS_RING[piece["shape"]]:
                names.append(names[0])
            text = "--".join(f"({name})" for name in names)
            texts.append(f"{text}, computed on demand" if piece["first"] == ON_DEMAND else text)
        return texts

    @property
    def order(self) -> list[str]:
        """List the variables, starting with those that the search binds first. It orders the others as it goes."""
        if self._trace.decomposition is None:
            return []
        return [self._trace.pattern.variables[variable].name for variable in self._trace.decomposition.order.variables]

    def __repr__(self) -> str:
        order, decomposition = self.order, self._trace.decomposition
        if decomposition is not None and (planned := planned_levels(decomposition.order.sources.tolist())) + 1 < len(
            order
        ):
            order[planned:] = ["then whichever has the fewest candidates"]
        lines = [f"Path {number}: {path}" for number, path in enumerate(self.paths, 1)]
        lines = lines or ["Paths: none from the index; the search walks adjacency lists"]
        lines += [f"Order: {', '.join(order)}", f"{'Step':<22}{'Time':>12}  Candidates"]
        for step in self.steps:
            counts = " x ".join(f"{count:,}" for count in step.candidates)
            lines.append(f"{step.name:<22}{1000 * step.seconds:>9.3f} ms  {counts}".rstrip())
        return "\n".join(lines)
