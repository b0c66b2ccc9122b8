"""A workspace in use: its newest build, and where that came from. The Python calls and the commands share it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from pegneo.api.origin import Origin, PinnedOrigin
from pegneo.api.request import QueryOptions, Request, reference_number
from pegneo.api.search import Search
from pegneo.api.speculation import StaleError, speculate
from pegneo.api.status import Status
from pegneo.errors import PegneoError
from pegneo.matching.split import note_split_records
from pegneo.model.settings import check_count
from pegneo.results.entity import Entity, entity_at
from pegneo.results.numbers import Probability
from pegneo.results.pairs import Pair
from pegneo.storage.entities import graph_around, same
from pegneo.storage.snapshot import Latest, Snapshot
from pegneo.storage.store import GraphStore

if TYPE_CHECKING:
    from pegneo.api.query_call import Answered, AskOptions, QueryCall
    from pegneo.api.reviewing import ReviewOptions
    from pegneo.results.result import World

Outcome = TypeVar("Outcome")


class Session:
    def __init__(self, workspace: Path, origin: Origin, name: str = "index", pinned: Snapshot | None = None) -> None:
        """`name` is what errors call it."""
        self._latest, self._origin, self._name = Latest(workspace), origin, name
        self._workspace, self._pinned, self._closed = workspace, pinned, False

    def snapshot(self) -> Snapshot:
        self.check_open()
        return self._pinned or self._latest.snapshot()

    def pinned(self) -> "Session":
        """Return a session whose calls all see the graph as it is now. It needs no closing."""
        snapshot = self.snapshot()
        origin = PinnedOrigin(self._origin, self._origin.current(snapshot))
        return Session(self._workspace, origin, self._name, snapshot)

    def check(self, pattern: Any, alpha: float | None, options: QueryOptions) -> None:
        """Raise what a search would raise before it starts."""
        Request(self.snapshot().store, pattern, alpha, options)

    def search(self, pattern: Any, alpha: float | None, options: QueryOptions) -> Search:
        return self._search(self.snapshot(), pattern, alpha, options)

    def concluded(
        self, pattern: Any, alpha: float | None, options: QueryOptions, conclude: Callable[[Search], Outcome]
    ) -> Outcome:
        """`conclude(search(...))`, but the search doesn't wait for the origin's reply. Only its outcome does."""
        snapshot = self.snapshot()
        with self._origin.asked_early(snapshot, None, options.get("verify", "auto")) as is_current:
            if is_current is not None:
                request = self._request(snapshot, pattern, alpha, options)
                with suppress(StaleError):
                    return speculate(request.call, is_current, lambda: conclude(Search(snapshot, request, None)))
        return conclude(self._search(snapshot, pattern, alpha, options))

    def _search(self, snapshot: Snapshot, pattern: Any, alpha: float | None, options: QueryOptions) -> Search:
        request = self._request(snapshot, pattern, alpha, options)
        with request.call:
            return Search(snapshot, request, self._origin.verifier(snapshot, request))

    @staticmethod
    def _request(snapshot: Snapshot, pattern: Any, alpha: float | None, options: QueryOptions) -> Request:
        request = Request(snapshot.store, pattern, alpha, options)
        note_split_records(snapshot.graph, request.alpha)
        return request

    def current(self, verify: str = "auto") -> GraphStore:
        """Return the graph as it is now."""
        return self._origin.current(self.snapshot(), verify).store

    def check_query(self, text: Any, alpha: float | None, options: "AskOptions") -> None:
        """Raise what a query would raise before it starts."""
        snapshot, query = self.snapshot(), self._query_call(text, alpha, options)
        with query.limits.call:
            query.prepare(snapshot, self._origin.current(snapshot, query.limits.verify).store)

    def query(self, text: Any, alpha: float | None, options: "AskOptions") -> "Answered":
        snapshot, query = self.snapshot(), self._query_call(text, alpha, options)
        with query.limits.call as call:
            state = snapshot.changes.latest()
            with self._origin.asked_early(snapshot, state, query.limits.verify) as is_current, suppress(StaleError):
                if is_current is not None:
                    return speculate(call, is_current, lambda: query.answer(snapshot, state.store))
            return query.answer(snapshot, self._origin.current(snapshot, query.limits.verify).store)

    def worlds(self, count: int, seed: int | None) -> "Iterator[World]":
        from pegneo.probability.worlds import sample_worlds

        count, seed = check_count("count", count, least=0), None if seed is None else check_count("seed", seed, least=0)
        store = self.current()
        return sample_worlds(store, count, store.meaning["seed"] if seed is None else seed)

    @staticmethod
    def _query_call(text: Any, alpha: float | None, options: "AskOptions") -> "QueryCall":
        from pegneo.api.query_call import QueryCall  # `match` shouldn't wait for this engine to be imported.

        return QueryCall(text, alpha, options)

    def entities(self, reference: str) -> list[Entity]:
        snapshot = self.snapshot()
        store = self._origin.current(snapshot).store
        graph, numbers = graph_around(store, [reference_number(store.description, reference)], snapshot.settings)
        found = [entity_at(graph, entity) for entity in graph.entities_of(np.array(numbers)).tolist()]
        return sorted(found, key=lambda entity: -entity.probability)

    def same(self, one: str, other: str) -> Probability:
        store = self.current()
        return Probability(*same(store, *(reference_number(store.description, text) for text in (one, other))))

    def review(self, text: Any, top: int, options: "ReviewOptions") -> list[Pair]:
        from pegneo.api.reviewing import review

        return review(self.current, text, top, options)

    def status(self) -> Status:
        return self._origin.status(self.snapshot())

    def check_open(self) -> None:
        if self._closed:
            raise PegneoError(f"This {self._name} is closed.")

    def let_go(self) -> None:
        """Stop holding the build that was last used, so that it can be removed."""
        self._latest.let_go()

    def close(self) -> None:
        self._closed = True
        self.let_go()
        self._origin.close()
