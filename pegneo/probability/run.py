"""A query with its options, compiled for one graph, and one run of its plan."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from pegneo.execution.batch import Batch, Stream, condensed, gather
from pegneo.execution.compiler import compile_query
from pegneo.execution.groups import FinalGroups
from pegneo.execution.limit import bounds_of
from pegneo.execution.morsels import run_in_morsels
from pegneo.execution.operator import Execution, Matcher
from pegneo.execution.profile import Profile
from pegneo.lineage.worlds import Lineage, Sampling, StartAgain
from pegneo.planning.optimizer import disabled_rules
from pegneo.probability.estimate import Precision
from pegneo.runtime.context import current_call
from pegneo.storage.store import GraphStore
from pegneo.values.frame import Environment
from pegneo.values.statement import Statement

Outcome = TypeVar("Outcome")


class Assumption(NamedTuple):
    """That two records are one entity, or that they are not."""

    left: int
    right: int
    same: bool


@dataclass(frozen=True)
class QueryRequest:
    """All that the answers depend on, besides the graph. It can be sent to a worker."""

    text: str
    parameters: Mapping[str, Any]
    precision: Precision
    seed: int
    assumptions: tuple[Assumption, ...]
    disabled_rules: frozenset[str] = field(default_factory=disabled_rules)


class Run(NamedTuple):
    lineage: Lineage
    #: The plan's rows, from all sides of its UNION.
    rows: Batch
    final: FinalGroups


class PreparedQuery:
    def __init__(
        self,
        store: GraphStore,
        request: QueryRequest,
        statement: Statement | None = None,
        matcher: Matcher | None = None,
    ) -> None:
        """A `statement` is given to continue an execution, as a further round does. It has been checked already."""
        self.store, self.request, self._matcher = store.assuming(request.assumptions), request, matcher
        disabled = request.disabled_rules | ({"use_path_index"} if matcher is None and store.is_certain else set())
        #: The store without the assumptions.
        self.base_store = store
        (self.plan, self.result, self.mode, warnings), new = compile_query(
            store, request.text, request.parameters, disabled, request.precision.alpha
        )
        self.statement = statement or new
        self.environment = Environment(store.description, self.statement)
        self.statement.warn_of(warnings)
        for limit in self.plan.limits:
            bounds_of(limit.skip, limit.limit, self.environment)
        #: The places of the answers that the last SKIP and LIMIT keep.
        self.kept = slice(*bounds_of(self.result.skip, self.result.limit, self.environment))
        #: Under PROFILE, what the latest run measured.
        self.profile: Profile | None = None

    def run(self, sampling: Sampling, then: Callable[[Run], Outcome], keeps_certain_edges: bool = False) -> Outcome:
        """Run the plan, and then a function that may ask more of its worlds. Both may have to start again."""
        while True:
            lineage = Lineage(self.store, self.statement.warn_once, sampling, keeps_certain_edges)
            plan, profile = self.plan, Profile() if self.mode == "PROFILE" else None
            self.profile = profile
            execution = Execution(
                self.store, lineage, self.statement, plan.subplans, plan.is_staged, self._matcher, profile
            )
            try:
                return then(Run(lineage, gather(self._rows(execution), self.result.columns), execution.final))
            except StartAgain:
                continue

    def _rows(self, execution: Execution) -> Stream:
        size = 0
        for side, length in zip(self.plan.sides, self.plan.morsel_lengths, strict=True):
            for batch in condensed(execution.lineage, run_in_morsels(execution, side, length)):
                current_call().memory.require_for_result(size := size + batch.nbytes)
                yield batch
