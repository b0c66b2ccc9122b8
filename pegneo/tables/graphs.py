"""Lay a NetworkX graph out as tables."""

import sys
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

from pegneo.errors import InputError
from pegneo.model.description import DEFAULT_TYPE
from pegneo.runtime.reporting import warn
from pegneo.tables.cells import as_names, trim
from pegneo.tables.grid import Grid, quote
from pegneo.tables.headers import claims
from pegneo.tables.labels import UNSTATED
from pegneo.tables.spec import TableSpec

_LINK_TYPE = "SAME_AS"
Record = dict[str, object]


def is_graph(source: object) -> bool:
    networkx = sys.modules.get("networkx")
    return networkx is not None and isinstance(source, networkx.Graph)


def read_graph(graph: Any) -> dict[str, Grid]:
    """Return the grids of the references, the edges and, if there are any, the links."""
    _check_nodes_differ(list(graph))
    edges, links, ignored = [], [], set()
    for source, target, attributes in graph.edges(data=True):
        record = _record(attributes, "edges")
        for name in ("source", "target"):
            if name in attributes and str(attributes[name]) not in (str(source), str(target)):
                ignored.add(name)
        if str(record.get("type")).strip() == _LINK_TYPE:
            del record["type"]
            links.append(record | {"left": source, "right": target})
        else:
            edges.append(record | {"source": source, "target": target})
    for name in sorted(ignored):
        warn(f"The graph's edges: ignored the attribute {name!r}, which names an end of an edge. Rename it to keep it.")
    if not graph.is_directed():
        _check_undirected(edges)
    grids = {
        "references": _grid(list(_references(graph)), ["id"], "the graph's nodes"),
        "edges": _grid(edges, ["source", "target"], "the graph's edges"),
    }
    return grids | ({"links": _grid(links, ["left", "right"], f"the graph's {_LINK_TYPE} edges")} if links else {})


def _references(graph: Any) -> Iterator[Record]:
    if any(str(value) != str(node) for node, value in graph.nodes(data="id") if value is not None):
        warn("The graph's nodes: ignored the attribute 'id', because a node is its own id.")
    for node, attributes in graph.nodes(data=True):
        record = _record(attributes, "references") | {"id": node}
        labels = record.get("label")
        if not isinstance(labels, Mapping):
            yield record
        elif "p" in record:
            raise InputError(f"the graph's node {quote(node)}: give p in the mapping of labels or beside it, not both")
        else:
            yield from (record | {"label": label, "p": p} for label, p in labels.items() or [(None, None)])


def _record(attributes: Mapping[object, object], table: str) -> Record:
    return {
        name: value for name, value in zip(_renamed(tuple(attributes), table), attributes.values(), strict=True) if name
    }


@lru_cache(maxsize=1024)
def _renamed(attributes: tuple[object, ...], table: str) -> list[str]:
    """Map attribute names to column names, or to a blank where the graph's structure already gives that column."""
    names = [str(name) for name in attributes]
    structure = ("id",) if table == "references" else ("source", "target")
    for column, candidates in claims(names, TableSpec(table)).items():
        if column not in structure and len(candidates) == 1:
            names[candidates[0]] = column
    return ["" if name in structure else name for name in names]


def _grid(records: list[Record], required: list[str], origin: str) -> Grid:
    header = list(dict.fromkeys([*required, *(name for record in records for name in record)]))
    columns = [[record.get(name, UNSTATED if name == "p" else None) for record in records] for name in header]
    return Grid(header, list(columns), origin)


def _check_nodes_differ(nodes: list[object]) -> None:
    seen: dict[str, object] = {}
    for node, name in zip(nodes, trim(as_names(nodes).values).to_pylist(), strict=True):
        if seen.setdefault(name, node) is not node:
            raise InputError(
                f"the graph's nodes {quote(seen[name])} and {quote(node)} would both have the id {quote(name)}"
            )


def _check_undirected(edges: list[Record]) -> None:
    """Report edges that need a direction, since an undirected graph forgets which end was given first."""
    for edge in edges:
        ends = edge.get("source_label"), edge.get("target_label")
        if all(isinstance(label, str | int) for label in ends) and ends[0] != ends[1]:
            raise InputError(
                f"the graph's edge {quote(edge['source'])} - {quote(edge['target'])}: source_label and target_label "
                "differ, but an undirected graph doesn't keep which end is the source. Use a MultiDiGraph."
            )
    types = set(trim(as_names([edge.get("type") for edge in edges]).values).fill_null("").to_pylist())
    if types - {"", DEFAULT_TYPE}:
        listed = sorted({name or DEFAULT_TYPE for name in types})
        warn(f"The graph is undirected. Build with undirected={listed}, or its typed edges get an arbitrary direction.")
