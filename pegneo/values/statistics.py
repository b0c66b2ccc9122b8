"""The aggregates that need all of a group's numbers at once. Each takes the groups' sizes, and their values in runs."""

from functools import partial

import numpy as np
import pyarrow as pa

from pegneo.model.arrays import Floats, Longs, offsets, owners_of, sort_order
from pegneo.model.calendar import durations, parts_of_durations
from pegneo.values.arithmetic import floats_or_nan
from pegneo.values.kinds import ValueProblem, Values, at_rows, for_each_kind, integers, scatter
from pegneo.values.ordering import ranks
from pegneo.values.times.durations import scaled


def sample_deviation(sizes: Longs, values: Values) -> Values:
    return _deviation(sizes, values, sizes - 1)


def population_deviation(sizes: Longs, values: Values) -> Values:
    return _deviation(sizes, values, sizes)


def nearest_percentile(sizes: Longs, values: Values, shares: Values) -> Values:
    if not len(values):
        return pa.nulls(len(sizes))
    order, first, share = _sorted_groups(sizes, values, shares)
    place = np.maximum(np.ceil(share * sizes).astype(np.int64) - 1, 0)
    return at_rows(values, np.where(sizes > 0, order[first + place], -1))


def interpolated_percentile(sizes: Longs, values: Values, shares: Values) -> Values:
    if not len(values):
        return pa.nulls(len(sizes))
    order, first, share = _sorted_groups(sizes, values, shares)
    place, numbers = share * np.maximum(sizes - 1, 0), floats_or_nan(values)
    low, high = (numbers[order[first + rounding(place).astype(np.int64)]] for rounding in (np.floor, np.ceil))
    return pa.array(low + (place % 1) * (high - low), mask=sizes == 0)


def total_duration(sizes: Longs, values: Values) -> Values:
    filled, empty = np.flatnonzero(sizes), np.flatnonzero(sizes == 0)
    return scatter(len(sizes), [(filled, _totals(sizes[filled], values)), (empty, integers(sizes[empty]))])


def mean_duration(sizes: Longs, values: Values) -> Values:
    filled = np.flatnonzero(sizes)
    means = for_each_kind(partial(scaled, "/"), _totals(sizes[filled], values), integers(sizes[filled]))
    return scatter(len(sizes), [(filled, means)])


def _totals(sizes: Longs, values: Values) -> Values:
    """No group is empty."""
    if not len(values):
        return values
    parts, starts = np.stack(parts_of_durations(values)), offsets(sizes)[:-1]
    if (np.abs(np.add.reduceat(parts.astype(np.float64), starts, axis=1)) >= 2.0**63).any():
        raise ValueProblem("The sum of these durations is too long")
    months, days, microseconds = np.add.reduceat(parts, starts, axis=1)
    return durations(months, days, microseconds)


def _deviation(sizes: Longs, values: Values, divisors: Longs) -> Values:
    group, numbers = owners_of(offsets(sizes)), floats_or_nan(values)
    mean = np.bincount(group, numbers, len(sizes)) / np.maximum(sizes, 1)
    squares = np.bincount(group, (numbers - mean[group]) ** 2, len(sizes))
    return pa.array(np.sqrt(squares / np.maximum(divisors, 1)), mask=sizes == 0)


def _sorted_groups(sizes: Longs, values: Values, shares: Values) -> tuple[Longs, Longs, Floats]:
    """Return the order that sorts each group, where each starts, and its share, which is that of its first row."""
    if not (((share := floats_or_nan(shares)) >= 0) & (share <= 1)).all():
        raise ValueProblem("A percentile needs a number from 0 to 1")
    start = offsets(sizes)
    first = np.where(sizes > 0, start[:-1], 0)
    return sort_order(owners_of(start), ranks(values)), first, share[first]
