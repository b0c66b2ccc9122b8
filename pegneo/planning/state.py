"""A plan in the making."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field

from pegneo.execution.base import Operator
from pegneo.execution.shannon import SUBQUERY_VALUE
from pegneo.execution.simple import Filter, Project, Records, Same
from pegneo.planning.usage import reading_records
from pegneo.storage.store import GraphStore
from pegneo.syntax.statement import Statement
from pegneo.syntax.tree import QUANTIFIERS, SUBQUERIES, Expression, Query, variable


class Shared(ABC):
    """What the plans of a query and of its subqueries have in common."""

    def __init__(self, store: GraphStore, asked: Statement, has_matcher: bool) -> None:
        self.store, self.asked, self.has_matcher = store, asked, has_matcher
        self.nested: dict[Query, Operator] = {}
        self._names = 0

    def hidden(self, hint: str) -> str:
        """A name for a column that no query can have."""
        self._names += 1
        return f"\0{hint}{self._names}"

    @abstractmethod
    def subquery(self, expression: Expression, visible: set[str], name: str | None, wanted: bool = True) -> Operator:
        """What gives its value as a column; or with no name, keeps the rows for which EXISTS is as `wanted`."""


@dataclass
class Draft:
    shared: Shared
    #: The variables of the query around it.
    imports: list[str] = field(default_factory=list)
    operators: list[Operator] = field(default_factory=list)
    visible: set[str] = field(default_factory=set)
    #: The variables that are nodes for sure, never null.
    nodes: set[str] = field(default_factory=set)
    #: The nodes that stand for their entities, in any one of their records.
    loose: set[str] = field(default_factory=set)
    #: The columns that tell matches apart, where something will count them.
    identity: list[str] = field(default_factory=list)
    is_subquery: bool = True

    def add(self, *operators: Operator) -> None:
        self.operators += operators

    def with_records(self, names: Iterable[str]) -> None:
        for name in sorted(self.loose.intersection(names)):
            self.add(Records(name))
            self.loose.remove(name)

    def prepared(self, expression: Expression) -> Expression:
        """Make ready to evaluate it. Returns it with its subqueries as columns, where they can be."""
        self.with_records(reading_records(expression))
        return self._lowered(expression, frozenset())

    def project(self, items: dict[str, Expression]) -> None:
        items = {name: own for name, own in items.items() if not (own.kind == "variable" and own.value == name)}
        if items:
            self.add(Project(items))

    def filter(self, condition: Expression) -> None:
        for part in condition.conjuncts():
            wanted = part.kind != "NOT"
            test = part if wanted else part.operands[0]
            sides = [own.value for own in test.operands if own.kind == "variable" and own.value in self.nodes]
            if test.kind == "exists":
                self.with_records(reading_records(test))
                self.add(self.shared.subquery(test, self.visible, None, wanted))
            elif test.kind in ("=", "<>") and len(sides) == 2:
                self.add(Same(sides[0], sides[1], wanted == (test.kind == "=")))
            else:
                self.add(Filter(self.prepared(part)))

    def _lowered(self, expression: Expression, declared: frozenset[str], is_guarded: bool = False) -> Expression:
        if expression.kind in SUBQUERIES:
            # A column is made for every row, also for those that a CASE keeps from a division by zero.
            may_fail = is_guarded and "/" in expression.value.tokens
            if declared.isdisjoint(expression.variables()) and not may_fail:
                self.add(self.shared.subquery(expression, self.visible, name := self.shared.hidden(expression.kind)))
                return variable(name, expression.at)
            self.shared.nested[expression.value] = self.shared.subquery(
                expression, self.visible | declared, SUBQUERY_VALUE
            )
            return expression
        operands = [
            self._lowered(own, declared.union(expression.declared_in(place)), is_guarded or expression.kind == "case")
            for place, own in enumerate(expression.operands)
        ]
        if is_test_of_path_nodes(expression):
            operands[1] = of_any_record(operands[1], expression.value[0])
        return Expression(expression.kind, tuple(operands), expression.value, expression.at)

    def on_items(self, test: Expression, name: str) -> Expression:
        """A test of one variable alone, which is evaluated apart from the rows."""
        return Draft(self.shared)._lowered(test, frozenset([name]))  # noqa: SLF001 (its own class)


def is_test_of_path_nodes(expression: Expression) -> bool:
    items = expression.operands[0] if expression.kind in (*QUANTIFIERS, "comprehension") else expression
    return items is not expression and items.kind == "call" and items.value.name == "nodes"


def of_any_record(test: Expression, name: str) -> Expression:
    return Expression("records", (test,), name, test.at) if name in reading_records(test) else test
