"""Parsed Cypher. `at` is the number of the token that an error about the item points to."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

#: The kinds of expression that declare variables, whose names are their `value`. Those are in scope in all operands
#: but the first, or for `reduce` the first two.
QUANTIFIERS = ("all", "any", "none", "single")
BINDERS = (*QUANTIFIERS, "comprehension", "reduce")
#: The kinds whose `value` is a `Query`.
SUBQUERIES = ("exists", "count", "collect")


@dataclass(slots=True, eq=False)
class Expression:
    """Every kind has this one shape, so that walking and rewriting are written once.

    | `kind` | `operands` | `value` |
    |---|---|---|
    | literal | | The value. Parameters become literals. |
    | variable, property | The property's owner | The name |
    | An operator, in capitals or signs | Its operands | |
    | call | The arguments | A `Call` |
    | NEGATE | The number | What an error calls it, if not a minus |
    | list, map | The items | A map's keys |
    | index, slice | The list, and its position or bounds | |
    | case | Each condition and its result, then the default | |
    | label | The node or relationship | One label, or None for any |
    | records | A test of a node, which passes if one of its entity's records does | The node's variable |
    | `BINDERS`, `SUBQUERIES` | | |
    """

    kind: str
    operands: tuple["Expression", ...] = ()
    value: Any = None
    at: int = 0
    height: int = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self.height = 1 + max([operand.height for operand in self.operands], default=0)

    def walk(self) -> Iterator["Expression"]:
        """Itself and all below it, but not inside subqueries."""
        yield self
        for operand in self.operands:
            yield from operand.walk()

    def rewritten(self, replacement: Callable[["Expression"], "Expression | None"]) -> "Expression":
        """With the outermost expressions that have a replacement replaced."""
        if (new := replacement(self)) is not None:
            return new
        return Expression(self.kind, tuple(own.rewritten(replacement) for own in self.operands), self.value, self.at)

    def variables(self) -> dict[str, int]:
        """Those that it uses and doesn't declare, each with its first `at`. A subquery counts all that it names."""
        if self.kind == "variable":
            return {self.value: self.at}
        if self.kind in SUBQUERIES:
            return dict.fromkeys(self.value.names() if self.value.imports is None else self.value.imports, self.at)
        found: dict[str, int] = {}
        for place, operand in enumerate(self.operands):
            declared = self.declared_in(place)
            found = {name: at for name, at in operand.variables().items() if name not in declared} | found
        return found

    def declared_in(self, operand: int) -> tuple[str, ...]:
        outside = 2 if self.kind == "reduce" else 1
        return self.value if self.kind in BINDERS and operand >= outside else ()

    def conjuncts(self) -> list["Expression"]:
        return [part for own in self.operands for part in own.conjuncts()] if self.kind == "AND" else [self]

    def key(self, renamed: Mapping[str, str] | None = None) -> Hashable:
        """Equal for expressions that are the same but for their places, and an order that means nothing."""
        if self.kind == "variable":
            return self.kind, (renamed or {}).get(self.value, self.value)
        if self.kind == "IN" and self.operands[1].kind == "literal" and isinstance(self.operands[1].value, list):
            return self.kind, self.operands[0].key(renamed), frozenset(map(_value_key, self.operands[1].value))
        operands = [operand.key(renamed) for operand in self.operands]
        if self.kind in (">", ">="):
            return self.kind.replace(">", "<"), repr(None), tuple(reversed(operands))
        in_any_order = self.kind in ("AND", "OR", "=", "<>")
        return self.kind, _value_key(self.value), frozenset(operands) if in_any_order else tuple(operands)


def _value_key(value: Any) -> Hashable:
    return value.tokens or id(value) if isinstance(value, Query) else repr(value)


def literal(value: Any, at: int = 0) -> Expression:
    return Expression("literal", (), value, at)


def variable(name: str, at: int = 0) -> Expression:
    return Expression("variable", (), name, at)


def all_of(conditions: list[Expression]) -> Expression:
    return conditions[0] if len(conditions) == 1 else Expression("AND", tuple(conditions), at=conditions[0].at)


class Call(NamedTuple):
    #: In lower case.
    name: str
    distinct: bool = False


#: Labels or types of which one must hold, each with its `at`.
Names = dict[str, int]


@dataclass(slots=True)
class Variable:
    """A node of a pattern."""

    #: What expressions call it. One that the text leaves unnamed has a key that no text can have.
    key: str
    #: It must have one of these; none means any.
    labels: Names
    #: And one from each of these.
    further_labels: tuple[Names, ...] = ()
    at: int = 0
    #: In `match`: what results call it, and the conditions that one of its entity's references must all meet.
    name: str = ""
    conditions: tuple[Expression, ...] = ()


class Length(NamedTuple):
    least: int
    most: int | None


class Edge(NamedTuple):
    #: The numbers of variables. Without a direction, the one on the left is the source.
    source: int
    target: int
    directed: bool
    #: The types that qualify; none means any.
    types: Names
    at: int
    #: As for a `Variable`, but empty where nothing refers to it.
    key: str = ""
    #: For a chain of edges.
    length: Length | None = None
    #: Those that each of its rows must meet. In a chain, `key` stands for one edge in them.
    conditions: tuple[Expression, ...] = ()
    #: Whether the text has its source on the right.
    is_backward: bool = False


class Path(NamedTuple):
    """A part of a pattern that has a name, or is to be shortest."""

    key: str
    #: Variables and edges, in the order of the text.
    variables: list[int]
    edges: list[int]
    shortest: bool
    at: int


class Match(NamedTuple):
    variables: list[Variable]
    edges: list[Edge]
    paths: list[Path]
    #: WHERE, and what stands in the nodes besides their labels.
    conditions: list[Expression]
    optional: bool = False


class Unwind(NamedTuple):
    items: Expression
    name: str
    at: int


class Item(NamedTuple):
    title: str
    expression: Expression
    at: int = 0


class Sort(NamedTuple):
    expression: Expression
    descending: bool


class Projection(NamedTuple):
    """WITH or RETURN."""

    items: list[Item]
    at: int
    #: Whether it has `*`.
    everything: bool = False
    distinct: bool = False
    order: tuple[Sort, ...] = ()
    skip: Expression | None = None
    limit: Expression | None = None
    where: Expression | None = None
    is_return: bool = False


Clause = Match | Unwind | Projection


def expressions_of(clause: Clause) -> list[Expression]:
    if isinstance(clause, Match):
        return [*clause.conditions, *(condition for edge in clause.edges for condition in edge.conditions)]
    if isinstance(clause, Unwind):
        return [clause.items]
    given = [*(own.expression for own in clause.items), *(own.expression for own in clause.order)]
    return [*given, *filter(None, [clause.skip, clause.limit, clause.where])]


def size_of(expression: Expression) -> int:
    """A measure of the work that planning it takes, with its subqueries."""
    inside = list(expression.operands)
    if expression.kind in SUBQUERIES:
        inside = [own for part in expression.value.parts for clause in part for own in expressions_of(clause)]
    return (50 if expression.kind in SUBQUERIES else 1) + sum(map(size_of, inside))


@dataclass(eq=False)
class Query:
    #: The sides of its UNIONs. Each ends in its RETURN, though in a subquery it needn't have one.
    parts: list[list[Clause]]
    #: A subquery's text, by which two are known to be the same.
    tokens: tuple[str, ...] = ()
    #: Whether it may have variables of its own. A pattern that stands as a condition may not.
    declares: bool = True
    #: The variables that a subquery takes from outside, once a planner has worked that out.
    imports: set[str] | None = None

    def names(self) -> set[str]:
        """All the variables that it mentions."""
        names = set[str]()
        for clause in (clause for part in self.parts for clause in part):
            names.update(*(expression.variables() for expression in expressions_of(clause)))
            if isinstance(clause, Match):
                names.update(own.key for own in clause.variables)
                names.update(own.key for own in clause.edges if own.key)
        return names
