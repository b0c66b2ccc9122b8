"""The input of a search: the planned order of its variables, and the lists that some of them are read from."""

from typing import NamedTuple

import numpy as np

from pegneo.matching.join import Table, extend_hash, hash_rows
from pegneo.matching.order import CandidateSource, VariableOrder
from pegneo.matching.query_graph import QueryGraph
from pegneo.matching.strategy import Strategy
from pegneo.model.arrays import Array, Ids, Longs, Record
from pegneo.model.primitives import lower_bound, lowest_bit
from pegneo.runtime.compiled import inlined

#: A table's header: where its cells and its rows' hashes start, its size, and its `key`. The key is the mask of its
#: variables that are bound before it is read.
TABLE = np.dtype([(name, "i8") for name in ("cells", "hashes", "rows", "width", "key")])
_NO_COLUMN = -1
_NEIGHBOURS = CandidateSource.NEIGHBOURS.value


class _Packed(NamedTuple):
    """The fields of `Program` that hold the tables."""

    tables: Array
    columns: Longs
    cells: Ids
    hashes: Longs


_NO_TABLES = _Packed(np.zeros(0, TABLE), np.zeros((0, 0), np.int64), np.zeros(0, np.int32), np.zeros(0, np.int64))


class Program(NamedTuple):
    #: Each level's variable and the source of its candidates, as in `VariableOrder`.
    variables: Longs
    sources: Longs
    #: The variables that are read from a table or a filter's list, as a mask.
    listed: int
    #: This many levels follow the planned order. The search orders the rest as it goes.
    planned: int
    tables: Array
    #: For each table and variable, its column or `_NO_COLUMN`.
    columns: Longs
    cells: Ids
    #: In each table, rows are sorted by the hash of their key.
    hashes: Longs
    pruning: bool
    backjumping: bool


def planned_levels(sources: list[int]) -> int:
    """Count the levels that follow the planned order: the first, and all up to the last that is read from a list."""
    levels, left = 0, len(sources) - sources.count(_NEIGHBOURS)
    while left:
        levels, left = levels + 1, left - (sources[levels] != _NEIGHBOURS)
    return max(1, levels)


def lay_out(order: VariableOrder, tables: list[Table], strategy: Strategy) -> Program:
    variables, sources = order.variables.tolist(), order.sources.tolist()
    planned = planned_levels(sources)
    listed = sum(1 << variables[level] for level in range(planned) if sources[level] != _NEIGHBOURS)
    packed = _pack(variables, sources, tables) if tables else _NO_TABLES
    return Program(*order, listed, planned, *packed, strategy.node_pruning, strategy.backjumping)


def _pack(variables: list[int], sources: list[int], tables: list[Table]) -> _Packed:
    places, cells, hashes = [], list[Ids](), [_NO_TABLES.hashes]
    columns = [[_NO_COLUMN] * len(variables) for _ in tables]
    for number, table in enumerate(tables):
        rows = table.rows if number in sources else table.rows[:0]
        key = sorted({*variables[: sources.index(number)]} & {*table.variables}) if len(rows) else []
        places.append((sum(map(len, cells)), sum(map(len, hashes)), *rows.shape, sum(1 << bit for bit in key)))
        for column, variable in enumerate(table.variables):
            columns[number][variable] = column
        if key:
            unsorted = hash_rows(table, key)
            by_hash = np.argsort(unsorted)
            rows = rows[by_hash]
            hashes.append(unsorted[by_hash])
        cells.append(rows.ravel())
    return _Packed(np.array(places, TABLE), np.array(columns, np.int64), np.concatenate(cells), np.concatenate(hashes))


@inlined
def listed_range(query: QueryGraph, program: Program, state: Record, depth: int) -> tuple[int, int, int]:
    """Return the range of candidates of a level that is read from a list, and their conflict set.

    A table's first level chooses a row, and its later levels read on in that row.
    """
    source = program.sources[depth]
    if source == CandidateSource.FILTER:
        node = query.variables[program.variables[depth]]
        start, stop, conflict = node.pass_start, node.pass_stop, 0
    elif depth and program.sources[depth - 1] == source:
        above = state.frames[depth - 1]
        start, stop, conflict = above.cursor - 1, above.cursor, 1 << above.variable
    else:
        table, key_hash = program.tables[source], 0
        start, stop, conflict, key = 0, table.rows, table.key, table.key
        while key:
            key_hash = extend_hash(key_hash, state.entities[lowest_bit(key)])
            key &= key - 1
        if table.key:
            hashes = program.hashes[table.hashes : table.hashes + stop]
            start = stop = lower_bound(hashes, 0, stop, key_hash)
            while stop < len(hashes) and hashes[stop] == key_hash:
                stop += 1
    return start, stop, conflict


@inlined
def listed_entity(query: QueryGraph, program: Program, state: Record, depth: int, at: int) -> int:
    """Return the candidate in a filter's list or a table's row, or -1 if the row has another key."""
    source = program.sources[depth]
    if source == CandidateSource.FILTER:
        return int(query.lists[at])
    table = program.tables[source]
    row, key = table.cells + at * table.width, table.key
    while key:
        variable = lowest_bit(key)
        key &= key - 1
        if program.cells[row + program.columns[source, variable]] != state.entities[variable]:
            return -1
    return int(program.cells[row + program.columns[source, program.variables[depth]]])
