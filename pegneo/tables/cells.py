"""Turn a column of any type into text, names or probabilities."""

import datetime
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import Flags
from pegneo.tables.grid import Column

#: Spreadsheets keep 15 digits of a number, and a double little more.
EXACT_BELOW = 10**15
_EXACT_BELOW = {16: 2**11, 32: 2**24, 64: EXACT_BELOW}
_PADDING = " \t\r\n\u00a0\u200b\u202f\u3000\ufeff"
_NUMBER = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"


class Unusable(str):
    """This string is the text of a spreadsheet cell that holds an error, such as `#REF!`."""


class Parsed(NamedTuple):
    values: pa.ChunkedArray
    #: A flag for each cell that can't be parsed. Its entry in `values` is a placeholder.
    wrong: Flags


def trim(texts: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.utf8_trim(texts, _PADDING)


def as_text(column: Column) -> pa.ChunkedArray:
    if not isinstance(column, list):
        if not isinstance(column.type, pa.BaseExtensionType):
            with suppress(pa.ArrowException):
                return column.cast(pa.large_string())
        column = column.to_pylist()
    return pa.chunked_array([[text_of(value) for value in column]], pa.large_string())


def as_names(column: Column) -> Parsed:
    """Parse a column of ids, labels or types. A number is accepted only if all its digits are exact."""
    column = decoded(column)
    if not isinstance(column, list):
        if pa.types.is_floating(column.type):
            numbers = np.asarray(column.cast(pa.float64()))
            exact = (numbers == np.floor(numbers)) & (np.abs(numbers) < _EXACT_BELOW[column.type.bit_width])
            digits = as_text(pa.chunked_array([np.where(exact, numbers, 0).astype(np.int64)]))
            wrong = ~exact & ~np.isnan(numbers)
            return Parsed(pc.if_else(exact, digits, pc.if_else(wrong, as_text(column), None)), wrong)
        if not (pa.types.is_nested(column.type) or pa.types.is_temporal(column.type)):
            return Parsed(as_text(column), np.zeros(len(column), np.bool_))
        column = column.to_pylist()
    values = [_integer_if_exact(value) for value in column]
    return Parsed(as_text(values), np.array([not _is_name(value) for value in values], np.bool_))


def names_of(column: Column) -> pa.ChunkedArray:
    """Return the column's names without padding, and with null for a blank cell."""
    names = trim(as_names(column).values)
    return pc.if_else(pc.equal(names, ""), None, names)


def share_in(column: Column, known: pa.ChunkedArray) -> float:
    """Return the share of the column's distinct names that are among `known`."""
    names = names_of(column).unique().drop_null()
    return len(known.filter(pc.is_in(known, names)).unique()) / max(1, len(names))


def share_like(column: Column, pattern: str) -> float:
    """Return the share of the column's non-blank cells that match `pattern`."""
    return float(pc.mean(pc.match_substring_regex(names_of(column), pattern)).as_py() or 0)


def as_numbers(column: Column, percent: bool = False) -> Parsed:
    """Parse doubles, null where blank. Text may have a decimal comma or a percent sign; `percent` implies the sign."""
    column = decoded(column)
    none_wrong = np.zeros(len(column), np.bool_)
    if not isinstance(column, list) and pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column.cast(pa.float64())), None, column)
        if column.type == pa.float64() and not percent:
            return Parsed(column, none_wrong)
    # Other numbers go through their text, so that a single-precision 0.1 is 0.1.
    texts = as_text(column)
    if not percent:
        with suppress(pa.ArrowInvalid):
            return Parsed(texts.cast(pa.float64()), none_wrong)
    texts = pc.replace_substring(trim(texts), ",", ".")
    texts = pc.if_else(pc.equal(texts, ""), None, texts)
    # Moving the point in the text gives 8.2% the same double as 0.082, which dividing would not.
    texts = pc.replace_substring_regex(texts, rf"([0-9])[{_PADDING}]*%{'?' if percent else ''}$", r"\1e-2")
    valid = pc.match_substring_regex(texts, _NUMBER).fill_null(True)
    return Parsed(pc.if_else(valid, texts, "0").cast(pa.float64()), ~np.asarray(valid))


def decoded(column: Column) -> Column:
    """Expand a dictionary-encoded column into its values. Any other column is returned as it is."""
    if isinstance(column, list) or not pa.types.is_dictionary(column.type):
        return column
    dtype = column.type.value_type
    dtype = pa.large_string() if pa.types.is_string_view(dtype) else dtype
    return pa.chunked_array([chunk.dictionary.cast(dtype).take(chunk.indices) for chunk in column.chunks], dtype)


def _integer_if_exact(value: object) -> object:
    """Return a floating-point number as an integer if it is exactly one, and any other value as it is."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        limit = _EXACT_BELOW.get(np.asarray(value).itemsize * 8, EXACT_BELOW)
        return int(value) if abs(float(value)) < limit else value
    return value


def _is_name(value: object) -> bool:
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return not isinstance(value, Unusable | datetime.date | datetime.time | datetime.timedelta | list | set | Mapping)


def text_of(value: object) -> str | None:
    if value is None or (isinstance(value, float | np.floating) and math.isnan(value)):
        return None
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value).encode(errors="backslashreplace").decode()
