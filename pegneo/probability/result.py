"""Answers as a result."""

from functools import cached_property
from typing import Self

import numpy as np

from pegneo.model.arrays import Array, Flags, Floats, Longs
from pegneo.probability.answers import FinalAnswers
from pegneo.probability.columns import AnswerColumn
from pegneo.probability.folding import folded
from pegneo.probability.why import Explainer
from pegneo.results.columns import Column, Probabilities
from pegneo.results.reason import Reason
from pegneo.results.result import Captions, Drawing, Result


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

    def __init__(self, answers: FinalAnswers, explainer: Explainer, rows: Longs | None = None) -> None:
        self._answers, self._explainer = answers, explainer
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
    def returned(self) -> dict[str, Column]:
        store = self._explainer.query.store
        return {
            title: AnswerColumn(title, store, values.take(self._rows))
            for title, values in self._answers.columns.items()
        }

    def interval(self, row: int, title: str) -> Floats | None:
        """None unless the column has an aggregate."""
        return self._answers.intervals[title][self._rows[row]] if title in self._answers.intervals else None

    def columns(self) -> list[Column]:
        title = "probability()" if "probability" in self.returned else "probability"
        return [Probabilities(title, self.probabilities), *self.returned.values()]

    def sections(self) -> dict[str, list[Column]]:
        return {"columns": list(self.returned.values())}

    def take(self, rows: slice | Array) -> Self:
        return type(self)(self._answers, self._explainer, self._rows[rows])

    def sorted(self) -> Self:
        return self

    def head(self, count: int) -> Self:
        return self.take(slice(count))

    def folded(self) -> tuple[Self, Longs]:
        columns = {title: values.take(self._rows) for title, values in self._answers.columns.items()}
        leader = folded(self._explainer.query, columns, len(self))
        kept = np.flatnonzero(leader == np.arange(len(self)))
        return self.take(kept), np.bincount(leader, minlength=len(self))[kept] - 1

    def reasons(self, row: int) -> list[Reason]:
        return self._explainer.explain(int(self._rows[row])).reasons

    def drawing(self, row: int) -> Drawing:
        return self._explainer.explain(int(self._rows[row]))
