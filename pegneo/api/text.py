"""Matches as a table for people, in a terminal or a notebook."""

import html
import unicodedata
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from pegneo.api.cells import Cells, lines, plain, spread
from pegneo.api.export import Distinct, distinct
from pegneo.api.reasons import Reason
from pegneo.model.arrays import Array
from pegneo.reporting import counted, printable

if TYPE_CHECKING:
    from pegneo.api.matches import Matches

_PREVIEW_ROWS, _ROWS_SHOWN, _NAMES_SHOWN = 10, 6, 4


def shorten(items: list[str]) -> str:
    if len(items) > _NAMES_SHOWN:
        items = [*items[: _NAMES_SHOWN - 1], f"{len(items) - _NAMES_SHOWN + 1} more"]
    return " + ".join(items)


def entity_text(ids: list[str], name: Any) -> str:
    """Its names, where its references have them, and their ids."""
    if name is None:
        return shorten(ids)
    return f"{shorten([plain(one, '') for one in (name if isinstance(name, list) else [name])])} [{shorten(ids)}]"


def _entity_texts(bound: Distinct) -> list[str]:
    name = next((name for name in bound.graph.description.references.column_names if name.lower() == "name"), "name")
    return list(map(entity_text, bound.lists("id").to_pylist(), bound.values(name)))


def probability_text(p: float, standard_error: float = 0.0, approximate: bool = False) -> str:
    shown = f"{p:.4f}" if p >= 0.001 or p == 0 else f"{p:.2e}"
    return f"~{shown} ±{standard_error:.4f}" if approximate or standard_error else shown


def table_cells(matches: "Matches") -> dict[str, tuple[list[str], Array]]:
    """For each column of a table, its different texts and which of them each match has."""
    # A probability and its error as one complex number, so that the different pairs are found by one sort.
    # An estimate's error may be 0, so an exact match has -1.
    errors = np.where(matches.approximate, matches.standard_errors, -1)
    different, which = np.unique(matches.probabilities + 1j * errors, return_inverse=True)
    probabilities = [probability_text(z.real, max(0, z.imag), z.imag >= 0) for z in different.tolist()], which
    columns = {}
    for title, variable, chosen in matches._columns:
        if variable is None:
            columns[title] = probabilities
            continue
        bound = distinct(matches, variable)
        texts = [plain(value, " + ") for value in bound.values(chosen.name)] if chosen else _entity_texts(bound)
        columns[title] = texts, bound.which
    if matches.approximate.any() and all(column.variable is not None for column in matches._columns):
        columns.setdefault("probability", probabilities)
    return columns


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def table(matches: "Matches", why: bool = False) -> Iterator[str]:
    columns, header, rule = table_cells(matches), [], []
    cells: list[Cells] = []
    for number, (title, (texts, which)) in enumerate(columns.items(), 1):
        texts = list(map(printable, [title, *texts]))
        width = max(map(_width, texts))
        title, *texts = [
            text + "\n" if number == len(columns) else text + " " * (width + 2 - _width(text)) for text in texts
        ]
        header.append(title)
        rule.append("-" * width)
        cells.append(spread(texts, which))
    yield "".join(header) + "  ".join(rule) + "\n"
    if why:
        cells.append(np.array(["".join(map(_reason_lines, match.why())) + "\n" for match in matches], object))
    yield from lines(cells, len(matches))


def row_text(row: dict[str, Any]) -> str:
    return f"{row['origin']}: " + ", ".join(f"{name}={value}" for name, value in row.items() if name != "origin")


def _reason_lines(reason: Reason) -> str:
    shown = [f"    {probability_text(reason.probability, reason.standard_error)}  {reason.kind:<8}  {reason.text}"]
    shown += [f"{'':<22}{row_text(row)}" for row in reason.rows[:_ROWS_SHOWN]]
    if len(reason.rows) > _ROWS_SHOWN:
        shown.append(f"{'':<22}... and {len(reason.rows) - _ROWS_SHOWN:,} more rows, which --format jsonl lists")
    return "".join(printable(line) + "\n" for line in shown)


def preview(matches: "Matches") -> str:
    return "".join(table(_best(matches))) + _summary(matches)


def html_preview(matches: "Matches") -> str:
    columns = table_cells(_best(matches))
    rows = zip(*(spread(texts, which) for texts, which in columns.values()), strict=True)
    head = "".join(f"<th>{html.escape(title)}</th>" for title in columns)
    body = "".join("<tr>" + "".join(f"<td>{html.escape(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    classes = "tex2jax_ignore mathjax_ignore"  # A notebook would typeset what stands between dollar signs.
    return f'<table class="{classes}"><tr>{head}</tr>{body}</table><p>{_summary(matches)}</p>'


def _best(matches: "Matches") -> "Matches":
    if len(matches) > _PREVIEW_ROWS:
        matches = matches[np.argpartition(-matches.probabilities, _PREVIEW_ROWS)[:_PREVIEW_ROWS]]
    return matches.sorted()


def count_text(count: int) -> str:
    return counted(count, "match", "matches")


def _summary(matches: "Matches") -> str:
    return count_text(len(matches)) + f"; these are the {_PREVIEW_ROWS} most probable" * (len(matches) > _PREVIEW_ROWS)
