"""Compute the functions on text, and convert to and from it. Arguments have one kind each, and no nulls."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import Array
from pegneo.model.calendar import iso_texts
from pegneo.runtime.context import require_memory
from pegneo.values.kinds import (
    BIG,
    NUMBERS,
    TEXT,
    TIMES,
    Kind,
    ValueProblem,
    Values,
    for_each_setting,
    is_true,
    kind_of,
    lists,
    scatter,
    wrong_kind,
)
from pegneo.values.times import duration_texts

_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,4})?$"
_FAR = 1 << 40
#: Each search has one function for a constant, and one for a different text in each row.
_SEARCHES: dict[str, tuple[Callable[..., Values], Callable[[Array, Array], Array]]] = {
    "STARTS WITH": (pc.starts_with, np.strings.startswith),
    "ENDS WITH": (pc.ends_with, np.strings.endswith),
    "CONTAINS": (pc.match_substring, lambda texts, parts: np.strings.find(texts, parts) >= 0),
}
SEARCHES = (*_SEARCHES, "=~")


def search(operator: str, texts: Values, parts: Values) -> Values:
    """Apply a search operator. The result is null where either side is not text."""
    if kind_of(texts) != Kind.TEXT or kind_of(parts) != Kind.TEXT:
        return pa.nulls(len(texts))
    if operator == "=~":
        return for_each_setting(_matches, texts, parts)
    with_constant, by_rows = _SEARCHES[operator]
    if is_true(pc.equal(parts, parts[0])).all():
        return with_constant(texts, parts[0].as_py())
    return pa.array(by_rows(*(np.asarray(side).astype(np.dtypes.StringDType()) for side in (texts, parts))))


def _matches(texts: Values, pattern: str) -> Values:
    try:
        return pc.match_substring_regex(texts, rf"\A(?:{pattern})\z")
    except pa.ArrowInvalid as error:
        raise ValueProblem(f"{pattern!r} is not a regular expression that RE2 knows ({error})") from None


def joined(*texts: Values) -> Values:
    require_memory(2 * sum(text.nbytes for text in texts if isinstance(text, pa.Array)))
    return pc.binary_join_element_wise(*texts, pa.scalar("", TEXT))


def _size(name: str, value: int) -> int:
    if value < 0:
        raise ValueProblem(f"{name}() can't take a negative number")
    return min(value, _FAR)


def substring(texts: Values, *bounds: Values) -> Values:
    def cut(texts: Values, start: int, length: int | None = None) -> Values:
        start = _size("substring", start)
        return pc.utf8_slice_codeunits(texts, start, None if length is None else start + _size("substring", length))

    return for_each_setting(cut, texts, *bounds)


def left(texts: Values, lengths: Values) -> Values:
    return for_each_setting(lambda part, size: pc.utf8_slice_codeunits(part, 0, _size("left", size)), texts, lengths)


def right(texts: Values, lengths: Values) -> Values:
    return pc.utf8_reverse(left(pc.utf8_reverse(texts), lengths))


def replace(texts: Values, old: Values, new: Values) -> Values:
    def replaced(texts: Values, old: str, new: str) -> Values:
        if len(new) > len(old):
            count = pc.sum(pc.count_substring(texts, old)).as_py()
            require_memory(texts.nbytes + 2 * count * len(new.encode()))
        if old:
            return pc.replace_substring(texts, old, new)
        after_each = pc.replace_substring_regex(texts, "(?s)(.)", r"\1" + new.replace("\\", "\\\\"))
        return joined(pa.scalar(new, TEXT), after_each)

    return for_each_setting(replaced, texts, old, new)


def split_text(texts: Values, separators: Values) -> Values:
    def parts(texts: Values, separator: str) -> Values:
        require_memory(16 * texts.nbytes)
        if separator:
            return pc.split_pattern(texts, separator).cast(pa.large_list(TEXT))
        lengths = np.asarray(pc.utf8_length(texts))
        letters = np.frombuffer("".join(texts.to_pylist()).encode("utf-32-le"), "<U1")
        return lists(lengths, pa.array(letters).cast(TEXT))

    return for_each_setting(parts, texts, separators)


def to_text(values: Values) -> Values:
    kind = kind_of(values)
    if kind == Kind.FLOAT:
        distinct, which = np.unique(np.asarray(values).view(np.int64), return_inverse=True)
        return pa.array(list(map(_float_text, distinct.view(np.float64).tolist())), TEXT).take(which)
    if kind in TIMES:
        return iso_texts(values)
    if kind == Kind.DURATION:
        return duration_texts(values)
    if kind not in (*NUMBERS, Kind.TEXT, Kind.BOOLEAN):
        raise wrong_kind("toString()", values)
    return values.cast(TEXT)


def _float_text(number: float) -> str:
    """Format a float as Java does."""
    if not np.isfinite(number):
        return "NaN" if number != number else "Infinity" if number > 0 else "-Infinity"
    if number == 0 or 1e-3 <= abs(number) < 1e7:
        return repr(number)
    return np.format_float_scientific(number, trim="0", exp_digits=1).replace("e+", "E").replace("e", "E")


def numbers_in(texts: Values) -> Values:
    """Parse numbers, with null where a text is not one. Whole numbers keep every digit."""
    texts = pc.utf8_trim_whitespace(texts)
    rows = np.flatnonzero(is_true(pc.match_substring_regex(texts, _NUMBER)))
    numerals = pc.utf8_ltrim(texts.take(rows), "+")
    doubles, whole = numerals.cast(pa.float64()), is_true(pc.match_substring_regex(numerals, r"^-?\d{1,76}$"))
    small = whole & (np.abs(np.asarray(doubles)) < 2.0**63)
    big: Any = [Decimal(text) for text in numerals.filter(whole & ~small).to_pylist()]
    parts = [(small, numerals.filter(small).cast(pa.int64())), (whole & ~small, pa.array(big, BIG))]
    return scatter(len(texts), [(rows[mask], values) for mask, values in [*parts, (~whole, doubles.filter(~whole))]])
