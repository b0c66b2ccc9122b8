"""Compute the operators + - * / % ^ and the functions on numbers. Arguments have one kind each, and no nulls."""

from collections.abc import Callable
from decimal import ROUND_HALF_UP, Context, Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import Floats
from pegneo.values import sequences, times
from pegneo.values.kinds import (
    NUMBERS,
    TIMES,
    Kind,
    ValueProblem,
    Values,
    integers,
    kind_of,
    split,
    wrong_kind,
)
from pegneo.values.text import joined, to_text

_ON_INTEGERS = {"+": pc.add_checked, "-": pc.subtract_checked, "*": pc.multiply_checked, "/": pc.divide_checked}
_ON_FLOATS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "%": np.fmod, "^": np.power}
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
    if kinds == (Kind.INTEGER, Kind.INTEGER) and operator != "^":
        if operator in "/%" and not np.asarray(right).all():
            raise ValueProblem("Division by zero")
        if operator == "%":
            return integers(np.fmod(np.asarray(left), np.abs(np.asarray(right))))
        return _checked(_ON_INTEGERS[operator], left, right)
    if kinds[0] in NUMBERS and kinds[1] in NUMBERS:
        with np.errstate(all="ignore"):
            return pa.array(_ON_FLOATS[operator](floats(left), floats(right)))
    if operator == "+" and Kind.LIST in kinds:
        return sequences.appended(left, right)
    if operator == "+" and Kind.TEXT in kinds and all(kind in _JOIN_TEXT for kind in kinds):
        return joined(to_text(left), to_text(right))
    if operator in "+-" and kinds[1] == Kind.DURATION and kinds[0] in (*TIMES, Kind.DURATION):
        return times.shifted(left, right, 1 if operator == "+" else -1)
    if operator == "+" and kinds[0] == Kind.DURATION and kinds[1] in TIMES:
        return times.shifted(right, left, 1)
    raise wrong_kind(operator, left, right)


def _checked(function: Callable[..., Values], *arguments: Values) -> Values:
    try:
        return function(*arguments)
    except pa.ArrowInvalid:
        raise ValueProblem("The result is too large for an integer of 64 bits") from None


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


def rounded(values: Values, digits: Values | None = None) -> Values:
    """Round to the nearest value. A tie goes up, but with digits it goes away from 0, judged by the decimal form."""
    numbers = floats(values)
    places = np.zeros(len(numbers), np.int64) if digits is None else np.asarray(digits)
    if (places < 0).any():
        raise ValueProblem("round() can't take a negative number of digits")
    with np.errstate(all="ignore"):
        scale = 10.0 ** np.minimum(places, 300)
        scaled = numbers * scale
        rest = scaled - np.floor(scaled)
        result = np.where(np.abs(scaled) < 2.0**52, (np.floor(scaled) + (rest >= 0.5)) / scale, numbers)
    for row in np.flatnonzero((places > 0) & (np.abs(rest - 0.5) < 1e-6)).tolist():
        step = Decimal(1).scaleb(-int(places[row]))
        result[row] = float(Decimal(repr(float(numbers[row]))).quantize(step, ROUND_HALF_UP, Context(prec=400)))
    return pa.array(result)
