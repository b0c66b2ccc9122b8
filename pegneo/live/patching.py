"""Turn the rows that were read again into a patch, and lay it over the description that they belong to."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.database.forms import ColumnForms
from pegneo.database.read import Tables
from pegneo.database.reader import SourceReader
from pegneo.database.source import KEYS
from pegneo.database.touched import Rows, TouchedRows
from pegneo.live.cursor import Cursor
from pegneo.model.arrays import take
from pegneo.model.description import Description
from pegneo.model.kinds import TEXT
from pegneo.model.patch import MisfitError, Patch, decided_otherwise, id_array, numbers_of, patched
from pegneo.model.properties import Properties
from pegneo.model.rows import Faults, InputTable, Labels
from pegneo.model.spelling import Conventions, Spelling, spelling_of
from pegneo.model.validate import describe

#: The columns that name a reference without being about it.
_FAR_ENDS = {"edges": ("target",), "links": KEYS["links"], "decisions": KEYS["decisions"]}


class Update(NamedTuple):
    """The graph as it is now."""

    description: Description
    cursor: Cursor
    #: The ids of the references whose rows may differ from before, or None if that isn't known.
    touched: set[str] | None
    warnings: list[str]


def known_ids(description: Description, ids: set[str]) -> set[str]:
    return set(description.ids.take(numbers_of(description, id_array(ids))).to_pylist()) if ids else set()


def laid_over(old: Description, cursor: Cursor, reader: SourceReader, rows: TouchedRows, labels: Labels) -> Update:
    """Raise `MisfitError` if the rows change what only the whole graph can settle, such as a column's type."""
    assert cursor.forms is not None
    own, has_all_decisions = dict(rows.tables), not reader.source.is_builtin
    decisions = own.pop("decisions") if has_all_decisions else []
    tables = _tables(reader, own, old, rows.ids)
    forms = {name: _forms_after(cursor.forms[name], tables.forms[name], rows.ids) for name in tables.forms}
    witness = tables.several_witness or (None if cursor.several_witness in rows.ids else cursor.several_witness)
    if labels is None and (witness is not None) != old.several_labels:
        raise MisfitError
    part = describe(**tables.inputs, faults=tables.faults, several_labels=old.several_labels, is_part=True)
    new, touched = patched(old, Patch(id_array(rows.ids), replace(part, origins=old.origins))), rows.ids
    if not len(new.references) or (len(new.sets.p) and len(new.links.p)):
        raise MisfitError
    spellings = {
        "references": _spellings(old.properties, new.properties, part.properties, forms["references"]),
        "edges": _spellings(old.edge_properties, new.edge_properties, part.edge_properties, forms["edges"]),
    }
    new = replace(new, spellings=spellings)
    if has_all_decisions:
        new, before = _with_all_decisions(new, reader, decisions), new
        touched = touched | decided_otherwise(before, new)
    cursor = cursor._replace(position=rows.position, forms=forms, several_witness=witness)
    return Update(new, cursor, touched, tables.warnings)


def without_rows_about(tables: Tables, ids: set[str]) -> Tables:
    """Leave of some references only their ids, so that the rest is valid however they changed while they were read."""
    inputs, chosen = {}, id_array(ids)
    for name, rows in tables.inputs.items():
        is_about = np.any([np.asarray(pc.is_in(rows.table[key], chosen)) for key in KEYS[name]], axis=0)
        table = rows.table.filter(~is_about)
        if name == "references":
            table = pa.concat_tables([table, pa.table({"id": chosen})], promote_options="default")
        inputs[name] = replace(rows, table=table)
    return replace(tables, inputs=inputs)


def _tables(reader: SourceReader, rows: dict[str, Rows], whole: Description, ids: set[str]) -> Tables:
    """Make input tables in which each untouched reference that the rows name has a row with only its id."""
    far_ends = {
        str(row[reader.columns[table].index(column)])
        for table in rows.keys() & _FAR_ENDS
        for column in _FAR_ENDS[table]
        for row in rows[table]
    }
    faults = Faults()
    builders = {table: reader.table_builder(table, faults, whole) for table in rows}
    for table, builder in builders.items():
        builder.add(rows[table])
    tables = Tables.of(reader, builders, faults)
    references, bare = tables.inputs["references"], pa.table({"id": id_array(known_ids(whole, far_ends - ids))})
    table = pa.concat_tables([references.table, bare], promote_options="default")
    tables.inputs["references"] = replace(references, table=table)
    return tables


def _forms_after(old: dict[str, ColumnForms], part: dict[str, ColumnForms], ids: set[str]) -> dict[str, ColumnForms]:
    return part | {
        name: forms.after(part.get(name), ids) if forms.witnesses else part.get(name, forms)
        for name, forms in old.items()
    }


def _spellings(old: Properties, new: Properties, part: Properties, forms: dict[str, ColumnForms]) -> dict[str, str]:
    """Return each text column's spelling. It is inferred from all the cells only if the new ones leave it in doubt."""
    spellings = {}
    for name, column in new.items():
        if column.cells.type != TEXT or name not in forms:
            continue
        expected = Spelling(recorded) if (recorded := forms[name].spelling) else None
        if name in old and old[name].cells.equals(column.cells):
            spelling = old[name].spelling
        elif forms[name].is_spelled_by_values and name in old:
            raise MisfitError
        elif name in old and old[name].spelling == expected and (name not in part or _fits(part[name].cells, expected)):
            spelling = old[name].spelling
        else:
            spelling = spelling_of(column.cells, Conventions(), expected)
        spellings[name] = spelling.value
    return spellings


def _fits(cells: pa.Array, spelling: Spelling | None) -> bool:
    return spelling_of(cells, Conventions(), spelling) == spelling


def _with_all_decisions(description: Description, reader: SourceReader, queried: Rows) -> Description:
    """Replace the decisions with those that the source returns, and the stored ones whose references exist."""
    if not queried and not reader.stored.all:
        return replace(description, decisions=take(description.decisions, slice(0)))
    columns = [reader.columns["decisions"].index(name) for name in KEYS["decisions"]]
    named = {str(row[column]) for row in queried for column in columns}
    known = known_ids(description, named.union(*(decision.pair for decision in reader.stored.all)))
    builder = reader.table_builder("decisions", faults := Faults())
    builder.add([*queried, *reader.as_records(decision for decision in reader.stored.all if decision.pair <= known)])
    references = InputTable(pa.table({"id": id_array(known)}), description.origins["references"])
    rows = describe(references, decisions=reader.rows("decisions", builder), faults=faults, is_part=True).decisions
    numbers = numbers_of(description, id_array(known)).astype(np.int32)
    return replace(description, decisions=rows._replace(left=numbers[rows.left], right=numbers[rows.right]))
