"""Read the remaining columns of references or edges as properties, with what is known of their spelling."""

from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from pegneo.errors import InputError
from pegneo.model.kinds import TEXT
from pegneo.model.spelling import Conventions, Spelling, cells_of, spelling_of
from pegneo.runtime.reporting import warn
from pegneo.tables.cells import as_text
from pegneo.tables.grid import Column, Grid, quote
from pegneo.tables.kinds import as_property

_MARKS = {Spelling.DECIMAL_POINT: ".", Spelling.DECIMAL_COMMA: ","}
_UNIT, _AMOUNT = r"(?:[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CHF|JPY|%)", r"-?\d[\d.,'\pZ]*"
_UNREAD = {
    rf"^[-(]?(?:{_UNIT}\pZ?{_AMOUNT}|{_AMOUNT}{_UNIT})\)?$": "For numbers, move the unit into the header.",
    r"^\d\d?(?:/\d\d?/|-\d\d?-|[- ][A-Za-z]{3}[- ]|\.\d\d\.)\d\d(?: \d\d?:.*)?$": "For dates, write years in full.",
    r"(?i)^[\d/.-]{8,10},? \d\d?:\d\d(?::\d\d)? ?[ap]m$": "For times, use the 24-hour clock.",
}
#: The number of cells that are checked first, which is enough to rule most columns out.
_GLANCE = 64


class ParsedProperties(NamedTuple):
    columns: dict[str, pa.Array]
    #: The known spellings of text columns, as in `InputTable`.
    spellings: dict[str, Spelling]
    #: The decimal mark, as in `Conventions`.
    numbers: Spelling | None


def read_properties(grid: Grid, raw_columns: list[tuple[str, Column]], p: "Column | None") -> ParsedProperties:
    columns, spellings = {}, {}
    for name, column in raw_columns:
        if name in columns:
            raise InputError(f"{grid.header_place}: there are two columns named {quote(name)}")
        columns[name], is_mixed, spelling, losses, _ = as_property(column)
        for loss in sorted(losses):
            warn(f"{grid.origin}: the column {quote(name)} {loss}.")
        if spelling or name in grid.plain_texts or not (is_mixed or grid.text_spells):
            spellings[name] = spelling or Spelling.TEXT
    if not grid.text_spells:
        return ParsedProperties(columns, spellings, None)
    texts = {name: values for name, values in columns.items() if values.type == TEXT and name not in spellings}
    for name, values in texts.items():
        _warn_of_unread(grid.origin, name, values)
    mark = Spelling.DECIMAL_POINT if grid.delimiter == "," else _mark_of_p(p) or _mark_of(texts, grid.origin)
    return ParsedProperties(columns, spellings, mark)


def _warn_of_unread(origin: str, name: str, texts: pa.Array) -> None:
    """Warn of text that people take for numbers or dates, since it compares and sorts by its letters."""
    first = cells_of(texts[:_GLANCE]).drop_null()
    for pattern, remedy in _UNREAD.items():
        if not pc.all(pc.match_substring_regex(first, pattern), min_count=0).as_py():
            continue
        cells = cells_of(texts).drop_null()
        if pc.all(pc.match_substring_regex(cells, pattern)).as_py():
            warn(f"{origin}: the column {quote(name)} was read as text, such as {quote(cells[0].as_py())}. {remedy}")


def _has(texts: pa.Array, signs: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(texts, f"[{signs}]")).as_py())


def _mark_of_p(p: "Column | None") -> Spelling | None:
    """Infer the decimal mark from p, which has no thousands. A workbook's numeric cells say nothing of its text."""
    if p is None:
        return None
    texts = as_text([cell for cell in p if isinstance(cell, str)] if isinstance(p, list) else p)
    marks = [mark for mark, sign in _MARKS.items() if _has(texts, sign)]
    return marks[0] if len(marks) == 1 else None


def _mark_of(columns: dict[str, pa.Array], origin: str) -> Spelling:
    """Return the decimal mark that all the unambiguous columns agree on, or else TEXT."""
    marks, ambiguous = set(), []
    for name, texts in columns.items():
        if not _has(texts, ".,"):
            continue
        point, comma = (spelling_of(texts, Conventions(mark)) for mark in _MARKS)
        if point != comma:
            ambiguous.append(name)
        elif point in _MARKS:
            marks.add(point)
    if len(marks) == 1:
        return marks.pop()
    for name in ambiguous:
        example = columns[name].filter(pc.match_substring_regex(columns[name], "[.,]"))[0].as_py()
        warn(
            f"{origin}: the column {quote(name)} was read as text, because nothing shows whether {quote(example)} has "
            "decimals or thousands. Leave out the signs of thousands, or give one number a fourth decimal."
        )
    return Spelling.TEXT
