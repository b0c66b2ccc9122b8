"""Write a graph's file."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from pegneo.model.adjacency import GROUP, NEIGHBOUR, Grouping
from pegneo.model.graph import EntityGraph
from pegneo.runtime.compiled import in_threads
from pegneo.storage.files import Put, room_for, seal, write_values
from pegneo.storage.format import FILES
from pegneo.storage.stored import Values


def save(path: Path, values: Values) -> str:
    """Write values to a file, and return the file's checksum."""
    write_values(path, values)
    return seal(path)


class GraphFile:
    """A writer of a graph's file. Missing groups are made as they are written, so they are never all in memory."""

    def __init__(self, graph: EntityGraph, threads: int) -> None:
        self._threads, self._grouping, adjacency = threads, None, graph.adjacency
        if not len(adjacency.groups):
            self._grouping = Grouping(adjacency, threads)
            adjacency = adjacency._replace(
                group_label=room_for(np.int16, adjacency.group_start[-1]),
                groups=room_for(GROUP, adjacency.group_start[-1]),
                neighbours=room_for(NEIGHBOUR, self._grouping.start[-1]),
            )
        self._values = FILES["graph.bin"].store(replace(graph, adjacency=adjacency))
        self.size = sum(value.nbytes for value in self._values.values() if isinstance(value, np.ndarray))

    def save(self, path: Path) -> str:
        write_values(path, self._values, self._fill)
        return seal(path)

    def _fill(self, put: Put) -> None:
        if self._grouping is not None:
            write = partial(self._grouping.write, put=lambda field, first, part: put(f"adjacency.{field}", first, part))
            in_threads(write, self._grouping.spans, self._threads)
