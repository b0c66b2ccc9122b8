"""What can be said against an expression before any row is seen."""

from pegneo.errors import suggestion
from pegneo.runtime.wording import counted
from pegneo.syntax.statement import Statement
from pegneo.syntax.tree import Expression
from pegneo.values.elements import ON_ELEMENTS
from pegneo.values.functions import CONSTANTS, FUNCTIONS
from pegneo.values.text import SEARCHES

AGGREGATES = {name: range(1, 2) for name in ("sum", "avg", "min", "max", "collect", "stdev", "stdevp")}
AGGREGATES |= {"count": range(2), "percentilecont": range(2, 3), "percentiledisc": range(2, 3)}
#: How many arguments each function takes.
_ARGUMENTS = {
    **{name: range(len(own.arguments) - own.optional, len(own.arguments) + 1) for name, own in FUNCTIONS.items()},
    **dict.fromkeys([*ON_ELEMENTS, "labels", "exists"], range(1, 2)),
    **dict.fromkeys(CONSTANTS, range(1)),
    "coalesce": range(1, 1000),
    "nullif": range(2, 3),
    **AGGREGATES,
}


def is_aggregate(expression: Expression) -> bool:
    return expression.kind == "call" and expression.value.name in AGGREGATES


def check_calls(expression: Expression, asked: Statement, may_aggregate: bool = False) -> None:
    for part in expression.walk():
        if part.kind != "call":
            continue
        name, given = part.value.name, len(part.operands)
        if name not in _ARGUMENTS:
            raise asked.error(part.at, f"The function {name}() is not supported. {suggestion(name, _ARGUMENTS)}")
        if given not in _ARGUMENTS[name]:
            raise asked.error(part.at, f"{name}() can't take {counted(given, 'argument')}")
        if name in AGGREGATES and not may_aggregate:
            raise asked.error(part.at, f"An aggregate, such as {name}(), can only be an item of WITH or RETURN")
        if part.value.distinct and name not in AGGREGATES:
            raise asked.error(part.at, f"Only an aggregate takes DISTINCT, and {name}() is none")


def check_literals(expression: Expression, asked: Statement) -> None:
    """Refuse a constant that makes a test null in every row."""
    for part in expression.walk():
        if part.kind in (*SEARCHES, "IN") and (given := part.operands[1]).kind == "literal":
            if part.kind == "IN" and not isinstance(given.value, list | None):
                raise asked.error(given.at, f"IN needs a list, not {given.value!r:.60}")
            if part.kind != "IN" and not isinstance(given.value, str | None):
                raise asked.error(given.at, f"{part.kind} needs text")


def named_ids(condition: Expression, name: str) -> set[str] | None:
    """The only ids with which a node variable can meet the condition, if it names them."""
    if condition.kind in ("AND", "OR"):
        named = [ids for own in condition.operands if (ids := named_ids(own, name)) is not None]
        if condition.kind == "AND":
            return min(named, key=len, default=None)
        return set().union(*named) if len(named) == len(condition.operands) else None
    if condition.kind not in ("=", "IN"):
        return None
    subject, given = condition.operands
    if condition.kind == "=" and subject.kind == "literal":
        subject, given = given, subject
    if subject.kind != "property" or subject.value != "id" or given.kind != "literal":
        return None
    values = given.value if condition.kind == "IN" and isinstance(given.value, list) else [given.value]
    is_own = subject.operands[0].kind == "variable" and subject.operands[0].value == name
    return set(values) if is_own and all(isinstance(value, str) for value in values) else None
