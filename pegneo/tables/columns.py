"""Give each column of a grid its meaning."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.errors import InputError
from pegneo.model.rows import COLUMNS, Faults, InputTable, Labels, property_column
from pegneo.model.spelling import Conventions, Spelling
from pegneo.runtime.reporting import warn
from pegneo.tables.cells import Parsed, as_names, as_numbers, as_text, names_of, trim
from pegneo.tables.certainty import check_none_is_p, contrary_verdict, scale_of
from pegneo.tables.choice import choose_columns
from pegneo.tables.grid import Column, Grid, listed, quote
from pegneo.tables.labels import spread_labels
from pegneo.tables.names import check_ids, warn_of_lookalikes, warn_of_misuse
from pegneo.tables.properties import ParsedProperties, read_properties
from pegneo.tables.sources import source_column
from pegneo.tables.spec import DATASET, END_DATASETS, ID_COLUMNS, TableSpec, key
from pegneo.tables.splink import is_splink, is_splink_column


def interpret(
    grid: Grid, spec: TableSpec, faults: Faults, labels: Labels = None, dates: Spelling | None = None
) -> InputTable:
    table, chosen = spec.table, choose_columns(grid, spec)
    positions = {name: index for name, index in chosen.items() if not name.startswith(DATASET)}
    grid, shares = spread_labels(grid, positions)
    has_properties = table in ("references", "edges")
    unassigned = _unassigned(grid, set((positions if has_properties else chosen).values()))
    _check_unassigned(grid, spec, positions, unassigned)

    parsed = {
        name: _read_p(grid, index, spec) if name == "p" else as_names(grid.columns[index])
        for name, index in positions.items()
    }
    columns = {name: values if name == "p" else trim(values) for name, (values, _) in parsed.items()}
    if shares is not None and labels == "one":
        columns["p"] = pc.multiply(columns.get("p", 1.0), shares)
    properties = ParsedProperties({}, {}, None)
    if has_properties:
        raw = [(_property_name(grid, index, table, positions), grid.columns[index]) for index in unassigned]
        properties = read_properties(grid, raw, grid.columns[positions["p"]] if "p" in positions else None)
        columns |= {property_column(name, table): values for name, values in properties.columns.items()}
    columns |= _sources(grid, table, chosen)

    known = properties.spellings, Conventions(properties.numbers, dates)
    rows = InputTable(pa.table(columns), grid.origin, grid.lines, grid.unit, *known, several_labels=shares is not None)
    for name, index in positions.items():
        _flag_cells(rows, name, grid.columns[index], parsed[name], faults)
    if "p" in positions:
        _flag_unscaled_p(grid, positions["p"], parsed["p"].values, spec, faults)
    if table == "references":
        check_ids(rows, parsed["id"].values, faults)
    _flag_repeated_header(rows, grid, positions, spec, faults)
    for name in positions.keys() & {"label", "type"}:
        warn_of_lookalikes(rows, name)
        if name not in spec.named:
            warn_of_misuse(rows, name, spec)
    return rows


def _unassigned(grid: Grid, assigned: set[int]) -> list[int]:
    """Return the positions of the columns with no role, except the row numbers that pandas and R write first."""
    unassigned = []
    for i, (cell, column) in enumerate(zip(grid.header, grid.columns, strict=True)):
        name = cell.strip()
        if i in assigned or re.fullmatch(r"Unnamed: 0|__index_level_\d+__", name):
            continue
        if name:
            unassigned.append(i)
        elif i and (row := pc.index(pc.not_equal(trim(as_text(column)), ""), True).as_py()) >= 0:
            raise InputError(
                f"{grid.place(row)}: column {i + 1} holds {quote(_cell(column, row))}, but has no name in the header"
            )
    return unassigned


def _check_unassigned(grid: Grid, spec: TableSpec, positions: dict[str, int], unassigned: list[int]) -> None:
    """Report what is lost or left in doubt by the columns that have no role."""
    splink = spec.table in ("links", "decisions") and is_splink(grid.header)
    if spec.table != "decisions" and "p" not in positions and "p" not in spec.named:
        if splink:
            raise InputError(
                f"{grid.header_place}: there is no column 'match_probability'. Name it with {spec.option('p')}, or "
                "give labelled pairs as the table `decisions`."
            )
        check_none_is_p(grid, spec, unassigned, "label" in positions)
        if spec.table in ("sets", "links"):
            return
    if spec.table in ("references", "edges"):
        return
    if splink:
        unassigned = [i for i in unassigned if not is_splink_column(grid.header[i]) and contrary_verdict(grid, i)]
    if unassigned:
        warn(f"{grid.origin}: ignored the column(s) {listed([grid.header[i].strip() for i in unassigned])}.")


def _read_p(grid: Grid, index: int, spec: TableSpec) -> Parsed:
    if (scale := spec.scale(grid.header)) == 1:
        return as_numbers(grid.columns[index], "%" in grid.header[index])
    values, wrong = as_numbers(grid.columns[index], percent=scale == 100)
    return Parsed(values if scale == 100 else pc.divide(values, float(scale)), wrong)


def _flag_unscaled_p(grid: Grid, index: int, values: pa.ChunkedArray, spec: TableSpec, faults: Faults) -> None:
    """Name the column that was read as p if it exceeds 1. Later faults only say "p", which the user may not know."""
    name = grid.header[index].strip()
    if key(name) != "p" and not re.fullmatch(r"column\d", name) and (highest := pc.max(values).as_py() or 0) > 1:
        scaled = spec.option("p", name + (scale_of(highest) or "/SCALE"))
        faults.add(f"{grid.header_place}: {quote(name)} was read as p, but isn't within 0..1. To scale it: {scaled}")


def _property_name(grid: Grid, index: int, table: str, positions: dict[str, int]) -> str:
    """Rename a property that clashes with one of the table's columns. An edge's ends are stored apart, so can't."""
    name = free_name = grid.header[index].strip()
    required, optional = COLUMNS[table]
    if name in optional or (table == "references" and name in required):
        while free_name in map(str.strip, grid.header):
            free_name += "_"
        cause = f"{name} is {quote(grid.header[positions[name]].strip())}, so " if name in positions else ""
        warn(f"{grid.header_place}: {cause}the column {name!r} is kept as the property {free_name!r}.")
    return free_name


def _sources(grid: Grid, table: str, chosen: dict[str, int]) -> dict[str, pa.ChunkedArray]:
    """Return the columns that give the source of the ids, for each id column or for the whole row."""
    ids = ID_COLUMNS[table]
    owners = {DATASET: ids[0] if len(ids) == 1 else None} | dict(zip(END_DATASETS, ids, strict=False))
    sources = {owner: grid.columns[chosen[name]] for name, owner in owners.items() if name in chosen}
    sources |= {owner: grid.with_constant("", space).columns[-1] for owner, space in grid.spaces.items()}
    return {source_column(owner): names_of(column) for owner, column in sources.items()}


def _flag_repeated_header(
    rows: InputTable, grid: Grid, positions: dict[str, int], spec: TableSpec, faults: Faults
) -> None:
    """Flag header rows left by joining two files. Where ids are looked up, such a row already fails as unknown."""
    names = [name for name in positions if name != "p"]
    if len(names) > 1 and spec.ids is None:
        same = [pc.equal(rows.table[name], grid.header[positions[name]].strip("# ")) for name in names[:2]]
        faults.flag(rows, np.asarray(pc.and_(*same).fill_null(False)), lambda _: "the header is repeated")


def _flag_cells(rows: InputTable, name: str, column: Column, parsed: Parsed, faults: Faults) -> None:
    def cause(row: int) -> str:
        value = _cell(column, row)
        if name == "p":
            return f"p is {quote(value)}, which is not a number"
        if isinstance(value, float):
            return f"{name} is the floating-point number {value}, which may have lost digits. Store the column as text."
        return f"{name} is {quote(str(value))}, which is not text or a whole number. Store the column as text."

    # Validation later refuses any cell of `same` that isn't a verdict.
    if name != "same":
        faults.flag(rows, parsed.wrong, cause)


def _cell(column: Column, row: int) -> object:
    return column[row] if isinstance(column, list) else column[row].as_py()
