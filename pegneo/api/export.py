"""Matches as Arrow, pandas and NetworkX. Work is done once per distinct entity, not once per match."""

import importlib
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from pegneo.api.entity import entity_at, one_or_all
from pegneo.errors import PegneoError
from pegneo.model.arrays import Ids, Longs, expand, offsets
from pegneo.model.graph import EntityGraph

if TYPE_CHECKING:
    from pegneo.api.matches import Matches


class Distinct(NamedTuple):
    """The different entities bound to a variable, and which of them each match has."""

    graph: EntityGraph
    entities: Ids
    which: Longs

    def lists(self, name: str) -> pa.Array:
        """For each entity, its references' values of a property."""
        identity, table = self.graph.identity, self.graph.description.references
        members = identity.members[expand(identity.member_start, self.entities)[1]]
        start = offsets(identity.member_start[self.entities + 1] - identity.member_start[self.entities])
        values = (
            table[name].take(members).combine_chunks()
            if name in table.column_names
            else pa.nulls(len(members), pa.large_string())
        )
        return pa.LargeListArray.from_arrays(start, values)

    def values(self, name: str) -> list[Any]:
        return [one_or_all(values) for values in self.lists(name).to_pylist()]


def distinct(matches: "Matches", variable: int) -> Distinct:
    return Distinct(matches._graph, *np.unique(matches._rows[:, variable], return_inverse=True))


def _error_columns(matches: "Matches") -> dict[str, Any]:
    """Present whenever the graph has estimates, so that the columns don't depend on which matches were found."""
    if not matches._graph.estimated.any():
        return {}
    return {"approximate": matches.approximate, "standard_error": matches.standard_errors}


def to_arrow(matches: "Matches") -> pa.Table:
    columns = {}
    for title, variable, chosen in matches._columns:
        if variable is None:
            columns[title] = pa.array(matches.probabilities)
            continue
        bound = distinct(matches, variable)
        column = bound.lists(chosen.name if chosen else "id")
        if chosen:
            values = bound.values(chosen.name)
            if any(isinstance(value, list) for value in values):
                column = pa.array([v if isinstance(v, list | None) else [v] for v in values], column.type)
            else:
                column = pa.array(values, column.type.value_type)
        columns[title] = column.take(bound.which)
    return pa.table(_error_columns(matches) | columns).select(list(columns | _error_columns(matches)))


def to_pandas(matches: "Matches") -> Any:
    pandas, columns = _need("pandas"), dict[str, Any]()
    for title, variable, chosen in matches._columns:
        if variable is None:
            columns[title] = matches.probabilities
            continue
        bound = distinct(matches, variable)
        values = bound.values(chosen.name) if chosen else bound.lists("id").to_pylist()
        cells = pandas.Series([tuple(value) if isinstance(value, list) else value for value in values])
        columns[title] = cells.take(bound.which).reset_index(drop=True)
    return pandas.DataFrame(
        columns | {name: values for name, values in _error_columns(matches).items() if name not in columns}
    )


def to_networkx(matches: "Matches") -> Any:
    result, graph = _need("networkx").MultiDiGraph(), matches._graph
    nodes = {number: entity_at(graph, number) for number in np.unique(matches._rows).tolist()}
    for entity in nodes.values():
        properties = {name: entity.get(name) for record in entity.records for name in record if name != "id"}
        properties |= {"standard_error": entity.standard_error} if entity.approximate else {}
        result.add_nodes_from([(entity.references, properties | {"label": entity.labels, "p": entity.probability})])
    ends = [np.sort(matches._rows[:, [edge.source, edge.target]]).astype(np.int64) for edge in matches._pattern.edges]
    used = np.concatenate([np.zeros(0, np.int64), *(pair[:, 0] << 32 | pair[:, 1] for pair in ends)])
    edges, names = graph.edges(), [*graph.label_names, None]
    kept = np.isin(edges.low.astype(np.int64) << 32 | edges.high, used)
    for low, high, kind, low_label, high_label, p in zip(*(column[kept].tolist() for column in edges), strict=True):
        (source, source_label), (target, target_label) = [(low, low_label), (high, high_label)][
            :: -1 if kind & 1 else 1
        ]
        data = {"type": graph.description.type_names[kind >> 1], "directed": not graph.undirected[kind >> 1], "p": p}
        if low_label >= 0:
            data |= {"source_label": names[source_label], "target_label": names[target_label]}
        result.add_edge(nodes[source].references, nodes[target].references, **data)
    return result


def _need(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise PegneoError(f"This needs {module}: pip install {module}") from error
