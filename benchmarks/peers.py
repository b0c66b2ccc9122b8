"""Run the peers, DuckDB and Cypher on Neo4j, on the entity graph.

Each gets every fair help. The graph is ready-made, with one node per entity and label, and without the nodes and edges
below the index's beta. The threshold is pushed down to each node and edge. Neither can weigh entities that exist
together, so they bound that by the least likely one, and the exact figure is put in afterwards, off their clock.
"""

import math
import threading
import time
from itertools import combinations
from pathlib import Path
from typing import Any, Protocol

import duckdb
import neo4j
import numpy as np
import pyarrow as pa

import pegneo
from benchmarks.measure import Timing, timed
from pegneo.model.arrays import Floats, Ids, expand, owners_of
from pegneo.model.graph import EntityGraph
from pegneo.model.identity.joint import weigh_together
from pegneo.model.settings import TOLERANCE
from pegneo.synthetic import GeneratedQuery

_LEAST = 0.1 * (1 - 2 * TOLERANCE)
#: Cypher's planning is off the clock, and may take this many times the limit. Then the query counts as the limit.
_PLANNING = 6


class Peer(Protocol):
    def time(self, query: GeneratedQuery, alpha: float, limit: float) -> Timing:
        """Time a query. The result has one column per variable, and last the product of the label and edge factors."""


def labelled_graph(index: pegneo.Index) -> tuple[pa.Table, pa.Table]:
    """Return the nodes, and the edges in both directions, each with its ends' labels and probabilities."""
    graph = index._session.snapshot().graph
    entity = owners_of(graph.adjacency.label_start)
    label, p, exists = graph.adjacency.label, graph.adjacency.label_p, graph.identity.existence[entity]
    nodes = pa.table({"node": np.arange(len(entity)), "entity": entity, "label": label, "p": p, "exists": exists})
    edges = graph.edges()
    group = np.cumsum(edges.low_label < 0) - 1
    default = np.flatnonzero(edges.low_label < 0)
    row, low = expand(graph.adjacency.label_start, edges.low[default])
    origin, high = expand(graph.adjacency.label_start, edges.high[default][row])
    low, row = low[origin], row[origin]
    keys = group << 32 | (edges.low_label + 1).astype(np.int64) << 16 | edges.high_label + 1
    probe_keys = row << 32 | (label[low] + 1).astype(np.int64) << 16 | label[high] + 1
    named = np.minimum(np.searchsorted(keys, probe_keys), len(keys) - 1)
    edge_p = edges.p[np.where(keys[named] == probe_keys, named, default[row])]
    # Edges of several types, or in both directions, count as their disjunction.
    pairs, codes = np.unique(low << 32 | high, return_inverse=True)
    with np.errstate(divide="ignore"):
        edge_p = -np.expm1(np.bincount(codes, np.log1p(-edge_p)))
    low, high = pairs >> 32, pairs & 0xFFFFFFFF
    weight = edge_p * p[low] * p[high] * np.minimum(exists[low], exists[high])
    likely = weight >= _LEAST
    source, target = np.concatenate([low[likely], high[likely]]), np.concatenate([high[likely], low[likely]])
    columns = {"p": np.tile(edge_p[likely], 2), "weight": np.tile(weight[likely], 2)}
    for end, node in (("source", source), ("target", target)):
        columns |= {f"{end}_{name}": np.asarray(nodes[name])[node] for name in nodes.column_names}
    return nodes.filter(p * exists >= _LEAST), pa.table(columns)


def same_answers(matches: pegneo.Matches, columns: list[Any], alpha: float) -> bool:
    graph: EntityGraph = matches._result.graph
    rows = np.stack([np.asarray(column, np.int32) for column in columns[:-1]], axis=1)
    p = np.asarray(columns[-1], np.float64) * weigh_together(graph.identity, rows)[0]
    reached = p >= alpha * (1 - TOLERANCE)
    theirs, ours = _in_order(rows[reached], p[reached]), _in_order(matches._result.rows, matches.probabilities)
    return np.array_equal(theirs[0], ours[0]) and np.allclose(theirs[1], ours[1], rtol=0, atol=1e-9)


def _in_order(rows: Ids, p: Floats) -> tuple[Any, Floats]:
    hashes = np.einsum("ij,j->i", rows, np.random.default_rng(0).integers(2**62, size=rows.shape[1]))
    order = np.argsort(hashes)
    return hashes[order], p[order]


class DuckDb:
    """This peer has one edge table, sorted by label pair. Every run writes, parses and plans its SQL on the clock."""

    def __init__(self, index: pegneo.Index, folder: Path) -> None:
        self._labels = index._session.snapshot().graph.label_numbers
        self._deadline = math.inf
        self._database = duckdb.connect(config={"temp_directory": str(folder), "preserve_insertion_order": False})
        self._database.register("given", labelled_graph(index)[1])
        self._database.execute(
            "CREATE TABLE edges AS SELECT * EXCLUDE (source_node, target_node) FROM given "
            "ORDER BY source_label, target_label, weight; ANALYZE"
        )
        self._database.unregister("given")

    def time(self, query: GeneratedQuery, alpha: float, limit: float) -> Timing:
        def work() -> list[Any] | None:
            self._deadline = time.monotonic() + limit
            try:
                return self.answer(query, alpha)
            except (duckdb.InterruptException, duckdb.OutOfMemoryException):
                return None
            finally:
                self._deadline = math.inf

        def watch() -> None:
            while not done.wait(0.2):
                if time.monotonic() > self._deadline:
                    self._database.interrupt()

        done = threading.Event()
        threading.Thread(target=watch, daemon=True).start()
        try:
            return timed(work, limit)
        finally:
            done.set()

    def answer(self, query: GeneratedQuery, alpha: float) -> list[Any]:
        least, home, tests = alpha * (1 - 2 * TOLERANCE), dict[int, str](), []
        for number, edge in enumerate(query.edges):
            tests.append(f"e{number}.weight >= {least}")
            for end, variable in zip((f"e{number}.source", f"e{number}.target"), edge, strict=True):
                tests.append(f"{end}_label = {self._labels[query.labels[variable]]}")
                if home.setdefault(variable, end) != end:
                    tests.append(f"{end}_entity = {home[variable]}_entity")
        ends = [home[variable] for variable in range(len(query.labels))]
        product = " * ".join([f"{end}_p" for end in ends] + [f"e{number}.p" for number in range(len(query.edges))])
        tests += [f"{ends[left]}_entity <> {ends[right]}_entity" for left, right in _alike(query)]
        tests.append(f"{product} * least({', '.join(f'{end}_exists' for end in ends)}) >= {least}")
        sql = (
            f"SELECT {', '.join(f'{end}_entity AS v{number}' for number, end in enumerate(ends))}, {product} AS p "
            f"FROM {', '.join(f'edges e{number}' for number in range(len(query.edges)))} WHERE {' AND '.join(tests)}"
        )
        return list(self._database.sql(sql).to_arrow_table().columns)


def _alike(query: GeneratedQuery) -> list[tuple[int, int]]:
    """Return the pairs of variables that one entity could be bound to without an edge ruling it out."""
    return [
        pair
        for pair in combinations(range(len(query.labels)), 2)
        if pair not in query.edges and query.labels[pair[0]] == query.labels[pair[1]]
    ]


class Cypher:
    """This peer stores entities' labels as Neo4j labels. Plans are cached before the clock starts."""

    def __init__(self, index: pegneo.Index, driver: neo4j.Driver) -> None:
        self._labels, self._driver = index._session.snapshot().graph.label_numbers, driver
        nodes, edges = labelled_graph(index)
        edges = edges.filter(np.asarray(edges["source_node"]) < np.asarray(edges["target_node"]))
        driver.execute_query("CREATE CONSTRAINT FOR (n:Node) REQUIRE n.node IS UNIQUE")
        for table, statement in (
            (nodes, "CREATE (n:Node:$('L' + row.label)) SET n = row"),
            (
                edges.select(["source_node", "target_node", "p", "weight"]),
                "MATCH (a:Node {node: row.source_node}), (b:Node {node: row.target_node}) "
                "CREATE (a)-[:EDGE {p: row.p, weight: row.weight}]->(b)",
            ),
        ):
            for start in range(0, len(table), 20_000):
                driver.execute_query(f"UNWIND $rows AS row {statement}", rows=table[start : start + 20_000].to_pylist())
        driver.execute_query("CALL db.prepareForReplanning()")

    def time(self, query: GeneratedQuery, alpha: float, limit: float) -> Timing:
        nodes = [f"v{number}" for number in range(len(query.labels))]
        edges = [f"e{number}" for number in range(len(query.edges))]
        parts = [f"({node}:L{self._labels[label]})" for node, label in zip(nodes, query.labels, strict=True)]
        parts += [f"(v{left})-[{edge}:EDGE]-(v{right})" for edge, (left, right) in zip(edges, query.edges, strict=True)]
        tests = [f"{node}.p * {node}.exists >= $least" for node in nodes] + [
            f"{edge}.weight >= $least" for edge in edges
        ]
        tests += [f"v{left} <> v{right}" for left, right in _alike(query)]
        text = (
            f"MATCH {', '.join(parts)} WHERE {' AND '.join(tests)} "
            f"WITH {', '.join(nodes)}, {' * '.join(f'{item}.p' for item in nodes + edges)} AS p "
            f"WHERE {' AND '.join(f'p * {node}.exists >= $least' for node in nodes)} "
            f"RETURN {', '.join(f'collect({node}.entity)' for node in nodes)}, collect(p)"
        )

        def run(text: str, limit: float) -> list[Any] | None:
            try:
                with self._driver.session() as session:
                    records = list(session.run(neo4j.Query(text, timeout=limit), least=alpha * (1 - 2 * TOLERANCE)))
                    return list(records[0]) if records else []
            except neo4j.exceptions.Neo4jError as error:
                if "TimedOut" in (error.code or "") or "Memory" in (error.code or ""):
                    return None
                raise

        planned = run(f"EXPLAIN {text}", _PLANNING * limit) is not None
        return timed(lambda: run(text, limit), limit) if planned else Timing(limit, None)
