"""A pipeline in the making."""

from dataclasses import dataclass, field

from pegneo.planning import logical
from pegneo.planning.binder.scope import Scope, Symbol
from pegneo.planning.walking import order_sensitive, used_columns
from pegneo.syntax.expressions import Expression, Variable


@dataclass
class Pipeline:
    scope: Scope
    #: In a subquery, the variables of the query around it. They stay visible whatever a WITH lists.
    outer: Scope = field(default_factory=dict)
    #: Whether it is a subquery that mentions any of those.
    is_correlated: bool = False
    nodes: logical.Plan = field(default_factory=list)
    #: The columns that tell matches apart, where something will count them.
    identity: list[str] = field(default_factory=list)

    def add(self, *nodes: logical.PlanNode) -> None:
        self.nodes += nodes

    def columns_for(self, expressions: dict[str, Expression]) -> list[Symbol]:
        """Give each expression a column: a variable's own, or else a new one of the given name."""
        if computed := {name: value for name, value in expressions.items() if not isinstance(value, Variable)}:
            self.add(logical.Project(computed))
        return [
            Symbol(value.name if isinstance(value, Variable) else name, value.type)
            for name, value in expressions.items()
        ]

    def finished(self) -> logical.Plan:
        # Where order matters, DISTINCT must not merge rows. What counts or cuts them takes equal rows for one match.
        ordered = order_sensitive(self.nodes)
        return [
            node for at, node in enumerate(self.nodes) if not (at in ordered and isinstance(node, logical.Distinct))
        ]


def with_arguments(plans: list[logical.Plan], outer: Scope) -> tuple[list[logical.Plan], tuple[str, ...]]:
    """Make the sides of a subquery import the outer columns that they use. Return them, and those columns."""
    imports = tuple(sorted({symbol.column for symbol in outer.values()} & set().union(*map(used_columns, plans))))
    if not imports:
        return plans, imports
    results = []
    for plan in plans:
        results.append(result := logical.Plan([logical.Argument(imports)]))
        for node in plan:
            result += [node, logical.Argument(imports)] if isinstance(node, logical.Reducer) else [node]
    return results, imports
