"""Replacements, for use in kernels, of the library calls that allocate or are slow to compile."""

import numpy as np

from pegneo.model.arrays import Array, Ids, Longs
from pegneo.runtime.compiled import inlined, kernel, population_count, trailing_zeros


@inlined
def lower_bound(values: Array, start: int, stop: int, target: int) -> int:
    """Return the first position in the sorted `values[start:stop]` that holds `target` or more."""
    while start < stop:
        middle = (start + stop) >> 1
        if values[middle] < target:
            start = middle + 1
        else:
            stop = middle
    return start


@inlined
def find(values: Array, start: int, stop: int, target: int) -> int:
    """Return the position of `target` in the sorted `values[start:stop]`, or -1."""
    at = lower_bound(values, start, stop, target)
    return at if at < stop and values[at] == target else -1


@inlined
def scramble(value: int) -> int:
    """Hash 64 bits one-to-one, with the finaliser of SplitMix64."""
    bits = np.uint64(value)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@inlined
def uniform(state: Longs) -> float:
    """Return the next number in [0, 1) of the random stream whose state is `state[0]`."""
    state[0] = np.int64(np.uint64(state[0]) + np.uint64(0x9E3779B97F4A7C15))
    return (scramble(state[0]) & ((1 << 53) - 1)) / (1 << 53)


@inlined
def lowest_bit(mask: int) -> int:
    """Return the position of the lowest set bit, or 0 if there is none."""
    return trailing_zeros(mask) & 63


@inlined
def count_bits(mask: int) -> int:
    return population_count(mask)


@inlined
def root_of(parent: Ids, item: int) -> int:
    """Find an item's root in a union-find forest, with path halving."""
    while parent[item] != item:
        parent[item] = parent[parent[item]]
        item = parent[item]
    return item


@inlined
def unite(parent: Ids, left: int, right: int) -> None:
    """Join two items' groups in a union-find forest. The lowest item of a group is its root."""
    left, right = root_of(parent, left), root_of(parent, right)
    parent[max(left, right)] = min(left, right)


@kernel
def _number_groups(parent: Ids, left: Ids, right: Ids) -> None:
    """Replace each item's parent with its group's number. A parent is lower than its child, and so has it already."""
    for at in range(len(left)):
        unite(parent, left[at], right[at])
    count = 0
    for item in range(len(parent)):
        is_root = parent[item] == item
        parent[item] = count if is_root else parent[parent[item]]
        count += is_root


def connected(count: int, left: Array, right: Array) -> Ids:
    """Number the connected components of a graph, in the order of their lowest nodes."""
    parent = np.arange(count, dtype=np.int32)
    if len(left):
        _number_groups(parent, left.astype(np.int32), right.astype(np.int32))
    return parent
