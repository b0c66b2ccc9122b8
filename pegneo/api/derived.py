"""Make and remove what is derived from a graph in Neo4j: the entities there, and the index."""

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from pegneo.api.building import builders_for
from pegneo.api.neo4j_origin import Neo4jOrigin
from pegneo.database.entities import remove_derived, write_entities
from pegneo.database.read import holds, read_description
from pegneo.database.source import Source
from pegneo.database.state import read_state
from pegneo.database.target import has_local_server
from pegneo.database.writer import exclusive
from pegneo.errors import WorkspaceError
from pegneo.model.rows import Labels
from pegneo.model.settings import Settings
from pegneo.runtime.reporting import notice, printable, warn
from pegneo.storage.build import write_index
from pegneo.storage.workspace import built_from, new_build, publish, remove_index


def derive(
    server: Neo4jOrigin,
    source: Source,
    labels: Labels,
    settings: Settings,
    workspace: Path,
    entities: bool,
    client: Any,
) -> None:
    connection = server.connection()
    with new_build(workspace) as folder, ExitStack() as stack:
        builders = builders_for(client, folder)
        writer = stack.enter_context(exclusive(connection)) if entities else None
        before = connection.bookmark()
        description = read_description(connection, source, labels)
        graph, manifest = write_index(description, settings, folder, builders)
        if writer:
            write_entities(writer, graph, source.is_builtin, _name(workspace))
        fingerprint, bookmark = description.fingerprint, connection.bookmark()
        # The bookmark covers this build's own commits. It stands only if nobody else's changed the input.
        is_only_writer = bookmark == before or (writer is not None and writer.made_every_commit(before, bookmark))
        current = is_only_writer or holds(connection, source, labels, description, fingerprint)
        manifest["source"] = {
            "server": None if server.is_local else connection.address,
            "database": connection.database_id(),
            "queries": None if source.is_builtin else source.queries,
            "labels": labels,
            "fingerprint": fingerprint,
            "bookmark": bookmark if current else None,
        }
        publish(folder, manifest)
    if not current:
        warn("The graph in Neo4j changed during the build, so the index is already stale. Build it again.")


def clean(server: Neo4jOrigin, workspace: Path) -> bool:
    """Remove the entities and the index, and say whether there was anything to remove."""
    origin, entities = None, 0
    with suppress(WorkspaceError):
        origin = built_from(workspace)
    server.check_named(origin)
    if not server.is_local or has_local_server(workspace):
        server.check_same_database(origin)
        connection = server.connection()
        # With no index to name its database, a wrong address shows only by who wrote the entities there.
        if origin or server.is_local or (author := read_state(connection).workspace) in (None, _name(workspace)):
            entities = remove_derived(connection)
        else:
            notice(f"Left the entities in {connection.address} alone: they are those of the workspace {author}")
    return remove_index(workspace) or entities > 0


def _name(workspace: Path) -> str:
    return printable(str(workspace.resolve()))
