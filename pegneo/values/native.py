"""Convert between columns and Python's values."""

import datetime
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from pegneo.model.arrays import offsets
from pegneo.model.objects import Duration, column_of, objects_of, type_of
from pegneo.model.zones import SECOND
from pegneo.values.kinds import (
    BIG,
    TEXT,
    Kind,
    Values,
    fields_of,
    kind_of,
    lengths_of,
    lists,
    maps,
    numbers_of,
    scatter,
    split,
    take,
)

_TYPES = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: TEXT}
#: This makes the object for a node or a relationship from its number, and for a path from its nodes and relationships.
Maker = Callable[[Kind, Any], Any]


def from_python(values: Sequence[Any]) -> Values:
    """Make a column from Python values of the types that a literal may hold."""
    kinds = set(map(type, values)) - {type(None)}
    if not kinds:
        return pa.nulls(len(values))
    if len(kinds) == 1 and (plain := _TYPES.get(kinds.pop())) is not None:
        try:
            return pa.array(values, plain)
        except OverflowError:
            pass
    return scatter(len(values), [(np.array([row]), _single_row(value)) for row, value in enumerate(values)])


def _single_row(value: Any) -> Values:
    if isinstance(value, list):
        return lists(np.array([len(value)]), from_python(value))
    if isinstance(value, dict):
        return maps({key: from_python([item]) for key, item in value.items()}, 1)
    if isinstance(value, datetime.timedelta):
        value = Duration(0, value.days, value.seconds * SECOND + value.microseconds)
    if (dtype := type_of(value)) is not None:
        return column_of([value], dtype)
    if type(value) is int and not -(2**63) <= value < 2**63:
        return pa.array([Decimal(value)], BIG) if abs(value) < 10**BIG.precision else pa.array([float(value)])
    return from_python([value])


def to_python(
    values: Values, make: Maker = lambda kind, number: number, duration: Callable[[Duration], Any] = Duration.for_users
) -> list[Any]:
    result: list[Any] = [None] * len(values)
    for rows, part in split(values):
        if len(rows) == len(values):
            return _of_one_kind(part, make, duration)
        for row, value in zip(rows.tolist(), _of_one_kind(part, make, duration), strict=True):
            result[row] = value
    return result


def _of_one_kind(values: Values, make: Maker, duration: Callable[[Duration], Any]) -> list[Any]:
    match kind := kind_of(values):
        case Kind.NODE | Kind.RELATIONSHIP:
            return [make(kind, number) for number in numbers_of(values).tolist()]
        case Kind.PATH:
            nodes, relationships = (to_python(field, make, duration) for field in values.flatten())
            return [make(kind, path) for path in zip(nodes, relationships, strict=True)]
        case Kind.LIST:
            items, start = to_python(values.flatten(), make, duration), offsets(lengths_of(values)).tolist()
            return [items[start[row] : start[row + 1]] for row in range(len(values))]
        case Kind.MAP:
            fields = {key: to_python(column, make, duration) for key, column in fields_of(values).items()}
            return [{key: column[row] for key, column in fields.items()} for row in range(len(values))]
        case Kind.BIG:
            return list(map(int, values.to_pylist()))
    return objects_of(values, duration)


def repeated(value: Any, count: int) -> Values:
    return broadcast(from_python([value]), count)


def broadcast(single: Values, count: int) -> Values:
    """Repeat a column of one row."""
    return single if count == 1 else take(single, np.zeros(count, np.int32))
