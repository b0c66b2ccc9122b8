"""Dates, times and durations as columns, and in ISO 8601. They are kept to the microsecond.

A column of datetimes that share a zone is Arrow's timestamp in that zone. With several zones it is a struct of the
instants and the zones' names. Like every struct that stands for a kind, it names the kind in its first field.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import Flags, Longs
from pegneo.model.zones import DAY as DAY
from pegneo.model.zones import SECOND as SECOND
from pegneo.model.zones import UTC, Zones, fixed_offset, zone_named

_TEXT = pa.large_string()
DATE, CLOCK = pa.date32(), pa.time64("us")
LOCAL_MOMENT, MOMENT = pa.timestamp("us"), pa.timestamp("us", "UTC")
MOMENT_IN_ZONES = pa.struct([("MOMENT", MOMENT), ("zone", _TEXT)])
#: A time of day with an offset is held as that time less its offset, which may fall outside the day.
ZONED_CLOCK = pa.struct([("ZONED_CLOCK", pa.int64()), ("offset", pa.int64())])
#: The first field has the months.
DURATION = pa.struct([("DURATION", pa.int64()), ("days", pa.int64()), ("microseconds", pa.int64())])
#: Where a duration's months must be weighed against its days, each has this many microseconds.
AVERAGE_MONTH = 2_629_746 * SECOND

ISO_DATE = r"(?P<year>\d{4})-(?P<month>\d\d)-(?P<day>\d\d)"
ISO_CLOCK = r"(?P<hour>\d\d):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?"
ISO_OFFSET = r"(?P<offset>Z| ?[+-]\d\d(?::?\d\d(?::\d\d)?)?)?"
ISO_TIME = ISO_CLOCK + ISO_OFFSET + r"(?:\[(?P<zone>[\w/+-]+)\])?"


def is_moment(dtype: pa.DataType) -> bool:
    return bool(dtype == MOMENT_IN_ZONES or (pa.types.is_timestamp(dtype) and dtype.tz))


def records(dtype: pa.StructType, fields: list[pa.Array], missing: Flags | None = None) -> pa.Array:
    return pa.StructArray.from_arrays(fields, fields=list(dtype), mask=None if missing is None else pa.array(missing))


def ticks_of(values: pa.Array) -> Longs:
    """Return the microseconds since 1970, or for a time of day since midnight, in UTC if there is a zone. Null is 0."""
    values = values.flatten()[0] if isinstance(values, pa.StructArray) else values
    if values.type == DATE:
        return np.asarray(values.cast(pa.int32()).fill_null(0)).astype(np.int64) * DAY
    return np.asarray(values.cast(pa.int64()).fill_null(0))


def zones_of(values: pa.Array) -> Zones:
    """Return the zones of dates or times. Those that have none are in UTC."""
    if values.type == MOMENT_IN_ZONES:
        return Zones.of_names(values.flatten()[1])
    if values.type == ZONED_CLOCK:
        return Zones.of_offsets(np.asarray(values.flatten()[1].fill_null(0)))
    return Zones.repeated(values.type.tz if is_moment(values.type) and values.type != MOMENT else UTC, len(values))


def moments(instants: Longs, zones: Zones, missing: Flags | None = None, apart: bool = False) -> pa.Array:
    """Make datetimes. With `apart`, each has its zone beside it even if all have the same."""
    codes = zones.codes if missing is None else zones.codes[~missing]
    names = {zones.names[code] for code in np.flatnonzero(np.bincount(codes)).tolist()} or {UTC}
    # Arrow has no offsets with seconds, and its zone UTC stands for `Z`.
    if apart or len(names) > 1 or (name := names.pop()).count(":") > 1 or name == "UTC":
        return records(MOMENT_IN_ZONES, [pa.array(instants, MOMENT), zones.to_arrow()], missing)
    return pa.array(instants, MOMENT if name == UTC else pa.timestamp("us", name), mask=missing)


def zoned_clocks(local: Longs, offsets: Longs, missing: Flags | None = None) -> pa.Array:
    return records(ZONED_CLOCK, [pa.array(local % DAY - offsets), pa.array(offsets)], missing)


def durations(months: Longs, days: Longs, microseconds: Longs, missing: Flags | None = None) -> pa.Array:
    return records(DURATION, [pa.array(part, pa.int64()) for part in (months, days, microseconds)], missing)


def parts_of_durations(values: pa.Array) -> tuple[Longs, Longs, Longs]:
    months, days, microseconds = (np.asarray(part.fill_null(0)) for part in values.flatten())
    return months, days, microseconds


def days_of(year: Longs, month: Longs, day: Longs) -> tuple[Longs, Flags]:
    """Return the days since 1970, and whether each date exists."""
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    first, following = (start.astype("M8[D]").astype(np.int64) for start in (months, months + 1))
    exists = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (first + day <= following)
    return first + day - 1, exists


def digits(fields: pa.StructArray, name: str, width: int = 0) -> Longs:
    """Read a group of a regular expression as a number, with 0 for none. A fraction is cut or padded to `width`."""
    texts = fields.field(name).fill_null("")
    texts = pc.utf8_slice_codeunits(pc.utf8_rpad(texts, width, "0"), 0, width) if width else pc.utf8_lpad(texts, 1, "0")
    return np.asarray(texts.cast(pa.int64()))


def is_given(fields: pa.StructArray, name: str) -> Flags:
    return np.asarray(pc.binary_length(fields.field(name)).fill_null(0)) > 0


def since_midnight(fields: pa.StructArray) -> tuple[Longs, Flags]:
    """Read the groups of `ISO_CLOCK`. Return the microseconds, and whether each time exists."""
    hour, minute, second = (digits(fields, name) for name in ("hour", "minute", "second"))
    exists = np.asarray(fields.is_valid()) & (hour < 24) & (minute < 60) & (second < 60)
    return ((hour * 60 + minute) * 60 + second) * SECOND + digits(fields, "fraction", 6), exists


def read_zones(texts: pa.Array) -> tuple[Zones, Flags]:
    """Return the zones that texts name, with UTC for a blank one, and whether each zone exists."""
    written = Zones.of_names(texts)
    names = [zone_named(text.strip() or UTC) for text in written.names]
    exists = np.array([name is not None for name in names], np.bool_)
    return Zones([name or UTC for name in names], written.codes), exists[written.codes]


def placed(local: Longs, fields: pa.StructArray) -> tuple[Longs, Zones, Flags]:
    """Apply the groups `offset` and `zone` to local times. Return instants, zones, and whether the two groups agree."""
    zones, exists = read_zones(fields.field("offset"))
    offsets = zones.offsets_at(local)
    if not (is_named := is_given(fields, "zone")).any():
        return local - offsets, zones, exists
    zones, is_known = read_zones(pc.if_else(is_named, fields.field("zone"), fields.field("offset")))
    has_offset = is_given(fields, "offset")
    instants = np.where(has_offset, local - offsets, zones.instants_of(local))
    return instants, zones, exists & is_known & ~(has_offset & (zones.offsets_at(instants) != offsets))


def read_clocks(texts: pa.Array) -> pa.Array:
    """Parse times of day, as local ones if none has an offset. A bad text gives null."""
    # 09:00-17:00 is far likelier a span of time than a time with an offset.
    texts = pc.if_else(pc.match_substring_regex(texts, r"^\d\d:\d\d ?-"), None, texts)
    fields = pc.extract_regex(texts, f"^{ISO_CLOCK}{ISO_OFFSET}$")
    (time, is_time), (zones, is_zone) = since_midnight(fields), read_zones(fields.field("offset"))
    if is_given(fields, "offset")[exists := is_time & is_zone].any():
        return zoned_clocks(time, zones.offsets_at(time), ~exists)
    return pa.array(time, CLOCK, mask=~exists)


def read_moments(texts: pa.Array) -> pa.Array:
    """Parse texts as dates if none has a time, and as local times if none has a zone. A bad text gives null."""
    fields = pc.extract_regex(texts, f"^{ISO_DATE}(?:[T ]{ISO_TIME})?$")
    days, is_date = days_of(*(digits(fields, name) for name in ("year", "month", "day")))
    time, is_time = since_midnight(fields)
    instants, zones, is_placed = placed(days * DAY + time, fields)
    exists = is_date & is_time & is_placed
    if not is_given(fields, "hour")[exists].any():
        return pa.array(days.astype(np.int32), DATE, mask=~exists)
    if (is_given(fields, "offset") | is_given(fields, "zone"))[exists].any():
        return moments(instants, zones, ~exists)
    return pa.array(instants, LOCAL_MOMENT, mask=~exists)


def iso_texts(times: pa.Array) -> pa.Array:
    """Format times in ISO 8601, with seconds, and with a fraction of a second only where there is one.

    A zone with a name follows the offset, in brackets.
    """
    if times.type == ZONED_CLOCK or is_moment(times.type):
        instants, zones = ticks_of(times), zones_of(times)
        offsets, local_type = zones.offsets_at(instants), CLOCK if times.type == ZONED_CLOCK else LOCAL_MOMENT
        local = iso_texts(pa.array(instants + offsets, local_type, mask=np.asarray(times.is_null())))
        names = zones._replace(names=[f"[{name}]" if fixed_offset(name) is None else "" for name in zones.names])
        parts = local, Zones.of_offsets(offsets).to_arrow(), names.to_arrow()
        return pc.binary_join_element_wise(*parts, pa.scalar("", _TEXT))
    texts = times.cast(_TEXT)
    if times.type == DATE:
        return texts
    return pc.replace_substring_regex(pc.replace_substring(texts, " ", "T"), r"(?:(\.\d*[1-9])0*|\.0+)$", r"\1")
