"""Find the ids and their sources in Splink's tables of pairs, whose columns are named after the user's."""

import re
from typing import NamedTuple

import pyarrow as pa

from pegneo.tables.cells import names_of
from pegneo.tables.choice import dataset_positions
from pegneo.tables.grid import Grid
from pegneo.tables.headers import ALIASES, claims, named_positions, possible_ends, suffixed_pairs
from pegneo.tables.spec import DATASET, END_DATASETS, TableSpec, key, position_of, words_of


class Keys(NamedTuple):
    """These are the names of the records' id and source columns, as a table of pairs gives them."""

    id: str
    source: str | None


def is_splink(header: list[str]) -> bool:
    keys = set(map(key, header))
    return bool({"uniqueidl", "matchweight"} & keys or ("matchprobability" in keys and suffixed_pairs(header)))


def is_splink_column(name: str) -> bool:
    return bool(re.search(r"^(gamma|bf|mw|tf)_|_[lr]$|^match_(key|weight|probability)$", name.strip().casefold()))


def keys_of(pairs: Grid, spec: TableSpec, references: list[Grid]) -> Keys | None:
    """Find the id and source columns. Splink writes any source first, then the id, then what it compared or kept."""
    header, suffixed = pairs.header, suffixed_pairs(pairs.header)
    named = named_positions(header, spec)
    source = next((name for name in suffixed if key(name) == key(DATASET)), None)
    names = [name for name in suffixed if name != source and position_of(header, f"gamma_{name}") is None]
    best = [ends.first for ends in possible_ends(header, spec.table, named)[:1]]
    chosen = next((name for name, (left, _) in suffixed.items() if left in best), None)
    if best and not chosen:
        return None
    if "left" not in named:
        if usual := next((name for name in suffixed if key(name) == "uniqueid"), None):
            chosen = usual
        elif names and (is_splink(header) or not chosen):
            has_source = not source and len(names) > 1 and _is_source(names[0], names[1], pairs, references)
            chosen = names[has_source]
    if chosen and not source and is_splink(header) and names[1:2] == [chosen]:
        source = names[0]
    return Keys(chosen, source) if chosen else None


def _is_source(first: str, second: str, pairs: Grid, references: list[Grid]) -> bool:
    """Return whether `first` is a source and `second` the id. An id determines the other columns; a source doesn't."""
    suffixed = suffixed_pairs(pairs.header)
    places = [(pairs, *indexes) for indexes in zip(suffixed[first], suffixed[second], strict=True)]
    for grid in references:
        first_at, second_at = (position_of(grid.header, name) for name in (first, second))
        if first_at is not None and second_at is not None:
            places.append((grid, first_at, second_at))
    cells = pa.concat_tables(
        pa.table({"first": names_of(grid.columns[first_at]), "second": names_of(grid.columns[second_at])})
        for grid, first_at, second_at in places
    ).drop_null()
    count = len(cells["first"].unique())
    if len(cells.group_by(["first", "second"]).aggregate([])) > count:
        return True
    return count <= 2 and _is_id(second) and not _is_id(first)  # With one record per source, only names can tell.


def _is_id(name: str) -> bool:
    return key(name) in ALIASES["id"].split() or key(name).endswith("id") or "key" in words_of(name)


def with_keys(grid: Grid, spec: TableSpec, keys: Keys) -> Grid:
    """Return the grid, of any table, with roles for the columns that `keys` names."""
    header, roles = grid.header, dict[str, int]()
    if spec.table in ("links", "decisions") and keys.id in (suffixed := suffixed_pairs(header)):
        roles = dict(zip(("left", "right"), suffixed[keys.id], strict=True))
    elif spec.table in ("references", "sets") and (index := position_of(header, keys.id)) is not None:
        column = "id" if spec.table == "references" else "reference"
        # Records whose id column has another name keep that id, because the edges refer to it.
        if column not in grid.roles and (spec.table == "sets" or len(claims(header, spec).get(column, [])) != 1):
            roles = {column: index}
    is_named = not spec.named.keys().isdisjoint((DATASET, *END_DATASETS))
    if keys.source and not is_named and not (spec.table == "edges" and key(keys.source) == "source"):
        roles |= dataset_positions(header, spec.table, keys.source)
    return grid.with_roles(roles)
