"""Follow the links of a triangle only along the edges that are in one. A sparse graph has few of those.

    Expand (a)-[_edge1]->(b)                  Expand (a)-[_edge1]->(b), in a triangle
    ExpandIntersect (b)-[_edge2]->(c)   =>    ExpandIntersect (b)-[_edge2]->(c), in a triangle
    ExpandInto (a)-[_edge3]->(c)              ExpandInto (a)-[_edge3]->(c), in a triangle

The index is keyed by identity component, so it serves all worlds. It costs about as much to make as a search of the
whole graph does. So a pattern that starts from a lookup, or that a limit may stop, does without it.
"""

from itertools import product, takewhile

from pegneo.planning import logical
from pegneo.planning.context import PlanContext
from pegneo.planning.seeks import find_seek

_SINGLE = logical.Expand | logical.RelationshipScan


def index_triangles(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    scan = plan[0]
    is_lookup = isinstance(scan, logical.NodeScan) and find_seek(scan.conditions, scan.node) is not None
    if not isinstance(scan, logical.NodeScan | logical.RelationshipScan) or is_lookup or scan.starts_small:
        return plan
    pattern = [scan, *takewhile(lambda x: isinstance(x, logical.Expand | logical.Filter) and not x.can_fail, plan[1:])]
    steps = [node.step for node in pattern if isinstance(node, _SINGLE) and node.step.source != node.step.target]

    def indexed(step: logical.Step) -> logical.Step:
        for left, right in product(steps, repeat=2):
            if _is_triangle(step, left, right):
                sides = [x.types or () for x in (step, left, right)]
                types = tuple(sorted(set().union(*sides))) if all(sides) else None
                return step._replace(narrowing=step.narrowing._replace(is_in_triangle=True, triangle_types=types))
        return step

    pattern = [node.map_steps(indexed) if isinstance(node, _SINGLE) else node for node in pattern]
    return [*_from_the_edges(pattern, context.store.components.has_merges), *plan[len(pattern) :]]


def _from_the_edges(pattern: logical.Plan, has_merges: bool) -> logical.Plan:
    """Scan the few edges that are in a triangle, in place of all the nodes that might have one."""
    match pattern:
        case [logical.NodeScan(name, labels, ()), logical.Expand(step, (), is_closing=False), *rest] if not has_merges:
            if step.narrowing.is_in_triangle and step.source == name:
                narrowing = step.narrowing._replace(source_labels=labels)
                return [logical.RelationshipScan(step._replace(narrowing=narrowing)), *rest]
    return pattern


def _is_triangle(*steps: logical.Step) -> bool:
    pairs = {frozenset((step.source, step.target)) for step in steps}
    return len(pairs) == 3 == len(frozenset().union(*pairs)) and all(len(pair) == 2 for pair in pairs)
