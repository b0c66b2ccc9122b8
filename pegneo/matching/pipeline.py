"""The online phase: the paper's five steps, in order."""

from copy import deepcopy
from dataclasses import replace
from functools import partial

import numpy as np

from pegneo.matching.candidates import PathTest, prune
from pegneo.matching.decompose import Decomposition, decompose
from pegneo.matching.factors import SLACK
from pegneo.matching.join import Table, join
from pegneo.matching.order import VariableOrder, order_pieces
from pegneo.matching.pattern import Pattern
from pegneo.matching.pieces import ON_DEMAND, Piece
from pegneo.matching.plan import Trace
from pegneo.matching.program import Program, lay_out
from pegneo.matching.query_graph import QueryGraph, query_graph_of
from pegneo.matching.reduce import reduce_by_bounds, reduce_by_structure
from pegneo.matching.run import Control, run
from pegneo.matching.strategy import Strategy
from pegneo.model.arrays import Floats, Ids
from pegneo.model.graph import EntityGraph
from pegneo.runtime.cache import LruCache
from pegneo.runtime.clock import clock
from pegneo.storage.shapes import WIDTH
from pegneo.storage.snapshot import Snapshot
from pegneo.storage.store import GraphStore

_ADJACENCY_ONLY = Strategy(paths="none")


def prepare(
    snapshot: Snapshot,
    pattern: Pattern,
    query: QueryGraph,
    strategy: Strategy,
    control: Control,
    trace: Trace,
    decompositions: LruCache | None = None,
) -> Program | None:
    """Take steps 1 to 4, and lay out step 5. Return None if nothing can match.

    `decompositions` caches step 1, for a query graph that is itself cached.
    """
    graph, threshold = snapshot.graph, control.threshold
    choose = partial(decompose, graph, snapshot.directory, query, threshold, strategy)
    chosen = trace.decomposition = decompositions.get((threshold, strategy), choose) if decompositions else choose()
    pieces = list(map(Piece._make, chosen.pieces.tolist()))
    trace.note("decompose", [round(piece.rows) for piece in pieces])
    if not pieces:
        return lay_out(chosen.order, [], strategy)

    tables, read, reading, cut = [], [], 0.0, control.threshold * SLACK
    for piece, path in zip(pieces, chosen.variables, strict=True):
        width, stored = int(WIDTH[piece.shape]), piece.first != ON_DEMAND
        variables = path[:width].tolist()
        started = clock()
        if stored:
            rows = snapshot.read_blocks(piece.first, piece.stop, width)
        else:
            rows = _on_demand(snapshot, pattern, variables, control)
        reading += clock() - started
        test = PathTest(piece.shape, path, stored, strategy.node_pruning, strategy.path_pruning, cut)
        survivors, fitting = prune(graph.adjacency, query, test, rows, control.threads)
        tables.append(Table(variables, survivors))
        read.append(fitting)
        if not len(survivors):
            break
    trace.note("read paths", read, reading)
    trace.note("prune by context", _sizes(tables))

    if len(tables) > 1 and all(_sizes(tables)):
        tables = _join_and_reduce(graph, query, tables, strategy, control, trace)
    if not all(_sizes(tables)):
        return None
    if len(tables) > 1:
        chosen = trace.decomposition = deepcopy(chosen)
        _reorder(query, chosen, tables, strategy)
    return lay_out(chosen.order, tables, strategy)


def _join_and_reduce(
    graph: EntityGraph, query: QueryGraph, tables: list[Table], strategy: Strategy, control: Control, trace: Trace
) -> list[Table]:
    """Take steps 3 and 4."""
    if not (strategy.reduce_by_structure or strategy.reduce_by_bounds):
        return tables
    threshold, threads = control.threshold, control.threads
    joins = join(tables, threads)
    trace.note("join", _sizes(tables))
    if strategy.reduce_by_structure:
        tables = reduce_by_structure(tables, joins, threads)
        trace.note("reduce by structure", _sizes(tables))
    if strategy.reduce_by_bounds and all(_sizes(tables)):
        if strategy.reduce_by_structure:
            joins = join(tables, threads)  # Keys are by row, and rows have gone.
        tables = reduce_by_bounds(graph, query, tables, joins, threshold, threads)
        trace.note("reduce by upper bounds", _sizes(tables))
    return tables


def _reorder(query: QueryGraph, chosen: Decomposition, tables: list[Table], strategy: Strategy) -> None:
    """Choose the join order again, now that the numbers of candidates are known."""
    chosen.pieces["rows"] = _sizes(tables)
    by_size = strategy.paths == "random"
    order_pieces(query, chosen.statistics, chosen.pieces, by_size, chosen.order)


def _sizes(tables: list[Table]) -> list[int]:
    return [len(table.rows) for table in tables]


def _on_demand(snapshot: Snapshot, pattern: Pattern, variables: list[int], control: Control) -> Ids:
    """Search for the rows of a path that the index lacks, because alpha is below beta or a label is open."""
    edges = [
        edge._replace(source=variables.index(edge.source), target=variables.index(edge.target))
        for edge in pattern.edges
        if edge.source in variables and edge.target in variables
    ]
    part = pattern._replace(variables=[pattern.variables[variable] for variable in variables], edges=edges)
    query = query_graph_of(part, snapshot.store)
    for_path = replace(control, threshold=control.threshold * SLACK, wants_rows=True, limit=None)
    program = prepare(snapshot, part, query, _ADJACENCY_ONLY, for_path, Trace(part, clock()))
    assert program is not None
    # The probabilities include the edges across the path, which pruning would count again. So they are left out.
    rows = np.concatenate([batch.rows for batch in run(snapshot.graph, query, program, for_path)])
    return np.column_stack([rows, np.ones(len(rows), np.float32).view(np.int32)])


def weigh(graph: EntityGraph, pattern: Pattern, rows: Ids, control: Control) -> tuple[Ids, Floats]:
    """Return those of the given bindings that reach the threshold in a graph, and their probabilities."""
    query, count = query_graph_of(pattern, GraphStore(graph)), len(pattern.variables)
    order = VariableOrder(np.arange(count), np.zeros(count, np.int64))
    program = lay_out(order, [Table(list(range(count)), rows)], _ADJACENCY_ONLY)
    batches = list(run(graph, query, program, replace(control, threads=1, wants_rows=True, limit=None)))
    return np.concatenate([batch.rows for batch in batches]), np.concatenate([batch.probabilities for batch in batches])
