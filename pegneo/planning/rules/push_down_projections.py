"""Drop each column once nothing needs it, and merge the rows that are then equal.

    Expand (a)-[_edge1]->(b)          Expand (a)-[_edge1]->(b)
    Expand (b)-[_edge2:R]->(c)  =>    Prune to b, merging
    Output c                          Expand (b)-[_edge2:R]->(c)
                                      Prune to c
                                      Output c

Merging is what keeps a join of many hops from costing as much as its paths. It is done only before a node that makes
several rows of one, or sorts them.
"""

from dataclasses import replace

from pegneo.planning import logical
from pegneo.planning.context import PlanContext
from pegneo.planning.walking import map_subplans, order_sensitive, subplans_of


def push_down_projections(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    return _pruned(plan, set(), context.result.columns)


def _pruned(plan: logical.Plan, columns: set[str], at_the_end: set[str]) -> logical.Plan:
    """`columns` are those of the plan's input, and `at_the_end` those that are needed of its output."""
    needs = [at_the_end]
    for node in reversed(plan):
        needs.append(logical.needed_before([node], needs[-1]))
    needs.reverse()
    result, may_repeat, ordered = logical.Plan(), False, order_sensitive(plan)
    # A node is determined by its edge, or by its copy. While that has a column, dropping the node makes no rows equal.
    determined_by = dict[str, str]()
    for place, node in enumerate(plan):
        if isinstance(node, logical.Argument):
            node = logical.Argument(tuple(name for name in node.columns if name in needs[place + 1]))
            if not node.columns:
                continue
        dead = columns - needs[place]
        may_repeat |= any(determined_by.get(name) not in needs[place] for name in dead)
        merges = may_repeat and place not in ordered and _gains_from_merging(node)
        if merges or (dead and not isinstance(node, logical.Reducer)):
            columns, may_repeat = columns - dead, may_repeat and not merges
            result.append(logical.Prune(tuple(sorted(columns)), merges))
        result.append(node := _with_inner_plans_pruned(node, columns, needs[place + 1]))
        columns = node.columns_after(columns)
        if isinstance(node, logical.Expand | logical.RelationshipScan):
            determined_by |= dict.fromkeys(node.defines() - {node.step.edge}, node.step.edge)
        elif isinstance(node, logical.Project):
            determined_by |= {name: copy for copy, name in logical.copied_columns([node]).items()}
        elif isinstance(node, logical.ExpandRecords):
            may_repeat |= determined_by.pop(node.node, None) not in columns
        may_repeat |= isinstance(node, logical.UnionAll) and not node.is_disjoint
    return [*result, logical.Prune(tuple(sorted(columns & at_the_end)), False)] if columns - at_the_end else result


def _gains_from_merging(node: logical.PlanNode) -> bool:
    return isinstance(node, logical.Producer | logical.Sort) and not isinstance(node, logical.Apply)


def _with_inner_plans_pruned(node: logical.PlanNode, columns: set[str], needed: set[str]) -> logical.PlanNode:
    match node:
        case logical.UnionAll(branches):
            return replace(node, branches=[_pruned(branch, columns, needed) for branch in branches])
        case logical.Join(plan, _, right_keys):
            return replace(node, plan=_pruned(plan, set(), needed.union(*(key.variables() for key in right_keys))))
        case logical.Correlated(plan):
            return replace(node, plan=_pruned(plan, set(), needed & node.defines()))
    values = {subplan.column for subplan in subplans_of(node)}
    return map_subplans(node, lambda plan: _pruned(plan, set(), values))
