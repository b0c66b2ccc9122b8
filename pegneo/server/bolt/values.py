"""Convert times, durations and points to and from Bolt's structures."""

import datetime
from typing import Any
from zoneinfo import ZoneInfo

from pegneo.errors import InputError
from pegneo.model.objects import Duration
from pegneo.model.points import SYSTEMS, Point
from pegneo.model.zones import MICROSECOND, SECOND, fixed_offset, zone_named, zone_of
from pegneo.runtime.reporting import warn
from pegneo.server.bolt.packstream import Structure

_EPOCH = datetime.datetime(1970, 1, 1)
_SECOND = datetime.timedelta(seconds=1)


def to_structure(value: Any, in_utc: bool) -> Structure:
    """Before Bolt 5 a datetime counts its seconds in local time, unless the client asks for UTC."""
    if isinstance(value, datetime.datetime):
        seconds, nanoseconds = (value.replace(tzinfo=None) - _EPOCH) // _SECOND, 1000 * value.microsecond
        if (offset := value.utcoffset()) is None:
            return Structure(ord("d"), [seconds, nanoseconds])
        seconds -= offset // _SECOND * in_utc
        if fixed_offset(zone := zone_of(value)) is None:
            return Structure(ord("i" if in_utc else "f"), [seconds, nanoseconds, zone])
        return Structure(ord("I" if in_utc else "F"), [seconds, nanoseconds, offset // _SECOND])
    if isinstance(value, datetime.date):
        return Structure(ord("D"), [(value - _EPOCH.date()).days])
    if isinstance(value, datetime.time):
        nanoseconds = 1000 * ((datetime.datetime.combine(_EPOCH, value, None) - _EPOCH) // MICROSECOND)
        offset = value.utcoffset()
        return (
            Structure(ord("t"), [nanoseconds])
            if offset is None
            else Structure(ord("T"), [nanoseconds, offset // _SECOND])
        )
    if isinstance(value, datetime.timedelta):
        value = Duration(0, value.days, value.seconds * SECOND + value.microseconds)
    if isinstance(value, Duration):
        seconds, microseconds = divmod(value.microseconds, SECOND)
        return Structure(ord("E"), [value.months, value.days, seconds, 1000 * microseconds])
    if isinstance(value, Point):
        fields = [value.srid, value.x, value.y]
        return Structure(ord("X"), fields) if value.z is None else Structure(ord("Y"), [*fields, value.z])
    raise TypeError(type(value).__name__)


def from_structures(value: Any) -> Any:
    """Replace the structures in a parameter with Python's objects."""
    if isinstance(value, Structure):
        try:
            return _object(chr(value.tag), value.fields)
        except (ValueError, OverflowError) as error:
            raise InputError(f"A parameter has a time that pegneo can't hold: {error}.") from None
    if isinstance(value, list):
        return list(map(from_structures, value))
    return {key: from_structures(item) for key, item in value.items()} if isinstance(value, dict) else value


def _object(tag: str, fields: list[Any]) -> Any:
    match tag, *fields:
        case "D", int(days):
            return _EPOCH.date() + datetime.timedelta(days)
        case "t", int(nanoseconds):
            return _local(0, nanoseconds).time()
        case "T", int(nanoseconds), int(offset):
            return _local(0, nanoseconds).time().replace(tzinfo=_zone(offset))
        case "d", int(seconds), int(nanoseconds):
            return _local(seconds, nanoseconds)
        case (("F" | "f"), int(seconds), int(nanoseconds), int() | str() as zone):
            return _local(seconds, nanoseconds).replace(tzinfo=_zone(zone))
        case (("I" | "i"), int(seconds), int(nanoseconds), int() | str() as zone):
            return _local(seconds, nanoseconds).replace(tzinfo=datetime.UTC).astimezone(_zone(zone))
        case "E", int(months), int(days), int(seconds), int(nanoseconds):
            if abs(microseconds := seconds * SECOND + _microseconds(nanoseconds)) >= 2**63:
                raise OverflowError("the duration is too long")
            return Duration(months, days, microseconds)
        case (("X" | "Y"), int(srid), *coordinates) if srid in SYSTEMS and set(map(type, coordinates)) == {float}:
            if len(coordinates) == 2 + SYSTEMS[srid].has_z:
                return Point(srid, *fields[1:])
    raise InputError("A parameter has a structure that is no date, time, duration or point.")


def _local(seconds: int, nanoseconds: int) -> datetime.datetime:
    return _EPOCH + datetime.timedelta(0, seconds, _microseconds(nanoseconds))


def _microseconds(nanoseconds: int) -> int:
    if nanoseconds % 1000:
        warn("A parameter has a time with nanoseconds. It was cut to microseconds.")
    return nanoseconds // 1000


def _zone(zone: int | str) -> datetime.tzinfo:
    if isinstance(zone, int):
        return datetime.timezone(zone * _SECOND)
    if (name := zone_named(zone)) is None:
        raise ValueError(f"there is no zone {zone!r:.80}")
    return ZoneInfo(name) if (offset := fixed_offset(name)) is None else datetime.timezone(offset * MICROSECOND)
