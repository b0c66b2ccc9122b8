"""These classes are the nodes, relationships and paths in answers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pegneo.model.arrays import Flags
from pegneo.model.description import Description
from pegneo.model.objects import Duration
from pegneo.model.properties import Properties, object_at


def _filled(
    properties: Properties, row: int, duration: Callable[[Duration], Any] = Duration.for_users
) -> dict[str, Any]:
    values = {name: object_at(column.values, row, duration) for name, column in properties.items()}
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
        label_rows = range(*rows.reference.searchsorted(np.array([self.number, self.number + 1], np.int32)))
        return {self._description.label_names[rows.label[row]]: float(rows.p[row]) for row in label_rows}


def node_at(description: Description, number: int) -> Node:
    return Node(description.id_of(number), description, number)


def relationship_at(description: Description, row: int, undirected: Flags) -> Relationship:
    """Return the relationship of an edge row. `undirected` has a flag for each type."""
    edges, kind = description.edges, description.edges.type[row]
    source, target = description.id_of(edges.source[row]), description.id_of(edges.target[row])
    return Relationship(source, description.type_names[kind], target, description, row, not undirected[kind])


def row_of(element: Node | Relationship) -> tuple[Description, int]:
    return element._description, element._number  # noqa: SLF001


def labels_of(node: Node) -> list[str]:
    """Return the labels that a node's own record may have."""
    return [label for label, p in Record(*row_of(node)).labels.items() if p > 0]


def exact_properties(element: Node | Relationship) -> dict[str, Any]:
    """Return the properties, with a node's `id`. Durations keep their months, days and hours apart."""
    description, row = row_of(element)
    properties = description.properties if isinstance(element, Node) else description.edge_properties
    return _filled(properties, row, lambda duration: duration)
