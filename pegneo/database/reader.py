"""Run the queries of a source: whole, or for some references."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import neo4j

from pegneo.database.connection import Connection, UnreachableError
from pegneo.database.decision_map import Decision, DecisionMap
from pegneo.database.paging import as_range, ids_of, in_pages
from pegneo.database.records import Records, SourceFormat, TableBuilder, check_columns
from pegneo.database.source import Source
from pegneo.database.state import State, read_state
from pegneo.database.values import values_of
from pegneo.errors import DatabaseError, InputError
from pegneo.model.description import Description
from pegneo.model.rows import Faults, InputTable

_IDS_TRIED = 100
#: The relationship types of pegneo's own schema that many graphs don't use, by table.
_TYPES = {"sets": "PEG_IN_SET", "links": "SAME_AS", "decisions": "PEG_DECIDED"}


class SourceReader:
    """This reader runs a source's queries."""

    def __init__(self, connection: Connection, source: Source, source_format: SourceFormat) -> None:
        self.connection, self.source, self._format = connection, source, source_format
        #: The state node as it was when the reader was made.
        self.state = read_state(connection) if source.is_builtin else State()
        self.state.check_whole()
        self.columns = {table: self._columns_of(table, query) for table, query in source.queries.items()}
        for table, names in self.columns.items():
            check_columns(table, f"the result of {table}.cypher", names)
        self.columns.setdefault("decisions", list(Decision._fields))
        #: The decisions that no query of the source returns. They count while both their references exist.
        self.stored = DecisionMap() if source.is_builtin else DecisionMap.read(connection)

    @property
    def has_graph(self) -> bool:
        """Return whether pegneo's own schema holds a graph."""
        return self.state.references > 0

    def as_records(self, decisions: Iterable[Decision]) -> list[Sequence[Any]]:
        return [[getattr(decision, name) for name in self.columns["decisions"]] for decision in decisions]

    def member_of_a_set(self) -> set[str]:
        """Return the id of any one member of a set, or nothing if there are no sets."""
        if "sets" not in self.source.queries:
            return set()
        builtin = "MATCH (member:PegReference)-[:PEG_IN_SET]->(:PegSet) RETURN member.id AS reference"
        query = builtin if self.source.is_builtin else self.source.queries["sets"]
        records = self._run("sets", f"CALL () {{\n{query}\n}} RETURN reference LIMIT 1", _tuples)
        return {str(member) for (member,) in records}

    def check_markers(self, ids: Sequence[Any]) -> None:
        """Check the queries' `$ids` comments. A mistake would otherwise show only as matches that fail to verify."""
        for table in self.source.queries:
            if (query := self.source.selective(table)) and self._columns_of(table, query) != self.columns[table]:
                raise InputError(f"{table}.cypher returns other columns with its $ids comments than without them.")
        if self.source.selective("references"):
            sample, column = ids[:: 1 + len(ids) // _IDS_TRIED], self.columns["references"].index("id")
            if missing := set(sample) - {row[column] for page in self.pages("references", sample) for row in page}:
                raise InputError(f"With its $ids comments, references.cypher doesn't find {str(missing.pop())!r}.")

    def check_no_load(self) -> None:
        """Raise if a load has replaced the graph since this reader began, as Neo4j's reads aren't repeatable."""
        after = read_state(self.connection) if self.source.is_builtin else State()
        after.check_whole()
        if after.swaps != self.state.swaps:
            raise DatabaseError("A load replaced the graph in Neo4j while it was being read. Try again.")

    def everything(self, table: str) -> Records:
        records: Records = self._run(table, self.source.queries[table], _tuples)
        return records

    def all_pages(self, table: str, ids: Sequence[Any]) -> Iterable[Records]:
        """Return the whole table in pages. `ids` are those of all references, if they have been read."""
        if self.source.is_builtin and table in _TYPES and not self._count(_TYPES[table]):
            return [[]]
        if self._ordered_ids:
            query = _packed(as_range(str(self.source.selective(table))), self.columns[table])
            return in_pages(
                lambda page: self._run(table, query, _tuples, ids=[page[0], page[-1]])[0][0], self._ordered_ids
            )
        return self.pages(table, ids) if ids and self.source.selective(table) else [self.everything(table)]

    @cached_property
    def _ordered_ids(self) -> list[str]:
        """Return the sorted ids of the references in pegneo's own schema, or none if some aren't text."""
        return ids_of(self.connection, "PegReference", self.state.references, after="")

    def _count(self, kind: str) -> int:
        return int(self.connection.read(f"RETURN COUNT {{ ()-[:{kind}]->() }}")[0][0])

    def pages(self, table: str, ids: Sequence[Any]) -> Iterator[Records]:
        """Yield the rows for `ids`, a page at a time.

        Properties may have any names, which must stay out of Cypher. So a user's references aren't packed into one
        record per page, and nor are edges with a column name that isn't plain.
        """
        query, names = str(self.source.selective(table)), self.columns[table]
        packed = table != "references" and all(re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) for name in names)
        if packed := packed or self.source.is_builtin:
            query = _packed(query, names)
        for records in in_pages(lambda page: self._run(table, query, _tuples, ids=page), ids):
            yield records[0][0] if packed else records

    def table_builder(self, table: str, faults: Faults, whole: Description | None = None) -> TableBuilder:
        """With `whole`, the rows are a part of that graph, and their properties get its types."""
        source_format = self._format if whole is None else self._format._replace(whole=whole, is_patch=True)
        origin, is_builtin = self.source.origin(table), self.source.is_builtin
        return TableBuilder(table, origin, self.columns[table], is_builtin, source_format, faults)

    def rows(self, table: str, builder: TableBuilder) -> InputTable:
        return builder.rows(self.state.spellings_of(table))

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


def _packed(query: str, names: Sequence[str]) -> str:
    return f"CALL () {{\n{query}\n}} RETURN collect([`{'`, `'.join(names)}`])"


def _tuples(result: neo4j.Result) -> Records:
    return [values_of(record) for record in result]
