"""Read every form of ISO 8601 that Cypher's functions take. A file's cells are read by `model/calendar.py`."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model import calendar
from pegneo.model.arrays import Flags, Longs
from pegneo.model.calendar import DAY, ISO_OFFSET, digits, is_given
from pegneo.values.kinds import DATED, Kind, ValueProblem, Values
from pegneo.values.statement import Statement
from pegneo.values.times.local import OUT_OF_RANGE, Times, first_day_of, first_monday, new_year

_DATE = (
    r"(?:(?P<year>\d{4})|(?P<sign>[+-])(?P<signed_year>\d{1,9}))"
    r"(?:-(?P<month>\d\d?)(?:-(?P<day>\d\d?))?|(?P<short_month>\d\d)(?P<short_day>\d\d)?"
    r"|-?W(?P<week>\d\d?)(?:-?(?P<weekday>\d))?|-?Q(?P<quarter>\d)(?:-?(?P<quarter_day>\d\d?))?|-?(?P<ordinal>\d{3}))?"
)
_CLOCK = r"(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?)(?:[.,](?P<fraction>\d{1,9}))?)?)?"
_DATED = rf"(?i)^{_DATE}(?:[T ]{_CLOCK}{ISO_OFFSET}(?:\[(?P<zone>[\w /+-]+)\])?)?$"
_CLOCKS = {
    Kind.CLOCK: rf"(?i)^T?{_CLOCK}(?P<offset>)(?P<zone>)$",
    Kind.ZONED_CLOCK: rf"(?i)^T?{_CLOCK}{ISO_OFFSET}(?P<zone>)$",
}
_MISPLACED = "has an unknown zone, or an offset that its zone doesn't have then"


def parsed(kind: Kind, statement: Statement, values: Values) -> Values:
    """A kind that has no zone takes the day and the time that were written."""
    encoded = values.dictionary_encode()
    texts, start = encoded.dictionary, "([Tt])" if kind in DATED else "^([Tt]?)"
    texts = pc.replace_substring_regex(texts, start + r"(\d\d)(\d\d)(\d\d)", r"\1\2:\3:\4")
    texts = pc.replace_substring_regex(texts, start + r"(\d\d)(\d\d)", r"\1\2:\3")
    fields = pc.extract_regex(texts, _CLOCKS.get(kind, _DATED))
    local, exists = calendar.since_midnight(fields)
    if kind in DATED:
        days, is_date = _days(fields)
        local, exists = local + days * DAY, exists & is_date
    instants, zones, is_placed = calendar.placed(local, fields)
    for is_right, problem in ((exists, f"is not {kind} in ISO 8601"), (is_placed, _MISPLACED)):
        if not is_right.all():
            raise ValueProblem(f"{encoded.dictionary[int(np.argmin(is_right))].as_py()!r} {problem}")
    statement.note_nanoseconds(digits(fields, "fraction", 9))
    return Times.at(instants, zones).as_kind(kind).take(encoded.indices)


def _days(fields: pa.StructArray) -> tuple[Longs, Flags]:
    """Return the days since 1970, and whether each date exists."""

    def past_first(*names: str) -> Longs:
        """Count from 0 a field that is written from 1, and may be left out."""
        return np.asarray(np.sum([digits(fields, name) - is_given(fields, name) for name in names], axis=0))

    year = digits(fields, "year") + digits(fields, "signed_year")
    is_negative = np.asarray(pc.equal(fields.field("sign"), "-").fill_null(False))
    if (np.asarray(fields.is_valid()) & (is_negative | (year < 1) | (year > 9999))).any():
        raise ValueProblem(OUT_OF_RANGE)
    # Each form names a period of the year, and a day in it.
    month = past_first("month", "short_month") + 3 * past_first("quarter")
    length = np.where(is_given(fields, "quarter"), 3, np.where(is_given(fields, "ordinal"), 12, 1))
    first, stop = (first_day_of((year - 1970) * 12 + month + months) for months in (0, length))
    exists = (first >= new_year(year)) & (month < 12)
    if (by_week := is_given(fields, "week")).any():
        monday = first_monday(year) + 7 * past_first("week")
        first, stop = np.where(by_week, monday, first), np.where(by_week, monday + 7, stop)
        exists = np.where(by_week, (monday >= first_monday(year)) & (monday < first_monday(year + 1)), exists)
    days = first + past_first("day", "short_day", "weekday", "quarter_day", "ordinal")
    return days, exists & (days >= first) & (days < stop)
