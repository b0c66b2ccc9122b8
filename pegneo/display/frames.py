"""Convert a result to Arrow, pandas or NetworkX."""

import importlib
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.display.cells import free_title, mean_errors
from pegneo.errors import PegneoError
from pegneo.model import calendar
from pegneo.model.arrays import offsets
from pegneo.model.objects import duration_texts
from pegneo.model.points import POINT, has_z
from pegneo.results.columns import Probabilities
from pegneo.results.result import Result, Subgraph, World


def _with_errors(columns: dict[str, Any], result: Result) -> dict[str, Any]:
    if result.may_be_approximate:
        columns[free_title("approximate", columns)] = result.approximate
        columns[free_title("standard_error", columns)] = result.standard_errors
    for title, errors in mean_errors(result).items():
        columns[free_title(title, columns)] = errors
    return columns


def to_arrow(result: Result) -> pa.Table:
    arrays = {column.title: column.to_arrow() for column in result.columns()}
    columns = _with_errors({title: _in_plain_types(values) for title, values in arrays.items()}, result)
    for title, values in arrays.items():
        if (zones := _zones(values)) is not None:
            columns[free_title(f"timezone({title})", columns)] = zones
    return pa.table(columns)


def _in_plain_types(values: pa.Array) -> pa.Array:
    """Replace the model's own structs, at any depth. Arrow has no type for times in several zones, so they are UTC."""
    if values.type == calendar.MOMENT_IN_ZONES:
        return values.flatten()[0]
    if values.type in (calendar.ZONED_CLOCK, calendar.DURATION):
        return duration_texts(values) if values.type == calendar.DURATION else calendar.iso_texts(values)
    if values.type == POINT:
        srid, x, y, z = values.flatten()
        fields = [srid, x, y, pc.if_else(has_z(srid), z, None)]
        return pa.StructArray.from_arrays(fields, ["srid", "x", "y", "z"], mask=values.is_null())
    if isinstance(values, pa.LargeListArray):
        return _with_items(values, _in_plain_types(values.flatten()))
    if isinstance(values, pa.StructArray) and values.type.num_fields:
        fields = list(map(_in_plain_types, values.flatten()))
        return pa.StructArray.from_arrays(fields, [field.name for field in values.type], mask=values.is_null())
    if isinstance(values, pa.UnionArray):
        fields = [_in_plain_types(values.field(number)) for number in range(values.type.num_fields)]
        return pa.UnionArray.from_sparse(values.type_codes, fields)
    return values


def _zones(values: pa.Array) -> pa.Array | None:
    """Return the zones that `_in_plain_types` leaves out, in the shape of the values; or None if there are none."""
    if values.type == calendar.MOMENT_IN_ZONES:
        return values.flatten()[1]
    if isinstance(values, pa.LargeListArray):
        return None if (items := _zones(values.flatten())) is None else _with_items(values, items)
    if isinstance(values, pa.StructArray | pa.UnionArray):
        fields = {field.name: _zones(values.field(number)) for number, field in enumerate(values.type)}
        if fields := {name: zones for name, zones in fields.items() if zones is not None}:
            if isinstance(values, pa.UnionArray) and len(fields) == 1:
                return next(iter(fields.values()))
            return pa.StructArray.from_arrays(list(fields.values()), list(fields), mask=values.is_null())
    return None


def _with_items(lists: pa.Array, items: pa.Array) -> pa.Array:
    starts = offsets(np.asarray(pc.list_value_length(lists).fill_null(0)))
    return pa.LargeListArray.from_arrays(starts, items, mask=lists.is_null())


def to_pandas(result: Result) -> Any:
    pandas, columns = _import_optional("pandas"), dict[str, Any]()
    for column in result.columns():
        if isinstance(column, Probabilities):
            columns[column.title] = column.numbers
        else:
            values = list(map(_with_tuples, column.values()))
            cells = pandas.Series(values)
            if cells.dtype.kind == "f" and any(isinstance(value, int) and abs(value) > 2**53 for value in values):
                cells = pandas.Series(values, dtype=object)  # Beside a null, pandas would round them to floats.
            columns[column.title] = cells.take(column.which).reset_index(drop=True)
    return pandas.DataFrame(_with_errors(columns, result))


def _with_tuples(value: Any) -> Any:
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value


def world_as_networkx(world: World) -> Any:
    graph = _import_optional("networkx").MultiDiGraph()
    graph.add_nodes_from(world.nodes)
    graph.add_edges_from(world.edges)
    return graph


def to_networkx(subgraph: Subgraph) -> Any:
    graph, (nodes, edges) = _import_optional("networkx").MultiDiGraph(), subgraph
    for entity in nodes:
        properties = {name: entity.get(name) for record in entity.records for name in record if name != "id"}
        if entity.approximate:
            properties["standard_error"] = entity.standard_error
        graph.add_nodes_from([(entity.references, properties | {"label": entity.labels, "p": entity.probability})])
    graph.add_edges_from((source.references, target.references, data) for source, target, data in edges)
    return graph


def _import_optional(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise PegneoError(f"This needs {module}: pip install {module}") from error
