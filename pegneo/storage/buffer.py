"""The bounded buffer between the kernels that find paths and the store."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pegneo.model.adjacency import round_up
from pegneo.model.arrays import Array, Bounds, Floats, Ids, Longs, offsets
from pegneo.model.primitives import scramble
from pegneo.runtime.compiled import inlined, kernel
from pegneo.storage.shapes import TURNS, WIDTH, bucket_of, stored_turn

BLOCK_BYTES = 64 * 1024
_BIN = np.dtype([("key", "i8"), ("bucket", "i4"), ("rows", "i4")])
_MOST_BINS = 1 << 18
_USED = np.dtype([("rows", "i8"), ("bins", "i8")])


class Span(NamedTuple):
    """A range of the starting points of a listing. Of the first steps from each point, it takes every `parts`-th."""

    first: int
    stop: int
    part: int = 0
    parts: int = 1


class Buffer(NamedTuple):
    """Rows of entities, each followed by the bits of its float32 probability, and the (key, bucket) bin of each."""

    shape: int
    floors: Floats
    rows: Ids
    #: The same memory as `rows`.
    bounds: Bounds
    bin_of: Ids
    #: A hash table of the bins. A slot with no rows is free.
    bins: Array
    #: A single record with the numbers of rows and of bins in use.
    used: Array


def new_buffer(shape: int, floors: Floats, capacity: int) -> Buffer:
    rows = np.empty((capacity, WIDTH[shape] + 1), np.int32)
    bins = np.zeros(min(_MOST_BINS, 4 << capacity.bit_length()), _BIN)
    return Buffer(
        shape=int(shape),
        floors=floors,
        rows=rows,
        bounds=rows.view(np.float32),
        bin_of=np.empty(capacity, np.int32),
        bins=bins,
        used=np.zeros(1, _USED),
    )


@inlined
def is_full(buffer: Buffer) -> bool:
    used = buffer.used[0]
    return bool(used["rows"] == len(buffer.rows) or 2 * used["bins"] >= len(buffer.bins))


@inlined
def add(buffer: Buffer, entities: Ids, labels: Ids, p: float) -> None:
    turn, key = stored_turn(buffer.shape, labels)
    used = buffer.used[0]
    bucket, row, width = bucket_of(buffer.floors, p), used["rows"], WIDTH[buffer.shape]
    slot = scramble(key ^ bucket << 50) & (len(buffer.bins) - 1)
    while buffer.bins[slot]["rows"] and (buffer.bins[slot]["key"] != key or buffer.bins[slot]["bucket"] != bucket):
        slot = (slot + 1) & (len(buffer.bins) - 1)
    entry = buffer.bins[slot]
    if entry["rows"] == 0:
        used["bins"] += 1
    entry["key"], entry["bucket"] = key, bucket
    entry["rows"] += 1
    for column in range(width):
        buffer.rows[row, column] = entities[TURNS[buffer.shape, turn, column]]
    buffer.bounds[row, width], buffer.bin_of[row] = round_up(p), slot
    used["rows"] = row + 1


def drain(buffer: Buffer, spare: Ids) -> Iterator[tuple[int, int, Ids]]:
    """Empty the buffer, yielding each block's key, bucket and rows in key order. The rows are views of `spare`."""
    slots = np.flatnonzero(buffer.bins["rows"])
    slots = slots[np.lexsort((buffer.bins["bucket"][slots], buffer.bins["key"][slots]))]
    bins, cursor = buffer.bins[slots], np.zeros(len(buffer.bins), np.int64)
    start = offsets(bins["rows"])
    cursor[slots] = start[:-1]
    _scatter(buffer.rows[: buffer.used[0]["rows"]], buffer.bin_of, cursor, spare)
    buffer.bins["rows"] = buffer.used["rows"] = buffer.used["bins"] = 0
    step = BLOCK_BYTES // spare[0].nbytes
    for (key, bucket, rows), first in zip(bins.tolist(), start.tolist(), strict=False):
        for at in range(first, first + rows, step):
            yield key, bucket, spare[at : min(at + step, first + rows)]


@kernel
def _scatter(rows: Ids, bin_of: Ids, cursor: Longs, out: Ids) -> None:
    for row in range(len(rows)):
        place = cursor[bin_of[row]]
        cursor[bin_of[row]] = place + 1
        for column in range(rows.shape[1]):
            out[place, column] = rows[row, column]
