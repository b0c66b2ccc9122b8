"""A result's columns. Each holds its different values once, so that work is done per value and not per row."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from pegneo.model.arrays import Floats, Ids, Longs, expand, offsets
from pegneo.model.graph import EntityGraph
from pegneo.results.entity import one_or_all


class Column(ABC):
    def __init__(self, title: str) -> None:
        self.title = title

    @property
    @abstractmethod
    def which(self) -> Longs:
        """For each row, its place among the different values."""

    @abstractmethod
    def values(self) -> list[Any]:
        """The different values, as Python's."""

    @abstractmethod
    def to_arrow(self) -> pa.Array:
        """A value for each row."""


class Probabilities(Column):
    def __init__(self, title: str, probabilities: Floats) -> None:
        super().__init__(title)
        self.probabilities = probabilities

    @cached_property
    def _unique(self) -> tuple[Floats, Longs]:
        return np.unique(self.probabilities, return_inverse=True)

    @property
    def which(self) -> Longs:
        return self._unique[1]

    def values(self) -> list[Any]:
        return list(self._unique[0].tolist())

    def to_arrow(self) -> pa.Array:
        return pa.array(self.probabilities)


class _OfEntities(Column):
    def __init__(self, title: str, graph: EntityGraph, entities: Ids) -> None:
        super().__init__(title)
        self._graph = graph
        self._entities, self._which = np.unique(entities, return_inverse=True)

    @property
    def which(self) -> Longs:
        return self._which

    def _lists(self, name: str) -> pa.Array:
        """For each entity, its references' values of a property."""
        start, table = self._graph.identity.member_start, self._graph.description.references
        members = self._graph.identity.members[expand(start, self._entities)[1]]
        if name in table.column_names:
            values = table[name].take(members).combine_chunks()
        else:
            values = pa.nulls(len(members), pa.large_string())
        return pa.LargeListArray.from_arrays(offsets(start[self._entities + 1] - start[self._entities]), values)

    def _property(self, name: str) -> list[Any]:
        return [one_or_all(values) for values in self._lists(name).to_pylist()]


class Entities(_OfEntities):
    """A value is the ids of an entity's references."""

    def values(self) -> list[Any]:
        return list(self._lists("id").to_pylist())

    def names(self) -> list[Any]:
        """What people call each: None, a name, or several."""
        columns = self._graph.description.references.column_names
        return self._property(next((name for name in columns if name.lower() == "name"), "name"))

    def to_arrow(self) -> pa.Array:
        return self._lists("id").take(self.which)


class EntityProperty(_OfEntities):
    """A value is a list where an entity's references differ."""

    def __init__(self, title: str, graph: EntityGraph, entities: Ids, name: str) -> None:
        super().__init__(title, graph, entities)
        self._name = name

    def values(self) -> list[Any]:
        return self._property(self._name)

    def to_arrow(self) -> pa.Array:
        values, lists = self.values(), self._lists(self._name).type
        if any(isinstance(value, list) for value in values):
            return pa.array([v if isinstance(v, list | None) else [v] for v in values], lists).take(self.which)
        return pa.array(values, lists.value_type).take(self.which)
