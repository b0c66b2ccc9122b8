"""Write to Neo4j with one writer at a time, in transactions of bounded size."""

import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import product
from typing import Any

import neo4j

from pegneo.database.bookmarks import commits_between
from pegneo.database.change_log import DERIVED
from pegneo.database.connection import Connection
from pegneo.database.paging import PAGE
from pegneo.database.scripts import statements
from pegneo.database.state import read_state
from pegneo.errors import DatabaseError
from pegneo.runtime.reporting import notice, progress

BATCH = 10_000
_NODES_AT_ONCE = 2_000
_BATCH_BYTES = 4 << 20


class Writer:
    """A writer comes from `exclusive`. It commits nothing until it is asked to write."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._token: str | None = None
        self._commits, self._last_commit = 0, ""

    def run(self, query: str, *, is_logged: bool = False, **parameters: Any) -> list[neo4j.Record]:
        """Run the query in one fenced transaction, which fails if another writer has started since this one did.

        A write to the graph that is being read must be logged. One to entities, or to a graph that is still being
        loaded, need not be: the state node tells readers of a swap.
        """
        token = self._token or secrets.token_hex(8)

        def work(transaction: neo4j.ManagedTransaction) -> list[neo4j.Record]:
            # The first SET takes the node's lock, so the token is read after any other writer's commit. The count
            # makes each transaction change something, so that each takes one of Neo4j's numbers for commits.
            fence = transaction.run(
                "MATCH (state:PegState {id: 'graph'}) SET state.id = 'graph' "
                "SET state.commits = coalesce(state.commits, 0) + 1 "
                "SET state.writer = CASE WHEN $first THEN $token ELSE state.writer END RETURN state.writer",
                first=self._token is None,
                token=token,
            )
            if fence.value() != [token]:
                raise DatabaseError("Another load or build has taken over this database. Run this one again.")
            return list(transaction.run(query, parameters))

        records, self._last_commit = self.connection.writing(work, None if is_logged else DERIVED)
        self._token, self._commits = token, self._commits + 1
        return records

    def made_every_commit(self, earlier: str, later: str) -> bool:
        """Return whether this writer surely made all commits between two bookmarks, taken before and after its own."""
        return commits_between(earlier, self._last_commit) == self._commits == commits_between(earlier, later)

    def set_state(self, **values: Any) -> None:
        self.run("MATCH (state:PegState {id: 'graph'}) SET state += $values", values=values)

    def write_rows(
        self,
        title: str,
        query: str,
        count: int,
        rows: Callable[[slice], list[Any]],
        row_bytes: float = 0,
        is_logged: bool = False,
    ) -> None:
        """Run `query` for each `row`, a batch at a time."""
        for batch in self.batches(title, count, row_bytes):
            self.run(f"UNWIND $rows AS row {query}", is_logged=is_logged, rows=rows(batch))

    @staticmethod
    def batches(title: str, count: int, row_bytes: float = 0) -> Iterator[slice]:
        step = max(1, min(BATCH, int(_BATCH_BYTES / max(1, row_bytes))))
        with progress(title, count) as advance:
            for start in range(0, count, step):
                yield slice(start, min(count, start + step))
                advance(min(step, count - start))

    def delete(self, label: str) -> int:
        """Delete the nodes with one of pegneo's labels. Relationships go first, since one hub may have millions."""
        total = int(self.connection.read(f"MATCH (n:{label}) RETURN count(n)")[0][0])
        match_batch = f"MATCH (n:{label}) WITH n LIMIT {_NODES_AT_ONCE}"
        unlink = f"{match_batch} MATCH (n)-[r]-() WITH DISTINCT r LIMIT {BATCH} DELETE r RETURN count(*)"
        with progress(f"Deleting {label} nodes", total) as advance:
            deleted = total
            while deleted:
                while self.run(unlink)[0][0] == BATCH:
                    pass
                deleted = self.run(f"{match_batch} DETACH DELETE n RETURN count(*)")[0][0]
                advance(deleted)
        return total

    def check_unattached(self, label: str, ids: list[Any] | None = None) -> None:
        """Raise if the user has given these nodes a relationship or a label. Without `ids`, all are checked."""
        nodes = f"MATCH (n:{label})" + " WHERE n.id IN $ids" * (ids is not None)
        pegneo_labels = "PegReference|PegSet|PegEntity|PegNewReference|PegNewSet"
        # Between references, any relationship is part of the graph. An entity has only the two derived kinds,
        # and its member may since have ceased to be a reference.
        foreign = f"NOT other:{pegneo_labels}"
        if label == "PegEntity":
            foreign = f"NOT r:PEG_MEMBER AND ({foreign} OR NOT r:PEG_EDGE)"
        additions = {
            "relationship": f"{nodes} MATCH (n)-[r]-(other) WHERE {foreign} RETURN type(r)",
            "label": f"{nodes} UNWIND labels(n) AS name WITH name WHERE name <> '{label}' RETURN name",
        }
        pages = [None] if ids is None else [ids[start : start + PAGE] for start in range(0, len(ids), PAGE)]
        for page, (kind, query) in product(pages, additions.items()):
            for (name,) in self.connection.read(f"{query} LIMIT 1", ids=page):
                raise DatabaseError(
                    f"A {label} node has a {kind} {name!r} that pegneo didn't write, which would be deleted with it. "
                    f"Remove such {kind}s first. Nothing was deleted."
                )


@contextmanager
def exclusive(connection: Connection) -> Iterator[Writer]:
    """Wait for any other load or build on this database, and keep the next one waiting.

    The lock is a node in a transaction that is never committed. So the server frees it when its holder dies.
    """
    read_state(connection)
    _create_schema(connection)
    notice_timer = threading.Timer(3, notice, ["Waiting for another load or build on this database to finish."])
    session = connection.session()
    try:
        notice_timer.start()
        with connection.explaining():
            transaction = session.begin_transaction(timeout=0)
            transaction.run("MERGE (:PegState {id: 'lock'})").consume()
        notice_timer.cancel()
        yield Writer(connection)
    finally:
        notice_timer.cancel()
        with suppress(neo4j.exceptions.DriverError, neo4j.exceptions.Neo4jError, OSError):
            session.close()


def _create_schema(connection: Connection) -> None:
    present = {name for (name,) in connection.read("SHOW CONSTRAINTS YIELD name")}
    for statement in statements("schema.cypher"):
        if statement.split()[2] not in present:
            try:
                connection.write(statement)
            except DatabaseError as error:
                # IF NOT EXISTS doesn't cover another client creating the same constraint at the same moment.
                if "AlreadyExists" not in (getattr(error.__cause__, "code", None) or ""):
                    raise
