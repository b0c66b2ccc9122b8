"""Check the values that a caller gives for parameters, and turn them into Python's own types."""

import datetime
import math
import sys
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from pegneo.errors import MissingParameterError
from pegneo.model.objects import Duration, from_driver
from pegneo.model.points import Point
from pegneo.syntax.term_parser import MAX_NESTING
from pegneo.syntax.tokens import error_at
from pegneo.syntax.types import ANY, NULL, Kind, Type, common_type, list_of

_KINDS = {bool: Kind.BOOLEAN, float: Kind.FLOAT, str: Kind.TEXT, dict: Kind.MAP}


def checked_parameters(text: str, named: Mapping[str, int], values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values of the parameters that a text names. `named` has the token of each."""
    checked = {}
    for name, at in named.items():
        if name not in values:
            raise error_at(
                text,
                at,
                f"The parameter ${name} has no value; give it with `--param` or `parameters=`",
                MissingParameterError,
            )
        try:
            checked[name] = _plain(values[name], 0)
        except _Refused as problem:
            raise error_at(text, at, str(problem)) from None
    return checked


def type_of_literal(value: Any) -> Type:
    if isinstance(value, list):
        return list_of(common_type(map(type_of_literal, value)))
    if type(value) is int:
        return Type(Kind.INTEGER, bits=value.bit_length()) if value.bit_length() < 64 else ANY
    return NULL if value is None else Type(_KINDS.get(type(value)))


def type_of_parameter(value: Any) -> Type:
    """A plan is cached for each set of these types, so they say little: similar values must share a plan."""
    if isinstance(value, list):
        return list_of(ANY)
    exact = type_of_literal(value)
    return exact._replace(bits=31 if exact.bits <= 31 else 64)


class _Refused(Exception):
    """A value is of no kind that Cypher has."""


def _plain(value: Any, depth: int) -> Any:
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.item() if "ns" not in value.dtype.name else value.astype(value.dtype.char + "8[us]").item()
    elif hasattr(value, "to_native"):  # The Neo4j driver's dates and times have this method.
        value = value.to_native()
    if isinstance(value := from_driver(value), Duration | Point):
        return value
    if isinstance(value, datetime.time) and value.tzinfo and value.utcoffset() is None:
        raise _Refused("A time of day needs an offset, not a zone with a name")
    if value is None or (isinstance(value, float | datetime.datetime) and value != value):  # NaN and NaT are null.
        return None
    if isinstance(value, np.floating) and math.isnan(value):
        return None
    if isinstance(value, Real | Decimal):
        number: Any = int(value) if isinstance(value, Integral) else float(value)
        if abs(number) <= sys.float_info.max:
            return number
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return value
    if depth > MAX_NESTING:
        raise _Refused(f"A value may be nested {MAX_NESTING} deep at most")
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {_plain(key, 0): _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, bytes | Mapping):
        return [_plain(item, depth + 1) for item in value]
    kinds = "text, a finite number, true, false, null, a date, a time, a point, a list or a map"
    raise _Refused(f"A value must be {kinds}, not {type(value).__name__}")
