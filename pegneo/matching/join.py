"""Step 3: link the candidates of paths that share variables.

Links are held per join key, never per pair of candidates: the paths through one hub would make those quadratic.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from pegneo.compiled import in_threads, inlined, kernel
from pegneo.model.arrays import Ids, Longs
from pegneo.model.primitives import scramble


class Table(NamedTuple):
    """Candidates for some variables, one per column."""

    variables: list[int]
    rows: Ids


class Join(NamedTuple):
    """Two tables, and each one's keys. Candidates with the same key are linked; key 0 is linked to nothing."""

    tables: tuple[int, int]
    keys: tuple[Ids, Ids]
    key_count: int


def join(tables: list[Table], threads: int) -> list[Join]:
    def link(pair: tuple[int, int]) -> Join:
        small, large = sorted(pair, key=lambda number: len(tables[number].rows))
        shared = [variable for variable in tables[small].variables if variable in tables[large].variables]
        hashes = hash_rows(tables[small], shared), hash_rows(tables[large], shared)
        keys = np.empty(len(hashes[0]), np.int32), np.empty(len(hashes[1]), np.int32)
        slots = np.zeros((2 << len(hashes[0]).bit_length(), 2), np.int64)
        count = _number_keys(hashes[0], slots, True, keys[0])
        _number_keys(hashes[1], slots, False, keys[1])
        return Join((small, large), keys, count + 1)

    pairs = [
        (one, other)
        for one, other in combinations(range(len(tables)), 2)
        if {*tables[one].variables} & {*tables[other].variables}
    ]
    return in_threads(link, pairs, threads_for(tables, threads))


def threads_for(tables: list[Table], threads: int) -> int:
    """One, where handing the work over would take longer than doing it."""
    return threads if sum(len(table.rows) for table in tables) > 20_000 * len(tables) else 1


@inlined
def extend_hash(value: int, entity: int) -> int:
    """Keys that collide only weaken the reduction: assembly compares the entities themselves."""
    return scramble(value + entity + 1)


def hash_rows(table: Table, variables: list[int]) -> Longs:
    hashes = np.zeros(len(table.rows), np.int64)
    for variable in variables:
        _hash_column(table.rows, table.variables.index(variable), hashes)
    return hashes


@kernel
def _hash_column(rows: Ids, column: int, hashes: Longs) -> None:
    for row in range(len(rows)):
        hashes[row] = extend_hash(hashes[row], rows[row, column])


@kernel
def _number_keys(hashes: Longs, slots: Longs, add: bool, keys: Ids) -> int:
    count = 0
    for row in range(len(hashes)):
        slot = hashes[row] & (len(slots) - 1)
        while slots[slot, 1] and slots[slot, 0] != hashes[row]:
            slot = (slot + 1) & (len(slots) - 1)
        if add and not slots[slot, 1]:
            count += 1
            slots[slot, 0], slots[slot, 1] = hashes[row], count
        keys[row] = slots[slot, 1]
    return count
