"""Matches as text: a table for people, CSV and JSON lines. Users' text stays text in all of them."""

import html
import json
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from pegneo.api.export import Distinct, distinct
from pegneo.api.reasons import Reason
from pegneo.model.arrays import Array
from pegneo.reporting import printable

if TYPE_CHECKING:
    from pegneo.api.matches import Matches

_PREVIEW_ROWS, _ROWS_SHOWN, _NAMES_SHOWN, _LINES_AT_ONCE = 10, 6, 4, 1 << 16
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def _spread(texts: list[str], which: Array) -> Array:
    """Each match's cell, from those of the distinct values."""
    return np.array(texts, object)[which]


def _numbers(values: Array, write: Callable[[Any], str]) -> Array:
    different, which = np.unique(values, return_inverse=True)
    return _spread(list(map(write, different.tolist())), which)


def _lines(cells: list[Array | str], count: int) -> Iterator[str]:
    """Join the columns of cells, and the constant texts between them."""
    for start in range(0, count, _LINES_AT_ONCE):
        grid = np.empty((min(_LINES_AT_ONCE, count - start), len(cells)), object)
        for number, column in enumerate(cells):
            grid[:, number] = column if isinstance(column, str) else column[start : start + _LINES_AT_ONCE]
        yield "".join(grid.ravel().tolist())


def _plain(value: Any, separator: str) -> str:
    if isinstance(value, list):
        return separator.join(_plain(item, separator) for item in value)
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def shorten(items: list[str]) -> str:
    return " + ".join(
        items if len(items) <= _NAMES_SHOWN else [*items[: _NAMES_SHOWN - 1], f"{len(items) - _NAMES_SHOWN + 1} more"]
    )


def entity_text(ids: list[str], name: Any) -> str:
    """Its names, where its references have them, and their ids."""
    if name is None:
        return shorten(ids)
    return f"{shorten([_plain(one, '') for one in (name if isinstance(name, list) else [name])])} [{shorten(ids)}]"


def _entity_texts(bound: Distinct) -> list[str]:
    name = next((name for name in bound.graph.description.references.column_names if name.lower() == "name"), "name")
    return list(map(entity_text, bound.lists("id").to_pylist(), bound.values(name)))


def probability_text(p: float, standard_error: float = 0.0, approximate: bool = False) -> str:
    shown = f"{p:.4f}" if p >= 0.001 or p == 0 else f"{p:.2e}"
    return f"~{shown} ±{standard_error:.4f}" if approximate or standard_error else shown


def table_cells(matches: "Matches") -> dict[str, tuple[list[str], Array]]:
    """For each column of a table, its different texts and which of them each match has."""
    figures = np.stack([matches.probabilities, matches.standard_errors, matches.approximate], axis=1)
    different, which = (
        np.unique(figures, axis=0, return_inverse=True)
        if matches.approximate.any()
        else np.unique(figures[:, 0], return_inverse=True)
    )
    probabilities = (
        [probability_text(*row) for row in different.reshape(len(different), -1).tolist()] if len(different) else [],
        which.ravel(),
    )
    columns = {}
    for title, variable, chosen in matches._columns:
        if variable is None:
            columns[title] = probabilities
            continue
        bound = distinct(matches, variable)
        texts = [_plain(value, " + ") for value in bound.values(chosen.name)] if chosen else _entity_texts(bound)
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
    cells: list[Array | str] = []
    for number, (title, (texts, which)) in enumerate(columns.items(), 1):
        texts = list(map(printable, [title, *texts]))
        width = max(map(_width, texts))
        title, *texts = [
            text + "\n" if number == len(columns) else text + " " * (width + 2 - _width(text)) for text in texts
        ]
        header.append(title)
        rule.append("-" * width)
        cells.append(_spread(texts, which))
    yield "".join(header) + "  ".join(rule) + "\n"
    if why:
        cells.append(np.array(["".join(map(_reason_lines, match.why())) + "\n" for match in matches], object))
    yield from _lines(cells, len(matches))


def row_text(row: dict[str, Any]) -> str:
    return f"{row['origin']}: " + ", ".join(f"{name}={value}" for name, value in row.items() if name != "origin")


def _reason_lines(reason: Reason) -> str:
    lines = [f"    {probability_text(reason.probability, reason.standard_error)}  {reason.kind:<8}  {reason.text}"]
    lines += [f"{'':<22}{row_text(row)}" for row in reason.rows[:_ROWS_SHOWN]]
    if len(reason.rows) > _ROWS_SHOWN:
        lines.append(f"{'':<22}... and {len(reason.rows) - _ROWS_SHOWN:,} more rows, which --format jsonl lists")
    return "".join(printable(line) + "\n" for line in lines)


def preview(matches: "Matches") -> str:
    return "".join(table(_best(matches))) + _summary(matches)


def html_preview(matches: "Matches") -> str:
    columns = table_cells(_best(matches))
    rows = zip(*(_spread(texts, which) for texts, which in columns.values()), strict=True)
    head = "".join(f"<th>{html.escape(title)}</th>" for title in columns)
    body = "".join("<tr>" + "".join(f"<td>{html.escape(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    classes = "tex2jax_ignore mathjax_ignore"  # A notebook would typeset what stands between dollar signs.
    return f'<table class="{classes}"><tr>{head}</tr>{body}</table><p>{_summary(matches)}</p>'


def _best(matches: "Matches") -> "Matches":
    if len(matches) > _PREVIEW_ROWS:
        matches = matches[np.argpartition(-matches.probabilities, _PREVIEW_ROWS)[:_PREVIEW_ROWS]]
    return matches.sorted()


def count_text(count: int) -> str:
    return f"{count:,} match" + "es" * (count != 1)


def _summary(matches: "Matches") -> str:
    return count_text(len(matches)) + f"; these are the {_PREVIEW_ROWS} most probable" * (len(matches) > _PREVIEW_ROWS)


def csv_cell(text: str, terminal: bool = False) -> str:
    """A cell that a spreadsheet would run as a formula gets an apostrophe in front."""
    if text.lstrip()[:1] in ("=", "+", "-", "@") and not _NUMBER.fullmatch(text):
        text = "'" + text
    text = printable(text) if terminal else text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def csv(matches: "Matches", header: bool, estimates: bool, why: bool, terminal: bool) -> Iterator[str]:
    """An entity's references, and a property's differing values, are joined by `|`."""
    columns: list[tuple[str, Array]] = []
    for title, variable, chosen in matches._columns:
        if variable is None:
            columns.append((title, _numbers(matches.probabilities, repr)))
            continue
        bound = distinct(matches, variable)
        values = bound.values(chosen.name) if chosen else bound.lists("id").to_pylist()
        columns.append((title, _spread([csv_cell(_plain(value, "|"), terminal) for value in values], bound.which)))
    if estimates:
        columns += [
            ("approximate", _numbers(matches.approximate, json_text)),
            ("standard_error", _numbers(matches.standard_errors, repr)),
        ]
    if why:
        texts = ["; ".join(f"{r.probability:.6g} {r.kind} {r.text}" for r in match.why()) for match in matches]
        columns.append(("why", np.array([csv_cell(text, terminal) for text in texts], object)))
    if header:
        yield ",".join(csv_cell(title, terminal) for title, _ in columns) + "\n"
    cells: list[Array | str] = [item for _, column in columns for item in (column, ",")]
    yield from _lines([*cells[:-1], "\n"], len(matches))


def json_text(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return re.sub(
        "[\x7f-\x9f\u2028\u2029]",
        lambda found: f"\\u{ord(found[0]):04x}",
        text.replace("Infinity", "1e999") if isinstance(value, float) else text,
    )


def jsonl(matches: "Matches", why: bool, line: int = 0) -> Iterator[str]:
    """`line` is the pattern's place in a file of many."""
    cells: list[Array | str] = [
        "{" + f'"line": {line}, ' * bool(line) + '"probability": ',
        _numbers(matches.probabilities, repr),
    ]
    bound = [distinct(matches, variable) for variable in range(len(matches.variables))]
    for number, (name, own) in enumerate(zip(matches.variables, bound, strict=True)):
        cells += [
            (", " if number else ', "entities": {') + f"{json_text(name)}: ",
            _spread(list(map(json_text, own.lists("id").to_pylist())), own.which),
        ]
    for number, (title, variable, chosen) in enumerate(matches._pattern.columns):
        cells.append((", " if number else '}, "columns": {') + f"{json_text(title)}: ")
        if variable is None:
            cells.append(cells[1])
        else:
            values = bound[variable].values(chosen.name) if chosen else bound[variable].lists("id").to_pylist()
            cells.append(_spread(list(map(json_text, values)), bound[variable].which))
    cells.append("}")
    if matches.approximate.any():
        marks = _numbers(matches.standard_errors, lambda error: f', "approximate": true, "standard_error": {error!r}')
        cells.append(np.where(matches.approximate, marks, ""))
    if why:
        cells += [
            ', "why": ',
            np.array([json_text([asdict(reason) for reason in match.why()]) for match in matches], object),
        ]
    yield from _lines([*cells, "}\n"], len(matches))
