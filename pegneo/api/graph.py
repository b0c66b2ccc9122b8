"""A graph in Neo4j, with its index in a workspace."""

import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pegneo.api.index import Index, as_description, builders_for
from pegneo.api.request import Request
from pegneo.api.search import Verifier
from pegneo.api.status import Status, index_status
from pegneo.api.verification import verifier
from pegneo.database.connection import Connection
from pegneo.database.entities import remove_derived, write_entities
from pegneo.database.load import load
from pegneo.database.read import holds, read_description
from pegneo.database.source import Source
from pegneo.database.state import COMPLETE, read_state
from pegneo.database.target import has_local_server, names_a_server, open_connection
from pegneo.database.writer import exclusive
from pegneo.errors import DatabaseError, WorkspaceError
from pegneo.index.build import write_index
from pegneo.index.snapshot import Snapshot
from pegneo.index.workspace import new_build, publish, read_manifest, remove_index
from pegneo.model.settings import Settings
from pegneo.reporting import warn

_WITHOUT_CHECK = "To answer from the index alone, use `--verify never` (verify='never' in Python)."


class Graph(Index):
    """Loads and builds through Neo4j, and answers as an `Index` does, verified against Neo4j."""

    def __init__(
        self, target: Any, auth: Any, database: str | None, workspace: str | Path | None, keep_server: bool = False
    ) -> None:
        super().__init__(workspace)
        self._is_local = not names_a_server(target)
        self._open = partial(open_connection, target, auth, database, self.workspace, keep_server)
        self._connected: tuple[Connection, Callable[[], None]] | None = None
        self._connecting = threading.Lock()

    def load(self, data: Any, replace: bool = False) -> None:
        """Write to Neo4j what `read` takes or returns. An earlier graph goes only once this one is in."""
        description = as_description(data)
        load(self._connection(), description, replace)

    def build(
        self, *, source: str | Path | None = None, entities: bool = True, client: Any = None, **options: Any
    ) -> None:
        """Read the graph from Neo4j, write its entities there, and build the index. Options are `pegneo.build`'s.

        `source` is a folder of Cypher queries that present a graph of your own as the input tables. With
        `entities=False` nothing is written to Neo4j.
        """
        settings, queries = Settings.of(options), Source.own() if source is None else Source.read(source)
        connection = self._connection()
        with new_build(self.workspace) as folder, ExitStack() as stack:
            builders = builders_for(client, folder)
            writer = stack.enter_context(exclusive(connection)) if entities else None
            before = connection.bookmark()
            description = read_description(connection, queries)
            graph, manifest = write_index(description, settings, folder, builders)
            if writer:
                write_entities(writer, graph, with_members=queries.is_own)
            fingerprint, bookmark = description.fingerprint, connection.bookmark()
            # The bookmark covers this build's own commits. It stands only if nobody else's changed the input.
            current = bookmark == before or holds(connection, queries, fingerprint)
            manifest["source"] = {
                "server": None if self._is_local else connection.address,
                "database": connection.database_id(),
                "queries": None if queries.is_own else queries.queries,
                "fingerprint": fingerprint,
                "bookmark": bookmark if current else None,
            }
            publish(folder, manifest)
        if not current:
            warn("The graph in Neo4j changed during the build, so the index is already stale. Build it again.")

    def clean(self) -> bool:
        """Remove the entities in Neo4j and the index, and say whether there were any. The input stays."""
        self._check_open()
        with suppress(WorkspaceError):
            self._check_server_named(read_manifest(self.workspace)["source"])
        has_server = not self._is_local or has_local_server(self.workspace)
        entities = remove_derived(self._connection()) if has_server else 0
        self._opened = None
        return remove_index(self.workspace) or entities > 0

    def status(self) -> Status:
        """Sizes, settings, identity components, and whether the index is current."""
        snapshot = self._snapshot()
        status, origin = index_status(snapshot), snapshot.manifest["source"]
        if origin is None:
            return status
        try:
            changed, source = self._has_changed(snapshot), _source_of(snapshot)
            state = read_state(self._connection()) if source.is_own else None
            if state and not state.whole:
                return replace(status, current=False, note="the graph in Neo4j is incomplete; run the same load again")
            current = not changed or holds(self._connection(), source, origin["fingerprint"])
        except DatabaseError as error:
            return replace(status, note=str(error))
        note = "" if current else "the graph in Neo4j has changed; new matches need a build"
        if state and state.phase != COMPLETE:
            note = "; ".join(filter(None, [note, "a load that would replace the graph has not finished"]))
        return replace(status, current=current, note=note)

    def close(self) -> None:
        """Also stops the local server, if this connection started it. A driver that was passed in stays open."""
        super().close()
        with self._connecting:
            connected, self._connected = self._connected, None
        if connected:
            connected[1]()

    def _connection(self) -> Connection:
        with self._connecting:
            self._check_open()
            self._connected = self._connected or self._open()
            return self._connected[0]

    def _check_server_named(self, origin: dict[str, Any] | None) -> None:
        if self._is_local and origin and origin["server"] is not None:
            raise DatabaseError(f"This index was built from {origin['server']}. Name it with --uri or NEO4J_URI.")

    def _has_changed(self, snapshot: Snapshot) -> bool:
        """Whether anything may have been committed since the build."""
        origin = snapshot.manifest["source"]
        self._check_server_named(origin)
        connection = self._connection()
        if origin["bookmark"] and connection.bookmark() == origin["bookmark"]:
            return False
        if connection.database_id() != origin["database"]:
            raise DatabaseError(
                f"This index was built from another database than the one in {connection.address}. Connect to that "
                "one, or build again."
            )
        return True

    def _verifier(self, snapshot: Snapshot, request: Request) -> Verifier | None:
        if request.verify == "never" or snapshot.manifest["source"] is None:
            return super()._verifier(snapshot, request)
        try:
            changed = self._has_changed(snapshot)
        except DatabaseError as error:
            raise DatabaseError(f"{str(error).rstrip('.')}. {_WITHOUT_CHECK}") from error
        if changed:
            warn("The database has changed since the build. Matches are checked against it; new ones need a build.")
        if changed or request.verify == "always":
            return verifier(self._connection(), _source_of(snapshot), snapshot, request)
        return None

    def _warn_if_changed(self, snapshot: Snapshot) -> None:
        if snapshot.manifest["source"] is not None and self._has_changed(snapshot):
            warn("The database has changed since the build. This answer is from the index; `pegneo build` updates it.")


def connect(
    uri: Any = None, auth: Any = None, *, database: str | None = None, workspace: str | Path | None = None
) -> Graph:
    """Connect to Neo4j by a URI, a `neo4j.Driver` or a `py2neo.Graph`.

    Without one it is NEO4J_URI, and without that the workspace's own server, which is started if it isn't running.
    """
    graph = Graph(uri, auth, database, workspace)
    graph._connection()
    return graph


def _source_of(snapshot: Snapshot) -> Source:
    queries = snapshot.manifest["source"]["queries"]
    return Source.own() if queries is None else Source(queries)
