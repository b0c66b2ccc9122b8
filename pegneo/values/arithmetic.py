"""Compute the operators + - * / % ^ || and the functions on numbers. Arguments have one kind each, and no nulls."""

import math
from collections.abc import Callable
from decimal import Context, Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import Floats
from pegneo.values import sequences
from pegneo.values.kinds import (
    NUMBERS,
    TIMES,
    ArithmeticProblem,
    Kind,
    ValueProblem,
    Values,
    for_each_setting,
    integers,
    kind_of,
    split,
    wrong_kind,
)
from pegneo.values.text import joined, to_text
from pegneo.values.times import durations, spans

_ON_INTEGERS = {"+": pc.add_checked, "-": pc.subtract_checked, "*": pc.multiply_checked, "/": pc.divide_checked}
_ON_FLOATS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "%": np.fmod,
}
# In Java, 1 to an infinite or unknown power is unknown.
_ON_FLOATS |= {"^": lambda base, power: np.where(np.isfinite(power) | (np.abs(base) != 1), base**power, np.nan)}
TOO_LARGE = "The result is too large for an integer of 64 bits"
_MODES = ("UP", "DOWN", "CEILING", "FLOOR", "HALF_UP", "HALF_DOWN", "HALF_EVEN", "UNNECESSARY")
#: No float has more digits than this, before or after its point.
_MOST_DIGITS = 350
_JOIN_TEXT = (*NUMBERS, *TIMES, Kind.TEXT, Kind.BOOLEAN, Kind.DURATION)


def floats(values: Values) -> Floats:
    return np.asarray(values.cast(pa.float64(), safe=False))


def floats_or_nan(values: Values) -> Floats:
    """Convert values of any kinds to floats, with NaN for those that are not numbers."""
    numbers = np.full(len(values), np.nan)
    for rows, part in split(values):
        if kind_of(part) in NUMBERS:
            numbers[rows] = floats(part)
    return numbers


def calculate(operator: str, left: Values, right: Values) -> Values:
    kinds = kind_of(left), kind_of(right)
    if kinds == (Kind.INTEGER, Kind.INTEGER) and operator not in ("^", "||"):
        if operator in "/%" and not np.asarray(right).all():
            raise ArithmeticProblem("Division by zero")
        if operator == "%":
            return integers(np.fmod(np.asarray(left), np.abs(np.asarray(right))))
        return _checked(_ON_INTEGERS[operator], left, right)
    if kinds[0] in NUMBERS and kinds[1] in NUMBERS and operator != "||":
        with np.errstate(all="ignore"):
            return pa.array(_ON_FLOATS[operator](floats(left), floats(right)))
    if operator == "+" and Kind.LIST in kinds:
        return sequences.appended(left, right)
    if operator == "+" and Kind.TEXT in kinds and all(kind in _JOIN_TEXT for kind in kinds):
        return joined(to_text(left), to_text(right))
    if operator == "||" and kinds[0] == kinds[1] and kinds[0] in (Kind.TEXT, Kind.LIST):
        return calculate("+", left, right)
    if kinds[1] == Kind.DURATION and operator in ("+", "-") and kinds[0] in (*TIMES, Kind.DURATION):
        move = durations.added if kinds[0] == Kind.DURATION else spans.shifted
        return move(left, right, 1 if operator == "+" else -1)
    if kinds[0] == Kind.DURATION and operator in ("*", "/") and kinds[1] in NUMBERS:
        return durations.scaled(operator, left, right)
    if (operator == "+" and kinds[0] == Kind.DURATION and kinds[1] in TIMES) or (
        operator == "*" and kinds[0] in NUMBERS and kinds[1] == Kind.DURATION
    ):
        return calculate(operator, right, left)
    raise wrong_kind(operator, left, right)


def _checked(function: Callable[..., Values], *arguments: Values) -> Values:
    try:
        return function(*arguments)
    except pa.ArrowInvalid:
        raise ArithmeticProblem(TOO_LARGE) from None


def negated(values: Values) -> Values:
    return _checked(pc.negate_checked, values)


def absolute(values: Values) -> Values:
    return _checked(pc.abs_checked, values)


def sign(values: Values) -> Values:
    return integers(np.sign(np.nan_to_num(floats(values))))


def on_floats(function: Callable[..., Floats]) -> Callable[..., Values]:
    def applied(*arguments: Values) -> Values:
        with np.errstate(all="ignore"):
            return pa.array(function(*map(floats, arguments)))

    return applied


def rounded(values: Values, digits: Values | None = None, modes: Values | None = None) -> Values:
    """Round by the decimal form. Without a mode a tie goes up, but with digits it goes away from 0."""
    numbers = floats(values)
    places = np.zeros(len(numbers)) if digits is None else np.trunc(np.nan_to_num(floats(digits)))
    if (places < 0).any():
        raise ValueProblem("round() can't take a negative number of digits")
    places = np.minimum(places, _MOST_DIGITS)
    if modes is not None:
        return for_each_setting(_rounded_in_mode, pa.array(numbers), integers(places), modes)
    with np.errstate(all="ignore"):
        scaled = numbers * (scale := 10.0**places)
        rest = scaled - np.floor(scaled)
        result = np.where(np.abs(scaled) < 2.0**52, (np.floor(scaled) + (rest >= 0.5)) / scale, numbers)
        # Near a tie, or where the scale is inexact, floats may decide wrongly.
        is_close = (np.abs(rest - 0.5) < 1e-6 + 1e-15 * np.abs(scaled)) | (places > 22)
    for row in np.flatnonzero((places > 0) & is_close).tolist():
        result[row] = _decimal_rounded(float(numbers[row]), int(places[row]), "HALF_UP")
    return pa.array(result)


def _rounded_in_mode(numbers: Values, places: int, mode: str) -> Values:
    if mode not in _MODES:
        raise ValueProblem(f"{mode!r} is not a mode of rounding. There are: {', '.join(_MODES)}")
    encoded = numbers.dictionary_encode()
    results = [_decimal_rounded(number, places, mode) for number in encoded.dictionary.to_pylist()]
    return pa.array(results).take(encoded.indices)


def _decimal_rounded(number: float, places: int, mode: str) -> float:
    if not math.isfinite(number):
        return number
    exact, rounding = Decimal(repr(number)), f"ROUND_{mode.replace('UNNECESSARY', 'DOWN')}"
    result = exact.quantize(Decimal(1).scaleb(-places), rounding, Context(prec=2 * _MOST_DIGITS))
    if mode == "UNNECESSARY" and result != exact:
        raise ValueProblem(f"{number} has more than {places} digits, so rounding is necessary")
    return float(result) + 0.0
