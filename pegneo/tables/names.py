"""Notice names that were probably not meant to be the same, or not meant to differ."""

import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.rows import Faults, InputTable
from pegneo.runtime.reporting import warn
from pegneo.tables.grid import quote
from pegneo.tables.wanted import Wanted

#: From so many rows on, labels that are nearly all different are names.
_MANY_ROWS = 20


def check_ids(rows: InputTable, typed: pa.ChunkedArray, faults: Faults) -> None:
    """Look for different ids that have become one. `typed` has them with their padding."""
    ids = rows.table["id"]
    if not ids.equals(typed):
        first = typed.take(pc.index_in(ids, value_set=ids.combine_chunks()))
        faults.flag(
            rows,
            np.asarray(pc.and_(pc.not_equal(typed, first), pc.not_equal(ids, "")).fill_null(False)),
            lambda row: f"the ids {quote(typed[row].as_py())} and {quote(first[row].as_py())} differ only in padding",
        )
    if (row := pc.index(pc.match_substring_regex(ids, r"^\d[.,]\d+E\+[1-9]\d$"), True).as_py()) >= 0:
        warn(
            f"{rows.place(row)}: the id {quote(ids[row].as_py())} looks like a long number that a spreadsheet rounded."
        )


def warn_of_misuse(rows: InputTable, column: str, wanted: Wanted) -> None:
    """Gephi and its kin put a node's name under `Label`, and an edge's direction under `Type`."""
    names = pc.unique(rows.table[column]).drop_null()
    if column == "label" and len(names) >= max(_MANY_ROWS, 0.9 * len(rows.table)):
        warn(
            f"{rows.origin}: nearly every row has a label of its own, such as {quote(names[0].as_py())}. If these are "
            f"names, keep them as a property with {wanted.option(column, '')}, or name the column of labels there."
        )
    elif column == "type" and len(names) <= 3:
        for name in names.to_pylist():
            if name.casefold() == "undirected":
                warn(
                    f"{rows.origin}: {name!r} was read as the name of a type. Its edges run from source to target "
                    f"unless you build with --undirected {name}. Name another column with {wanted.option(column)}."
                )


def warn_of_lookalikes(rows: InputTable, column: str) -> None:
    """Names are taken as typed, so `Person` and `person` are two. That is rarely what was meant."""
    names = pc.unique(rows.table[column]).drop_null()
    folded = pc.utf8_rtrim(pc.utf8_lower(pc.utf8_normalize(names, "NFKD")), ".")
    firsts = names.take(pc.index_in(folded, folded))
    if (at := pc.index(pc.not_equal(names, firsts), True).as_py()) >= 0:
        name, other = names[at].as_py(), firsts[at].as_py()
        place = rows.origin if rows.lines is None else rows.place(pc.index(rows.table[column], name).as_py())
        show = ascii if unicodedata.normalize("NFC", name) == unicodedata.normalize("NFC", other) else quote
        warn(f"{place}: {show(name)} and {show(other)} look alike, but are kept as two {column}s.")
