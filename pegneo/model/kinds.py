"""Make a column of one kind from values that each have their own."""

import datetime
import math
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from pegneo.model.arrays import offsets
from pegneo.model.calendar import MOMENT, is_moment
from pegneo.model.objects import column_of, type_of
from pegneo.model.spelling import Conventions, Spelling, spelling_of

TEXT = pa.large_string()
#: These texts say what happened to a column. Each follows the column's name in a warning.
NO_KIND = "holds values that aren't numbers, booleans, dates, times, text or flat lists of these. It was read as text"
NANOSECONDS = "has times with nanoseconds. They were cut to microseconds"
FAR_DATES = "has dates or times outside the years 1 to 9999, or in an unknown zone. It was read as text"
_DIGITS = "has decimals with more digits than a double keeps. They were rounded"
_KINDS = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: TEXT}
_LISTS = (list, tuple, set, frozenset)


class Typed(NamedTuple):
    """A property's column."""

    values: pa.Array
    #: Whether the column is text made from values of several kinds. That text may still spell a single kind.
    is_mixed: bool = False
    #: The column's spelling, if its values determine it.
    spelling: Spelling | None = None
    losses: frozenset[str] = frozenset()
    #: For a column from Neo4j: the position of the first value of each form that bears on its type.
    first_of_form: Mapping[str, int] = MappingProxyType({})


def typed(raw: Sequence[Any], text: Callable[[Any], str | None], like: pa.DataType | None = None) -> Typed:
    """Convert Python values to a column of one type. `text` formats a value, if that type has to be text.

    `like` is the type of a column that the values are part of. They get that type, unless they don't fit it.
    """
    if set(map(type, raw)) <= {str, type(None)} and like in (None, TEXT):
        return Typed(pa.array(raw, TEXT))
    losses: set[str] = set()
    values = [_plain(value, losses) for value in raw]
    of_lists = like is not None and pa.types.is_large_list(like)
    items, lists = values, None
    if like != TEXT and (of_lists or any(isinstance(value, list) for value in values)):
        lists = [value if isinstance(value, list) else None if _is_blank(value) else [value] for value in values]
        items = [item for cell in lists for item in cell or ()]
    # One value of each class is enough to tell the kind, except for times, whose zones count too.
    kinds = set(map(_kind, {(type(item), getattr(item, "tzinfo", None) is None): item for item in items}.values()))
    kinds -= {pa.null()}
    if None in kinds:
        return Typed(pa.array(_texts(raw, values, text), TEXT), False, Spelling.TEXT, frozenset({NO_KIND}))
    if like is not None:
        like = like.value_type if of_lists else like
        kinds = {like, *(kinds - {MOMENT} if is_moment(like) else kinds)}
    kind = _common(kinds, items)
    column = column_of(_texts(items, items, text) if kind == TEXT else items, kind)
    if lists is not None:
        starts = offsets(np.array([len(cell or ()) for cell in lists], np.int64))
        blank = pa.array([cell is None for cell in lists], pa.bool_())
        return Typed(pa.LargeListArray.from_arrays(starts, column, mask=blank), losses=frozenset(losses))
    is_mixed, spelling = kind == TEXT and bool(kinds - {TEXT}), None
    if is_mixed and any(isinstance(item, float) for item in items):
        # The column's numbers were written here with a point, which must not be taken for a thousands separator.
        spelling = spelling_of(column, Conventions(Spelling.DECIMAL_POINT))
        spelling = spelling if spelling == Spelling.DECIMAL_POINT else Spelling.TEXT
    return Typed(column, is_mixed, spelling, frozenset(losses))


def _is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value)


def _texts(raw: Sequence[Any], plain: Sequence[Any], text: Callable[[Any], str | None]) -> list[str | None]:
    return [None if converted is None else text(value) for value, converted in zip(raw, plain, strict=True)]


def _plain(value: Any, losses: set[str]) -> Any:
    """Convert a value to one of Python's built-in classes. Every form of a missing value becomes None."""
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, np.datetime64):
        if (cut := value.astype("M8[us]")) != value and not np.isnat(value):
            losses.add(NANOSECONDS)
        plain = (value if np.datetime_data(value.dtype)[0] in "YMWD" else cut).item()
        if isinstance(plain, int):
            losses.add(FAR_DATES)
            return str(value)
        return plain
    if isinstance(value, np.floating):
        value = float(str(value))  # Going through text keeps a single-precision 0.1 at 0.1.
    elif isinstance(value, np.integer | np.bool_ | np.str_) and not isinstance(value, np.timedelta64):
        return value.item()
    elif isinstance(value, Decimal):
        return _number(value, losses)
    if isinstance(value, float):
        return None if math.isnan(value) else float(value)
    if isinstance(value, _LISTS) or (isinstance(value, np.ndarray) and value.ndim):
        items = sorted(value, key=repr) if isinstance(value, set | frozenset) else value
        return [_plain(item, losses) for item in items]
    if type(value).__name__ in ("NaTType", "NAType"):  # These are pandas' missing values.
        return None
    if isinstance(value, datetime.datetime) and getattr(value, "nanosecond", 0) > 0:
        losses.add(NANOSECONDS)
    return value


def _number(value: Decimal, losses: set[str]) -> int | float | None:
    if not value.is_finite():
        return None if value.is_nan() else float(value)
    if int(value.as_tuple().exponent) >= 0:
        return int(value)
    if Decimal(repr(float(value))) != value:
        losses.add(_DIGITS)
    return float(value)


def _kind(value: object) -> pa.DataType | None:
    if value is None:
        return pa.null()
    if isinstance(value, datetime.time) and value.tzinfo and value.utcoffset() is None:
        return None  # A zone with a name has no offset without a date.
    return next((kind for cls, kind in _KINDS.items() if isinstance(value, cls)), type_of(value))


def _common(kinds: set[pa.DataType], items: Sequence[Any]) -> pa.DataType:
    """Return the one type that holds all the items exactly."""
    if kinds == {pa.int64(), pa.float64()}:
        return pa.float64() if all(abs(item) <= 2**53 for item in items if isinstance(item, int)) else TEXT
    if kinds == {pa.int64()} and not all(-(2**63) <= item < 2**63 for item in items if item is not None):
        return TEXT
    return next(iter(kinds)) if len(kinds) == 1 else TEXT
