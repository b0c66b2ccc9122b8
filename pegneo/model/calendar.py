"""Dates and times in ISO 8601. They are kept to the microsecond, and a time with an offset as its instant in UTC."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import Flags, Longs

DATE, CLOCK = pa.date32(), pa.time64("us")
LOCAL_MOMENT, MOMENT = pa.timestamp("us"), pa.timestamp("us", "UTC")
#: These durations are in microseconds.
SECOND = 1_000_000
DAY = 86_400 * SECOND

ISO_DATE = r"(?P<year>\d{4})-(?P<month>\d\d)-(?P<day>\d\d)"
ISO_CLOCK = r"(?P<hour>\d\d):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?"
ISO_TIME = ISO_CLOCK + r"(?P<zone>Z| ?(?P<sign>[+-])(?P<hours>\d\d)(?::?(?P<minutes>\d\d))?)?"


def days_of(year: Longs, month: Longs, day: Longs) -> tuple[Longs, Flags]:
    """Return the days since 1970, and whether each date exists."""
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    first, following = (start.astype("M8[D]").astype(np.int64) for start in (months, months + 1))
    exists = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (first + day <= following)
    return first + day - 1, exists


def _digits(fields: pa.StructArray, name: str, width: int = 0) -> Longs:
    texts = fields.field(name).fill_null("")
    texts = pc.utf8_slice_codeunits(pc.utf8_rpad(texts, width, "0"), 0, width) if width else pc.utf8_lpad(texts, 1, "0")
    return np.asarray(texts.cast(pa.int64()))


def _since_midnight(fields: pa.StructArray) -> tuple[Longs, Flags]:
    hour, minute, second = (_digits(fields, name) for name in ("hour", "minute", "second"))
    exists = np.asarray(fields.is_valid()) & (hour < 24) & (minute < 60) & (second < 60)
    return ((hour * 60 + minute) * 60 + second) * SECOND + _digits(fields, "fraction", 6), exists


def read_clocks(texts: pa.Array) -> pa.Array:
    time, exists = _since_midnight(pc.extract_regex(texts, f"^{ISO_CLOCK}$"))
    return pa.array(time, CLOCK, mask=~exists)


def read_moments(texts: pa.Array) -> pa.Array:
    """Parse texts as dates if none has a time, and as local times if none has an offset. A bad text gives null."""
    fields = pc.extract_regex(texts, f"^{ISO_DATE}(?:[T ]{ISO_TIME})?$")
    days, is_date = days_of(*(_digits(fields, name) for name in ("year", "month", "day")))
    time, is_time = _since_midnight(fields)
    exists = is_date & is_time

    def has(name: str) -> bool:
        return bool(np.asarray(pc.binary_length(fields.field(name)).fill_null(0))[exists].any())

    if not has("hour"):
        return pa.array(days.astype(np.int32), DATE, mask=~exists)
    sign = np.where(np.asarray(pc.equal(fields.field("sign"), "-").fill_null(False)), -1, 1)
    offset = sign * (_digits(fields, "hours") * 60 + _digits(fields, "minutes")) * 60 * SECOND
    return pa.array(days * DAY + time - offset, MOMENT if has("zone") else LOCAL_MOMENT, mask=~exists)


def iso_texts(times: pa.Array) -> pa.Array:
    """Format times in ISO 8601, with seconds, and with a fraction of a second only where there is one."""
    texts = times.cast(pa.large_string())
    if times.type == DATE:
        return texts
    return pc.replace_substring_regex(pc.replace_substring(texts, " ", "T"), r"(?:(\.\d*[1-9])0*|\.0+)(Z?)$", r"\1\2")
