"""What every operator is, and what it runs in."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from pegneo.answering.doubt.universe import Universe
from pegneo.answering.network import Network
from pegneo.answering.rows import Rows, Stream
from pegneo.language import Pattern
from pegneo.language.asked import Asked
from pegneo.language.tree import Query
from pegneo.model.arrays import Ids

#: Gives a pattern's matches on a graph with no doubt, in batches: a row of references for each.
Matcher = Callable[[Pattern], Iterable[Ids]]


@dataclass(frozen=True)
class Context:
    network: Network
    universe: Universe
    asked: Asked
    check_time: Callable[[], None]
    #: The plans of the subqueries that are evaluated inside expressions.
    nested: Mapping[Query, "Operator"]
    #: The rows that a subquery is run for. A whole query is run for one, which has no columns.
    outer: Rows
    matcher: Matcher | None = None

    def run(self, operators: Sequence["Operator"], stream: Iterable[Rows]) -> Stream:
        for operator in operators:
            stream = operator.run(self._watched(stream), self)
        return self._watched(stream)

    def run_for(self, outer: Rows, operators: Sequence["Operator"]) -> Stream:
        return replace(self, outer=outer).run(operators, [Rows.starting(len(outer))])

    def _watched(self, stream: Iterable[Rows]) -> Stream:
        for rows in stream:
            self.check_time()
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
