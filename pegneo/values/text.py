"""Compute the functions on text, and convert to and from it. Arguments have one kind each, and no nulls."""

import unicodedata
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import Array
from pegneo.model.calendar import iso_texts
from pegneo.model.objects import duration_texts
from pegneo.model.points import has_z
from pegneo.runtime.context import require_memory
from pegneo.syntax.term_parser import NORMAL_FORMS
from pegneo.values import points
from pegneo.values.kinds import (
    NUMBERS,
    TEXT,
    TIMES,
    Kind,
    ValueProblem,
    Values,
    for_each_setting,
    integers,
    is_true,
    kind_of,
    lists,
    scatter,
    split,
    wrong_kind,
)
from pegneo.values.native import from_python, to_python
from pegneo.values.ordering import ranks
from pegneo.values.regex.matching import matches

_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,4})?$"
#: What Java takes for white space. A space that doesn't break is none.
WHITE_SPACE = "\t\n\v\f\r\x1c\x1d\x1e\x1f \u1680\u2028\u2029\u205f\u3000"
WHITE_SPACE += "".join(chr(code) for code in range(0x2000, 0x200B) if code != 0x2007)
_FAR = 1 << 40
#: Each search has one function for a constant, and one for a different text in each row.
_SEARCHES: dict[str, tuple[Callable[..., Values], Callable[[Array, Array], Array]]] = {
    "STARTS WITH": (pc.starts_with, np.strings.startswith),
    "ENDS WITH": (pc.ends_with, np.strings.endswith),
    "CONTAINS": (pc.match_substring, lambda texts, parts: np.strings.find(texts, parts) >= 0),
}
SEARCHES = (*_SEARCHES, "=~", "IS NORMALIZED")


def search(operator: str, texts: Values, parts: Values) -> Values:
    """Apply a search operator. The result is null where either side is not text."""
    if kind_of(texts) != Kind.TEXT or kind_of(parts) != Kind.TEXT:
        return pa.nulls(len(texts))
    if operator == "=~":
        return for_each_setting(matches, texts, parts)
    if operator == "IS NORMALIZED":
        return pc.equal(texts, normalized(texts, parts))
    with_constant, by_rows = _SEARCHES[operator]
    if is_true(pc.equal(parts, parts[0])).all():
        return with_constant(texts, parts[0].as_py())
    return pa.array(by_rows(*(np.asarray(side).astype(np.dtypes.StringDType()) for side in (texts, parts))))


def mended_where(is_unusual: Values, texts: Values, function: Callable[[str], Any], results: Values) -> Values:
    """Replace the results for some unusual texts by what a function gives, which is called once for each of them."""
    if not is_true(is_unusual).any():
        return results
    encoded = texts.filter(is_unusual).dictionary_encode()
    mended = pa.array(list(map(function, encoded.dictionary.to_pylist())), results.type)
    return pc.replace_with_mask(results, is_unusual, mended.take(encoded.indices))


def lower(texts: Values) -> Values:
    """Arrow maps each character to one other, but a dotted capital I becomes two, and a sigma depends on its place."""
    return mended_where(pc.match_substring_regex(texts, "[\u0130\u03a3]"), texts, str.lower, pc.utf8_lower(texts))


def upper(texts: Values) -> Values:
    return mended_where(pc.invert(pc.string_is_ascii(texts)), texts, str.upper, pc.ascii_upper(texts))


def normalized(texts: Values, forms: Values | None = None) -> Values:
    def in_form(texts: Values, form: Any) -> Values:
        if form not in NORMAL_FORMS:
            raise ValueProblem(f"{form!r} is not a normal form. There are: {', '.join(NORMAL_FORMS)}")
        return mended_where(pc.invert(pc.string_is_ascii(texts)), texts, partial(unicodedata.normalize, form), texts)

    return in_form(texts, "NFC") if forms is None else for_each_setting(in_form, texts, forms)


def trimmed(trim: Callable[..., Values], texts: Values, characters: Values | None = None) -> Values:
    return trim(texts, WHITE_SPACE) if characters is None else for_each_setting(trim, texts, characters)


def joined(*texts: Values | str) -> Values:
    require_memory(2 * sum(text.nbytes for text in texts if isinstance(text, pa.Array)))
    return pc.binary_join_element_wise(
        *(pa.scalar(text, TEXT) if isinstance(text, str) else text for text in (*texts, ""))
    )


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
        return joined(new, after_each)

    return for_each_setting(replaced, texts, old, new)


def split_text(texts: Values, separators: Values) -> Values:
    require_memory(16 * texts.nbytes)
    if kind_of(separators) == Kind.TEXT:
        return for_each_setting(lambda part, separator: _split_at(part, [separator]), texts, separators)
    if any(kind_of(items) != Kind.TEXT for _, items in split(separators.flatten())):
        raise ValueProblem("split() needs text, or a list of texts, to split at")
    _, first, which = np.unique(ranks(separators), return_index=True, return_inverse=True)
    choices = to_python(separators.take(first))
    return for_each_setting(lambda part, choice: _split_at(part, choices[choice]), texts, integers(which))


def _split_at(texts: Values, separators: list[Any]) -> Values:
    if None in separators:
        return pa.nulls(len(texts))
    pattern = "|".join("".join(rf"\x{{{ord(letter):x}}}" for letter in text) for text in separators if text)
    if "" not in separators:
        if len(separators) == 1:
            return pc.split_pattern(texts, separators[0]).cast(pa.large_list(TEXT))
        parts = pc.split_pattern_regex(texts, pattern) if separators else lists(np.ones(len(texts), np.int64), texts)
        return parts.cast(pa.large_list(TEXT))
    texts = pc.replace_substring_regex(texts, pattern, "") if pattern else texts
    # An empty text is one part, and any other has a part for each character.
    lengths = np.maximum(np.asarray(pc.utf8_length(texts)), 1)
    return lists(lengths, pa.array([letter for text in texts.to_pylist() for letter in text or [""]], TEXT))


def to_text(values: Values) -> Values:
    kind = kind_of(values)
    if kind == Kind.FLOAT:
        distinct, which = np.unique(np.asarray(values).view(np.int64), return_inverse=True)
        return pa.array(list(map(_float_text, distinct.view(np.float64).tolist())), TEXT).take(which)
    if kind in TIMES:
        return iso_texts(values)
    if kind == Kind.DURATION:
        return duration_texts(values)
    if kind == Kind.POINT:
        x, y, z = map(to_text, values.flatten()[1:])
        third = pc.if_else(has_z(values.field(0)), joined(", z: ", z), "")
        return joined("point({x: ", x, ", y: ", y, third, ", crs: '", points.field(values, "crs"), "'})")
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
    big = from_python(list(map(int, numerals.filter(whole & ~small).to_pylist())))
    parts = [(small, numerals.filter(small).cast(pa.int64())), (whole & ~small, big)]
    return scatter(len(texts), [(rows[mask], values) for mask, values in [*parts, (~whole, doubles.filter(~whole))]])
