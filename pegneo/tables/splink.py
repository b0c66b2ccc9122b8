"""Splink names a record by its source and its id. pegneo has only the id, so ids must not repeat across sources."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import Flags
from pegneo.model.rows import Faults, Rows
from pegneo.tables.cells import as_names, trim
from pegneo.tables.grid import Column, quote
from pegneo.tables.headers import key

_DATASETS = {"left": "source_dataset_l", "right": "source_dataset_r"}
_REMEDY = "Make the ids unique in every table, for example by putting the source's name in front."


def is_splink(header: list[str]) -> bool:
    return not {"uniqueidl", "matchweight"}.isdisjoint(map(key, header))


def dataset_columns(columns: list[tuple[str, Column]]) -> dict[str, pa.ChunkedArray]:
    """The columns of a links table that name the source of each end."""
    wanted = {key(name): name for name in _DATASETS.values()}
    return {wanted[key(name)]: _names(column) for name, column in columns if key(name) in wanted}


def check_sources(references: Rows, links: Rows, faults: Faults) -> None:
    """Refuse an id that stands for records of two sources."""
    mentions = [(links, end, name) for end, name in _DATASETS.items() if name in links.table.column_names]
    if not mentions:
        return
    stated = [(references, "id", name) for name in references.table.column_names if key(name) == "sourcedataset"]
    parts = [(rows, rows.table[column], _names(rows.table[name])) for rows, column, name in stated + mentions]
    known = pa.concat_tables(pa.table({"id": ids, "source": sources}) for _, ids, sources in parts).drop_null()
    for rows, ids, sources in parts:
        first = known["source"].take(pc.index_in(ids, value_set=known["id"].combine_chunks()))
        _flag_collisions(rows, ids, sources, first, faults)
    if not stated and len(pc.unique(known["source"])) > 1:
        ids = references.table["id"]
        faults.flag(
            references,
            _repeated(references.table),
            lambda row: (
                f"id {quote(ids[row].as_py())} is listed twice, and {links.origin} links several sources. {_REMEDY}"
            ),
        )


def _names(column: Column) -> pa.ChunkedArray:
    names = trim(as_names(column).values)
    return pc.if_else(pc.equal(names, ""), None, names)


def _flag_collisions(
    rows: Rows, ids: pa.ChunkedArray, sources: pa.ChunkedArray, first: pa.ChunkedArray, faults: Faults
) -> None:
    faults.flag(
        rows,
        np.asarray(pc.not_equal(sources, first).fill_null(False)),
        lambda row: (
            f"id {quote(ids[row].as_py())} is used by two sources, "
            f"{quote(first[row].as_py())} and {quote(sources[row].as_py())}. {_REMEDY}"
        ),
    )


def _repeated(references: pa.Table) -> Flags:
    """The rows that repeat an id and its label, as when the tables of two sources are stacked."""
    names = [name for name in ("id", "label") if name in references.column_names]
    numbered = references.select(names).append_column("row", pa.array(np.arange(len(references))))
    repeated = np.ones(len(references), np.bool_)
    repeated[np.asarray(numbered.group_by(names).aggregate([("row", "min")])["row_min"])] = False
    return repeated
