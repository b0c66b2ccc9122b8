"""Numbers that know a little more about themselves."""

from collections.abc import Sequence
from typing import Self


class Count(int):
    """A number of matches."""

    #: The sum of their probabilities: how many of them are expected to hold.
    expected: float
    #: How many of them rest on estimated probabilities.
    approximate: int
    #: Of `expected`.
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
    """A probability. It is an estimate if its standard error is above 0."""

    standard_error: float

    def __new__(cls, p: float, standard_error: float = 0.0) -> Self:
        self = super().__new__(cls, p)
        self.standard_error = standard_error
        return self

    @property
    def approximate(self) -> bool:
        return self.standard_error > 0
