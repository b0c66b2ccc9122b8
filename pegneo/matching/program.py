"""Lay an order out as the levels of a depth-first search."""

from typing import NamedTuple

import numpy as np

from pegneo.compiled import inlined, kernel
from pegneo.matching.bind import Query, has_filter, has_label_choice
from pegneo.matching.candidates import alike_neighbours
from pegneo.matching.join import Table, hash_rows
from pegneo.matching.order import Order, Source
from pegneo.matching.strategy import Strategy
from pegneo.model.adjacency import Adjacency
from pegneo.model.arrays import Array, Ids, Longs
from pegneo.model.primitives import count_bits

#: One level binds one variable. Masks are of levels: `behind` and `ahead` have its neighbours, `introduces` those ahead
#: that have no earlier neighbour, and `smaller` and `larger` the earlier ones whose entities must be so. A level from a
#: table reads `column` of the row that `row_level` chose; the levels in `key` select the rows. A `plain` level has no
#: filter and no order to keep. A `leaf` is a plain last level whose neighbours' weights are its whole factor.
LEVEL = np.dtype(
    [
        (name, "i8")
        for name in [
            "variable",
            "label",
            "source",
            "behind",
            "ahead",
            "introduces",
            "special",
            "smaller",
            "larger",
            "row_level",
            "column",
            "key",
            "plain",
            "leaf",
        ]
    ]
)
#: Where a table's cells and its rows' hashes start, and its size.
TABLE = np.dtype([("cells", "i8"), ("hashes", "i8"), ("rows", "i8"), ("width", "i8")])
_NO_COLUMN = -1


class _Packed(NamedTuple):
    """The fields of `Program` that hold the tables."""

    tables: Array
    columns: Longs
    cells: Ids
    hashes: Longs


_NO_TABLES = _Packed(np.zeros(0, TABLE), np.zeros((0, 0), np.int64), np.zeros(0, np.int32), np.zeros(0, np.int64))


class Program(NamedTuple):
    levels: Array
    #: For a level and a later neighbour: how many neighbours with that one's label its entity needs.
    needed: Longs
    tables: Array
    #: For each table and variable, its column or `_NO_COLUMN`.
    columns: Longs
    cells: Ids
    #: In each table, rows are sorted by the hash of their key.
    hashes: Longs
    pruning: bool
    backjumping: bool


def lay_out(graph: Adjacency, query: Query, order: Order, tables: list[Table], strategy: Strategy) -> Program:
    count = len(query.variables)
    packed = _pack(order, tables) if tables else _NO_TABLES
    program = Program(
        np.zeros(count, LEVEL), np.empty((count, count), np.int64), *packed, strategy.node_pruning, strategy.backjumping
    )
    _fill_levels(graph, query, order, program)
    return program


def _pack(order: Order, tables: list[Table]) -> _Packed:
    variables, sources = order.variables.tolist(), order.sources.tolist()
    places, columns, cells, hashes = [], [], list[Ids](), [_NO_TABLES.hashes]
    for number, table in enumerate(tables):
        rows = table.rows if number in sources else table.rows[:0]
        starts = sum(map(len, cells)), sum(map(len, hashes))
        places.append((*starts, *rows.shape))
        columns.append(
            [table.variables.index(v) if v in table.variables else _NO_COLUMN for v in range(len(variables))]
        )
        if len(rows) and (key := [v for v in variables[: sources.index(number)] if v in table.variables]):
            unsorted = hash_rows(table, key)
            by_hash = np.argsort(unsorted)
            rows = rows[by_hash]
            hashes.append(unsorted[by_hash])
        cells.append(rows.ravel())
    return _Packed(np.array(places, TABLE), np.array(columns, np.int64), np.concatenate(cells), np.concatenate(hashes))


@inlined
def _as_levels(order: Order, variables: int) -> int:
    """Turn a mask of variables into one of levels."""
    mask = 0
    for level in range(len(order.variables)):
        mask |= (variables >> order.variables[level] & 1) << level
    return mask


@kernel
def _fill_levels(graph: Adjacency, query: Query, order: Order, program: Program) -> None:
    introduced = 0
    for number in range(len(order.variables)):
        level, variable, source = program.levels[number], order.variables[number], order.sources[number]
        own, earlier = query.variables[variable], (1 << number) - 1
        around = _as_levels(order, own["neighbours"])
        level["variable"], level["label"], level["source"] = variable, own["label"], source
        level["behind"], level["ahead"] = around & earlier, around & ~earlier
        level["introduces"] = level["ahead"] & ~introduced
        introduced |= level["ahead"]
        level["special"] = _as_levels(order, own["special"])
        level["smaller"] = _as_levels(order, own["smaller"]) & earlier
        level["larger"] = _as_levels(order, own["larger"]) & earlier
        level["plain"] = not has_filter(own) and not level["smaller"] | level["larger"]
        simple = level["plain"] and not has_label_choice(own) and not own["special"] and count_bits(around) <= 1
        last = number + 1 == len(order.variables)
        level["leaf"] = simple and last and source == Source.NEIGHBOURS and not query.summed
        for later in range(number + 1, len(order.variables)):
            if around >> later & 1:
                program.needed[number, later] = alike_neighbours(
                    graph, query, variable, query.variables[order.variables[later]]["label"]
                )
        if source >= 0:
            _read_from_table(order, program, number)


@inlined
def _read_from_table(order: Order, program: Program, number: int) -> None:
    """A table's first level chooses a row, by the table's variables that are bound already. The others read on."""
    level, table = program.levels[number], order.sources[number]
    level["column"] = program.columns[table, order.variables[number]]
    if number > 0 and order.sources[number - 1] == table:
        level["row_level"] = program.levels[number - 1]["row_level"]
        return
    level["row_level"] = number
    for before in range(number):
        if program.columns[table, order.variables[before]] != _NO_COLUMN:
            level["key"] |= 1 << before
