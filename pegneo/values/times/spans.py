"""Move a time by a duration, and measure the duration between two times.

Months and days are counted on a time's own clock, and the rest in elapsed time. They differ where summer time begins.
"""

import numpy as np

from pegneo.model.arrays import Longs
from pegneo.model.calendar import DAY, SECOND, durations, parts_of_durations
from pegneo.model.zones import Zones
from pegneo.values.kinds import DATED, ZONED, Kind, ValueProblem, Values, kind_of
from pegneo.values.times.local import OUT_OF_RANGE, Times, first_day_of, in_month, month_of, towards_zero

#: No date stays in range if it moves by more than so many months, days or microseconds.
_FARTHEST = (120_000, 4_000_000, 4_000_000 * DAY)


def shifted(values: Values, by: Values, sign: int) -> Values:
    kind, times, parts = kind_of(values), Times.of(values), parts_of_durations(by)
    months, days, microseconds = parts
    if kind not in DATED:
        return Times.at(times.instants + sign * (microseconds % DAY), times.zones).as_kind(kind)
    if any(((part > most) | (part < -most)).any() for part, most in zip(parts, _FARTHEST, strict=True)):
        raise ValueProblem(OUT_OF_RANGE)
    if kind == Kind.DATE:
        microseconds = towards_zero(microseconds // SECOND, DAY // SECOND) * DAY
    times = _days_later(_months_later(times, sign * months), sign * days)
    return Times.at(times.instants + sign * microseconds, times.zones).as_kind(kind)


def between(units: str, start: Values, end: Values) -> Values:
    """Return the duration from `start` to `end` in `units`, which are some of m(onths), d(ays) and s(econds)."""
    first, last = _completed(start, end), _completed(end, start)
    months = days = nothing = np.zeros(len(start), np.int64)
    if units == "mds" and not (kind_of(start) in DATED and kind_of(end) in DATED):
        units = "s"
    if "m" in units:
        origin, target = first.days, _whole_days_until(first, last)
        first = _months_later(first, months := towards_zero(_by_month(target) - _by_month(origin), 32))
    if "d" in units:
        first = _days_later(first, days := _whole_days_until(first, last) - first.days)
    return durations(months, days, last.instants - first.instants if "s" in units else nothing)


def _months_later(times: Times, months: Longs) -> Times:
    return times.on_days(in_month(times.days, month_of(times.days) + months)) if months.any() else times


def _days_later(times: Times, days: Longs) -> Times:
    return times.on_days(times.days + days) if days.any() else times


def _completed(values: Values, other: Values) -> Times:
    """Give times the date and the zone of the others, where they have none of their own."""
    times, others = Times.of(values), Times.of(other)
    if kind_of(values) not in DATED and kind_of(other) in DATED:
        times = times.on_days(others.days)
    if kind_of(values) not in ZONED and kind_of(other) in ZONED:
        zones = others.zones if kind_of(other) == Kind.MOMENT else Zones.of_offsets(others.offsets)
        times = Times.showing(times.local, zones)
    return times


def _whole_days_until(first: Times, last: Times) -> Longs:
    """Return the farthest day on which the first clock's time of day comes without passing the last."""
    return first.days + towards_zero(Times.at(last.instants, first.zones).local - first.local, DAY)


def _by_month(days: Longs) -> Longs:
    """Count days as if each month had 32, so that a difference of 32 is a whole month."""
    return month_of(days) * 32 + days - first_day_of(month_of(days))
