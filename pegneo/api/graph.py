"""Work with a graph in Neo4j whose index is in a workspace."""

from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from pegneo.api.building import as_description
from pegneo.api.catching_up import source_of, take_own_decision
from pegneo.api.derived import clean, derive
from pegneo.api.index import Index
from pegneo.api.neo4j_origin import Neo4jOrigin
from pegneo.api.session import Session
from pegneo.database.add import add as add_to_graph
from pegneo.database.decision_map import Decision
from pegneo.database.decisions import decide
from pegneo.database.load import load
from pegneo.database.local import LocalServer
from pegneo.database.read import labels_of
from pegneo.database.source import Source
from pegneo.database.target import has_local_server
from pegneo.database.watching import stop_watching, watch
from pegneo.errors import InputError, WorkspaceError
from pegneo.model.rows import Labels, check_labels
from pegneo.model.settings import Settings, check_flag
from pegneo.runtime.places import resolve_workspace
from pegneo.storage.workspace import built_from, read_manifest


class Graph(Index):
    """A graph loads and builds through Neo4j, and answers as an `Index` does, verified against Neo4j.

    A local server that `connect` started stops when its last connection closes. A driver that was passed in stays open.
    """

    def __init__(
        self, target: Any, auth: Any, database: str | None, workspace: str | Path | None, keep_server: bool = False
    ) -> None:
        self.workspace = resolve_workspace(workspace)
        self._server = Neo4jOrigin(target, auth, database, self.workspace, keep_server)
        self._session = Session(self.workspace, self._server, "graph")

    def load(self, data: Any, replace: bool = False, *, add: bool = False) -> None:
        """Write to Neo4j what `read` takes or returns. An earlier graph goes only once this one is in.

        With `add`, the earlier graph stays, and the data may name its records. Records, edges, sets, links and
        decisions that are given again replace the earlier ones.
        """
        if not check_flag("add", add):
            description = as_description(data)
            return load(self._server.connection(), description, replace)
        if replace:
            raise InputError("A load either adds to the graph or replaces it. Give only one of the two options.")
        connection = self._server.connection()
        return add_to_graph(connection, as_description(data, partial=True, labels=self._recorded_labels()))

    def watch(self, stop: bool = False) -> bool:
        """Have Neo4j keep a change log, so that catching up costs only what changed. Say whether that is new.

        This installs a trigger, which needs APOC. The local server does so by itself. `stop` removes the trigger and
        its log.
        """
        connection = self._server.connection()
        if self._server.is_local:
            LocalServer(self.workspace).keep_change_log(not check_flag("stop", stop))
        return stop_watching(connection) if stop else watch(connection)

    def build(
        self,
        *,
        source: str | Path | None = None,
        labels: Labels = None,
        entities: bool = True,
        client: Any = None,
        **options: Any,
    ) -> None:
        """Read the graph from Neo4j, write its entities there, and build the index. Options are `pegneo.build`'s.

        `source` is a folder of Cypher queries that present a graph of your own as the input tables. With
        `entities=False` nothing is written to Neo4j. `labels` is as in `read`; by default it is what the load
        recorded, or "several" if some node has several labels and no probabilities for them.
        """
        check_labels(labels)
        settings, queries = Settings.of(options), Source.builtin() if source is None else Source.read(source)
        derive(self._server, queries, labels, settings, self.workspace, entities, client)

    def decide(self, left: str, right: str, same: bool | None) -> bool:
        """Record in Neo4j whether two references are one thing, or with None forget it. Say whether anything changed.

        The decision is about the graph that the index was built from, or else the loaded one. It shows in the next
        `query`.
        """
        decision = Decision(str(left), str(right), None if same is None else check_flag("same", same))
        origin = built_from(self.workspace)
        self._server.check_same_database(origin)
        if self._server.is_local and not has_local_server(self.workspace):
            raise InputError(
                "Decisions are kept in Neo4j, and this workspace has none. Run `pegneo load` first, or, to build "
                "from files, list them in decisions.csv."
            )
        one_per = read_manifest(self.workspace)["settings"]["one_per"] if origin else None
        stored = decide(self._server.connection(), source_of(origin), decision, one_per)
        if stored is not None and origin:
            with suppress(WorkspaceError, InputError):
                take_own_decision(self._session.snapshot(), decision, stored)
        return stored is not None

    def clean(self) -> bool:
        """Remove the entities in Neo4j, the index, and your own server's change log. Say whether there were any."""
        self._session.check_open()
        self._session.let_go()
        return clean(self._server, self.workspace)

    def _recorded_labels(self) -> Labels:
        return labels_of(self._server.connection(), Source.builtin(), None)

    def _connected(self) -> Self:
        self._server.connection()
        return self


def connect(
    uri: Any = None, auth: Any = None, *, database: str | None = None, workspace: str | Path | None = None
) -> Graph:
    """Connect to Neo4j by a URI, a `neo4j.Driver` or a `py2neo.Graph`.

    Without one it is NEO4J_URI, and without that the workspace's own server, which is started if it isn't running.
    """
    return Graph(uri, auth, database, workspace)._connected()  # noqa: SLF001 (this module's own class)
