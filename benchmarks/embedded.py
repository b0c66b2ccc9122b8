"""Compare `query` with Ladybug, an embedded Cypher engine that knows no doubt. Each has one thread."""

from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import ladybug
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measure import geometric_mean, timed, timed_query
from benchmarks.setting import Bench
from benchmarks.social_graph import QUESTIONS, Network

_BUFFER_BYTES = 3 << 30
_TYPES = {pa.int64(): "INT64", pa.string(): "STRING"}


class _Ladybug:
    def __init__(self, network: Network, folder: Path, limit: float) -> None:
        self._database = ladybug.Database(str(folder / "graph"), buffer_pool_size=_BUFFER_BYTES)
        self._connection, self._file = ladybug.Connection(self._database, num_threads=1), folder / "table.parquet"
        for label, table in network.nodes.items():
            columns = "".join(f"{field.name} {_TYPES[field.type]}, " for field in table.schema)
            self._connection.execute(f"CREATE NODE TABLE {label}({columns}PRIMARY KEY (code))")
            self._load(label, table)
        ends = defaultdict(list)
        for relation in network.relations:
            ends[relation.type].append(f"FROM {relation.source_label} TO {relation.target_label}")
        for kind, pairs in ends.items():
            self._connection.execute(f"CREATE REL TABLE {kind}({', '.join(pairs)})")
        for kind, source_label, target_label, source, target in network.relations:
            table = pa.table({"source": source, "target": target})
            self._load(kind, table, f"(from='{source_label}', to='{target_label}')")
        self._connection.set_query_timeout(round(1000 * limit))

    def _load(self, name: str, table: pa.Table, options: str = "") -> None:
        pq.write_table(table, self._file)
        self._connection.execute(f"COPY {name} FROM '{self._file}' {options}")

    def rows(self, text: str, parameters: dict[str, Any]) -> Any:
        """Return None if the time runs out."""
        try:
            result: Any = self._connection.execute(text, parameters)
        except RuntimeError as error:
            if "Interrupted" in str(error):
                return None
            raise
        return result.get_all()

    def close(self) -> None:
        self._connection.close()
        self._database.close()


def against_ladybug(bench: Bench) -> None:
    people, limit, rows = bench.sizes.headline // 10, bench.sizes.peer_limit, list[list[Any]]()
    network, build = Network.of(people), partial(bench.index, edge_merge="disjunct")
    with bench.folder() as folder, build(network.described(False)) as sure, build(network.described(True)) as unsure:
        peer = _Ladybug(network, folder, limit)
        for name, text in QUESTIONS.items():
            parameters = {"who": people // 20} if "$who" in text else {}
            theirs = timed(partial(peer.rows, text, parameters), limit)
            certain, doubtful = (
                timed_query(index.query, text, 0.01, limit, parameters=parameters, threads=1)
                for index in (sure, unsure)
            )
            are_done = theirs.result is not None and certain.result is not None
            if are_done and {answer.values for answer in certain.result} != set(map(tuple, theirs.result)):
                raise AssertionError(f"With no doubt, Ladybug and pegneo differ on {text}")
            rows.append([name, *(1e3 * timing.seconds for timing in (theirs, certain, doubtful))])
        peer.close()
    bench.report.table(f"A network of {people:,} people (ms)", ["Query", "Ladybug", "No doubt", "With doubt"], rows)
    bench.report.say(f"With no doubt, the rows are the same wherever both finish. The limit is {limit:g} s.")
    for what, column in (("with no doubt", 2), ("with doubt", 3)):
        ratios = [row[column] / row[1] for row in rows]
        bench.report.ratio(f"Time of `query` {what} over Ladybug's", geometric_mean(ratios))
        bench.report.ratio(f"Time of `query` {what} over Ladybug's, the worst query", max(ratios))
