"""These classes hold pairs of records that may be one thing."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from pegneo.model.arrays import Array, Flags, Floats
from pegneo.model.description import Description
from pegneo.results.columns import Cells, Column, Groups, NumberColumn, Probabilities
from pegneo.results.numbers import Probability
from pegneo.results.reason import Reason
from pegneo.results.result import Captions, Drawing, Result


@dataclass(frozen=True)
class Pair:
    """A pair is two ids that are worth a reviewer's look."""

    left: str
    right: str
    #: The probability that the two records are the same.
    probability: Probability
    #: The doubt that a verdict is expected to remove, once the pairs listed before it have theirs.
    gain: float
    #: The id and properties of each record.
    records: tuple[dict[str, Any], dict[str, Any]] = field(repr=False, compare=False)


class Pairs(Result):
    """This wraps a list of pairs as a `Result`, so that it can be displayed."""

    nouns = ("pair", "pairs")
    captions = Captions("", "", "the first {}", "best first", lists_values=True)

    def __init__(self, description: Description, pairs: list[Pair]) -> None:
        self._description, self._pairs = description, pairs

    def __len__(self) -> int:
        return len(self._pairs)

    @property
    def question(self) -> str:
        return "review"

    @property
    def probabilities(self) -> Floats:
        return np.array([pair.probability for pair in self._pairs])

    @property
    def standard_errors(self) -> Floats:
        return np.array([pair.probability.standard_error for pair in self._pairs])

    @property
    def approximate(self) -> Flags:
        return self.standard_errors > 0

    @property
    def may_be_approximate(self) -> bool:
        return True

    def columns(self) -> list[Column]:
        return [Probabilities("probability", self.probabilities), *self.sections()["pair"]]

    def sections(self) -> dict[str, list[Column]]:
        gains = NumberColumn("gain", np.array([float(f"{pair.gain:.3g}") for pair in self._pairs]))
        return {"pair": [self._ids("left"), self._ids("right"), gains]}

    def take(self, rows: slice | Array) -> Self:
        return type(self)(self._description, [self._pairs[row] for row in np.arange(len(self))[rows]])

    def sorted(self) -> Self:
        return self

    def head(self, count: int) -> Self:
        return self.take(slice(count))

    def reasons(self, row: int) -> list[Reason]:
        return []

    def drawing(self, row: int) -> Drawing:
        return Drawing({}, [], [])

    def _ids(self, side: str) -> Column:
        numbers = np.array([self._description.find(getattr(pair, side)) for pair in self._pairs], np.int64)
        groups = Groups(np.arange(len(self) + 1), numbers, np.arange(len(self)))
        return Cells(side, groups, self._description.properties["id"])
