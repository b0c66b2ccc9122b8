"""An index in a workspace, answering on its own."""

from collections.abc import Iterator
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self, Unpack

from pegneo.api.building import as_description, build_from_data
from pegneo.api.matches import Matches
from pegneo.api.origin import Origin
from pegneo.api.request import QueryOptions
from pegneo.api.session import Session
from pegneo.api.status import Status
from pegneo.display.frames import world_as_networkx
from pegneo.model.settings import Settings
from pegneo.results.entity import Entity
from pegneo.results.numbers import Count, Probability
from pegneo.results.pairs import Pair
from pegneo.runtime.places import resolve_workspace

if TYPE_CHECKING:
    import networkx

    from pegneo.api.answers import Answers
    from pegneo.api.query_call import AskOptions
    from pegneo.api.reviewing import ReviewOptions


class Index:
    """Answers queries from a workspace's index. Any number of threads may share one.

    Each query, and each stream, reads one build from start to end. The next query reads the newest.
    """

    def __init__(self, workspace: str | Path | None) -> None:
        self.workspace = resolve_workspace(workspace)
        self._session = Session(self.workspace, Origin())

    def query(self, query: str, alpha: float | None = None, **options: "Unpack[AskOptions]") -> "Answers":
        """Each row that a Cypher query returns in worlds whose probability reaches alpha, which is 0.01 by default.

        Options: parameters, assume, error, seed, timeout, cancel, verify, threads and client.
        """
        from pegneo.api.answers import Answers

        return Answers(*self._session.query(query, alpha, options))

    def worlds(self, count: int, seed: int | None = None) -> "Iterator[networkx.MultiDiGraph]":
        """So many sampled worlds. A node is the tuple of its references."""
        return map(world_as_networkx, self._session.worlds(count, seed))

    def match(self, pattern: Any, alpha: float | None = None, **options: Unpack[QueryOptions]) -> Matches:
        """Every match of the pattern, text or a NetworkX graph, whose probability reaches alpha.

        Options: top, limit, distinct, timeout, cancel, parameters, verify, threads, strategy and client.
        """
        return self._session.concluded(
            pattern, alpha, options, lambda search: Matches(search.whole(), search.plan, search.call)
        )

    def count(self, pattern: Any, alpha: float | None = None, **options: Unpack[QueryOptions]) -> Count:
        """The number of matches, in flat memory. Its `expected` is the sum of their probabilities."""
        return self._session.concluded(pattern, alpha, options, lambda search: search.count())

    def stream(self, pattern: Any, alpha: float | None = None, **options: Unpack[QueryOptions]) -> Iterator[Matches]:
        """The matches in batches, in flat memory. The search goes only as far as batches are taken."""
        search = self._session.search(pattern, alpha, options)
        return (Matches(found, search.plan, search.call) for found in search.stream())

    def entities(self, reference: str) -> list[Entity]:
        """The entities that a reference may belong to, most probable first."""
        return self._session.entities(reference)

    def same(self, one: str, other: str) -> Probability:
        """The probability that two references are the same thing."""
        return self._session.same(one, other)

    def review(self, query: str | None = None, top: int = 20, **options: "Unpack[ReviewOptions]") -> list[Pair]:
        """The pairs of references whose verdicts would remove most doubt: from a query's answers, or else overall.

        Options: parameters, timeout, cancel and threads.
        """
        return self._session.review(query, top, options)

    def status(self) -> Status:
        """Sizes, settings, identity components, and through Neo4j whether the index is current."""
        return self._session.status()

    def close(self) -> None:
        """Results that were already returned stay usable."""
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<pegneo.{type(self).__name__} in {self.workspace}>"

    def _opened(self) -> Self:
        self._session.snapshot()
        return self


def open(workspace: str | Path | None = None) -> Index:
    """Open the index of a workspace. This never contacts a server."""
    return Index(workspace)._opened()  # noqa: SLF001 (this module's own class)


def build(data: Any, workspace: str | Path | None = None, *, client: Any = None, **options: Any) -> Index:
    """Build an index straight from data, with no server, and open it. `data` is what `read` takes or returns.

    Options: edge_merge, label_merge, identity, scores, one_per, undirected, floor and seed say what the data means.
    max_length, beta, gamma, rings, store and threads change only the speed. `client` spreads the work over a Dask
    cluster.
    """
    settings, description, workspace = Settings.of(options), as_description(data), resolve_workspace(workspace)
    build_from_data(description, settings, workspace, client)
    return open(workspace)
