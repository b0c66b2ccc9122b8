"""Leave out the labels and edges that are less probable than alpha, where the answers name the nodes that have them.

    NodeScan (a:Person)                 NodeScan (a:Person), label at least 0.7
    Expand (a)-[_edge1]->(b)      =>    Expand (a)-[_edge1]->(b), edge at least 0.7
    Output a, b                         Output a, b

An answer that names a node is no likelier than that node's label, and one that names two is no likelier than an edge
between them. So only rows of answers below alpha are lost. That isn't so where rows are counted or cut.
"""

import math
from dataclasses import replace

from pegneo.model.settings import OWN_FUNCTION, TOLERANCE
from pegneo.planning import logical
from pegneo.planning.context import PlanContext
from pegneo.values.kinds import TEXT


def alpha_step(alpha: float) -> float:
    """Round alpha down to one of a few steps, since each step has plans and indexes of its own."""
    return math.floor(10 * alpha + TOLERANCE) / 10 or 0.01 * (alpha >= 0.01)


def push_down_alpha(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    store, least = context.store, context.alpha * (1 - 4 * TOLERANCE)
    has_own_merge = OWN_FUNCTION in (store.meaning["edge_merge"], store.meaning["label_merge"])
    if has_own_merge or any(x.can_fail or isinstance(x, logical.Aggregate | logical.Limit) for x in plan):
        return plan
    identifying = (None, "id") if store.description.properties["id"].values.type == TEXT else (None,)
    named = {node for node, key in context.result.node_columns.values() if key in identifying}
    # A bound that no row falls short of would only make another index.
    for_label, for_edge = (
        least * bool((rows.p < least).any()) for rows in (store.description.labels, store.description.edges)
    )

    def bounded(step: logical.Step) -> logical.Step:
        narrowing = step.narrowing._replace(
            source_p=for_label * (step.source in named and bool(step.narrowing.source_labels)),
            target_p=for_label * (step.target in named and bool(step.labels)),
            edge_p=for_edge * ({step.source, step.target} <= named),
        )
        return step._replace(narrowing=narrowing)

    def pushed(node: logical.PlanNode) -> logical.PlanNode:
        if isinstance(node, logical.NodeScan) and node.labels and node.node in named:
            return replace(node, least_p=for_label)
        return node.map_steps(bounded) if isinstance(node, logical.Expand | logical.RelationshipScan) else node

    return list(map(pushed, plan))
