"""Neo4j as the origin of an index."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pegneo.api.origin import Origin
from pegneo.api.request import Request
from pegneo.api.status import Status, index_status
from pegneo.database.connection import Connection
from pegneo.database.evidence import CurrentEvidence
from pegneo.database.read import holds
from pegneo.database.source import Source
from pegneo.database.state import COMPLETE, read_state
from pegneo.database.target import names_a_server, open_connection
from pegneo.errors import DatabaseError, PegneoError
from pegneo.matching.verify import Verifier
from pegneo.model.answers import replaying
from pegneo.runtime.reporting import warn
from pegneo.storage.snapshot import Snapshot

_WITHOUT_CHECK = "To answer from the index alone, use `--verify never` (verify='never' in Python)."


class Neo4jOrigin(Origin):
    """It is contacted when first needed."""

    def __init__(self, target: Any, auth: Any, database: str | None, workspace: Path, keep_running: bool) -> None:
        self.is_local = not names_a_server(target)
        self._open = partial(open_connection, target, auth, database, workspace, keep_running)
        self._connected: tuple[Connection, Callable[[], None]] | None = None
        #: The build and the bookmark that were last compared, and what came of it.
        self._compared: tuple[object, Status] | None = None
        #: The build that was last found to stand, unless a change has been seen since.
        self._standing: str | None = None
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

    def asked_early(self, snapshot: Snapshot, verify: str) -> AbstractContextManager[Callable[[], bool] | None]:
        if verify != "auto" or self._standing != snapshot.manifest["build"]:
            return super().asked_early(snapshot, verify)
        return self.connection().early.asking(snapshot.manifest["source"]["bookmark"])

    def verifier(self, snapshot: Snapshot, request: Request) -> Verifier | None:
        if request.verify == "never" or snapshot.manifest["source"] is None:
            return super().verifier(snapshot, request)
        try:
            changed = self._has_changed(snapshot)
        except DatabaseError as error:
            raise DatabaseError(f"{str(error).rstrip('.')}. {_WITHOUT_CHECK}") from error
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

    def check_current(self, snapshot: Snapshot, verify: str) -> None:
        """After a commit, the whole graph is read once to see whether it is what was built."""
        if verify == "never" or snapshot.manifest["source"] is None:
            return super().check_current(snapshot, verify)
        try:
            if not self._has_changed(snapshot):
                return None
            state = snapshot.manifest["build"], self.connection().bookmark()
            if self._compared is None or self._compared[0] != state or not state[1]:
                self._compared = state, self.checked(snapshot, index_status(snapshot))
        except DatabaseError as error:
            raise DatabaseError(f"{str(error).rstrip('.')}. {_WITHOUT_CHECK}") from error
        if (status := self._compared[1]).current is None:
            self._compared = None
            raise DatabaseError(f"{status.note.rstrip('.')}. {_WITHOUT_CHECK}")
        behind = f"The index is behind the database: it was built at {status.built}, and the graph has changed since."
        if not status.current and verify == "always":
            raise DatabaseError(f"{behind} Run `pegneo build`.")
        if not status.current:
            warn(f"{behind} These answers are from the index; `pegneo build` updates it.")
        return None

    def warn_if_changed(self, snapshot: Snapshot) -> None:
        if snapshot.manifest["source"] is not None and self._has_changed(snapshot):
            warn("The database has changed since the build. This answer is from the index; `pegneo build` updates it.")

    def checked(self, snapshot: Snapshot, status: Status) -> Status:
        if (origin := snapshot.manifest["source"]) is None:
            return status
        try:
            changed, source = self._has_changed(snapshot), source_of(origin)
            state = read_state(self.connection()) if source.is_builtin else None
            if state and not state.whole:
                return replace(status, current=False, note="the graph in Neo4j is incomplete; run the same load again")
            built = origin.get("labels"), snapshot.graph.description, origin["fingerprint"]
            current = not changed or holds(self.connection(), source, *built, snapshot.manifest["format"] == 2)
        except DatabaseError as error:
            return replace(status, note=str(error))
        notes = [] if current else ["the graph in Neo4j has changed; new matches need a build"]
        if state and state.phase != COMPLETE:
            notes.append("a load that would replace the graph has not finished")
        return replace(status, current=current, note="; ".join(notes))

    def _has_changed(self, snapshot: Snapshot) -> bool:
        """Whether anything may have been committed since the build."""
        origin = snapshot.manifest["source"]
        self.check_named(origin)
        self._standing = None
        if origin["bookmark"] and self.connection().bookmark() == origin["bookmark"]:
            self._standing = snapshot.manifest["build"]
            return False
        self.check_same_database(origin)
        return True


def source_of(origin: dict[str, Any] | None) -> Source:
    return Source(origin["queries"]) if origin and origin["queries"] else Source.builtin()
