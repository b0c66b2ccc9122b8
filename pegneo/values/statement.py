"""One execution of a query's text."""

import time
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from pegneo.errors import PatternError
from pegneo.model.arrays import Array
from pegneo.runtime.reporting import WarnOnce
from pegneo.syntax.expressions import Expression, Literal, Parameter
from pegneo.syntax.tokens import error_at
from pegneo.values.kinds import Values
from pegneo.values.native import from_python


class Statement:
    """A plan is shared by all executions of its text. This holds what differs between them.

    It stays the same for all of a query's batches and rounds, and for the reasons that are asked of its answers.
    """

    def __init__(self, text: str, parameters: Mapping[str, Any]) -> None:
        self.text, self.parameters = text, parameters
        #: The time that date() and its kin give, in microseconds since 1970.
        self.now = time.time_ns() // 1000
        self.warn_once = WarnOnce()
        self._columns: dict[str, Values] = {}

    def parameter(self, name: str) -> Values:
        """Return a parameter's value as a column of one row."""
        if name not in self._columns:
            self._columns[name] = from_python([self.parameters[name]])
        return self._columns[name]

    def resolved(self, expression: Expression) -> Expression:
        """Replace an expression's parameters by their values."""
        return expression.rewritten(
            lambda part: Literal(self.parameters[part.name], at=part.at) if isinstance(part, Parameter) else None
        )

    def warn_of(self, warnings: Iterable[str]) -> None:
        """Give the binder's warnings, unless this execution has given them already."""
        for warning in warnings:
            self.warn_once(warning, partial(str, warning))

    def note_nanoseconds(self, nanoseconds: Array | None) -> None:
        """Warn if some of these amounts, which are being cut to microseconds, lose anything by it."""
        if nanoseconds is not None and (nanoseconds % 1000).any():
            self.warn_once("nanoseconds", partial(str, "The query has nanoseconds. They were cut to microseconds."))

    def error(self, at: int, message: str, kind: type[PatternError] = PatternError) -> PatternError:
        return error_at(self.text, at, message, kind)
