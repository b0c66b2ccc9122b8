"""Matches as CSV and as JSON lines. Users' text stays text in both."""

import json
import re
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from pegneo.api.cells import Cells, lines, plain, spread, written
from pegneo.api.export import distinct
from pegneo.api.matches import Matches
from pegneo.language import Column
from pegneo.model.arrays import Array
from pegneo.reporting import printable

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
#: JSON allows these unescaped, but terminals and line readers act on them.
_CONTROLS = re.compile("[\x7f-\x9f\u2028\u2029]")


def _values(matches: Matches, column: Column) -> tuple[list[Any], Array]:
    """A column's different values, and which of them each match has."""
    if column.variable is None:
        different, which = np.unique(matches.probabilities, return_inverse=True)
        return different.tolist(), which
    bound = distinct(matches, column.variable)
    return bound.values(column.property.name) if column.property else bound.lists("id").to_pylist(), bound.which


def csv_header(matches: Matches, estimates: bool, why: bool) -> str:
    titles = (
        [column.title for column in matches._columns] + ["approximate", "standard_error"] * estimates + ["why"] * why
    )
    return ",".join(_csv_cell(title, terminal=True) for title in titles) + "\n"


def csv(matches: Matches, estimates: bool, why: bool, terminal: bool) -> Iterator[str]:
    """An entity's references, and a property's differing values, are joined by `|`."""
    columns: list[Cells] = []
    for column in matches._columns:
        values, which = _values(matches, column)
        columns += [spread([_csv_cell(plain(value, "|"), terminal) for value in values], which), ","]
    if estimates:
        columns += [written(matches.approximate, _json), ",", written(matches.standard_errors, repr), ","]
    if why:
        texts = ["; ".join(f"{r.probability:.6g} {r.kind} {r.text}" for r in match.why()) for match in matches]
        columns += [np.array([_csv_cell(text, terminal) for text in texts], object), ","]
    return lines([*columns[:-1], "\n"], len(matches))


def _csv_cell(text: str, terminal: bool) -> str:
    """A cell that a spreadsheet would run as a formula gets an apostrophe in front."""
    if text.lstrip()[:1] in ("=", "+", "-", "@") and not _NUMBER.fullmatch(text):
        text = "'" + text
    text = printable(text) if terminal else text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def jsonl(matches: Matches, why: bool, line: int = 0) -> Iterator[str]:
    """`line` is the pattern's place in a file of many."""

    def members(chosen: list[Column]) -> list[Cells]:
        cells: list[Cells] = []
        for column in chosen:
            values, which = _values(matches, column)
            cells += [", ", f"{_json(column.title)}: ", spread(list(map(_json, values)), which)]
        return cells[1:]

    variables = [Column(name, number) for number, name in enumerate(matches.variables)]
    columns = [f'{{"line": {line}, ' if line else "{", *members([Column("probability")])]
    columns += [', "entities": {', *members(variables), "}"]
    if matches._pattern.columns:
        columns += [', "columns": {', *members(matches._pattern.columns), "}"]
    if matches.approximate.any():
        marks = written(matches.standard_errors, lambda error: f', "approximate": true, "standard_error": {error!r}')
        columns.append(np.where(matches.approximate, marks, ""))
    if why:
        reasons = [_json([asdict(reason) for reason in match.why()]) for match in matches]
        columns += [', "why": ', np.array(reasons, object)]
    return lines([*columns, "}\n"], len(matches))


def _json(value: Any) -> str:
    return _CONTROLS.sub(lambda found: f"\\u{ord(found[0]):04x}", json.dumps(value, ensure_ascii=False))
