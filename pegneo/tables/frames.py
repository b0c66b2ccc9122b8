"""Take a pandas, polars, Arrow or Splink table, without importing the library that made it."""

import sys
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from pegneo.errors import InputError
from pegneo.tables.grid import Column, Grid


def read_frame(frame: Any, origin: str) -> Grid:
    if any(base.__name__ == "SplinkDataFrame" for base in type(frame).__mro__):
        # Splink 5 comes without pandas. Earlier ones have it, but no Arrow tables.
        frame = frame.as_pyarrow_table() if hasattr(frame, "as_pyarrow_table") else frame.as_pandas_dataframe()
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(frame, pandas.DataFrame):
        # The Arrow stream of pandas leaves out a numbered index, even a named one, and fails on mixed types.
        levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
        frame = frame.reset_index(levels) if levels else frame
        header, columns = [str(name) for name in frame.columns], [_from_pandas(series) for _, series in frame.items()]
    else:
        frame = _from_stream(frame, origin)
        header, columns = frame.column_names, frame.columns
    return Grid(header, columns, origin, np.arange(len(frame)) + 1, "row")


def _from_pandas(series: Any) -> Column:
    # Arrow would make objects of several kinds fit the first: a time after a date would lose its hours.
    if series.dtype != object or sys.modules["pandas"].api.types.infer_dtype(series) in ("string", "integer"):
        with suppress(pa.ArrowException, OverflowError, TypeError, ValueError):
            column = pa.array(series, from_pandas=True)
            return column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
    return [None if blank else value for value, blank in zip(series, series.isna(), strict=True)]


def _from_stream(frame: Any, origin: str) -> pa.Table:
    if not hasattr(frame, "__arrow_c_stream__"):
        hint = " Call its collect() first." if hasattr(frame, "collect") else ""
        raise InputError(
            f"{origin}: expected a file's path or a pandas, polars, Arrow or Splink table, "
            f"not a {type(frame).__name__}.{hint}"
        )
    try:
        return pa.RecordBatchReader.from_stream(frame).read_all()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{origin}: can't be read as a table ({error})") from error
