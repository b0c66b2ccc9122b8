"""Convert a result to Arrow, pandas or NetworkX."""

import importlib
from typing import Any

import pyarrow as pa

from pegneo.display.cells import free_title, mean_errors
from pegneo.errors import PegneoError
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
    return pa.table(_with_errors({column.title: column.to_arrow() for column in result.columns()}, result))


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
