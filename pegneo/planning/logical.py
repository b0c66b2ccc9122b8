"""The logical plan: what a query computes, without the algorithms.

A plan is a pipeline: a list of nodes through which rows pass in order, starting from one row with no columns. That is
a left-deep tree, written from the leaf up. The right side of a join, and a subquery, are pipelines inside a node. Each
row also carries its lineage, which the plan doesn't show. Columns have the binder's names, which are unique in a query.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

from pegneo.storage.adjacency import Direction
from pegneo.storage.branches import BranchShape
from pegneo.storage.narrowing import NO_NARROWING, Narrowing
from pegneo.storage.store import EdgeTypes, Labels
from pegneo.syntax.clauses import EdgePattern, Length, NodePattern, PathPattern
from pegneo.syntax.expressions import Expression, Variable
from pegneo.values.registry import AGGREGATES


@dataclass(frozen=True, eq=False)
class PlanNode:
    #: The fields that hold expressions on its input rows: one, or a tuple or dict of them.
    EXPRESSIONS: ClassVar[tuple[str, ...]] = ()

    def expressions(self) -> list[Expression]:
        expressions: list[Expression] = []
        for value in (getattr(self, name) for name in self.EXPRESSIONS):
            expressions += value.values() if isinstance(value, dict) else value if isinstance(value, tuple) else [value]
        return expressions

    def map_expressions(self, function: Callable[[Expression], Expression]) -> Self:
        def mapped(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: function(expression) for name, expression in value.items()}
            return tuple(map(function, value)) if isinstance(value, tuple) else function(value)

        changes = {name: mapped(getattr(self, name)) for name in self.EXPRESSIONS}
        return replace(self, **changes) if changes else self

    def inner_plans(self) -> list["Plan"]:
        return []

    def map_plans(self, function: Callable[["Plan"], "Plan"]) -> Self:
        return self

    def uses(self) -> set[str]:
        """Return the columns of its input that it reads."""
        return {name for expression in self.expressions() for name in expression.variables()}

    def defines(self) -> set[str]:
        """Return the columns that it adds, or changes."""
        return set()

    def columns_after(self, columns: set[str]) -> set[str]:
        return columns | self.defines()

    @property
    def can_fail(self) -> bool:
        inner = (node for plan in self.inner_plans() for node in plan)
        return any(expression.can_fail for expression in self.expressions()) or any(node.can_fail for node in inner)


Plan = list[PlanNode]


@dataclass(frozen=True, eq=False)
class Producer(PlanNode):
    """A node that may make many rows of one."""

    #: Whether its first batches are small, because a limit further on may need no more.
    starts_small: bool = field(default=False, kw_only=True)


class Reducer(PlanNode):
    """A node whose rows have the columns that it defines, and no others."""

    def columns_after(self, columns: set[str]) -> set[str]:
        return self.defines()


# Patterns


class Link(NamedTuple):
    """An edge of a pattern. Its tests each have one variable, for an edge row or for a node that a step arrives at."""

    edge: EdgePattern
    edge_tests: tuple[Expression, ...] = ()
    node_tests: tuple[Expression, ...] = ()
    is_shortest: bool = False


@dataclass(frozen=True, eq=False)
class PatternMatch(PlanNode):
    """A pattern whose joins have no order yet. One MATCH uses no relationship twice."""

    EXPRESSIONS = ("predicates",)
    nodes: list[NodePattern]
    links: list[Link]
    paths: list[PathPattern]
    predicates: tuple[Expression, ...]
    #: The nodes that its input has already.
    bound: frozenset[str]

    def uses(self) -> set[str]:
        return super().uses() - self.defines() | self.bound

    def defines(self) -> set[str]:
        parts: list[NodePattern | EdgePattern | PathPattern] = [*self.nodes, *(x.edge for x in self.links), *self.paths]
        return {part.name for part in parts} - self.bound

    def ends(self, link: Link) -> tuple[str, str]:
        return self.nodes[link.edge.source].name, self.nodes[link.edge.target].name

    def direction(self, link: Link, source: str) -> Direction:
        is_along = source == self.nodes[link.edge.source].name
        return Direction.BOTH if not link.edge.directed else Direction.OUTGOING if is_along else Direction.INCOMING

    def step(self, link: Link, source: str) -> "Step":
        edge, (first, second) = link.edge, self.ends(link)
        target, types = second if source == first else first, tuple(sorted(edge.types)) or None
        tests, is_reversed = (link.edge_tests, link.node_tests), (source == first) == edge.is_backward
        return Step(source, edge.name, target, types, self.direction(link, source), *tests, is_reversed)

    def with_nodes(self, names: set[str]) -> "PatternMatch":
        """Drop the other nodes, which no link or path may have."""
        nodes = [node for node in self.nodes if node.name in names]
        if len(nodes) == len(self.nodes):
            return self
        number = {node.name: place for place, node in enumerate(nodes)}
        ends = [[number[name] for name in self.ends(link)] for link in self.links]
        links = [
            x._replace(edge=x.edge._replace(source=s, target=t)) for x, (s, t) in zip(self.links, ends, strict=True)
        ]
        return replace(self, nodes=nodes, links=links)

    @property
    def can_fail(self) -> bool:
        return super().can_fail or any(x.can_fail for link in self.links for x in link.edge_tests + link.node_tests)


@dataclass(frozen=True, eq=False)
class RequireNode(PlanNode):
    """Drop the rows in which a variable that a pattern uses is null. Any other value but a node is an error."""

    column: str
    at: int
    is_known_node: bool

    def uses(self) -> set[str]:
        return {self.column}

    defines = uses

    @property
    def can_fail(self) -> bool:
        return not self.is_known_node


@dataclass(frozen=True, eq=False)
class NodeScan(Producer):
    """Start from the records that meet some conditions. Its labels only narrow the choice; a filter tests them."""

    node: str
    labels: tuple[str, ...]
    conditions: tuple[Expression, ...]
    #: It may leave out the records whose labels are less probable than this.
    least_p: float = 0

    def defines(self) -> set[str]:
        return {self.node}


@dataclass(frozen=True, eq=False)
class IndexMatch(Producer):
    """Start from the matches that `match`'s engine finds. The nodes hold the conditions that it applies."""

    nodes: list[NodePattern]
    edges: list[EdgePattern]

    def defines(self) -> set[str]:
        return {node.name for node in self.nodes}


class Step(NamedTuple):
    """A link of a pattern, as it is followed from one of its ends."""

    source: str
    edge: str
    target: str
    types: EdgeTypes
    direction: Direction
    edge_tests: tuple[Expression, ...]
    node_tests: tuple[Expression, ...]
    #: Whether it runs against the text of the pattern.
    is_reversed: bool = False
    #: The columns whose relationships it may not use again.
    avoids: tuple[str, ...] = ()
    #: For a link of a named path: the column of the records that its rows arrive at, as the text runs.
    arrival: str | None = None
    #: It arrives only at nodes that may have one of these labels.
    labels: Labels = ()
    narrowing: Narrowing = NO_NARROWING
    #: With a branch that starts with this link, it takes only the steps that the branch doesn't count.
    left_by: "Branch | None" = None

    def turned(self) -> "Step":
        direction = self.direction if self.direction == Direction.BOTH else ~self.direction
        return self._replace(source=self.target, target=self.source, direction=direction)


@dataclass(frozen=True, eq=False)
class Traversal(Producer):
    step: Step
    #: Whether the target is bound already.
    is_closing: bool = field(default=False, kw_only=True)

    def map_steps(self, function: Callable[[Step], Step]) -> Self:
        return replace(self, step=function(self.step))

    def uses(self) -> set[str]:
        return {self.step.source, *self.step.avoids, *[self.step.target] * self.is_closing}

    def defines(self) -> set[str]:
        return {self.step.edge, *filter(None, [self.step.arrival]), *[self.step.target] * (not self.is_closing)}


class RelationshipScan(Traversal):
    """Start from the edge rows themselves."""

    def uses(self) -> set[str]:
        return set()

    def defines(self) -> set[str]:
        return super().defines() | {self.step.source}


@dataclass(frozen=True, eq=False)
class Expand(Traversal):
    """Follow one edge."""

    #: Steps from other bound nodes to the same target. Targets that one of them can't reach are left out.
    meets: tuple[Step, ...] = ()

    def map_steps(self, function: Callable[[Step], Step]) -> Self:
        return replace(self, step=function(self.step), meets=tuple(map(function, self.meets)))

    def uses(self) -> set[str]:
        return super().uses() | {step.source for step in self.meets}

    @property
    def can_fail(self) -> bool:
        return any(test.can_fail for test in self.step.edge_tests + self.step.node_tests)


class Branch(NamedTuple):
    """A step, the conditions on its target's record, and the branches that hang from that node."""

    step: Step
    conditions: tuple[Expression, ...]
    #: The nodes that its target must not be.
    apart: tuple[str, ...]
    #: Whether its edges are independent of all else in a match, and only the mean of the count may be wanted.
    is_averaged: bool
    below: tuple["Branch", ...]

    def shape(self, takes_means: bool) -> BranchShape:
        step, below = self.step, tuple(branch.shape(takes_means) for branch in self.below)
        reads_target = bool(self.conditions or self.apart)
        return BranchShape(
            step.types, step.direction, step.labels, reads_target, takes_means and self.is_averaged, below
        )


@dataclass(frozen=True, eq=False)
class CountBranch(PlanNode):
    """Add the number of a branch's matches, and the record of the node's entity that they start from."""

    branch: Branch
    weight: str
    record: str

    def uses(self) -> set[str]:
        return {self.branch.step.source, *self.branch.step.avoids, *self.branch.apart}

    def defines(self) -> set[str]:
        return {self.weight, self.record}


@dataclass(frozen=True, eq=False)
class ExpandChain(Traversal):
    """List every chain of edges that uses no relationship twice."""

    length: Length


class Reach(ExpandChain):
    """Find where chains lead, without listing them. Their least length is 0 or 1."""

    def defines(self) -> set[str]:
        return {self.step.target}


@dataclass(frozen=True, eq=False)
class ShortestPaths(Traversal):
    length: Length
    #: Whether only their length is used. The lists of edges then hold nulls.
    only_length: bool = False


@dataclass(frozen=True, eq=False)
class MakePath(PlanNode):
    column: str
    start: str
    #: For each of its links, the columns of its edges and of the records that they arrive at.
    links: tuple[tuple[str, str], ...]

    def uses(self) -> set[str]:
        return {self.start, *(name for link in self.links for name in link)}

    def defines(self) -> set[str]:
        return {self.column}


@dataclass(frozen=True, eq=False)
class ExpandRecords(Producer):
    """Let a node stand for each record of its entity. A traversal gives only the record that its edge row names."""

    node: str

    def uses(self) -> set[str]:
        return {self.node}


# Rows


@dataclass(frozen=True, eq=False)
class Filter(PlanNode):
    EXPRESSIONS = ("condition",)
    condition: Expression


@dataclass(frozen=True, eq=False)
class Project(PlanNode):
    """Add columns."""

    EXPRESSIONS = ("items",)
    items: dict[str, Expression]

    def defines(self) -> set[str]:
        return set(self.items)


@dataclass(frozen=True, eq=False)
class Unwind(Producer):
    EXPRESSIONS = ("items",)
    items: Expression
    column: str
    #: The column for each item's place in its list, if something counts the rows.
    place: str | None

    def defines(self) -> set[str]:
        return {self.column, *filter(None, [self.place])}


@dataclass(frozen=True, eq=False)
class Prune(Reducer):
    """Drop all other columns, and perhaps merge the rows of each batch that are then equal."""

    columns: tuple[str, ...]
    merges: bool

    def uses(self) -> set[str]:
        return set(self.columns)

    defines = uses


@dataclass(frozen=True, eq=False)
class Distinct(Reducer):
    columns: tuple[str, ...]

    def uses(self) -> set[str]:
        return set(self.columns)

    defines = uses


class Measure(NamedTuple):
    """One call of an aggregate."""

    function: str
    distinct: bool
    #: Columns. `count(*)` has none.
    arguments: tuple[str, ...]
    at: int
    can_fail: bool = False
    #: COLLECT { } keeps nulls, and collect() doesn't.
    keeps_nulls: bool = False

    @property
    def counts_matches(self) -> bool:
        return AGGREGATES[self.function].counts_repeats and not self.distinct


class ResultColumns(NamedTuple):
    """Where the columns of the last aggregate go."""

    #: By their titles in the result: its keys, and those of its measures that are returned as they are.
    keys: dict[str, str]
    measures: dict[str, str]
    #: The titles whose means may be taken by linearity, and whether those are all the titles with an aggregate.
    linear: tuple[str, ...]
    is_all_linear: bool


class Uniqueness(NamedTuple):
    """A row is a match of its own if these nodes have no stand-ins, and these edge rows have no twins."""

    nodes: tuple[str, ...]
    edges: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Aggregate(Reducer):
    keys: tuple[str, ...]
    measures: dict[str, Measure]
    #: The columns that tell matches apart. A match counts once, however many rows it has.
    identity: tuple[str, ...]
    result: ResultColumns | None = None
    #: The columns whose product is the number of matches that a row stands for.
    weights: tuple[str, ...] = ()
    #: It is known only for the plain steps of a pattern.
    uniqueness: Uniqueness | None = None

    @property
    def only_counts_matches(self) -> bool:
        return all(measure.function == "count" and not measure.distinct for measure in self.measures.values())

    @property
    def is_one_count(self) -> bool:
        return [measure.function for measure in self.measures.values()] == ["count"]

    def uses(self) -> set[str]:
        arguments = (name for measure in self.measures.values() for name in measure.arguments)
        return {*self.keys, *self.identity, *self.weights, *arguments}

    def defines(self) -> set[str]:
        return {*self.keys, *self.measures}

    @property
    def can_fail(self) -> bool:
        return any(measure.can_fail for measure in self.measures.values())


@dataclass(frozen=True, eq=False)
class PartialCount(PlanNode):
    """Fold some rows of each batch for an aggregate that only counts, and give each row its weight."""

    aggregate: Aggregate
    weight: str

    def uses(self) -> set[str]:
        return self.aggregate.uses()

    def defines(self) -> set[str]:
        return {self.weight}


class SortKey(NamedTuple):
    column: str
    descending: bool = False


@dataclass(frozen=True, eq=False)
class Sort(PlanNode):
    keys: tuple[SortKey, ...]
    #: The columns that settle ties.
    ties: tuple[str, ...] = ()

    def uses(self) -> set[str]:
        return {*(key.column for key in self.keys), *self.ties}


@dataclass(frozen=True, eq=False)
class Bounded(PlanNode):
    """A node that goes by SKIP and LIMIT, which are constants."""

    skip: Expression | None
    limit: Expression | None
    #: The columns that tell apart what is counted.
    identity: tuple[str, ...]

    def uses(self) -> set[str]:
        return set(self.identity)


@dataclass(frozen=True, eq=False)
class Limit(Bounded):
    """Cut the matches in each world. A match's place is that of its first row, and its rows stay or go together."""

    #: Some of the nodes in `identity`, if the rows come in the order of their components.
    clustered_by: tuple[str, ...] = ()


class FirstAnswers(Bounded):
    """Stop once enough answers are certain. No other answer can then be more probable."""


@dataclass(frozen=True, eq=False)
class TopK(Bounded):
    """Drop rows that a limit after a sort by these keys is sure to cut, without holding all the rows."""

    keys: tuple[SortKey, ...]
    #: Whether the limit counts answers, and not matches.
    of_answers: bool = False

    def uses(self) -> set[str]:
        return {*self.identity, *(key.column for key in self.keys)}


@dataclass(frozen=True, eq=False)
class Output(Reducer):
    """The last node of a query. It gives its columns the names that the result knows them by."""

    columns: dict[str, str]

    def uses(self) -> set[str]:
        return set(self.columns.values())

    def defines(self) -> set[str]:
        return set(self.columns)


# Joins and subqueries


@dataclass(frozen=True, eq=False)
class Nested(PlanNode):
    plan: Plan

    def inner_plans(self) -> list[Plan]:
        return [self.plan]

    def map_plans(self, function: Callable[[Plan], Plan]) -> Self:
        return replace(self, plan=function(self.plan))


@dataclass(frozen=True, eq=False)
class Join(Nested, Producer):
    """Pair each row with the rows of a plan that depends on none of them. Keys only narrow the pairs."""

    EXPRESSIONS = ("left_keys",)
    left_keys: tuple[Expression, ...] = ()
    right_keys: tuple[Expression, ...] = ()

    def defines(self) -> set[str]:
        return columns_after(self.plan)


@dataclass(frozen=True, eq=False)
class Argument(PlanNode):
    """Give a subquery's rows these columns of their rows outside."""

    columns: tuple[str, ...]

    def defines(self) -> set[str]:
        return set(self.columns)


@dataclass(frozen=True, eq=False)
class Correlated(Nested):
    """A node that runs its plan once for each different value of the columns that the plan imports."""

    imports: tuple[str, ...]

    def uses(self) -> set[str]:
        return set(self.imports)


@dataclass(frozen=True, eq=False)
class Apply(Correlated, Producer):
    """Pair each row with the plan's rows for it. If optional, pair it with nulls in the worlds that have none."""

    is_optional: bool = False

    def defines(self) -> set[str]:
        return columns_after(self.plan).difference(self.imports)


@dataclass(frozen=True, eq=False)
class Exists(Correlated):
    """Add a column that says whether the plan has any row. Without a column, it is a semi-join or an anti-join."""

    column: str | None
    is_negated: bool = False

    def defines(self) -> set[str]:
        return {self.column} if self.column else set()


@dataclass(frozen=True, eq=False)
class UnionAll(Producer):
    """Give the rows of several plans, each run on the same input, with the columns that all of them have."""

    branches: list[Plan]
    #: Whether no two of them give rows of the same match.
    is_disjoint: bool = False

    def inner_plans(self) -> list[Plan]:
        return self.branches

    def map_plans(self, function: Callable[[Plan], Plan]) -> Self:
        return replace(self, branches=list(map(function, self.branches)))

    def uses(self) -> set[str]:
        return set().union(*(needed_before(branch, set()) for branch in self.branches))

    def defines(self) -> set[str]:
        return set.intersection(*map(columns_after, self.branches))

    def columns_after(self, columns: set[str]) -> set[str]:
        return set.intersection(*(columns_after(branch, columns) for branch in self.branches))


@dataclass(slots=True, eq=False)
class SubPlan(Expression):
    """A bound subquery. Its node leaves its value in the column, for whichever rows the expression is evaluated."""

    column: str
    node: Apply | Exists = field(kw_only=True)

    def variables(self) -> dict[str, int]:
        return dict.fromkeys(self.node.imports, self.at)

    @property
    def is_constant(self) -> bool:
        return False

    def __str__(self) -> str:
        return self.column


def columns_after(plan: Plan, columns: set[str] | None = None) -> set[str]:
    columns = columns or set()
    for node in plan:
        columns = node.columns_after(columns)
    return columns


def copied_columns(plan: Plan) -> dict[str, str]:
    """Return the columns that are copies, with their originals. Only a node's entity is ever copied."""
    items = (item for node in plan if isinstance(node, Project) for item in node.items.items())
    return {name: value.name for name, value in items if isinstance(value, Variable)}


def needed_before(plan: Plan, needed: set[str]) -> set[str]:
    """Return the columns that a plan's input must have, given those that are needed of its output."""
    for node in reversed(plan):
        needed = node.uses() if isinstance(node, Reducer) else needed - node.defines() | node.uses()
    return needed
