"""Turn a column of any type into a property of one of the model's kinds."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import offsets
from pegneo.model.calendar import (
    CLOCK,
    DATE,
    DAY,
    DURATION,
    LOCAL_MOMENT,
    MOMENT_IN_ZONES,
    SECOND,
    ZONED_CLOCK,
    is_moment,
    moments,
)
from pegneo.model.kinds import FAR_DATES, NANOSECONDS, NO_KIND, TEXT, Typed, typed
from pegneo.model.points import POINT, SYSTEMS
from pegneo.model.spelling import Spelling
from pegneo.model.zones import NAMES_OF_UTC, UTC, Zones, zone_named
from pegneo.tables.cells import as_numbers, as_text, decoded, text_of
from pegneo.tables.grid import Column

#: The days from 1970 to the first of the year 1, and of the year 10000. Python's dates lie between them.
_FIRST_DAY, _STOP_DAY = -719_162, 2_932_897
_PER_SECOND = {"s": 1, "ms": 1_000, "us": SECOND, "ns": 1_000 * SECOND}
_UNKNOWN_ZONE = "has times in an unknown zone. They were read as the same instants in UTC"
_TEXTS = (pa.types.is_string, pa.types.is_large_string, pa.types.is_string_view, pa.types.is_null)
_LISTS = (
    pa.types.is_list,
    pa.types.is_large_list,
    pa.types.is_fixed_size_list,
    pa.types.is_list_view,
    pa.types.is_large_list_view,
)


def as_property(column: Column) -> Typed:
    column = decoded(column)
    if isinstance(column, list):
        return typed(column, text_of)
    values = column.combine_chunks()
    converted = _lists(values) if any(is_list(values.type) for is_list in _LISTS) else _single_values(values)
    if converted is not None:
        return converted
    losses = frozenset({NO_KIND} if values.null_count < len(values) else ())
    return Typed(as_text(column).combine_chunks(), False, Spelling.TEXT, losses)


def holds_lists(column: Column) -> bool:
    if isinstance(column, list):
        return any(isinstance(cell, list | tuple | set | frozenset | np.ndarray) for cell in column)
    return any(is_list(column.type) for is_list in _LISTS)


def _lists(lists: pa.Array) -> Typed | None:
    flat: pa.ChunkedArray = decoded(pa.chunked_array([lists.flatten()]))
    items = _single_values(flat.combine_chunks())
    if items is None:
        return None
    starts = offsets(np.asarray(pc.list_value_length(lists).fill_null(0), np.int64))
    return Typed(pa.LargeListArray.from_arrays(starts, items.values, mask=lists.is_null()), losses=items.losses)


def _single_values(values: pa.Array) -> Typed | None:
    """Convert an array that holds no lists, or return None if the model has no kind for its type."""
    dtype = values.type
    if any(is_text(dtype) for is_text in _TEXTS):
        return Typed(values.cast(TEXT))
    if pa.types.is_boolean(dtype):
        return Typed(values)
    if pa.types.is_integer(dtype):
        with suppress(pa.ArrowInvalid):
            return Typed(values.cast(pa.int64()))
        return Typed(values.cast(TEXT), is_mixed=True)
    if pa.types.is_floating(dtype):
        return Typed(as_numbers(pa.chunked_array([values])).values.combine_chunks())
    if pa.types.is_decimal(dtype):
        return typed(values.to_pylist(), text_of)
    if pa.types.is_date(dtype) or pa.types.is_time(dtype) or pa.types.is_timestamp(dtype):
        return _times(values)
    if dtype in (MOMENT_IN_ZONES, ZONED_CLOCK, DURATION, POINT):
        return Typed(values) if _is_well_formed(values) else None
    return None


def _is_well_formed(values: pa.Array) -> bool:
    """Say whether a struct of the kind that `write` puts in a Parquet file holds only what it could have written."""
    fields = values.drop_null().flatten()
    if any(field.null_count for field in fields):
        return False
    if values.type == POINT:
        return set(fields[0].unique().to_pylist()) <= SYSTEMS.keys()
    if values.type == ZONED_CLOCK:
        in_utc, shifts = map(np.asarray, fields)
        return bool(((np.abs(shifts) < DAY) & (in_utc + shifts >= 0) & (in_utc + shifts < DAY)).all())
    return values.type == DURATION or all(zone_named(name) == name for name in fields[1].unique().to_pylist())


def _times(values: pa.Array) -> Typed:
    dtype, blank = values.type, np.asarray(values.is_null())
    ticks = np.asarray(values.view(pa.int32() if dtype.bit_width == 32 else pa.int64()).fill_null(0), np.int64)
    unit = "D" if dtype == DATE else "ms" if pa.types.is_date(dtype) else dtype.unit
    days = ticks if unit == "D" else ticks // (DAY // SECOND * _PER_SECOND[unit])
    if ((days < _FIRST_DAY) | (days >= _STOP_DAY)).any():
        texts = np.datetime_as_string(
            ticks.view(f"M8[{unit}]"), timezone="UTC" if getattr(dtype, "tz", None) else "naive"
        )
        return Typed(pa.array(texts.tolist(), TEXT, mask=blank), False, Spelling.TEXT, frozenset({FAR_DATES}))
    if pa.types.is_date(dtype):
        return Typed(pa.array(days.astype(np.int32), DATE, mask=blank))
    losses = frozenset({NANOSECONDS} if unit == "ns" and (ticks % 1_000).any() else ())
    micro = ticks // 1_000 if unit == "ns" else ticks * (SECOND // _PER_SECOND[unit])
    if is_moment(dtype):
        zone = UTC if dtype.tz in NAMES_OF_UTC else zone_named(dtype.tz)
        losses |= {_UNKNOWN_ZONE} if zone is None else set()
        return Typed(moments(micro, Zones.repeated(zone or UTC, len(micro)), blank), losses=losses)
    return Typed(pa.array(micro, CLOCK if pa.types.is_time(dtype) else LOCAL_MOMENT, mask=blank), losses=losses)
