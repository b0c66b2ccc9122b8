"""Format columns as text. Each distinct value is formatted once, however many rows have it."""

import datetime
import math
from collections.abc import Callable, Container, Iterator
from typing import Any

import numpy as np

from pegneo.model.arrays import Array, Floats
from pegneo.model.objects import Duration
from pegneo.model.points import Point
from pegneo.model.rows import beside_ends
from pegneo.model.zones import DAY, MICROSECOND, fixed_offset, zone_of
from pegneo.results.captions import caption_of
from pegneo.results.elements import Node, Path, Relationship
from pegneo.results.result import Result

#: One text for each row, or the same text for all.
Cells = Array | str
_LINES_AT_ONCE = 1 << 16


def spread(texts: list[str], codes: Array) -> Array:
    return np.array(texts, object)[codes]


def written(values: Array, write: Callable[[Any], str]) -> Array:
    distinct, codes = np.unique(values, return_inverse=True)
    return spread(list(map(write, distinct.tolist())), codes)


def lines(columns: list[Cells], count: int) -> Iterator[str]:
    """Yield the columns joined side by side, many lines at a time."""
    for start in range(0, count, _LINES_AT_ONCE):
        grid = np.empty((min(_LINES_AT_ONCE, count - start), len(columns)), object)
        for number, column in enumerate(columns):
            grid[:, number] = column if isinstance(column, str) else column[start : start + _LINES_AT_ONCE]
        yield "".join(grid.ravel().tolist())


def joined(parts: list[Any], separator: str, caption: str | None = None) -> str:
    return separator.join(single(part, caption) for part in parts)


def record_text(record: dict[str, Any], caption: str | None = None) -> str:
    name = caption_of(record, caption)
    return str(record["id"]) if name is None else f"{single(name)} [{record['id']}]"


def single(value: Any, caption: str | None = None) -> str:
    """Format one value. `caption` is the property that names a node."""
    if isinstance(value, list):
        return f"[{joined(value, ', ', caption)}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {single(item, caption)}" for key, item in value.items()) + "}"
    if isinstance(value, Node):
        return record_text({"id": value.id} | value.properties, caption)
    if isinstance(value, Relationship):
        return f"({value.source}){_arrow(value, value.target)}({value.target})"
    if isinstance(value, Path):
        steps = zip(value.relationships, value.nodes[1:], strict=True)
        return f"({value.nodes[0].id})" + "".join(f"{_arrow(edge, node.id)}({node.id})" for edge, node in steps)
    if isinstance(value, datetime.timedelta):
        days, rest = divmod(abs(value) // MICROSECOND, DAY)
        return str(Duration(0, -days, -rest) if value.days < 0 else Duration(0, days, rest))
    if isinstance(value, datetime.datetime) and fixed_offset(zone := zone_of(value)) is None:
        return f"{value.isoformat()}[{zone}]"
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _arrow(relationship: Relationship, towards: str) -> str:
    properties = relationship.properties
    line = f"-[:{relationship.type} {single(properties)}]-" if properties else f"-[:{relationship.type}]-"
    if not relationship.directed:
        return line
    return f"{line}>" if relationship.target == towards else f"<{line}"


def with_ids(value: Any) -> Any:
    """Return the value with each node replaced by its id."""
    if isinstance(value, list):
        return list(map(with_ids, value))
    if isinstance(value, dict):
        return {key: with_ids(item) for key, item in value.items()}
    return value.id if isinstance(value, Node) else value


def for_json(value: Any) -> Any:
    """Convert a value to JSON's types. JSON has no NaN or infinity, so those become text."""
    if isinstance(value, float) and not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        return list(map(for_json, value))
    if isinstance(value, dict):
        return {key: for_json(item) for key, item in value.items()}
    if isinstance(value, Node):
        return for_json({"id": value.id} | value.properties)
    if isinstance(value, Relationship):
        ends = {"source": value.source, "type": value.type, "target": value.target}
        return for_json(ends | {beside_ends(name): item for name, item in value.properties.items()})
    if isinstance(value, Point):
        return {name: part for name, part in vars(value).items() if part is not None}
    if isinstance(value, Path):
        return for_json({"nodes": value.nodes, "relationships": value.relationships})
    return single(value)


def mean_errors(result: Result) -> dict[str, Floats]:
    """Return a column of standard errors for each of the result's columns that has an estimated mean."""
    return {
        f"standard_error({column.title})": column.errors for column in result.columns() if column.errors is not None
    }


def free_title(title: str, taken: Container[str]) -> str:
    """Return an unused title for a column that pegneo adds, so that it hides none of the user's."""
    while title in taken:
        title += "()"
    return title
