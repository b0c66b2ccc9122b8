"""Let a limit stop the work before it. Operators make rows only on demand, so those before a limit start with few.

    NodeScan (a)                       NodeScan (a), small batches first
    Expand (a)-->(b)             =>    Expand (a)-->(b), small batches first
    Project b.name AS name             Limit 10
    Limit 10                           Project b.name AS name

The last LIMIT acts on answers. If they have no order and no means, the plan stops once that many are certain.
"""

from dataclasses import replace
from itertools import takewhile

from pegneo.planning import logical
from pegneo.planning.context import PlanContext
from pegneo.planning.walking import map_pipelines

_KEEPS_ORDER = logical.Expand | logical.Filter | logical.Project | logical.Exists | logical.MakePath


def push_down_limits(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    result, (*body, output) = context.result, plan
    if result.limit and not result.order and not result.summarised and isinstance(output, logical.Output):
        plan = [*body, logical.FirstAnswers(result.skip, result.limit, tuple(sorted(output.uses()))), output]
    return map_pipelines(plan, lambda pipeline: _pushed(pipeline, context.store.is_certain))


def _pushed(pipeline: logical.Plan, is_certain: bool) -> logical.Plan:
    result = logical.Plan()
    for node in pipeline:
        if not isinstance(node, logical.Bounded) or node.limit is None:
            result.append(node)
            continue
        if is_certain and result and isinstance(result[-1], logical.Distinct) and result[-1].uses() == node.uses():
            # A limit counts equal rows once, so they can be merged after it. With doubt, merging would move rows.
            result[-1:] = [node, result[-1]]
            place = len(result) - 2
        else:
            place = len(result)
            while place and _can_wait(result[place - 1], node):
                place -= 1
            result.insert(place, node if is_certain else _with_clustering(node, result[:place]))
        result[:place] = _starting_small(result[:place])
    return result


def _with_clustering(limit: logical.Bounded, before: logical.Plan) -> logical.Bounded:
    """A scan that starts small goes component by component. Once it is past a match's, that has no further rows."""
    scan = before[0] if before else None
    if not isinstance(limit, logical.Limit) or not all(isinstance(node, _KEEPS_ORDER) for node in before[1:]):
        return limit
    if not isinstance(scan, logical.NodeScan | logical.RelationshipScan):
        return limit
    copies = logical.copied_columns(before)
    columns = {copies.get(name, name): name for name in limit.identity}
    scanned = [scan.node] if isinstance(scan, logical.NodeScan) else [scan.step.source, scan.step.target]
    return replace(limit, clustered_by=tuple(columns[name] for name in takewhile(columns.__contains__, scanned)))


def _can_wait(node: logical.PlanNode, limit: logical.Bounded) -> bool:
    is_per_row = isinstance(node, logical.Project | logical.MakePath)
    return is_per_row and not node.can_fail and node.defines().isdisjoint(limit.uses())


def _starting_small(plan: logical.Plan) -> logical.Plan:
    """Mark the producers that come after the last node that needs all its input."""
    blocking = [
        at for at, node in enumerate(plan) if isinstance(node, logical.Sort | logical.Aggregate | logical.Distinct)
    ]
    start = max(blocking, default=-1) + 1
    return plan[:start] + [
        replace(x, starts_small=True) if isinstance(x, logical.Producer) else x for x in plan[start:]
    ]
