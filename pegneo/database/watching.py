"""Install and remove the trigger that keeps the change log."""

import time
from collections.abc import Callable

from pegneo.database.change_log import DERIVED, TRIGGER, trigger_statement
from pegneo.database.connection import Connection, UnreachableError
from pegneo.database.writer import BATCH
from pegneo.errors import DatabaseError
from pegneo.runtime.reporting import notice

_INDEX = "peg_change"
#: APOC looks for new triggers once a minute, unless it is set up otherwise.
_ACTIVE_WITHIN, _NOTICE_AFTER, _POLL = 180, 3, 0.05
_NEEDS_APOC = (
    "The change log needs APOC Core among the server's plugins, `apoc.trigger.enabled=true` in its apoc.conf, and a "
    "user who may install triggers."
)
_ACTIVE = "CALL apoc.trigger.list() YIELD name, query, paused WHERE name = $name RETURN query, paused"


def watch(connection: Connection) -> bool:
    """Keep a change log from now on, and return whether that is new. It is active when this returns."""
    wanted = [(trigger_statement(), False)]
    try:
        if _installed(connection) == wanted:
            return False
        connection.write(f"CREATE INDEX {_INDEX} IF NOT EXISTS FOR (entry:PegChange) ON (entry.at)")
        connection.on_system(
            "CALL apoc.trigger.install($database, $name, $statement, {phase: 'before'})",
            database=_database_name(connection),
            name=TRIGGER,
            statement=trigger_statement(),
        )
    except UnreachableError:
        raise
    except DatabaseError as error:
        raise DatabaseError(f"{_NEEDS_APOC} {error}") from error
    _wait_until(lambda: _installed(connection) == wanted)
    # A commit that keeps nothing has the trigger make its tokens and its first entry. If it fails, so would any write.
    try:
        connection.write("CREATE (probe:PegState) DELETE probe")
    except DatabaseError as error:
        stop_watching(connection)
        raise DatabaseError(f"The trigger fails on this server, so it was taken out again. {error}") from error
    return True


def stop_watching(connection: Connection) -> bool:
    """Remove the trigger and its log, and return whether there was either."""
    try:
        was_installed = bool(_installed(connection))
    except UnreachableError:
        raise
    except DatabaseError:
        was_installed = False
    if was_installed:
        connection.on_system(
            "CALL apoc.trigger.drop($database, $name)", database=_database_name(connection), name=TRIGGER
        )
        _wait_until(lambda: not _installed(connection))
    elif not connection.read("RETURN EXISTS { (:PegChange) }")[0][0]:
        return False
    delete = f"MATCH (entry:PegChange) WITH entry LIMIT {BATCH} DETACH DELETE entry RETURN count(*)"
    while connection.writing(lambda transaction: transaction.run(delete).value(), DERIVED)[0] != [0]:
        pass
    connection.write(f"DROP INDEX {_INDEX} IF EXISTS")
    return True


def _installed(connection: Connection) -> list[tuple[str, bool]]:
    return [(query, paused) for query, paused in connection.read(_ACTIVE, name=TRIGGER)]


def _database_name(connection: Connection) -> str:
    return str(connection.read("CALL db.info() YIELD name RETURN name")[0][0])


def _wait_until(is_done: Callable[[], bool]) -> None:
    started, has_told = time.monotonic(), False
    while not is_done():
        if (waited := time.monotonic() - started) > _ACTIVE_WITHIN:
            raise DatabaseError(f"APOC has not taken up the change of its triggers in {_ACTIVE_WITHIN} s.")
        if waited > _NOTICE_AFTER and not has_told:
            notice("Waiting for APOC to reload its triggers, which it does once a minute by default.")
            has_told = True
        time.sleep(_POLL)
