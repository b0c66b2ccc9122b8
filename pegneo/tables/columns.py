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
from pegneo.tables.properties import GivenProperties, read_properties
from pegneo.tables.sources import source_column
from pegneo.tables.splink import is_splink, is_splinks_own
from pegneo.tables.wanted import DATASET, END_DATASETS, ID_COLUMNS, Wanted, key


def interpret(
    grid: Grid, wanted: Wanted, faults: Faults, labels: Labels = None, dates: Spelling | None = None
) -> InputTable:
    table, chosen = wanted.table, choose_columns(grid, wanted)
    positions = {name: at for name, at in chosen.items() if not name.startswith(DATASET)}
    grid, shares = spread_labels(grid, positions)
    has_properties = table in ("references", "edges")
    others = _others(grid, set((positions if has_properties else chosen).values()))
    _check_others(grid, wanted, positions, others)

    parsed = {
        name: _read_p(grid, at, wanted) if name == "p" else as_names(grid.columns[at]) for name, at in positions.items()
    }
    columns = {name: values if name == "p" else trim(values) for name, (values, _) in parsed.items()}
    if shares is not None and labels == "one":
        columns["p"] = pc.multiply(columns.get("p", 1.0), shares)
    properties = GivenProperties({}, {}, None)
    if has_properties:
        named = [(_property_name(grid, at, table, positions), grid.columns[at]) for at in others]
        properties = read_properties(grid, named, grid.columns[positions["p"]] if "p" in positions else None)
        columns |= {property_column(name, table): values for name, values in properties.columns.items()}
    columns |= _sources(grid, table, chosen)

    known = properties.spellings, Conventions(properties.numbers, dates)
    rows = InputTable(pa.table(columns), grid.origin, grid.lines, grid.unit, *known, several_labels=shares is not None)
    for name, at in positions.items():
        _flag_cells(rows, name, grid.columns[at], parsed[name], faults)
    if "p" in positions:
        _name_odd_p(grid, positions["p"], parsed["p"].values, wanted, faults)
    if table == "references":
        check_ids(rows, parsed["id"].values, faults)
    _flag_repeated_header(rows, grid, positions, wanted, faults)
    for name in positions.keys() & {"label", "type"}:
        warn_of_lookalikes(rows, name)
        if name not in wanted.named:
            warn_of_misuse(rows, name, wanted)
    return rows


def _others(grid: Grid, known: set[int]) -> list[int]:
    """The remaining columns. A first column with no name is the row numbers that pandas and R write."""
    others = []
    for at, (cell, column) in enumerate(zip(grid.header, grid.columns, strict=True)):
        name = cell.strip()
        if at in known or re.fullmatch(r"Unnamed: 0|__index_level_\d+__", name):
            continue
        if name:
            others.append(at)
        elif at and (row := pc.index(pc.not_equal(trim(as_text(column)), ""), True).as_py()) >= 0:
            raise InputError(
                f"{grid.place(row)}: column {at + 1} holds {quote(_cell(column, row))}, but has no name in the header"
            )
    return others


def _check_others(grid: Grid, wanted: Wanted, positions: dict[str, int], others: list[int]) -> None:
    """Say what is lost or left in doubt by the columns that have no meaning of their own."""
    splink = wanted.table in ("links", "decisions") and is_splink(grid.header)
    if wanted.table != "decisions" and "p" not in positions and "p" not in wanted.named:
        if splink:
            raise InputError(
                f"{grid.header_place}: there is no column 'match_probability'. Name it with {wanted.option('p')}, or "
                "give labelled pairs as the table `decisions`."
            )
        check_none_is_p(grid, wanted, others, "label" in positions)
        if wanted.table in ("sets", "links"):
            return
    if wanted.table in ("references", "edges"):
        return
    if splink:
        others = [at for at in others if not is_splinks_own(grid.header[at]) and contrary_verdict(grid, at)]
    if others:
        warn(f"{grid.origin}: ignored the column(s) {listed([grid.header[at].strip() for at in others])}.")


def _read_p(grid: Grid, at: int, wanted: Wanted) -> Parsed:
    if (scale := wanted.scale(grid.header)) == 1:
        return as_numbers(grid.columns[at], "%" in grid.header[at])
    values, wrong = as_numbers(grid.columns[at], percent=scale == 100)
    return Parsed(values if scale == 100 else pc.divide(values, float(scale)), wrong)


def _name_odd_p(grid: Grid, at: int, values: pa.ChunkedArray, wanted: Wanted, faults: Faults) -> None:
    """Later faults speak of p, which the user knows by another name."""
    name = grid.header[at].strip()
    if key(name) != "p" and not re.fullmatch(r"column\d", name) and (highest := pc.max(values).as_py() or 0) > 1:
        scaled = wanted.option("p", name + (scale_of(highest) or "/SCALE"))
        faults.add(f"{grid.header_place}: {quote(name)} was read as p, but isn't within 0..1. To scale it: {scaled}")


def _property_name(grid: Grid, at: int, table: str, positions: dict[str, int]) -> str:
    """An edge's ends aren't stored beside its properties. The table's other columns are, so their names are taken."""
    name = free = grid.header[at].strip()
    required, optional = COLUMNS[table]
    if name in optional or (table == "references" and name in required):
        while free in map(str.strip, grid.header):
            free += "_"
        cause = f"{name} is {quote(grid.header[positions[name]].strip())}, so " if name in positions else ""
        warn(f"{grid.header_place}: {cause}the column {name!r} is kept as the property {free!r}.")
    return free


def _sources(grid: Grid, table: str, chosen: dict[str, int]) -> dict[str, pa.ChunkedArray]:
    """For each column of ids, or for all of a row's, the sources that they are from."""
    ids = ID_COLUMNS[table]
    owners = {DATASET: ids[0] if len(ids) == 1 else None} | dict(zip(END_DATASETS, ids, strict=False))
    given = {owner: grid.columns[chosen[name]] for name, owner in owners.items() if name in chosen}
    given |= {owner: grid.with_constant("", space).columns[-1] for owner, space in grid.spaces.items()}
    return {source_column(owner): names_of(column) for owner, column in given.items()}


def _flag_repeated_header(
    rows: InputTable, grid: Grid, positions: dict[str, int], wanted: Wanted, faults: Faults
) -> None:
    """Left by joining two files. Where ids are looked up, its own are unknown, which is a fault already."""
    names = [name for name in positions if name != "p"]
    if len(names) > 1 and wanted.ids is None:
        same = [pc.equal(rows.table[name], grid.header[positions[name]].strip("# ")) for name in names[:2]]
        faults.flag(rows, np.asarray(pc.and_(*same).fill_null(False)), lambda _: "the header is repeated")


def _flag_cells(rows: InputTable, name: str, given: Column, parsed: Parsed, faults: Faults) -> None:
    def cause(row: int) -> str:
        value = _cell(given, row)
        if name == "p":
            return f"p is {quote(value)}, which is not a number"
        if isinstance(value, float):
            return f"{name} is the floating-point number {value}, which may have lost digits. Store the column as text."
        return f"{name} is {quote(str(value))}, which is not text or a whole number. Store the column as text."

    # Whatever isn't a verdict is refused as such later.
    if name != "same":
        faults.flag(rows, parsed.wrong, cause)


def _cell(column: Column, row: int) -> object:
    return column[row] if isinstance(column, list) else column[row].as_py()
