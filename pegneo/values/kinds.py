"""A column of values is an Arrow array.

What Arrow has no type for is a struct whose first field names the kind. Values of several kinds in one column are a
struct with a field for each, and `for_each_kind` hides that from the functions.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.errors import ArithmeticFailure, EvaluationError
from pegneo.model import calendar
from pegneo.model.arrays import Array, Flags, Longs, offsets, run_heads, sort_order
from pegneo.model.kinds import TEXT as TEXT
from pegneo.runtime.context import check_interrupts, require_memory
from pegneo.syntax.types import CLOCKS as CLOCKS
from pegneo.syntax.types import DATED as DATED
from pegneo.syntax.types import ELEMENTS as ELEMENTS
from pegneo.syntax.types import NUMBERS as NUMBERS
from pegneo.syntax.types import TIMES as TIMES
from pegneo.syntax.types import ZONED as ZONED
from pegneo.syntax.types import Kind as Kind

Values: TypeAlias = pa.Array
#: This type holds whole numbers beyond 64 bits. They can be compared exactly; in arithmetic they are floats.
BIG = pa.decimal256(76, 0)


_OF_ANY_SIZE, _SMALL_BYTES = (pa.LargeListArray, pa.LargeStringArray, pa.StructArray), 1 << 24
_SCALARS = {
    pa.null(): Kind.NULL,
    pa.bool_(): Kind.BOOLEAN,
    pa.int64(): Kind.INTEGER,
    pa.float64(): Kind.FLOAT,
    BIG: Kind.BIG,
    TEXT: Kind.TEXT,
    calendar.DATE: Kind.DATE,
    calendar.CLOCK: Kind.CLOCK,
    calendar.LOCAL_MOMENT: Kind.LOCAL_MOMENT,
    calendar.MOMENT: Kind.MOMENT,
}
_ELEMENT_TYPES = {kind: pa.struct([(kind.name, pa.int64())]) for kind in ELEMENTS}
#: `Array.take` looks this function up and checks its arguments each time, which costs more than taking a few rows.
_TAKE, _INTEGER = pc.get_function("array_take"), pa.int64()


class ValueProblem(Exception):
    """A value can't be used as asked. The evaluator adds the place."""

    #: The error that this then becomes.
    kind: type[EvaluationError] = EvaluationError


class ArithmeticProblem(ValueProblem):
    kind = ArithmeticFailure


def kind_of(values: Values) -> Kind:
    if isinstance(values, pa.StructArray):
        return Kind[values.type.field(0).name]
    if isinstance(values, pa.LargeListArray):
        return Kind.LIST
    try:
        return _SCALARS[values.type]
    except KeyError:
        if calendar.is_moment(values.type):  # Each zone makes a type of its own.
            return Kind.MOMENT
        raise


def wrong_kind(what: str, *arguments: Values) -> ValueProblem:
    return ValueProblem(f"{what} can't be used on {' and '.join(map(kind_of, arguments))}")


def present(values: Values) -> Flags:
    return np.asarray(values.is_valid()) if values.null_count else np.ones(len(values), np.bool_)


def is_true(values: Values) -> Flags:
    return np.asarray(values.cast(pa.bool_()).fill_null(False) if values.null_count or not len(values) else values)


def integers(numbers: Array) -> Values:
    buffer = pa.py_buffer(np.ascontiguousarray(numbers, np.int64))
    return pa.Int64Array.from_buffers(_INTEGER, len(numbers), [None, buffer])


def take(values: Values, rows: Array) -> Values:
    """Take some rows, perhaps repeated. Long lists or texts may then need far more memory, so that is checked first."""
    if isinstance(values, pa.StructArray) and (kind := kind_of(values)) in ELEMENTS:
        require_memory(8 * len(rows))
        return elements(kind, numbers_of(values).take(rows))  # Arrow takes three times as long over a struct.
    if len(rows) > 1 and isinstance(values, _OF_ANY_SIZE) and values.get_total_buffer_size() * len(rows) > _SMALL_BYTES:
        if 16 * len(rows) < len(values):  # A few rows must not pay for measuring a whole column.
            different, rows = np.unique(rows, return_inverse=True)
            values = values.take(different)
        require_memory(float(row_bytes(values)[rows].sum()))
    return _TAKE.call([values, integers(rows)])


def row_bytes(values: Values) -> Longs:
    """Return about how many bytes each value takes."""
    if isinstance(values, pa.StructArray):
        return np.asarray(np.sum([row_bytes(field) for field in values.flatten()], axis=0, dtype=np.int64))
    if isinstance(values, pa.LargeListArray):
        items = values.flatten()
        return 8 + lengths_of(values) * (1 + int(items.nbytes) // max(1, len(items)))
    return 8 + np.asarray(pc.binary_length(values).fill_null(0)) if values.type == TEXT else np.full(len(values), 8)


def at_rows(values: Values, rows: Array) -> Values:
    """Take some rows, with null where the row is negative."""
    return values.take(pa.array(rows, mask=rows < 0)) if len(rows) and rows.min() < 0 else take(values, rows)


def compound(kind: Kind, fields: Sequence[Values], missing: Flags | None = None, names: Sequence[str] = ()) -> Values:
    names = [kind.name, *(names or map(str, range(1, len(fields))))]
    return pa.StructArray.from_arrays(list(fields), names, mask=None if missing is None else pa.array(missing))


def elements(kind: Kind, numbers: Array) -> Values:
    """Make nodes from the numbers of references, or relationships from those of edge rows. A negative one is null."""
    missing = pa.array(numbers < 0) if numbers.min(initial=0) < 0 else None
    return pa.StructArray.from_arrays([integers(numbers)], type=_ELEMENT_TYPES[kind], mask=missing)


def numbers_of(values: Values) -> Longs:
    """Return the numbers of nodes or relationships, with -1 for null. This is the inverse of `elements`."""
    if kind_of(values) == Kind.NULL:
        return np.full(len(values), -1)
    numbers: Longs = (values.flatten()[0].fill_null(-1) if values.null_count else values.field(0)).to_numpy()
    return numbers


def maps(fields: dict[str, Values], count: int, missing: Flags | None = None) -> Values:
    keys = sorted(fields)
    return compound(Kind.MAP, [pa.nulls(count), *(fields[key] for key in keys)], missing, [f".{key}" for key in keys])


def fields_of(values: Values) -> dict[str, Values]:
    """Return the column for each key of a column of maps. This is the inverse of `maps`."""
    return {field.name[1:]: column for field, column in list(zip(values.type, values.flatten(), strict=True))[1:]}


def lists(lengths: Array, items: Values, missing: Flags | None = None) -> Values:
    return pa.LargeListArray.from_arrays(offsets(lengths), items, mask=None if missing is None else pa.array(missing))


def lengths_of(values: Values) -> Longs:
    """Return the length of each list, with 0 for null."""
    return np.asarray(pc.list_value_length(values).fill_null(0))


def split(values: Values) -> list[tuple[Longs, Values]]:
    """Return the rows and the values of each kind, without nulls."""
    parts = []
    for part in values.flatten()[1:] if kind_of(values) == Kind.MIXED else [values]:
        if part.null_count < len(part):
            rows = np.flatnonzero(present(part)) if part.null_count else np.arange(len(part))
            parts.append((rows, part.take(rows) if part.null_count else part))
    return parts


def narrowed(values: Values) -> Values:
    """Give a mixed column the type of the values that it still has, since dropping rows leaves its type as it was."""
    return scatter(len(values), split(values)) if kind_of(values) == Kind.MIXED else values


def concat(columns: Sequence[Values]) -> Values:
    if len(columns) == 1:
        return columns[0]
    if columns and all(column.type == columns[0].type for column in columns):
        return pa.concat_arrays(list(columns))
    starts = offsets(np.array([len(column) for column in columns], np.int64)).tolist()
    parts = [(np.arange(start, start + len(column)), column) for start, column in zip(starts, columns, strict=False)]
    return scatter(starts[-1], parts)


def scatter(count: int, parts: Sequence[tuple[Longs, Values]]) -> Values:
    """Make a column with each part's values in that part's rows, and null in the rest."""
    alike: dict[Any, list[tuple[Longs, Values]]] = {}
    for rows, values in parts:
        for places, part in split(values):
            kind = kind_of(part)
            alike.setdefault((kind, *fields_of(part)) if kind == Kind.MAP else (kind,), []).append((rows[places], part))
    columns = []
    for _, group in sorted(alike.items()):
        rows, places = np.concatenate([rows for rows, _ in group]), np.full(count, -1)
        places[rows] = np.arange(len(rows))
        columns.append(at_rows(_concat_alike([part for _, part in group]), places))
    if len(columns) < 2:
        return columns[0] if columns else pa.nulls(count)
    missing = ~np.logical_or.reduce([present(column) for column in columns])
    return compound(Kind.MIXED, [pa.nulls(count), *columns], missing)


def _concat_alike(parts: list[Values]) -> Values:
    """Concatenate columns that have one kind and no nulls, though their items or fields may differ in kind."""
    if all(part.type == parts[0].type for part in parts):
        return concat(parts)
    if kind_of(parts[0]) == Kind.LIST:
        return lists(np.concatenate(list(map(lengths_of, parts))), concat([part.flatten() for part in parts]))
    if kind_of(parts[0]) == Kind.MOMENT:
        apart = [calendar.moments(calendar.ticks_of(part), calendar.zones_of(part), apart=True) for part in parts]
        return pa.concat_arrays(apart)
    fields = [concat(columns) for columns in zip(*(part.flatten() for part in parts), strict=True)]
    return pa.StructArray.from_arrays(fields, [field.name for field in parts[0].type])


def for_each_kind(function: Callable[..., Values], *arguments: Values) -> Values:
    """Call a function on arguments that are each of one kind and have no nulls. Other rows are null."""
    count = len(arguments[0])
    for place, values in enumerate(arguments):
        if values.null_count or not count or kind_of(values) == Kind.MIXED:
            parts = []
            for rows, part in split(values):
                columns = [part if index == place else column.take(rows) for index, column in enumerate(arguments)]
                parts.append((rows, for_each_kind(function, *columns)))
            return scatter(count, parts)
    return function(*arguments)


def for_each_setting(function: Callable[..., Values], values: Values, *settings: Values) -> Values:
    """Call a function once for each distinct set of settings, because Arrow's functions take those as constants."""
    if all(is_true(pc.equal(setting, setting[0])).all() for setting in settings):
        return function(values, *(setting[0].as_py() for setting in settings))
    codes = [np.asarray(setting.dictionary_encode().indices) for setting in settings]
    order = sort_order(*codes)
    groups = np.split(order, np.flatnonzero(run_heads(*(code[order] for code in codes)))[1:])
    parts = []
    for rows in groups:
        check_interrupts()
        parts.append((rows, function(values.take(rows), *(setting[rows[0]].as_py() for setting in settings))))
    return scatter(len(values), parts)
