"""A parsed pattern. `at` is the number of the token that an error about the item points to."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pegneo.errors import PatternError
from pegneo.language.tokens import error_at


@dataclass(frozen=True)
class Property:
    variable: int
    name: str
    at: int = field(default=0, compare=False)


class Condition(NamedTuple):
    """AND, OR or NOT over conditions; or a comparison, whose operands are properties and values."""

    operator: str
    operands: tuple[Any, ...]

    def properties(self) -> list[Property]:
        found = [operand for operand in self.operands if isinstance(operand, Property)]
        return found + [p for operand in self.operands if isinstance(operand, Condition) for p in operand.properties()]


@dataclass(slots=True)
class Variable:
    name: str
    #: The labels it may have, each with its `at`; none means any.
    labels: dict[str, int]
    #: One of the entity's references must meet them all.
    conditions: list[Condition]


class Edge(NamedTuple):
    source: int
    target: int
    directed: bool
    #: The types that qualify, each with its `at`; none means any.
    types: dict[str, int]
    at: int


class Returned(NamedTuple):
    """One item of RETURN: an entity, a property of one, or with neither the probability."""

    title: str
    variable: int | None = None
    property: Property | None = None


class Pattern(NamedTuple):
    text: str
    variables: list[Variable]
    edges: list[Edge]
    #: Empty without RETURN.
    columns: list[Returned]
    limit: int | None

    def error(self, at: int, message: str) -> PatternError:
        return error_at(self.text, at, message)
