"""The directory of the path index's blocks. It says where each block is, and its running totals are the histograms."""

from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Array, Floats, Longs, offsets, sort_order
from pegneo.model.primitives import lower_bound
from pegneo.runtime.compiled import inlined
from pegneo.storage.shapes import bucket_of

BLOCK = np.dtype([("key", "<i8"), ("bucket", "<i4"), ("shard", "<i4"), ("number", "<i4"), ("rows", "<i4")])


class Directory(NamedTuple):
    """The blocks, sorted by key, and within a key with the most probable bucket first."""

    blocks: Array
    keys: Longs
    rows_before: Longs
    floors: Floats
    #: One bit for each shape that is indexed.
    shapes: int


def make_directory(blocks: Array, floors: Floats, shapes: list[int]) -> Directory:
    blocks = blocks[sort_order(blocks["key"], -blocks["bucket"])]
    return Directory(blocks, blocks["key"].copy(), offsets(blocks["rows"]), floors, sum(1 << shape for shape in shapes))


@inlined
def look_up(directory: Directory, key: int, threshold: float) -> tuple[int, int, float]:
    """Return the range of blocks that may hold rows which reach the threshold, and an estimate of how many do."""
    first = lower_bound(directory.keys, 0, len(directory.keys), key)
    bucket, floors = bucket_of(directory.floors, threshold), directory.floors
    above = stop = first
    while stop < len(directory.keys) and directory.keys[stop] == key and directory.blocks[stop]["bucket"] >= bucket:
        above += directory.blocks[stop]["bucket"] > bucket
        stop += 1
    most = float(directory.rows_before[stop] - directory.rows_before[first])
    if most == 0 or bucket + 1 == len(floors) or threshold < floors[0]:
        return first, stop, most
    # Interpolate along an exponential curve through the histogram's two nearest points.
    least = max(0.5, float(directory.rows_before[above] - directory.rows_before[first]))
    return first, stop, most * (least / most) ** ((threshold - floors[bucket]) / (floors[bucket + 1] - floors[bucket]))
