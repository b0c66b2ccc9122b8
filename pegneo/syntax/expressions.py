"""The syntax tree of expressions, with a class for each kind.

The binder returns a tree of the same classes, in which each variable names a column and each expression has a type.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

from pegneo.syntax.types import ANY, BOOLEAN, Type
from pegneo.syntax.value_types import ValueType


@dataclass(slots=True, eq=False)
class Expression:
    #: The fields that hold an operand, or a tuple of operands. Walking and rewriting go by this list.
    OPERANDS: ClassVar[tuple[str, ...]] = ()

    #: The number of the token that an error about it points to.
    at: int = field(default=0, kw_only=True)
    #: The binder sets these two: its type, and whether its own operation raises an error for some operands.
    type: Type = field(default=ANY, kw_only=True)
    may_raise: bool = field(default=False, kw_only=True)
    height: int = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self.height = 1 + max([operand.height for operand in self.operands], default=0)

    @property
    def operands(self) -> tuple["Expression", ...]:
        operands: tuple[Expression, ...] = ()
        for name in self.OPERANDS:
            value = getattr(self, name)
            operands += value if isinstance(value, tuple) else (value,)
        return operands

    def map(self, function: Callable[["Expression"], "Expression"]) -> Self:
        """Return a copy in which the function has replaced each operand."""
        changes: dict[str, Any] = {}
        for name in self.OPERANDS:
            value = getattr(self, name)
            changes[name] = tuple(map(function, value)) if isinstance(value, tuple) else function(value)
        return replace(self, **changes) if changes else self

    def walk(self) -> Iterator["Expression"]:
        """Yield the expression and all that are below it, except those inside subqueries."""
        yield self
        for operand in self.operands:
            yield from operand.walk()

    def rewritten(self, replacement: Callable[["Expression"], "Expression | None"]) -> "Expression":
        """Replace the outermost parts for which the function gives a replacement."""
        return replacement(self) or self.map(lambda operand: operand.rewritten(replacement))

    def variables(self) -> dict[str, int]:
        """Return the variables that it uses and doesn't declare, each with the token of its first use."""
        return _variables_in(self.operands)

    @property
    def can_fail(self) -> bool:
        """Whether evaluating it may raise an error. The optimizer never moves such an expression to other rows."""
        return any(part.may_raise for part in self.walk())

    @property
    def is_constant(self) -> bool:
        """Whether it has the same value in all rows and all worlds."""
        return all(operand.is_constant for operand in self.operands)


@dataclass(slots=True, eq=False)
class Literal(Expression):
    value: Any


@dataclass(slots=True, eq=False)
class Parameter(Expression):
    name: str


@dataclass(slots=True, eq=False)
class Variable(Expression):
    name: str

    def variables(self) -> dict[str, int]:
        return {self.name: self.at}

    @property
    def is_constant(self) -> bool:
        return False


@dataclass(slots=True, eq=False)
class PropertyAccess(Expression):
    OPERANDS = ("owner",)
    owner: Expression
    name: str


@dataclass(slots=True, eq=False)
class LabelTest(Expression):
    """A test of a node's label, or of a relationship's type."""

    OPERANDS = ("owner",)
    owner: Expression
    #: None stands for `%`, which any label passes.
    label: str | None


@dataclass(slots=True, eq=False)
class DynamicLabelTest(Expression):
    """`:$(names)`, `:$all(names)` or `:$any(names)`. The binder turns it into a quantifier."""

    OPERANDS = ("owner", "names")
    owner: Expression
    names: Expression
    quantifier: str


@dataclass(slots=True, eq=False)
class Unary(Expression):
    OPERANDS = ("operand",)
    operand: Expression


class Not(Unary):
    pass


class IsNull(Unary):
    pass


@dataclass(slots=True, eq=False)
class TypeTest(Unary):
    wanted: ValueType


class Negation(Unary):
    pass


@dataclass(slots=True, eq=False)
class AsNumber(Unary):
    """A unary plus, or the argument of an aggregate of numbers. It reads a stored property's cells as numbers."""

    #: What an error about the operand calls the operation.
    operation: str = "+"


class AsValue(Unary):
    """A property as a variable would hold it. Unlike a stored one, it doesn't adapt to what it is compared with."""


@dataclass(slots=True, eq=False)
class Binary(Expression):
    OPERANDS = ("left", "right")
    operator: str
    left: Expression
    right: Expression


class Comparison(Binary):
    """One of =, <>, <, <=, > and >=."""


class TextSearch(Binary):
    """One of STARTS WITH, ENDS WITH, CONTAINS, =~ and IS NORMALIZED, whose right side names the normal form."""


class In(Binary):
    pass


class Xor(Binary):
    pass


class Arithmetic(Binary):
    """One of +, -, *, /, %, ^ and ||."""


@dataclass(slots=True, eq=False)
class Connective(Expression):
    OPERANDS = ("conditions",)
    conditions: tuple[Expression, ...]


class And(Connective):
    pass


class Or(Connective):
    pass


@dataclass(slots=True, eq=False)
class ListOf(Expression):
    OPERANDS = ("items",)
    items: tuple[Expression, ...]


@dataclass(slots=True, eq=False)
class MapOf(Expression):
    OPERANDS = ("values",)
    keys: tuple[str, ...]
    values: tuple[Expression, ...]


@dataclass(slots=True, eq=False)
class MergedMaps(Expression):
    """A map with further entries, which replace those that have the same keys. A projection with `.*` is one."""

    OPERANDS = ("base", "entries")
    base: Expression
    entries: Expression


@dataclass(slots=True, eq=False)
class Subscript(Expression):
    OPERANDS = ("owner", "index")
    owner: Expression
    index: Expression


@dataclass(slots=True, eq=False)
class Slice(Expression):
    OPERANDS = ("owner", "start", "stop")
    owner: Expression
    start: Expression
    stop: Expression


@dataclass(slots=True, eq=False)
class Case(Expression):
    """The parser turns a CASE with a subject into this form too."""

    OPERANDS = ("conditions", "results", "default")
    conditions: tuple[Expression, ...]
    results: tuple[Expression, ...]
    default: Expression


@dataclass(slots=True, eq=False)
class Call(Expression):
    """A call of a function or an aggregate. `count(*)` has no arguments."""

    OPERANDS = ("arguments",)
    #: In lower case.
    name: str
    arguments: tuple[Expression, ...]
    distinct: bool = False


@dataclass(slots=True, eq=False)
class Loop(Expression):
    """An expression that declares a variable for each item of a list."""

    #: The operands in which the declared variables are in scope.
    BODY: ClassVar[tuple[str, ...]] = ()
    variable: str
    items: Expression

    @property
    def declared(self) -> tuple[str, ...]:
        return (self.variable,)

    def variables(self) -> dict[str, int]:
        inside = _variables_in([getattr(self, name) for name in self.BODY])
        outside = _variables_in([getattr(self, name) for name in self.OPERANDS if name not in self.BODY])
        return {name: at for name, at in inside.items() if name not in self.declared} | outside


@dataclass(slots=True, eq=False)
class Comprehension(Loop):
    OPERANDS, BODY = ("items", "condition", "result"), ("condition", "result")
    condition: Expression
    result: Expression


@dataclass(slots=True, eq=False)
class Quantifier(Loop):
    OPERANDS, BODY = ("items", "condition"), ("condition",)
    condition: Expression
    #: One of all, any, none and single.
    name: str


@dataclass(slots=True, eq=False)
class Reduce(Loop):
    OPERANDS, BODY = ("initial", "items", "step"), ("step",)
    accumulator: str
    initial: Expression
    step: Expression

    @property
    def declared(self) -> tuple[str, ...]:
        return self.accumulator, self.variable


@dataclass(slots=True, eq=False)
class AnyRecord(Expression):
    """A test on a node of a path. It passes if any record of the node's entity does. Only the binder makes it."""

    OPERANDS = ("node", "condition")
    node: Variable
    condition: Expression


def _variables_in(expressions: Sequence[Expression]) -> dict[str, int]:
    variables: dict[str, int] = {}
    for expression in expressions:
        for name, at in expression.variables().items():
            variables.setdefault(name, at)
    return variables


def is_variable(expression: Expression, name: str) -> bool:
    return isinstance(expression, Variable) and expression.name == name


def conjuncts(*conditions: Expression) -> list[Expression]:
    """Split conditions at their outermost ANDs."""
    return [
        part
        for condition in conditions
        for part in (conjuncts(*condition.conditions) if isinstance(condition, And) else [condition])
    ]


def conjunction(conditions: Sequence[Expression]) -> Expression:
    return conditions[0] if len(conditions) == 1 else And(tuple(conditions), at=conditions[0].at, type=BOOLEAN)


def substituted(expression: Expression, values: Mapping[str, Expression]) -> Expression:
    """Replace variables in a bound expression. The binder's names are unique, so no loop can capture one."""
    return expression.rewritten(lambda part: values.get(part.name) if isinstance(part, Variable) else None)


def canonical(expression: Expression, renamed: Mapping[str, str] | None = None) -> Hashable:
    """Return a key that is equal for expressions that differ only in their tokens, or in a meaningless order."""
    match expression:
        case Variable(name):
            return Variable, (renamed or {}).get(name, name)
        case In(_, item, Literal(list() as values)):
            return In, canonical(item, renamed), frozenset(map(repr, values))
        case Comparison(">" | ">=" as operator, left, right):
            return canonical(Comparison(operator.replace(">", "<"), right, left), renamed)
        case Comparison("=" | "<>") | Connective():
            operands: Hashable = frozenset(canonical(operand, renamed) for operand in expression.operands)
        case _:
            operands = tuple(canonical(operand, renamed) for operand in expression.operands)
    names: tuple[str, ...] = expression.__match_args__
    return (
        type(expression).__name__,
        repr([getattr(expression, n) for n in names if n not in expression.OPERANDS]),
        operands,
    )
