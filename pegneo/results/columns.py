"""These are a result's columns. Each holds its distinct values once, so that work is done per value, not per row."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from pegneo.model.arrays import Array, Floats, Ids, Longs, best_rows, expand, offsets, offsets_of, owners_of, take
from pegneo.model.description import NO_LABEL, Description
from pegneo.model.graph import EntityGraph
from pegneo.model.objects import objects_of
from pegneo.model.properties import Property, codes_of, codes_of_lists
from pegneo.model.rows import beside_ends
from pegneo.results.captions import caption_names


class Column(ABC):
    #: If some of its values are estimated means: the standard error of each row, which is 0 or NaN for the others.
    errors: Floats | None = None

    def __init__(self, title: str) -> None:
        self.title = title

    @property
    @abstractmethod
    def which(self) -> Longs:
        """Return each row's index into the distinct values."""

    @abstractmethod
    def values(self) -> list[Any]:
        """Return the distinct values as Python objects."""

    def parts(self) -> list[list[Any]]:
        """Return each distinct value as the values of its group's members: none or more. A stored list is one."""
        return [[value] for value in self.values()]

    @abstractmethod
    def to_arrow(self) -> pa.Array:
        """Return an array with a value for each row. Times, durations and points are as the model holds them."""


class NumberColumn(Column):
    def __init__(self, title: str, numbers: Floats) -> None:
        super().__init__(title)
        self.numbers = numbers

    @cached_property
    def _unique(self) -> tuple[Floats, Longs]:
        return np.unique(self.numbers, return_inverse=True)

    @property
    def which(self) -> Longs:
        return self._unique[1]

    def values(self) -> list[Any]:
        return list(self._unique[0].tolist())

    def to_arrow(self) -> pa.Array:
        return pa.array(self.numbers)


class Probabilities(NumberColumn):
    """This column holds the rows' probabilities, which a display may mark as estimates."""


class Groups(NamedTuple):
    """These are distinct groups of references or of edge rows. `which` gives each result row's group."""

    start: Longs
    members: Array
    which: Longs

    @classmethod
    def of_entities(cls, graph: EntityGraph, entities: Ids) -> "Groups":
        distinct, which = np.unique(entities, return_inverse=True)
        start = graph.identity.member_start
        members = graph.identity.members[expand(start, distinct)[1]]
        return cls(offsets(start[distinct + 1] - start[distinct]), members, which)

    @classmethod
    def of_runs(cls, start: Longs, members: Longs) -> "Groups":
        _, first, which = np.unique(codes_of_lists(np.diff(start), members), return_index=True, return_inverse=True)
        return cls(offsets(np.diff(start)[first]), members[expand(start, first)[1]], which)

    def lists(self, cells: pa.Array) -> pa.Array:
        return pa.LargeListArray.from_arrays(self.start, cells.take(self.members))


class _GroupColumn(Column):
    def __init__(self, title: str, groups: Groups) -> None:
        super().__init__(title)
        self._groups = groups

    @property
    def which(self) -> Longs:
        return self._groups.which

    def parts(self) -> list[list[Any]]:
        return self.values()


class EntityColumn(_GroupColumn):
    """Each value of this column is the list of the ids of an entity's references."""

    def __init__(self, title: str, graph: EntityGraph, entities: Ids) -> None:
        super().__init__(title, Groups.of_entities(graph, entities))
        self._properties = graph.description.properties

    def values(self) -> list[Any]:
        return list(self._groups.lists(self._properties["id"].cells).to_pylist())

    def names(self, caption: str | None = None) -> list[Any]:
        """Return each distinct entity's names for display: none, one or several."""
        captions: list[Any] = [[]] * (len(self._groups.start) - 1)
        for name in [] if caption == "id" else caption_names(self._properties, caption):
            if not all(captions):
                fallbacks = Cells("", self._groups, self._properties[name]).parts()
                captions = [best or fallback for best, fallback in zip(captions, fallbacks, strict=True)]
        return captions

    def to_arrow(self) -> pa.Array:
        return self._groups.lists(self._properties["id"].cells).take(self.which)


class EdgeRowColumn(_GroupColumn):
    """Each value of this column is a list of the input's edge rows, each with its columns."""

    def __init__(self, title: str, description: Description, groups: Groups, like: Description) -> None:
        """`like` is the whole graph, which settles the columns where `description` is only a part of it."""
        super().__init__(title, groups)
        self._description, self._like = description, like

    def values(self) -> list[Any]:
        rows = [{name: cell for name, cell in row.items() if cell is not None} for row in objects_of(self._rows())]
        return [rows[first:stop] for first, stop in pairwise(self._groups.start.tolist())]

    def to_arrow(self) -> pa.Array:
        return pa.LargeListArray.from_arrays(self._groups.start, self._rows()).take(self.which)

    def _rows(self) -> pa.Array:
        description, members = self._description, self._groups.members
        edges, ids = take(description.edges, members), description.properties["id"].cells
        columns = {
            "source": ids.take(edges.source),
            "target": ids.take(edges.target),
            "type": pa.array(description.type_names, ids.type).take(edges.type),
            "p": pa.array(edges.p),
        }
        if self._like.has_end_labels or description.has_end_labels:
            names = pa.array(description.label_names, ids.type)
            for title, labels in (("source_label", edges.source_label), ("target_label", edges.target_label)):
                columns[title] = names.take(pa.array(labels, mask=labels == NO_LABEL))
        for name in sorted({*self._like.edge_properties, *description.edge_properties}):
            column, like = description.edge_properties.get(name), self._like.edge_properties.get(name)
            columns[beside_ends(name)] = _cells(column, like, members)
        return pa.StructArray.from_arrays(list(columns.values()), list(columns))


def _cells(column: Property | None, like: Property | None, rows: Array) -> pa.Array:
    if column is not None:
        return column.cells.take(rows)
    return pa.nulls(len(rows), pa.large_string() if like is None else like.cells.type)


class Cells(_GroupColumn):
    """This column holds a property. A value is a list where a group's members differ."""

    def __init__(
        self,
        title: str,
        groups: Groups,
        column: Property | None,
        like: Property | None = None,
        may_differ: Callable[[], bool] = bool,
    ) -> None:
        """`like` gives the type where a part of the graph lacks the column. `may_differ` says whether members might
        differ in another batch, so that Arrow gets lists in this one too.
        """
        super().__init__(title, groups)
        self._column, self._like, self._may_differ = column, like, may_differ

    @cached_property
    def different(self) -> pa.Array:
        """Return, for each group, the list of its distinct values, or null if it has none."""
        start, members, _ = self._groups
        cells = _cells(self._column, self._like, members)
        group, rows = owners_of(start), np.flatnonzero(np.asarray(cells.is_valid()))
        if len(members) > len(start) - 1:
            rows = np.sort(rows[best_rows(np.zeros(len(rows)), group[rows], codes_of(cells.take(rows)))])
        start = offsets_of(group[rows], len(start) - 1)
        return pa.LargeListArray.from_arrays(start, cells.take(rows), mask=pa.array(np.diff(start) == 0))

    @property
    def differs(self) -> bool:
        return bool((np.diff(self.different.offsets) > 1).any())

    def values(self) -> list[Any]:
        return [items if items is None or len(items) > 1 else items[0] for items in objects_of(self.different)]

    def parts(self) -> list[list[Any]]:
        return [items or [] for items in objects_of(self.different)]

    def to_arrow(self) -> pa.Array:
        if self.differs or self._may_differ():
            return self.different.take(self.which)
        first = pa.array(np.asarray(self.different.offsets)[:-1], mask=np.asarray(self.different.is_null()))
        return self.different.values.take(first).take(self.which)
