"""Make durations, read their fields, and compute with them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import Array, Floats, Longs
from pegneo.model.calendar import AVERAGE_MONTH, DAY, SECOND, durations, is_given, parts_of_durations
from pegneo.values.kinds import (
    NUMBERS,
    ArithmeticProblem,
    Kind,
    ValueProblem,
    Values,
    fields_of,
    for_each_kind,
    integers,
    kind_of,
)
from pegneo.values.statement import Statement
from pegneo.values.times.local import UNITS, towards_zero

#: Each unit has the part of a duration that it counts in (months, days or microseconds), and its size there.
_UNITS = {"years": (0, 12), "quarters": (0, 3), "months": (0, 1), "weeks": (1, 7), "days": (1, 1)}
_UNITS |= {f"{unit}s": (2, size) for unit, size in UNITS.items()}
#: Each of these fields is what remains of a unit, once so many of it have made the next.
_REMAINDERS = {"quartersofyear": 4, "monthsofquarter": 3, "monthsofyear": 12, "daysofweek": 7, "minutesofhour": 60}
_REMAINDERS |= {"secondsofminute": 60}
_OF_SECOND = {"millisecondsofsecond": 1_000_000, "microsecondsofsecond": 1000, "nanosecondsofsecond": 1}
_AMOUNT = r"(?:(?P<{}>[+-]?\d{{1,18}}(?:[.,]\d+)?){})?"
_ISO = "(?i)^(?P<sign>[+-]?)P{}(?:T{})?$".format(
    *(
        "".join(_AMOUNT.format(unit, unit[0]) for unit in units)
        for units in (("years", "months", "weeks", "days"), ("hours", "minutes", "seconds"))
    )
)
#: The forms that look like a date and a time, each with its translation into the other form.
_AS_DATES = {
    r"(?i)P(\d{4})-?(0\d|1[0-2])-?([0-2]\d|3[01])(T|$)": r"P\1Y\2M\3D\4",
    r"(?i)T([01]\d|2[0-4]):?([0-5]\d)$": r"T\1H\2M",
    r"(?i)T([01]\d|2[0-4]):?([0-5]\d):?((?:[0-5]\d|60)(?:[.,]\d+)?)$": r"T\1H\2M\3S",
}
_TOO_LONG = "This duration is too long. Its hours, minutes and seconds may come to 292,000 years at most"


def constructed(statement: Statement, values: Values) -> Values:
    if kind_of(values) == Kind.TEXT:
        encoded = values.dictionary_encode()
        return _parsed(statement, encoded.dictionary).take(encoded.indices)
    fields = {key.lower(): column for key, column in fields_of(values).items()}

    def of_kinds(maps: Values, *columns: Values) -> Values:
        for key, column in zip(fields, columns, strict=True):
            if key not in (*_UNITS, "nanoseconds") or kind_of(column) not in NUMBERS:
                raise ValueProblem(f"{key!r} is not supported here; give numbers for {', '.join(_UNITS)}")
        exact = (column.cast(pa.float64()) if kind_of(column) == Kind.BIG else column for column in columns)
        return _summed(statement, list(zip(fields, map(np.asarray, exact), strict=True)), len(maps))

    return for_each_kind(of_kinds, values, *fields.values())


def _parsed(statement: Statement, texts: Values) -> Values:
    standard = texts
    for pattern, replacement in _AS_DATES.items():
        standard = pc.replace_substring_regex(standard, pattern, replacement)
    fields = pc.extract_regex(standard, _ISO)
    is_valid = pc.and_(fields.is_valid(), pc.invert(pc.match_substring_regex(standard, "(?i)[PT]$")))
    if (bad := pc.index(is_valid, False).as_py()) >= 0:
        raise ValueProblem(f"{texts[bad].as_py()!r} is not a duration such as 'P1Y2M3DT4H'")
    sign, amounts = np.where(np.asarray(pc.equal(fields.field("sign"), "-")), -1, 1), []
    for unit in (field.name for field in fields.type if field.name in _UNITS and is_given(fields, field.name).any()):
        # The whole part and the fraction are read apart, so that neither loses digits.
        parts = pc.extract_regex(fields.field(unit), r"^\+?(?P<sign>-?)(?P<whole>\d*)[.,]?(?P<fraction>\d*)$")
        signs = sign * np.where(is_given(parts, "sign"), -1, 1)
        whole = pc.utf8_lpad(parts.field("whole"), 1, "0").cast(pa.int64())
        fraction = pc.utf8_replace_slice(parts.field("fraction"), 0, 0, "0.").cast(pa.float64())
        amounts += [(unit, signs * np.asarray(whole)), (unit, signs * np.asarray(fraction))]
    return _summed(statement, amounts, len(texts))


def _summed(statement: Statement, amounts: list[tuple[str, Array]], count: int) -> Values:
    """Add up amounts of some units. Whole numbers stay exact."""
    whole, rest = [np.zeros(count, np.int64)] * 3, [np.zeros(count)] * 3
    for unit, amount in amounts:
        if unit == "nanoseconds":
            statement.note_nanoseconds(amount)
            unit, amount = "microseconds", amount // 1000
        part, size = _UNITS[unit]
        if amount.dtype.kind == "f":
            rest[part] = rest[part] + amount * size
            if unit == "seconds":
                statement.note_nanoseconds(np.rint(np.nan_to_num(amount, posinf=0, neginf=0) % 1 * 1e9))
        else:
            whole[part] = _checked(pc.add_checked, whole[part], _checked(pc.multiply_checked, amount, size))
    return _carried(whole, rest)


def _carried(whole: list[Longs], rest: list[Floats]) -> Values:
    """Make durations from two summands for each part. A fraction of a month becomes days, and that of a day time."""
    parts, carry = [], np.zeros(len(rest[0]))
    for exact, inexact, size in zip(whole, rest, (AVERAGE_MONTH / DAY, DAY, None), strict=True):
        if not (np.abs(amount := inexact + carry) < 2.0**63).all():
            raise ValueProblem(_TOO_LONG if np.isfinite(amount).all() else "A duration must be finite")
        # Below a microsecond a duration is cut, though not for the sake of a float's rounding error.
        taken = (
            np.floor(amount + 0.05) if size is None else np.where(exact + amount < 0, np.ceil(amount), np.floor(amount))
        )
        parts.append(_checked(pc.add_checked, exact, taken.astype(np.int64)))
        carry = (amount - taken) * (size or 0)
    return durations(parts[0], parts[1], parts[2])


def _checked(function: Callable[..., Values], left: Any, right: Any) -> Longs:
    try:
        return np.asarray(function(left, right))
    except pa.ArrowInvalid:
        raise ValueProblem(_TOO_LONG) from None


def added(left: Values, right: Values, sign: int) -> Values:
    function, pairs = (
        pc.add_checked if sign > 0 else pc.subtract_checked,
        zip(left.flatten(), right.flatten(), strict=True),
    )
    months, days, microseconds = (_checked(function, *pair) for pair in pairs)
    return durations(months, days, microseconds)


def scaled(operator: str, values: Values, numbers: Values) -> Values:
    """Multiply or divide."""
    parts, nothing = parts_of_durations(values), np.zeros(len(values), np.int64)
    if operator == "*" and kind_of(numbers) == Kind.INTEGER:
        months, days, microseconds = (_checked(pc.multiply_checked, part, numbers) for part in parts)
        return durations(months, days, microseconds)
    factors = np.asarray(numbers.cast(pa.float64(), safe=False))
    if operator == "/" and not factors.all():
        raise ArithmeticProblem("Division by zero")
    with np.errstate(all="ignore"):
        return _carried([nothing] * 3, [part * factors if operator == "*" else part / factors for part in parts])


def field(values: Values, name: str) -> Values:
    return integers(_field(parts_of_durations(values), name.lower(), name))


def _field(parts: tuple[Longs, Longs, Longs], key: str, name: str) -> Longs:
    """Seconds and their fractions are rounded down, and larger units are then rounded towards 0."""
    if key in _REMAINDERS:
        return np.fmod(_field(parts, key.partition("of")[0], name), _REMAINDERS[key])
    if key in _OF_SECOND:
        return parts[2] % SECOND * 1000 // _OF_SECOND[key]
    if key == "nanoseconds":
        return _checked(pc.multiply_checked, parts[2], 1000)
    if key not in _UNITS:
        raise ValueProblem(f"A duration has no field {name!r}")
    part, size = _UNITS[key]
    if part < 2:
        return towards_zero(parts[part], size)
    return parts[2] // size if size <= SECOND else towards_zero(parts[2] // SECOND, size // SECOND)
