"""What kernels use in place of the library calls that are slow to compile or allocate."""

import numpy as np

from pegneo.model.arrays import Array, Ids, Longs
from pegneo.runtime.compiled import inlined, kernel, population_count, trailing_zeros


@inlined
def lower_bound(values: Array, start: int, stop: int, wanted: int) -> int:
    """The first position in the sorted `values[start:stop]` that holds `wanted` or more."""
    while start < stop:
        middle = (start + stop) >> 1
        if values[middle] < wanted:
            start = middle + 1
        else:
            stop = middle
    return start


@inlined
def find(values: Array, start: int, stop: int, wanted: int) -> int:
    """Where `wanted` is in the sorted `values[start:stop]`, or -1."""
    at = lower_bound(values, start, stop, wanted)
    return at if at < stop and values[at] == wanted else -1


@inlined
def scramble(value: int) -> int:
    """A one-to-one hash of 64 bits: the finaliser of SplitMix64."""
    bits = np.uint64(value)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@inlined
def uniform(state: Longs) -> float:
    """The next number in [0, 1) of the stream whose state is `state[0]`."""
    state[0] = np.int64(np.uint64(state[0]) + np.uint64(0x9E3779B97F4A7C15))
    return (scramble(state[0]) & ((1 << 53) - 1)) / (1 << 53)


@inlined
def lowest_bit(mask: int) -> int:
    """The position of the lowest set bit, or 0 if there is none."""
    return trailing_zeros(mask) & 63


@inlined
def count_bits(mask: int) -> int:
    return population_count(mask)


@inlined
def root_of(parent: Ids, item: int) -> int:
    """Union-find's lookup, with path halving."""
    while parent[item] != item:
        parent[item] = parent[parent[item]]
        item = parent[item]
    return item


@inlined
def unite(parent: Ids, one: int, other: int) -> None:
    """Union-find's union. The lowest item of a group is its root."""
    one, other = root_of(parent, one), root_of(parent, other)
    parent[max(one, other)] = min(one, other)


@kernel
def _unite_all(parent: Ids, left: Ids, right: Ids) -> None:
    for at in range(len(left)):
        unite(parent, left[at], right[at])
    for item in range(len(parent)):
        parent[item] = root_of(parent, item)


def connected(count: int, left: Array, right: Array) -> Ids:
    """Number the connected components of a graph, in the order of their lowest nodes."""
    parent = np.arange(count, dtype=np.int32)
    if len(left):
        _unite_all(parent, left.astype(np.int32), right.astype(np.int32))
    numbers: Ids = np.cumsum(parent == np.arange(count), dtype=np.int32) - 1
    return numbers[parent]
