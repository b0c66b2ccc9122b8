"""Aggregates. A group gives a row for each different result that it has in some world."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pegneo.execution.batch import Batch, Stream, gather
from pegneo.execution.counts import convolved
from pegneo.execution.groups import LinearSum, Terms
from pegneo.execution.match_keys import ABSENT, MatchKeys, contested, first_of_each, leaders, mixed
from pegneo.execution.operator import Execution, Operator
from pegneo.execution.outcomes import EVERY_WORLD, GroupOutcomes, SplitTotals, Total, outcomes_of
from pegneo.execution.vectors import codes, present
from pegneo.execution.weights import are_unique, weights_of
from pegneo.lineage.bits import packed
from pegneo.lineage.circuit import FALSE, TRUE, Formulas, constant
from pegneo.lineage.sampled import SampledWorlds
from pegneo.lineage.worlds import Lineage, StartAgain
from pegneo.model import arrays
from pegneo.model.arrays import Floats, Longs, expand, offsets_of, sort_order, stack
from pegneo.model.hashing import grouped, numbered
from pegneo.planning import logical
from pegneo.runtime.context import require_memory
from pegneo.values.arithmetic import floats_or_nan
from pegneo.values.kinds import (
    ArithmeticProblem,
    Kind,
    ValueProblem,
    Values,
    at_rows,
    integers,
    kind_of,
    scatter,
    split,
    take,
)
from pegneo.values.ordering import ranks
from pegneo.values.registry import AGGREGATES

#: Integers are summed as two floats, for their high and low bits, so that no digit is lost.
_LOW_BITS = 26
#: A value is unusual if it is so many times the median in size.
_UNUSUAL = 100
#: With more terms in doubt than this, linearity costs less than listing worlds, even where those are few enough.
_FEW_TERMS = 64
_UNSEEN = (
    "{}() takes a value as large as {:.3g} from a match that is too rare to have been sampled. A mean that is "
    "computed from it may be off by more than its standard error. Return the aggregate as a column of its own."
)


class _Fold(NamedTuple):
    """How one measure is computed: some totals in each world, and a function from those to its value."""

    totals: list[Total]
    finish: Callable[[GroupOutcomes, Floats], Values]


class _Counted(NamedTuple):
    """Some rows, each with its share of one match, and the worlds in which it has that."""

    row: Longs
    share: Floats
    lineage: Formulas


class AggregateExec(Operator[logical.Aggregate]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        node, lineage, names = self.node, execution.lineage, sorted(self.node.uses())
        rows = gather((batch.only(names) for batch in stream), names)
        lineage.rely_on_absence()
        if node.keys:
            group, first = grouped(rows.outer, *(codes(rows.vectors[name]) for name in node.keys))
            groups, exists = rows.only(node.keys).take(first), lineage.any_of(rows.lineage, group, len(first))
        else:
            group, groups = rows.outer, Batch.starting(len(execution.outer))
            exists = constant(len(groups), TRUE)
        if not len(groups):
            return
        result, sampling = node.result, lineage.sampling
        is_linear = result is not None and sampling.is_linear
        only = result and [result.measures[title] for title in result.linear]
        folds = {
            name: self._fold(lineage, rows, group, measure)
            for name, measure in node.measures.items()
            if not is_linear or name in (only or ())
        }
        totals = SplitTotals.of(exists, [total for fold in folds.values() for total in fold.totals])
        doubtful, outcomes = np.concatenate([terms.lineage for terms in totals.open_terms]), None
        if result is not None:
            keys = {title: groups.vectors[column] for title, column in result.keys.items()}
            execution.final.keys = Batch(keys, exists, groups.outer)
            execution.final.is_settled = np.bincount(stack(*totals.open_terms).group, minlength=len(groups)) == 0
        if result is not None and is_linear and not result.is_all_linear:
            # Another run has given the answers. This one only improves on some of their means.
            if lineage.worlds is None:
                self._note_sums(execution, result, folds, totals)
            return
        is_expected = result is not None and execution.final.has_expected_counts
        if is_expected and lineage.worlds is not None:
            sampling.takes_expected_counts = False
            raise StartAgain
        if (len(doubtful) or is_expected) and (is_linear or sampling.convolves) and lineage.worlds is None:
            prefers_linearity = is_expected or (is_linear and len(doubtful) > _FEW_TERMS)
            if not prefers_linearity and lineage.can_enumerate(np.append(doubtful, exists)):
                pass
            elif result is not None and is_linear:
                self._note_sums(execution, result, folds, totals)
                yield groups.with_columns(dict.fromkeys(folds, pa.nulls(len(groups)))).with_lineage(exists)
                return
            elif node.is_one_count:
                outcomes = convolved(lineage, exists, totals.base, totals.open_terms[0])
        if not len((outcomes := outcomes or outcomes_of(lineage, exists, totals)).group):
            return  # No world has any of the rows.
        if result is not None and isinstance(lineage.worlds, SampledWorlds):
            self._note_unseen(execution, result, rows, group, len(groups))
        columns = dict(self._finished(execution, folds, outcomes))
        yield groups.take(outcomes.group).with_columns(columns).with_lineage(outcomes.lineage)

    def _finished(
        self, execution: Execution, folds: dict[str, _Fold], outcomes: GroupOutcomes
    ) -> Iterator[tuple[str, Values]]:
        start = 0
        for name, (totals, finish) in folds.items():
            try:
                yield name, finish(outcomes, outcomes.totals[:, start : (start := start + len(totals))])
            except ValueProblem as problem:
                raise execution.statement.error(self.node.measures[name].at, str(problem), problem.kind) from None

    def _note_sums(
        self, execution: Execution, result: logical.ResultColumns, folds: dict[str, _Fold], totals: SplitTotals
    ) -> None:
        count, sums, start = len(totals.base), {}, 0
        settled = GroupOutcomes(np.arange(count), constant(count, TRUE), np.full(count, EVERY_WORLD), totals.base)
        for name, values in self._finished(execution, folds, settled):
            # A count has one total. A sum's first two are its low and its high bits.
            base, terms = totals.base[:, start], totals.open_terms[start]
            if self.node.measures[name].function == "sum":
                high = totals.open_terms[start + 1]
                base = base + totals.base[:, start + 1] * 2.0**_LOW_BITS
                terms = stack(terms, high._replace(value=high.value * 2.0**_LOW_BITS))
            sums[name] = LinearSum(base, values, terms, execution.final.has_expected_counts)
            start += len(folds[name].totals)
        execution.final.sums = {title: sums[result.measures[title]] for title in result.linear}

    def _note_unseen(
        self, execution: Execution, result: logical.ResultColumns, rows: Batch, group: Longs, count: int
    ) -> None:
        """A sample says nothing of a rare match, and one with an unusual value could still move a mean far."""
        for name, measure in self.node.measures.items():
            if measure.function in ("count", "collect") or not len(rows):
                continue
            size = np.nan_to_num(np.abs(floats_or_nan(rows.columns[measure.arguments[0]])), nan=0, posinf=0)
            is_unusual = size > _UNUSUAL * np.median(size)
            if len(unusual := np.flatnonzero(is_unusual & (rows.lineage != TRUE))):
                unseen, largest = unusual[~execution.lineage.bits(rows.lineage[unusual]).any(axis=1)], np.zeros(count)
                np.maximum.at(largest, group[unseen], size[unseen])
                execution.final.unseen |= {
                    title: largest for title, column in result.measures.items() if column == name
                }
                if len(unseen) and name not in result.measures.values():
                    execution.statement.warn_once("unseen", partial(_UNSEEN.format, measure.function, largest.max()))

    def _fold(self, lineage: Lineage, rows: Batch, group: Longs, measure: logical.Measure) -> _Fold:
        function, arguments = measure.function, measure.arguments
        if arguments and not measure.keeps_nulls and not (is_filled := present(rows.vectors[arguments[0]])).all():
            rows, group = rows.take(np.flatnonzero(is_filled)), group[is_filled]
        if function in ("min", "max"):
            values = rows.columns[arguments[0]]
            return _extreme(Terms(group, ranks(values).astype(np.float64), rows.lineage), values, function)
        first, shares, formulas = self._counted_once(lineage, rows, group, measure)
        if function == "count":
            return _Fold([Total(Terms(group[first], weights_of(rows, self.node.weights)[first], formulas))], _count)
        terms, counted = Terms(group[first], shares, formulas), rows.only(arguments).take(first).columns
        if (of_groups := AGGREGATES[function].of_groups) is not None:
            return _of_lists(lineage, terms, [counted[name] for name in arguments], of_groups)
        return (_average if function == "avg" else _sum)(terms, counted[arguments[0]])

    def _counted_once(self, lineage: Lineage, rows: Batch, group: Longs, measure: logical.Measure) -> _Counted:
        """Only the rows that may be the same match as another need to be compared."""
        if measure.distinct or self.node.uniqueness is None:
            return _different(lineage, rows, group, measure, () if measure.distinct else self.node.identity)
        is_unique = are_unique(lineage.store, rows, self.node.uniqueness)
        unique, others = np.flatnonzero(is_unique), np.flatnonzero(~is_unique)
        counted = _Counted(unique, np.ones(len(unique)), rows.lineage[unique])
        if not len(others):
            return counted
        different = _different(lineage, rows.take(others), group[others], measure, self.node.identity)
        counted = stack(counted, different._replace(row=others[different.row]))
        return arrays.take(counted, sort_order(counted.row)) if measure.function == "collect" else counted


def _different(
    lineage: Lineage, rows: Batch, group: Longs, measure: logical.Measure, identity: tuple[str, ...]
) -> _Counted:
    function, store, columns = measure.function, lineage.store, [rows.vectors[name] for name in identity]
    # `matches` tells the matches apart, and `items` the things that are aggregated.
    if function == "count":
        matches = items = MatchKeys.of(
            store, group, [rows.vectors[measure.arguments[0]]] if measure.distinct else columns
        )
    else:
        # Two records of one entity are two values here, as their properties are.
        matches = MatchKeys.of(store, group, columns)
        items = matches.with_values(codes(rows.vectors[measure.arguments[0]]))
    item, first = numbered(items.exact)
    if function == "collect":
        # A list has an order, so a row is merged into an earlier one only if that always holds.
        first = np.flatnonzero((rows.lineage[first] != TRUE)[item] | (first[item] == np.arange(len(item))))
        formulas = rows.lineage[first]
    else:
        formulas = lineage.any_of(rows.lineage, item, len(first))
    formulas = first_of_each(lineage, items.take(first), formulas)
    first, formulas = first[formulas != FALSE], formulas[formulas != FALSE]
    is_additive = function in ("sum", "avg") and not measure.distinct
    if is_additive and len(numbered(matches.alike[first])[1]) < len(numbered(items.alike[first])[1]):
        places, shares, formulas = _shared(lineage, matches.take(first), formulas)
        return _Counted(first[places], shares, formulas)
    return _Counted(first, np.ones(len(first)), formulas)


def _count(_: GroupOutcomes, sums: Floats) -> Values:
    if sums.max(initial=0) >= 2.0**53:
        raise ValueProblem("This count passes 2^53, beyond which pegneo can't count exactly")
    return integers(sums[:, 0])


def _shared(lineage: Lineage, matches: MatchKeys, formulas: Formulas) -> tuple[Longs, Floats, Formulas]:
    """Give each of a match's several values an equal share. Return rows, their shares, and where they have those."""
    twins, alike = contested(matches), numbered(matches.alike)[0]
    is_doubtful = np.bincount(alike, (formulas != TRUE) | (np.diff(matches.part_start) > 0))[alike] > 0
    settled = np.setdiff1d(np.arange(len(formulas)), twins := twins[is_doubtful[twins]])
    parts = [(settled, 1 / np.bincount(alike)[alike[settled]], formulas[settled])]
    for rows, leader in leaders(lineage, matches, formulas, twins):
        cells = (leader.astype(np.int64) + 1) * leader.shape[1] + np.arange(leader.shape[1])
        sharers = np.where(leader == ABSENT, 0, np.bincount(cells.ravel())[cells])
        for count in np.union1d(np.flatnonzero(np.bincount(sharers.ravel())[1:]) + 1, 1).tolist():
            # A row that none of these worlds has is kept too, so that its group isn't taken for settled.
            places = np.flatnonzero((sharers == count).any(axis=1) | ((count == 1) & ~sharers.any(axis=1)))
            made = lineage.from_bits(packed(sharers[places] == count), formulas[rows[places]], np.arange(len(places)))
            parts.append((rows[places], np.full(len(places), 1 / count), made))
    rows, shares, formulas = map(np.concatenate, zip(*parts, strict=True))
    return rows, shares, formulas


def _extreme(terms: Terms, values: Values, function: str) -> _Fold:
    """The terms are the values' ranks."""
    sign = 1 if function == "min" else -1
    different, first = np.unique(terms.value, return_index=True)

    def finish(_: GroupOutcomes, least: Floats) -> Values:
        has_value = np.isfinite(least[:, 0])
        rows = np.full(len(has_value), -1)
        rows[has_value] = first[np.searchsorted(different, sign * least[has_value, 0])]
        return at_rows(values, rows)

    return _Fold([Total(terms._replace(value=sign * terms.value), is_least=True)], finish)


def _average(shares: Terms, values: Values) -> _Fold:
    totals = [Total(shares._replace(value=shares.value * floats_or_nan(values))), Total(shares)]
    return _Fold(totals, lambda _, sums: pa.array(sums[:, 0] / np.maximum(sums[:, 1], 0.5), mask=sums[:, 1] < 0.5))


def _sum(shares: Terms, values: Values) -> _Fold:
    numbers, is_whole, exact = floats_or_nan(values), np.zeros(len(values), np.bool_), np.zeros(len(values), np.int64)
    for rows, part in split(values):
        if kind_of(part) == Kind.INTEGER:
            is_whole[rows], exact[rows] = True, np.asarray(part)
    high = np.zeros(len(values))
    if np.abs(numbers[is_whole]).sum() >= 2.0**53:
        high, numbers = np.where(is_whole & (shares.value == 1), np.divmod(exact, 1 << _LOW_BITS), [high, numbers])

    def finish(_: GroupOutcomes, sums: Floats) -> Values:
        low, high, has_float = sums.T
        total, rounded = high * 2.0**_LOW_BITS + low, np.rint(low)
        with np.errstate(invalid="ignore"):
            whole = (has_float == np.inf) & (np.abs(low - rounded) <= 1e-9)
        if (np.abs(total[whole]) >= 2.0**63).any():
            raise ArithmeticProblem("The sum is too large for an integer of 64 bits")
        exact = (high[whole].astype(np.int64) << _LOW_BITS) + rounded[whole].astype(np.int64)
        parts = [(np.flatnonzero(whole), integers(exact)), (np.flatnonzero(~whole), pa.array(total[~whole]))]
        return scatter(len(low), parts)

    # The least of these is finite in the worlds where the sum has a float in it.
    has_float = Total(shares._replace(value=np.where(is_whole, np.inf, 0.0)), is_least=True)
    return _Fold(
        [Total(shares._replace(value=shares.value * numbers)), Total(shares._replace(value=high)), has_float], finish
    )


def _of_lists(lineage: Lineage, terms: Terms, arguments: list[Values], of_groups: Callable[..., Values]) -> _Fold:
    """A sum of random numbers tells the sets of rows apart. Each set is then listed, from one world that has it."""
    order = sort_order(terms.group)

    def finish(outcomes: GroupOutcomes, _: Floats) -> Values:
        start = offsets_of(terms.group, outcomes.group.max() + 1)
        require_memory(64 * float(np.diff(start)[outcomes.group].sum()))
        outcome, at = expand(start, outcomes.group)
        rows, world = order[at], outcomes.world[outcome]
        holds = (world == EVERY_WORLD) | (terms.lineage[rows] == TRUE)
        if not holds.all():
            different, which = np.unique(terms.lineage[rows[~holds]], return_inverse=True)
            holds[~holds] = lineage.bits(different)[which, world[~holds] >> 6] >> (world[~holds] & 63) & 1
        sizes = np.bincount(outcome[holds], minlength=len(outcomes.group))
        return of_groups(sizes, *(take(argument, rows[holds]) for argument in arguments))

    marks = 1 + (mixed(np.arange(len(order)), 0) & (1 << 52) - 1) / 2.0**52
    return _Fold([Total(terms._replace(value=marks))], finish)
