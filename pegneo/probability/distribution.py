"""Sum up a column over the worlds, from its different values and their probabilities."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pegneo.execution.batch import Batch
from pegneo.execution.vectors import codes
from pegneo.model.arrays import Array, Flags, Floats, Longs, best_rows, run_heads, sort_order
from pegneo.model.hashing import grouped
from pegneo.planning.result_shape import ResultShape
from pegneo.probability.computed import Summary
from pegneo.values.arithmetic import floats
from pegneo.values.kinds import NUMBERS, Values, kind_of, lengths_of, lists, present, scatter, split
from pegneo.values.sequences import places_in

#: The share of the worlds that an interval leaves out at each end.
_TAIL = 0.05


def summaries_of(shape: ResultShape, outcomes: Batch, weights: Floats, count: int, method: int) -> dict[str, Summary]:
    """`outcomes` has the values of so many answers, each with its answer as `outer`. The errors are left at 0."""
    summaries = {}
    for title in shape.summarised:
        filled = np.flatnonzero(present(outcomes.columns[title]) & (weights > 0))
        distribution = _Distribution(
            outcomes.outer[filled], outcomes.columns[title].take(filled), weights[filled], count
        )
        values, intervals = distribution.summary(title in shape.collected)
        summaries[title] = Summary(values, np.zeros(count), intervals, np.full(count, method))
    return summaries


def as_numbers(values: Values) -> tuple[Floats, Flags]:
    """Return the values as floats, with 0 for what is no number; and which are numbers."""
    numbers, is_number = np.zeros(len(values)), np.zeros(len(values), np.bool_)
    for rows, part in split(values):
        if kind_of(part) in NUMBERS:
            numbers[rows], is_number[rows] = floats(part), True
    return numbers, is_number


class _Distribution(NamedTuple):
    """One column's values over the worlds, without nulls."""

    answer: Longs
    values: Values
    weights: Floats
    answers: int

    def summary(self, is_collected: bool) -> tuple[Values, Floats]:
        """Give the value where all worlds agree; else the mean, the items that half have, or the likeliest value."""
        which, first = grouped(self.answer, codes(self.values))
        merged = _Distribution(
            self.answer[first], self.values.take(first), np.bincount(which, self.weights).astype(float), self.answers
        )
        numbers, is_number = as_numbers(merged.values)
        total, differ = merged.by_answer(merged.weights), merged.by_answer(np.ones(len(first))) > 1
        numeric = (total > 0) & (merged.by_answer(~is_number) == 0)
        likeliest = best_rows(merged.weights.round(12), merged.answer)
        likeliest = likeliest[~(differ & (numeric | is_collected))[merged.answer[likeliest]]]
        averaged = np.flatnonzero(differ & numeric)
        means = merged.by_answer(numbers * merged.weights)[averaged] / total[averaged]
        parts = [(merged.answer[likeliest], merged.values.take(likeliest)), (averaged, pa.array(means))]
        if is_collected and differ.any():
            parts.append((np.flatnonzero(differ), merged.common_items(total).filter(differ)))
        return scatter(self.answers, parts), np.where(numeric[:, None], merged.intervals(numbers, total), np.nan)

    def by_answer(self, values: Array) -> Floats:
        return np.bincount(self.answer, values, self.answers).astype(np.float64)

    def intervals(self, numbers: Floats, total: Floats) -> Floats:
        order, bounds = np.lexsort((numbers, self.answer)), np.full((self.answers, 2), np.nan)
        answer = self.answer[order]
        running = np.cumsum(self.weights[order] / total[answer]) - (np.cumsum(run_heads(answer)) - 1)
        for end, share in enumerate((_TAIL, 1 - _TAIL)):
            reached = np.flatnonzero(running >= share - 1e-9)[::-1]
            bounds[answer[reached], end] = numbers[order[reached]]
        return bounds

    def common_items(self, total: Floats) -> Values:
        """An item that a list has twice counts as two."""
        outcome, items = places_in(lengths_of(self.values))[0], self.values.flatten()
        in_list, item = grouped(outcome, item_codes := codes(items))[0], np.arange(len(outcome))
        order, repeat = sort_order(in_list), np.empty(len(item), np.int64)
        repeat[order] = item - np.maximum.accumulate(np.where(run_heads(in_list[order]), item, 0))
        which, first = grouped(self.answer[outcome], item_codes, repeat)
        answer = self.answer[outcome[first]]
        common = np.flatnonzero(np.bincount(which, self.weights[outcome]) >= total[answer] * (0.5 - 1e-9))
        common = common[sort_order(answer[common])]
        return lists(np.bincount(answer[common], minlength=self.answers), items.take(first[common]))
