"""What `query` returns. It is held as columns; an `Answer` is made only on request."""

from typing import Any

import numpy as np

from pegneo.api.listing import Listing, NotThereError, Row
from pegneo.errors import InputError, suggestion
from pegneo.model.arrays import Array
from pegneo.probability.result import QueryResult
from pegneo.probability.trace import QueryPlan
from pegneo.runtime.context import CallContext


class Answer(Row[QueryResult]):
    """One row of RETURN, with the probability of the worlds that return it. `answer["x.name"]` is a column."""

    @property
    def values(self) -> tuple[Any, ...]:
        """In the order of the columns."""
        return tuple(map(self.__getitem__, self._result.returned))

    def __getitem__(self, title: str) -> Any:
        if (column := self._result.returned.get(title)) is None:
            raise NotThereError(f"The answer has no column {title!r}. {suggestion(str(title), self._result.returned)}")
        return column.values()[column.which[self._row]]

    def standard_error_of(self, title: str) -> float | None:
        """That of a column's mean. It is 0 where the value is exact, and None for an estimate that is no number."""
        self[title]
        return None if np.isnan(error := self._result.error_of(self._row, title)) else error

    def interval(self, title: str) -> tuple[float, float] | None:
        """The central 90% of a column with an aggregate, over the worlds. None if it is null in all, or no number."""
        self[title]
        with self._call.renewed():
            bounds = self._result.interval(self._row, title)
        if bounds is None:
            raise InputError(f"The column {title!r} has no aggregate, so it has one value and no interval.")
        return None if np.isnan(bounds).any() else (float(bounds[0]), float(bounds[1]))

    def __repr__(self) -> str:
        return self._shown(f"{title}={self[title]!r}" for title in self._result.returned)


class Answers(Listing[QueryResult, Answer]):
    """The answers to a query: the most probable first, unless it has an ORDER BY."""

    def __init__(self, result: QueryResult, plan: QueryPlan, call: CallContext | None = None) -> None:
        self._result, self.plan, self._call = result, plan, call or CallContext()

    @property
    def columns(self) -> list[str]:
        return list(self._result.returned)

    def _one(self, row: int) -> Answer:
        return Answer(self._result, row, self._call)

    def _some(self, rows: slice | Array) -> "Answers":
        return Answers(self._result.take(rows), self.plan, self._call)


def result_of(answers: Answers) -> QueryResult:
    """Return the columns behind answers, for pegneo's own displays."""
    return answers._result  # noqa: SLF001
