"""Compute with dates, times and durations. Arguments have one kind each, and no nulls."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model import calendar
from pegneo.model.arrays import Longs
from pegneo.model.calendar import DAY, SECOND
from pegneo.values.kinds import (
    DATED,
    TEXT,
    TIMES,
    Kind,
    ValueProblem,
    Values,
    compound,
    fields_of,
    for_each_setting,
    integers,
    kind_of,
    narrowed,
    wrong_kind,
)

_TYPES = {Kind.LOCAL_MOMENT: calendar.LOCAL_MOMENT, Kind.MOMENT: calendar.MOMENT}
#: Each unit has its length in microseconds, and how many of it make the next.
_UNITS = {"hour": (3600 * SECOND, 24), "minute": (60 * SECOND, 60), "second": (SECOND, 60)}
_UNITS |= {"millisecond": (1000, 1000), "microsecond": (1, SECOND)}
_OF_DATES = {"year": pc.year, "quarter": pc.quarter, "month": pc.month, "day": pc.day, "week": pc.iso_week}
_OF_DATES |= {"weekyear": pc.iso_year, "ordinalday": pc.day_of_year}
_OF_DATES |= {"dayofweek": lambda dates: pc.day_of_week(dates, count_from_zero=False)}
#: Each unit has the part of a duration that it counts in (months, days or microseconds), and its size there.
_DURATION_UNITS = {"years": (0, 12), "quarters": (0, 3), "months": (0, 1), "weeks": (1, 7), "days": (1, 1)}
_DURATION_UNITS |= {f"{unit}s": (2, size) for unit, (size, _) in _UNITS.items()}
_DURATION = re.compile(
    r"P(?=.)(?:(?P<years>-?\d{1,6})Y)?(?:(?P<months>-?\d{1,6})M)?(?:(?P<weeks>-?\d{1,6})W)?(?:(?P<days>-?\d{1,7})D)?"
    r"(?:T(?=.)(?:(?P<hours>-?\d{1,8})H)?(?:(?P<minutes>-?\d{1,10})M)?(?:(?P<seconds>-?\d{1,12}(?:\.\d+)?)S)?)?"
)
_FIRST, _END = (np.datetime64(day, "us").astype(np.int64) for day in ("0001-01-01", "10000-01-01"))


def microseconds(values: Values) -> Longs:
    """Return the microseconds since 1970, or for a time of day since midnight."""
    if kind_of(values) == Kind.DATE:
        return np.asarray(values.cast(pa.int32())).astype(np.int64) * DAY
    return np.asarray(values.cast(pa.int64()))


def _from_microseconds(kind: Kind, micros: Longs) -> Values:
    if kind == Kind.CLOCK:
        return pa.array(micros % DAY, calendar.CLOCK)
    if ((micros < _FIRST) | (micros >= _END)).any():
        raise ValueProblem("A date must be in the years 1 to 9999")
    return (
        pa.array((micros // DAY).astype(np.int32), calendar.DATE)
        if kind == Kind.DATE
        else pa.array(micros, _TYPES[kind])
    )


def now(kind: Kind, count: int, seconds: float) -> Values:
    return _from_microseconds(kind, np.full(count, round(seconds * SECOND)))


def converted(kind: Kind, values: Values) -> Values:
    """Convert values to a kind of time, as date(), datetime() and the like do."""
    source_kind = kind_of(values)
    if source_kind == Kind.TEXT:
        encoded = values.dictionary_encode()
        texts = encoded.dictionary
        if kind != Kind.CLOCK:
            texts = pc.replace_substring_regex(texts, r"^(\d{4})(\d\d)(\d\d)", r"\1-\2-\3")
            texts = pc.replace_substring_regex(
                pc.replace_substring_regex(texts, r"^\d{4}$", r"\0-01"), r"^\d{4}-\d\d$", r"\0-01"
            )
        read = calendar.read_clocks(texts) if kind == Kind.CLOCK else calendar.read_moments(texts)
        if read.null_count:
            raise ValueProblem(f"{encoded.dictionary.filter(read.is_null())[0].as_py()!r} is not {kind} in ISO 8601")
        if kind != Kind.MOMENT and kind_of(read) == Kind.MOMENT:
            # The day, and the time, are those on the writer's clock.
            read = calendar.read_moments(pc.replace_substring_regex(texts, r"(:[\d.,]+)(?:Z| ?[+-][\d:]+)$", r"\1"))
        return converted(kind, read).take(encoded.indices)
    if source_kind == Kind.MAP:
        return _from_fields(kind, values)
    if source_kind not in (TIMES if kind == Kind.CLOCK else DATED):
        raise wrong_kind(f"A function that makes {kind}", values)
    return _from_microseconds(kind, microseconds(values))


def _whole_fields(values: Values, known: list[str]) -> dict[str, Longs]:
    fields = {}
    for key, column in fields_of(values).items():
        column = narrowed(column)
        if key.lower() not in known or kind_of(column) != Kind.INTEGER or column.null_count:
            raise ValueProblem(f"{key!r} is not supported here; give whole numbers for {', '.join(known)}")
        if (np.abs(np.asarray(column).astype(np.float64)) > (1e15 if "second" in key else 1e6)).any():
            raise ValueProblem(f"{key!r} is too large")
        fields[key.lower()] = np.asarray(column)
    return fields


def _from_fields(kind: Kind, values: Values) -> Values:
    of_date = [] if kind == Kind.CLOCK else ["year", "month", "day"]
    fields = _whole_fields(values, of_date if kind == Kind.DATE else [*of_date, *_UNITS])
    if of_date and "year" not in fields:
        raise ValueProblem("A date needs a year")
    days, exists = calendar.days_of(
        *(fields.get(unit, np.ones(len(values), np.int64)) for unit in ("year", "month", "day"))
    )
    micros = days * DAY
    for unit in _UNITS.keys() & fields:
        micros = micros + fields[unit] * _UNITS[unit][0]
        exists = exists & (fields[unit] >= 0) & (fields[unit] < _UNITS[unit][1])
    if not exists.all():
        raise ValueProblem(f"These fields don't make {kind}")
    return _from_microseconds(kind, micros)


def component(values: Values, name: str) -> Values:
    kind, key = kind_of(values), name.lower()
    if kind == Kind.DURATION and key in _DURATION_UNITS:
        part, size = _DURATION_UNITS[key]
        amounts = parts_of_durations(values)[part]
        return integers(amounts // size if key == "seconds" else np.sign(amounts) * (np.abs(amounts) // size))
    if kind in DATED and key in _OF_DATES:
        return _OF_DATES[key](_from_microseconds(Kind.DATE, microseconds(values)))
    if kind in TIMES and kind != Kind.DATE and key in _UNITS:
        return integers(microseconds(values) // _UNITS[key][0] % _UNITS[key][1])
    if kind == Kind.MOMENT and key in ("epochseconds", "epochmillis"):
        return integers(microseconds(values) // (SECOND if key == "epochseconds" else 1000))
    raise ValueProblem(f"{kind.capitalize()} has no field {name!r}")


def truncated(kind: Kind, units: Values, values: Values) -> Values:
    def to_unit(times: Values, unit: str) -> Values:
        if unit not in ("year", "quarter", "month", "week", "day", *_UNITS) or kind_of(times) not in DATED:
            raise ValueProblem("truncate() takes a unit, from 'year' to 'microsecond', and a date or datetime")
        local = _from_microseconds(Kind.LOCAL_MOMENT, microseconds(times))
        return converted(kind, pc.floor_temporal(local, unit=unit))

    return for_each_setting(to_unit, values, units)


def durations(months: Longs, days: Longs, micros: Longs) -> Values:
    return compound(Kind.DURATION, [integers(months), integers(days), integers(micros)])


def parts_of_durations(values: Values) -> tuple[Longs, Longs, Longs]:
    months, days, micros = map(np.asarray, values.flatten())
    return months, days, micros


def to_duration(values: Values) -> Values:
    parts = np.zeros((3, len(values)), np.int64)
    if kind_of(values) == Kind.MAP:
        for unit, amounts in _whole_fields(values, list(_DURATION_UNITS)).items():
            parts[_DURATION_UNITS[unit][0]] += amounts * _DURATION_UNITS[unit][1]
        return durations(*parts)
    if kind_of(values) != Kind.TEXT:
        raise wrong_kind("duration()", values)
    encoded = values.dictionary_encode()
    for row, text in enumerate(encoded.dictionary.to_pylist()):
        if not (match := _DURATION.fullmatch(text)):
            raise ValueProblem(f"{text!r} is not a duration such as 'P1Y2M3DT4H'")
        for unit, amount in match.groupdict("0").items():
            parts[_DURATION_UNITS[unit][0], row] += round(float(amount) * _DURATION_UNITS[unit][1])
    return durations(*parts[:, np.asarray(encoded.indices)])


def duration_texts(values: Values) -> Values:
    def text(months: int, days: int, micros: int) -> str:
        years, hours = int(months / 12), int(micros / _UNITS["hour"][0])
        micros -= hours * _UNITS["hour"][0]
        minutes = int(micros / _UNITS["minute"][0])
        seconds = f"{(micros - minutes * _UNITS['minute'][0]) / SECOND:.6f}".rstrip("0").rstrip(".")
        date, time = (
            "".join(f"{amount}{unit}" for amount, unit in amounts if str(amount) != "0")
            for amounts in (
                zip((years, months - 12 * years, days), "YMD", strict=True),
                zip((hours, minutes, seconds), "HMS", strict=True),
            )
        )
        return f"P{date}T{time}" if time else f"P{date or 'T0S'}"

    distinct, which = np.unique(np.stack(parts_of_durations(values), axis=1), axis=0, return_inverse=True)
    return pa.array([text(*parts) for parts in distinct.tolist()], TEXT).take(which.ravel())


def _months_later(micros: Longs, months: Longs) -> Longs:
    """Move to the same day of a later month, or to its last day if it is too short."""
    month = micros.astype("M8[us]").astype("M8[M]")
    first, target, following = (
        start.astype("M8[us]").astype(np.int64) for start in (month, month + months, month + months + 1)
    )
    return np.asarray(np.minimum(target + micros - first, following - DAY + micros % DAY))


def shifted(values: Values, by: Values, sign: int) -> Values:
    kind, (months, days, micros) = kind_of(values), (sign * part for part in parts_of_durations(by))
    if kind == Kind.DURATION:
        return durations(*(a + b for a, b in zip(parts_of_durations(values), (months, days, micros), strict=True)))
    if (np.abs(months) > 120_000).any() or (np.abs(days) > 4_000_000).any():
        raise ValueProblem("A date must be in the years 1 to 9999")
    if kind == Kind.DATE:
        micros = np.sign(micros) * (np.abs(micros) // DAY) * DAY
    return _from_microseconds(kind, _months_later(microseconds(values), months) + days * DAY + micros)


def between(units: str, start: Values, end: Values) -> Values:
    """Return the duration from `start` to `end` in `units`, which are some of m(onths), d(ays) and s(econds)."""
    if not (kind_of(start) in DATED and kind_of(end) in DATED) and {kind_of(start), kind_of(end)} != {Kind.CLOCK}:
        raise wrong_kind("duration.between()", start, end)
    first, last = microseconds(start), microseconds(end)
    months, days = np.zeros((2, len(first)), np.int64)
    if "m" in units:
        first_month, last_month = (micros.astype("M8[us]").astype("M8[M]") for micros in (first, last))
        into_first = first - first_month.astype("M8[us]").astype(np.int64)
        into_last = last - last_month.astype("M8[us]").astype(np.int64)
        months = (last_month - first_month).astype(np.int64)
        months = months - ((months > 0) & (into_last < into_first)) + ((months < 0) & (into_last > into_first))
    rest = last - _months_later(first, months)
    if "d" in units:
        days = np.sign(rest) * (np.abs(rest) // DAY)
    return durations(months, days, rest - days * DAY if "s" in units else np.zeros_like(rest))
