"""Fetch the rows that concern some references, without reading the rest of the graph."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from pegneo.database.reader import SourceReader
from pegneo.database.records import Records, stored_forms
from pegneo.database.source import KEYS
from pegneo.model.rows import Faults, InputTable
from pegneo.runtime.context import check_interrupts

Tables = dict[str, list[Sequence[Any]]]


class Nearby:
    """This reader caches the rows that it fetches, so that each reference is queried once."""

    def __init__(self, reader: SourceReader) -> None:
        self._reader = reader
        self._rows_by_id: dict[str, Tables] = {table: defaultdict(list) for table in KEYS}
        self._queried_ids: dict[str, set[str]] = {table: set() for table in KEYS}
        self._members: dict[str, dict[str, Sequence[Any]]] = defaultdict(dict)

    def existing(self, ids: set[str]) -> set[str]:
        return self.values("references", self.rows("references", ids), "id")

    def identity(self, ids: set[str], only_certain_links: bool = False) -> Tables:
        """Return the references that sets, links and decisions tie to `ids`, however indirectly, and those rows."""
        tables: Tables = {"sets": [], "links": [], "decisions": []}
        reached, frontier, seen_sets = set(ids), ids, set[str]()
        while frontier:
            new_sets = self.values("sets", self.rows("sets", frontier), "set") - seen_sets
            seen_sets |= new_sets
            sets = [row for name in new_sets for row in self._members[name].values()]
            links, decisions = self.rows("links", frontier), self.rows("decisions", frontier) + self._stored(frontier)
            for table, rows in (("sets", sets), ("links", links), ("decisions", decisions)):
                tables[table] += rows
            frontier = (
                self.values("sets", sets, "reference")
                | self.values("links", self._certain(links) if only_certain_links else links, "left", "right")
                | self.values("decisions", decisions, "left", "right")
            ) - reached
            reached |= frontier
        for table in ("links", "decisions"):
            unique = {repr(row): row for row in tables[table]}.values()  # Each row was found from both ends.
            tables[table] = self.within(table, unique, reached, "left", "right")
        columns = self._reader.columns["references"]
        gone = [[missing if name == "id" else None for name in columns] for missing in reached - self.existing(reached)]
        return tables | {"references": self.rows("references", reached) + gone}

    def as_input(self, tables: Tables, faults: Faults) -> dict[str, InputTable]:
        """Convert the rows to the input tables that `describe` takes."""
        inputs = {}
        for table in tables.keys() & self._reader.columns.keys():
            builder = self._reader.table_builder(table, faults)
            builder.add(tables[table])
            inputs[table] = self._reader.rows(table, builder)
        return inputs

    def values(self, table: str, rows: Records, *names: str) -> set[str]:
        return {str(row[column]) for column in self._columns(table, *names) for row in rows}

    def within(self, table: str, rows: Iterable[Sequence[Any]], ids: set[str], *names: str) -> list[Sequence[Any]]:
        """Return the rows that have one of the ids in each of the named columns."""
        columns = self._columns(table, *names)
        return [row for row in rows if all(str(row[column]) in ids for column in columns)]

    def rows(self, table: str, ids: set[str]) -> list[Sequence[Any]]:
        if table not in self._reader.source.queries:
            return []
        cache, new_ids = self._rows_by_id[table], ids - self._queried_ids[table]
        pages: Iterable[Records]
        if self._reader.source.selective(table) is None:
            pages, keep = [self._reader.everything(table)] if new_ids and not self._queried_ids[table] else [], None
        else:
            pages = self._reader.pages(table, [form for text in new_ids for form in stored_forms(text)])
            keep = set(new_ids)
        columns, set_column = self._columns(table, *KEYS[table]), self._columns("sets", "set")
        for page in pages:
            check_interrupts()
            # A query may return a reference on pages that don't ask for it, which must not duplicate it.
            if keep is not None and table == "references":
                keep -= cache.keys()
            for row in page:
                for column in columns:
                    if keep is None or str(row[column]) in keep:
                        cache[str(row[column])].append(row)
                if table == "sets":
                    self._members[str(row[set_column[0]])][str(row[columns[0]])] = row
        self._queried_ids[table] |= new_ids
        return [row for reference in ids for row in cache.get(reference, ())]

    def _stored(self, ids: set[str]) -> list[Sequence[Any]]:
        stored = self._reader.stored
        rows = self._reader.as_records(pair for reference in ids for pair in stored.about(reference))
        ends = self.existing(self.values("decisions", rows, "left", "right"))
        return self.within("decisions", rows, ends, "left", "right")

    def _certain(self, links: Records) -> Records:
        if "p" not in self._reader.columns.get("links", ()):
            return links
        (column,) = self._columns("links", "p")
        return [row for row in links if not (isinstance(row[column], int | float) and row[column] < 1)]

    def _columns(self, table: str, *names: str) -> list[int]:
        return [self._reader.columns[table].index(name) for name in names] if table in self._reader.columns else []
