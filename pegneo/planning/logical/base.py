"""What all the nodes of a logical plan have in common."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

from pegneo.syntax.expressions import Expression


@dataclass(frozen=True, eq=False)
class PlanNode:
    #: The fields that hold expressions on its input rows: one, or a tuple or dict of them.
    EXPRESSIONS: ClassVar[tuple[str, ...]] = ()

    def expressions(self) -> list[Expression]:
        expressions: list[Expression] = []
        for value in (getattr(self, name) for name in self.EXPRESSIONS):
            expressions += value.values() if isinstance(value, dict) else value if isinstance(value, tuple) else [value]
        return expressions

    def map_expressions(self, function: Callable[[Expression], Expression]) -> Self:
        def mapped(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: function(expression) for name, expression in value.items()}
            return tuple(map(function, value)) if isinstance(value, tuple) else function(value)

        changes = {name: mapped(getattr(self, name)) for name in self.EXPRESSIONS}
        return replace(self, **changes) if changes else self

    def inner_plans(self) -> list["Plan"]:
        return []

    def map_plans(self, function: Callable[["Plan"], "Plan"]) -> Self:
        return self

    def uses(self) -> set[str]:
        """Return the columns of its input that it reads."""
        return {name for expression in self.expressions() for name in expression.variables()}

    def defines(self) -> set[str]:
        """Return the columns that it adds, or changes."""
        return set()

    def columns_after(self, columns: set[str]) -> set[str]:
        return columns | self.defines()

    @property
    def can_fail(self) -> bool:
        inner = (node for plan in self.inner_plans() for node in plan)
        return any(expression.can_fail for expression in self.expressions()) or any(node.can_fail for node in inner)


Plan = list[PlanNode]


@dataclass(frozen=True, eq=False)
class Producer(PlanNode):
    """A node that may make many rows of one."""

    #: Whether its first batches are small, because a limit further on may need no more.
    starts_small: bool = field(default=False, kw_only=True)


class Reducer(PlanNode):
    """A node whose rows have the columns that it defines, and no others."""

    def columns_after(self, columns: set[str]) -> set[str]:
        return self.defines()


def columns_after(plan: Plan, columns: set[str] | None = None) -> set[str]:
    columns = columns or set()
    for node in plan:
        columns = node.columns_after(columns)
    return columns


def needed_before(plan: Plan, needed: set[str]) -> set[str]:
    """Return the columns that a plan's input must have, given those that are needed of its output."""
    for node in reversed(plan):
        needed = node.uses() if isinstance(node, Reducer) else needed - node.defines() | node.uses()
    return needed
