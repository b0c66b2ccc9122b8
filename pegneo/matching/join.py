"""Step 3: link the candidates of paths that share variables.

Linked candidates are the paper's join-candidates. Links are held per join key, never per pair of candidates: the paths
through one hub would make those quadratic.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Array, Ids, Longs, Record
from pegneo.model.primitives import scramble
from pegneo.runtime.compiled import in_threads, inlined, kernel

#: The key of a candidate that is linked to nothing.
UNLINKED = 0
#: A slot of the hash table that numbers the keys (the paper's lookup table T). It is free while its key is `UNLINKED`.
_SLOT = np.dtype([("hash", "i8"), ("key", "i8")])
_ROWS_WORTH_A_THREAD = 20_000


class Table(NamedTuple):
    """The candidates for some variables, with one variable per column."""

    variables: list[int]
    rows: Ids


class TableJoin(NamedTuple):
    """Two tables, and the join key of each of their rows.

    Rows with the same key are linked, unless it is `UNLINKED`.
    """

    tables: tuple[int, int]
    keys: tuple[Ids, Ids]
    key_count: int


def join(tables: list[Table], threads: int) -> list[TableJoin]:
    def link(pair: tuple[int, int]) -> TableJoin:
        small, large = sorted(pair, key=lambda number: len(tables[number].rows))
        shared = [variable for variable in tables[small].variables if variable in tables[large].variables]
        small_hashes, large_hashes = hash_rows(tables[small], shared), hash_rows(tables[large], shared)
        small_keys, large_keys = np.empty(len(small_hashes), np.int32), np.empty(len(large_hashes), np.int32)
        slots = np.zeros(2 << len(small_hashes).bit_length(), _SLOT)
        key_count = _number_keys(small_hashes, slots, small_keys)
        _look_up_keys(large_hashes, slots, large_keys)
        return TableJoin((small, large), (small_keys, large_keys), key_count)

    pairs = [
        (left, right)
        for left, right in combinations(range(len(tables)), 2)
        if {*tables[left].variables} & {*tables[right].variables}
    ]
    return in_threads(link, pairs, threads_for(tables, threads))


def threads_for(tables: list[Table], threads: int) -> int:
    """Return the number of threads to use, which is 1 if handing the work over would take longer than doing it."""
    return threads if sum(len(table.rows) for table in tables) > _ROWS_WORTH_A_THREAD * len(tables) else 1


@inlined
def extend_hash(value: int, entity: int) -> int:
    """Add an entity to a hash. Collisions only weaken the reduction, as assembly compares the entities themselves."""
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


@inlined
def _slot_for(slots: Array, value: int) -> Record:
    """Return the slot that has the hash, or the free slot where it belongs."""
    at = value & (len(slots) - 1)
    while slots[at]["key"] != UNLINKED and slots[at]["hash"] != value:
        at = (at + 1) & (len(slots) - 1)
    return slots[at]


@kernel
def _number_keys(hashes: Longs, slots: Array, keys: Ids) -> int:
    """Give each distinct hash a key. Return the number of keys, counting `UNLINKED`."""
    count = UNLINKED + 1
    for row in range(len(hashes)):
        slot = _slot_for(slots, hashes[row])
        if slot["key"] == UNLINKED:
            slot["hash"], slot["key"] = hashes[row], count
            count += 1
        keys[row] = slot["key"]
    return count


@kernel
def _look_up_keys(hashes: Longs, slots: Array, keys: Ids) -> None:
    for row in range(len(hashes)):
        keys[row] = _slot_for(slots, hashes[row])["key"]
