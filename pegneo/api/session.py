"""A workspace in use: its newest build, and where that came from. The Python calls and the commands share it."""

from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np

from pegneo.api.origin import Origin
from pegneo.api.request import QueryOptions, Request
from pegneo.api.search import Search
from pegneo.api.status import Status, index_status
from pegneo.errors import InputError, PegneoError
from pegneo.index.snapshot import Latest, Snapshot
from pegneo.model.pairs import same
from pegneo.results.entity import Entity, entity_at
from pegneo.results.numbers import Probability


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
        Request(self.snapshot().graph, pattern, alpha, options)

    def search(self, pattern: Any, alpha: float | None, options: QueryOptions) -> Search:
        snapshot = self.snapshot()
        request = Request(snapshot.graph, pattern, alpha, options)
        return Search(snapshot, request, self._origin.verifier(snapshot, request))

    def entities(self, reference: str) -> list[Entity]:
        snapshot, numbers = self._references(reference)
        found = [entity_at(snapshot.graph, entity) for entity in snapshot.graph.entities_of(np.array(numbers)).tolist()]
        return sorted(found, key=lambda entity: -entity.probability)

    def same(self, one: str, other: str) -> Probability:
        snapshot, numbers = self._references(one, other)
        return Probability(*same(snapshot.graph, numbers[0], numbers[1], snapshot.manifest["settings"]["seed"]))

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

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def _references(self, *ids: str) -> tuple[Snapshot, list[int]]:
        snapshot, numbers = self.snapshot(), []
        for given in ids:
            if (number := snapshot.graph.description.find(str(given))) is None:
                raise InputError(f"No reference has the id {given!r}.")
            numbers.append(number)
        self._origin.warn_if_changed(snapshot)
        return snapshot, numbers
