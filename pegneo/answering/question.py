"""A query with its options, planned for one graph."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pegneo.answering.doubt.circuit import TRUE, Events, constant
from pegneo.answering.doubt.universe import Sampling, StartAgain, Universe
from pegneo.answering.estimate import Precision
from pegneo.answering.network import Network
from pegneo.answering.operators.base import Context, Matcher
from pegneo.answering.planner.projection import Ending
from pegneo.answering.planner.query import Plan, plan_query
from pegneo.answering.rows import Rows, condensed, gathered
from pegneo.language.asked import Asked
from pegneo.language.clauses import parse_query
from pegneo.model.graph import EntityGraph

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

    universe: Universe
    parts: list[Rows]
    #: One event: that all the assumptions hold.
    assumed: Events
    ending: Ending


class Planned:
    def __init__(
        self, graph: EntityGraph, question: Question, asked: Asked | None = None, has_matcher: bool = False
    ) -> None:
        self.question, self.network, self.asked = question, Network.of(graph), asked or Asked(question.text)
        self.plan = self._planned(has_matcher)

    def _planned(self, has_matcher: bool) -> Plan:
        query = parse_query(self.question.text, self.question.parameters)
        return plan_query(query, self.network, self.asked, has_matcher)

    def run(
        self, sampling: Sampling, then: Callable[[Run], Result], explains: bool = False, matcher: Matcher | None = None
    ) -> Result:
        """Run the plan, and then a function that may ask more of its worlds. Both may have to start again."""
        # The matcher's rows don't say which edges they rest on.
        plan = self._planned(has_matcher=False) if explains else self.plan
        while True:
            universe = Universe(self.network, self.asked, sampling, keeps_certain_edges=explains)
            start = Rows.starting(1)
            context = Context(self.network, universe, self.asked, sampling.check_time, plan.nested, start, matcher)
            try:
                parts = []
                for operators in plan.parts:
                    parts.append(gathered(condensed(universe, context.run(operators, [start])), plan.ending.columns))
                return then(Run(universe, parts, self._assumed(universe), plan.ending))
            except StartAgain:
                continue

    def _assumed(self, universe: Universe) -> Events:
        if not self.question.assumptions:
            return constant(1, TRUE)
        one, other, same = np.array(self.question.assumptions, np.int64).T
        return universe.all_of(universe.same(one, other) ^ (1 - same).astype(np.int32), np.zeros(len(one), np.int64), 1)
