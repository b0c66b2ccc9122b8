"""The nodes that match patterns: a whole MATCH, and the scans and traversals that it becomes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from pegneo.planning.logical.base import PlanNode, Producer
from pegneo.storage.adjacency import Direction
from pegneo.storage.branches import BranchShape
from pegneo.storage.narrowing import NO_NARROWING, Narrowing
from pegneo.storage.store import EdgeTypes, Labels
from pegneo.syntax.clauses import EdgePattern, Length, NodePattern, PathPattern
from pegneo.syntax.expressions import Expression


class StepTest(NamedTuple):
    """A condition on one step of a chain, with the names that it has for the edge and for the nodes to either side."""

    condition: Expression
    left: str
    edge: str
    right: str


class Link(NamedTuple):
    """An edge of a pattern. Its tests each have one variable, for an edge row or for a node that a step arrives at."""

    edge: EdgePattern
    edge_tests: tuple[Expression, ...] = ()
    node_tests: tuple[Expression, ...] = ()
    is_shortest: bool = False
    step_tests: tuple[StepTest, ...] = ()
    #: For a chain that repeats several edges: those, in the order of the text.
    cycle: tuple["Link", ...] = ()

    @property
    def tests(self) -> list[Expression]:
        own = [*self.edge_tests, *self.node_tests, *(test.condition for test in self.step_tests)]
        return own + [test for link in self.cycle for test in link.tests]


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
        return _direction(link.edge, source == self.nodes[link.edge.source].name)

    def step(self, link: Link, source: str) -> "Step":
        first, second = self.ends(link)
        is_reversed = (source == first) == link.edge.is_backward

        def step_of(part: Link, edge_tests: tuple[Expression, ...]) -> Step:
            types, direction = (
                tuple(sorted(part.edge.types)) or None,
                _direction(part.edge, is_reversed == part.edge.is_backward),
            )
            names = source, link.edge.name, second if source == first else first
            return Step(*names, types, direction, edge_tests, link.node_tests, is_reversed, step_tests=part.step_tests)

        cycle = [step_of(part, link.edge_tests + part.edge_tests) for part in link.cycle]
        return step_of(link, link.edge_tests)._replace(cycle=tuple(reversed(cycle) if is_reversed else cycle))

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
        return super().can_fail or any(x.can_fail for link in self.links for x in link.tests)


def _direction(edge: EdgePattern, is_along: bool) -> Direction:
    return Direction.BOTH if not edge.directed else Direction.OUTGOING if is_along else Direction.INCOMING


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
    step_tests: tuple[StepTest, ...] = ()
    #: For a chain that repeats several edges: the steps to take in turn, in place of this one.
    cycle: tuple["Step", ...] = ()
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
