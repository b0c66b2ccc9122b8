"""Cut the path index into tasks, each of which writes one shard. Tasks share nothing but the graph."""

import secrets
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pegneo.index.buffer import drain, new_buffer
from pegneo.index.directory import BLOCK
from pegneo.index.files import seal
from pegneo.index.paths import fill_with_paths, path_work
from pegneo.index.rings import fill_with_rings, ring_work
from pegneo.index.shapes import TRIANGLE
from pegneo.index.store import STORES, record_key
from pegneo.model.arrays import Array, Floats
from pegneo.model.graph import EntityGraph

_BUFFER_ROWS = 1 << 22
_SHARD_ROWS = 8_000_000
#: Less work than this is not worth a task of its own.
_LEAST_WORK = 200_000


class Task(NamedTuple):
    shape: int
    first: int
    stop: int
    #: About how many rows it will write.
    rows: float
    floors: Floats
    store: str


class Shard(NamedTuple):
    name: str
    checksum: str
    blocks: Array


def plan_tasks(graph: EntityGraph, rows: dict[int, float], floors: Floats, store: str, workers: int) -> list[Task]:
    """Tasks of about equal work for each shape, given its estimated rows. The largest come first.

    A path belongs to the task of its first entity, so the many paths through a hub are spread over its neighbours.
    """
    tasks, wedges = [], ring_work(graph.adjacency) if max(rows) >= TRIANGLE else np.zeros(0)
    for shape, total in rows.items():
        work = np.cumsum(wedges if shape >= TRIANGLE else path_work(graph.adjacency, shape, floors[0]))
        if not len(work) or not work[-1]:
            continue
        count = workers * int(1 + total / _SHARD_ROWS / workers) if max(work[-1], total) > _LEAST_WORK else 1
        cuts = np.unique([0, *np.searchsorted(work, work[-1] * np.arange(1, count) / count), len(work)]).tolist()
        tasks += [Task(shape, first, stop, total / count, floors, store) for first, stop in pairwise(cuts)]
    return sorted(tasks, key=lambda task: -task.rows)


def write_shard(graph: EntityGraph, folder: Path, task: Task) -> Shard:
    """Each run writes a file of its own, so a task that is run twice can't damage what the other run wrote."""
    kind = STORES[task.store]
    path = folder / f"shard-{secrets.token_hex(8)}{kind.suffix}"
    buffer = new_buffer(task.shape, task.floors, int(min(_BUFFER_ROWS, 2 * task.rows + 1024)))
    spare, blocks = np.empty_like(buffer.rows), [np.zeros(0, BLOCK)]
    fill = fill_with_rings if task.shape >= TRIANGLE else fill_with_paths
    store, written = kind(path, create=True), 0
    try:
        for _ in fill(graph.adjacency, graph.identity, graph.conditional, buffer, task.first, task.stop):
            listed = []
            for key, bucket, rows in drain(buffer, spare):
                store.put(record_key(key, bucket, written), rows)
                listed.append((key, bucket, 0, written, len(rows)))
                written += 1
            blocks.append(np.array(listed, BLOCK))
    finally:
        store.close()
    return Shard(path.name, seal(path), np.concatenate(blocks))
