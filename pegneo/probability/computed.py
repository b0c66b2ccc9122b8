"""A plan's rows as answers, and what is computed for each."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pegneo.execution.batch import Batch, gather, grouped_by
from pegneo.execution.sort import in_order
from pegneo.lineage.worlds import Sampling
from pegneo.model.arrays import Floats, Longs
from pegneo.planning.result_shape import ResultShape
from pegneo.probability.run import Run
from pegneo.storage.store import GraphStore
from pegneo.values.kinds import Values

#: Gives a task's results for some rounds, in order. The task takes the graph without assumptions and a round's
#: `Sampling`, and can be sent to a worker.
Spread = Callable[[Callable[[GraphStore, Sampling], Any], range], Iterable[Any]]


class Summary(NamedTuple):
    """A column with an aggregate, summed up over the worlds that have each answer."""

    values: Values
    #: The standard errors of the means. One is 0 where its value is exact, and NaN for an estimate that is no number.
    errors: Floats
    #: The central interval, as two numbers for each answer. They are NaN for what is no number, and both infinite
    #: where the interval has not been worked out.
    intervals: Floats
    methods: Longs

    def take(self, rows: Longs) -> "Summary":
        return Summary(self.values.take(rows), self.errors[rows], self.intervals[rows], self.methods[rows])


class Computed(NamedTuple):
    #: The columns that split an answer, and those of its first row that ORDER BY needs.
    answers: Batch
    p: Floats
    #: The standard errors of those probabilities.
    error: Floats
    summaries: dict[str, Summary]
    #: The method that gave each probability.
    methods: Longs
    #: How many worlds were sampled.
    worlds: int


def answers_of(shape: ResultShape, run: Run) -> tuple[Batch, Batch]:
    """Return the answers, each with its lineage; and the plan's rows, each with its answer as `outer`."""
    rows = run.rows.take(in_order(run.rows, shape.sort_columns)) if shape.sort_columns else run.rows
    answer, first = grouped_by(rows, shape.splitting)
    answers = rows.only(rows.vectors.keys() - shape.summarised).take(first)
    formulas = rows.lineage if len(first) == len(rows) else run.lineage.any_of(rows.lineage, answer, len(first))
    return Batch(answers.vectors, formulas, answers.outer), Batch(
        rows.only(shape.summarised).vectors, rows.lineage, answer
    )


def places_among(rows: Batch, sought: Batch, names: Sequence[str]) -> Longs:
    """Find, for each sought row, the first of the rows that has the same values in these columns; or -1."""
    which, first = grouped_by(gather([rows.only(names), sought.only(names)], names), names)
    places = first[which[len(rows) :]]
    return np.where(places < len(rows), places, -1)
