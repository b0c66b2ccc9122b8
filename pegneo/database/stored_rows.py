"""Turn a description's rows into the parameters that write them to Neo4j."""

from typing import Any

import numpy as np
import pyarrow as pa

from pegneo.database.values import as_maps
from pegneo.errors import InputError
from pegneo.model.arrays import Array, offsets_of, take
from pegneo.model.description import Description
from pegneo.model.properties import is_list


class StoredRows:
    """Each method gives a slice of a table. The constructor refuses what Neo4j can't store."""

    def __init__(self, description: Description) -> None:
        _check_names(description)
        _check_lists(description)
        self._description, self._ids = description, description.ids
        self._label_names = np.array([*description.label_names, None], object)
        self._label_start = offsets_of(description.labels.reference, len(self._ids))
        self._edge_table = pa.table({name: column.cells for name, column in description.edge_properties.items()})
        self.has_edge_properties = self._edge_table.num_columns > 0
        #: About how many bytes a reference takes, a pair of ids, and an edge.
        self.reference_bytes = description.references.nbytes / len(self._ids)
        self.pair_bytes = 2 * self._ids.nbytes / len(self._ids)
        self.edge_bytes = self.pair_bytes + self._edge_table.nbytes / max(1, len(self._edge_table))

    def references(self, rows: slice) -> list[Any]:
        """Each row is the map of a node's properties."""
        start = self._label_start[rows.start : rows.stop + 1]
        part, starts = (
            take(self._description.labels, slice(start[0], start[-1])),
            pa.array(start - start[0], pa.int32()),
        )
        labels = pa.ListArray.from_arrays(starts, pa.array(self._label_names[part.label], pa.string()))
        table = self._description.references[rows].append_column("label", labels)
        return as_maps(table.append_column("p", pa.ListArray.from_arrays(starts, part.p)))

    def edges(self, rows: slice) -> list[Any]:
        """Each row has the two ids, p, the type, the two labels, and the map of the properties if edges have any."""
        batch, types = take(self._description.edges, rows), np.array(self._description.type_names, object)
        names = types[batch.type], self._label_names[batch.source_label], self._label_names[batch.target_label]
        maps = [np.array(as_maps(self._edge_table[rows]), object)] if self.has_edge_properties else []
        return _zip(self._ids.take(batch.source), self._ids.take(batch.target), batch.p, *names, *maps)

    def members(self, rows: slice) -> list[Any]:
        batch = take(self._description.sets, rows)
        return _zip(self._description.set_names.take(batch.set), self._ids.take(batch.reference), batch.p)

    def links(self, rows: slice) -> list[Any]:
        batch = take(self._description.links, rows)
        return _zip(self._ids.take(batch.left), self._ids.take(batch.right), batch.p)


def _check_names(description: Description) -> None:
    for name, meaning in (("SAME_AS", "link"), ("PEG_DECIDED", "decision")):
        if name in description.type_names:
            raise InputError(
                f"{name} can't be an edge type in Neo4j, where it means a {meaning}. Move those rows to {meaning}s.csv."
            )
    for name in [*description.type_names, *description.properties, *description.edge_properties]:
        if not name.strip() or "\0" in name or len(name) > 4000:
            raise InputError(f"Neo4j can't store an edge type or a property named {name[:80]!r}.")


def _check_lists(description: Description) -> None:
    for table, properties in (("references", description.properties), ("edges", description.edge_properties)):
        for name, column in properties.items():
            if is_list(column.cells) and column.cells.flatten().null_count:
                raise InputError(
                    f"Neo4j can't store a list with a null in it, as the property {name!r} of the {table} has. "
                    "Remove the nulls, or build from the files."
                )


def _zip(*columns: pa.Array | Array) -> list[Any]:
    return list(zip(*(column.tolist() for column in columns), strict=True))
