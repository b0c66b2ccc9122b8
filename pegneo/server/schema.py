"""Describe a graph's shape, for tools that learn a schema."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from pegneo.model import calendar
from pegneo.model.arrays import Ids
from pegneo.model.description import Description
from pegneo.model.points import POINT
from pegneo.model.properties import Properties

OF_PROPERTY = ("propertyName", "propertyTypes", "mandatory")
_TYPE_NAMES = {
    pa.bool_(): "Boolean",
    pa.int64(): "Long",
    pa.float64(): "Double",
    calendar.DATE: "Date",
    calendar.LOCAL_MOMENT: "LocalDateTime",
    calendar.CLOCK: "LocalTime",
    calendar.ZONED_CLOCK: "Time",
    calendar.DURATION: "Duration",
    POINT: "Point",
}


def node_properties(description: Description) -> Iterator[dict[str, Any]]:
    """Yield the rows of Neo4j's db.schema.nodeTypeProperties, with a node type for each label."""
    labels = description.labels
    possible = labels.p > 0
    for label, row in _by_owner(
        description.label_names, labels.label[possible], labels.reference[possible], description.properties
    ):
        yield {"nodeType": f":`{label}`", "nodeLabels": [label], **row}


def edge_properties(description: Description) -> Iterator[dict[str, Any]]:
    rows = np.arange(len(description.edges.p), dtype=np.int32)
    for name, row in _by_owner(description.type_names, description.edges.type, rows, description.edge_properties):
        yield {"relType": f":`{name}`", **row}


def _by_owner(names: list[str], owner: Ids, rows: Ids, properties: Properties) -> Iterator[tuple[str, dict[str, Any]]]:
    totals = np.bincount(owner, minlength=len(names))
    filled = {
        key: np.bincount(owner, np.asarray(column.cells.is_valid())[rows], len(names))
        for key, column in properties.items()
    }
    for number in np.flatnonzero(totals).tolist():
        found: list[tuple[Any, ...]] = [
            (key, [_type_name(properties[key].values.type)], bool(counts[number] == totals[number]))
            for key, counts in filled.items()
            if counts[number]
        ]
        for row in found or [(None, None, False)]:
            yield names[number], dict(zip(OF_PROPERTY, row, strict=True))


def _type_name(dtype: pa.DataType) -> str:
    if pa.types.is_large_list(dtype):
        return f"{_type_name(dtype.value_type)}Array"
    return _TYPE_NAMES.get(dtype) or ("DateTime" if calendar.is_moment(dtype) else "String")
