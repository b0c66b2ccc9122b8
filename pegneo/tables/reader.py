"""Gather the tables of a graph from wherever they are, and have them checked."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from pegneo.errors import InputError
from pegneo.model.description import Description
from pegneo.model.rows import COLUMNS, Faults, InputTable, Labels, check_labels, has_several
from pegneo.model.spelling import Spelling
from pegneo.model.validate import describe
from pegneo.runtime.memory import release_memory
from pegneo.runtime.reporting import notice
from pegneo.tables.columns import interpret
from pegneo.tables.decoding import check_encoding
from pegneo.tables.folder import find_files
from pegneo.tables.graphs import is_graph, read_graph
from pegneo.tables.grid import Grid
from pegneo.tables.headers import claims
from pegneo.tables.names import warn_of_lookalikes
from pegneo.tables.parts import grids_of, path_of
from pegneo.tables.sources import known_ids, references_of, settle_ids, with_named_ids
from pegneo.tables.spec import TableSpec, key, named_columns
from pegneo.tables.splink import keys_of, with_keys
from pegneo.tables.stacking import stacked


def read(
    source: object = None,
    *,
    references: object = None,
    edges: object = None,
    sets: object = None,
    links: object = None,
    decisions: object = None,
    columns: Mapping[str, str | None] | None = None,
    encoding: str | None = None,
    dates: Literal["day-first", "month-first"] | None = None,
    labels: Labels = None,
    partial: bool = False,
) -> Description:
    """Read and check an uncertain graph.

    `source` is a folder of tables, one file, or a NetworkX graph. Each of `references`, `edges`, `sets`, `links` and
    `decisions` is a file's path, or a pandas, polars, Arrow or Splink table; or a list of these, or a mapping to them
    from the names of their sources. Beside a folder, it takes the place of that file. Without references, they are
    the ids that the other tables name.

    `columns` names those that have other names, as in {"edges.source": "officer"}; None says that there is no such
    column. `encoding` is that of the text files which aren't Unicode, such as "cp1251".

    `dates` says how to read a column of dates such as 03/01/2021, where none of its cells settles that. With
    `labels="several"` an entity may have any number of labels, and with "one" they are alternatives. The default is
    "several" if the input gives some reference a list of labels and no probabilities for them.

    With `partial`, the tables are an addition to a graph, for `load(..., add=True)`, and may name ids of that graph.

    Raises `InputError` with the first several faults, each with its file and line.
    """
    if encoding is not None:
        check_encoding(encoding)
    check_labels(labels)
    if dates not in (None, "day-first", "month-first"):
        raise InputError(f"dates must be 'day-first' or 'month-first', not {dates!r}.")
    named = named_columns({} if columns is None else columns)
    specs = {table: TableSpec(table, named.get(table, {})) for table in COLUMNS}
    arguments = {"references": references, "edges": edges, "sets": sets, "links": links, "decisions": decisions}
    inputs = {table: value for table, value in arguments.items() if value is not None}
    faults = Faults()
    inputs |= _tables_of(source, {table: spec for table, spec in specs.items() if table not in inputs}, faults, partial)
    if not (inputs if partial else inputs.keys() - {"decisions"}):
        faults.check()
        raise InputError("There are no references. Give a folder, a file, a NetworkX graph, references= or edges=.")
    for table in named.keys() - inputs.keys():
        faults.add(f"--column (columns= in Python) names a column of the {table}, but there is no such table")

    reader = _TableReader(inputs, specs, faults, encoding, labels, Spelling(dates) if dates else None, partial)
    tables, only_named = reader.tables(), frozenset[str]()
    if partial:
        tables["references"], only_named = with_named_ids(tables)
    release_memory()
    several_labels = has_several(tables["references"], labels)
    description = describe(**tables, faults=faults, several_labels=several_labels, is_part=partial)
    _say_what_is_certain(tables, specs)
    return replace(description, only_named=only_named if "references" in inputs else None)


def _tables_of(source: object, specs: dict[str, TableSpec], faults: Faults, is_partial: bool) -> dict[str, object]:
    if isinstance(source, str | os.PathLike):
        return {**find_files(path_of(source), specs, faults, is_partial)}
    if is_graph(source):
        grids = read_graph(source)
        if twice := sorted(grids.keys() - specs.keys()):
            raise InputError(f"The graph has its own {twice[0]}, so {twice[0]}= can't be given beside it.")
        return {**grids}
    if source is not None:
        raise InputError(
            f"Expected a folder, a file or a NetworkX graph, not a {type(source).__name__}. "
            "Give tables by name: read(references=..., edges=...)."
        )
    return {}


@dataclass
class _TableReader:
    """The tables are read in order: pairs reveal the references' id column, and references check the other tables."""

    inputs: dict[str, object]
    specs: dict[str, TableSpec]
    faults: Faults
    encoding: str | None
    labels: Labels
    dates: Spelling | None
    is_partial: bool

    def tables(self) -> dict[str, InputTable]:
        grids = {table: self._grids(table) for table in ("references", "sets", "links", "decisions")}
        keys = {
            table: id_keys
            for table in ("links", "decisions")
            if grids[table] and (id_keys := keys_of(grids[table][0], self.specs[table], grids["references"]))
        }
        tables: dict[str, InputTable] = {}
        for table in filter(self.inputs.__contains__, COLUMNS):
            id_keys = keys.get(table) or next(iter(keys.values()), None)
            release_memory()
            parts = grids[table] if table in grids else self._grids(table)
            parts = [with_keys(grid, self.specs[table], id_keys) if id_keys else grid for grid in parts]
            if rows := self._rows(table, parts):
                tables[table] = rows
                if table == "references" and not self.is_partial:
                    self._add_known_ids(rows)
        if "references" not in tables:
            self.faults.check()
            tables["references"] = references_of(tables)
            warn_of_lookalikes(tables["references"], "id")
        names = {table: id_keys.id for table, id_keys in keys.items()}
        for grid in grids["sets"][:1]:
            for index in claims(grid.header, self.specs["sets"]).get("reference", []):
                if key(grid.header[index]) != "reference":
                    names["sets"] = grid.header[index]
        return settle_ids(tables, names, self.faults)

    def _grids(self, table: str) -> list[Grid]:
        if table in self.inputs:
            with self.faults.catching():
                return grids_of(self.inputs[table], self.specs[table], self.encoding, self.faults)
        return []

    def _rows(self, table: str, grids: list[Grid]) -> InputTable | None:
        spec, parts = self.specs[table], []
        for grid in grids:
            # A column that is named for a table need not be in all of its files.
            named = {
                column: name
                for column, name in spec.named.items()
                if spec.position(grid.header, column) is not None
                or all(spec.position(sibling.header, column) is None for sibling in grids)
            }
            with self.faults.catching():
                parts.append(interpret(grid, replace(spec, named=named), self.faults, self.labels, self.dates))
        return stacked(parts) if grids and len(parts) == len(grids) else None

    def _add_known_ids(self, references: InputTable) -> None:
        ids, table = known_ids(references), references.table
        labels = table["label"].unique() if "label" in table.column_names else None
        self.specs = {name: replace(spec, ids=ids, labels=labels) for name, spec in self.specs.items()}


def _say_what_is_certain(tables: dict[str, InputTable], specs: dict[str, TableSpec]) -> None:
    """Give a notice of labels and edges with no p, which are common. Merges with no p have had a warning."""
    origins = [
        rows.origin
        for table, needed in (("references", "label"), ("edges", "source"))
        if (rows := tables.get(table)) and len(rows.table) and "p" not in specs[table].named
        if needed in rows.table.column_names and "p" not in rows.table.column_names
    ]
    if origins:
        notice(f"There is no column 'p' in {' or '.join(origins)}, so every p there is 1.")
