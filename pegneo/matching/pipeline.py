"""The online phase: the paper's five steps, in order."""

from dataclasses import replace

import numpy as np

from pegneo.compiled import clock
from pegneo.index.shapes import WIDTH
from pegneo.index.snapshot import Snapshot
from pegneo.language import Pattern
from pegneo.matching.bind import Query, bind
from pegneo.matching.candidates import prune
from pegneo.matching.decompose import decompose
from pegneo.matching.factors import SLACK
from pegneo.matching.join import Table, join
from pegneo.matching.order import Order, choose_order
from pegneo.matching.plan import Trace
from pegneo.matching.program import Program, lay_out
from pegneo.matching.reduce import reduce_by_bounds, reduce_by_structure
from pegneo.matching.run import Control, run
from pegneo.matching.strategy import Strategy
from pegneo.model.arrays import Floats, Ids
from pegneo.model.graph import EntityGraph

_ADJACENCY_ONLY = Strategy(paths="none")


def prepare(
    snapshot: Snapshot, pattern: Pattern, query: Query, strategy: Strategy, control: Control, trace: Trace
) -> Program | None:
    """Steps 1 to 4, and the layout of step 5. None if nothing can match."""
    graph, threshold, threads, check_time = snapshot.graph, control.threshold, control.threads, control.check_time
    pieces, paths, statistics, order = trace.decomposition = decompose(
        graph, snapshot.directory, query, threshold, strategy
    )
    listed = pieces.tolist()
    trace.note("decompose", [round(piece[4]) for piece in listed])

    tables, read, reading = [], [], 0.0
    for (shape, _, first, stop, _, _), path in zip(listed, paths, strict=True):
        width = int(WIDTH[shape])
        variables = path[:width].tolist()
        started = clock()
        rows = (
            snapshot.read_blocks(first, stop, width)
            if first >= 0
            else _on_demand(snapshot, pattern, variables, control)
        )
        reading += clock() - started
        kept, fitting = prune(
            graph.adjacency, query, shape, path, rows, first >= 0, threshold, strategy, threads, check_time
        )
        tables.append(Table(variables, kept))
        read.append(fitting)
        if not len(kept):
            break
    if tables:
        trace.note("read paths", read, reading)
        trace.note("prune by context", _sizes(tables))
    if len(tables) > 1 and all(_sizes(tables)) and (strategy.reduce_by_structure or strategy.reduce_by_bounds):
        joins = join(tables, threads)
        trace.note("join", _sizes(tables))
        if strategy.reduce_by_structure:
            tables = reduce_by_structure(tables, joins, threads, check_time)
            trace.note("reduce by structure", _sizes(tables))
        if strategy.reduce_by_bounds and all(_sizes(tables)):
            joins = join(tables, threads) if strategy.reduce_by_structure else joins
            tables = reduce_by_bounds(graph, query, tables, joins, threshold, threads, check_time)
            trace.note("reduce by upper bounds", _sizes(tables))
    if not all(_sizes(tables)):
        return None
    if len(tables) > 1:
        pieces["rows"] = _sizes(tables)
        choose_order(query, statistics, pieces, -1, strategy.paths == "random", order)
    return lay_out(graph.adjacency, query, order, tables, strategy)


def _sizes(tables: list[Table]) -> list[int]:
    return [len(table.rows) for table in tables]


def _on_demand(snapshot: Snapshot, pattern: Pattern, variables: list[int], control: Control) -> Ids:
    """The rows of a path that the index lacks, because alpha is below beta or a label is open: a query of its own."""
    edges = [
        edge._replace(source=variables.index(edge.source), target=variables.index(edge.target))
        for edge in pattern.edges
        if edge.source in variables and edge.target in variables
    ]
    part = pattern._replace(variables=[pattern.variables[variable] for variable in variables], edges=edges)
    query = bind(part, snapshot.graph)
    own = replace(control, threshold=control.threshold * SLACK, wants_rows=True)
    program = prepare(snapshot, part, query, _ADJACENCY_ONLY, own, Trace(part, own.started))
    assert program is not None
    # The probabilities include the edges across the path, which pruning would count again. So they are left out.
    rows = np.concatenate([batch.rows for batch in run(snapshot.graph, query, program, own)])
    return np.column_stack([rows, np.ones(len(rows), np.float32).view(np.int32)])


def weigh(graph: EntityGraph, pattern: Pattern, rows: Ids, control: Control) -> tuple[Ids, Floats]:
    """Those of the given bindings that reach the threshold in a graph, and their probabilities."""
    query, count = bind(pattern, graph), len(pattern.variables)
    order = Order(np.arange(count), np.zeros(count, np.int64))
    program = lay_out(graph.adjacency, query, order, [Table(list(range(count)), rows)], _ADJACENCY_ONLY)
    batches = list(run(graph, query, program, replace(control, threads=1, wants_rows=True)))
    return np.concatenate([batch.rows for batch in batches]), np.concatenate([batch.probabilities for batch in batches])
