"""Convert the values of properties between the driver's classes and the model's columns."""

import datetime
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import neo4j
import numpy as np
import pyarrow as pa
import pytz
from neo4j.spatial import CartesianPoint, WGS84Point
from neo4j.time import Date, DateTime, Duration, Time

from pegneo.database.forms import first_of_each_form
from pegneo.model import objects
from pegneo.model.calendar import DAY, DURATION, MOMENT, SECOND, ZONED_CLOCK
from pegneo.model.kinds import FAR_DATES, NANOSECONDS, TEXT, Typed, typed
from pegneo.model.points import POINT, SYSTEMS, Point
from pegneo.model.spelling import Spelling
from pegneo.model.zones import fixed_offset, tzinfo_of, zone_of

_SIMPLE = {str, int, float, bool, type(None)}


class _FarDate(str):
    """This is the ISO text of a date or time that the driver can't decode."""


class _Text:
    """This wraps a value of no kind as text. The driver's are tuples, which would pass for lists."""

    def __init__(self, value: object) -> None:
        self._text = str(value)

    def __repr__(self) -> str:
        return self._text


def values_of(record: neo4j.Record) -> Sequence[Any]:
    """Return a record's values, even those that the driver couldn't decode."""
    try:
        return tuple(iter(record))
    except neo4j.exceptions.BrokenRecordError:
        return [_mended(value) for value in tuple.__iter__(record)]


def _mended(value: Any) -> Any:
    """Decode the raw data that the driver leaves for a value it can't decode, or for a list or map around one."""
    if not hasattr(value, "raw_data"):
        return value
    raw = value.raw_data
    if isinstance(raw, list):
        return [_mended(item) for item in raw]
    if isinstance(raw, dict):
        return {name: _mended(item) for name, item in raw.items()}
    # In Bolt, a date is days since 1970, and a time is seconds and nanoseconds, local or in UTC.
    if raw.tag == b"D":
        return _FarDate(_iso_date(raw.fields[0]))
    if raw.tag not in (b"d", b"I", b"i"):
        return _Text((raw.tag, [_mended(field) for field in raw.fields]))
    days, seconds = divmod(raw.fields[0], DAY // SECOND)
    clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}.{raw.fields[1]:09}".rstrip("0")
    return _FarDate(f"{_iso_date(days)}T{clock.rstrip('.')}{'' if raw.tag == b'd' else 'Z'}")


def _iso_date(days: int) -> str:
    year, month, day = str(np.datetime64(days, "D")).rsplit("-", 2)
    return f"{int(year):04}-{month}-{day}" if 0 <= int(year) <= 9999 else f"{int(year):+05}-{month}-{day}"


def text_of(value: object) -> str:
    value = _mended(_for_driver(value) if isinstance(value, Point) else value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return str(value).lower() if isinstance(value, bool) else str(value)


def as_text(values: Sequence[Any]) -> pa.Array:
    if not set(map(type, values)) <= {str, type(None)}:
        values = [None if value is None else text_of(value) for value in values]
    return pa.array(values, TEXT)


def as_property(values: Sequence[Any], like: pa.DataType | None) -> Typed:
    losses: set[str] = set()
    if not set(map(type, values)) <= _SIMPLE:
        values = [_native(value, losses) for value in values]
    column = typed(values, text_of, like)
    is_mixed = column.is_mixed or FAR_DATES in losses
    return column._replace(is_mixed=is_mixed, losses=column.losses | losses, first_of_form=first_of_each_form(values))


def as_format_2_property(values: Sequence[Any], like: pa.DataType | None) -> Typed:
    """Type a column as index format 2 does, where durations, points and times of day with an offset are text."""
    column = as_property(values, like)
    if column.values.type in (DURATION, POINT, ZONED_CLOCK):
        return Typed(as_text(values), spelling=Spelling.TEXT)
    return column


def as_format_1_property(values: Sequence[Any], like: pa.DataType | None) -> Typed:
    """Type a column as index format 1 does: numbers or booleans if all values are, and else the driver's text."""
    kinds = set(map(type, values)) - {type(None)}
    if like == TEXT or kinds not in ({int}, {float}, {int, float}, {bool}):
        return Typed(as_text(values))
    return typed(values, text_of, like)


def _native(value: Any, losses: set[str]) -> Any:
    value = _mended(value)
    if isinstance(value, list):
        return [_native(item, losses) for item in value]
    if getattr(value, "nanoseconds" if isinstance(value, Duration) else "nanosecond", 0) % 1_000:
        losses.add(NANOSECONDS)
    if isinstance(value, tuple):
        return _Text(value) if (converted := objects.from_driver(value)) is value else converted
    if isinstance(value, Date | DateTime | Time):
        with suppress(ValueError, OverflowError):
            return value.to_native()
        value = _FarDate(value)
    if isinstance(value, _FarDate):
        losses.add(FAR_DATES)
    return value


def as_maps(table: pa.Table) -> list[dict[str, Any]]:
    """Return each row as a map for the driver to send."""
    rows = objects.rows_of(table, lambda duration: Duration(**vars(duration)))
    for field in table.schema:
        if field.type in (MOMENT, pa.large_list(MOMENT)) or objects.needs_conversion(field.type):
            for row in rows:
                row[field.name] = _for_driver(row[field.name])
    return rows


def _for_driver(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_for_driver, value))
    if isinstance(value, Point):
        coordinates = (value.x, value.y) if value.z is None else (value.x, value.y, value.z)
        return (WGS84Point if SYSTEMS[value.srid].is_geographic else CartesianPoint)(coordinates)
    # With Python's own zones, the driver fails on a time of day, and crashes the process on a zone with a name.
    if isinstance(value, datetime.time) and (offset := value.utcoffset()) is not None:
        return value.replace(tzinfo=pytz.FixedOffset(offset.total_seconds() / 60))
    if not isinstance(value, datetime.datetime) or value.tzinfo is None:
        return value
    if fixed_offset(zone := zone_of(value)) is None:
        return value.astimezone(pytz.timezone(zone))
    # In Cypher, a time in the zone named UTC doesn't equal the same time with `Z`.
    return value.replace(tzinfo=tzinfo_of(zone))
