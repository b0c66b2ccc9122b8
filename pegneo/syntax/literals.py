"""Parse values, and check those of parameters."""

import datetime
import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from pegneo.syntax.tokens import Tokens

MAX_NESTING = 50
CONSTANTS = {"TRUE": True, "FALSE": False, "NULL": None}


class LiteralParser(Tokens):
    def __init__(self, text: str, parameters: Mapping[str, Any]) -> None:
        super().__init__(text)
        self.parameters = parameters

    def number(self, sign: int = 1) -> Any:
        start, token = self.at, self.peek()
        self.at += 1
        return self._plain(sign * (int(token) if token.isdecimal() and len(token) < 300 else float(token)), start)

    def at_number(self) -> bool:
        return self.peek().removeprefix(".")[:1].isdecimal()

    def parameter(self) -> Any:
        start = self.at
        self.at += 1
        name = str(self.number()) if self.peek().isdecimal() else self.name("a parameter's name")
        if name not in self.parameters:
            raise self.error(f"The parameter ${name} has no value; give it with `--param` or `parameters=`", start)
        return self._plain(self.parameters[name], start)

    def _plain(self, value: Any, at: int, depth: int = 0) -> Any:
        """As one of Python's own types."""
        if isinstance(value, str):
            return value.encode(errors="replace").decode()
        if isinstance(value, bool | np.bool_):
            return bool(value)
        if isinstance(value, np.datetime64 | np.timedelta64):
            value = value.item() if "ns" not in value.dtype.name else value.astype(value.dtype.char + "8[us]").item()
        elif hasattr(value, "to_native"):  # The Neo4j driver's dates and times.
            value = value.to_native()
        if value is None or (isinstance(value, float | datetime.datetime) and value != value):  # NaN and NaT
            return None
        if isinstance(value, Real | Decimal) and -1e300 < value < 1e300:  # type: ignore[operator]
            return int(value) if isinstance(value, Integral) else float(value)
        if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
            return value
        if isinstance(value, np.floating) and math.isnan(value):
            return None
        if depth > MAX_NESTING:
            raise self.error(f"A value may be nested {MAX_NESTING} deep at most", at)
        if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
            return {self._plain(key, at): self._plain(item, at, depth + 1) for key, item in value.items()}
        if isinstance(value, Iterable) and not isinstance(value, bytes | Mapping):
            return [self._plain(item, at, depth + 1) for item in value]
        kinds = "text, a finite number, true, false, null, a date, a time, a list or a map"
        raise self.error(f"A value must be {kinds}, not {type(value).__name__}", at)
