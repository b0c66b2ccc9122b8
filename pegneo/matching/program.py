"""Lay an order out as the levels of a depth-first search."""

from typing import NamedTuple

import numpy as np

from pegneo.compiled import inlined, kernel
from pegneo.matching.bind import Query
from pegneo.matching.candidates import alike_neighbours
from pegneo.matching.join import Table, hash_rows
from pegneo.matching.order import FROM_NEIGHBOURS, Order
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
_NO_TABLES: tuple[Array, Longs, Ids, Longs] = (
    np.zeros(0, TABLE),
    np.zeros((0, 0), np.int64),
    np.zeros(0, np.int32),
    np.zeros(0, np.int64),
)


class Program(NamedTuple):
    levels: Array
    #: For a level and a later neighbour: how many neighbours with that one's label its entity needs.
    needed: Longs
    tables: Array
    #: For each table and variable, its column or -1.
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


def _pack(order: Order, tables: list[Table]) -> tuple[Array, Longs, Ids, Longs]:
    variables, sources = order.variables.tolist(), order.sources.tolist()
    places, columns, cells, hashes = [], [], list[Ids](), [_NO_TABLES[3]]
    for number, table in enumerate(tables):
        rows = table.rows if number in sources else table.rows[:0]
        starts = sum(map(len, cells)), sum(map(len, hashes))
        places.append((*starts, *rows.shape))
        columns.append([table.variables.index(v) if v in table.variables else -1 for v in range(len(variables))])
        if len(rows) and (key := [v for v in variables[: sources.index(number)] if v in table.variables]):
            unsorted = hash_rows(table, key)
            by_hash = np.argsort(unsorted)
            rows = rows[by_hash]
            hashes.append(unsorted[by_hash])
        cells.append(rows.ravel())
    return np.array(places, TABLE), np.array(columns, np.int64), np.concatenate(cells), np.concatenate(hashes)


@inlined
def _as_levels(order: Order, variables: int) -> int:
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
        level["behind"], level["ahead"], level["introduces"] = (
            around & earlier,
            around & ~earlier,
            around & ~earlier & ~introduced,
        )
        introduced |= level["ahead"]
        level["special"] = _as_levels(order, own["special"])
        level["smaller"], level["larger"] = (
            _as_levels(order, own["smaller"]) & earlier,
            _as_levels(order, own["larger"]) & earlier,
        )
        level["plain"] = own["pass_start"] < 0 and not level["smaller"] | level["larger"]
        simple = level["plain"] and own["choice_start"] < 0 and not own["special"] and count_bits(around) <= 1
        level["leaf"] = simple and source == FROM_NEIGHBOURS and number + 1 == len(order.variables) and not query.summed
        for later in range(number + 1, len(order.variables)):
            if around >> later & 1:
                program.needed[number, later] = alike_neighbours(
                    graph, query, variable, query.variables[order.variables[later]]["label"]
                )
        if source >= 0:
            continues = number > 0 and order.sources[number - 1] == source
            level["row_level"] = program.levels[number - 1]["row_level"] if continues else number
            level["column"] = program.columns[source, variable]
            for before in range(0 if continues else number):
                level["key"] |= int(program.columns[source, order.variables[before]] >= 0) << before
