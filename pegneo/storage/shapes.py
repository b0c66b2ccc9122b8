"""What the index holds, and under which keys.

It holds paths of one to three edges, and *rings*: paths of two or three edges whose ends are joined too. Rings are few
where open paths are many, so a pattern with a triangle or a square can start from a handful of candidates.

A shape's occurrence is stored once, in the orientation whose labels sort first. An edge is a pair's combined edge, of
any type and direction. Its probability bounds that of every typed edge, so one index serves all patterns; the price is
that a rare type on a common pair of labels reads more candidates than it keeps.
"""

from enum import IntEnum

import numpy as np

from pegneo.model.arrays import Array, Floats
from pegneo.model.settings import TOLERANCE
from pegneo.runtime.compiled import inlined


class Shape(IntEnum):
    """The indexed shapes. Their numbers are part of the stored keys.

    Kernels are handed them as plain integers, which dispatch faster.
    """

    EDGE = 0
    PATH_2 = 1
    PATH_3 = 2
    TRIANGLE = 3
    SQUARE = 4


#: The open paths, shortest first, and the rings.
PATHS = (Shape.EDGE, Shape.PATH_2, Shape.PATH_3)
RINGS = (Shape.TRIANGLE, Shape.SQUARE)

# The following tables are indexed by shape.
NAMES = ("paths of 1 edge", "paths of 2 edges", "paths of 3 edges", "triangles", "squares")
IS_RING = np.array([shape in RINGS for shape in Shape])
#: The numbers of nodes and of edges.
WIDTH = np.array([2, 3, 4, 3, 4])
LENGTH = np.array([1, 2, 3, 3, 4])
MAX_WIDTH = 4
#: The symmetries of each shape, as `TURNS[shape, turn, column]`, for the first `TURN_COUNT[shape]` turns.
TURN_COUNT = np.array([2, 2, 2, 6, 8])
TURNS = np.zeros((len(Shape), TURN_COUNT.max(), MAX_WIDTH), np.int64)
for _shape, _width in enumerate(WIDTH):
    for _turn in range(TURN_COUNT[_shape]):
        TURNS[_shape, _turn, :_width] = np.roll(np.arange(_width), _turn // 2)[:: -1 if _turn % 2 else 1]


@inlined
def key_of(shape: int, turn: int, labels: Array) -> int:
    """Pack a key: the shape, and then 15 bits for each label, in the orientation `turn`."""
    key = shape
    for column in range(MAX_WIDTH):
        key = key << 15 | (labels[TURNS[shape, turn, column]] if column < WIDTH[shape] else 0)
    return key


@inlined
def stored_turn(shape: int, labels: Array) -> tuple[int, int]:
    """Return the first orientation with the lowest key, and that key."""
    best, best_key = 0, key_of(shape, 0, labels)
    for turn in range(1, TURN_COUNT[shape]):
        key = key_of(shape, turn, labels)
        if key < best_key:
            best, best_key = turn, key
    return best, best_key


def bucket_floors(beta: float, gamma: float) -> Floats:
    """Return the least probability in each bucket: beta, beta + gamma, ... and 1.

    Builds and queries compare with these same numbers, so no path falls between buckets. They are a hair low, so that
    a threshold of exactly beta + k * gamma needs no earlier bucket.
    """
    steps = beta + gamma * np.arange(int(1 / gamma) + 2)
    floors: Floats = np.append(steps[steps < 1 - TOLERANCE], 1.0) * (1 - 2 * TOLERANCE)
    return floors


@inlined
def bucket_of(floors: Floats, p: float) -> int:
    low, high = 0, len(floors) - 1
    while low < high:
        middle = (low + high + 1) >> 1
        if floors[middle] <= p:
            low = middle
        else:
            high = middle - 1
    return low
