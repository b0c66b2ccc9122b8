"""Answers as a result."""

from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np

from pegneo.model.arrays import Array, Flags, Floats, Longs
from pegneo.model.description import Description
from pegneo.probability.answers import FinalAnswers
from pegneo.probability.columns import AnswerColumn
from pegneo.probability.folding import folded
from pegneo.probability.why.answers import Explainer
from pegneo.results.columns import Column, Probabilities
from pegneo.results.reason import Reason
from pegneo.results.result import Captions, Drawing, Result
from pegneo.values.kinds import Values


class QueryResult(Result):
    """Its rows are in their order already."""

    nouns = "answer", "answers"
    captions = Captions(
        drawing="The records and ties of the likeliest way in which it holds.",
        reasons="The likeliest ways, and then the doubts that it leans on most.",
        first="the first {}",
        order="Most probable first, or by ORDER BY.",
        lists_values=True,
    )

    def __init__(
        self,
        answers: FinalAnswers,
        explainer: Explainer,
        intervals: Callable[[], dict[str, Floats]],
        rows: Longs | None = None,
    ) -> None:
        """`intervals` works out those of the means that were taken by linearity."""
        self._answers, self._explainer, self._intervals = answers, explainer, intervals
        self._rows = np.arange(len(answers.p)) if rows is None else rows

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def question(self) -> str:
        return self._explainer.query.request.text

    @cached_property
    def probabilities(self) -> Floats:
        return self._answers.p[self._rows]

    @cached_property
    def standard_errors(self) -> Floats:
        return self._answers.error[self._rows]

    @property
    def approximate(self) -> Flags:
        return self.standard_errors > 0

    @property
    def may_be_approximate(self) -> bool:
        return bool(self._answers.error.any())

    @cached_property
    def returned(self) -> dict[str, AnswerColumn]:
        columns: dict[str, AnswerColumn] = {}
        for title, values in self._values().items():
            columns[title] = AnswerColumn(title, self._explainer.query.store, values)
            if (summary := self._answers.summaries.get(title)) is not None and (summary.errors > 0).any():
                columns[title].errors = summary.errors[self._rows]
        return columns

    @property
    def summarised(self) -> list[str]:
        """The columns with an aggregate, whose values are summed up over the worlds."""
        return list(self._answers.summaries)

    @property
    def description(self) -> Description:
        return self._explainer.query.store.description

    def error_of(self, row: int, title: str) -> float:
        summary = self._answers.summaries.get(title)
        return 0.0 if summary is None else float(summary.errors[self._rows[row]])

    def interval(self, row: int, title: str) -> Floats | None:
        """Return None unless the column has an aggregate."""
        if (summary := self._answers.summaries.get(title)) is None:
            return None
        intervals = (
            self._intervals()[title] if (summary.intervals[self._rows[row]] == np.inf).all() else summary.intervals
        )
        return np.asarray(intervals[self._rows[row]])

    def columns(self) -> list[Column]:
        title = "probability()" if "probability" in self.returned else "probability"
        return [Probabilities(title, self.probabilities), *self.returned.values()]

    def sections(self) -> dict[str, list[Column]]:
        return {"columns": list(self.returned.values())}

    def take(self, rows: slice | Array) -> Self:
        return type(self)(self._answers, self._explainer, self._intervals, self._rows[rows])

    def sorted(self) -> Self:
        return self

    def head(self, count: int) -> Self:
        return self.take(slice(count))

    def folded(self) -> tuple[Self, Longs]:
        leader = folded(self._explainer.query, self._values(), len(self))
        leaders = np.flatnonzero(leader == np.arange(len(self)))
        return self.take(leaders), np.bincount(leader, minlength=len(self))[leaders] - 1

    def reasons(self, row: int) -> list[Reason]:
        return self.drawing(row).reasons

    def drawing(self, row: int) -> Drawing:
        return self._explainer.explain(int(self._rows[row]))

    def _values(self) -> dict[str, Values]:
        return dict(self._answers.rows.only(self._explainer.query.result.titles).take(self._rows).columns)
