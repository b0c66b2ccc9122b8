"""Fetch what Neo4j now says about the references of some matches."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from pegneo.database.connection import Connection
from pegneo.database.read import Reader
from pegneo.database.records import Reading, Records, stored_forms
from pegneo.database.source import Source
from pegneo.model.description import Description
from pegneo.model.rows import Faults, Labels
from pegneo.model.validate import describe
from pegneo.reporting import warn

#: The columns by which each table's rows are asked for.
_KEYS = {"references": ("id",), "edges": ("source",), "sets": ("reference",), "links": ("left", "right")}


class Evidence:
    """Remembers what it has read, so that each reference is asked about once however many matches have it."""

    def __init__(
        self, connection: Connection, source: Source, whole: Description, labels: Labels, check_time: Callable[[], None]
    ) -> None:
        """Each part is read as `whole` was, which an index was built from with the option `labels`."""
        self._whole, self._check_time = whole, check_time
        self._expects_one_label = labels is None and not whole.several_labels
        reading = Reading("several" if whole.several_labels else "one", whole, whole.edge_table is None)
        self._reader = Reader(connection, source, reading)
        self._found: dict[str, dict[str, list[Sequence[Any]]]] = {table: defaultdict(list) for table in _KEYS}
        self._asked: dict[str, set[str]] = {table: set() for table in _KEYS}
        self._members: dict[str, dict[str, Sequence[Any]]] = defaultdict(dict)

    def around(self, ids: Iterable[str]) -> Description | None:
        """Those of the references that exist, the edges among them, and their whole components of identity evidence.

        The other references of those components come without labels or edges. None if none of them exists.
        """
        tables = {"references": self._rows("references", set(ids))}
        present = self._values("references", tables["references"], "id")
        edges = self._rows("edges", present)
        target = self._column("edges", "target")
        tables |= {"edges": [row for row in edges if str(row[target]) in present], "sets": [], "links": []}
        reached, frontier, names = set(present), present, set[str]()
        while frontier:
            new_sets = self._values("sets", self._rows("sets", frontier), "set") - names
            names |= new_sets
            sets = [row for name in new_sets for row in self._members[name].values()]
            links = self._rows("links", frontier)
            tables["sets"] += sets
            tables["links"] += links
            frontier = (
                self._values("sets", sets, "reference") | self._values("links", links, "left", "right")
            ) - reached
            reached |= frontier
        self._reader.check_no_load()
        if not present:
            return None
        tables["links"] = list({repr(row): row for row in tables["links"]}.values())  # Each was found from both ends.
        columns = self._reader.columns["references"]
        tables["references"] += [[other if name == "id" else None for name in columns] for other in reached - present]
        faults, rows = Faults(), {}
        for table in self._reader.columns:
            gathered = self._reader.gathering(table, faults)
            gathered.add(tables[table])
            rows[table] = self._reader.rows(table, gathered)
        if rows["references"].several_labels and self._expects_one_label:
            self._expects_one_label = False
            warn("A node has gained several labels since the build. They get equal shares until you build again.")
        return _like(describe(**rows, faults=faults, several_labels=self._whole.several_labels), self._whole)

    def _column(self, table: str, name: str) -> int:
        return self._reader.columns[table].index(name) if table in self._reader.columns else 0

    def _values(self, table: str, rows: list[Sequence[Any]], *names: str) -> set[str]:
        return {str(row[column]) for column in [self._column(table, name) for name in names] for row in rows}

    def _rows(self, table: str, ids: set[str]) -> list[Sequence[Any]]:
        if table not in self._reader.columns:
            return []
        found, new = self._found[table], ids - self._asked[table]
        pages: Iterable[Records]
        if self._reader.source.selective(table) is None:
            pages, keep = [self._reader.everything(table)] if new and not self._asked[table] else [], None
        else:
            pages, keep = self._reader.pages(table, [form for text in new for form in stored_forms(text)]), set(new)
        columns = [self._column(table, name) for name in _KEYS[table]]
        for page in pages:
            self._check_time()
            # A query may return a reference with pages that don't ask for it, and must not make two of it.
            if keep is not None and table == "references":
                keep -= found.keys()
            for row in page:
                for column in columns:
                    if keep is None or str(row[column]) in keep:
                        found[str(row[column])].append(row)
                if table == "sets":
                    self._members[str(row[self._column(table, "set")])][str(row[columns[0]])] = row
        self._asked[table] |= new
        return [row for reference in ids for row in found.get(reference, ())]


def _like(part: Description, whole: Description) -> Description:
    """With all the columns of the whole, and their spellings, which a few cells may not show."""
    references, edges = _with_columns(part.references, whole.references, len(part.references)), None
    if part.edge_table is not None and whole.edge_table is not None:
        edges = _with_columns(part.edge_table, whole.edge_table, len(part.edges.p))
    spellings = {table: own | whole.spellings[table] for table, own in part.spellings.items()}
    return replace(part, references=references, edge_table=edges, spellings=spellings)


def _with_columns(part: pa.Table, whole: pa.Table, count: int) -> pa.Table:
    blank = {field.name: pa.nulls(count, field.type) for field in whole.schema}
    return pa.table(blank | dict(zip(part.column_names, part.columns, strict=True)))
