"""The kinds of entry that a format is written in. Each turns a value into named arrays and JSON values, and back."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

#: What one file holds, by stored name.
Values = dict[str, Any]


class Entry(Protocol):
    def store(self, value: Any) -> Values: ...
    def restore(self, values: Values) -> Any: ...


class JsonEntry:
    def __init__(self, name: str) -> None:
        self.name = name

    def store(self, value: Any) -> Values:
        return {self.name: value}

    def restore(self, values: Values) -> Any:
        return values[self.name]


class ArrayEntry(JsonEntry):
    """An array. Its type is part of the format, so one of another type is refused."""

    def __init__(self, name: str, dtype: Any) -> None:
        self.name, self.dtype = name, np.dtype(dtype)

    def store(self, value: Any) -> Values:
        if value.dtype != self.dtype:
            raise TypeError(f"The format has {self.name} as {self.dtype}, not {value.dtype}")
        return {self.name: value}


class TableEntry(JsonEntry):
    """An Arrow table, as the bytes of an IPC stream. An older format may have None in its place."""

    def store(self, value: pa.Table | None) -> Values:
        if value is None:
            return {self.name: None}
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, value.schema) as writer:
            writer.write_table(value)
        return {self.name: np.frombuffer(sink.getvalue(), np.uint8)}

    def restore(self, values: Values) -> pa.Table:
        data = values[self.name]
        return None if data is None else pa.ipc.open_stream(pa.py_buffer(data)).read_all()


class NamesEntry(TableEntry):
    """An Arrow array, as a table with the one column `name`."""

    def store(self, value: pa.Array) -> Values:
        return super().store(pa.table({"name": value}))

    def restore(self, values: Values) -> pa.Array:
        return super().restore(values)[0].combine_chunks()


class ObjectEntry:
    """An object, with an entry for each argument of its constructor."""

    def __init__(self, make: Callable[..., Any], /, **entries: Entry) -> None:
        self._make, self._entries = make, entries

    def store(self, value: Any) -> Values:
        values: Values = {}
        for field, entry in self._entries.items():
            values |= entry.store(getattr(value, field))
        return values

    def restore(self, values: Values) -> Any:
        return self._make(**{field: entry.restore(values) for field, entry in self._entries.items()})
