"""Take times apart into what their clocks show and their zones, and put them together again."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pegneo.model import calendar
from pegneo.model.arrays import Longs
from pegneo.model.calendar import DAY, SECOND
from pegneo.model.zones import UTC, Zones
from pegneo.values.kinds import Kind, ValueProblem, Values, kind_of

#: The length of each unit of a day, in microseconds.
UNITS = {"hour": 3600 * SECOND, "minute": 60 * SECOND, "second": SECOND, "millisecond": 1000, "microsecond": 1}
OUT_OF_RANGE = "A date must be in the years 1 to 9999"
_FIRST, _END = (np.datetime64(day, "us").astype(np.int64) for day in ("0001-01-01", "10000-01-01"))


class Times(NamedTuple):
    """Times of any one kind. Those that have no zone are in UTC, and a time of day is on the first day of 1970."""

    #: What the clock shows, in microseconds since 1970.
    local: Longs
    offsets: Longs
    zones: Zones

    @classmethod
    def of(cls, values: Values) -> "Times":
        return cls.at(calendar.ticks_of(values), calendar.zones_of(values))

    @classmethod
    def at(cls, instants: Longs, zones: Zones) -> "Times":
        offsets = zones.offsets_at(instants)
        return cls(instants + offsets, offsets, zones)

    @classmethod
    def showing(cls, local: Longs, zones: Zones | None = None, preferred: Longs | None = None) -> "Times":
        """`preferred` has the offsets to choose where a clock shows a time twice."""
        zones = zones or Zones.repeated(UTC, len(local))
        return cls.at(zones.instants_of(local, preferred), zones)

    @property
    def instants(self) -> Longs:
        return self.local - self.offsets

    @property
    def days(self) -> Longs:
        return self.local // DAY

    def moved_to(self, local: Longs) -> "Times":
        return Times.showing(local, self.zones, self.offsets)

    def on_days(self, days: Longs) -> "Times":
        return self.moved_to(days * DAY + self.local % DAY)

    def as_kind(self, kind: Kind) -> Values:
        if kind == Kind.CLOCK:
            return pa.array(self.local % DAY, calendar.CLOCK)
        if kind == Kind.ZONED_CLOCK:
            return calendar.zoned_clocks(self.local, self.offsets)
        if ((self.local < _FIRST) | (self.local >= _END)).any():
            raise ValueProblem(OUT_OF_RANGE)
        if kind == Kind.DATE:
            return pa.array(self.days.astype(np.int32), calendar.DATE)
        if kind == Kind.MOMENT:
            return calendar.moments(self.instants, self.zones)
        return pa.array(self.local, calendar.LOCAL_MOMENT)


def in_utc(values: Values) -> Values:
    """Give datetimes one type, whatever their zones. Other values, and nulls, stay as they are."""
    if kind_of(values) != Kind.MOMENT:
        return values
    return values.flatten()[0] if isinstance(values, pa.StructArray) else values.cast(calendar.MOMENT)


def month_of(days: Longs) -> Longs:
    """Return the months since 1970."""
    return days.astype("M8[D]").astype("M8[M]").astype(np.int64)


def first_day_of(months: Longs) -> Longs:
    return months.astype("M8[M]").astype("M8[D]").astype(np.int64)


def year_of(days: Longs) -> Longs:
    return month_of(days) // 12 + 1970


def new_year(years: Longs) -> Longs:
    return first_day_of((years - 1970) * 12)


def monday_of(days: Longs) -> Longs:
    return days - (days + 3) % 7


def week_year_of(days: Longs) -> Longs:
    """A week belongs to the year of its Thursday."""
    return year_of(monday_of(days) + 3)


def first_monday(week_years: Longs) -> Longs:
    return monday_of(new_year(week_years) + 3)


def in_month(days: Longs, months: Longs) -> Longs:
    """Move to the same day of another month, or to its last day if it is too short."""
    return np.minimum(first_day_of(months) + days - first_day_of(month_of(days)), first_day_of(months + 1) - 1)


def towards_zero(amounts: Longs, size: int) -> Longs:
    """Divide as Java does."""
    return np.asarray(amounts // size + ((amounts < 0) & (amounts % size != 0)))
