"""These classes are the nodes, relationships and paths in answers."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pegneo.model.arrays import Flags
from pegneo.model.description import Description
from pegneo.model.properties import Properties, object_at


def _filled(properties: Properties, row: int) -> dict[str, Any]:
    values = {name: object_at(column.values, row) for name, column in properties.items()}
    return {name: value for name, value in values.items() if value is not None}


@dataclass(frozen=True)
class Node:
    """A node is one record, which stands for its entity. `node["name"]` is a property, or None."""

    id: str
    _description: Description = field(repr=False, compare=False)
    _number: int = field(repr=False, compare=False)

    @property
    def properties(self) -> dict[str, Any]:
        return {
            name: value for name, value in _filled(self._description.properties, self._number).items() if name != "id"
        }

    def __getitem__(self, name: str) -> Any:
        return self.id if name == "id" else self.properties.get(name)


@dataclass(frozen=True)
class Relationship:
    """A relationship is one edge row, between two records' ids. `relationship["since"]` is a property, or None."""

    source: str
    type: str
    target: str
    _description: Description = field(repr=False, compare=False)
    _number: int = field(repr=False)
    #: Whether its type has a direction. If not, `source` and `target` are as the input row has them.
    directed: bool = field(repr=False, compare=False)

    @property
    def properties(self) -> dict[str, Any]:
        return _filled(self._description.edge_properties, self._number)

    def __getitem__(self, name: str) -> Any:
        return self.properties.get(name)


@dataclass(frozen=True)
class Path:
    nodes: tuple[Node, ...]
    relationships: tuple[Relationship, ...]

    def __len__(self) -> int:
        return len(self.relationships)


@dataclass(frozen=True)
class Record:
    """A record is one reference by itself, as a drawing shows it."""

    _description: Description = field(repr=False, compare=False)
    number: int

    @property
    def records(self) -> list[dict[str, Any]]:
        return [self._description.properties.of(self.number)]

    @property
    def labels(self) -> dict[str, float]:
        rows = self._description.labels
        label_rows = range(*np.searchsorted(rows.reference, [self.number, self.number + 1]))
        return {self._description.label_names[rows.label[row]]: float(rows.p[row]) for row in label_rows}


def node_at(description: Description, number: int) -> Node:
    return Node(description.id_of(number), description, number)


def relationship_at(description: Description, row: int, undirected: Flags) -> Relationship:
    """Return the relationship of an edge row. `undirected` has a flag for each type."""
    edges, kind = description.edges, description.edges.type[row]
    source, target = description.id_of(edges.source[row]), description.id_of(edges.target[row])
    return Relationship(source, description.type_names[kind], target, description, row, not undirected[kind])
