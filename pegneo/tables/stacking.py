"""Make one table of the rows of several files or frames."""

import pyarrow as pa

from pegneo.model.kinds import TEXT, typed
from pegneo.model.objects import objects_of
from pegneo.model.rows import InputTable
from pegneo.model.spelling import Conventions, Spelling
from pegneo.runtime.reporting import warn
from pegneo.tables.cells import text_of
from pegneo.tables.grid import quote


def stacked(parts: list[InputTable]) -> InputTable:
    """Concatenate the parts. Rows from several origins lose their line numbers, so messages name them by their ids."""
    if len(parts) == 1:
        return parts[0]
    origins = [part.origin for part in parts]
    origin = " + ".join(origins if len(origins) <= 3 else [*origins[:2], f"{len(origins) - 2} more"])
    columns, spellings = {}, {}
    for name in dict.fromkeys(name for part in parts for name in part.table.column_names):
        holders = [part for part in parts if name in part.table.column_names]
        kinds = {part.table[name].type for part in holders if part.table[name].null_count < len(part.table)}
        if len(kinds) > 1:
            cells = [cell for part in parts for cell in objects_of(_column(part, name, None), lambda kept: kept)]
            columns[name], _, spelling, losses, _ = typed(cells, text_of)
            for loss in sorted(losses):
                warn(f"{origin}: the column {quote(name)} {loss}.")
        else:
            kind = next(iter(kinds), pa.float64() if name == "p" else TEXT)
            columns[name] = pa.chunked_array(
                [chunk for part in parts for chunk in _column(part, name, kind).chunks], kind
            )
            known = {part.spellings.get(name) for part in holders}
            spelling = Spelling.TEXT if Spelling.TEXT in known else known.pop() if len(known) == 1 else None
        if spelling:
            spellings[name] = spelling
    marks = {part.conventions.numbers for part in parts}
    conventions = Conventions(marks.pop() if len(marks) == 1 else None, parts[0].conventions.dates)
    several = any(part.several_labels for part in parts)
    return InputTable(pa.table(columns), origin, None, parts[0].unit, spellings, conventions, several)


def _column(part: InputTable, name: str, kind: pa.DataType | None) -> pa.ChunkedArray:
    if name not in part.table.column_names:
        return pa.chunked_array([pa.repeat(pa.scalar(1.0 if name == "p" else None, kind), len(part.table))])
    column = part.table[name]
    return column if kind in (None, column.type) else pa.chunked_array([pa.nulls(len(column), kind)])
