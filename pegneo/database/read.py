"""Read a graph from Neo4j: all of it, or the part around some references."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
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
_IDS_TRIED = 100
Records = Sequence[Sequence[Any]]


class Reader:
    """Runs a source's queries."""

    def __init__(self, connection: Connection, source: Source, text_properties: Collection[str] = ()) -> None:
        self.connection, self.source, self._text_properties = connection, source, text_properties
        self._before = read_state(connection) if source.is_own else State()
        self._before.check_whole()
        self.columns = {table: self._columns_of(table, query) for table, query in source.queries.items()}
        for table, names in self.columns.items():
            check_columns(table, source.origin(table), names)

    def check_markers(self, ids: Sequence[Any]) -> None:
        """A mistake in them would otherwise show only later, as matches that fail their verification."""
        for table, names in self.columns.items():
            if (query := self.source.selective(table)) and self._columns_of(table, query) != names:
                raise InputError(f"{table}.cypher returns other columns with its $ids comments than without them.")
        if self.source.selective("references"):
            some, column = ids[:: 1 + len(ids) // _IDS_TRIED], self.columns["references"].index("id")
            if missing := set(some) - {row[column] for page in self.pages("references", some) for row in page}:
                raise InputError(f"With its $ids comments, references.cypher doesn't find {str(missing.pop())!r}.")

    def check_no_load(self) -> None:
        """Reads aren't repeatable. This makes sure that no load has replaced the graph under them."""
        after = read_state(self.connection) if self.source.is_own else State()
        after.check_whole()
        if after.swaps != self._before.swaps:
            raise DatabaseError("A load replaced the graph in Neo4j while it was being read. Try again.")

    def everything(self, table: str) -> Records:
        records: Records = self._run(table, self.source.queries[table], _tuples)
        return records

    def pages(self, table: str, ids: Sequence[Any]) -> Iterator[Records]:
        """One record of lists for each page of references, which is several times faster than one per row.

        The references' own columns may have any names, which must stay out of Cypher. So they come row by row.
        """
        query, packed = str(self.source.selective(table)), table != "references"
        if packed:
            query = f"CALL () {{\n{query}\n}} RETURN collect([{', '.join(self.columns[table])}])"
        for start in range(0, len(ids), _PAGE):
            records = self._run(table, query, _tuples, ids=ids[start : start + _PAGE])
            yield records[0][0] if packed else records

    def rows(self, table: str, records: Records, faults: Faults) -> Rows:
        return to_rows(table, self.source.origin(table), self.columns[table], records, faults, self._text_properties)

    def _columns_of(self, table: str, query: str) -> list[str]:
        names, kind = self._run(table, f"EXPLAIN {query}", lambda result: (result.keys(), result.consume().query_type))
        if kind != "r":
            raise InputError(f"{table}.cypher would change the database. A source's queries may only read.")
        return list(names)

    def _run(self, table: str, query: str, take: Callable[[neo4j.Result], Any], **parameters: Any) -> Any:
        try:
            return self.connection.reading(lambda transaction: take(transaction.run(query, parameters)))
        except UnreachableError:
            raise
        except DatabaseError as error:
            raise DatabaseError(f"{table}.cypher: {error}") from error


def _tuples(result: neo4j.Result) -> Records:
    return [tuple(record) for record in result]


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
    column = reader.columns["references"].index("id")
    ids = list(dict.fromkeys(record[column] for record in records if record[column] is not None))
    del records
    if not source.is_own:
        reader.check_markers(ids)
    for table in [table for table in source.queries if table != "references"]:
        paged = ids and source.selective(table)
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
        return read_description(connection, source).fingerprint == fingerprint
    except InputError:
        return False
