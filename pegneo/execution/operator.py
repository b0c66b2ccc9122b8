"""What every physical operator is, and what it runs in."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Generic, TypeVar

from pegneo.execution.batch import Batch, Pace, Stream, gather
from pegneo.execution.groups import FinalGroups
from pegneo.execution.profile import Profile
from pegneo.lineage.worlds import Lineage
from pegneo.model.arrays import Ids
from pegneo.planning import logical
from pegneo.planning.printing import name_of
from pegneo.runtime.context import check_interrupts
from pegneo.storage.branches import SplitSteps, split_steps
from pegneo.storage.store import GraphStore
from pegneo.values.frame import Environment
from pegneo.values.statement import Statement

Node = TypeVar("Node", bound=logical.PlanNode, covariant=True)
#: Gives a pattern's matches on a graph with no doubt, in batches: a row of records for each match.
Matcher = Callable[[logical.IndexMatch, Statement], Iterable[Ids]]


class Operator(ABC, Generic[Node]):
    """An algorithm for one node of the logical plan. It keeps no state, because all runs of a plan share it."""

    def __init__(self, node: Node, inner: Sequence["Pipeline"] = ()) -> None:
        """`inner` has the operators for the plans inside the node."""
        self.node, self.inner = node, inner

    @property
    def name(self) -> str:
        return name_of(self.node)

    @abstractmethod
    def run(self, stream: Stream, execution: "Execution") -> Stream:
        """Pull batches from the stream only as the caller pulls them from the result."""

    def pace(self) -> Pace:
        return Pace(isinstance(self.node, logical.Producer) and self.node.starts_small)


Pipeline = Sequence[Operator[logical.PlanNode]]


@dataclass(frozen=True)
class Execution:
    """One run of a physical plan."""

    store: GraphStore
    lineage: Lineage
    statement: Statement
    #: The operators of the subqueries that are evaluated inside expressions, by their columns.
    subplans: Mapping[str, Operator[logical.PlanNode]]
    #: Whether each operator runs to its end before the next begins. That keeps a long plan within Python's stack.
    is_staged: bool
    matcher: Matcher | None
    profile: Profile | None
    #: The rows that a subquery is run for. A whole query is run for one, which has no columns.
    outer: Batch = field(default_factory=lambda: Batch.starting(1))
    #: The part of its rows that a scan is to give.
    morsel: slice = field(default_factory=lambda: slice(None))
    final: FinalGroups = field(default_factory=FinalGroups)
    #: The right sides of joins, which are made once for the whole run.
    built: dict[logical.Join, Batch] = field(default_factory=dict)

    @property
    def environment(self) -> Environment:
        """For expressions that don't depend on the world."""
        return Environment(self.store.description, self.statement)

    def split_steps(self, branch: logical.Branch) -> SplitSteps:
        return split_steps(self.store, branch.shape(self.lineage.sampling.takes_expected_counts))

    def run(self, pipeline: Pipeline, batches: Iterable[Batch]) -> Stream:
        stream = _checked(batches)
        for operator in pipeline:
            if self.profile is None:
                stream = _checked(operator.run(stream, self))
            else:
                stream = _checked(self.profile.measured(operator, stream, partial(operator.run, execution=self)))
            if self.is_staged:
                stream = _checked([gather(stream)])
        return stream

    def run_for(self, outer: Batch, pipeline: Pipeline) -> Stream:
        """Run a subquery for some rows at once."""
        return replace(self, outer=outer).run(pipeline, [Batch.starting(len(outer))])


def _checked(batches: Iterable[Batch]) -> Stream:
    for batch in batches:
        check_interrupts()
        if len(batch):
            yield batch
