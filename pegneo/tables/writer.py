"""Write a description as clean CSV files."""

import csv
import io
import os
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from pegneo.errors import InputError
from pegneo.model.arrays import Ids
from pegneo.model.description import DEFAULT_TYPE, NO_LABEL, Description
from pegneo.model.objects import needs_conversion
from pegneo.model.rows import COLUMNS
from pegneo.runtime.reporting import warn
from pegneo.tables.folder import files_of

#: Column names for an edge's ends. The second pair is used if a property has a name of the first.
_ENDS = ("source", "target"), ("source_node_id", "target_node_id")


def write(description: Description, folder: str | os.PathLike[str]) -> None:
    """Write `references.csv`, `edges.csv` and, where there are any, `sets.csv`, `links.csv` and `decisions.csv`.

    The folder is made if it is missing. One that already holds a table, in any format, is refused. A table with
    what CSV can't hold, such as lists, points or times in a zone, is written as Parquet.
    """
    folder = Path(os.path.expanduser(folder))
    parts: dict[str, Path] = {}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if present := [path.name for table in COLUMNS for path in files_of(table, folder.iterdir())]:
            raise InputError(f"{folder}: already holds {', '.join(present)}. Choose another folder, or remove them.")
        try:
            for name, table in _tables(description).items():
                is_plain = not any(pa.types.is_nested(kind) or needs_conversion(kind) for kind in table.schema.types)
                part = parts[f"{name}.{'csv' if is_plain else 'parquet'}"] = folder / f".{name}.{os.getpid()}.part"
                (_write_csv if is_plain else _write_parquet)(table, part)
            # The references appear last. While their part is there, the folder is refused as half-written.
            for name in reversed(parts):
                parts[name].rename(folder / name)
        finally:
            for part in parts.values():
                part.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: can't be written: {error.strerror or error}") from error
    if description.several_labels:
        warn(f"{folder}: read it with `--labels several` (labels='several' in Python), which its files don't say.")


def _tables(description: Description) -> dict[str, pa.Table]:
    ids, edges, sets, links = description.references["id"], description.edges, description.sets, description.links
    properties = {name: column.cells for name, column in description.edge_properties.items()}
    source, target = next((ends for ends in _ENDS if properties.keys().isdisjoint(ends)), _ENDS[0])
    columns = {source: ids.take(edges.source), target: ids.take(edges.target), "p": edges.p}
    # Without a column of types, a property such as `relation` would be read as it.
    if set(description.type_names) - {DEFAULT_TYPE} or properties:
        columns["type"] = _names(description.type_names, edges.type)
    if (edges.source_label != NO_LABEL).any():
        columns["source_label"] = _names(description.label_names, edges.source_label)
        columns["target_label"] = _names(description.label_names, edges.target_label)
    tables = {"references": _references(description), "edges": pa.table(columns | properties)}
    if len(sets.p):
        names = description.set_names.take(sets.set)
        tables["sets"] = pa.table({"set": names, "reference": ids.take(sets.reference), "p": sets.p})
    if len(links.p):
        tables["links"] = pa.table({"left": ids.take(links.left), "right": ids.take(links.right), "p": links.p})
    if len((decisions := description.decisions).same):
        left, right = ids.take(decisions.left), ids.take(decisions.right)
        tables["decisions"] = pa.table({"left": left, "right": right, "same": decisions.same})
    return tables


def _references(description: Description) -> pa.Table:
    """Return a table with a row for each label, and one for each reference that has none."""
    labels = description.labels
    unlabelled = np.flatnonzero(np.bincount(labels.reference, minlength=len(description.references)) == 0)
    owner = np.concatenate([labels.reference, unlabelled])
    order = np.argsort(owner, kind="stable")
    label = np.concatenate([labels.label, np.full(len(unlabelled), NO_LABEL, np.int32)])[order]
    p = pa.array(np.concatenate([labels.p, np.zeros(len(unlabelled))])[order], mask=label == NO_LABEL)
    table = description.references.take(owner[order])
    return table.add_column(1, "label", _names(description.label_names, label)).add_column(2, "p", p)


def _names(names: list[str], numbers: Ids) -> pa.Array:
    return pa.array(names, pa.large_string()).take(pa.array(numbers, mask=numbers == NO_LABEL))


def _write_parquet(table: pa.Table, path: Path) -> None:
    import pyarrow.parquet as pq

    pq.write_table(table, path)


def _write_csv(table: pa.Table, path: Path) -> None:
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(table.column_names)

    def attempt(quoting: str) -> None:
        with path.open("wb") as file:
            file.write(header.getvalue().encode())
            arrow_csv.write_csv(table, file, arrow_csv.WriteOptions(include_header=False, quoting_style=quoting))

    # Arrow quotes either all text or none, and refuses the latter where a value needs quotes.
    try:
        attempt("none")
    except pa.ArrowInvalid:
        attempt("needed")
