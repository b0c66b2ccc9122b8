"""Make the final answers: apply the threshold, take means, and apply the last ORDER BY, SKIP and LIMIT."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pegneo.execution.batch import Batch, codes, grouped, grouped_by
from pegneo.execution.sort import signed_ranks
from pegneo.model.arrays import Array, Floats, Longs, best_rows, run_heads, sort_order
from pegneo.model.settings import TOLERANCE
from pegneo.planning.binder.scope import PROBABILITY
from pegneo.planning.result_shape import SIDE
from pegneo.probability.computation import Computed
from pegneo.probability.run import PreparedQuery
from pegneo.values.arithmetic import floats
from pegneo.values.evaluate import evaluate
from pegneo.values.frame import Frame
from pegneo.values.kinds import NUMBERS, Values, kind_of, lengths_of, lists, present, scatter, split
from pegneo.values.sequences import places_in

#: The share of the worlds that an interval leaves out at each end.
_TAIL = 0.05


class FinalAnswers(NamedTuple):
    #: In the order of the columns.
    columns: dict[str, Values]
    p: Floats
    error: Floats
    #: For each column with an aggregate, a row of two numbers for each answer. NaN where it is no number.
    intervals: dict[str, Floats]
    #: Where a UNION has aggregates, the side that each answer is from.
    sides: Values | None


def finish(query: PreparedQuery, computed: Computed) -> FinalAnswers:
    shape, rows, outcomes, intervals = query.result, computed.answers, computed.outcomes, {}
    for title in shape.summarised:
        filled = np.flatnonzero(present(outcomes.columns[title]) & (computed.weights > 0))
        values = _Distribution(
            outcomes.outer[filled], outcomes.columns[title].take(filled), computed.weights[filled], len(rows)
        )
        summary, intervals[title] = values.summary(title in shape.collected)
        rows = rows.with_columns({title: summary})
    chosen = np.flatnonzero(computed.p >= query.request.precision.alpha * (1 - TOLERANCE))
    rows, p = rows.take(chosen), computed.p[chosen]
    places = _in_order(query, rows, p)
    if SIDE in shape.splitting:
        places = places[grouped_by(rows.take(places), shape.titles)[1]]
    places = places[query.kept]
    columns, chosen = dict(rows.only(shape.titles).take(places).columns), chosen[places]
    sides = rows.columns[SIDE].take(places) if SIDE in shape.splitting else None
    intervals = {title: bounds[chosen] for title, bounds in intervals.items()}
    return FinalAnswers(columns, computed.p[chosen], computed.error[chosen], intervals, sides)


def no_answers(query: PreparedQuery) -> FinalAnswers:
    return FinalAnswers(dict.fromkeys(query.result.titles, pa.nulls(0)), np.zeros(0), np.zeros(0), {}, None)


def _in_order(query: PreparedQuery, rows: Batch, p: Floats) -> Longs:
    """Sort by ORDER BY, and then put the most probable first."""
    if not (order := query.result.order):
        return np.argsort(-p.round(12), kind="stable")
    frame = Frame.of(query.environment, {PROBABILITY: pa.array(p), **rows.columns}, len(p))
    keys = [(frame[key] if isinstance(key, str) else evaluate(key, frame), descending) for key, descending in order]
    return sort_order(*(signed_ranks(*key) for key in [*keys, (pa.array(p.round(12)), True)]))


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
        numbers, is_number = np.full(len(first), np.nan), np.zeros(len(first), np.bool_)
        for rows, part in split(merged.values):
            if kind_of(part) in NUMBERS:
                numbers[rows], is_number[rows] = floats(part), True
        total, differ = merged.by_answer(merged.weights), merged.by_answer(np.ones(len(first))) > 1
        numeric = (total > 0) & (merged.by_answer(~is_number) == 0)
        likeliest = best_rows(merged.weights.round(12), merged.answer)
        likeliest = likeliest[~(differ & (numeric | is_collected))[merged.answer[likeliest]]]
        averaged = np.flatnonzero(differ & numeric)
        means = merged.by_answer(np.where(is_number, numbers, 0) * merged.weights)[averaged] / total[averaged]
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
