"""Notice names that were probably not meant to be the same, or not meant to differ."""

import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.rows import Faults, InputTable
from pegneo.runtime.reporting import warn
from pegneo.tables.grid import quote
from pegneo.tables.spec import TableSpec

#: In a table with at least this many rows, labels that are nearly all distinct are probably names.
_MANY_ROWS = 20


def check_ids(rows: InputTable, raw_ids: pa.ChunkedArray, faults: Faults) -> None:
    """Look for different ids that have become one. `raw_ids` has the ids with their padding."""
    ids = rows.table["id"]
    if not ids.equals(raw_ids):
        first = raw_ids.take(pc.index_in(ids, value_set=ids.combine_chunks()))
        faults.flag(
            rows,
            np.asarray(pc.and_(pc.not_equal(raw_ids, first), pc.not_equal(ids, "")).fill_null(False)),
            lambda row: f"the ids {quote(raw_ids[row].as_py())} and {quote(first[row].as_py())} differ only in padding",
        )
    if (row := pc.index(pc.match_substring_regex(ids, r"^\d[.,]\d+E\+[1-9]\d$"), True).as_py()) >= 0:
        warn(
            f"{rows.place(row)}: the id {quote(ids[row].as_py())} looks like a long number that a spreadsheet rounded."
        )


def warn_of_misuse(rows: InputTable, column: str, spec: TableSpec) -> None:
    """Warn if `Label` holds nodes' names or `Type` holds edges' directions, as in files from Gephi and the like."""
    names = pc.unique(rows.table[column]).drop_null()
    if column == "label" and len(names) >= max(_MANY_ROWS, 0.9 * len(rows.table)):
        warn(
            f"{rows.origin}: nearly every row has a label of its own, such as {quote(names[0].as_py())}. If these are "
            f"names, keep them as a property with {spec.option(column, '')}, or name the column of labels there."
        )
    elif column == "type" and len(names) <= 3:
        for name in names.to_pylist():
            if name.casefold() == "undirected":
                warn(
                    f"{rows.origin}: {name!r} was read as the name of a type. Its edges run from source to target "
                    f"unless you build with --undirected {name}. Name another column with {spec.option(column)}."
                )


def warn_of_lookalikes(rows: InputTable, column: str) -> None:
    """Warn of names such as `Person` and `person`, which are kept apart though that is rarely what was meant."""
    names = pc.unique(rows.table[column]).drop_null()
    folded = pc.utf8_rtrim(pc.utf8_lower(pc.utf8_normalize(names, "NFKD")), ".")
    firsts = names.take(pc.index_in(folded, folded))
    if (index := pc.index(pc.not_equal(names, firsts), True).as_py()) >= 0:
        name, twin = names[index].as_py(), firsts[index].as_py()
        place = rows.origin if rows.lines is None else rows.place(pc.index(rows.table[column], name).as_py())
        show = ascii if unicodedata.normalize("NFC", name) == unicodedata.normalize("NFC", twin) else quote
        warn(f"{place}: {show(name)} and {show(twin)} look alike, but are kept as two {column}s.")
