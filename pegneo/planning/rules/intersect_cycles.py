"""Close a cycle by intersecting sorted adjacency lists, so that the open paths are never made.

    Expand (b)-[_edge2:R]->(c)              =>    ExpandIntersect (b)-[_edge2:R]->(c), next to a
    ExpandInto (a)-[_edge3:R]->(c)                ExpandInto (a)-[_edge3:R]->(c)

The lists are keyed by identity component, so the intersection keeps every step that closes the cycle in some world.
The later node still finds the closing edges, and says in which worlds they hold.
"""

from dataclasses import replace
from itertools import takewhile

from pegneo.planning import logical
from pegneo.planning.context import PlanContext
from pegneo.planning.walking import map_pipelines


def intersect_cycles(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    return map_pipelines(plan, lambda nodes: [_intersecting(x, nodes[at + 1 :]) for at, x in enumerate(nodes)])


def _intersecting(node: logical.PlanNode, later: logical.Plan) -> logical.PlanNode:
    if not isinstance(node, logical.Expand) or node.is_closing or node.can_fail:
        return node
    closing = [x.step for x in takewhile(_only_drops_rows, later) if isinstance(x, logical.Expand)]
    target = node.step.target
    meets = [step for step in closing if step.target == target != step.source]
    meets += [step.turned() for step in closing if step.source == target != step.target]
    return replace(node, meets=tuple(meets)) if meets else node


def _only_drops_rows(node: logical.PlanNode) -> bool:
    is_test = isinstance(node, logical.Filter) or (isinstance(node, logical.Expand) and node.is_closing)
    return is_test and not node.can_fail
