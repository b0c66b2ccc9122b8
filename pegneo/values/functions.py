"""The functions that a query may call, besides the aggregates and those that need the graph."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.values import arithmetic, sequences, text, times
from pegneo.values.kinds import (
    NUMBERS,
    TEXT,
    Kind,
    ValueProblem,
    Values,
    for_each_kind,
    integers,
    kind_of,
    lengths_of,
    wrong_kind,
)

#: The kinds that an argument may have; none means any. A stored property of another kind is read as the first.
Kinds = tuple[Kind, ...]
_ANY: Kinds = ()
_TEXT, _WHOLE, _LIST, _PATH = (Kind.TEXT,), (Kind.INTEGER,), (Kind.LIST,), (Kind.PATH,)
_TEXT_OR_LIST = (Kind.TEXT, Kind.LIST)
#: Without an argument, these give the time at which the query began.
MAKES_TIME = {"date": Kind.DATE, "datetime": Kind.MOMENT, "localdatetime": Kind.LOCAL_MOMENT, "localtime": Kind.CLOCK}
CONSTANTS = {"pi": math.pi, "e": math.e}


class Function(NamedTuple):
    """It gives null where an argument is null, so `apply` sees none."""

    apply: Callable[..., Values]
    arguments: tuple[Kinds, ...]
    #: How many of the last arguments may be left out.
    optional: int = 0


def _size(values: Values) -> Values:
    return integers(lengths_of(values)) if kind_of(values) == Kind.LIST else pc.utf8_length(values)


def _to_float(values: Values) -> Values:
    if kind_of(values) == Kind.TEXT:
        return for_each_kind(_to_float, text.numbers_in(values))
    if kind_of(values) not in NUMBERS:
        raise wrong_kind("toFloat()", values)
    return pa.array(arithmetic.floats(values))


def _to_integer(values: Values, or_null: bool = False) -> Values:
    kind = kind_of(values)
    if kind == Kind.TEXT:
        unpadded = pc.if_else(pc.equal(values, pc.utf8_trim_whitespace(values)), values, None)
        return for_each_kind(partial(_to_integer, or_null=or_null), text.numbers_in(unpadded))
    if kind in (Kind.INTEGER, Kind.BOOLEAN):
        return values.cast(pa.int64())
    if kind not in NUMBERS:
        raise wrong_kind("toInteger()", values)
    fits = np.abs(numbers := arithmetic.floats(values)) < 2.0**63
    if not (or_null or fits.all()):
        raise ValueProblem("The result is too large for an integer of 64 bits")
    return pa.array(np.where(fits, numbers, 0).astype(np.int64), mask=~fits)


def _to_boolean(values: Values) -> Values:
    if kind_of(values) == Kind.TEXT:
        words = pc.utf8_lower(pc.utf8_trim_whitespace(values))
        return pc.if_else(pc.is_in(words, pa.array(["true", "false"], TEXT)), pc.equal(words, "true"), None)
    if kind_of(values) not in (Kind.BOOLEAN, Kind.INTEGER):
        raise wrong_kind("toBoolean()", values)
    return values.cast(pa.bool_())


def _or_null(convert: Callable[[Values], Values], values: Values) -> Values:
    """The values are of one kind, and the conversion may refuse only that kind as a whole."""
    try:
        return convert(values)
    except ValueProblem:
        return pa.nulls(len(values))


def _item(place: int, values: Values) -> Values:
    return sequences.item_at(values, np.full(len(values), place))


def _reverse(values: Values) -> Values:
    return sequences.reversed_lists(values) if kind_of(values) == Kind.LIST else pc.utf8_reverse(values)


_ON_FLOATS = {"ceil": np.ceil, "floor": np.floor, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "log10": np.log10}
_ON_FLOATS |= {"sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
_ON_FLOATS |= {"degrees": np.degrees, "radians": np.radians, "isnan": np.isnan}
_ON_TEXT = {"tolower": pc.utf8_lower, "lower": pc.utf8_lower, "toupper": pc.utf8_upper, "upper": pc.utf8_upper}
_ON_TEXT |= {"trim": pc.utf8_trim_whitespace, "ltrim": pc.utf8_ltrim_whitespace, "rtrim": pc.utf8_rtrim_whitespace}
_ON_TEXT |= {"char_length": pc.utf8_length, "character_length": pc.utf8_length}
_CONVERSIONS = {"tostring": text.to_text, "tointeger": _to_integer, "tofloat": _to_float, "toboolean": _to_boolean}
_BETWEEN = {"between": "mds", "inmonths": "m", "indays": "d", "inseconds": "s"}
_A_TIME = (Kind.DATE, Kind.LOCAL_MOMENT, Kind.MOMENT, Kind.CLOCK)

FUNCTIONS: dict[str, Function] = {
    **{name: Function(arithmetic.on_floats(own), (NUMBERS,)) for name, own in _ON_FLOATS.items()},
    "atan2": Function(arithmetic.on_floats(np.arctan2), (NUMBERS, NUMBERS)),
    "abs": Function(arithmetic.absolute, (NUMBERS,)),
    "sign": Function(arithmetic.sign, (NUMBERS,)),
    "round": Function(arithmetic.rounded, (NUMBERS, _WHOLE), 1),
    **{name: Function(own, (_TEXT,)) for name, own in _ON_TEXT.items()},
    "substring": Function(text.substring, (_TEXT, _WHOLE, _WHOLE), 1),
    "left": Function(text.left, (_TEXT, _WHOLE)),
    "right": Function(text.right, (_TEXT, _WHOLE)),
    "replace": Function(text.replace, (_TEXT, _TEXT, _TEXT)),
    "split": Function(text.split_text, (_TEXT, _TEXT)),
    **{name: Function(own, (_ANY,)) for name, own in _CONVERSIONS.items()},
    **{f"{name}ornull": Function(partial(_or_null, own), (_ANY,)) for name, own in _CONVERSIONS.items()},
    "tointegerornull": Function(partial(_or_null, partial(_to_integer, or_null=True)), (_ANY,)),
    "size": Function(_size, (_TEXT_OR_LIST,)),
    "isempty": Function(lambda values: pc.equal(_size(values), 0), (_TEXT_OR_LIST,)),
    "reverse": Function(_reverse, (_TEXT_OR_LIST,)),
    "head": Function(partial(_item, 0), (_LIST,)),
    "last": Function(partial(_item, -1), (_LIST,)),
    "tail": Function(lambda own: sequences.sliced(own, np.ones(len(own), np.int64), lengths_of(own)), (_LIST,)),
    "range": Function(sequences.ranges, (_WHOLE, _WHOLE, _WHOLE), 1),
    "nodes": Function(lambda paths: paths.flatten()[0], (_PATH,)),
    "relationships": Function(lambda paths: paths.flatten()[1], (_PATH,)),
    "length": Function(lambda paths: _size(paths.flatten()[1]), (_PATH,)),
    **{name: Function(partial(times.converted, kind), (_ANY,), 1) for name, kind in MAKES_TIME.items()},
    **{
        f"{name}.truncate": Function(partial(times.truncated, kind), (_TEXT, _A_TIME))
        for name, kind in MAKES_TIME.items()
    },
    "duration": Function(times.to_duration, (_ANY,)),
    **{f"duration.{name}": Function(partial(times.between, own), (_A_TIME, _A_TIME)) for name, own in _BETWEEN.items()},
}
