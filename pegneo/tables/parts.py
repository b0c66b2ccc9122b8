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
from pegneo.tables.wanted import DATASET, Wanted, key, position_of


def path_of(given: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(given))


def grids_of(given: object, wanted: Wanted, encoding: str | None, faults: Faults) -> list[Grid]:
    parts = _parts(given, wanted.table)
    grids = []
    for number, (source, part) in enumerate(parts, 1):
        if isinstance(part, str | os.PathLike):
            part = File(path_of(part))
        if isinstance(part, File):
            grid = read_file(part, wanted, encoding, faults)
        elif isinstance(part, Grid):
            grid = part
        else:
            which = f" {quote(source)}" if source else f" {number}" if len(parts) > 1 else ""
            grid = read_frame(part, f"the {wanted.table} table{which}")
        grid = with_typed_header(grid, wanted.table)
        has_source = DATASET in wanted.named or position_of(grid.header, DATASET) is not None
        grids.append(grid.with_constant(DATASET, source) if source and not has_source else grid)
    return _with_groups(grids, [part.group if isinstance(part, File) else None for _, part in parts], wanted)


def _parts(given: object, table: str) -> list[tuple[str | None, object]]:
    """Each with the name of its source, if it has one."""
    if isinstance(given, Mapping):
        parts: list[tuple[str | None, object]] = [(str(name), part) for name, part in given.items()]
    elif isinstance(given, list | tuple):
        is_named = table == "references" and len(given) > 1
        parts = [(getattr(part, "dataset_display_name", None) if is_named else None, part) for part in given]
    else:
        parts = [(None, given)]
    if isinstance(given, Mapping) and any(isinstance(part, list | tuple) for _, part in parts):
        raise InputError(f"{table}= takes tables, not a dict of columns. Make a table of it with pyarrow.table().")
    if not parts:
        raise InputError(f"{table}= is an empty {type(given).__name__}. Leave it out, or give it a table.")
    return parts


def _with_groups(grids: list[Grid], groups: list[str | None], wanted: Wanted) -> list[Grid]:
    """neo4j-admin is told a file's label or type on its command line. Here the file's name or id space stands in."""
    column = "label" if wanted.table == "references" else "type"
    users = Counter(
        space for space, _ in {(grid.spaces.get("id"), own) for grid, own in zip(grids, groups, strict=True)}
    )
    taken = []
    for at, (grid, group) in enumerate(zip(grids, groups, strict=True)):
        if not group or column in {*grid.roles, *claims(grid.header, wanted), *wanted.named}:
            continue
        if (space := grid.spaces.get("id")) and users[space] == 1 and not key(space).endswith("id"):
            group = space
        grids[at] = grid.with_constant(f":{column.upper()}", group).with_roles({column: len(grid.header)})
        taken.append(f"{quote(group)} for {grid.origin}")
    if taken:
        warn(f"With no column of {column}s, each of these files gives its rows one: {', '.join(taken)}.")
    return grids
