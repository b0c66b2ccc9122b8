"""Compile a query: parse its text, bind it into a logical plan, apply the rules, and choose the operators."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pegneo.execution.physical import PhysicalPlan
from pegneo.planning.builder import PlanBuilder
from pegneo.planning.cache import compiled_for
from pegneo.planning.context import PlanContext
from pegneo.planning.optimizer import optimize
from pegneo.planning.result_shape import ResultShape
from pegneo.planning.rules.push_down_alpha import alpha_step
from pegneo.storage.store import GraphStore
from pegneo.syntax.clauses import Query
from pegneo.syntax.parser import parse_query
from pegneo.syntax.types import Type
from pegneo.values.statement import Statement


class CompiledQuery(NamedTuple):
    """What the plan cache holds. It serves any values of the parameters that have the same types."""

    plan: PhysicalPlan
    result: ResultShape
    #: "EXPLAIN" or "PROFILE", if the text begins with one of them.
    mode: str | None
    #: What the binder has to say each time that the query runs.
    warnings: list[str]


def compile_query(
    store: GraphStore, text: str, parameters: Mapping[str, Any], disabled_rules: frozenset[str], alpha: float
) -> tuple[CompiledQuery, Statement]:
    alpha = 0 if store.is_certain else alpha_step(alpha)

    def compile_tree(tree: Query, parameter_types: dict[str, Type]) -> CompiledQuery:
        builder = PlanBuilder(store, text, parameter_types)
        sides, result = builder.query(tree)
        context = PlanContext(store, builder.names, result, alpha)
        plan = PhysicalPlan([optimize(side, context, disabled_rules) for side in sides])
        return CompiledQuery(plan, result, tree.mode, builder.warnings)

    return compiled_for(store, text, parameters, parse_query, compile_tree, (disabled_rules, alpha))
