"""Make dates and times: from text, from a map of fields, from other times, and by truncation."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pyarrow as pa

from pegneo.model import calendar
from pegneo.model.arrays import Longs
from pegneo.model.calendar import DAY, SECOND
from pegneo.model.zones import UTC, Zones
from pegneo.values.kinds import (
    DATED,
    TIMES,
    ZONED,
    Kind,
    ValueProblem,
    Values,
    fields_of,
    for_each_kind,
    for_each_setting,
    integers,
    kind_of,
    narrowed,
    wrong_kind,
)
from pegneo.values.statement import Statement
from pegneo.values.times.fields import CLOCK_RANGES, DATE_RANGES, FRACTIONS, with_clock_fields, with_date_fields
from pegneo.values.times.local import (
    UNITS,
    Times,
    first_day_of,
    first_monday,
    monday_of,
    month_of,
    new_year,
    week_year_of,
    year_of,
)
from pegneo.values.times.parsing import parsed

#: The microseconds in the unit of each field that counts from 1970.
_EPOCHS = {"epochseconds": SECOND, "epochmillis": 1000}
#: A field of the first kind of date makes no sense beside one of another.
_WAYS_TO_DATE = ({"month", "day"}, {"week", "dayofweek"}, {"quarter", "dayofquarter"}, {"ordinalday"})
_RANGES = DATE_RANGES | CLOCK_RANGES | {key: (-(10**18) // size, 10**18 // size) for key, size in _EPOCHS.items()}
_OF_DATES, _OF_CLOCKS = ("date", *DATE_RANGES), ("time", *CLOCK_RANGES)
#: The keys that a map may have for each kind, besides `timezone`.
_KEYS = {
    Kind.DATE: _OF_DATES,
    Kind.CLOCK: _OF_CLOCKS,
    Kind.ZONED_CLOCK: _OF_CLOCKS,
    Kind.LOCAL_MOMENT: ("datetime", *_OF_DATES, *_OF_CLOCKS),
    Kind.MOMENT: ("datetime", *_OF_DATES, *_OF_CLOCKS, *_EPOCHS),
}
_YEARS = {"millennium": 1000, "century": 100, "decade": 10, "year": 1}
_TRUNCATIONS = (*_YEARS, "weekYear", "quarter", "month", "week", "day", *UNITS)


def now(kind: Kind, statement: Statement, zones: Values) -> Values:
    return Times.at(np.full(len(zones), statement.now), _zones(zones)).as_kind(kind)


def constructed(kind: Kind, statement: Statement, values: Values) -> Values:
    """Do what date(), datetime() and the like do with an argument."""
    if kind_of(values) == Kind.TEXT:
        return parsed(kind, statement, values)
    if kind_of(values) != Kind.MAP:
        return converted(kind, values)
    fields = _by_key(kind, values)
    if list(fields) == ["timezone"]:
        return for_each_kind(partial(now, kind, statement), fields["timezone"])
    if not fields or (kind in DATED and fields.keys().isdisjoint({"year", "date", "datetime", *_EPOCHS})):
        raise ValueProblem(f"{kind.capitalize()} needs {'a year' if kind in DATED else 'an hour'}")
    return _from_fields(kind, statement, fields)


def converted(kind: Kind, values: Values) -> Values:
    return values if kind_of(values) == kind else _times_for(kind, values).as_kind(kind)


def from_epoch(statement: Statement, seconds: Values, nanoseconds: Values) -> Values:
    return _from_fields(Kind.MOMENT, statement, {"epochseconds": seconds, "nanosecond": nanoseconds})


def from_epoch_millis(statement: Statement, milliseconds: Values) -> Values:
    return _from_fields(Kind.MOMENT, statement, {"epochmillis": milliseconds})


def truncated(kind: Kind, statement: Statement, units: Values, values: Values, changes: Values) -> Values:
    """Go back to the start of a unit, and then set the fields in `changes`. A `timezone` there moves no clock."""
    known = _TRUNCATIONS if kind in DATED or kind_of(values) in DATED else ("day", *UNITS)

    def to_unit(rows: Values, unit: str) -> Values:
        if unit not in known:
            raise ValueProblem(f"{unit!r} is not a unit to truncate {kind} to. There are: {', '.join(known)}")
        times, fields = _times_for(kind, values.take(rows)), _by_key(kind, changes.take(rows))
        if sources := fields.keys() - _RANGES.keys() - {"timezone"} | fields.keys() & _EPOCHS:
            raise ValueProblem(f"truncate() takes its time as an argument, not as the field {min(sources)!r}")
        zones = Zones.of_offsets(times.offsets) if kind == Kind.ZONED_CLOCK else times.zones
        if "timezone" in fields and kind in ZONED:
            zones = _zones(fields.pop("timezone"))
            zones = zones if kind == Kind.MOMENT else _current_offsets(zones, statement)
        start = Times.showing(_start_of(unit, times.local), zones)
        if finer := {key for key in fields.keys() & FRACTIONS if FRACTIONS[key] < FRACTIONS.get(unit, 0)}:
            # The finer parts of a second are added to what the truncation kept, unless that is set too.
            if fields.keys() & FRACTIONS.keys() - finer:
                fields = {key: column for key, column in fields.items() if key not in finer}
            else:
                fields[unit] = integers(start.local % SECOND // UNITS[unit])
        base = "date" if kind == Kind.DATE else "datetime" if kind in DATED else "time"
        return _from_fields(kind, statement, fields | {base: start.as_kind(kind)}) if fields else start.as_kind(kind)

    return for_each_setting(to_unit, integers(np.arange(len(values))), units)


def _start_of(unit: str, local: Longs) -> Longs:
    days = local // DAY
    if unit in UNITS:
        return local - local % UNITS[unit]
    if unit in _YEARS:
        days = new_year(year_of(days) // _YEARS[unit] * _YEARS[unit])
    elif unit in ("quarter", "month"):
        days = first_day_of(month_of(days) // 3 * 3 if unit == "quarter" else month_of(days))
    elif unit != "day":
        days = monday_of(days) if unit == "week" else first_monday(week_year_of(days))
    return days * DAY


def _times_for(kind: Kind, values: Values) -> Times:
    if kind_of(values) not in (DATED if kind in DATED else TIMES):
        raise wrong_kind(f"A function that makes {kind}", values)
    return Times.of(values)


def _zones(names: Values) -> Zones:
    if kind_of(names := narrowed(names)) != Kind.TEXT or names.null_count:
        raise ValueProblem("A time zone must be text, such as 'Europe/Berlin' or '-05:00'")
    zones, exists = calendar.read_zones(names)
    if not (exists := exists & (np.asarray(names) != "")).all():
        raise ValueProblem(f"{names[int(np.argmin(exists))].as_py()!r} is not a time zone")
    return zones


def _current_offsets(zones: Zones, statement: Statement) -> Zones:
    """A time of day has no date by which to choose among a zone's offsets, so it takes today's."""
    return Zones.of_offsets(zones.offsets_at(np.full(len(zones.codes), statement.now)))


def _by_key(kind: Kind, values: Values) -> dict[str, Values]:
    for key in (fields := fields_of(values)):
        if key.lower() not in (*_KEYS[kind], "timezone"):
            raise ValueProblem(f"{kind.capitalize()} has no field {key!r} to set. It has: {', '.join(_KEYS[kind])}")
    return {key.lower(): column for key, column in fields.items()}


def _from_fields(kind: Kind, statement: Statement, fields: Mapping[str, Values]) -> Values:
    if sum(not way.isdisjoint(fields) for way in _WAYS_TO_DATE) > 1:
        raise ValueProblem("A date goes by its month, its week, its quarter or its ordinal day, and not by two of them")
    sources = [key for key in ("datetime", *_EPOCHS) if key in fields]
    if len(sources) + bool(fields.keys() & {"date", "time"}) > 1:
        raise ValueProblem(f"{sources[0]!r} gives both a date and a time, so no other field may give one")
    for day, period in (("dayofweek", "week"), ("dayofquarter", "quarter")):
        if day in fields and not (sources or fields.keys() & {period, "date"}):
            raise ValueProblem(f"A day of a {period} needs its {period}")
    if "timezone" in fields and kind not in ZONED:
        raise ValueProblem(f"{kind.capitalize()} has no time zone")
    # Like a null time, a null count from 1970 gives null. Any other null number stands for its field's first value.
    columns = {key: _or_first(key, column) for key, column in fields.items()}
    return for_each_kind(
        lambda *parts: _assembled(kind, statement, dict(zip(columns, parts, strict=True))), *columns.values()
    )


def _or_first(key: str, values: Values) -> Values:
    if key not in _RANGES or key in ("year", *_EPOCHS) or not values.null_count:
        return values
    values = narrowed(values)
    return (
        values.cast(pa.int64()).fill_null(_RANGES[key][0]) if kind_of(values) in (Kind.NULL, Kind.INTEGER) else values
    )


def _whole(key: str, values: Values) -> Longs:
    least, most = _RANGES[key]
    if (
        kind_of(values) != Kind.INTEGER
        or not ((numbers := np.asarray(values)) >= least).all()
        or (numbers > most).any()
    ):
        raise ValueProblem(f"{key!r} must be a whole number from {least:,} to {most:,}")
    return numbers


def _assembled(kind: Kind, statement: Statement, fields: Mapping[str, Values]) -> Values:
    numbers = {key: _whole(key, column) for key, column in fields.items() if key in _RANGES}
    count, clock = len(next(iter(fields.values()))), fields.get("datetime", fields.get("time"))
    zones = _zones(fields["timezone"]) if "timezone" in fields else None
    if zones and kind == Kind.ZONED_CLOCK:
        zones = _current_offsets(zones, statement)
    # The fields are set in the zone of the time that is taken over, if it has one. Only then does `timezone` apply.
    own_zones, local = zones or Zones.repeated(UTC, count), np.zeros(count, np.int64)
    if clock is not None:
        source = _times_for(kind if "datetime" in fields else Kind.CLOCK, clock)
        local = source.local if "datetime" in fields else source.local % DAY
        if kind in ZONED and kind_of(clock) in ZONED:
            own_zones = source.zones if kind == Kind.MOMENT else Zones.of_offsets(source.offsets)
    if "date" in fields:
        local = local + _times_for(Kind.DATE, fields["date"]).days * DAY
    elif "week" in fields and fields.keys().isdisjoint({"datetime", *_EPOCHS}):
        local = local + first_monday(np.full(count, 1970)) * DAY
    times = Times.showing(local, own_zones)
    for key in numbers.keys() & _EPOCHS:
        times = Times.at(numbers[key] * _EPOCHS[key], own_zones)
    statement.note_nanoseconds(numbers.get("nanosecond"))
    if numbers.keys() - _EPOCHS:
        times = times.moved_to(with_date_fields(times.days, numbers) * DAY + with_clock_fields(times.local, numbers))
    return (Times.at(times.instants, zones) if zones else times).as_kind(kind)
