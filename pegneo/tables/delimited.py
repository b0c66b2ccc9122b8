"""Split CSV and its relatives into cells.

Arrow reads a regular file whole. One with uneven rows or loose quoting goes through the `csv` module, which is slower
but can say where the trouble is.
"""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from pegneo.errors import InputError
from pegneo.model.arrays import Longs
from pegneo.model.rows import Faults
from pegneo.runtime.reporting import warn
from pegneo.runtime.wording import counted
from pegneo.tables.cells import trim
from pegneo.tables.edge_lists import with_last_as_p, with_positions
from pegneo.tables.grid import Grid, quote
from pegneo.tables.layout import Header, lay_out
from pegneo.tables.limits import MAX_LINE_BYTES, check_columns, check_lines
from pegneo.tables.spec import TableSpec

#: Short rows count as rare up to this share of a file's rows.
_RARE = 0.1


class _Split(NamedTuple):
    """A split is one way to parse a file's rows. Each of its messages starts with a line number."""

    cells: pa.Table
    lines: Longs
    faults: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class _QuotingError(InputError):
    pass


def read_delimited(text: bytes, spec: TableSpec, origin: str, faults: Faults, added_lines: int = 0) -> Grid:
    """Parse `text`, which is UTF-8 with line feeds. Its first `added_lines` are a header from another file."""
    check_lines(origin, text)
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    header, text = lay_out(text, spec, origin)
    check_columns(f"{origin}, line {header.first_line}", len(header.cells))
    head = list(islice(io.BytesIO(text), header.last_line + 1))
    # An unclosed quote in the header would take rows with it.
    header_text = b"".join(head[header.first_line - 1 : header.last_line])
    list(_records(header_text, header.delimiter, header.first_line, origin))

    body = text[sum(map(len, head[: header.last_line])) :]
    split = _best_split(body, header._replace(last_line=header.last_line - added_lines), origin)
    for fault in split.faults:
        faults.add(f"{origin}, {fault}")
    for warning in split.warnings:
        warn(f"{origin}, {warning}")
    cells, lines = _drop_blank_rows(split.cells, split.lines)
    padded = _is_padded(head[header.first_line - 1 :], header)
    columns = [trim(column) if padded else column for column in cells.columns]
    line = None if added_lines else header.first_line
    grid = Grid(header.cells, columns, origin, lines, header_line=line, text_spells=True, delimiter=header.delimiter)
    if header.is_made_up:
        return with_positions(grid, spec, header.comments)
    if header.comments:
        warn(f"{origin}: passed over {counted(header.comments, 'line')} among the rows that began with # or %.")
    return with_last_as_p(grid, spec) if spec.table == "edges" and re.match(r"# ?\w", header.cells[0]) else grid


def _is_padded(first_lines: list[bytes], header: Header) -> bool:
    """Return whether spaces around cells are the file's layout, and so no part of a property."""
    delimiter = header.delimiter.encode()
    spaced = any(0 < line.count(delimiter) == line.count(delimiter + b" ") for line in first_lines)
    return spaced or any(cell != cell.strip() for cell in header.cells)


def _best_split(body: bytes, header: Header, origin: str) -> _Split:
    """Split with standard quoting, unless that can't read the file and another kind of quoting can."""
    try:
        split = _split(body, header, origin)
    except _QuotingError:
        if fallback := _with_backslashes(body, header, origin) or _without_quoting(body, header):
            return fallback
        raise
    if split.faults:
        return _with_backslashes(body, header, origin) or _without_quoting(body, header) or split
    if b'"' in body and (line := _swallowing_line(split, header)):
        warning = (
            f"line {line}: a quoted value runs on over lines that look like rows, and was read as one value. "
            'If its quote is a stray one, put the value in quotes and write that quote as "".'
        )
        return _without_quoting(body, header, line) or split._replace(warnings=(*split.warnings, warning))
    return split


def _split(body: bytes, header: Header, origin: str) -> _Split:
    return _regular(body, header) or _irregular(body, header, origin)


def _line_of(body: bytes, sign: bytes, header: Header) -> int:
    return header.last_line + 1 + body.count(b"\n", 0, body.find(sign))


def _with_backslashes(body: bytes, header: Header, origin: str) -> _Split | None:
    if b'\\"' not in body:
        return None

    def standard(cell: re.Match[bytes]) -> bytes:
        return re.sub(rb'\\(["\\])', lambda escape: b'""' if escape[1] == b'"' else b"\\", cell[0])

    quoted = rf'(?s)(?<![^\n {header.delimiter}])"(?:[^"\\]|\\.|"")*+"'.encode()
    try:
        split = _split(re.sub(quoted, standard, body), header, origin)
    except _QuotingError:
        return None
    line = _line_of(body, b'\\"', header)
    note = f'line {line}: standard quoting can\'t read the file, so in quoted values \\" was read as " and \\\\ as \\.'
    return None if split.faults else split._replace(warnings=(note, *split.warnings))


def _without_quoting(body: bytes, header: Header, line: int | None = None) -> _Split | None:
    """Split with quotes as plain text and one row per line, since many programs that write tabs never quote."""
    if header.delimiter != "\t" or b'"' not in body or not (split := _regular(body, header, quotes=False)):
        return None
    line = line or _line_of(body, b'"', header)
    warning = f"line {line}: the quotes don't pair up within their rows, so all of the file's were read as plain text."
    return split._replace(warnings=(warning,))


def _swallowing_line(split: _Split, header: Header) -> int | None:
    """Find the first line where two stray quotes made one value of several rows, judging by its separators."""
    suspects = []
    for column in split.cells.columns:
        if (breaks := np.asarray(pc.count_substring(column, "\n"))).any():
            separators, needed = np.asarray(pc.count_substring(column, header.delimiter)), len(header.cells) - 1
            # Prose has separators of its own, with a space after them.
            bare = separators - np.asarray(pc.count_substring(column, f"{header.delimiter} "))
            rows = breaks - np.asarray(pc.count_substring(column, "\n\n"))
            fits = (separators == breaks * needed) | (bare >= (1 if header.delimiter in "\t|" else rows) * needed)
            suspects += split.lines[(breaks > 0) & fits & ~np.asarray(pc.match_substring(column, '"'))][:1].tolist()
    return min(suspects, default=None)


def _regular(body: bytes, header: Header, quotes: bool = True) -> _Split | None:
    quoted = quotes and b'"' in body
    if quoted and not _well_quoted(body, header.delimiter):
        return None
    names = [str(number) for number in range(len(header.cells))]
    try:
        cells = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names, block_size=2 * MAX_LINE_BYTES),
            arrow_csv.ParseOptions(
                delimiter=header.delimiter,
                quote_char=quotes and '"',
                newlines_in_values=quoted,
                ignore_empty_lines=False,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    lines = np.arange(len(cells)) + header.last_line + 1
    if quoted and body.count(b"\n", 0, -1) >= len(cells):
        breaks = sum(np.asarray(pc.count_substring(column, "\n")) for column in cells.columns)
        lines += np.cumsum(breaks) - breaks
    return _Split(cells, lines)


def _well_quoted(body: bytes, delimiter: str) -> bool:
    """Return whether all quoting is standard. Arrow would let an unclosed quote swallow the rows after it."""
    padding = "" if delimiter == " " else " *"
    cell = rf'(?:"(?:[^"]|"")*"|{padding}(?:[^ "\n{delimiter}][^\n{delimiter}]*)?)'
    whole = pa.array([body], pa.large_binary())
    return bool(pc.match_substring_regex(whole, rf"\A{cell}(?:[\n{delimiter}]{cell})*\z")[0].as_py())


def _irregular(body: bytes, header: Header, origin: str) -> _Split:
    width, first = len(header.cells), "the first row" if header.is_made_up else "the header"
    columns: list[list[str]] = [[] for _ in range(width)]
    lines, widths, comments, faults = [], [], [], []
    for line, cells in _records(body, header.delimiter, header.last_line + 1, origin):
        if not any(cell.strip() for cell in cells):
            continue
        if len(cells) != width and cells[0].startswith("# "):
            comments.append(line)
            continue
        if any(cell.strip() for cell in cells[width:]):
            faults.append(
                f"line {line}: there are {len(cells)} cells, but {first} has {width}. "
                f"Put quotes around a value that contains {header.delimiter!r}."
            )
        if len(cells) == 1 < width:
            faults.append(
                f"line {line}: {quote(cells[0])} stands alone, but {first} has {width} cells. Remove the line if it is "
                f"a note, put quotes around a value that runs over lines, or separate cells with {header.delimiter!r}."
            )
            continue
        if len(cells) < width and header.delimiter == " ":
            faults.append(f"line {line}: there are {len(cells)} cells, but {first} has {width}.")
        lines.append(line)
        widths.append(len(cells))
        for column, cell in zip(columns, cells + [""] * (width - len(cells)), strict=False):
            column.append(cell)
    warnings = _broken_rows(lines, widths, width) or _odd_rows(lines, widths, columns)
    if comments:
        warnings.append(f"line {comments[0]}: passed over {counted(len(comments), 'comment')} among the rows.")
    arrays = {str(number): pa.array(column, pa.large_string()) for number, column in enumerate(columns)}
    return _Split(pa.table(arrays), np.array(lines, np.int64), tuple(faults), tuple(warnings))


def _broken_rows(lines: list[int], widths: list[int], width: int) -> list[str]:
    """Warn of consecutive short rows that add up to a whole one, as a line break in an unquoted value leaves."""
    for first in range(len(widths)):
        last, total = first, widths[first]
        while total < width and last + 1 < len(widths):
            last += 1
            total += widths[last] - 1
        if last > first and total == width:
            return [
                f"line {lines[first]}: this row and line {lines[last]} lack cells, and would make one whole row. They "
                "were read as rows of their own. If a value runs over lines, put quotes around it."
            ]
    return []


def _odd_rows(lines: list[int], widths: list[int], columns: list[list[str]]) -> list[str]:
    """Warn of short rows if they are rare, if the file writes blank cells out elsewhere, or if one is prose."""
    short = [row for row, width in enumerate(widths) if width < len(columns)]
    if not short:
        return []
    is_prose = any(column[row].startswith(" ") for row in short for column in columns)
    if len(short) > _RARE * len(widths) and columns[-1].count("") == len(short) and not is_prose:
        return []
    return [
        f"line {lines[short[0]]}: this row lacks cells, which were read as blank ({counted(len(short), 'such row')}). "
        "If it goes on from the line above, put quotes around the value that runs over."
    ]


def _records(body: bytes, delimiter: str, first_line: int, origin: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with the line where it starts."""
    line = first_line
    spaced = bool(re.search(rf'[\n{delimiter}] +"'.encode(), b"\n" + body))
    reader = csv.reader(map(bytes.decode, io.BytesIO(body)), delimiter=delimiter, skipinitialspace=spaced, strict=True)
    try:
        for cells in reader:
            yield line, cells
            line = first_line + reader.line_num
    except csv.Error:
        raise _QuotingError(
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
