"""Fetch the rows that concern some references, without reading the rest of the graph."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from pegneo.database.read import SourceReader
from pegneo.database.records import Records, stored_forms
from pegneo.database.source import KEYS
from pegneo.model.rows import Faults, InputTable
from pegneo.runtime.context import check_interrupts

Tables = dict[str, list[Sequence[Any]]]


class Nearby:
    """Remembers what it has read, so that each reference is asked about once."""

    def __init__(self, reader: SourceReader) -> None:
        self._reader = reader
        self._found: dict[str, Tables] = {table: defaultdict(list) for table in KEYS}
        self._asked: dict[str, set[str]] = {table: set() for table in KEYS}
        self._members: dict[str, dict[str, Sequence[Any]]] = defaultdict(dict)

    def existing(self, ids: set[str]) -> set[str]:
        return self.values("references", self.rows("references", ids), "id")

    def identity(self, ids: set[str], only_certain_links: bool = False) -> Tables:
        """The references that sets, links and decisions tie to these, however indirectly, and that evidence."""
        tables: Tables = {"sets": [], "links": [], "decisions": []}
        reached, frontier, names = set(ids), ids, set[str]()
        while frontier:
            new_sets = self.values("sets", self.rows("sets", frontier), "set") - names
            names |= new_sets
            sets = [row for name in new_sets for row in self._members[name].values()]
            links, decisions = self.rows("links", frontier), self.rows("decisions", frontier) + self._kept(frontier)
            for table, rows in (("sets", sets), ("links", links), ("decisions", decisions)):
                tables[table] += rows
            frontier = (
                self.values("sets", sets, "reference")
                | self.values("links", self._certain(links) if only_certain_links else links, "left", "right")
                | self.values("decisions", decisions, "left", "right")
            ) - reached
            reached |= frontier
        for table in ("links", "decisions"):
            once = {repr(row): row for row in tables[table]}.values()  # Each was found from both ends.
            tables[table] = self.within(table, once, reached, "left", "right")
        columns = self._reader.columns["references"]
        gone = [[other if name == "id" else None for name in columns] for other in reached - self.existing(reached)]
        return tables | {"references": self.rows("references", reached) + gone}

    def as_input(self, tables: Tables, faults: Faults) -> dict[str, InputTable]:
        """What `describe` takes."""
        given = {}
        for table in tables.keys() & self._reader.columns.keys():
            gathered = self._reader.gathering(table, faults)
            gathered.add(tables[table])
            given[table] = self._reader.rows(table, gathered)
        return given

    def values(self, table: str, rows: Records, *names: str) -> set[str]:
        return {str(row[column]) for column in self._columns(table, *names) for row in rows}

    def within(self, table: str, rows: Iterable[Sequence[Any]], ids: set[str], *names: str) -> list[Sequence[Any]]:
        """The rows that have one of the ids in each of these columns."""
        columns = self._columns(table, *names)
        return [row for row in rows if all(str(row[column]) in ids for column in columns)]

    def rows(self, table: str, ids: set[str]) -> list[Sequence[Any]]:
        if table not in self._reader.source.queries:
            return []
        found, new = self._found[table], ids - self._asked[table]
        pages: Iterable[Records]
        if self._reader.source.selective(table) is None:
            pages, keep = [self._reader.everything(table)] if new and not self._asked[table] else [], None
        else:
            pages, keep = self._reader.pages(table, [form for text in new for form in stored_forms(text)]), set(new)
        columns, set_column = self._columns(table, *KEYS[table]), self._columns("sets", "set")
        for page in pages:
            check_interrupts()
            # A query may return a reference with pages that don't ask for it, and must not make two of it.
            if keep is not None and table == "references":
                keep -= found.keys()
            for row in page:
                for column in columns:
                    if keep is None or str(row[column]) in keep:
                        found[str(row[column])].append(row)
                if table == "sets":
                    self._members[str(row[set_column[0]])][str(row[columns[0]])] = row
        self._asked[table] |= new
        return [row for reference in ids for row in found.get(reference, ())]

    def _kept(self, ids: set[str]) -> list[Sequence[Any]]:
        kept = self._reader.kept
        rows = self._reader.as_records(pair for reference in ids for pair in kept.about(reference))
        ends = self.existing(self.values("decisions", rows, "left", "right"))
        return self.within("decisions", rows, ends, "left", "right")

    def _certain(self, links: Records) -> Records:
        if "p" not in self._reader.columns.get("links", ()):
            return links
        (column,) = self._columns("links", "p")
        return [row for row in links if not (isinstance(row[column], int | float) and row[column] < 1)]

    def _columns(self, table: str, *names: str) -> list[int]:
        return [self._reader.columns[table].index(name) for name in names] if table in self._reader.columns else []
