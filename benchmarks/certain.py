"""A real graph with no doubt, and its queries, as the literature on subgraph matching has them."""

import csv
from collections import defaultdict
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

import pegneo
from pegneo.model.arrays import Longs, offsets_of
from pegneo.syntax.subset import parse_pattern
from pegneo.synthetic import GeneratedQuery

RANDOM_LABELS = 15
_SIZES = (4, 8, 16, 24, 32)
#: The least average degree of a dense query.
_DENSE = 3
_WALKS_PER_QUERY, _STEPS_PER_NODE = 400, 50


class CertainGraph(NamedTuple):
    """Undirected, with one label for each node."""

    name: str
    labels: list[str]
    #: A row for each edge, with the lower node first.
    edges: Longs

    def description(self) -> pegneo.Description:
        ids = pa.array(np.arange(len(self.labels))).cast(pa.string())
        return pegneo.read(
            references=pa.table({"id": ids, "label": self.labels}),
            edges=pa.table({"source": ids.take(self.edges[:, 0]), "target": ids.take(self.edges[:, 1])}),
        )


def read_certain(folder: Path) -> CertainGraph:
    """A folder's references and edges. Unless each has one label for certain, they get random labels."""
    data = pegneo.read(folder)
    count, ends = len(data.references), np.sort(np.column_stack([data.edges.source, data.edges.target]), axis=1)
    edges = np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0).astype(np.int64)
    if np.array_equal(np.sort(data.labels.reference), np.arange(count)) and (data.labels.p == 1).all():
        labels = data.labels.label[np.argsort(data.labels.reference)]
        return CertainGraph(folder.name, [data.label_names[label] for label in labels], edges)
    drawn = np.random.default_rng(0).integers(RANDOM_LABELS, size=count)
    return CertainGraph(f"{folder.name} with {RANDOM_LABELS} random labels", [f"L{label}" for label in drawn], edges)


def workload(folder: Path, graph: CertainGraph, each: int) -> dict[str, list[GeneratedQuery]]:
    """Up to `each` queries of every class: from the folder's `workload.csv`, or else cut out by random walks."""
    if not (path := folder / "workload.csv").exists():
        return _walked(graph, each)
    classes = defaultdict(list)
    with path.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            pattern = parse_pattern(row["pattern"]).match
            labels = [label for node in pattern.nodes for label in node.labels]
            query = GeneratedQuery("cut", labels, [(edge.source, edge.target) for edge in pattern.edges])
            classes[" ".join(row["query"].split("_")[:-1])].append(query)
    by_size = sorted(classes.items(), key=lambda item: len(item[1][0].labels))
    return {name: queries[:each] for name, queries in by_size}


def _walked(graph: CertainGraph, each: int) -> dict[str, list[GeneratedQuery]]:
    """A query is the first nodes that a walk meets, with all their edges. Walks seldom give some classes."""
    arcs = np.unique(np.concatenate([graph.edges, graph.edges[:, ::-1]]), axis=0)
    around = [part.tolist() for part in np.split(arcs[:, 1], offsets_of(arcs[:, 0], len(graph.labels))[1:-1])]
    joined, classes = set(map(tuple, arcs.tolist())), dict[str, list[GeneratedQuery]]()
    for size in _SIZES:
        random, sparse, dense = np.random.default_rng(size), list[GeneratedQuery](), list[GeneratedQuery]()
        for _ in range(_WALKS_PER_QUERY * each):
            nodes = _walk(around, int(arcs[random.integers(len(arcs)), 0]), size, random)
            edges = [(a, b) for a, b in combinations(range(len(nodes)), 2) if (nodes[a], nodes[b]) in joined]
            if len(nodes) == size:
                kind = dense if 2 * len(edges) >= _DENSE * size else sparse
                kind.append(GeneratedQuery("cut", [graph.labels[node] for node in nodes], edges))
            if min(len(sparse), len(dense)) >= each:
                break
        classes |= {f"dense {size}": dense[:each], f"sparse {size}": sparse[:each]}
    return {name: queries for name, queries in classes.items() if queries}


def _walk(around: list[list[int]], node: int, size: int, random: np.random.Generator) -> list[int]:
    met = {node: None}
    for draw in random.random(_STEPS_PER_NODE * size).tolist():
        node = around[node][int(draw * len(around[node]))]
        met[node] = None
        if len(met) == size:
            break
    return list(met)
