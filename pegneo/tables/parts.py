"""Turn what was given for one table into grids: a file, a frame, or several of these."""

import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from pegneo.errors import InputError
from pegneo.model.rows import Faults
from pegneo.runtime.reporting import warn
from pegneo.tables.files import File, read_file
from pegneo.tables.frames import read_frame
from pegneo.tables.grid import Grid, quote
from pegneo.tables.headers import claims
from pegneo.tables.neo4j_import import with_typed_header
from pegneo.tables.spec import DATASET, TableSpec, key, position_of


def path_of(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(path))


def grids_of(argument: object, spec: TableSpec, encoding: str | None, faults: Faults) -> list[Grid]:
    parts = _parts(argument, spec.table)
    grids = []
    for number, (source, part) in enumerate(parts, 1):
        if isinstance(part, str | os.PathLike):
            part = File(path_of(part))
        if isinstance(part, File):
            grid = read_file(part, spec, encoding, faults)
        elif isinstance(part, Grid):
            grid = part
        else:
            suffix = f" {quote(source)}" if source else f" {number}" if len(parts) > 1 else ""
            grid = read_frame(part, f"the {spec.table} table{suffix}")
        grid = with_typed_header(grid, spec.table)
        has_source = DATASET in spec.named or position_of(grid.header, DATASET) is not None
        grids.append(grid.with_constant(DATASET, source) if source and not has_source else grid)
    return _with_groups(grids, [part.group if isinstance(part, File) else None for _, part in parts], spec)


def _parts(argument: object, table: str) -> list[tuple[str | None, object]]:
    """Split a table's argument into its parts, each with the name of its source if it has one."""
    if isinstance(argument, Mapping):
        parts: list[tuple[str | None, object]] = [(str(name), part) for name, part in argument.items()]
    elif isinstance(argument, list | tuple):
        is_named = table == "references" and len(argument) > 1
        parts = [(getattr(part, "dataset_display_name", None) if is_named else None, part) for part in argument]
    else:
        parts = [(None, argument)]
    if isinstance(argument, Mapping) and any(isinstance(part, list | tuple) for _, part in parts):
        raise InputError(f"{table}= takes tables, not a dict of columns. Make a table of it with pyarrow.table().")
    if not parts:
        raise InputError(f"{table}= is an empty {type(argument).__name__}. Leave it out, or give it a table.")
    return parts


def _with_groups(grids: list[Grid], groups: list[str | None], spec: TableSpec) -> list[Grid]:
    """Give rows a label or type from their file's name or id space. neo4j-admin takes it on its command line."""
    column = "label" if spec.table == "references" else "type"
    groups_per_space = Counter(
        space for space, _ in {(grid.spaces.get("id"), group) for grid, group in zip(grids, groups, strict=True)}
    )
    assigned = []
    for index, (grid, group) in enumerate(zip(grids, groups, strict=True)):
        if not group or column in {*grid.roles, *claims(grid.header, spec), *spec.named}:
            continue
        if (space := grid.spaces.get("id")) and groups_per_space[space] == 1 and not key(space).endswith("id"):
            group = space
        grids[index] = grid.with_constant(f":{column.upper()}", group).with_roles({column: len(grid.header)})
        assigned.append(f"{quote(group)} for {grid.origin}")
    if assigned:
        warn(f"With no column of {column}s, each of these files gives its rows one: {', '.join(assigned)}.")
    return grids
