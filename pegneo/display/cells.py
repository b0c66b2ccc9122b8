"""Columns of text. Each different value is written once, however many rows have it."""

import datetime
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pegneo.model.arrays import Array
from pegneo.results.elements import Node, Path, Relationship

#: One text for each row, or the same text for all.
Cells = Array | str
_LINES_AT_ONCE = 1 << 16


def spread(texts: list[str], which: Array) -> Array:
    return np.array(texts, object)[which]


def written(values: Array, write: Callable[[Any], str]) -> Array:
    different, which = np.unique(values, return_inverse=True)
    return spread(list(map(write, different.tolist())), which)


def lines(columns: list[Cells], count: int) -> Iterator[str]:
    """The columns side by side, many lines at a time."""
    for start in range(0, count, _LINES_AT_ONCE):
        grid = np.empty((min(_LINES_AT_ONCE, count - start), len(columns)), object)
        for number, column in enumerate(columns):
            grid[:, number] = column if isinstance(column, str) else column[start : start + _LINES_AT_ONCE]
        yield "".join(grid.ravel().tolist())


def joined(parts: list[Any], separator: str) -> str:
    return separator.join(map(single, parts))


def single(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(single, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {single(own)}" for key, own in value.items()) + "}"
    if isinstance(value, Node):
        name = next((own for key, own in value.properties.items() if key.lower() == "name"), None)
        return value.id if name is None else f"{single(name)} [{value.id}]"
    if isinstance(value, Relationship):
        return f"({value.source})-{_brackets(value)}->({value.target})"
    if isinstance(value, Path):
        steps = zip(value.relationships, value.nodes[1:], strict=True)
        arrows = (
            f"-{_brackets(own)}->({to.id})" if own.target == to.id else f"<-{_brackets(own)}-({to.id})"
            for own, to in steps
        )
        return f"({value.nodes[0].id}){''.join(arrows)}"
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _brackets(relationship: Relationship) -> str:
    properties = relationship.properties
    return f"[:{relationship.type} {single(properties)}]" if properties else f"[:{relationship.type}]"


def for_json(value: Any) -> Any:
    """What JSON has no type for."""
    if isinstance(value, Node):
        return {"id": value.id} | value.properties
    if isinstance(value, Relationship):
        return {"source": value.source, "type": value.type, "target": value.target} | value.properties
    if isinstance(value, Path):
        return {"nodes": value.nodes, "relationships": value.relationships}
    return single(value)
