"""Find a node's records by the value of a property, in place of testing them all. Both engines do so."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pegneo.model.arrays import Longs
from pegneo.model.spelling import Spelling
from pegneo.storage.store import GraphStore
from pegneo.syntax import expressions as ast
from pegneo.values.evaluate import evaluate_constant
from pegneo.values.frame import Environment
from pegneo.values.kinds import Kind, kind_of

#: This stands for a constant that no index can serve. Both it and its one item are neither text nor an integer.
_NOT_INDEXABLE = (object(),)


class Seek(NamedTuple):
    """The only values of a property, `key`, with which a record can meet some conditions."""

    key: str
    #: Constants that are such a value, and constants that are lists of them.
    values: tuple[ast.Expression, ...] = ()
    lists: tuple[ast.Expression, ...] = ()
    #: A condition that all the records with those values meet, so that they need not be tested for it.
    settles: ast.Expression | None = None

    @property
    def size(self) -> int:
        """About how many values there are. A list that isn't written out counts as ten."""
        return len(self.values) + sum(len(x.value or ()) if isinstance(x, ast.Literal) else 10 for x in self.lists)

    def records(self, store: GraphStore, environment: Environment) -> Longs | None:
        """Return them in order; or None where the property would have to adapt to the values' kind."""
        values = [_value_of(value, environment) for value in self.values]
        values += [item for items in self.lists for item in _value_of(items, environment) or ()]
        values, column = [x for x in values if x is not None], store.description.properties.get(self.key)
        if column is None or len(kinds := set(map(type, values))) != 1:
            return None
        if (kind := kinds.pop()) is int:
            fits = self.key != "id" and kind_of(column.values) == Kind.INTEGER and max(map(abs, values)) < 2**63
        else:
            is_text = kind_of(column.values) == Kind.TEXT and column.spelling != Spelling.DAY_OR_MONTH_FIRST
            fits = kind is str and (self.key == "id" or is_text)
        return store.records_with(self.key, values) if fits else None


def _value_of(constant: ast.Expression, environment: Environment) -> Any:
    """Return a constant as a Python value, or `_NOT_INDEXABLE`."""
    if isinstance(constant, ast.Parameter):
        return environment.statement.parameters[constant.name]
    if isinstance(constant, ast.Literal):
        return constant.value
    values = evaluate_constant(constant, environment)
    is_plain = kind_of(values.flatten() if kind_of(values) == Kind.LIST else values) in (Kind.TEXT, Kind.INTEGER)
    return values[0].as_py() if is_plain else _NOT_INDEXABLE


def find_seek(conditions: Sequence[ast.Expression], node: str) -> Seek | None:
    """Choose among a node's conditions: an id before another property, and few values before many."""
    seeks = [seek for condition in conditions if (seek := _seek_in(condition, node)) is not None]
    # Another property may find records without the node's label, and no error may come of those.
    if any(condition.can_fail for condition in conditions):
        seeks = [seek for seek in seeks if seek.key == "id"]
    return min(seeks, key=lambda seek: (seek.key != "id", seek.size), default=None)


def _seek_in(condition: ast.Expression, node: str) -> Seek | None:
    match condition:
        case ast.And(conditions):
            return find_seek(conditions, node)
        case ast.Or(conditions):
            seeks = [seek for option in conditions if (seek := _seek_in(option, node)) is not None]
            if len(seeks) == len(conditions) and len({seek.key for seek in seeks}) == 1:
                values, lists = (
                    tuple(x for seek in seeks for x in getattr(seek, name)) for name in ("values", "lists")
                )
                return Seek(seeks[0].key, values, lists)
        case ast.In(_, subject, items) if (name := _property_of(subject, node)) and _is_safe_constant(items):
            return Seek(name, (), (items,), condition) if items.type.kind == Kind.LIST else None
        case ast.Comparison("=", left, right):
            for subject, value in ((left, right), (right, left)):
                if (name := _property_of(subject, node)) and _is_safe_constant(value):
                    return Seek(name, (value,), (), condition)
    return None


def _property_of(expression: ast.Expression, node: str) -> str | None:
    access = expression.operand if isinstance(expression, ast.AsValue) else expression
    return access.name if isinstance(access, ast.PropertyAccess) and ast.is_variable(access.owner, node) else None


def _is_safe_constant(expression: ast.Expression) -> bool:
    return expression.is_constant and not expression.can_fail
