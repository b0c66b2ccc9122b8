"""The entity graph, and the description that it came from, as named values for one file."""

from dataclasses import fields
from typing import Any

import numpy as np
import pyarrow as pa

from pegneo.model.adjacency import Adjacency
from pegneo.model.description import Description, EdgeRows, LabelRows, LinkRows, SetRows
from pegneo.model.graph import EntityGraph
from pegneo.model.identity import Identity

_COMPOUND: dict[str, Any] = {
    "description": Description,
    "description.labels": LabelRows,
    "description.edges": EdgeRows,
    "description.sets": SetRows,
    "description.links": LinkRows,
    "identity": Identity,
    "adjacency": Adjacency,
}


def flatten(value: Any, name: str = "") -> dict[str, Any]:
    if name and name not in _COMPOUND:
        return {name: _to_bytes(value) if isinstance(value, pa.Table | pa.Array) else value}
    flat: dict[str, Any] = {}
    for field in _fields(type(value)):
        flat |= flatten(getattr(value, field), f"{name}.{field}".lstrip("."))
    return flat


def restore(values: dict[str, Any]) -> EntityGraph:
    def read(name: str) -> Any:
        if name and name not in _COMPOUND:
            return values[name]
        kind = _COMPOUND.get(name, EntityGraph)
        return kind(*(read(f"{name}.{field}".lstrip(".")) for field in _fields(kind)))

    values = values | {
        "description.references": _from_bytes(values["description.references"]),
        "description.set_names": _from_bytes(values["description.set_names"])[0].combine_chunks(),
    }
    graph: EntityGraph = read("")
    return graph


def _fields(kind: Any) -> list[str]:
    return list(kind._fields) if issubclass(kind, tuple) else [field.name for field in fields(kind)]


def _to_bytes(data: pa.Table | pa.Array) -> np.ndarray:
    table, sink = data if isinstance(data, pa.Table) else pa.table({"name": data}), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return np.frombuffer(sink.getvalue(), np.uint8)


def _from_bytes(data: np.ndarray) -> pa.Table:
    return pa.ipc.open_stream(pa.py_buffer(data)).read_all()
