"""Bring the workspace's state of a graph up to Neo4j's."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from pegneo.database.change_log import Position
from pegneo.database.connection import Connection
from pegneo.database.decision_map import Decision
from pegneo.database.decisions import Commit
from pegneo.database.source import Source
from pegneo.errors import InputError
from pegneo.live.cursor import Cursor
from pegneo.live.follower import Follower
from pegneo.live.patching import Update
from pegneo.model.patch import id_array, numbers_of, with_decision
from pegneo.runtime.context import check_interrupts
from pegneo.runtime.reporting import WarnOnce, notice
from pegneo.storage.changes import GraphState
from pegneo.storage.snapshot import Snapshot

_POLL_SECONDS = 0.05
NO_LOG = "no change log is kept, so the whole graph is read after each commit; `pegneo watch` starts one"
NOT_LOCAL = (
    "the change log can't say which of the source's rows a commit changes, so the whole graph is read after each one; "
    "docs/changes.md says which sources it can follow"
)


def source_of(origin: dict[str, Any] | None) -> Source:
    return Source(origin["queries"]) if origin and origin["queries"] else Source.builtin()


def cursor_of(snapshot: Snapshot, state: GraphState) -> Cursor:
    """An index of an earlier release has only a bookmark."""
    bookmark = snapshot.manifest["source"]["bookmark"] or ""
    return Cursor(Position(bookmark)) if state.cursor is None else Cursor.from_json(state.cursor)


def bookmark_of(snapshot: Snapshot, state: GraphState) -> str | None:
    """Return the bookmark of the commit that the state is at, if that is known."""
    if state.cursor is None:
        return str(snapshot.manifest["source"]["bookmark"] or "") or None
    position = state.cursor["position"]
    return position["bookmark"] or None if position["is_exact"] else None


def take_own_decision(snapshot: Snapshot, decision: Decision, commit: Commit) -> None:
    """Where there is no log, a decision that is the only commit since the state still needs no read of the graph."""
    changes, source = snapshot.changes, source_of(snapshot.manifest["source"])
    with changes.advancing:
        state = changes.latest()
        description, cursor = state.store.description, cursor_of(snapshot, state)
        ends = numbers_of(description, id_array(decision.pair)).tolist()
        is_next = commit.before is not None and commit.before == bookmark_of(snapshot, state)
        # A source's own query may decide the pair too.
        is_only_verdict = source.is_builtin or "decisions" not in source.queries
        if is_next and is_only_verdict and len(ends) == 2 and cursor.position.log is None and cursor.forms is not None:
            cursor = cursor._replace(position=Position(commit.after))
            changes.advance(
                with_decision(description, ends, decision.same), set(decision.pair), cursor.as_json(), time.time_ns()
            )
    changes.save()


class CatchingUp:
    """This serves one build, for any number of threads."""

    def __init__(self, connection: Connection, origin: dict[str, Any]) -> None:
        self._connection, self.follower = connection, Follower(connection, source_of(origin), origin.get("labels"))
        self._has_explained, self._warn_once = False, WarnOnce()

    def run(self, snapshot: Snapshot, bookmark: str, may_read_all: bool = True) -> GraphState | None:
        """Return a state that has all commits up to the bookmark, or None if only reading all would give one."""
        changes = snapshot.changes
        with _holding(changes.advancing) as has_waited:
            state, as_of = changes.latest(), time.time_ns()
            bookmark = self._connection.bookmark() if has_waited else bookmark
            if bookmark_of(snapshot, state) != bookmark:
                try:
                    if (update := self._update(state, cursor_of(snapshot, state), bookmark, may_read_all)) is None:
                        return None
                    earlier, state = (
                        state,
                        changes.advance(update.description, update.touched, update.cursor.as_json(), as_of),
                    )
                except InputError as error:
                    raise InputError(f"A change has made the graph in Neo4j invalid. Mend it there.\n{error}") from None
                for text in update.warnings if state.store is not earlier.store else ():
                    self._warn_once(text, partial(str, text))
        # Other calls can go on with the new state while it is written, which takes a while if it is folded.
        changes.save()
        self.follower.log.prune()
        return state

    def _update(self, state: GraphState, cursor: Cursor, bookmark: str, may_read_all: bool) -> Update | None:
        update = self.follower.from_log(state.store.description, cursor, bookmark)
        if update is not None or not may_read_all:
            return update
        if not self._has_explained and (reason := self.slow_because(self.follower.log.position(bookmark))):
            self._has_explained = True
            notice(f"Neo4j has changed, and {reason}.")
        return self.follower.read_all(bookmark)

    def slow_because(self, position: Position) -> str | None:
        return NO_LOG if position.log is None else None if self.follower.is_local else NOT_LOCAL


@contextmanager
def _holding(lock: Any) -> Iterator[bool]:
    """Wait for a lock, within the call's time limit. Yield whether there was a wait."""
    has_waited = not lock.acquire(blocking=False)
    while has_waited and not lock.acquire(timeout=_POLL_SECONDS):
        check_interrupts()
    try:
        yield has_waited
    finally:
        lock.release()
