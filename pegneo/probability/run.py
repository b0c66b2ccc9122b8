"""A query with its options, planned for one graph."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pegneo.execution.base import Context, Matcher
from pegneo.execution.batch import Batch, condensed, gathered
from pegneo.lineage.circuit import TRUE, Formulas, constant
from pegneo.lineage.worlds import Lineage, Sampling, StartAgain
from pegneo.planning.projection import Ending
from pegneo.planning.query import Plan, plan_query
from pegneo.probability.estimate import Precision
from pegneo.storage.store import GraphStore
from pegneo.syntax.clauses import parse_query
from pegneo.syntax.statement import Statement

Result = TypeVar("Result")


class Assumption(NamedTuple):
    """That two references are one entity, or that they are not."""

    one: int
    other: int
    same: bool


@dataclass(frozen=True)
class Question:
    """All that the answers depend on, besides the graph. It can be sent to a worker."""

    text: str
    parameters: Mapping[str, Any]
    precision: Precision
    seed: int
    assumptions: tuple[Assumption, ...]


class Run(NamedTuple):
    """A plan's rows, for each side of its UNION."""

    universe: Lineage
    parts: list[Batch]
    #: One event: that all the assumptions hold.
    assumed: Formulas
    ending: Ending


class Planned:
    def __init__(
        self, store: GraphStore, question: Question, asked: Statement | None = None, has_matcher: bool = False
    ) -> None:
        self.question, self.store, self.asked = question, store, asked or Statement(question.text)
        self.plan = self._planned(has_matcher)

    def _planned(self, has_matcher: bool) -> Plan:
        query = parse_query(self.question.text, self.question.parameters)
        return plan_query(query, self.store, self.asked, has_matcher)

    def run(
        self, sampling: Sampling, then: Callable[[Run], Result], explains: bool = False, matcher: Matcher | None = None
    ) -> Result:
        """Run the plan, and then a function that may ask more of its worlds. Both may have to start again."""
        # The matcher's rows don't say which edges they rest on.
        plan = self._planned(has_matcher=False) if explains else self.plan
        while True:
            universe = Lineage(self.store, self.asked.warn_once, sampling, keeps_certain_edges=explains)
            start = Batch.starting(1)
            context = Context(self.store, universe, self.asked, plan.nested, start, matcher)
            try:
                parts = []
                for operators in plan.parts:
                    parts.append(gathered(condensed(universe, context.run(operators, [start])), plan.ending.columns))
                return then(Run(universe, parts, self._assumed(universe), plan.ending))
            except StartAgain:
                continue

    def _assumed(self, universe: Lineage) -> Formulas:
        if not self.question.assumptions:
            return constant(1, TRUE)
        one, other, same = np.array(self.question.assumptions, np.int64).T
        return universe.all_of(universe.same(one, other) ^ (1 - same).astype(np.int32), np.zeros(len(one), np.int64), 1)
