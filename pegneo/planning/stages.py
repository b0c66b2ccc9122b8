"""Keep a long plan within Python's stack.

Operators pull their rows from one another, so each takes a few frames for as long as those before it run.
"""

from dataclasses import dataclass

from pegneo.execution.base import Context, Operator
from pegneo.execution.batch import Stream, gathered

#: A query with more operators than this is run in stages.
MOST_STREAMED = 80


@dataclass
class Stages(Operator):
    """Runs each operator to its end before the next begins."""

    plan: list[Operator]

    def run(self, stream: Stream, context: Context) -> Stream:
        for operator in self.plan:
            stream = iter([gathered(context.run([operator], stream))])
        return stream

    def describe(self) -> str:
        return "One at a time:"

    def subplans(self) -> list[list[Operator]]:
        return [self.plan]


def size_of(plan: list[Operator]) -> int:
    return len(plan) + sum(size_of(inner) for operator in plan for inner in operator.subplans())


def stage(plan: list[Operator]) -> None:
    """In place, and with the plans inside it."""
    for operator in plan:
        for inner in operator.subplans():
            stage(inner)
    plan[:] = [Stages(list(plan))]
