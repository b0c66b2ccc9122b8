"""Compute no column that nothing reads, unless computing it can fail: an error in any row is the query's error.

MakePath p
Project a.name AS name, 1 / a.n AS ratio    =>    Project 1 / a.n AS ratio
Output a                                          Output a
"""

from pegneo.planning import logical
from pegneo.planning.context import PlanContext
from pegneo.planning.walking import map_nodes, used_columns


def remove_unused_columns(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    def trimmed(node: logical.PlanNode) -> logical.Plan:
        if isinstance(node, logical.Project):
            items = {name: item for name, item in node.items.items() if name in used or item.can_fail}
            return [logical.Project(items)] if items else []
        return [] if isinstance(node, logical.MakePath) and node.column not in used else [node]

    # What is removed may have been the only reader of another column.
    used, before = used_columns(plan), None
    while used != before:
        plan = map_nodes(plan, trimmed)
        used, before = used_columns(plan), used
    return plan
