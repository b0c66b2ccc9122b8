"""Connect to one database on one server, and put each of the driver's errors into one clear line."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import neo4j
from neo4j import exceptions

from pegneo.database.early import EarlyAsker
from pegneo.errors import DatabaseError

Result = TypeVar("Result")
#: The driver retries for this many seconds on a server that has never answered, and on a single one that has. Only a
#: cluster has elections to wait for, and there the driver's own setting holds, which is 30 by default.
_NEVER_ANSWERED, _SINGLE_SERVER = 0.5, 2.0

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
    """A connection runs managed transactions. It repeats one only when that is known not to have been committed."""

    def __init__(self, driver: neo4j.Driver, database: str | None, address: str) -> None:
        self.driver, self.database, self.address = driver, database, address
        # On a cluster, this keeps a read from going to a member that is behind what this connection has seen.
        self._seen = neo4j.Bookmarks()
        self.early = EarlyAsker(partial(driver.session, database=database), database)

    def session(self, **options: Any) -> neo4j.Session:
        return self.driver.session(database=self.database, notifications_min_severity="OFF", **options)

    def bookmark(self) -> str:
        """Return a text that names the database and its last commit, in one round trip."""

        with self.explaining():
            try:
                with self.session() as session:
                    session.run("RETURN 1").consume()
                    return self._note(session.last_bookmarks())
            except (exceptions.DriverError, exceptions.Neo4jError) as error:
                if not error.is_retryable():
                    raise
                # A managed transaction takes two more round trips, but is retried.
                return self.writing(lambda transaction: transaction.run("RETURN 1").consume())[1]

    def _note(self, seen: neo4j.Bookmarks) -> str:
        self._seen = seen
        return " ".join(sorted(seen.raw_values))

    def database_id(self) -> str:
        return str(self.read("CALL db.info() YIELD id RETURN id")[0][0])

    def read(self, query: str, **parameters: Any) -> list[neo4j.Record]:
        return self.reading(lambda transaction: list(transaction.run(query, parameters)))

    def read_after(self, bookmark: str, query: str, **parameters: Any) -> tuple[list[neo4j.Record], str]:
        """Read in one round trip, once the bookmark's commits have all been applied.

        The bookmark that comes back covers every commit of which the query may have seen anything.
        """
        seen = neo4j.Bookmarks.from_raw_values(bookmark.split())
        with self.explaining(), self.session(bookmarks=seen, default_access_mode=neo4j.READ_ACCESS) as session:
            return list(session.run(query, parameters)), self._note(session.last_bookmarks())

    def on_system(self, query: str, **parameters: Any) -> tuple[list[neo4j.Record], str]:
        """Run a query on the system database, and return its records and that database's bookmark."""
        with self.explaining(), self.driver.session(database="system", notifications_min_severity="OFF") as session:
            return list(session.run(query, parameters)), " ".join(sorted(session.last_bookmarks().raw_values))

    def write(self, query: str) -> None:
        self.writing(lambda transaction: transaction.run(query).consume())

    def reading(self, work: Callable[[neo4j.ManagedTransaction], Result]) -> Result:
        """Run the work in a transaction in which the server refuses any write."""
        return self._transact(work, writes=False)[0]

    def writing(
        self, work: Callable[[neo4j.ManagedTransaction], Result], metadata: dict[str, str] | None = None
    ) -> tuple[Result, str]:
        """Run the work in a write transaction. Return its result and the bookmark of the commit."""
        return self._transact(work, writes=True, metadata=metadata)

    def _transact(
        self, work: Callable[[neo4j.ManagedTransaction], Result], writes: bool, metadata: dict[str, str] | None = None
    ) -> tuple[Result, str]:
        @neo4j.unit_of_work(metadata=metadata)
        def unless_read_only(transaction: neo4j.ManagedTransaction) -> Result:
            try:
                return work(transaction)
            except exceptions.ForbiddenOnReadOnlyDatabase:
                with self.explaining():  # The driver would wait for that to pass.
                    raise

        patience = {"max_transaction_retry_time": _SINGLE_SERVER if self._seen else _NEVER_ANSWERED}
        if self._seen and isinstance(self.driver, neo4j.Neo4jDriver):
            patience = {}
        with self.explaining(), self.session(bookmarks=self._seen, fetch_size=10_000, **patience) as session:
            result = (session.execute_write if writes else session.execute_read)(unless_read_only)
            return result, self._note(session.last_bookmarks())

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except exceptions.AuthError:
            raise DatabaseError(
                f"{self.address} refused the user name or password, or got none. Set NEO4J_USERNAME and NEO4J_PASSWORD."
            ) from None
        except exceptions.Neo4jError as error:
            lines = (error.message or str(error)).strip().splitlines()
            # Only a syntax error has its whole cause on the first line. The others draw the query.
            cause = lines[0] if isinstance(error, exceptions.CypherSyntaxError) else " ".join(filter(None, lines))
            if "CredentialsExpired" in (error.code or ""):
                cause = "the password has expired. Change it, as with ALTER CURRENT USER SET PASSWORD in cypher-shell."
            if "ReadOnly" in (error.code or "") or "read-only" in cause:
                raise DatabaseError(
                    f"The database of {self.address} is read-only. `pegneo build --no-entities` writes nothing to it."
                ) from error
            raise DatabaseError(f"{self.address} refused: {cause}") from error
        except exceptions.IncompleteCommit as error:
            raise UnreachableError(
                f"Lost {self.address} during a commit, which may or may not have been made. Run the same command again."
            ) from error
        except (exceptions.DriverError, OSError, ValueError) as error:
            if isinstance(error, ValueError) and "resolve" not in str(error):
                raise
            cause = str(error).strip().splitlines()[-1] if str(error).strip() else type(error).__name__
            raise UnreachableError(f"Can't reach {self.address}: {cause}") from error


class UnreachableError(DatabaseError):
    """The server is down, or went away."""
