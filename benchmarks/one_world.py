"""Run DuckDB on one given possible world, which is the work that running a query world by world would repeat."""

from typing import Any

import duckdb
import pyarrow as pa

import pegneo
from benchmarks.measure import Timing, timed


class OneWorld:
    """The world's tables are `record(id, entity)`, `labelled(entity, label)` and `edge(source, target, type, ...)`.

    An undirected edge is there both ways. Each table is sorted, and ids and sources have an index.
    """

    def __init__(self, index: pegneo.Index) -> None:
        world = next(index.worlds(1))
        numbers = {node: number for number, node in enumerate(world)}
        self._records = [{"id": name, "entity": number} for node, number in numbers.items() for name in node]
        self._labels = [(node, label) for node, labels in world.nodes(data="labels") for label in labels]
        self._edges = list(world.edges(data=True))
        edges = [{"source": numbers[start], "target": numbers[end]} | data for start, end, data in self._edges]
        edges += [row | {"source": row["target"], "target": row["source"]} for row in edges if not row["directed"]]
        labelled = {"entity": [numbers[node] for node, _ in self._labels], "label": [name for _, name in self._labels]}
        tables = {"record": _table(self._records), "labelled": pa.table(labelled), "edge": _table(edges)}
        self._database = duckdb.connect()
        for (name, table), order in zip(tables.items(), ("id", "label, entity", "type, source"), strict=True):
            self._database.register("given", table)
            self._database.execute(f"CREATE TABLE {name} AS SELECT * FROM given ORDER BY {order}")
        self._database.execute("CREATE INDEX by_id ON record(id); CREATE INDEX by_source ON edge(source); ANALYZE")
        self._nodes = list(numbers)

    def time(self, sql: str, parameters: dict[str, Any]) -> Timing:
        return timed(lambda: self._database.sql(sql, params=parameters).to_arrow_table())

    def as_certain_graph(self) -> pegneo.Description:
        """Return the same world as input for pegneo, whose rows on it must equal DuckDB's."""
        labels = [{"id": name, "label": label} for node, label in self._labels for name in node]
        edges = [
            {"source": start[0], "target": end[0]} | {name: cell for name, cell in data.items() if name != "directed"}
            for start, end, data in self._edges
        ]
        links = [{"left": node[0], "right": name} for node in self._nodes for name in node[1:]]
        references = _table(labels + [{"id": record["id"]} for record in self._records])
        return pegneo.read(references=references, edges=_table(edges), links=_table(links) if links else None)


def _table(rows: list[dict[str, Any]]) -> pa.Table:
    names = dict.fromkeys(name for row in rows for name in row)
    return pa.table({name: [row.get(name) for row in rows] for name in names})
