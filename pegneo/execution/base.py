"""What every operator is, and what it runs in."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from pegneo.execution.batch import Batch, Stream
from pegneo.lineage.worlds import Lineage
from pegneo.model.arrays import Ids
from pegneo.runtime.context import check_interrupts
from pegneo.storage.store import GraphStore
from pegneo.syntax import Pattern
from pegneo.syntax.statement import Statement
from pegneo.syntax.tree import Query

#: Gives a pattern's matches on a graph with no doubt, in batches: a row of references for each.
Matcher = Callable[[Pattern], Iterable[Ids]]


@dataclass(frozen=True)
class Context:
    store: GraphStore
    universe: Lineage
    asked: Statement
    #: The plans of the subqueries that are evaluated inside expressions.
    nested: Mapping[Query, "Operator"]
    #: The rows that a subquery is run for. A whole query is run for one, which has no columns.
    outer: Batch
    matcher: Matcher | None = None

    def run(self, operators: Sequence["Operator"], stream: Iterable[Batch]) -> Stream:
        for operator in operators:
            stream = operator.run(self._watched(stream), self)
        return self._watched(stream)

    def run_for(self, outer: Batch, operators: Sequence["Operator"]) -> Stream:
        return replace(self, outer=outer).run(operators, [Batch.starting(len(outer))])

    def _watched(self, stream: Iterable[Batch]) -> Stream:
        for rows in stream:
            check_interrupts()
            if len(rows):
                yield rows


class Operator(ABC):
    #: Whether its rows have the columns that it makes and no others.
    replaces_columns = False

    @abstractmethod
    def run(self, stream: Stream, context: Context) -> Stream: ...

    @abstractmethod
    def describe(self) -> str:
        """Its line in a printed plan."""

    def uses(self) -> set[str]:
        return set()

    def makes(self) -> set[str]:
        return set()

    def subplans(self) -> list[list["Operator"]]:
        return []


def shown(name: str) -> str:
    """A column's name in a plan. Those that the query doesn't name have a NUL in theirs."""
    return name.replace("\0", "_")
