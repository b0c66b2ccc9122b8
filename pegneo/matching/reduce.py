"""Step 4: drop the candidates that no full match can use, by passing messages along the links.

Each candidate holds a vector of upper bounds, one for each table: the paper's perception vector. Reduction by structure
is the same exchange with a single bound of 1, which falls to 0 when the last link to a table goes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pegneo.compiled import in_threads, kernel
from pegneo.matching.bind import Query
from pegneo.matching.factors import SLACK, label_factor, pair_factor
from pegneo.matching.join import Join, Table, threads_for
from pegneo.model.adjacency import Adjacency, find_pair, round_up
from pegneo.model.arrays import Bounds, Flags, Floats, Ids, Longs
from pegneo.model.graph import EntityGraph
from pegneo.model.identity import Identity
from pegneo.model.identity.joint import add_entity


class _Partition(NamedTuple):
    bounds: Bounds
    #: The paper's w2, and 0 once the candidate is dropped. Identities combine by minimum, so only its own counts.
    existence: Floats
    #: Which of the bounds is its own weight, the paper's w1.
    own: int


class _Message(NamedTuple):
    """What one table tells another: for each join key, the best bounds among its candidates."""

    sender: int
    receiver: int
    sender_keys: Ids
    receiver_keys: Ids
    best: Bounds
    changed: Flags


def reduce_by_structure(
    tables: list[Table], joins: list[Join], threads: int, check_time: Callable[[], None]
) -> list[Table]:
    partitions = [
        _Partition(np.ones((len(table.rows), 1), np.float32), np.ones(len(table.rows)), -1) for table in tables
    ]
    return _exchange(tables, joins, partitions, 0.5, threads, check_time)


def reduce_by_bounds(
    graph: EntityGraph,
    query: Query,
    tables: list[Table],
    joins: list[Join],
    threshold: float,
    threads: int,
    check_time: Callable[[], None],
) -> list[Table]:
    count, partitions = len(query.variables), []
    # A variable's label, and the edges of a pair of variables, count in the first table that has them.
    counted = np.zeros((count, count), np.bool_)
    labels, entities = query.variables["label"].astype(np.int32), np.zeros(count, np.int32)
    for number, table in enumerate(tables):
        check_time()
        partition = _Partition(np.ones((len(table.rows), len(tables)), np.float32), np.ones(len(table.rows)), number)
        variables = np.array(table.variables, np.int64)
        _weigh(
            graph.adjacency,
            graph.identity,
            query,
            variables,
            counted,
            table.rows,
            partition,
            entities,
            labels,
            np.zeros(4, np.int64),
        )
        counted[np.ix_(variables, variables)] = True
        partitions.append(partition)
    return _exchange(tables, joins, partitions, threshold * SLACK, threads, check_time)


def _exchange(
    tables: list[Table],
    joins: list[Join],
    partitions: list[_Partition],
    cut: float,
    threads: int,
    check_time: Callable[[], None],
) -> list[Table]:
    """Rounds of sending and receiving, one task per table. Only what changed in one round is looked at in the next."""
    width, threads = partitions[0].bounds.shape[1], threads_for(tables, threads)
    outbox: list[list[_Message]] = [[] for _ in tables]
    inbox: list[list[_Message]] = [[] for _ in tables]
    for link in joins:
        for near, far in ((0, 1), (1, 0)):
            best, changed = np.full((link.key_count, width), 2, np.float32), np.zeros(link.key_count, np.bool_)
            message = _Message(link.tables[near], link.tables[far], link.keys[near], link.keys[far], best, changed)
            outbox[message.sender].append(message)
            inbox[message.receiver].append(message)

    def send(number: int) -> list[int]:
        check_time()
        return [m.receiver for m in outbox[number] if _send(partitions[number], m, np.zeros_like(m.best))]

    def receive(number: int) -> bool:
        check_time()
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
        Table(table.variables, table.rows[own.existence > 0]) for table, own in zip(tables, partitions, strict=True)
    ]


@kernel
def _weigh(
    graph: Adjacency,
    identity: Identity,
    query: Query,
    variables: Longs,
    counted: Flags,
    rows: Ids,
    partition: _Partition,
    entities: Ids,
    labels: Ids,
    scratch: Longs,
) -> None:
    for row in range(len(rows)):
        weight = 1.0
        for column in range(len(variables)):
            variable = variables[column]
            entity = entities[variable] = rows[row, column]
            if partition.existence[row]:
                partition.existence[row] *= add_entity(identity, rows[row], column, scratch)
            if not counted[variable, variable]:
                weight *= label_factor(graph, query, variable, entity)
            for other in variables[:column]:
                if query.variables[variable]["neighbours"] >> other & 1 and not counted[variable, other]:
                    weight *= pair_factor(
                        graph, query, find_pair(graph, entity, entities[other]), variable, other, entities, labels
                    )
        partition.bounds[row, partition.own] = round_up(weight)


@kernel
def _send(partition: _Partition, message: _Message, best: Bounds) -> bool:
    for row in range(len(partition.bounds)):
        for at in range(best.shape[1] if partition.existence[row] else 0):
            best[message.sender_keys[row], at] = max(best[message.sender_keys[row], at], partition.bounds[row, at])
    anything = False
    for key in range(len(best)):
        for at in range(best.shape[1]):
            if (best[key, at] if key else 0) < message.best[key, at]:
                message.best[key, at] = best[key, at] if key else 0
                anything = message.changed[key] = True
    return anything


@kernel
def _receive(partition: _Partition, message: _Message, cut: float) -> int:
    changes = 0
    for row in range(len(partition.bounds)):
        key, p = message.receiver_keys[row], partition.existence[row]
        if p and message.changed[key]:
            for at in range(message.best.shape[1]):
                if at != partition.own and message.best[key, at] < partition.bounds[row, at]:
                    partition.bounds[row, at] = message.best[key, at]
                    changes += 1
                p *= partition.bounds[row, at]
            if p < cut:
                partition.existence[row] = 0
                changes += 1
    for key in range(len(message.changed)):
        message.changed[key] = False
    return changes
