"""Apply each filter as early as its columns allow, if possible inside the pattern that binds them.

    Match (m:Post)-[_edge1:BY]->(p)          Match (m:Post)-[_edge1:BY]->(p) WHERE p.code = $who
    Project p.code AS code             =>    Project p.code AS code
    Filter code = $who

A filter that can fail stays where it is, and none passes a node that can fail. So no error appears or disappears.
"""

from dataclasses import replace

from pegneo.planning import logical
from pegneo.planning.binder.patterns import has_subquery
from pegneo.planning.context import PlanContext
from pegneo.planning.walking import map_pipelines
from pegneo.syntax import expressions as ast


def push_down_filters(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    return map_pipelines(plan, _pushed)


def _pushed(pipeline: logical.Plan) -> logical.Plan:
    result = logical.Plan()
    for node in pipeline:
        if isinstance(node, logical.Filter) and not node.can_fail:
            _sink(node.condition, result)
        else:
            result.append(node)
    return result


def _sink(condition: ast.Expression, plan: logical.Plan) -> None:
    """Put a condition into a plan, at whose end it could stand. Filters that end up together keep their order."""
    place = len(plan)
    for before in reversed(range(len(plan))):
        node = plan[before]
        if node.can_fail:
            break
        if isinstance(node, logical.PatternMatch) and (
            before == 0 or not node.defines().isdisjoint(condition.variables())
        ):
            plan[before] = replace(node, predicates=(*node.predicates, condition))
            return
        if (earlier := _in_front_of(node, condition)) is None:
            break
        if not isinstance(node, logical.Filter):
            condition, place = earlier, before
    plan.insert(place, logical.Filter(condition))


def _in_front_of(node: logical.PlanNode, condition: ast.Expression) -> ast.Expression | None:
    """Return the condition in terms of the node's input, or None if it can't be applied there."""
    used = condition.variables().keys()
    match node:
        case logical.Limit():
            return None
        case logical.Distinct(keys) | logical.Aggregate(keys):
            return condition if keys and used <= set(keys) else None
        case logical.Project(items) if not has_subquery(condition):
            # Only a property is cheap enough to be evaluated twice.
            inlined = {name: item for name, item in items.items() if isinstance(item, ast.PropertyAccess)}
            values = {name: ast.AsValue(item, at=item.at, type=item.type) for name, item in inlined.items()}
            return ast.substituted(condition, values) if used.isdisjoint(items.keys() - inlined.keys()) else None
    return condition if used.isdisjoint(node.defines()) else None
