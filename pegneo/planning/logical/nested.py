"""The nodes that hold plans of their own: joins, subqueries and unions."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

from pegneo.planning.logical.base import Plan, PlanNode, Producer, columns_after, needed_before
from pegneo.syntax.expressions import Expression


@dataclass(frozen=True, eq=False)
class Nested(PlanNode):
    plan: Plan

    def inner_plans(self) -> list[Plan]:
        return [self.plan]

    def map_plans(self, function: Callable[[Plan], Plan]) -> Self:
        return replace(self, plan=function(self.plan))


@dataclass(frozen=True, eq=False)
class Join(Nested, Producer):
    """Pair each row with the rows of a plan that depends on none of them. Keys only narrow the pairs."""

    EXPRESSIONS = ("left_keys",)
    left_keys: tuple[Expression, ...] = ()
    right_keys: tuple[Expression, ...] = ()

    def defines(self) -> set[str]:
        return columns_after(self.plan)


@dataclass(frozen=True, eq=False)
class Argument(PlanNode):
    """Give a subquery's rows these columns of their rows outside."""

    columns: tuple[str, ...]

    def defines(self) -> set[str]:
        return set(self.columns)


@dataclass(frozen=True, eq=False)
class Correlated(Nested):
    """A node that runs its plan once for each different value of the columns that the plan imports."""

    imports: tuple[str, ...]

    def uses(self) -> set[str]:
        return set(self.imports)


@dataclass(frozen=True, eq=False)
class Apply(Correlated, Producer):
    """Pair each row with the plan's rows for it. If optional, pair it with nulls in the worlds that have none."""

    is_optional: bool = False

    def defines(self) -> set[str]:
        return columns_after(self.plan).difference(self.imports)


@dataclass(frozen=True, eq=False)
class Exists(Correlated):
    """Add a column that says whether the plan has any row. Without a column, it is a semi-join or an anti-join."""

    column: str | None
    is_negated: bool = False

    def defines(self) -> set[str]:
        return {self.column} if self.column else set()


@dataclass(frozen=True, eq=False)
class UnionAll(Producer):
    """Give the rows of several plans, each run on the same input, with the columns that all of them have."""

    branches: list[Plan]
    #: Whether no two of them give rows of the same match.
    is_disjoint: bool = False

    def inner_plans(self) -> list[Plan]:
        return self.branches

    def map_plans(self, function: Callable[[Plan], Plan]) -> Self:
        return replace(self, branches=list(map(function, self.branches)))

    def uses(self) -> set[str]:
        return set().union(*(needed_before(branch, set()) for branch in self.branches))

    def defines(self) -> set[str]:
        return set.intersection(*map(columns_after, self.branches))

    def columns_after(self, columns: set[str]) -> set[str]:
        return set.intersection(*(columns_after(branch, columns) for branch in self.branches))


@dataclass(slots=True, eq=False)
class SubPlan(Expression):
    """A bound subquery. Its node leaves its value in the column, for whichever rows the expression is evaluated."""

    column: str
    node: Apply | Exists = field(kw_only=True)

    def variables(self) -> dict[str, int]:
        return dict.fromkeys(self.node.imports, self.at)

    @property
    def is_constant(self) -> bool:
        return False

    def __str__(self) -> str:
        return self.column
