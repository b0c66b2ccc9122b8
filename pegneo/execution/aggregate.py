"""Aggregates. A group gives a row for each different result that it has in some world."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pegneo.execution.base import Context, Operator, shown
from pegneo.execution.batch import Batch, Stream, codes, gathered, grouped
from pegneo.execution.match_keys import ABSENT, MatchKeys, contested, first_of_each, leaders, mixed, numbered
from pegneo.execution.outcomes import EVERY_WORLD, GroupOutcomes, Terms, Total, outcomes_of
from pegneo.lineage.bits import packed
from pegneo.lineage.circuit import TRUE, Formulas, constant
from pegneo.model.arrays import Floats, Longs, expand, offsets_of, sort_order
from pegneo.runtime.context import require_memory
from pegneo.values import statistics
from pegneo.values.arithmetic import floats_or_nan
from pegneo.values.kinds import (
    NUMBERS,
    Kind,
    ValueProblem,
    Values,
    at_rows,
    integers,
    kind_of,
    lists,
    present,
    scatter,
    split,
    wrong_kind,
)
from pegneo.values.ordering import ranks

#: Integers are summed as two floats, for their high and low bits, so that no digit is lost.
_LOW_BITS = 26


class Measure(NamedTuple):
    function: str
    distinct: bool
    #: Columns. count(*) has none.
    arguments: list[str]
    at: int
    #: COLLECT { } does, and collect() doesn't.
    keeps_nulls: bool = False


class _Prepared(NamedTuple):
    totals: list[Total]
    #: Gives the value of each outcome, from its own columns of the totals.
    finish: Callable[[GroupOutcomes, Floats], Values]


@dataclass
class Aggregate(Operator):
    keys: list[str]
    measures: dict[str, Measure]
    #: The columns that tell matches apart.
    identity: list[str]
    replaces_columns = True

    def run(self, stream: Stream, context: Context) -> Stream:
        rows, universe = gathered(stream, self.uses()), context.universe
        universe.rely_on_absence()
        if self.keys:
            group, first = grouped(rows.outer, *(codes(rows.columns[name]) for name in self.keys))
            groups, exists = rows.only(self.keys).take(first), universe.any_of(rows.events, group, len(first))
        else:
            group, groups, exists = rows.outer, Batch.starting(len(context.outer)), constant(len(context.outer), TRUE)
        if not len(groups):
            return
        prepared = {name: self._prepare(context, rows, group, measure) for name, measure in self.measures.items()}
        outcomes = outcomes_of(context, exists, [total for own in prepared.values() for total in own.totals])
        if not len(outcomes.group):
            return  # No world has any of the rows.
        columns, start = {}, 0
        for name, (totals, finish) in prepared.items():
            try:
                columns[name] = finish(outcomes, outcomes.totals[:, start : (start := start + len(totals))])
            except ValueProblem as problem:
                raise context.asked.error(self.measures[name].at, str(problem)) from None
        yield groups.take(outcomes.group).having(columns).holding(outcomes.events)

    def _prepare(self, context: Context, rows: Batch, group: Longs, measure: Measure) -> _Prepared:
        values = rows.columns[measure.arguments[0]] if measure.arguments else pa.array(np.ones(len(rows), np.bool_))
        if values.null_count and not measure.keeps_nulls:
            kept = np.flatnonzero(present(values))
            rows, group, values = rows.take(kept), group[kept], values.take(kept)
        if measure.function in ("min", "max"):
            return _extreme(Terms(group, ranks(values).astype(np.float64), rows.events), values, measure.function)
        if measure.function not in ("count", "collect"):
            for _, part in split(values):
                if kind_of(part) not in NUMBERS:
                    raise context.asked.error(measure.at, str(wrong_kind(f"{measure.function}()", part)))
        columns = [] if measure.distinct else [rows.columns[name] for name in self.identity]
        if measure.function == "count":
            each = whole = MatchKeys.of(context.store, group, [values] if measure.distinct else columns)
        else:
            # Two records of one entity are two values here, as their properties are.
            each = MatchKeys.of(context.store, group, columns)
            whole = each.with_values(codes(values))
        which, first = numbered(whole.exact)
        if measure.function == "collect":
            # A list has an order, so a row is merged into an earlier one only if that always holds.
            first = np.flatnonzero((rows.events[first] != TRUE)[which] | (first[which] == np.arange(len(which))))
            events = first_of_each(context, whole.take(first), rows.events[first])
            return _of_list(context, Terms(group[first], np.zeros(len(first)), events), [values.take(first)], "collect")
        events = first_of_each(context, whole.take(first), context.universe.any_of(rows.events, which, len(first)))
        group, values = group[first], values.take(first)
        if measure.function == "count":
            return _Prepared([Total(Terms(group, np.ones(len(group)), events))], lambda _, sums: integers(sums[:, 0]))
        if measure.function in ("sum", "avg"):
            several = not measure.distinct and len(numbered(each.alike[first])[1]) < len(
                numbered(whole.alike[first])[1]
            )
            at, share, events = (
                _shared(context, each.take(first), events)
                if several
                else (np.arange(len(first)), np.ones(len(first)), events)
            )
            return _sum(Terms(group[at], share, events), values.take(at), measure.function == "avg")
        options = [rows.columns[name].take(first) for name in measure.arguments[1:]]
        return _of_list(context, Terms(group, np.zeros(len(group)), events), [values, *options], measure.function)

    def describe(self) -> str:
        measures = (
            f"{own.function}({'DISTINCT ' if own.distinct else ''}{', '.join(own.arguments) or '*'}) AS {name}"
            for name, own in self.measures.items()
        )
        return shown(f"Aggregate {', '.join(measures)}" + (f", by {', '.join(self.keys)}" if self.keys else ""))

    def uses(self) -> set[str]:
        return {*self.keys, *self.identity, *(name for own in self.measures.values() for name in own.arguments)}

    def makes(self) -> set[str]:
        return {*self.keys, *self.measures}


def _shared(context: Context, matches: MatchKeys, events: Formulas) -> tuple[Longs, Floats, Formulas]:
    """A match's several values each have an equal share. Returns rows, their shares, and where they have them."""
    twins = contested(matches)
    alike = numbered(matches.alike)[0]
    doubtful = np.bincount(alike, (events != TRUE) | (np.diff(matches.part_start) > 0))[alike] > 0
    plain = np.setdiff1d(np.arange(len(events)), twins := twins[doubtful[twins]])
    parts = [(plain, 1 / np.bincount(alike)[alike[plain]], events[plain])]
    for own, found in leaders(context, matches, events, twins) if len(twins) else ():
        cells = (found.astype(np.int64) + 1) * found.shape[1] + np.arange(found.shape[1])
        sharing = np.where(found == ABSENT, 0, np.bincount(cells.ravel())[cells])
        for count in np.flatnonzero(np.bincount(sharing.ravel()))[int(not sharing.all()) :].tolist():
            having = np.flatnonzero((sharing == count).any(axis=1))
            made = context.universe.from_bits(
                packed(sharing[having] == count), events[own[having]], np.arange(len(having))
            )
            parts.append((own[having], np.full(len(having), 1 / count), made))
    rows, shares, events = map(np.concatenate, zip(*parts, strict=True))
    return rows, shares, events


def _extreme(terms: Terms, values: Values, function: str) -> _Prepared:
    sign = 1 if function == "min" else -1
    different, first = np.unique(terms.value, return_index=True)

    def finish(_: GroupOutcomes, least: Floats) -> Values:
        found = np.isfinite(least[:, 0])
        rows = np.full(len(found), -1)
        rows[found] = first[np.searchsorted(different, sign * least[found, 0])]
        return at_rows(values, rows)

    return _Prepared([Total(terms._replace(value=sign * terms.value), is_least=True)], finish)


def _sum(shares: Terms, values: Values, averages: bool) -> _Prepared:
    numbers, is_whole, exact = floats_or_nan(values), np.zeros(len(values), np.bool_), np.zeros(len(values), np.int64)
    for rows, part in split(values):
        if kind_of(part) == Kind.INTEGER:
            is_whole[rows], exact[rows] = True, np.asarray(part)
    if averages:
        totals = [Total(shares._replace(value=shares.value * numbers)), Total(shares)]
        return _Prepared(
            totals, lambda _, sums: pa.array(sums[:, 0] / np.maximum(sums[:, 1], 0.5), mask=sums[:, 1] < 0.5)
        )
    high = np.zeros(len(values))
    if np.abs(numbers[is_whole]).sum() >= 2.0**53:
        high, numbers = np.where(is_whole & (shares.value == 1), np.divmod(exact, 1 << _LOW_BITS), [high, numbers])

    def finish(_: GroupOutcomes, sums: Floats) -> Values:
        low, high, floating = sums.T
        total, rounded = high * 2.0**_LOW_BITS + low, np.rint(low)
        with np.errstate(invalid="ignore"):
            whole = (floating == np.inf) & (np.abs(low - rounded) <= 1e-9)
        if (np.abs(total[whole]) >= 2.0**63).any():
            raise ValueProblem("The sum is too large for an integer of 64 bits")
        exact = (high[whole].astype(np.int64) << _LOW_BITS) + rounded[whole].astype(np.int64)
        return scatter(
            len(low), [(np.flatnonzero(whole), integers(exact)), (np.flatnonzero(~whole), pa.array(total[~whole]))]
        )

    floating = Total(shares._replace(value=np.where(is_whole, np.inf, 0.0)), is_least=True)
    return _Prepared(
        [Total(shares._replace(value=shares.value * numbers)), Total(shares._replace(value=high)), floating], finish
    )


def _of_list(context: Context, terms: Terms, arguments: list[Values], function: str) -> _Prepared:
    """A sum of random numbers tells the sets of rows apart. Each set is then listed, from one world that has it."""
    order = sort_order(terms.group)

    def finish(outcomes: GroupOutcomes, _: Floats) -> Values:
        start = offsets_of(terms.group, outcomes.group.max() + 1)
        require_memory(64 * float(np.diff(start)[outcomes.group].sum()))
        outcome, at = expand(start, outcomes.group)
        rows, world = order[at], outcomes.world[outcome]
        holds = (world == EVERY_WORLD) | (terms.events[rows] == TRUE)
        if not holds.all():
            different, which = np.unique(terms.events[rows[~holds]], return_inverse=True)
            holds[~holds] = context.universe.bits(different)[which, world[~holds] >> 6] >> (world[~holds] & 63) & 1
        counts = np.bincount(outcome[holds], minlength=len(outcomes.group))
        taken = [own.take(rows[holds]) for own in arguments]
        return lists(counts, taken[0]) if function == "collect" else statistics.of_runs(function, counts, *taken)

    marks = 1 + (mixed(np.arange(len(order)), 0) & (1 << 52) - 1) / 2.0**52
    return _Prepared([Total(terms._replace(value=marks))], finish)
