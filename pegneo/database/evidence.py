"""Fetch what Neo4j now says about the references of some matches."""

from collections.abc import Iterable
from dataclasses import replace

import pyarrow as pa

from pegneo.database.connection import Connection
from pegneo.database.nearby import Nearby
from pegneo.database.reader import SourceReader
from pegneo.database.records import SourceFormat
from pegneo.database.source import Source
from pegneo.model.description import Description
from pegneo.model.rows import Faults, Labels
from pegneo.model.validate import describe
from pegneo.runtime.reporting import warn


class CurrentEvidence:
    def __init__(self, connection: Connection, source: Source, whole: Description, labels: Labels) -> None:
        """Read parts of the graph in the same way as `whole`, from which an index was built with this `labels`."""
        self._whole = whole
        self._expects_one_label = labels is None and not whole.several_labels
        source_format = SourceFormat("several" if whole.several_labels else "one", whole, whole.edge_table is None)
        self._reader = SourceReader(connection, source, source_format)
        self._nearby = Nearby(self._reader)

    def around(self, ids: Iterable[str]) -> Description | None:
        """Return the references that exist, the edges among them, and their whole components of identity evidence.

        The other references of those components come without edges. The result is None if none of the ids exists.
        """
        nearby = self._nearby
        present = nearby.existing(set(ids))
        edges = nearby.within("edges", nearby.rows("edges", present), present, "target")
        tables = nearby.identity(present) | {"edges": edges}
        self._reader.check_no_load()
        if not present:
            return None
        rows = nearby.as_input(tables, faults := Faults())
        if rows["references"].several_labels and self._expects_one_label:
            self._expects_one_label = False
            warn("A node has gained several labels since the build. They get equal shares until you build again.")
        return _like(
            describe(**rows, faults=faults, several_labels=self._whole.several_labels, is_part=False), self._whole
        )


def _like(part: Description, whole: Description) -> Description:
    """Give the part all the columns and spellings of the whole, which its few cells may not show."""
    references, edges = _with_columns(part.references, whole.references, len(part.references)), None
    if part.edge_table is not None and whole.edge_table is not None:
        edges = _with_columns(part.edge_table, whole.edge_table, len(part.edges.p))
    spellings = {table: inferred | whole.spellings[table] for table, inferred in part.spellings.items()}
    return replace(part, references=references, edge_table=edges, spellings=spellings)


def _with_columns(part: pa.Table, whole: pa.Table, count: int) -> pa.Table:
    blank = {field.name: pa.nulls(count, field.type) for field in whole.schema}
    return pa.table(blank | dict(zip(part.column_names, part.columns, strict=True)))
