"""Time zones, and the offsets that they have. Instants, local times and offsets are all in microseconds.

A zone is known by its name: `Z`, an offset such as `-05:00`, or a name of the tz database such as `Europe/Berlin`.
"""

import datetime
import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pyarrow as pa

from pegneo.model.arrays import Array, Longs

SECOND = 1_000_000
DAY = 86_400 * SECOND
UTC = "Z"
#: Python's libraries and Arrow don't tell these zones from `Z`.
NAMES_OF_UTC = ("UTC", "Etc/UTC")
MICROSECOND = datetime.timedelta(microseconds=1)
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_OFFSET = re.compile(r"([+-])(\d\d)(?::?([0-5]\d)(?::?([0-5]\d))?)?", re.ASCII)
#: Python can convert the days between these two, counted from 1970, to any zone.
_FIRST_DAY, _LAST_DAY = -719_160, 2_932_893


def offset_name(offset: int) -> str:
    minutes, seconds = divmod(abs(offset) // SECOND, 60)
    name = f"{'-' if offset < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}{f':{seconds:02}' if seconds else ''}"
    return name if minutes or seconds else UTC


def fixed_offset(name: str) -> int | None:
    """Return the offset that a name spells, or None if it spells none."""
    if (found := _OFFSET.fullmatch(name)) is None:
        return 0 if name in ("Z", "z") else None
    sign, hours, minutes, seconds = found.groups("0")
    return int(f"{sign}1") * ((int(hours) * 60 + int(minutes)) * 60 + int(seconds)) * SECOND


def zone_named(text: str) -> str | None:
    """Return the name of the zone that a text stands for, or None if there is no such zone."""
    if (offset := fixed_offset(text)) is not None:
        return offset_name(offset) if abs(offset) < DAY else None
    return _known_names().get(text.replace(" ", "_").lower())


@cache
def _known_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() - {"localtime"}}


def tzinfo_of(name: str) -> datetime.tzinfo:
    offset = fixed_offset(name)
    return ZoneInfo(name) if offset is None else datetime.timezone(offset * MICROSECOND)


def zone_of(value: datetime.datetime | datetime.time) -> str:
    """Return the zone of one of Python's times."""
    name = getattr(value.tzinfo, "key", None) or getattr(value.tzinfo, "zone", None)
    if name is None or name in NAMES_OF_UTC or zone_named(name) != name:
        return offset_name((value.utcoffset() or datetime.timedelta()) // MICROSECOND)
    return str(name)


class Zones(NamedTuple):
    """A zone for each row."""

    names: list[str]
    #: Each row's place in `names`.
    codes: Array

    @classmethod
    def repeated(cls, name: str, count: int) -> "Zones":
        return cls([name], np.zeros(count, np.int32))

    @classmethod
    def of_names(cls, names: pa.Array) -> "Zones":
        """A null stands for UTC."""
        encoded = names.fill_null(UTC).dictionary_encode()
        return cls(encoded.dictionary.to_pylist(), np.asarray(encoded.indices))

    @classmethod
    def of_offsets(cls, offsets: Longs) -> "Zones":
        distinct, codes = np.unique(offsets, return_inverse=True)
        return cls(list(map(offset_name, distinct.tolist())), codes)

    def to_arrow(self) -> pa.Array:
        return pa.array(self.names, pa.large_string()).take(self.codes)

    def offsets_at(self, instants: Longs) -> Longs:
        offsets = np.array([fixed_offset(name) or 0 for name in self.names], np.int64)[self.codes]
        for zone, rows in self._with_rules():
            offsets[rows] = _offsets_in(zone, instants[rows])
        return offsets

    def instants_of(self, local: Longs, preferred: Longs | None = None) -> Longs:
        """Find when the zones' clocks show these times.

        A time that the clocks skip moves on by the length of the gap. One that they show twice has its `preferred`
        offset, or else the earlier instant.
        """
        if all(fixed_offset(name) is not None for name in self.names):
            return local - self.offsets_at(local)
        offsets = before = self.offsets_at(local - DAY)
        for candidate in (self.offsets_at(local + DAY), before, *([] if preferred is None else [preferred])):
            offsets = np.where(self.offsets_at(local - candidate) == candidate, candidate, offsets)
        return local - offsets

    def _with_rules(self) -> Iterator[tuple[ZoneInfo, Longs]]:
        for code, name in enumerate(self.names):
            if fixed_offset(name) is None:
                yield ZoneInfo(name), np.flatnonzero(self.codes == code)


def _offsets_in(zone: ZoneInfo, instants: Longs) -> Longs:
    """Look an offset up once for each day, and for each second only on a day on which it changes.

    Arrow has a function for this, but it knows no summer time after 2037.
    """

    def look_up(instants: Longs) -> Longs:
        distinct, which = np.unique(instants, return_inverse=True)
        times = ((_EPOCH + instant * MICROSECOND).astimezone(zone) for instant in distinct.tolist())
        return np.array([time.utcoffset() for time in times], "m8[us]").astype(np.int64)[which]

    days, which = np.unique(np.clip(instants // DAY, _FIRST_DAY, _LAST_DAY), return_inverse=True)
    at_start, at_end = look_up(np.concatenate([days, days + 1]) * DAY).reshape(2, -1)
    offsets, changing = at_start[which], np.flatnonzero((at_start != at_end)[which])
    offsets[changing] = look_up(instants[changing] // SECOND * SECOND)
    return offsets
