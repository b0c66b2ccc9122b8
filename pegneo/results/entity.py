"""An `Entity` describes one candidate entity."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pegneo.model.graph import EntityGraph
from pegneo.model.identity.joint import weigh_together


@dataclass(frozen=True)
class Entity:
    """An entity is a set of references that may be one thing. Two are equal if they have the same references."""

    references: tuple[str, ...]
    _graph: EntityGraph = field(repr=False, compare=False)
    _number: int = field(repr=False, compare=False)

    @property
    def probability(self) -> float:
        """Return the probability that exactly these references are one thing."""
        return float(self._graph.identity.existence[self._number])

    @property
    def approximate(self) -> bool:
        return bool(self._graph.is_estimated[self._number])

    @property
    def standard_error(self) -> float:
        if not self.approximate:
            return 0.0
        return self.probability * float(weigh_together(self._graph.identity, np.array([[self._number]]))[1][0])

    @property
    def labels(self) -> dict[str, float]:
        return self._graph.labels_of(self._number)

    @property
    def records(self) -> list[dict[str, Any]]:
        """Return each reference's id and properties."""
        return list(map(self._graph.description.properties.of, self._graph.members_of(self._number).tolist()))

    def get(self, name: str) -> Any:
        """Return a property's value, a list of values where the references differ, or None."""
        return one_or_all([record.get(name) for record in self.records])


def entity_at(graph: EntityGraph, number: int) -> Entity:
    return Entity(tuple(map(graph.description.id_of, graph.members_of(number).tolist())), graph, number)


def one_or_all(values: list[Any]) -> Any:
    distinct = list({repr(value): value for value in values if value is not None}.values())
    return distinct if len(distinct) > 1 else next(iter(distinct), None)
