"""Make and remove what is derived from a graph in Neo4j: the entities there, and the index."""

import os
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from pegneo.api.building import builders_for
from pegneo.api.catching_up import cursor_of
from pegneo.api.neo4j_origin import Neo4jOrigin
from pegneo.database.change_log import Position
from pegneo.database.entities import remove_derived, write_entities
from pegneo.database.source import Source
from pegneo.database.state import read_state
from pegneo.database.target import has_local_server
from pegneo.database.watching import stop_watching, watch
from pegneo.database.writer import Writer, exclusive
from pegneo.errors import DatabaseError, InputError, WorkspaceError
from pegneo.live.cursor import Cursor
from pegneo.live.follower import Follower
from pegneo.live.patching import Update
from pegneo.model.patch import have_same_facts
from pegneo.model.rows import Labels
from pegneo.model.settings import Settings
from pegneo.runtime.reporting import notice, printable, warn
from pegneo.storage.build import earlier_build, write_index
from pegneo.storage.snapshot import Snapshot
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
    if os.environ.get("PEGNEO_WATCH") == "1" and not server.is_local:
        try:
            watch(connection)
        except DatabaseError as error:
            notice(f"PEGNEO_WATCH asks for a change log, but none is kept. {error}")
    follower = Follower(connection, source, labels)
    origin: dict[str, Any] = {
        "server": None if server.is_local else connection.address,
        "database": connection.database_id(),
        "queries": None if source.is_builtin else source.queries,
        "labels": labels,
    }
    with new_build(workspace) as folder, ExitStack() as stack:
        builders = builders_for(client, folder)
        writer = stack.enter_context(exclusive(connection)) if entities else None
        before, earlier = connection.bookmark(), earlier_build(workspace)
        read = _from_log(follower, earlier, origin, before) or follower.read_all(before, must_settle=False)
        for text in read.warnings:
            warn(text)
        graph, manifest = write_index(read.description, settings, folder, builders, earlier)
        if writer:
            write_entities(writer, graph, source.is_builtin, _name(workspace))
        cursor = _past_own_commits(follower, read, writer, connection.bookmark())
        bookmark = cursor.position.bookmark if cursor and cursor.position.is_exact else None
        manifest["source"] = origin | {"bookmark": bookmark, "cursor": (cursor or read.cursor).as_json()}
        publish(folder, manifest)
    with suppress(DatabaseError):
        follower.prepare(read.cursor)
    follower.log.prune()
    if cursor is None:
        warn("The graph in Neo4j changed during the build. `query` will catch up, but new matches need another build.")


def _from_log(follower: Follower, earlier: Snapshot | None, origin: dict[str, Any], bookmark: str) -> Update | None:
    """Take the graph from the workspace, if that has it from the same source, and read only what has changed."""
    recorded = earlier.manifest["source"] if earlier else None
    if not (earlier and recorded and follower.is_local and all(recorded.get(key) == origin[key] for key in origin)):
        return None
    state = earlier.changes.latest()
    return follower.from_log(state.store.description, cursor_of(earlier, state), bookmark)


def _past_own_commits(follower: Follower, read: Update, writer: Writer | None, bookmark: str) -> Cursor | None:
    """Return a cursor at the bookmark, or None if others' commits have changed the graph since it was read."""
    position = read.cursor.position
    if position.bookmark == bookmark and position.is_exact:
        return read.cursor
    if position.log is None and writer is not None and writer.made_every_commit(position.bookmark, bookmark):
        return read.cursor._replace(position=Position(bookmark))
    with suppress(InputError):
        now = follower.from_log(read.description, read.cursor, bookmark) or follower.read_all(
            bookmark, must_settle=False
        )
        if have_same_facts(now.description, read.description):
            return now.cursor
    return None


def clean(server: Neo4jOrigin, workspace: Path) -> bool:
    """Remove the entities, the index and a user's server's change log, and say whether there was anything to remove."""
    origin, entities, had_log = None, 0, False
    with suppress(WorkspaceError):
        origin = built_from(workspace)
    server.check_named(origin)
    if not server.is_local or has_local_server(workspace):
        server.check_same_database(origin)
        connection = server.connection()
        # With no index to name its database, a wrong address shows only by who wrote the entities there.
        if origin or server.is_local or (author := read_state(connection).workspace) in (None, _name(workspace)):
            # The local server keeps its log for as long as it isn't told otherwise.
            had_log = not server.is_local and stop_watching(connection)
            entities = remove_derived(connection)
        else:
            notice(f"Left the entities in {connection.address} alone: they are those of the workspace {author}")
    return remove_index(workspace) or entities > 0 or had_log


def _name(workspace: Path) -> str:
    return printable(str(workspace.resolve()))
