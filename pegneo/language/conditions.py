"""Parse WHERE, and the values in it."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from pegneo.errors import suggestion
from pegneo.language.tokens import Tokens
from pegneo.language.tree import Condition, Property

MAX_NESTING = 50
_MIRRORED = {"=": "=", "<>": "<>", "!=": "<>", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_CONSTANTS = {"TRUE": True, "FALSE": False, "NULL": None}


class ConditionParser(Tokens):
    def __init__(self, text: str, parameters: Mapping[str, Any]) -> None:
        super().__init__(text)
        self.parameters = parameters
        self.numbers: dict[str, int] = {}
        self.edge_names: set[str] = set()

    def condition(self, depth: int = 0, operator: str = "OR") -> Condition:
        operands: list[Condition] = []
        while not operands or self.accept(operator):
            operand = self.condition(depth, "AND") if operator == "OR" else self._negation(depth)
            operands += operand.operands if operand.operator == operator else [operand]
        return operands[0] if len(operands) == 1 else Condition(operator, tuple(operands))

    def _negation(self, depth: int) -> Condition:
        if depth > MAX_NESTING:
            raise self.error(f"Conditions may be nested {MAX_NESTING} deep at most")
        if self.peek(1) != "." and self.accept("NOT"):
            return Condition("NOT", (self._negation(depth + 1),))
        if self.accept("("):
            if self.peek(1) == ")" and self.peek() in self.numbers:
                raise self.error("Patterns inside WHERE are not supported")
            inner = self.condition(depth + 1)
            self.expect(")")
            return inner
        return self._comparison()

    def _comparison(self) -> Condition:
        start, left = self.at, self._operand()
        operator = self.peek().upper()
        if not isinstance(left, Property):
            if operator not in _MIRRORED:
                raise self.error("A condition must start with a property, such as a.name", start)
            self.at += 1
            return Condition(_MIRRORED[operator], (self.property(), left))
        if self.accept("IS"):
            negated, test = self.accept("NOT"), Condition("IS NULL", (left,))
            self.expect("NULL")
            return Condition("NOT", (test,)) if negated else test
        if operator not in (*_MIRRORED, "IN", "STARTS", "ENDS", "CONTAINS"):
            raise self.unexpected("a comparison, such as =, <, IN, STARTS WITH or IS NULL")
        self.at += 1
        if operator in _MIRRORED:
            return Condition(operator.replace("!=", "<>"), (left, self._operand()))
        if operator in ("STARTS", "ENDS"):
            self.expect("WITH")
            operator += " WITH"
        start, right = self.at, self._list() if operator == "IN" else self.value()
        if operator != "IN" and not isinstance(right, str | None):
            raise self.error(f"{operator} needs text", start)
        return Condition(operator, (left, right))

    def _operand(self) -> Any:
        if self.at_name() and (self.peek().upper() not in _CONSTANTS or self.peek(1) == "."):
            return self.property()
        return self.value()

    def variable(self) -> int:
        start = self.at
        if self.peek() not in self.numbers:
            self.refuse_unsupported()
        name = self.name("a variable")
        if self.peek() == "(":
            hint = "; `--count` counts the matches" if name.lower() == "count" else ""
            raise self.error(f"Functions and aggregates, such as {name}(), are not supported{hint}", start)
        if name in self.edge_names:
            raise self.error(f"{name!r} is an edge; only entities can be filtered or returned", start)
        if name not in self.numbers and name.lower() == "probability":
            raise self.error("The probability can't be tested here; give its least value as alpha", start)
        if name not in self.numbers:
            raise self.error(f"{name!r} is not a variable of the pattern. {suggestion(name, self.numbers)}", start)
        return self.numbers[name]

    def property(self) -> Property:
        variable = self.variable()
        if self.peek() == ":":
            raise self.error("Label tests in WHERE are not supported; put the label in the pattern")
        if self.peek() in _MIRRORED:
            raise self.error("Only properties can be compared, as in a.name; two variables are never the same entity")
        self.expect(".")
        return Property(variable, self.name("a property"), self.at - 1)

    def value(self) -> Any:
        start, token = self.at, self.peek()
        if token[:1] in ("'", '"'):
            return self.string()
        if token == "$":
            return self._plain(self._parameter(), start)
        if token.upper() in _CONSTANTS:
            self.at += 1
            return _CONSTANTS[token.upper()]
        sign, token = -1 if self.accept("-") else 1, self.peek()
        if not token.lstrip(".")[:1].isdecimal():
            raise self.unexpected("a value: 'text', a number or a $parameter")
        self.at += 1
        return self._plain(sign * (int(token) if token.isdecimal() and len(token) < 300 else float(token)), start)

    def _list(self) -> tuple[Any, ...]:
        start = self.at
        if self.peek() == "$":
            given = self._parameter()
            if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
                raise self.error(f"IN needs a list, not {given!r}", start)
            return tuple(self._plain(item, start) for item in given)
        self.expect("[")
        items: list[Any] = []
        while not self.accept("]"):
            if items:
                self.expect(",")
            items.append(self.value())
        return tuple(items)

    def _parameter(self) -> Any:
        self.at += 1
        name = self.name("a parameter's name")
        if name not in self.parameters:
            raise self.error(
                f"The parameter ${name} has no value; give it with `--param` or `parameters=`", self.at - 2
            )
        return self.parameters[name]

    def _plain(self, value: Any, at: int) -> Any:
        if isinstance(value, bool | np.bool_):
            return bool(value)
        if isinstance(value, str):
            return value.encode(errors="replace").decode()
        if isinstance(value, Real) and abs(value) < 1e300:  # type: ignore[operator]
            return int(value) if isinstance(value, Integral) else float(value)
        if value is None or (isinstance(value, float) and math.isnan(value)):
            return None
        raise self.error(f"A value must be text, a finite number, true, false or null, not {type(value).__name__}", at)
