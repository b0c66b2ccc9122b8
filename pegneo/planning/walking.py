"""Walk and rewrite a logical plan, with the plans inside its nodes and expressions."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from pegneo.planning.logical import Aggregate, Limit, Plan, PlanNode, Sort, SubPlan
from pegneo.runtime.context import check_interrupts
from pegneo.syntax.expressions import Expression


def subplans_of(node: PlanNode) -> list[SubPlan]:
    return [part for expression in node.expressions() for part in expression.walk() if isinstance(part, SubPlan)]


def all_nodes(plan: Plan) -> Iterator[PlanNode]:
    """Yield a plan's nodes, and those of all the plans inside it."""
    for node in plan:
        yield node
        for inner in (*node.inner_plans(), Plan(subplan.node for subplan in subplans_of(node))):
            yield from all_nodes(inner)


def used_columns(plan: Plan) -> set[str]:
    """Return the columns that any node reads. Names are unique, so any other column is dead wherever it is."""
    return {name for node in all_nodes(plan) for name in node.uses()}


def map_subplans(node: PlanNode, function: Callable[[Plan], Plan]) -> PlanNode:
    """Rewrite the plans of the subqueries in a node's expressions."""

    def rewritten(part: Expression) -> Expression | None:
        return replace(part, node=part.node.map_plans(function)) if isinstance(part, SubPlan) else None

    return node.map_expressions(lambda expression: expression.rewritten(rewritten)) if subplans_of(node) else node


def map_pipelines(plan: Plan, function: Callable[[Plan], Plan]) -> Plan:
    """Rewrite each pipeline of a plan, the innermost first."""

    def inner(pipeline: Plan) -> Plan:
        check_interrupts()
        return map_pipelines(pipeline, function)

    return function([map_subplans(node.map_plans(inner), inner) for node in plan])


def map_nodes(plan: Plan, function: Callable[[PlanNode], Plan]) -> Plan:
    """Replace each node, in every pipeline of a plan, by the nodes that the function gives for it."""
    return map_pipelines(plan, lambda pipeline: [new for node in pipeline for new in function(node)])


def order_sensitive(plan: Plan) -> range:
    """Return the places from a sort to the last node that goes by its order.

    No rows may be merged there: the merged row would come first even in worlds that have only the later row.
    """
    sorts = [place for place, node in enumerate(plan) if isinstance(node, Sort)]
    readers = [
        place
        for place, node in enumerate(plan)
        if isinstance(node, Limit)
        or (isinstance(node, Aggregate) and any(measure.function == "collect" for measure in node.measures.values()))
    ]
    return range(sorts[0] + 1, readers[-1] + 1) if sorts and readers else range(0)
