"""Convert between Python's objects and the columns that Arrow can't convert: zoned times, durations and points."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model import calendar
from pegneo.model.arrays import offsets
from pegneo.model.calendar import CLOCK, DATE, DAY, DURATION, LOCAL_MOMENT, MOMENT, MOMENT_IN_ZONES, SECOND, ZONED_CLOCK
from pegneo.model.points import POINT, SYSTEMS, Point
from pegneo.model.zones import MICROSECOND, Zones, tzinfo_of, zone_of

_EPOCH = datetime.datetime(1970, 1, 1)


@dataclass(frozen=True)
class Duration:
    """Cypher's duration. Its three parts don't convert to each other, because months and days vary in length."""

    months: int
    days: int
    microseconds: int

    def __str__(self) -> str:
        def amounts(total: int, sizes: dict[str, int]) -> str:
            text, sign, rest = "", "-" * (total < 0), abs(total)
            for unit, size in sizes.items():
                amount, rest = divmod(rest, size)
                fraction = f".{rest:06}".rstrip(".0") if unit == "S" else ""
                text += f"{sign}{amount}{fraction}{unit}" if amount or fraction else ""
            return text

        date = amounts(self.months, {"Y": 12, "M": 1}) + amounts(self.days, {"D": 1})
        time = amounts(self.microseconds, {"H": 3600 * SECOND, "M": 60 * SECOND, "S": SECOND})
        return f"P{date}T{time}" if time else f"P{date or 'T0S'}"

    def for_users(self) -> datetime.timedelta | str:
        """Python has no type for months, so a duration that a timedelta can't hold is its ISO 8601 text."""
        days = self.days + self.microseconds // DAY
        if self.months or abs(days) > datetime.timedelta.max.days:
            return str(self)
        return datetime.timedelta(days, 0, self.microseconds % DAY)


def from_driver(value: Any) -> Any:
    """Convert a duration or a point of Neo4j's driver, which are tuples. Any other value is returned as it is."""
    if isinstance(value, tuple) and getattr(value, "srid", None) in SYSTEMS:
        return Point(value.srid, *value)  # type: ignore[attr-defined]
    if isinstance(value, tuple) and hasattr(value, "nanoseconds"):
        months, days, seconds, nanoseconds = value
        if abs(microseconds := seconds * SECOND + nanoseconds // 1000) < 2**63:
            return Duration(months, days, microseconds)
    return value


def type_of(value: object) -> pa.DataType | None:
    """Return the type for a date, time, duration or point. For a datetime with a zone that is `MOMENT`."""
    if isinstance(value, datetime.datetime):
        return LOCAL_MOMENT if value.tzinfo is None else MOMENT
    if isinstance(value, datetime.time):
        return CLOCK if value.utcoffset() is None else ZONED_CLOCK
    return DATE if isinstance(value, datetime.date) else {Duration: DURATION, Point: POINT}.get(type(value))


def column_of(items: Sequence[Any], dtype: pa.DataType) -> pa.Array:
    """Make a column of objects of one kind. Datetimes get the type that their zones call for."""
    if not (calendar.is_moment(dtype) or pa.types.is_struct(dtype)):
        return pa.array(items, dtype)
    missing = np.array([item is None for item in items], np.bool_)
    if calendar.is_moment(dtype):
        zones = Zones.of_names(pa.array([item and zone_of(item) for item in items], pa.string()))
        instants = calendar.ticks_of(pa.array(items, MOMENT))
        column = calendar.moments(instants, zones, missing, apart=dtype == MOMENT_IN_ZONES)
        return column.cast(dtype) if missing.all() else column
    if dtype == ZONED_CLOCK:
        shifts = np.array([item.utcoffset() // MICROSECOND if item else 0 for item in items], np.int64)
        local = pa.array([item and item.replace(tzinfo=None) for item in items], CLOCK)
        return calendar.zoned_clocks(calendar.ticks_of(local), shifts, missing)
    return pa.array([item and tuple(part or 0 for part in vars(item).values()) for item in items], dtype)


def needs_conversion(dtype: pa.DataType) -> bool:
    """Say whether a type, or that of a list's items, is one that Arrow or a CSV file would not keep whole."""
    dtype = dtype.value_type if pa.types.is_large_list(dtype) else dtype
    if pa.types.is_large_list(dtype):
        return needs_conversion(dtype)
    return bool(pa.types.is_struct(dtype) or (calendar.is_moment(dtype) and dtype != MOMENT))


def objects_of(values: pa.Array, duration: Callable[[Duration], Any] = Duration.for_users) -> list[Any]:
    """Return a column's values as Python's objects. `duration` makes the object for a duration."""
    if not needs_conversion(values.type):
        return list(values.to_pylist())
    values = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
    objects = iter(_filled_objects(values.drop_null(), duration))
    return [next(objects) if is_filled else None for is_filled in values.is_valid().to_pylist()]


def _filled_objects(values: pa.Array, duration: Callable[[Duration], Any]) -> list[Any]:
    if pa.types.is_large_list(values.type):
        items, starts = objects_of(values.flatten(), duration), offsets(np.asarray(pc.list_value_length(values)))
        return [items[start:stop] for start, stop in pairwise(starts.tolist())]
    if values.type == ZONED_CLOCK or calendar.is_moment(values.type):
        times = _zoned_times(values)
        return [time.timetz() for time in times] if values.type == ZONED_CLOCK else times
    rows = zip(*(field.to_pylist() for field in values.flatten()), strict=True)
    if values.type == DURATION:
        return [duration(Duration(*parts)) for parts in rows]
    if values.type == POINT:
        return [Point(srid, x, y, z if SYSTEMS[srid].has_z else None) for srid, x, y, z in rows]
    return rows_of(pa.Table.from_struct_array(values), duration)


def _zoned_times(values: pa.Array) -> list[datetime.datetime]:
    instants, zones = calendar.ticks_of(values), calendar.zones_of(values)
    local, tzinfos = instants + zones.offsets_at(instants), list(map(tzinfo_of, zones.names))
    is_second_time = zones.instants_of(local) != instants
    return [
        (_EPOCH + ticks * MICROSECOND).replace(tzinfo=tzinfos[code], fold=fold)
        for ticks, code, fold in zip(local.tolist(), zones.codes.tolist(), is_second_time.tolist(), strict=True)
    ]


def rows_of(table: pa.Table, duration: Callable[[Duration], Any] = Duration.for_users) -> list[dict[str, Any]]:
    """Return each row of a table as a dictionary of Python's objects."""
    if not any(map(needs_conversion, table.schema.types)):
        return list(table.to_pylist())
    columns = [objects_of(column, duration) for column in table.columns]
    return [dict(zip(table.column_names, row, strict=True)) for row in zip(*columns, strict=True)]


def duration_texts(values: pa.Array) -> pa.Array:
    """Format durations in ISO 8601, once for each distinct one."""
    distinct, which = np.unique(np.stack(calendar.parts_of_durations(values), axis=1), axis=0, return_inverse=True)
    texts = pa.array([str(Duration(*parts)) for parts in distinct.tolist()], pa.large_string())
    return texts.take(pa.array(which.ravel(), mask=np.asarray(values.is_null())))
