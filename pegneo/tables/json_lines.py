"""Read JSON Lines: an object on each line. One array of objects is read too."""

import json
import re
from typing import Any

import numpy as np
import pyarrow as pa

from pegneo.errors import InputError
from pegneo.model.kinds import TEXT
from pegneo.model.spelling import Conventions, Spelling, spelling_of
from pegneo.tables.grid import Column, Grid
from pegneo.tables.limits import check_columns


def is_json(text: bytes) -> bool:
    return bool(re.match(rb'\s*(\[\s*)?\{\s*("|\})', text))


def read_json(text: bytes, origin: str) -> Grid:
    is_array = bool(re.match(rb"\s*\[", text))
    if is_array:
        records = dict(enumerate(_parse(text, 1, origin), 1))
    else:
        records = {row: _parse(line, row, origin) for row, line in enumerate(text.split(b"\n"), 1) if line.strip()}
    unit = "item" if is_array else "line"
    for row, record in records.items():
        if not isinstance(record, dict):
            raise InputError(f"{origin}, {unit} {row}: expected an object, in braces")
    header = list(dict.fromkeys(name for record in records.values() for name in record))
    check_columns(origin, len(header))
    columns: list[Column] = [[record.get(name) for record in records.values()] for name in header]
    plain = frozenset(name.strip() for name, cells in zip(header, columns, strict=True) if _is_plain_text(cells))
    return Grid(header, columns, origin, np.array(list(records), np.int64), unit, text_spells=True, plain_texts=plain)


def _parse(text: bytes, line: int, origin: str) -> Any:
    try:
        value = json.loads(text)
        if b"\\ud" in text or b"\\uD" in text:
            json.dumps(value, ensure_ascii=False).encode()  # Encoding fails on half of a surrogate pair.
        return value
    except json.JSONDecodeError as error:
        place = f"{origin}, line {line + error.lineno - 1}"
        raise InputError(f"{place}: this isn't JSON with one whole object on each line ({error.msg})") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin}, line {line}: this JSON can't be read ({str(error)[:200]})") from None


def _is_plain_text(cells: Column) -> bool:
    """Return whether a column is text that must stay text. JSON has numbers and booleans, so only dates are parsed."""
    if not all(cell is None or isinstance(cell, str) for cell in cells):
        return False
    return spelling_of(pa.array(cells, TEXT), Conventions()) != Spelling.ISO
