"""One database on one server, with the driver's errors put into one clear line."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import neo4j
from neo4j import exceptions

from pegneo.errors import DatabaseError

Result = TypeVar("Result")
_ATTEMPTS = 4

# With no handler at all, Python would print the driver's log beside the error that says the same.
logging.getLogger("neo4j").addHandler(logging.NullHandler())


def open_driver(uri: str, auth: Any) -> neo4j.Driver:
    if "@" in uri or "password" in uri.partition("?")[2].lower():
        raise DatabaseError("The URI must not hold a user or password. Give them as NEO4J_USERNAME and NEO4J_PASSWORD.")
    # The driver knows schemes other than Bolt's, which need further packages.
    if uri.lower().startswith(("bolt", "neo4j")):
        with suppress(exceptions.DriverError, ValueError):
            return neo4j.GraphDatabase.driver(uri, auth=auth, connection_timeout=15, telemetry_disabled=True)
    raise DatabaseError(f"{uri!r} is not the URI of a Neo4j server, such as bolt://localhost:7687.")


class Connection:
    """Runs explicit transactions. The driver's managed ones would retry a server that is down for half a minute."""

    def __init__(self, driver: neo4j.Driver, database: str | None, address: str) -> None:
        self.driver, self.database, self.address = driver, database, address
        # On a cluster, this keeps a read from going to a member that is behind what this connection has seen.
        self._seen = neo4j.Bookmarks()

    def session(self, **options: Any) -> neo4j.Session:
        return self.driver.session(database=self.database, notifications_min_severity="OFF", **options)

    def bookmark(self) -> str:
        """A text that names the database and its last commit, in one round trip."""

        def ask() -> str:
            with self.session() as session:
                session.run("RETURN 1").consume()
                self._seen = session.last_bookmarks()
                return " ".join(sorted(self._seen.raw_values))

        return self._attempt(ask, repeatable=True)

    def database_id(self) -> str:
        return str(self.read("CALL db.info() YIELD id RETURN id")[0][0])

    def read(self, query: str, **parameters: Any) -> list[neo4j.Record]:
        return self.reading(lambda transaction: list(transaction.run(query, parameters)))

    def write(self, query: str) -> None:
        self.writing(lambda transaction: transaction.run(query).consume())

    def reading(self, work: Callable[[neo4j.Transaction], Result]) -> Result:
        """The server refuses any write in it."""
        return self._attempt(lambda: self._transact(work, neo4j.READ_ACCESS), repeatable=True)

    def writing(self, work: Callable[[neo4j.Transaction], Result]) -> Result:
        """Runs again only after the server has rolled it back. A lost connection leaves the outcome unknown."""
        return self._attempt(lambda: self._transact(work, neo4j.WRITE_ACCESS), repeatable=False)

    def _transact(self, work: Callable[[neo4j.Transaction], Result], mode: str) -> Result:
        with self.session(default_access_mode=mode, bookmarks=self._seen, fetch_size=10_000) as session:
            with session.begin_transaction() as transaction:
                result = work(transaction)
            self._seen = session.last_bookmarks()
            return result

    def _attempt(self, work: Callable[[], Result], repeatable: bool) -> Result:
        # A pooled connection may have died with a server that has since come back.
        lost = (exceptions.ServiceUnavailable, exceptions.SessionExpired) if repeatable else ()
        with self.explaining():
            for attempt in range(1, _ATTEMPTS):
                try:
                    return work()
                except exceptions.TransientError:
                    time.sleep(0.05 * attempt)
                except lost:
                    break
            return work()

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except exceptions.AuthError:
            raise DatabaseError(
                f"{self.address} refused the user name or password, or got none. Set NEO4J_USERNAME and NEO4J_PASSWORD."
            ) from None
        except exceptions.Neo4jError as error:
            cause = (error.message or str(error)).strip().splitlines()[0]
            if "ReadOnly" in (error.code or "") or "read-only" in cause:
                raise DatabaseError(
                    f"The database of {self.address} is read-only. `pegneo build --no-entities` writes nothing to it."
                ) from error
            raise DatabaseError(f"{self.address} refused: {cause}") from error
        except (exceptions.DriverError, OSError, ValueError) as error:
            if isinstance(error, ValueError) and "resolve" not in str(error):
                raise
            cause = str(error).strip().splitlines()[-1] if str(error).strip() else type(error).__name__
            raise UnreachableError(f"Can't reach {self.address}: {cause}") from error


class UnreachableError(DatabaseError):
    """The server is down, or went away."""
