"""Put a named path together from its parts."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from pegneo.execution.base import Context, Operator, shown
from pegneo.execution.batch import Stream
from pegneo.execution.expand import arrival
from pegneo.values.kinds import Kind, compound, lists
from pegneo.values.sequences import appended, of_columns


@dataclass
class MakePath(Operator):
    name: str
    start: str
    edges: list[str]

    def run(self, stream: Stream, context: Context) -> Stream:
        for rows in stream:
            nodes = of_columns([rows.columns[self.start]], len(rows))
            relationships = lists(np.zeros(len(rows), np.int64), pa.nulls(0))
            for edge in self.edges:
                nodes = appended(nodes, rows.columns[arrival(edge)])
                relationships = appended(relationships, rows.columns[edge])
            yield rows.having({self.name: compound(Kind.PATH, [nodes, relationships])})

    def describe(self) -> str:
        return shown(f"MakePath {self.name} from ({self.start})")

    def uses(self) -> set[str]:
        return {self.start, *self.edges, *map(arrival, self.edges)}

    def makes(self) -> set[str]:
        return {self.name}
