"""Read a table from an xlsx workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any

import numpy as np

from pegneo.errors import InputError
from pegneo.tables.cells import EXACT_BELOW, Unusable
from pegneo.tables.grid import Column, Grid
from pegneo.tables.headers import find_header, has_header
from pegneo.tables.limits import MAX_HEADER_LINE, check_columns, check_unpacked
from pegneo.tables.spec import TableSpec

_MAX_ROWS = 1_048_576
Row = tuple[int, list[object]]


def read_workbook(data: bytes, spec: TableSpec, origin: str) -> Grid:
    with _sheets(data, origin) as sheets:
        return _grid(_choose(sheets, spec, origin), spec, origin)


def titles_of(data: bytes, origin: str) -> set[str]:
    with _sheets(data, origin) as sheets:
        return {sheet.title.strip().casefold() for sheet in sheets}


def first_rows_of_sheets(data: bytes, origin: str) -> list[list[str]]:
    with _sheets(data, origin) as sheets:
        return [_texts(cells) for sheet in sheets for _, cells in _head(_rows(sheet))]


@contextmanager
def _sheets(data: bytes, origin: str) -> Iterator[list[Any]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_unpacked(origin, sum(member.file_size for member in archive.infolist()), len(data))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # These warnings are about styles and saving.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            yield book.worksheets
    except InputError:
        raise
    except Exception as error:  # Damage surfaces as an error of any of the zip, XML and cell parsers.
        raise InputError(f"{origin}: this isn't an xlsx workbook, or it is damaged ({str(error)[:200]!r})") from error


def _choose(sheets: list[Any], spec: TableSpec, origin: str) -> Any:
    """Return the sheet named after the table, or else the only one that has the table's columns."""
    table = spec.table
    fitting = [sheet for sheet in sheets if sheet.title.strip().casefold() == table] or [
        sheet for sheet in sheets if any(has_header(_texts(cells), spec) for _, cells in _head(_rows(sheet)))
    ]
    if len(fitting) > 1:
        titles = " and ".join(repr(sheet.title) for sheet in fitting)
        raise InputError(f"{origin}: the sheets {titles} could each hold the {table}. Name the right one {table!r}.")
    return (fitting or sheets)[0]


def _grid(sheet: Any, spec: TableSpec, origin: str) -> Grid:
    rows = _rows(sheet)
    head = _head(rows)
    index = find_header([_texts(cells) for _, cells in head], spec, origin)
    header_line, header = head[index]
    body = list(chain(head[index + 1 :], rows))
    widest_line, widest = max([head[index], *body], key=lambda row: len(row[1]))
    check_columns(f"{origin}, row {widest_line}", len(widest))
    columns: list[Column] = [
        _with_dates([cells[n] if n < len(cells) else None for _, cells in body]) for n in range(len(widest))
    ]
    lines = np.array([line for line, _ in body], np.int64)
    return Grid(
        _texts(header) + [""] * (len(widest) - len(header)),
        columns,
        origin,
        lines,
        "row",
        header_line,
        text_spells=True,
    )


def _with_dates(cells: list[object]) -> list[object]:
    """Turn a column of midnights into dates, because a workbook stores a date as its midnight."""
    if any(isinstance(cell, datetime.datetime) and cell.time() != datetime.time() for cell in cells):
        return cells
    return [cell.date() if isinstance(cell, datetime.datetime) else cell for cell in cells]


def _head(rows: Iterator[Row]) -> list[Row]:
    return list(islice(rows, MAX_HEADER_LINE))


def _texts(cells: list[object]) -> list[str]:
    return ["" if cell is None else str(cell) for cell in cells]


def _rows(sheet: Any) -> Iterator[Row]:
    """Yield the rows that aren't blank, each up to its last value."""
    sheet.reset_dimensions()  # Some programs state a wrong size, which would cut rows off.
    for line, row in enumerate(sheet.iter_rows(), 1):
        if line > _MAX_ROWS:
            raise ValueError("more rows than a sheet can have")
        cells = [_value(cell) for cell in row]
        while cells and (cells[-1] is None or not str(cells[-1]).strip()):
            cells.pop()
        if cells:
            yield line, cells


def _value(cell: Any) -> object:
    value = cell.value
    if value is not None and cell.data_type == "e":
        return Unusable(value)
    if type(value) is int:
        if abs(value) >= EXACT_BELOW:
            return float(value)  # The spreadsheet kept only a float's digits of it.
        if re.fullmatch("00+", cell.number_format):
            return str(value).zfill(len(cell.number_format))
    return value
