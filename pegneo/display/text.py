"""Show a result as a table for people, in a terminal or a notebook."""

import html
import math
import unicodedata
from collections.abc import Iterator
from typing import Any

import numpy as np

from pegneo.display.cells import Cells, free_title, joined, lines, single, spread
from pegneo.model.arrays import Array, Longs
from pegneo.model.rows import COLUMNS
from pegneo.results.columns import Column, EdgeRowColumn, EntityColumn, Probabilities
from pegneo.results.reason import Leaning, Reason
from pegneo.results.result import LEAST_SAME, Result
from pegneo.runtime.reporting import printable
from pegneo.runtime.wording import counted

_PREVIEW_ROWS, _ROWS_SHOWN, _WAY_ROWS_SHOWN, _NAMES_SHOWN = 10, 6, 16, 4
_EDGE_COLUMNS = frozenset().union(*COLUMNS["edges"])


def shorten(items: list[str]) -> str:
    if len(items) > _NAMES_SHOWN:
        items = [*items[: _NAMES_SHOWN - 1], f"{len(items) - _NAMES_SHOWN + 1} more"]
    return " + ".join(items)


def entity_text(ids: list[str], names: list[Any]) -> str:
    """Format an entity as its names, where its references have them, and their ids."""
    return f"{shorten(list(map(single, names)))} [{shorten(ids)}]" if names else shorten(ids)


def edge_text(row: dict[str, Any]) -> str:
    """Format an edge as its type and properties. Its ends are shown in other columns."""
    properties = {name: value for name, value in row.items() if name not in _EDGE_COLUMNS}
    return f"[:{row['type']} {single(properties)}]" if properties else f"[:{row['type']}]"


def probability_text(p: float, standard_error: float = 0.0, approximate: bool = False) -> str:
    if standard_error and (standard_error < 0.0001 or 0 < p < 0.001):
        return estimate_text(p, standard_error)
    text = f"{p:.4f}" if p >= 0.001 or p == 0 else f"{p:.2e}"
    return f"~{text} ±{standard_error:.4f}" if approximate or standard_error else text


def estimate_text(value: float, standard_error: float) -> str:
    """Show a standard error to two digits, and its value to the same place."""
    if not (math.isfinite(value) and math.isfinite(standard_error)):
        return f"~{value}"
    place = int(f"{standard_error:.1e}".partition("e")[2]) - 1
    if place >= -7 and max(abs(value), standard_error) < 1e15:
        return "~{0:.{2}f} ±{1:.{2}f}".format(round(value, -place) + 0.0, round(standard_error, -place), max(0, -place))
    digits = int(f"{value:e}".partition("e")[2]) - place
    return f"~{round(value, -place):.{min(max(digits, 0), 16)}e} ±{standard_error:.1e}"


def value_texts(column: Column, texts: list[str]) -> tuple[list[str], Array]:
    """Given the texts of a column's distinct values, add those of its estimates. Also return which each row has."""
    if column.errors is None:
        return texts, column.which
    rows, codes, values = np.flatnonzero(column.errors > 0), column.which.copy(), column.values()
    estimates = [
        estimate_text(values[code], error)
        for code, error in zip(codes[rows], column.errors[rows].tolist(), strict=True)
    ]
    codes[rows] = len(texts) + np.arange(len(rows))
    return texts + estimates, codes


def _probability_cells(result: Result) -> tuple[list[str], Array]:
    distinct, codes = np.unique(result.probabilities, return_inverse=True)
    texts, estimated = list(map(probability_text, distinct.tolist())), result.approximate
    estimates = np.rec.fromarrays([result.probabilities[estimated], result.standard_errors[estimated]])
    distinct, estimate_codes = np.unique(estimates, return_inverse=True)
    codes[estimated] = len(texts) + estimate_codes
    return texts + [probability_text(p, error, approximate=True) for p, error in distinct.tolist()], codes


def table_cells(result: Result, caption: str | None = None) -> dict[str, tuple[list[str], Array]]:
    """Return, for each column of the table, its distinct texts and which of them each row has."""
    columns, cells = result.columns(), {}
    for column in columns:
        if isinstance(column, Probabilities):
            cells[column.title] = _probability_cells(result)
        elif isinstance(column, EntityColumn):
            cells[column.title] = list(map(entity_text, column.values(), column.names(caption))), column.which
        elif isinstance(column, EdgeRowColumn):
            cells[column.title] = [shorten(list(map(edge_text, rows))) for rows in column.values()], column.which
        else:
            texts = [joined(list(map(rounded, parts)), " + ", caption) for parts in column.parts()]
            cells[column.title] = value_texts(column, texts)
    if result.approximate.any() and not any(isinstance(column, Probabilities) for column in columns):
        cells.setdefault("probability", _probability_cells(result))
    return cells


def rounded(value: Any) -> Any:
    """Round away the noise in the last digits of a computed number."""
    return float(f"{value:.15g}") if isinstance(value, float) else value


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def folding_text(more: Longs) -> str:
    """Return the note that a display must show where it has folded rows."""
    rows = counted(int(more.sum()), "row")
    return f"{rows} folded into others whose records are the same entities, with probability {LEAST_SAME} or more"


def table(
    result: Result, why: bool = False, more: Longs | None = None, caption: str | None = None, is_numbered: bool = False
) -> Iterator[str]:
    """Yield the table's text. `more` has, for each row, the number of rows that were folded into it."""
    columns, header, rule = table_cells(result, caption), [], []
    if is_numbered:
        columns = {
            free_title("#", columns): (list(map(str, range(1, len(result) + 1))), np.arange(len(result))),
            **columns,
        }
    if more is not None and more.any():
        distinct, codes = np.unique(more, return_inverse=True)
        columns[free_title("folded", columns)] = [f"+{count:,}" for count in distinct.tolist()], codes
    cells: list[Cells] = []
    for number, (title, (texts, codes)) in enumerate(columns.items(), 1):
        texts = list(map(printable, [title, *texts]))
        width = max(map(_width, texts))
        title, *texts = [
            text + "\n" if number == len(columns) else text + " " * (width + 2 - _width(text)) for text in texts
        ]
        header.append(title)
        rule.append("-" * width)
        cells.append(spread(texts, codes))
    yield "".join(header) + "  ".join(rule) + "\n"
    if why:
        reasons = map(result.reasons, range(len(result)))
        cells.append(np.array(["".join(map(_reason_lines, row_reasons)) + "\n" for row_reasons in reasons], object))
    yield from lines(cells, len(result))


def cells_text(row: dict[str, Any]) -> str:
    return ", ".join(f"{name}={single(value)}" for name, value in row.items() if name != "origin")


def row_text(row: dict[str, Any]) -> str:
    return f"{row['origin']}: {cells_text(row)}"


def reason_text(reason: Reason) -> str:
    if isinstance(reason, Leaning):
        mark = "~" if reason.standard_error else ""
        as_text = probability_text if reason.column is None else ("{:.3g}" if mark else "{:.6g}").format
        if_true, if_false = map(as_text, (reason.if_true, reason.if_false))
        subject = "" if reason.column is None else f"{reason.column} is "
        return f"{reason.text}: {subject}{mark}{if_true} if so, {mark}{if_false} if not"
    return reason.text


def _reason_lines(reason: Reason) -> str:
    shown = [
        f"    {probability_text(reason.probability, reason.standard_error)}  {reason.kind:<8}  {reason_text(reason)}"
    ]
    max_rows = _WAY_ROWS_SHOWN if reason.kind == "way" else _ROWS_SHOWN
    shown += [f"{'':<22}{row_text(row)}" for row in reason.rows[:max_rows]]
    if len(reason.rows) > max_rows:
        shown.append(f"{'':<22}... and {counted(len(reason.rows) - max_rows, 'more row')}, which --format jsonl lists")
    return "".join(printable(line) + "\n" for line in shown)


def preview(result: Result) -> str:
    return "".join(table(result.head(_PREVIEW_ROWS))) + _summary(result)


def html_preview(result: Result) -> str:
    columns = table_cells(result.head(_PREVIEW_ROWS))
    rows = zip(*(spread(texts, codes) for texts, codes in columns.values()), strict=True)
    head = "".join(f"<th>{html.escape(title)}</th>" for title in columns)
    body = "".join("<tr>" + "".join(f"<td>{html.escape(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    classes = "tex2jax_ignore mathjax_ignore"  # A notebook would typeset what stands between dollar signs.
    return f'<table class="{classes}"><tr>{head}</tr>{body}</table><p>{_summary(result)}</p>'


def _summary(result: Result) -> str:
    count = result.count_text(len(result))
    return f"{count}; these are {result.captions.first.format(_PREVIEW_ROWS)}" if len(result) > _PREVIEW_ROWS else count
