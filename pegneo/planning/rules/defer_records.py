"""Give a node a row for each record of its entity only when something reads its record.

    Expand (a)-->(b)                    Expand (a)-->(b)
    ExpandRecords (b)                   Expand (b)-->(c)
    Expand (b)-->(c)              =>    ExpandRecords (c)
    ExpandRecords (c)                   Project c.name AS name
    Project c.name AS name

The plan on the left is what a query means, and what it gets with this rule off. The rule's input has neither.
"""

from dataclasses import replace

from pegneo.planning import logical
from pegneo.planning.context import PlanContext
from pegneo.planning.records import records_read_by, records_read_in
from pegneo.planning.walking import map_nodes, map_subplans


def defer_records(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    return _deferred(plan, set(), _starts_small(plan)) if context.store.components.has_merges else plan


def expand_records_at_once(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    return map_nodes(plan, lambda node: [node, *map(logical.ExpandRecords, sorted(_arrived_at(node)))])


def _starts_small(plan: logical.Plan) -> bool:
    return any(isinstance(node, logical.Producer) and node.starts_small for node in plan)


def _arrived_at(node: logical.PlanNode) -> set[str]:
    """Return the nodes that it binds to only one record of their entities."""
    if isinstance(node, logical.RelationshipScan):
        return {node.step.source, node.step.target}
    return {node.step.target} if isinstance(node, logical.Traversal) and not node.is_closing else set()


def _deferred(plan: logical.Plan, pending: set[str], starts_small: bool) -> logical.Plan:
    """`pending` has the nodes that still stand for one record. It is updated as the plan binds and expands them."""

    def expansions(names: set[str]) -> logical.Plan:
        due = sorted(names & pending)
        pending.difference_update(due)
        return [logical.ExpandRecords(name, starts_small=starts_small) for name in due]

    def inside(inner: logical.Plan) -> logical.Plan:
        return _deferred(inner, pending, False)

    result = logical.Plan()
    for node in plan:
        result += expansions(records_read_in(node))
        node = map_subplans(node.map_plans(inside), inside)
        if isinstance(node, logical.Join):
            node = replace(node, plan=node.plan + expansions(set().union(*map(records_read_by, node.right_keys))))
        pending |= _arrived_at(node)
        result.append(node)
    return result
