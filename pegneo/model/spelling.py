"""The kinds of value that text spells.

A text file's cells are stored as they were typed. Each such column has a `Spelling`, which says how to read them.
"""

from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.calendar import ISO_DATE, ISO_TIME, read_clocks, read_moments


class Spelling(StrEnum):
    """How to read a column of text. The members' values are stored, in the index and in Neo4j."""

    TEXT = "text"
    BOOLEAN = "boolean"
    DECIMAL_POINT = "decimal-point"
    DECIMAL_COMMA = "decimal-comma"
    ISO = "iso"
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"
    #: Dates that each show their order: 2019/12/25, 25 Dec 2019, December 25, 2019.
    EVIDENT_DATE = "evident-date"
    #: Dates such as 03/01/2021, none of which settles the order.
    DAY_OR_MONTH_FIRST = "day-or-month-first"


class Conventions(NamedTuple):
    """What is known about a file's formats. It decides the spelling of a column whose cells are ambiguous."""

    #: DECIMAL_POINT, DECIMAL_COMMA, or TEXT if the file could have either. With None, an ambiguous column has decimal
    #: points, unless it contains commas, in which case it is text.
    numbers: Spelling | None = None
    #: DAY_FIRST or MONTH_FIRST.
    dates: Spelling | None = None


_TRUE, _FALSE = ("true", "t", "yes"), ("false", "f", "no")
_SPACES = " '\u00a0\u202f"
_DAY_AND_MONTH = r"^(\d{1,2})[./-](\d{1,2})[./-](\d{4})((?:[T ,].*)?)$"
_MONTHS = "jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sept?(?:ember)?|oct(?:ober)?"
_MONTHS += "|nov(?:ember)?|dec(?:ember)?"
_MONTH = rf"({_MONTHS})\.?"
#: Each pattern, with the replacement that puts its groups in the order year, month, day and time.
_EVIDENT_DATES = {
    r"^(\d{4})[./](\d{1,2})[./](\d{1,2})((?:[T ,].*)?)$": r"\1-\2-\3\4",
    rf"^(\d{{1,2}})(?:st|nd|rd|th|\.)?[ /-]{_MONTH},?[ /-](\d{{4}})((?:[ ,].*)?)$": r"\3-\2-\1\4",
    rf"^{_MONTH} (\d{{1,2}})(?:st|nd|rd|th)?,? (\d{{4}})((?:[ ,].*)?)$": r"\3-\1-\2\4",
}
#: This many cells are enough to tell the spelling of most columns.
_SAMPLE = 64


def _number_pattern(mark: str, groups: str) -> str:
    """Return a regular expression for numbers with this decimal mark and these thousands separators.

    It rejects leading zeros, which suggest a code, and a plus before many digits, which suggests a telephone number.
    """
    grouped = "|".join(rf"[1-9]\d{{0,2}}(?:[{sign}]\d{{3}})+" for sign in groups)
    whole = rf"-?(?:0|[1-9]\d*|{grouped})|\+(?:0|[1-9]\d{{0,5}}|{grouped})"
    return rf"^(?:(?:{whole})(?:[{mark}]\d*)?|[+-]?[{mark}]\d+)(?:[eE][+-]?\d{{1,3}})?$"


_NUMBERS = {
    Spelling.DECIMAL_POINT: _number_pattern(".", "," + _SPACES),
    Spelling.DECIMAL_COMMA: _number_pattern(",", "." + _SPACES),
}


def cells_of(texts: pa.Array) -> pa.Array:
    """Trim the texts, and make the blank ones null."""
    texts = pc.utf8_trim_whitespace(texts)
    return pc.if_else(pc.equal(texts, ""), None, texts)


def spelling_of(texts: pa.Array, conventions: Conventions, expected: Spelling | None = None) -> Spelling:
    """Return the spelling that fits all the non-blank cells. The `expected` spelling wins if it fits."""
    if expected == Spelling.TEXT:
        return expected
    filled = texts.drop_null()
    if not (fitting := _fitting(cells_of(filled[:_SAMPLE]).drop_null(), list(Spelling))):
        return Spelling.TEXT
    if not len(cells := pc.unique(cells_of(filled)).drop_null()):
        return Spelling.TEXT
    fitting = _fitting(cells, fitting)
    if expected in fitting and expected is not None:
        return expected
    if Spelling.DAY_FIRST in fitting and Spelling.MONTH_FIRST in fitting:
        if read_as(cells, Spelling.DAY_FIRST).equals(read_as(cells, Spelling.MONTH_FIRST)):
            return Spelling.DAY_FIRST
        return conventions.dates or Spelling.DAY_OR_MONTH_FIRST
    if Spelling.DECIMAL_POINT in fitting and Spelling.DECIMAL_COMMA in fitting:
        has_comma = pc.any(pc.match_substring(cells, ",")).as_py()
        if has_comma or pc.any(pc.match_substring(cells, ".")).as_py():
            return conventions.numbers or (Spelling.TEXT if has_comma else Spelling.DECIMAL_POINT)
    return fitting[0] if fitting else Spelling.TEXT


def _fitting(cells: pa.Array, spellings: list[Spelling]) -> list[Spelling]:
    unread = Spelling.TEXT, Spelling.DAY_OR_MONTH_FIRST
    return [spelling for spelling in spellings if spelling not in unread and _fits(cells, spelling)]


def _fits(cells: pa.Array, spelling: Spelling) -> bool:
    def all_match(pattern: str) -> bool:
        return bool(pc.all(pc.match_substring_regex(cells, pattern), min_count=0).as_py())

    if spelling == Spelling.BOOLEAN:
        return all_match(f"(?i)^(?:{'|'.join(_TRUE + _FALSE)})$")
    if spelling in _NUMBERS:
        shaped = all_match(_NUMBERS[spelling])
    elif spelling == Spelling.ISO:
        shaped = all_match(f"^{ISO_DATE}(?:[T ]{ISO_TIME})?$") or all_match(f"^{ISO_TIME}$")
    elif spelling == Spelling.EVIDENT_DATE:
        shaped = all_match("(?i)" + "|".join(_EVIDENT_DATES))
    else:
        shaped = all_match(_DAY_AND_MONTH)
    return shaped and not read_as(cells, spelling).null_count


def read_as(texts: pa.Array, spelling: Spelling) -> pa.Array:
    """Return the values that a column spells, all of one type. A cell that spells no value is null."""
    if spelling in (Spelling.TEXT, Spelling.DAY_OR_MONTH_FIRST):
        return texts
    cells = cells_of(texts)
    if spelling == Spelling.BOOLEAN:
        return read_booleans(cells)
    if spelling in _NUMBERS:
        return _read_numbers(cells, spelling)
    if spelling == Spelling.ISO:
        return read_times(cells)
    if spelling == Spelling.EVIDENT_DATE:
        for pattern, iso in _EVIDENT_DATES.items():
            cells = pc.replace_substring_regex(cells, f"(?i){pattern}", iso)
        for number, name in enumerate(_MONTHS.split("|"), 1):
            cells = pc.replace_substring_regex(cells, f"(?i)-{name}-", f"-{number}-")
    else:
        iso = r"\3-\2-\1\4" if spelling == Spelling.DAY_FIRST else r"\3-\1-\2\4"
        cells = pc.replace_substring_regex(cells, _DAY_AND_MONTH, iso)
    cells = pc.replace_substring(cells, ", ", " ")
    return read_moments(pc.replace_substring_regex(cells, r"([- ])(\d)\b", r"\10\2"))  # Each field gets two digits.


def read_booleans(cells: pa.Array) -> pa.Array:
    words = pc.utf8_lower(cells)
    true, false = (pc.is_in(words, pa.array(choices, words.type)) for choices in (_TRUE, _FALSE))
    return pc.if_else(pc.or_(true, false), true, None)


def read_times(cells: pa.Array) -> pa.Array:
    """Parse ISO dates and times, or times of day if the column has only those."""
    moments = read_moments(cells)
    if moments.null_count == len(moments) and (clocks := read_clocks(cells)).null_count < len(clocks):
        return clocks
    return moments


def _read_numbers(cells: pa.Array, spelling: Spelling) -> pa.Array:
    """Parse numbers. A number that would lose digits becomes null."""
    cells = pc.if_else(pc.match_substring_regex(cells, _NUMBERS[spelling]), cells, None)
    groups = "," if spelling == Spelling.DECIMAL_POINT else "."
    cells = pc.replace_substring(pc.replace_substring_regex(cells, rf"^\+|[{groups}{_SPACES}]", ""), ",", ".")
    whole = np.asarray(pc.invert(pc.match_substring_regex(cells, "[.eE]")).fill_null(True))
    doubles = cells.cast(pa.float64())
    size = np.abs(np.asarray(doubles.fill_null(0.0)))
    if whole.all():
        return pc.if_else(size < 2.0**63, cells, None).cast(pa.int64())
    return pc.if_else(np.where(whole, size < 2.0**53, np.isfinite(size)), doubles, None)
