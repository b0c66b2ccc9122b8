"""The physical plan: an operator for each node of the optimized logical plan."""

from collections.abc import Iterator
from typing import Any

from pegneo.execution import nested, rows
from pegneo.execution.aggregate import AggregateExec
from pegneo.execution.branches import CountBranchExec
from pegneo.execution.expand import ExpandChainExec, ExpandExec
from pegneo.execution.join import CrossProductExec, HashJoinExec
from pegneo.execution.limit import FirstAnswersExec, LimitExec
from pegneo.execution.morsels import splittable_length
from pegneo.execution.operator import Operator, Pipeline
from pegneo.execution.reach import ReachExec
from pegneo.execution.scan import IndexMatchExec, NodeScanExec, RelationshipScanExec
from pegneo.execution.shortest import ShortestPathsExec
from pegneo.execution.sort import SortExec, TopKExec
from pegneo.execution.weights import PartialCountExec
from pegneo.planning import logical
from pegneo.planning.printing import line_of
from pegneo.planning.walking import all_nodes, subplans_of

#: Operators pull rows from one another, so each takes a few stack frames while those before it run. A plan with more
#: operators than this runs them one at a time.
_MOST_STREAMED = 80
_OPERATORS: dict[type[logical.PlanNode], type[Operator[Any]]] = {
    logical.NodeScan: NodeScanExec,
    logical.RelationshipScan: RelationshipScanExec,
    logical.IndexMatch: IndexMatchExec,
    logical.Expand: ExpandExec,
    logical.ExpandChain: ExpandChainExec,
    logical.Reach: ReachExec,
    logical.ShortestPaths: ShortestPathsExec,
    logical.MakePath: rows.MakePathExec,
    logical.RequireNode: rows.RequireNodeExec,
    logical.ExpandRecords: rows.ExpandRecordsExec,
    logical.Filter: rows.FilterExec,
    logical.Project: rows.ProjectExec,
    logical.Unwind: rows.UnwindExec,
    logical.Prune: rows.PruneExec,
    logical.Distinct: rows.DistinctExec,
    logical.Output: rows.OutputExec,
    logical.CountBranch: CountBranchExec,
    logical.PartialCount: PartialCountExec,
    logical.Aggregate: AggregateExec,
    logical.Sort: SortExec,
    logical.TopK: TopKExec,
    logical.Limit: LimitExec,
    logical.FirstAnswers: FirstAnswersExec,
    logical.Join: CrossProductExec,
    logical.Argument: nested.ArgumentExec,
    logical.Apply: nested.ApplyExec,
    logical.Exists: nested.ExistsExec,
    logical.UnionAll: nested.UnionAllExec,
}


class PhysicalPlan:
    def __init__(self, sides: list[logical.Plan]) -> None:
        """It takes a plan for each side of the query's UNION."""
        #: The operators of the subqueries inside expressions, by their columns.
        self.subplans: dict[str, Operator[logical.PlanNode]] = {}
        self.sides = [self._pipeline(plan) for plan in sides]
        nodes = [list(all_nodes(plan)) for plan in sides]
        self.is_staged = max(map(len, nodes)) > _MOST_STREAMED
        #: For each side, how many of its first operators can work on a morsel of its scan.
        self.morsel_lengths = list(map(splittable_length, sides))
        #: The nodes whose SKIP and LIMIT must be checked even if no row reaches them.
        self.limits = [node for side in nodes for node in side if isinstance(node, logical.Limit)]
        aggregates = [node for side in nodes for node in side if isinstance(node, logical.Aggregate)]
        #: Where the columns of its last aggregate go, if they are summarised over worlds.
        self.result_columns = next((node.result for node in aggregates if node.result), None)
        #: Whether it could run without worlds if its counts were convolved.
        self.may_convolve = all(
            x.is_one_count or (x.result and x.result.is_all_linear) for x in aggregates
        ) and not any(isinstance(node, logical.Limit | logical.ShortestPaths) for side in nodes for node in side)

    def lines(self) -> Iterator[tuple[str, Operator[logical.PlanNode] | None]]:
        """Yield a line for each operator, in the order in which rows pass them. The plans inside one are indented."""
        for number, pipeline in enumerate(self.sides):
            yield from [("Union", None)] * bool(number)
            yield from self._lines(pipeline, "")

    def _pipeline(self, plan: logical.Plan) -> Pipeline:
        return list(map(self._operator, plan))

    def _operator(self, node: logical.PlanNode) -> Operator[logical.PlanNode]:
        for subplan in subplans_of(node):
            self.subplans[subplan.column] = self._operator(subplan.node)
        algorithm = HashJoinExec if isinstance(node, logical.Join) and node.left_keys else _OPERATORS[type(node)]
        return algorithm(node, list(map(self._pipeline, node.inner_plans())))  # type: ignore[arg-type]

    def _lines(self, pipeline: Pipeline, margin: str) -> Iterator[tuple[str, Operator[logical.PlanNode] | None]]:
        for operator in pipeline:
            yield margin + line_of(operator.name, operator.node), operator
            for number, inner in enumerate(operator.inner):
                yield from [(f"{margin}and", None)] * bool(number)
                yield from self._lines(inner, margin + "  ")
            yield from self._lines(
                [self.subplans[subplan.column] for subplan in subplans_of(operator.node)], margin + "  "
            )
