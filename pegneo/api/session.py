"""A workspace in use: its newest build, and where that came from. The Python calls and the commands share it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from pegneo.api.origin import Origin
from pegneo.api.request import QueryOptions, Request, reference_number
from pegneo.api.search import Search
from pegneo.api.speculation import Speculation, StaleError
from pegneo.api.status import Status, index_status
from pegneo.errors import PegneoError
from pegneo.matching.split import note_split_records
from pegneo.model.pairs import same
from pegneo.model.settings import check_count
from pegneo.results.entity import Entity, entity_at
from pegneo.results.numbers import Probability
from pegneo.results.pairs import Pair
from pegneo.storage.snapshot import Latest, Snapshot

if TYPE_CHECKING:
    from pegneo.api.query_call import Answered, AskOptions, QueryCall
    from pegneo.api.reviewing import ReviewOptions
    from pegneo.results.result import World

Outcome = TypeVar("Outcome")


class Session:
    def __init__(self, workspace: Path, origin: Origin, name: str = "index") -> None:
        """`name` is what errors call it."""
        self._latest, self._origin, self._name = Latest(workspace), origin, name
        self._closed = False

    def snapshot(self) -> Snapshot:
        self.check_open()
        return self._latest.snapshot()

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
        with self._origin.asked_early(snapshot, options.get("verify", "auto")) as is_current:
            if is_current is not None:
                request = self._request(snapshot, pattern, alpha, options)
                speculation = Speculation(request.call, is_current)
                with suppress(StaleError):
                    outcome = conclude(Search(snapshot, request, None))
                    speculation.confirm()
                    return outcome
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

    def check_query(self, text: Any, alpha: float | None, options: "AskOptions") -> None:
        """Raise what a query would raise before it starts."""
        self._query_call(self.snapshot(), text, alpha, options)

    def query(self, text: Any, alpha: float | None, options: "AskOptions") -> "Answered":
        snapshot = self.snapshot()
        with self._origin.asked_early(snapshot, options.get("verify", "auto")) as is_current:
            query = self._query_call(snapshot, text, alpha, options)
            with query.limits.call:
                if is_current is None:
                    self._origin.check_current(snapshot, query.limits.verify)
                answer = query.answer()
            if is_current is None or is_current():
                return answer
        with query.limits.call:
            self._origin.check_current(snapshot, query.limits.verify)
        return answer

    def worlds(self, count: int, seed: int | None) -> "Iterator[World]":
        from pegneo.probability.worlds import sample_worlds

        snapshot, count = self.snapshot(), check_count("count", count, least=0)
        seed = snapshot.graph.meaning["seed"] if seed is None else check_count("seed", seed, least=0)
        self._origin.check_current(snapshot, "auto")
        return sample_worlds(snapshot.store, count, seed)

    @staticmethod
    def _query_call(snapshot: Snapshot, text: Any, alpha: float | None, options: "AskOptions") -> "QueryCall":
        from pegneo.api.query_call import QueryCall  # `match` shouldn't wait for this engine to be imported.

        return QueryCall(snapshot, text, alpha, options)

    def entities(self, reference: str) -> list[Entity]:
        snapshot, numbers = self._references(reference)
        found = [entity_at(snapshot.graph, entity) for entity in snapshot.graph.entities_of(np.array(numbers)).tolist()]
        return sorted(found, key=lambda entity: -entity.probability)

    def same(self, one: str, other: str) -> Probability:
        snapshot, numbers = self._references(one, other)
        return Probability(*same(snapshot.graph, numbers[0], numbers[1], snapshot.manifest["settings"]["seed"]))

    def review(self, text: Any, top: int, options: "ReviewOptions") -> list[Pair]:
        from pegneo.api.reviewing import review

        snapshot = self._references()[0]
        return review(snapshot.store, text, top, options)

    def status(self) -> Status:
        snapshot = self.snapshot()
        return self._origin.checked(snapshot, index_status(snapshot))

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

    def _references(self, *ids: str) -> tuple[Snapshot, list[int]]:
        snapshot = self.snapshot()
        numbers = [reference_number(snapshot.graph, text) for text in ids]
        self._origin.warn_if_changed(snapshot)
        return snapshot, numbers
