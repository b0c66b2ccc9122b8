"""Read a graph from Neo4j: all of it, or the part around some references."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import neo4j
import pyarrow as pa

from pegneo.database.connection import Connection, UnreachableError
from pegneo.database.records import check_columns, to_rows
from pegneo.database.source import Source
from pegneo.database.state import State, read_state
from pegneo.errors import DatabaseError, InputError
from pegneo.model.description import Description
from pegneo.model.rows import Faults, Rows
from pegneo.model.validate import describe
from pegneo.reporting import progress

_PAGE = 5_000
Records = Sequence[Sequence[Any]]


class Reader:
    """Runs a source's queries."""

    def __init__(self, connection: Connection, source: Source) -> None:
        self.connection, self.source = connection, source
        self._before = read_state(connection) if source.is_own else State()
        self._before.check_whole()
        self.columns = {
            table: self._run(table, f"EXPLAIN {query}", neo4j.Result.keys) for table, query in source.queries.items()
        }
        for table, names in self.columns.items():
            check_columns(table, source.origin(table), names)

    def check_no_load(self) -> None:
        """Reads aren't repeatable. This makes sure that no load has replaced the graph under them."""
        after = read_state(self.connection) if self.source.is_own else State()
        after.check_whole()
        if after.swaps != self._before.swaps:
            raise DatabaseError("A load replaced the graph in Neo4j while it was being read. Try again.")

    def everything(self, table: str) -> Records:
        records: Records = self._run(table, self.source.queries[table], lambda result: [tuple(row) for row in result])
        return records

    def pages(self, table: str, ids: Sequence[Any]) -> Iterator[Records]:
        """One record of lists for each page of references, which is several times faster than one per row."""
        names = ", ".join(
            f"`{name.replace('`', '``').replace(chr(92), chr(92) + 'u005C')}`" for name in self.columns[table]
        )
        query = f"CALL () {{\n{self.source.selective(table)}\n}} RETURN collect([{names}])"
        for start in range(0, len(ids), _PAGE):
            yield self._run(table, query, lambda result: result.value()[0], ids=ids[start : start + _PAGE])

    def rows(self, table: str, records: Records, faults: Faults) -> Rows:
        return to_rows(table, self.source.origin(table), self.columns[table], records, faults)

    def _run(self, table: str, query: str, take: Callable[[neo4j.Result], Any], **parameters: Any) -> Any:
        try:
            return self.connection.reading(lambda transaction: take(transaction.run(query, parameters)))
        except UnreachableError:
            raise
        except DatabaseError as error:
            raise DatabaseError(f"{table}.cypher: {error}") from error


def read_description(connection: Connection, source: Source) -> Description:
    reader, faults = Reader(connection, source), Faults()
    with progress("Reading references"):
        records = reader.everything("references")
    if not records:
        remedy = (
            "Run `pegneo load` first, or name your own graph with --source." if source.is_own else "Check the query."
        )
        raise InputError(f"There are no references in {connection.address}. {remedy}")
    tables = {"references": reader.rows("references", records, faults)}
    ids = list(dict.fromkeys(record[reader.columns["references"].index("id")] for record in records if record))
    del records
    for table in [table for table in source.queries if table != "references"]:
        paged = source.selective(table) is not None
        pages: Iterable[Records] = reader.pages(table, ids) if paged else [reader.everything(table)]
        parts = []
        with progress(f"Reading {table}", len(ids)) as advance:
            for page in pages:
                parts.append(reader.rows(table, page, faults).table)
                advance(_PAGE)
        tables[table] = Rows(pa.concat_tables(parts), source.origin(table))
    reader.check_no_load()
    return describe(**tables, faults=faults)


def holds(connection: Connection, source: Source, fingerprint: str) -> bool:
    """Whether Neo4j holds exactly the graph with this fingerprint."""
    try:
        return read_description(connection, source).fingerprint() == fingerprint
    except InputError:
        return False
