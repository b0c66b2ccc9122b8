"""Present the columns of answers as displays take them."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa

from pegneo.execution.vectors import codes
from pegneo.model.arrays import Longs
from pegneo.model.calendar import moments, ticks_of, zones_of
from pegneo.model.hashing import grouped
from pegneo.model.rows import beside_ends
from pegneo.results.columns import Column
from pegneo.results.elements import Path, node_at, relationship_at
from pegneo.storage.store import GraphStore
from pegneo.values.kinds import (
    ELEMENTS,
    NUMBERS,
    TEXT,
    Kind,
    Values,
    at_rows,
    fields_of,
    for_each_kind,
    kind_of,
    lengths_of,
    lists,
    numbers_of,
    present,
    split,
)
from pegneo.values.native import to_python
from pegneo.values.ordering import exact_codes, ranks


class AnswerColumn(Column):
    def __init__(self, title: str, store: GraphStore, values: Values) -> None:
        super().__init__(title)
        self._description, self._undirected, self._values = store.description, store.undirected, values

    @cached_property
    def _distinct(self) -> tuple[Longs, Values]:
        # 1 and 1.0 are one value to Cypher, and so would be shown as the first of them.
        is_plain = kind_of(self._values) in ELEMENTS or not pa.types.is_nested(self._values.type)
        which, first = grouped((codes if is_plain else exact_codes)(self._values))
        return which, self._values.take(first)

    @cached_property
    def _objects(self) -> list[Any]:
        return to_python(self._distinct[1], self._make)

    @property
    def which(self) -> Longs:
        return self._distinct[0]

    def values(self) -> list[Any]:
        return self._objects

    def exact_values(self) -> list[Any]:
        """Return the distinct values, with durations that keep their months, days and hours apart."""
        return to_python(self._distinct[1], self._make, lambda duration: duration)

    def ranks(self) -> Longs:
        """Return a number for each row, in the order of ORDER BY."""
        return ranks(self._values)

    def parts(self) -> list[list[Any]]:
        return [[] if value is None else [value] for value in self.values()]

    def to_arrow(self) -> pa.Array:
        return self._as_arrow(self._values)

    def _make(self, kind: Kind, value: Any) -> Any:
        if kind == Kind.PATH:
            return Path(*map(tuple, value))
        if kind == Kind.NODE:
            return node_at(self._description, value)
        return relationship_at(self._description, value, self._undirected)

    def _as_arrow(self, values: Values) -> pa.Array:
        """Convert to the model's types. A node is its id. Mixed values are floats if all are numbers, or a union."""
        description, missing = self._description, pa.array(~present(values))
        match kind_of(values):
            case Kind.NODE:
                return at_rows(description.properties["id"].cells, numbers_of(values))
            case Kind.RELATIONSHIP:
                rows, edges, ids = (
                    np.maximum(numbers_of(values), 0),
                    description.edges,
                    description.properties["id"].cells,
                )
                fields = {
                    "source": ids.take(edges.source[rows]),
                    "type": pa.array(description.type_names, TEXT).take(edges.type[rows]),
                }
                fields |= {"target": ids.take(edges.target[rows])}
                fields |= {
                    beside_ends(name): column.values.take(rows) for name, column in description.edge_properties.items()
                }
            case Kind.PATH:
                fields = dict(zip(("nodes", "relationships"), map(self._as_arrow, values.flatten()), strict=True))
            case Kind.MAP:
                if not (fields := {key: self._as_arrow(column) for key, column in fields_of(values).items()}):
                    return pa.array([None if is_missing else {} for is_missing in missing.to_pylist()], pa.struct([]))
            case Kind.LIST:
                return lists(lengths_of(values), self._as_arrow(values.flatten()), np.asarray(missing))
            case Kind.MOMENT:
                # These rows may share a zone, though those that they were taken from did not.
                return moments(ticks_of(values), zones_of(values), np.asarray(missing))
            case Kind.MIXED:
                return self._mixed(values)
            case _:
                return values
        return pa.StructArray.from_arrays(list(fields.values()), list(fields), mask=missing)

    def _mixed(self, values: Values) -> pa.Array:
        parts, kinds = split(values), np.zeros(len(values), np.int8)
        if all(kind_of(part) in NUMBERS for _, part in parts):
            return for_each_kind(partial(pa.Array.cast, target_type=pa.float64(), safe=False), values)
        columns = values.flatten()[1:]
        for number, column in enumerate(columns):
            kinds[present(column)] = number
        return pa.UnionArray.from_sparse(pa.array(kinds), list(map(self._as_arrow, columns)))
