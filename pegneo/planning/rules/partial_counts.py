"""Fold each batch before a count, so that the aggregate holds only the matches that are in doubt.

    Expand (a)-[_edge1]->(b)          Expand (a)-[_edge1]->(b)
    Aggregate count(*) by a     =>    PartialCount by a AS _weight2
                                      Aggregate count(*) by a, weighted by _weight2

A row may be folded if no other row is the same match. The operator can tell that only for the plain steps of a pattern.
Any other aggregate learns the same test, and then compares only the rows that fail it.
"""

from dataclasses import replace

from pegneo.planning import logical
from pegneo.planning.context import PlanContext
from pegneo.planning.walking import map_pipelines

_SOURCES = logical.NodeScan | logical.RelationshipScan | logical.Expand | logical.ExpandRecords | logical.CountBranch
_PLAIN = _SOURCES | logical.Filter | logical.Project | logical.Exists | logical.Argument | logical.Apply | logical.Join


def partial_counts(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    def folded(pipeline: logical.Plan) -> logical.Plan:
        place = next((at for at, node in enumerate(pipeline) if isinstance(node, logical.Aggregate)), 0)
        aggregate, before = pipeline[place] if pipeline else None, _flattened(pipeline[:place])
        if not isinstance(aggregate, logical.Aggregate) or not aggregate.identity:
            return pipeline
        if not before or not all(map(_is_plain, before)):
            return pipeline
        # These nodes get a row for each record of their entities. The others get one record, from an edge row.
        repeated = {node.node for node in before if isinstance(node, logical.NodeScan | logical.ExpandRecords)}
        copies = {copy for copy, name in logical.copied_columns(before).items() if name in repeated}
        edges = {node.step.edge for node in before if isinstance(node, logical.Traversal)}
        imported = {name for node in pipeline[:place] if isinstance(node, logical.Argument) for name in node.columns}
        if repeated & imported or not edges.issubset(aggregate.identity):
            return pipeline
        nodes = tuple(name for name in aggregate.identity if name in repeated | copies)
        aggregate = replace(aggregate, uniqueness=logical.Uniqueness(nodes, tuple(sorted(edges))))
        if not aggregate.only_counts_matches:
            return [*pipeline[:place], aggregate, *pipeline[place + 1 :]]
        partial = logical.PartialCount(aggregate, context.names.hidden("weight"))
        return [*pipeline[:place], partial, replace(aggregate, weights=(partial.weight,)), *pipeline[place + 1 :]]

    return map_pipelines(plan, folded)


def _is_plain(node: logical.PlanNode) -> bool:
    return isinstance(node, _PLAIN) or (isinstance(node, logical.UnionAll) and node.is_disjoint)


def _flattened(plan: logical.Plan) -> logical.Plan:
    """List the nodes that make a plan's rows, with those in its joins, optional matches and branches."""
    inner = (x for node in plan if not isinstance(node, logical.Exists) for x in node.inner_plans())
    return [*plan, *(node for nodes in inner for node in _flattened(nodes))]
