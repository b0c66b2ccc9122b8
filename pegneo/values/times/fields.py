"""Read the fields of a date or time, such as `.year`, and set them."""

from collections.abc import Callable, Mapping

import numpy as np

from pegneo.model.arrays import Longs
from pegneo.model.calendar import DAY, SECOND
from pegneo.model.zones import Zones
from pegneo.values.kinds import DATED, ZONED, Kind, ValueProblem, Values, integers, kind_of
from pegneo.values.times.local import (
    UNITS,
    Times,
    first_day_of,
    first_monday,
    in_month,
    monday_of,
    month_of,
    new_year,
    towards_zero,
    week_year_of,
    year_of,
)

#: The least and the greatest value of each field that can be set, in the order in which they are set.
DATE_RANGES = {"year": (1, 9999), "quarter": (1, 4), "month": (1, 12), "week": (1, 53), "ordinalday": (1, 366)}
DATE_RANGES |= {"dayofquarter": (1, 92), "dayofweek": (1, 7), "day": (1, 31)}
CLOCK_RANGES = {"hour": (0, 23), "minute": (0, 59), "second": (0, 59), "millisecond": (0, 999)}
CLOCK_RANGES |= {"microsecond": (0, 999_999), "nanosecond": (0, 999_999_999)}
#: The nanoseconds in each unit of a second.
FRACTIONS = {"millisecond": 1_000_000, "microsecond": 1000, "nanosecond": 1}

_OF_DAYS: dict[str, Callable[[Longs], Longs]] = {
    "year": year_of,
    "quarter": lambda days: month_of(days) % 12 // 3 + 1,
    "month": lambda days: month_of(days) % 12 + 1,
    "week": lambda days: (days - first_monday(week_year_of(days))) // 7 + 1,
    "weekyear": week_year_of,
    "day": lambda days: days - first_day_of(month_of(days)) + 1,
    "ordinalday": lambda days: days - new_year(year_of(days)) + 1,
    "dayofquarter": lambda days: days - first_day_of(month_of(days) // 3 * 3) + 1,
    "dayofweek": lambda days: days - monday_of(days) + 1,
}
_OF_DAYS |= {"quarterday": _OF_DAYS["dayofquarter"], "weekday": _OF_DAYS["dayofweek"]}


def field(values: Values, name: str) -> Values:
    kind, key, times = kind_of(values), name.lower(), Times.of(values)
    if kind in DATED and key in _OF_DAYS:
        return integers(_OF_DAYS[key](times.days))
    if kind != Kind.DATE and key in CLOCK_RANGES:
        return integers(_of_clock(times.local, key))
    if kind in ZONED and key in ("timezone", "offset"):
        return (times.zones if key == "timezone" else Zones.of_offsets(times.offsets)).to_arrow()
    if kind in ZONED and key in ("offsetminutes", "offsetseconds"):
        return integers(np.trunc(times.offsets / UNITS[key.removeprefix("offset")[:-1]]))
    if kind == Kind.MOMENT and key in ("epochseconds", "epochmillis"):
        return integers(towards_zero(times.instants // 1000, 1000 if key == "epochseconds" else 1))
    raise ValueProblem(f"{kind.capitalize()} has no field {name!r}")


def _of_clock(local: Longs, key: str) -> Longs:
    if key in FRACTIONS:
        return local % SECOND * 1000 // FRACTIONS[key]
    return local // UNITS[key] % (CLOCK_RANGES[key][1] + 1)


def with_date_fields(days: Longs, fields: Mapping[str, Longs]) -> Longs:
    """Set some fields of dates, and keep the others as far as they can be kept. Beside `week`, a year is of weeks."""
    for key in filter(fields.__contains__, DATE_RANGES):
        wanted, change = fields[key], fields[key] - _OF_DAYS[key](days)
        if key == "year" and "week" in fields:
            moved = first_monday(wanted) + days - first_monday(week_year_of(days))
            days = moved - 7 * (moved >= first_monday(wanted + 1))
        elif months := {"year": 12, "quarter": 3, "month": 1}.get(key):
            days = in_month(days, month_of(days) + months * change)
        else:
            days = days + change * (7 if key == "week" else 1)
            if key in ("day", "ordinalday") and len(wrong := wanted[_OF_DAYS[key](days) != wanted]):
                raise ValueProblem(f"This {'month' if key == 'day' else 'year'} has no day {wrong[0]}")
    return days


def with_clock_fields(local: Longs, fields: Mapping[str, Longs]) -> Longs:
    """Set some fields of times, and return the microseconds since midnight. The parts of a second are set as one."""
    for key in fields.keys() & {"hour", "minute", "second"}:
        local = local + (fields[key] - _of_clock(local, key)) * UNITS[key]
    if parts := [fields[key] * size for key, size in FRACTIONS.items() if key in fields]:
        if ((fraction := np.sum(parts, axis=0) // 1000) >= SECOND).any():
            raise ValueProblem("The parts of a second must add up to less than one")
        local = local - local % SECOND + fraction
    return local % DAY
