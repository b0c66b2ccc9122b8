"""Neo4j as the origin of an index."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pegneo.api.catching_up import CatchingUp, bookmark_of, cursor_of, source_of
from pegneo.api.origin import Origin
from pegneo.api.request import Request
from pegneo.api.status import Status
from pegneo.database.bookmarks import commits_between
from pegneo.database.change_log import ChangeLog
from pegneo.database.connection import Connection
from pegneo.database.evidence import CurrentEvidence
from pegneo.database.read import holds_as_released
from pegneo.database.state import COMPLETE, State, read_state
from pegneo.database.target import names_a_server, open_connection
from pegneo.errors import DatabaseError, InputError, PegneoError
from pegneo.matching.verify import Verifier
from pegneo.model.answers import replaying
from pegneo.runtime.reporting import warn
from pegneo.storage.changes import GraphState
from pegneo.storage.snapshot import Snapshot

_WITHOUT_CHECK = "To answer from the workspace alone, use `--verify never` (verify='never' in Python)."


class _Standing(NamedTuple):
    build: str
    as_of: int
    is_as_built: bool
    bookmark: str


class Neo4jOrigin(Origin):
    """It is contacted when first needed."""

    def __init__(self, target: Any, auth: Any, database: str | None, workspace: Path, keep_running: bool) -> None:
        self.is_local = not names_a_server(target)
        self._open = partial(open_connection, target, auth, database, workspace, keep_running)
        self._connected: tuple[Connection, Callable[[], None]] | None = None
        #: The build that was last caught up, and what does that.
        self._followed: tuple[str, CatchingUp] | None = None
        #: The state that the last call found unchanged, which the next one probably will too.
        self._standing: _Standing | None = None
        self._connecting, self._closed = threading.Lock(), False

    def connection(self) -> Connection:
        with self._connecting:
            if self._closed:
                raise PegneoError("This graph is closed.")
            self._connected = self._connected or self._open()
            return self._connected[0]

    def close(self) -> None:
        with self._connecting:
            connected, self._connected, self._closed = self._connected, None, True
        if connected:
            connected[0].early.close()
            connected[1]()

    def check_named(self, origin: dict[str, Any] | None) -> None:
        """Refuse to take the local server for another one that an index was built from."""
        if self.is_local and origin and origin["server"] is not None:
            raise DatabaseError(f"This index was built from {origin['server']}. Name it with --uri or NEO4J_URI.")

    def check_same_database(self, origin: dict[str, Any] | None) -> None:
        """Refuse to take this database for another one that an index was built from."""
        self.check_named(origin)
        if origin and (connection := self.connection()).database_id() != origin["database"]:
            raise DatabaseError(
                f"This index was built from another database than the one in {connection.address}. Connect to that "
                "one, or build again."
            )

    def asked_early(
        self, snapshot: Snapshot, state: GraphState | None, verify: str
    ) -> AbstractContextManager[Callable[[], bool] | None]:
        standing = self._standing
        if standing and standing.build == snapshot.manifest["build"] and verify != "never":
            is_standing = verify == "auto" and standing.is_as_built if state is None else state.as_of == standing.as_of
            if is_standing:
                return self.connection().early.asking(standing.bookmark)
        return super().asked_early(snapshot, state, verify)

    def current(self, snapshot: Snapshot, verify: str = "auto") -> GraphState:
        if verify == "never" or snapshot.manifest["source"] is None:
            return super().current(snapshot, verify)
        with _offering_the_workspace():
            state = self._caught_up(snapshot, self._bookmark(snapshot))
        assert state is not None
        return state

    def verifier(self, snapshot: Snapshot, request: Request) -> Verifier | None:
        if request.verify == "never" or snapshot.manifest["source"] is None:
            return super().verifier(snapshot, request)
        with _offering_the_workspace():
            changed = self._has_changed(snapshot)
        if changed:
            warn("The database has changed since the build. Matches are checked against it; new ones need a build.")
        elif request.verify != "always":
            return None
        control, origin, whole = request.control(), snapshot.manifest["source"], snapshot.graph.description
        evidence = CurrentEvidence(self.connection(), source_of(origin), whole, origin.get("labels"))
        settings = replaying(snapshot.manifest["settings"], snapshot.answers)
        if not request.open_ended:
            # An index that left nothing out answers below its floor, and an entity may have sunk there since.
            settings = replace(settings, floor=min(settings.floor, request.alpha))
        return Verifier(snapshot.graph, request.pattern, settings, evidence.around, control)

    def status(self, snapshot: Snapshot) -> Status:
        if (origin := snapshot.manifest["source"]) is None:
            return super().status(snapshot)
        try:
            bookmark, source = self._bookmark(snapshot), source_of(origin)
            load = read_state(self.connection()) if source.is_builtin else State()
            if not load.whole:
                note = "the graph in Neo4j is incomplete; run the same load again"
                return replace(super().status(snapshot), current=False, note=note)
            catching_up = self._catching_up(snapshot)
            slow_because = catching_up.slow_because(ChangeLog(self.connection()).position(bookmark))
            self._caught_up(snapshot, bookmark)
            status, built = super().status(snapshot), snapshot.graph.description
            current = status.changed is None or (
                snapshot.manifest["format"] < 3
                and holds_as_released(self.connection(), source, origin.get("labels"), built, origin["fingerprint"])
            )
        except InputError as error:
            return replace(super().status(snapshot), current=False, note=" ".join(str(error).splitlines()))
        except DatabaseError as error:
            return replace(super().status(snapshot), note=str(error))
        notes = [] if current else ["the graph in Neo4j has changed; new matches need a build"]
        if load.phase != COMPLETE:
            notes.append("a load that would replace the graph has not finished")
        return replace(
            status, current=current, note="; ".join(notes), changes=slow_because or "read from the change log"
        )

    def _bookmark(self, snapshot: Snapshot) -> str:
        """Ask for the latest commit, of the database that the index was built from."""
        origin, self._standing = snapshot.manifest["source"], None
        self.check_named(origin)
        bookmark = self.connection().bookmark()
        if bookmark != origin["bookmark"] and commits_between(origin["bookmark"] or "", bookmark) is None:
            self.check_same_database(origin)
        return bookmark

    def _caught_up(self, snapshot: Snapshot, bookmark: str, may_read_all: bool = True) -> GraphState | None:
        state = snapshot.changes.latest()
        if bookmark != bookmark_of(snapshot, state):
            return self._catching_up(snapshot).run(snapshot, bookmark, may_read_all)
        snapshot.changes.save()
        self._standing = _Standing(snapshot.manifest["build"], state.as_of, state.store.is_as_built, bookmark)
        return state

    def _catching_up(self, snapshot: Snapshot) -> CatchingUp:
        build, followed = snapshot.manifest["build"], self._followed
        if followed is None or followed[0] != build:
            followed = self._followed = build, CatchingUp(self.connection(), snapshot.manifest["source"])
        return followed[1]

    def _has_changed(self, snapshot: Snapshot) -> bool:
        """Say whether the graph may differ from the one that was built. This doesn't read the whole graph to tell."""
        bookmark, manifest = self._bookmark(snapshot), snapshot.manifest
        if bookmark == manifest["source"]["bookmark"]:
            self._standing = _Standing(manifest["build"], 0, True, bookmark)
            return False
        if snapshot.changes.exist:
            return True
        # Starting a log is a commit too. An index from before it is compared once, so as not to count as behind for
        # good.
        has_new_log = cursor_of(snapshot, snapshot.changes.latest()).position.log is None and (
            ChangeLog(self.connection()).position(bookmark).log is not None
        )
        with suppress(InputError):
            state = self._caught_up(snapshot, bookmark, may_read_all=has_new_log)
            return state is None or not state.store.is_as_built
        return True


@contextmanager
def _offering_the_workspace() -> Iterator[None]:
    try:
        yield
    except DatabaseError as error:
        raise DatabaseError(f"{str(error).rstrip('.')}. {_WITHOUT_CHECK}") from error
