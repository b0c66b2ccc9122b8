"""Read what nodes, relationships and maps hold. Arguments have one kind each, and no nulls."""

import numpy as np
import pyarrow as pa

from pegneo.model.arrays import sort_order
from pegneo.model.description import Description
from pegneo.model.properties import Properties, joint_ranks
from pegneo.values import points
from pegneo.values.kinds import (
    ELEMENTS,
    TEXT,
    TIMES,
    Kind,
    Values,
    at_rows,
    elements,
    fields_of,
    kind_of,
    lists,
    maps,
    numbers_of,
    present,
    scatter,
    wrong_kind,
)
from pegneo.values.text import joined
from pegneo.values.times import durations
from pegneo.values.times import fields as time_fields


def properties_for(description: Description, kind: Kind) -> Properties:
    return description.properties if kind == Kind.NODE else description.edge_properties


def field_of(description: Description, name: str, values: Values) -> Values:
    kind = kind_of(values)
    if kind in ELEMENTS:
        column = properties_for(description, kind).get(name)
        return pa.nulls(len(values)) if column is None else at_rows(column.values, numbers_of(values))
    if kind == Kind.MAP:
        return fields_of(values).get(name, pa.nulls(len(values)))
    if kind in TIMES:
        return time_fields.field(values, name)
    if kind in (Kind.DURATION, Kind.POINT):
        return (points if kind == Kind.POINT else durations).field(values, name)
    raise wrong_kind(f".{name}", values)


def types_of(description: Description, values: Values) -> Values:
    return pa.array(description.type_names, TEXT).take(description.edges.type[numbers_of(values)])


def _filled_fields(description: Description, values: Values) -> dict[str, Values]:
    """Return the column of each property, except a node's id."""
    kind = kind_of(values)
    names = [name for name in properties_for(description, kind) if name != "id" or kind != Kind.NODE]
    return {name: field_of(description, name, values) for name in names}


def keys(description: Description, values: Values) -> Values:
    if kind_of(values) == Kind.MAP:
        fields = dict.fromkeys(fields_of(values), values)
    else:
        fields = _filled_fields(description, values)
    filled = np.array([present(column) for column in fields.values()], np.bool_).reshape(len(fields), len(values)).T
    return lists(filled.sum(axis=1), pa.array(list(fields), TEXT).take(np.nonzero(filled)[1]))


def as_maps(description: Description, values: Values) -> Values:
    if kind_of(values) == Kind.MAP:
        return values
    fields, parts = _filled_fields(description, values), []
    group = joint_ranks(
        np.zeros(len(values), np.int64), *(present(column).astype(np.int8) for column in fields.values())
    )
    for rows in np.split(sort_order(group), np.cumsum(np.bincount(group))[:-1]):
        filled = {name: column.take(rows) for name, column in fields.items() if column[int(rows[0])].is_valid}
        parts.append((rows, maps(filled, len(rows))))
    return scatter(len(values), parts)


def merged_maps(base: Values, entries: Values) -> Values:
    return maps(fields_of(base) | fields_of(entries), len(base))


def ends(column: str, description: Description, values: Values) -> Values:
    return elements(Kind.NODE, getattr(description.edges, column)[numbers_of(values)])


def ids_of(description: Description, values: Values) -> Values:
    if kind_of(values) == Kind.NODE:
        return field_of(description, "id", values)
    return joined("edge:", values.field(0).cast(TEXT))
