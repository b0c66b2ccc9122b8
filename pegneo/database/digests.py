"""Name entities and their edges by what they hold, so that two builds can tell what differs between them."""

from collections.abc import Iterable
from itertools import count
from typing import NamedTuple

import numpy as np
import xxhash

from pegneo.model.arrays import Array, Ids, Longs, distinct, take
from pegneo.model.graph import EntityGraph


class Edges(NamedTuple):
    """These are the entities' edges as Neo4j gets them, from source to target."""

    source: Ids
    target: Ids
    type: Ids
    p: Array
    source_label: Ids
    target_label: Ids


class Digests(NamedTuple):
    """Each digest has 63 bits. None depends on how a build numbered its entities, labels or types."""

    #: For each entity, a digest of its references' ids, and a digest of all its properties.
    ids: Longs
    entities: Longs
    #: For each edge, a digest of its ends and properties.
    edges: Longs


def edges_of(graph: EntityGraph) -> Edges:
    edges = graph.edges()
    edges = take(edges, (edges.p > 0) | (edges.low_label >= 0))
    ends, labels = np.stack([edges.low, edges.high]), np.stack([edges.low_label, edges.high_label])
    # An undirected edge starts at the end with the first reference, which no change elsewhere alters.
    first = graph.identity.members[graph.identity.member_start[ends]]
    backwards = np.where(graph.undirected[edges.kind >> 1], first[0] > first[1], edges.kind & 1)
    ends, labels = np.where(backwards, ends[::-1], ends), np.where(backwards, labels[::-1], labels)
    return Edges(ends[0], ends[1], edges.kind >> 1, edges.p, labels[0], labels[1])


def digests_of(graph: EntityGraph, edges: Edges) -> Digests:
    """Compute the digests, starting over with another seed if two entities or two edges collide."""
    seeded = (_seeded(graph, edges, seed) for seed in count())
    return next(trial for trial in seeded if all(len(distinct(ids)) == len(ids) for ids in (trial.ids, trial.edges)))


def _seeded(graph: EntityGraph, edges: Edges, seed: int) -> Digests:
    def of_names(names: Iterable[str]) -> Array:
        return np.fromiter((xxhash.xxh3_64_intdigest(name.encode(), seed) for name in names), np.uint64)

    identity, adjacency, description = graph.identity, graph.adjacency, graph.description
    labels, types = of_names([*graph.label_names, ""]), of_names(description.type_names)
    members = _sums(of_names(description.references["id"].to_pylist())[identity.members], identity.member_start)
    labelled = _sums(_mixed(labels[adjacency.label], adjacency.label_p), adjacency.label_start[: len(members) + 1])
    ends = members[edges.source], members[edges.target], labels[edges.source_label], labels[edges.target_label]
    digests = (
        _mixed(members),
        _mixed(members, labelled, identity.existence, graph.is_estimated),
        _mixed(*ends, types[edges.type], graph.undirected[edges.type], edges.p),
    )
    return Digests(*((digest >> np.uint64(1)).view(np.int64) for digest in digests))


def _sums(values: Array, start: Longs) -> Array:
    """Return the sum of each run of values, modulo 2**64."""
    return np.diff(np.concatenate([np.zeros(1, np.uint64), np.cumsum(values)])[start])


def _mixed(*columns: Array) -> Array:
    """Return a hash of each row, made with the finaliser of SplitMix64."""
    state = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        state += column if column.dtype == np.uint64 else column.astype(np.float64).view(np.uint64)
        state += np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            state = (state ^ state >> np.uint64(shift)) * np.uint64(factor)
    return state
