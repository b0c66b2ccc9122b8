"""An index in a workspace, answering on its own."""

import os
from collections.abc import Iterator
from pathlib import Path
from types import TracebackType
from typing import Any, Self, Unpack

import numpy as np

from pegneo.api.entity import Entity, entity_at
from pegneo.api.matches import Matches
from pegneo.api.numbers import Count, Probability
from pegneo.api.request import QueryOptions, Request
from pegneo.api.search import Search, Verifier
from pegneo.api.status import Status, index_status
from pegneo.errors import InputError, PegneoError
from pegneo.index.build import Builders, write_index
from pegneo.index.snapshot import Snapshot
from pegneo.index.workspace import manifest_path, new_build, publish
from pegneo.model.description import Description
from pegneo.model.pairs import same
from pegneo.model.settings import Settings
from pegneo.places import resolve_workspace


class Index:
    """Answers queries from a workspace's index. Any number of threads may share one.

    Each query, and each stream, reads one build from start to end. The next query reads the newest.
    """

    def __init__(self, workspace: str | Path | None) -> None:
        self.workspace = resolve_workspace(workspace)
        self._manifest = str(manifest_path(self.workspace))
        self._opened: tuple[object, Snapshot] | None = None
        self._closed = False

    def match(self, pattern: Any, alpha: float | None = None, **options: Unpack[QueryOptions]) -> Matches:
        """Every match of the pattern, text or a NetworkX graph, whose probability reaches alpha.

        Options: top, limit, distinct, timeout, parameters, verify, threads, strategy and client.
        """
        return self._search(pattern, alpha, options).matches()

    def count(self, pattern: Any, alpha: float | None = None, **options: Unpack[QueryOptions]) -> Count:
        """The number of matches, in flat memory. Its `expected` is the sum of their probabilities."""
        return self._search(pattern, alpha, options).count()

    def stream(self, pattern: Any, alpha: float | None = None, **options: Unpack[QueryOptions]) -> Iterator[Matches]:
        """The matches in batches, in flat memory. The search goes only as far as batches are taken."""
        return self._search(pattern, alpha, options).stream()

    def entities(self, reference: str) -> list[Entity]:
        """The entities that a reference may belong to, most probable first."""
        snapshot, (number,) = self._references(reference)
        entities = [
            entity_at(snapshot.graph, entity) for entity in snapshot.graph.entities_of(np.array([number])).tolist()
        ]
        return sorted(entities, key=lambda entity: -entity.probability)

    def same(self, one: str, other: str) -> Probability:
        """The probability that two references are the same thing."""
        snapshot, numbers = self._references(one, other)
        return Probability(*same(snapshot.graph, numbers[0], numbers[1], snapshot.manifest["settings"]["seed"]))

    def status(self) -> Status:
        """Sizes, settings and identity components."""
        return index_status(self._snapshot())

    def close(self) -> None:
        """Results that were already returned stay usable."""
        self._closed, self._opened = True, None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<pegneo.{type(self).__name__} in {self.workspace}>"

    def _check_open(self) -> None:
        if self._closed:
            raise PegneoError(f"This {type(self).__name__.lower()} is closed.")

    def _snapshot(self) -> Snapshot:
        self._check_open()
        try:
            status = os.stat(self._manifest)
            version: object = status.st_ino, status.st_mtime_ns
        except OSError:
            version = None
        opened = self._opened
        if opened is None or opened[0] != version:
            opened = self._opened = version, Snapshot.current(self.workspace)
        return opened[1]

    def _search(self, pattern: Any, alpha: float | None, options: QueryOptions) -> Search:
        snapshot = self._snapshot()
        request = Request(snapshot.graph, pattern, alpha, options)
        return Search(snapshot, request, self._verifier(snapshot, request))

    def _check(self, pattern: Any, alpha: float | None, options: QueryOptions) -> None:
        """Raise what a query would raise before it starts."""
        Request(self._snapshot().graph, pattern, alpha, options)

    def _verifier(self, snapshot: Snapshot, request: Request) -> Verifier | None:
        if request.verify == "always" and snapshot.manifest["source"] is None:
            raise InputError("This index was built from files, so there is no Neo4j to verify against.")
        if request.verify == "always":
            raise InputError("`pegneo.open` never contacts a server. To verify against Neo4j, use `pegneo.connect`.")
        return None

    def _warn_if_changed(self, snapshot: Snapshot) -> None:
        """An index on its own can't know."""

    def _references(self, *ids: str) -> tuple[Snapshot, list[int]]:
        snapshot, numbers = self._snapshot(), []
        for given in ids:
            if (number := snapshot.graph.description.find(str(given))) is None:
                raise InputError(f"No reference has the id {given!r}.")
            numbers.append(number)
        self._warn_if_changed(snapshot)
        return snapshot, numbers


def open(workspace: str | Path | None = None) -> Index:
    """Open the index of a workspace. This never contacts a server."""
    index = Index(workspace)
    index._snapshot()
    return index


def build(data: Any, workspace: str | Path | None = None, *, client: Any = None, **options: Any) -> Index:
    """Build an index straight from data, with no server, and open it. `data` is what `read` takes or returns.

    Options: edge_merge, label_merge, identity, undirected, floor and seed say what the data means. max_length, beta,
    gamma, rings, store and threads change only the speed. `client` spreads the work over a Dask cluster.
    """
    settings, description, workspace = Settings.of(options), as_description(data), resolve_workspace(workspace)
    with new_build(workspace) as folder:
        publish(folder, write_index(description, settings, folder, builders_for(client, folder))[1])
    return open(workspace)


def as_description(data: Any) -> Description:
    from pegneo.tables import read

    return data if isinstance(data, Description) else read(data)


def builders_for(client: Any, folder: Path) -> Builders | None:
    if client is None:
        return None
    from pegneo.cluster import Workers

    return Workers(client, folder)
