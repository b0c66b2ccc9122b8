"""Find out how a text file is laid out: its separator, its comments, and its header, if it has one."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from pegneo.tables.edge_lists import has_no_header, numbered_names
from pegneo.tables.headers import claims, find_header, has_header
from pegneo.tables.limits import MAX_HEADER_LINE
from pegneo.tables.spec import TableSpec, key

_DELIMITERS = ",\t;|"
_COMMENT = re.compile(rb"^[ \t]*[#%].*", re.MULTILINE)


class Header(NamedTuple):
    cells: list[str]
    delimiter: str
    first_line: int
    #: The line that the rows start after. It is before `first_line` if the file has no header, and `cells` is made up.
    last_line: int
    #: How many lines were passed over as comments. Under a header, only those among the rows count.
    comments: int = 0

    @property
    def is_made_up(self) -> bool:
        return self.last_line < self.first_line


def head_of(text: bytes) -> list[bytes]:
    return list(islice(io.BytesIO(text), MAX_HEADER_LINE))


def possible_headers(text: bytes) -> list[Header]:
    """Return each of the first rows, split by each possible delimiter."""
    return sorted(_splits(head_of(text), _DELIMITERS), key=lambda header: header.first_line)


def lay_out(text: bytes, spec: TableSpec, origin: str) -> tuple[Header, bytes]:
    """Return the header, and the text with any comments blanked and any runs of separating spaces made one."""
    candidates = possible_headers(text)
    best = candidates[find_header([header.cells for header in candidates], spec, origin)]
    if has_header(best.cells, spec) and not (spec.table == "edges" and _is_a_row(best, candidates)):
        return best, text
    return _plain_list(text, spec) or (best, text)


def _splits(head: list[bytes], delimiters: str) -> Iterator[Header]:
    for delimiter in delimiters:
        reader, line = csv.reader(map(bytes.decode, head), delimiter=delimiter, skipinitialspace=True), 1
        with suppress(csv.Error):
            for cells in reader:
                yield Header(cells, delimiter, line, reader.line_num)
                line = reader.line_num + 1


def _is_a_row(header: Header, candidates: list[Header]) -> bool:
    """Return whether a seeming header such as `head tail` is an edge, because the lines above are rows like it."""
    above = [row.cells for row in candidates if row.delimiter == header.delimiter and row.last_line < header.first_line]
    widths = [sum(map(bool, cells)) for cells in above if any(cells) and not cells[0].startswith(("#", "%"))]
    is_title = len(widths) == 1 and {"source", "target"} <= set(map(key, header.cells))
    return set(widths) == {len(header.cells)} and not is_title


def _plain_list(original: bytes, spec: TableSpec) -> tuple[Header, bytes] | None:
    """Lay the text out as an edge list, which has comments, perhaps spaces between cells, and perhaps no header."""
    text, comments = _COMMENT.subn(b"", original) if b"#" in original or b"%" in original else (original, 0)
    if not (start := re.search(rb"\S", text)):
        return None
    line = text.count(b"\n", 0, start.start()) + 1
    delimiter = _delimiter([raw for raw in head_of(text[start.start() :]) if raw.strip()])
    if delimiter == " ":
        text = _single_spaced(text)
    rows = [row.cells for row in _splits(head_of(text.lstrip(b"\n")), delimiter) if any(map(str.strip, row.cells))]
    if not rows or len(first := rows[0]) < 2 or 2 * sum(len(cells) == len(first) for cells in rows) <= len(rows):
        return None
    above = list(islice(io.BytesIO(original), line - 1))
    among_rows = comments - sum(map(bool, map(_COMMENT.match, above)))
    if has_header(first, spec):
        # In a single column, `Person id` is one name.
        is_split = spec.table != "references" or claims(first, spec).get("id") == [0]
        return (Header(first, delimiter, line, line, among_rows), text) if is_split else None
    for n, comment in reversed(list(enumerate(above, 1))):
        cells = re.split(r"[\s,;|]+", comment.decode().strip().lstrip("#% \t"))
        if len(cells) == len(first) and has_header(cells, spec):
            return Header([f"#{cells[0]}", *cells[1:]], delimiter, n, n, among_rows), text
    if spec.table == "edges" and has_no_header(rows, spec):
        width = max(n for cells in rows for n, cell in enumerate(cells[: len(first)], 1) if cell.strip() or n < 3)
        return Header(numbered_names(width) + [""] * (len(first) - width), delimiter, line, line - 1, comments), text
    return None


def _delimiter(lines: list[bytes]) -> str:
    """Choose a tab, or the sign that makes the most cells, or else a space. A final decimal comma doesn't count."""
    first = re.sub(rb'"[^"]*"|\s#\s.*|(?<=[ ;|]\d),\d+\s*$', b"", lines[0]).strip()
    if b"\t" in first:
        return "\t" if all(b"\t" in line for line in lines) else " "
    best = max(",;|", key=lambda sign: first.count(sign.encode()))
    return best if best.encode() in first else " "


def _single_spaced(text: bytes) -> bytes:
    if b"#" in text:
        text = re.sub(rb'(?m)[ \t]#[ \t][^"\n]*$', b"", text)
    if b'"' in text:
        text = re.sub(rb'("[^"\n]*")|[ \t]+', lambda match: match[1] or b" ", text)
    elif b"  " in (text := text.replace(b"\t", b" ")):
        text = re.sub(rb"  +", b" ", text)
    return text.replace(b" \n", b"\n").replace(b"\n ", b"\n").strip(b" ")
