"""Step 4: drop the candidates that no full match can use, by passing messages along the links.

Each candidate holds a vector of upper bounds, one for each table: the paper's perception vector. Reduction by structure
is the same exchange with a single bound of 1, which falls to 0 when the last link to a table goes.
"""

from typing import NamedTuple

import numpy as np

from pegneo.matching.factors import SLACK, label_factor, pair_factor
from pegneo.matching.join import UNLINKED, Table, TableJoin, threads_for
from pegneo.matching.query_graph import QueryGraph
from pegneo.model.adjacency import Adjacency, find_pair, round_up
from pegneo.model.arrays import Bounds, Flags, Floats, Ids, Longs
from pegneo.model.graph import EntityGraph
from pegneo.model.identity import Identity
from pegneo.model.identity.joint import add_entity
from pegneo.runtime.compiled import in_threads, kernel
from pegneo.runtime.context import check_interrupts
from pegneo.storage.shapes import MAX_WIDTH

#: In reduction by structure no column of bounds belongs to a table. Each bound is 0 or 1, so any cut between will do.
_NO_COLUMN, _STRUCTURE_CUT = -1, 0.5
#: This is above every bound, so that the first message about each key counts as a change.
_NOT_YET_SENT = 2.0


class _Partition(NamedTuple):
    """One table's part of the paper's k-partite graph."""

    bounds: Bounds
    #: The probability that a candidate's entities exist (the paper's w2), or 0 once it is dropped. These probabilities
    #: combine by minimum, so only the candidate's own counts.
    existence: Floats
    #: The column of `bounds` that holds this table's own weight (the paper's w1).
    weight_column: int


class _Message(NamedTuple):
    """What one table tells another: for each join key, the best bounds among its candidates."""

    sender: int
    receiver: int
    sender_keys: Ids
    receiver_keys: Ids
    best: Bounds
    changed: Flags


class _Share(NamedTuple):
    """A table's share of a match's factors: those of its variables that no earlier table has counted."""

    variables: Longs
    rows: Ids
    #: For two variables, whether their edges are counted already. The diagonal is for labels.
    counted: Flags


class _Scratch(NamedTuple):
    #: `entities` and `labels` are indexed by variable.
    entities: Ids
    labels: Ids
    for_identity: Longs


def _new_partition(table: Table, bound_count: int, weight_column: int) -> _Partition:
    return _Partition(np.ones((len(table.rows), bound_count), np.float32), np.ones(len(table.rows)), weight_column)


def reduce_by_structure(tables: list[Table], joins: list[TableJoin], threads: int) -> list[Table]:
    partitions = [_new_partition(table, 1, _NO_COLUMN) for table in tables]
    return _exchange(tables, joins, partitions, _STRUCTURE_CUT, threads)


def reduce_by_bounds(
    graph: EntityGraph,
    query: QueryGraph,
    tables: list[Table],
    joins: list[TableJoin],
    threshold: float,
    threads: int,
) -> list[Table]:
    count, partitions = len(query.variables), []
    counted = np.zeros((count, count), np.bool_)
    labels = query.variables["label"].astype(np.int32)
    scratch = _Scratch(np.zeros(count, np.int32), labels, np.zeros(MAX_WIDTH, np.int64))
    for number, table in enumerate(tables):
        check_interrupts()
        partition = _new_partition(table, len(tables), number)
        variables = np.array(table.variables, np.int64)
        _set_bounds(graph.adjacency, graph.identity, query, _Share(variables, table.rows, counted), partition, scratch)
        counted[variables[:, np.newaxis], variables] = True
        partitions.append(partition)
    return _exchange(tables, joins, partitions, threshold * SLACK, threads)


def _exchange(
    tables: list[Table],
    joins: list[TableJoin],
    partitions: list[_Partition],
    cut: float,
    threads: int,
) -> list[Table]:
    """Run rounds of sending and receiving, one task per table. A round looks only at what changed in the last."""
    width, threads = partitions[0].bounds.shape[1], threads_for(tables, threads)
    outbox: list[list[_Message]] = [[] for _ in tables]
    inbox: list[list[_Message]] = [[] for _ in tables]
    for link in joins:
        for near, far in ((0, 1), (1, 0)):
            best = np.full((link.key_count, width), _NOT_YET_SENT, np.float32)
            changed = np.zeros(link.key_count, np.bool_)
            message = _Message(link.tables[near], link.tables[far], link.keys[near], link.keys[far], best, changed)
            outbox[message.sender].append(message)
            inbox[message.receiver].append(message)

    def send(number: int) -> list[int]:
        check_interrupts()
        return [m.receiver for m in outbox[number] if _send(partitions[number], m, np.zeros(m.best.shape, np.float32))]

    def receive(number: int) -> bool:
        check_interrupts()
        return sum(_receive(partitions[number], message, cut) for message in inbox[number]) > 0

    senders = list(range(len(tables)))
    while senders and all(partitions[number].existence.any() for number in senders):
        receivers = sorted({receiver for told in in_threads(send, senders, threads) for receiver in told})
        senders = [
            number
            for number, changed in zip(receivers, in_threads(receive, receivers, threads), strict=True)
            if changed
        ]
    return [
        Table(table.variables, table.rows[part.existence > 0]) for table, part in zip(tables, partitions, strict=True)
    ]


@kernel
def _set_bounds(
    graph: Adjacency, identity: Identity, query: QueryGraph, share: _Share, partition: _Partition, scratch: _Scratch
) -> None:
    """Compute each candidate's own weight and the probability that its entities exist."""
    variables, rows, counted = share.variables, share.rows, share.counted
    entities, labels = scratch.entities, scratch.labels
    for row in range(len(rows)):
        weight = 1.0
        for column in range(len(variables)):
            variable = variables[column]
            entity = entities[variable] = rows[row, column]
            if partition.existence[row]:
                partition.existence[row] *= add_entity(identity, rows[row], column, scratch.for_identity)
            if not counted[variable, variable]:
                weight *= label_factor(graph, query, variable, entity)
            for earlier in variables[:column]:
                if query.variables[variable]["neighbours"] >> earlier & 1 and not counted[variable, earlier]:
                    weight *= pair_factor(
                        graph, query, find_pair(graph, entity, entities[earlier]), variable, earlier, entities, labels
                    )
        partition.bounds[row, partition.weight_column] = round_up(weight)


@kernel
def _send(partition: _Partition, message: _Message, best: Bounds) -> bool:
    """Gather the best bounds by key into `best`, which starts as zeros. Return whether any in the message fell."""
    for row in range(len(partition.bounds)):
        key = message.sender_keys[row]
        if partition.existence[row] and key != UNLINKED:
            for at in range(best.shape[1]):
                best[key, at] = max(best[key, at], partition.bounds[row, at])
    anything = False
    for key in range(len(best)):
        for at in range(best.shape[1]):
            if best[key, at] < message.best[key, at]:
                message.best[key, at] = best[key, at]
                anything = message.changed[key] = True
    return anything


@kernel
def _receive(partition: _Partition, message: _Message, cut: float) -> int:
    """Lower the bounds to the message's, and drop the candidates below the cut. Return the number of changes."""
    changes = 0
    for row in range(len(partition.bounds)):
        key, p = message.receiver_keys[row], partition.existence[row]
        if p and message.changed[key]:
            for at in range(message.best.shape[1]):
                if at != partition.weight_column and message.best[key, at] < partition.bounds[row, at]:
                    partition.bounds[row, at] = message.best[key, at]
                    changes += 1
                p *= partition.bounds[row, at]
            if p < cut:
                partition.existence[row] = 0
                changes += 1
    for key in range(len(message.changed)):
        message.changed[key] = False
    return changes
