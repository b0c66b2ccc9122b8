"""The rows of a statement, which are encoded only as the client asks for them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from pegneo.api.answers import Answers, result_of
from pegneo.display.cells import free_title
from pegneo.probability.trace import QueryPlan
from pegneo.runtime.reporting import warn
from pegneo.server.bolt.elements import Encoder
from pegneo.server.bolt.packstream import list_header

#: So many rows are encoded at once.
BATCH = 1000
_RECORD = b"\xb1\x71"


@dataclass
class Rows:
    columns: list[str]
    #: The RECORD messages, in batches.
    batches: Iterator[list[bytes]]
    #: What the last SUCCESS says besides the usual.
    summary: dict[str, Any] = field(default_factory=dict)


def listed(columns: Sequence[str], rows: Iterable[Sequence[Any]], encoder: Encoder) -> Rows:
    records = (_RECORD + encoder.pack(list(row)) for row in rows)
    return Rows(list(columns), iter(lambda: list(islice(records, BATCH)), []))


def answered(answers: Answers, encoder: Encoder, with_probability: bool = True) -> Rows:
    """Return a query's columns, and then each row's probability and its standard error."""
    result, columns = result_of(answers), answers.columns
    for column in result.returned.values():
        if column.errors is not None:
            warn(f"{column.title!r} is estimated, with a standard error of up to {np.nanmax(column.errors):.2g}.")
    for title in ("probability", "standard_error") * with_probability:
        columns.append(free_title(title, columns))
    head = _RECORD + list_header(len(columns))

    def batch(start: int) -> list[bytes]:
        part = result if len(result) <= BATCH else result.take(slice(start, start + BATCH))
        cells = []
        for column in part.returned.values():
            distinct = list(map(encoder.pack, column.exact_values()))
            cells.append([distinct[code] for code in column.which.tolist()])
        for figures in (part.probabilities, part.standard_errors) * with_probability:
            cells.append(list(map(encoder.pack, figures.tolist())))
        return [head + b"".join(row) for row in zip(*cells, strict=True)]

    return Rows(columns, map(batch, range(0, len(result), BATCH)), _plan(answers.plan, columns))


def _plan(plan: QueryPlan, columns: list[str]) -> dict[str, Any]:
    """Make Neo4j's tree of a plan. An operator's children are the one before it, and the pipelines inside it."""
    if plan.mode is None:
        return {}
    # For each level of indentation, the last operator of the pipeline that is being read there.
    last: list[dict[str, Any] | None] = []
    sides: list[dict[str, Any]] = []

    def close(depth: int) -> None:
        while len(last) > depth:
            if (end := last.pop()) is not None:
                (parent["children"] if last and (parent := last[-1]) else sides).append(end)

    for line, counters in zip(plan.operators, plan.profile or [None] * len(plan.operators), strict=True):
        depth, (name, _, details) = (len(line) - len(line.lstrip())) // 2, line.strip().partition(" ")
        close(depth + (name != "Union"))
        if name in ("Union", "and"):
            continue
        earlier = last.pop() if len(last) > depth else None
        operator: dict[str, Any] = {
            "operatorType": name,
            "identifiers": [],
            "args": {"Details": details},
            "children": [earlier] * bool(earlier),
        }
        if plan.mode == "PROFILE":
            rows, time = (counters.rows, round(1e9 * counters.seconds)) if counters else (0, 0)
            operator |= {
                "rows": rows,
                "time": time,
                "dbHits": 0,
                "args": {"Details": details, "Rows": rows, "Time": time},
            }
        last.append(operator)
    close(0)
    facts = {"planner": "pegneo", "runtime": "pegneo", "version": "5", "string-representation": repr(plan)}
    root = {"operatorType": "ProduceResults", "identifiers": columns, "args": facts, "children": sides}
    return (
        {"profile": root | {"rows": sum(side["rows"] for side in sides), "dbHits": 0}}
        if plan.mode == "PROFILE"
        else {"plan": root}
    )
