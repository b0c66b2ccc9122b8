"""From weighed rows to answers: the threshold, means, and the last ORDER BY, SKIP and LIMIT."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pegneo.execution.batch import Batch, codes, grouped
from pegneo.execution.limit import in_order
from pegneo.model.arrays import Array, Floats, Longs, best_rows, run_heads, sort_order
from pegneo.model.settings import TOLERANCE
from pegneo.planning.projection import SIDE
from pegneo.planning.scopes import PROBABILITY
from pegneo.probability.computation import Weighed
from pegneo.probability.run import Planned
from pegneo.values.arithmetic import floats
from pegneo.values.evaluate import evaluate
from pegneo.values.kinds import NUMBERS, Values, kind_of, lengths_of, lists, present, scatter, split
from pegneo.values.scope import Facts, Scope
from pegneo.values.sequences import places_in

#: The share of the worlds that an interval leaves out at each end.
_TAIL = 0.05


class Finished(NamedTuple):
    #: In the order of the columns.
    columns: dict[str, Values]
    p: Floats
    error: Floats
    #: For each column with an aggregate, a row of two numbers for each answer. NaN where it is no number.
    intervals: dict[str, Floats]
    #: Where a UNION has aggregates, the side that each answer is from.
    sides: Values | None


def finish(planned: Planned, weighed: Weighed) -> Finished:
    ending, count = planned.plan.ending, len(weighed.answers)
    rows, intervals = weighed.answers, {}
    for title in ending.summarised:
        kept = np.flatnonzero(present(weighed.outcomes.columns[title]) & (weighed.weights > 0))
        spread = _Spread(
            weighed.outcomes.outer[kept], weighed.outcomes.columns[title].take(kept), weighed.weights[kept], count
        )
        values, intervals[title] = spread.summary(title in ending.collected)
        rows = rows.having({title: values})
    chosen = np.flatnonzero(weighed.p >= planned.question.precision.alpha * (1 - TOLERANCE))
    rows, p = rows.take(chosen), weighed.p[chosen]
    places = _in_order(planned, rows, p)
    if SIDE in ending.splitting:
        places = places[grouped(*(codes(rows.columns[title])[places] for title in ending.titles))[1]]
    places = places[ending.skip :][: ending.limit]
    columns, chosen = dict(rows.only(ending.titles).take(places).columns), chosen[places]
    sides = rows.columns[SIDE].take(places) if SIDE in ending.splitting else None
    return Finished(
        columns,
        weighed.p[chosen],
        weighed.error[chosen],
        {title: own[chosen] for title, own in intervals.items()},
        sides,
    )


def _in_order(planned: Planned, rows: Batch, p: Floats) -> Longs:
    """By ORDER BY, and then the most probable first."""
    order = planned.plan.ending.order
    if not order:
        return np.argsort(-p.round(12), kind="stable")
    scope = Scope(
        Facts(planned.store.description, planned.asked), {PROBABILITY: pa.array(p), **rows.columns}, np.arange(len(p))
    )
    keys = [scope[key] if isinstance(key, str) else evaluate(key, scope) for key, _ in order]
    columns = {str(number): own for number, own in enumerate([*keys, pa.array(p.round(12))])}
    return in_order(
        rows.only(()).having(columns), list(zip(columns, [*(own.descending for own in order), True], strict=True))
    )


class _Spread(NamedTuple):
    """One column's values over the worlds, without nulls."""

    answer: Longs
    values: Values
    weights: Floats
    answers: int

    def summary(self, is_collected: bool) -> tuple[Values, Floats]:
        """A value where all worlds agree; else the mean, the items that half have, or the likeliest value."""
        which, first = grouped(self.answer, codes(self.values))
        own = _Spread(
            self.answer[first], self.values.take(first), np.bincount(which, self.weights).astype(float), self.answers
        )
        numbers, is_number = np.full(len(first), np.nan), np.zeros(len(first), np.bool_)
        for rows, part in split(own.values):
            if kind_of(part) in NUMBERS:
                numbers[rows], is_number[rows] = floats(part), True
        total, differ = own.by_answer(own.weights), own.by_answer(np.ones(len(first))) > 1
        numeric = (total > 0) & (own.by_answer(~is_number) == 0)
        likeliest = best_rows(own.weights.round(12), own.answer)
        likeliest = likeliest[~(differ & (numeric | is_collected))[own.answer[likeliest]]]
        averaged = np.flatnonzero(differ & numeric)
        means = own.by_answer(np.where(is_number, numbers, 0) * own.weights)[averaged] / total[averaged]
        parts = [(own.answer[likeliest], own.values.take(likeliest)), (averaged, pa.array(means))]
        if is_collected and differ.any():
            parts.append((np.flatnonzero(differ), own.common_items(total).filter(differ)))
        return scatter(self.answers, parts), np.where(numeric[:, None], own.intervals(numbers, total), np.nan)

    def by_answer(self, values: Array) -> Floats:
        return np.bincount(self.answer, values, self.answers).astype(np.float64)

    def intervals(self, numbers: Floats, total: Floats) -> Floats:
        order, found = np.lexsort((numbers, self.answer)), np.full((self.answers, 2), np.nan)
        answer = self.answer[order]
        running = np.cumsum(self.weights[order] / total[answer]) - (np.cumsum(run_heads(answer)) - 1)
        for end, share in enumerate((_TAIL, 1 - _TAIL)):
            reached = np.flatnonzero(running >= share - 1e-9)[::-1]
            found[answer[reached], end] = numbers[order[reached]]
        return found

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
