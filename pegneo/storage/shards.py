"""Cut the path index into tasks, each of which writes one shard. Tasks share nothing but the graph."""

import math
import secrets
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Array, Floats
from pegneo.model.graph import EntityGraph
from pegneo.storage.buffer import Span, drain, new_buffer
from pegneo.storage.directory import BLOCK
from pegneo.storage.files import seal
from pegneo.storage.key_value import STORES, record_key
from pegneo.storage.paths import fill_with_paths, path_work
from pegneo.storage.rings import fill_with_rings, ring_work
from pegneo.storage.shapes import IS_RING, Shape

#: Edges have few keys, so a smaller buffer fills their blocks.
_BUFFER_ROWS, _EDGE_BUFFER_ROWS = 1 << 22, 1 << 20
_SHARD_ROWS = 8_000_000
#: Less work than this is not worth a task of its own.
_LEAST_WORK = 200_000


class Task(NamedTuple):
    shape: int
    span: Span
    #: An estimate of how many rows the task will write.
    rows: float
    floors: Floats
    store: str


class Shard(NamedTuple):
    name: str
    checksum: str
    blocks: Array


def plan_tasks(graph: EntityGraph, rows: dict[int, float], floors: Floats, store: str, workers: int) -> list[Task]:
    """Plan tasks of about equal work for each shape, given its estimated rows. The largest tasks come first."""
    tasks = []
    edges, wedges = ring_work(graph.adjacency)
    by_apex: dict[int, Floats] = {Shape.EDGE: edges, Shape.TRIANGLE: wedges, Shape.SQUARE: wedges}
    for shape, total in rows.items():
        work = by_apex[shape] if shape in by_apex else path_work(graph.adjacency, shape, floors[0])
        if whole := work.sum():
            count = 1
            if max(whole, total) > _LEAST_WORK:
                count = workers * int(1 + total / _SHARD_ROWS / workers)
            tasks += [Task(shape, span, total * share, floors, store) for span, share in _spans(work / whole, count)]
    return sorted(tasks, key=lambda task: -task.rows)


def _spans(shares: Floats, count: int) -> Iterator[tuple[Span, float]]:
    """Yield about `count` spans with their shares of the work. A hub with more than one span's work is split up."""
    before, hubs = np.append(0, np.cumsum(shares)), np.flatnonzero(shares * count > 1)
    even = np.searchsorted(before, np.arange(1, count) / count)
    for first, stop in pairwise(np.unique([0, *even, *hubs, *(hubs + 1), len(shares)]).tolist()):
        share = float(before[stop] - before[first])
        parts = math.ceil(share * count - 1e-9) if first in hubs else 1
        if shares[first:stop].any():
            yield from ((Span(first, stop, part, parts), share / parts) for part in range(parts))


def write_shard(graph: EntityGraph, folder: Path, task: Task) -> Shard:
    """Run a task. Each run writes a new file, so a task that is run twice can't damage what the other run wrote."""
    kind = STORES[task.store]
    path = folder / f"shard-{secrets.token_hex(8)}{kind.suffix}"
    most = _EDGE_BUFFER_ROWS if task.shape == Shape.EDGE else _BUFFER_ROWS
    buffer = new_buffer(task.shape, task.floors, int(min(most, 2 * task.rows + 1024)))
    spare, blocks = np.empty_like(buffer.rows), [np.zeros(0, BLOCK)]
    fill = fill_with_rings if IS_RING[task.shape] or task.shape == Shape.EDGE else fill_with_paths
    store, written = kind(path, create=True), 0
    try:
        for _ in fill(graph.adjacency, graph.identity, graph.conditional, buffer, task.span):
            entries = []
            for key, bucket, rows in drain(buffer, spare):
                store.put(record_key(key, bucket, written), rows)
                entries.append((key, bucket, 0, written, len(rows)))
                written += 1
            blocks.append(np.array(entries, BLOCK))
    finally:
        store.close()
    return Shard(path.name, seal(path), np.concatenate(blocks))
