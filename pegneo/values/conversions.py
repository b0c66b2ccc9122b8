"""Convert values to numbers and booleans, as toInteger() and its kin do. Arguments have one kind each, and no nulls."""

import re
from collections.abc import Callable
from decimal import Decimal, InvalidOperation

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.values.arithmetic import TOO_LARGE, floats
from pegneo.values.kinds import (
    NUMBERS,
    TEXT,
    Kind,
    ValueProblem,
    Values,
    for_each_kind,
    is_true,
    kind_of,
    lengths_of,
    lists,
    wrong_kind,
)
from pegneo.values.text import WHITE_SPACE, mended_where

_DECIMAL = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_HEXADECIMAL = r"[+-]?0[xX]([0-9a-fA-F]+\.?[0-9a-fA-F]*|\.[0-9a-fA-F]+)[pP][+-]?\d+"
#: Java ignores these around a float.
_CONTROLS = "".join(map(chr, range(33)))


def to_float(values: Values) -> Values:
    if kind_of(values) in NUMBERS:
        return pa.array(floats(values))
    if kind_of(values) != Kind.TEXT:
        raise wrong_kind("toFloat()", values)
    texts = pc.replace_substring_regex(pc.utf8_trim(values, _CONTROLS), r"([\d.])[dDfF]$", r"\1")
    numbers = _where_matching(texts, f"{_DECIMAL}|[+-]?(NaN|Infinity)")
    numbers = pc.utf8_ltrim(numbers, "+").cast(pa.float64())
    return mended_where(pc.match_substring_regex(texts, f"^{_HEXADECIMAL}$"), texts, _hexadecimal, numbers)


def _hexadecimal(text: str) -> float:
    try:
        return float.fromhex(text)
    except OverflowError:
        return -np.inf if text[0] == "-" else np.inf


def _where_matching(texts: Values, pattern: str) -> Values:
    return pc.if_else(pc.match_substring_regex(texts, f"^(?:{pattern})$"), texts, None)


def to_integer(values: Values, null_if_large: bool = False) -> Values:
    def of_text(text: str) -> int | None:
        try:
            number = Decimal(text) if re.fullmatch(_DECIMAL, text) else None
        except InvalidOperation:  # Its exponent is beyond what Java reads, too.
            return None
        if number is not None and -(2**63) <= number < 2**63:
            return int(number)
        if number is not None and not null_if_large:
            raise ValueProblem(f"{text!r} is too large for an integer of 64 bits")
        return None

    kind = kind_of(values)
    if kind == Kind.TEXT:
        usual = pc.replace_substring_regex(_where_matching(values, r"-?\d{1,18}(\.\d*)?"), r"\..*", "")
        is_unusual = pc.and_(usual.is_null(), pc.match_substring_regex(values, r"^[+.\p{Nd}-][+.eE\p{Nd}-]*$"))
        return mended_where(is_unusual, values, of_text, usual.cast(pa.int64()))
    if kind in (Kind.INTEGER, Kind.BOOLEAN):
        return values.cast(pa.int64())
    if kind not in NUMBERS:
        raise wrong_kind("toInteger()", values)
    fits = ((numbers := floats(values)) >= -(2.0**63)) & (numbers < 2.0**63) & (kind != Kind.BIG)
    if not (null_if_large or fits.all()):
        raise ValueProblem("NaN has no integer" if np.isnan(numbers).any() else TOO_LARGE)
    return pa.array(np.where(fits, numbers, 0).astype(np.int64), mask=~fits)


def to_boolean(values: Values) -> Values:
    if kind_of(values) == Kind.TEXT:
        words = pc.utf8_lower(pc.utf8_trim(values, WHITE_SPACE))
        return pa.array(
            is_true(pc.equal(words, "true")), mask=~is_true(pc.is_in(words, pa.array(["true", "false"], TEXT)))
        )
    if kind_of(values) not in (Kind.BOOLEAN, Kind.INTEGER):
        raise wrong_kind("toBoolean()", values)
    return values.cast(pa.bool_())


def or_null(convert: Callable[[Values], Values], values: Values) -> Values:
    """The conversion may refuse only the values' kind as a whole."""
    try:
        return convert(values)
    except ValueProblem:
        return pa.nulls(len(values))


def each_item(convert: Callable[[Values], Values], values: Values) -> Values:
    return lists(lengths_of(values), for_each_kind(convert, values.flatten()))
