"""Read a whole graph from Neo4j."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pegneo.database.connection import Connection
from pegneo.database.forms import ColumnForms
from pegneo.database.paging import PAGE
from pegneo.database.reader import SourceReader
from pegneo.database.records import SourceFormat, TableBuilder, check_none_is_p
from pegneo.database.source import Source
from pegneo.database.state import read_state
from pegneo.errors import InputError
from pegneo.model.description import Description
from pegneo.model.rows import Faults, InputTable, Labels, has_several
from pegneo.model.validate import describe
from pegneo.runtime.context import check_interrupts
from pegneo.runtime.reporting import progress
from pegneo.runtime.wording import counted


@dataclass
class Tables:
    """The rows that were read, before they have been checked against each other."""

    inputs: dict[str, InputTable]
    faults: Faults
    #: By table and property.
    forms: dict[str, dict[str, ColumnForms]]
    #: The id of a reference that has several labels and no probabilities for them, if there is one.
    several_witness: str | None
    #: What was left out or changed.
    warnings: list[str]

    @classmethod
    def of(cls, reader: SourceReader, builders: Mapping[str, TableBuilder], faults: Faults) -> "Tables":
        inputs = {table: reader.rows(table, builder) for table, builder in builders.items()}
        warnings = [
            f"In {reader.source.origin(table)}, the property {name!r} {loss}."
            for table, builder in builders.items()
            for name, loss in sorted(builder.losses)
        ]
        forms = {table: builders[table].forms if table in builders else {} for table in ("references", "edges")}
        return cls(inputs, faults, forms, builders["references"].several_witness, warnings)

    def described(self, labels: Labels, is_part: bool = False) -> Description:
        several_labels = has_several(self.inputs["references"], labels)
        return describe(**self.inputs, faults=self.faults, several_labels=several_labels, is_part=is_part)


def labels_of(connection: Connection, source: Source, labels: Labels) -> Labels:
    """Return the option `labels` if it was given, and otherwise what the load recorded."""
    return labels or ("several" if source.is_builtin and read_state(connection).several_labels else None)


def read_if_valid(connection: Connection, source: Source, reading: SourceFormat) -> Description | None:
    """Read the whole graph without warnings, to compare it with another. Return None if it is invalid."""
    try:
        return read_tables(SourceReader(connection, source, reading)).described(reading.labels)
    except InputError:
        return None


def holds_as_released(
    connection: Connection, source: Source, labels: Labels, built: Description, fingerprint: str
) -> bool:
    """Return whether Neo4j holds the graph that an index of format 1 or 2 was built from, as that format reads it."""
    as_format_1 = built.edge_table is None
    source_format = SourceFormat(labels_of(connection, source, labels), None, as_format_1, not as_format_1)
    now = read_if_valid(connection, source, source_format)
    return now is not None and now.fingerprint == fingerprint and (as_format_1 or now.spellings == built.spellings)


@contextmanager
def _without_collector() -> Iterator[None]:
    """Pause garbage collection. Rows hold no cycles, and the search for them would take half the time of a read."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


@_without_collector()
def read_tables(reader: SourceReader) -> Tables:
    """Read all the rows. Transactions that are committed meanwhile may show in part."""
    source, faults = reader.source, Faults()
    builders = {table: reader.table_builder(table, faults) for table in reader.columns}
    column, raw_ids = reader.columns["references"].index("id"), list[Any]()
    with progress("Reading references"):
        for page in reader.all_pages("references", []):
            check_interrupts()
            builders["references"].add(page)
            raw_ids += [record[column] for record in page]
    if not raw_ids:
        remedy = (
            "Run `pegneo load` first, or name your own graph with --source."
            if source.is_builtin
            else "Check the query."
        )
        raise InputError(f"There are no references in {reader.connection.address}. {remedy}")
    ids = [raw_id for raw_id in dict.fromkeys(raw_ids) if raw_id is not None]
    if not source.is_builtin:
        reader.check_markers(ids)
    for table in [table for table in source.queries if table != "references"]:
        with progress(f"Reading {table}", len(ids)) as advance:
            for page in reader.all_pages(table, ids):
                check_interrupts()
                builders[table].add(page)
                advance(PAGE)
    known = set(map(str, ids)) if reader.stored.all else set()
    builders["decisions"].add(reader.as_records(decision for decision in reader.stored.all if decision.pair <= known))
    reader.check_no_load()
    tables = Tables.of(reader, builders, faults)
    if "edges" in tables.inputs:
        check_none_is_p(tables.inputs["edges"], reader.columns["edges"])
    if orphaned := [decision for decision in reader.stored.all if not decision.pair <= known]:
        tables.warnings.insert(
            0,
            f"Left out {counted(len(orphaned), 'decision')} about records that are not in this graph, such as "
            f"{orphaned[0].left!r} and {orphaned[0].right!r}. `pegneo decide ID ID --forget` removes one.",
        )
    return tables
