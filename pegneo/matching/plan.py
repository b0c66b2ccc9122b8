"""What a query did, step by step."""

import math
from typing import NamedTuple

from pegneo.compiled import clock
from pegneo.index.shapes import TRIANGLE, WIDTH
from pegneo.language import Pattern
from pegneo.matching.decompose import Decomposition


class Step(NamedTuple):
    name: str
    #: The number of candidates of each path after this step.
    candidates: list[int]
    seconds: float

    @property
    def log_search_space(self) -> float:
        """The paper's search space, the product of the candidates' numbers, as a power of ten."""
        return sum(math.log10(count) if count else -math.inf for count in self.candidates)


class Plan:
    """The paths chosen, the order of the variables, and the candidates and time after each step. Print it."""

    def __init__(self, pattern: Pattern, started: float) -> None:
        self.steps: list[Step] = []
        self._pattern, self._clock = pattern, started
        self._decomposition: Decomposition | None = None

    def _note(self, name: str, candidates: list[int], seconds: float | None = None) -> None:
        now = clock() if seconds is None else self._clock + seconds
        self.steps.append(Step(name, candidates, now - self._clock))
        self._clock = now

    @property
    def paths(self) -> list[str]:
        if self._decomposition is None:
            return []
        texts = []
        for piece, path in zip(self._decomposition.pieces, self._decomposition.variables, strict=True):
            names = [self._pattern.variables[variable].name for variable in path[: WIDTH[piece["shape"]]]]
            text = "--".join(f"({name})" for name in names + names[:1] * int(piece["shape"] >= TRIANGLE))
            texts.append(text if piece["first"] >= 0 else f"{text}, computed on demand")
        return texts

    @property
    def order(self) -> list[str]:
        if self._decomposition is None:
            return []
        return [self._pattern.variables[variable].name for variable in self._decomposition.order.variables]

    def __repr__(self) -> str:
        lines = [f"Path {number}: {path}" for number, path in enumerate(self.paths, 1)]
        lines = lines or ["Paths: none from the index; the search walks adjacency lists"]
        lines += [f"Order: {', '.join(self.order)}", f"{'Step':<22}{'Time':>12}  Candidates"]
        for step in self.steps:
            counts = " x ".join(f"{count:,}" for count in step.candidates)
            lines.append(f"{step.name:<22}{1000 * step.seconds:>9.3f} ms  {counts}".rstrip())
        return "\n".join(lines)
