"""Give each label a row of its own, where a cell holds several: a list, or `A;B` under `:LABEL`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from pegneo.errors import InputError
from pegneo.model.arrays import Floats
from pegneo.tables.grid import Column, Grid, quote
from pegneo.tables.kinds import holds_lists


class _Unstated(float):
    pass


#: The p of a row that gives none, in a table where other rows do.
UNSTATED = _Unstated(1.0)


def spread_labels(grid: Grid, positions: dict[str, int]) -> tuple[Grid, Floats | None]:
    """Return the grid with a row per label, and each row's equal share if a cell has several labels and no p."""
    if (index := positions.get("label")) is None:
        return grid, None
    is_joined = grid.header[index].strip().upper() == ":LABEL"
    if not is_joined and not holds_lists(grid.columns[index]):
        return grid, None
    cells = _cells(grid.columns[index])
    p_cells = _cells(grid.columns[positions["p"]]) if "p" in positions else [UNSTATED] * len(cells)
    owners, labels, ps, shares = list[int](), list[object](), list[object](), list[float]()
    for row, (cell, p) in enumerate(zip(cells, p_cells, strict=True)):
        names = cell.split(";") if is_joined and type(cell) is str else _items(cell)
        if not isinstance(p, list | tuple | np.ndarray):
            names = list({str(name).strip(): name for name in names if name is not None and str(name).strip()}.values())
            row_ps = [p] * len(names)
        elif len(row_ps := list(p)) != len(names) or isinstance(cell, set | frozenset):
            reference = quote(_cells(grid.columns[positions["id"]])[row])
            raise InputError(f"{grid.origin}, at id={reference}: a list of p needs a list of as many labels")
        count = max(1, len(names))
        owners += [row] * count
        labels += names or [None]
        ps += row_ps or [None]
        shares += [1 / count if p is UNSTATED else 1.0] * count
    spread = {index: labels} | ({positions["p"]: ps} if "p" in positions else {})
    columns = [spread[n] if n in spread else _take(column, owners) for n, column in enumerate(grid.columns)]
    grid = replace(grid, columns=columns, lines=None if grid.lines is None else grid.lines[owners])
    return grid, np.array(shares) if min(shares, default=1) < 1 else None


def _cells(column: Column) -> list[Any]:
    if isinstance(column, list):
        return column
    if column.type == pa.float32():
        column = column.cast(pa.string())  # Going through text keeps a single-precision 0.1 at 0.1.
    return list(column.to_pylist())


def _items(cell: object) -> list[Any]:
    if isinstance(cell, set | frozenset):
        return sorted(cell, key=repr)
    return list(cell) if isinstance(cell, list | tuple | np.ndarray) else [cell]


def _take(column: Column, rows: list[int]) -> Column:
    if isinstance(column, list):
        return [column[row] for row in rows]
    try:
        return column.take(pa.array(rows, pa.int64()))
    except pa.ArrowNotImplementedError:  # Arrow can't take rows of view types, which polars gives.
        return column.cast(_without_views(column.type)).take(pa.array(rows, pa.int64()))


def _without_views(dtype: pa.DataType) -> pa.DataType:
    if pa.types.is_large_list(dtype) or pa.types.is_list(dtype) or pa.types.is_fixed_size_list(dtype):
        return pa.large_list(_without_views(dtype.value_type))
    if pa.types.is_struct(dtype):
        return pa.struct([(field.name, _without_views(field.type)) for field in dtype])
    return {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}.get(dtype, dtype)
