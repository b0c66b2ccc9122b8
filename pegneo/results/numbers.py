"""These subclasses of int and float carry extra facts, such as a standard error."""

from collections.abc import Sequence
from typing import Self


class Count(int):
    """A count is a number of matches."""

    #: The sum of the matches' probabilities: how many of them are expected to hold.
    expected: float
    #: The number of matches that rest on estimated probabilities.
    approximate: int
    #: The standard error of `expected`.
    standard_error: float
    #: The texts of the warnings that the call gave.
    warnings: list[str]

    def __new__(
        cls,
        count: int,
        expected: float = 0.0,
        approximate: int = 0,
        standard_error: float = 0.0,
        warnings: Sequence[str] = (),
    ) -> Self:
        self = super().__new__(cls, count)
        self.warnings = list(warnings)
        self.expected, self.approximate, self.standard_error = expected, approximate, standard_error
        return self


class Probability(float):
    """A probability is an estimate if its standard error is above 0."""

    standard_error: float

    def __new__(cls, p: float, standard_error: float = 0.0) -> Self:
        self = super().__new__(cls, p)
        self.standard_error = standard_error
        return self

    @property
    def approximate(self) -> bool:
        return self.standard_error > 0
