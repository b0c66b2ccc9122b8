"""Read the remaining columns of references or edges as properties, with what is known of their spelling."""

from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from pegneo.errors import InputError
from pegneo.model.kinds import TEXT
from pegneo.model.spelling import Conventions, Spelling, spelling_of
from pegneo.reporting import warn
from pegneo.tables.cells import as_text
from pegneo.tables.grid import Column, Grid, quote
from pegneo.tables.kinds import as_property

_MARKS = {Spelling.DECIMAL_POINT: ".", Spelling.DECIMAL_COMMA: ","}


class GivenProperties(NamedTuple):
    columns: dict[str, pa.Array]
    #: As in `Rows`.
    spellings: dict[str, Spelling]
    #: As in `Conventions`.
    numbers: Spelling | None


def read_properties(grid: Grid, others: list[tuple[str, Column]], p: "Column | None") -> GivenProperties:
    columns, spellings = {}, {}
    for name, column in others:
        if name in columns:
            raise InputError(f"{grid.header_place}: there are two columns named {quote(name)}")
        columns[name], is_mixed, spelling, losses = as_property(column)
        for loss in sorted(losses):
            warn(f"{grid.origin}: the column {quote(name)} {loss}.")
        if spelling or not (is_mixed or grid.text_spells):
            spellings[name] = spelling or Spelling.TEXT
    if not grid.text_spells:
        return GivenProperties(columns, spellings, None)
    texts = {name: values for name, values in columns.items() if values.type == TEXT and name not in spellings}
    mark = Spelling.DECIMAL_POINT if grid.delimiter == "," else _mark_of_p(p) or _mark_of(texts, grid.origin)
    return GivenProperties(columns, spellings, mark)


def _has(texts: pa.Array, signs: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(texts, f"[{signs}]")).as_py())


def _mark_of_p(p: "Column | None") -> Spelling | None:
    """No probability has thousands. A workbook's own numbers say nothing about its text."""
    if p is None:
        return None
    texts = as_text([cell for cell in p if isinstance(cell, str)] if isinstance(p, list) else p)
    marks = [mark for mark, sign in _MARKS.items() if _has(texts, sign)]
    return marks[0] if len(marks) == 1 else None


def _mark_of(columns: dict[str, pa.Array], origin: str) -> Spelling:
    """The mark of all the columns that leave no doubt, or else TEXT."""
    marks, doubtful = set(), []
    for name, texts in columns.items():
        if not _has(texts, ".,"):
            continue
        point, comma = (spelling_of(texts, Conventions(mark)) for mark in _MARKS)
        if point != comma:
            doubtful.append(name)
        elif point in _MARKS:
            marks.add(point)
    if len(marks) == 1:
        return marks.pop()
    for name in doubtful:
        example = columns[name].filter(pc.match_substring_regex(columns[name], "[.,]"))[0].as_py()
        warn(
            f"{origin}: the column {quote(name)} was read as text, because nothing shows whether {quote(example)} has "
            "decimals or thousands. Leave out the signs of thousands, or give one number a fourth decimal."
        )
    return Spelling.TEXT
