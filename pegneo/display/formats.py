"""Write a result as CSV or as JSON lines. Users' text stays text in both."""

import json
import re
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from pegneo.display.cells import Cells, for_json, free_title, joined, lines, mean_errors, spread, with_ids, written
from pegneo.display.text import reason_text
from pegneo.results.columns import Column, Probabilities
from pegneo.results.reason import Leaning, Reason
from pegneo.results.result import Result
from pegneo.runtime.reporting import printable

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
#: JSON allows these unescaped, but terminals and line readers act on them.
_CONTROLS = re.compile("[\x7f-\x9f\u2028\u2029]")


def csv_header(result: Result, estimates: bool, why: bool) -> str:
    titles = [column.title for column in result.columns()]
    added = ["approximate", "standard_error"] * estimates + ["why"] * why + list(mean_errors(result))
    titles += [free_title(title, titles) for title in added]
    return ",".join(_csv_cell(title, terminal=True) for title in titles) + "\n"


def csv(result: Result, estimates: bool, why: bool, terminal: bool) -> Iterator[str]:
    """Return the rows as CSV. An entity's references, and a property's differing values, are joined by `|`."""
    columns: list[Cells] = []
    for column in result.columns():
        cells = [_csv_cell(joined(with_ids(parts), "|"), terminal) for parts in column.parts()]
        columns += [spread(cells, column.which), ","]
    if estimates:
        columns += [written(result.approximate, json_text), ",", written(result.standard_errors, repr), ","]
    if why:
        reasons = map(result.reasons, range(len(result)))
        texts = ["; ".join(map(_csv_reason, row_reasons)) for row_reasons in reasons]
        columns += [np.array([_csv_cell(text, terminal) for text in texts], object), ","]
    for errors in mean_errors(result).values():
        columns += [written(errors, lambda error: repr(error) if error == error else ""), ","]
    return lines([*columns[:-1], "\n"], len(result))


def _csv_reason(reason: Reason) -> str:
    """Mark an estimated reason with `~`, as an exact answer may have one. A match is marked instead of its factors."""
    is_marked = reason.standard_error and (reason.kind == "way" or isinstance(reason, Leaning))
    return f"{'~' if is_marked else ''}{reason.probability:.6g} {reason.kind} {reason_text(reason)}"


def _csv_cell(text: str, terminal: bool) -> str:
    """Escape a cell. One that a spreadsheet would run as a formula gets an apostrophe in front."""
    if text.lstrip()[:1] in ("=", "+", "-", "@") and not _NUMBER.fullmatch(text):
        text = "'" + text
    text = printable(text) if terminal else text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def jsonl(result: Result, why: bool, line: int = 0) -> Iterator[str]:
    """Return the rows as JSON lines. `line` is the query's line number in a file of queries."""

    def members(fields: list[Column]) -> list[Cells]:
        cells: list[Cells] = []
        for column in fields:
            cells += [", ", f"{json_text(column.title)}: ", spread(list(map(json_text, column.values())), column.which)]
        return cells[1:]

    columns = [f'{{"line": {line}, ' if line else "{", *members([Probabilities("probability", result.probabilities)])]
    for name, section in result.sections().items():
        columns += [f', "{name}": {{', *members(section), "}"]
    if result.approximate.any():
        marks = written(result.standard_errors, lambda error: f', "approximate": true, "standard_error": {error!r}')
        columns.append(np.where(result.approximate, marks, ""))
    if errors := {column.title: column.errors.tolist() for column in result.columns() if column.errors is not None}:
        by_row = [{title: x[row] for title, x in errors.items() if x[row] > 0} for row in range(len(result))]
        columns.append(np.array([f', "standard_errors": {json_text(row)}' if row else "" for row in by_row], object))
    if why:
        reasons = [json_text(list(map(asdict, result.reasons(row)))) for row in range(len(result))]
        columns += [', "why": ', np.array(reasons, object)]
    return lines([*columns, "}\n"], len(result))


def json_text(value: Any) -> str:
    try:
        text = json.dumps(value, ensure_ascii=False, allow_nan=False, default=for_json)
    except ValueError:
        text = json.dumps(for_json(value), ensure_ascii=False)
    return _CONTROLS.sub(lambda match: f"\\u{ord(match[0]):04x}", text)
