"""Split CSV and its relatives into cells.

Arrow reads a regular file whole. One with uneven rows or loose quoting goes through the `csv` module, which is slower
but can say where the trouble is.
"""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from pegneo.errors import InputError
from pegneo.model.arrays import Longs
from pegneo.model.rows import Faults
from pegneo.tables.cells import trim
from pegneo.tables.grid import Grid, quote
from pegneo.tables.headers import find_header
from pegneo.tables.limits import MAX_HEADER_LINE, MAX_LINE_BYTES, check_columns, check_lines

_DELIMITERS = ",\t;|"


class Header(NamedTuple):
    cells: list[str]
    delimiter: str
    first_line: int
    last_line: int


def read_delimited(text: bytes, table: str, origin: str, faults: Faults) -> Grid:
    """`text` is UTF-8 with line feeds."""
    check_lines(origin, text)
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    head = list(islice(io.BytesIO(text), MAX_HEADER_LINE))
    candidates = sorted(_candidates(head), key=lambda candidate: candidate.first_line)
    header = candidates[find_header([candidate.cells for candidate in candidates], table, origin)]
    check_columns(f"{origin}, line {header.first_line}", len(header.cells))
    # An unclosed quote in the header would take rows with it.
    list(
        _records(b"".join(head[header.first_line - 1 : header.last_line]), header.delimiter, header.first_line, origin)
    )

    body = text[sum(map(len, head[: header.last_line])) :]
    cells, lines = _regular(body, header) or _irregular(body, header, origin, faults)
    cells, lines = _drop_blank_rows(cells, lines)
    padded = _is_padded(head[header.first_line - 1 : header.last_line + 1], header)
    columns = [trim(column) if padded else column for column in cells.columns]
    return Grid(
        header.cells,
        columns,
        origin,
        lines,
        header_line=header.first_line,
        text_spells=True,
        delimiter=header.delimiter,
    )


def _candidates(head: list[bytes]) -> Iterator[Header]:
    """Each of the first rows, split in each way."""
    for delimiter in _DELIMITERS:
        reader, line = csv.reader(map(bytes.decode, head), delimiter=delimiter, skipinitialspace=True), 1
        with suppress(csv.Error):
            for cells in reader:
                yield Header(cells, delimiter, line, reader.line_num)
                line = reader.line_num + 1


def _is_padded(first_lines: list[bytes], header: Header) -> bool:
    """Whether spaces around cells are the file's layout, and so no part of a property."""
    delimiter = header.delimiter.encode()
    spaced = any(0 < line.count(delimiter) == line.count(delimiter + b" ") for line in first_lines)
    return spaced or any(cell != cell.strip() for cell in header.cells)


def _regular(body: bytes, header: Header) -> tuple[pa.Table, Longs] | None:
    quoted = b'"' in body
    if quoted and not _well_quoted(body, header.delimiter):
        return None
    names = [str(number) for number in range(len(header.cells))]
    try:
        cells = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names, block_size=2 * MAX_LINE_BYTES),
            arrow_csv.ParseOptions(delimiter=header.delimiter, newlines_in_values=quoted, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    lines = np.arange(len(cells)) + header.last_line + 1
    if quoted and body.count(b"\n", 0, -1) >= len(cells):
        breaks = sum(np.asarray(pc.count_substring(column, "\n")) for column in cells.columns)
        lines += np.cumsum(breaks) - breaks
    return cells, lines


def _well_quoted(body: bytes, delimiter: str) -> bool:
    """Arrow lets a quote that is never closed swallow the rows after it, so quoting is checked first."""
    cell = rf'(?:"(?:[^"]|"")*"| *(?:[^ "\n{delimiter}][^\n{delimiter}]*)?)'
    whole = pa.array([body], pa.large_binary())
    return bool(pc.match_substring_regex(whole, rf"\A{cell}(?:[\n{delimiter}]{cell})*\z")[0].as_py())


def _irregular(body: bytes, header: Header, origin: str, faults: Faults) -> tuple[pa.Table, Longs]:
    width = len(header.cells)
    columns: list[list[str]] = [[] for _ in range(width)]
    lines = []
    for line, cells in _records(body, header.delimiter, header.last_line + 1, origin):
        if any(cell.strip() for cell in cells[width:]):
            faults.add(
                f"{origin}, line {line}: there are {len(cells)} cells, but the header has {width}. "
                f"Put quotes around a value that contains {header.delimiter!r}."
            )
        if len(cells) == 1 < width and cells[0].strip():
            faults.add(
                f"{origin}, line {line}: {quote(cells[0])} stands alone, but the header has {width} cells. "
                f"Remove the line if it is a note, or else separate its cells with {header.delimiter!r}."
            )
        elif cells:
            lines.append(line)
            for column, cell in zip(columns, cells + [""] * (width - len(cells)), strict=False):
                column.append(cell)
    arrays = {str(number): pa.array(column, pa.large_string()) for number, column in enumerate(columns)}
    return pa.table(arrays), np.array(lines, np.int64)


def _records(body: bytes, delimiter: str, first_line: int, origin: str) -> Iterator[tuple[int, list[str]]]:
    """Each row with the line where it starts."""
    line = first_line
    spaced = bool(re.search(rf'[\n{delimiter}] +"'.encode(), b"\n" + body))
    reader = csv.reader(map(bytes.decode, io.BytesIO(body)), delimiter=delimiter, skipinitialspace=spaced, strict=True)
    try:
        for cells in reader:
            yield line, cells
            line = first_line + reader.line_num
    except csv.Error:
        raise InputError(
            f"{origin}, line {line}: a quoted value isn't closed, or text follows its closing quote. "
            'Inside quotes, write a quote as "".'
        ) from None


def _drop_blank_rows(cells: pa.Table, lines: Longs) -> tuple[pa.Table, Longs]:
    blank = np.ones(len(cells), np.bool_)
    for column in cells.columns:
        blank &= np.asarray(pc.equal(trim(column), ""))
        if not blank.any():
            return cells, lines
    return cells.filter(~blank), lines[~blank]
