"""One step along an edge, which every traversal is made of."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pegneo.execution.batch import Batch, range_slices
from pegneo.execution.operator import Execution
from pegneo.execution.shannon import lineage_of
from pegneo.execution.vectors import Vector, as_elements, nodes, relationships
from pegneo.lineage.circuit import FALSE, TRUE, Formulas, constant
from pegneo.model.arrays import Array, Flags, Ids, Longs, as_longs, expand, offsets_of, take
from pegneo.model.hashing import numbered
from pegneo.planning.logical import Step
from pegneo.runtime.compiled import kernel
from pegneo.runtime.context import require_memory
from pegneo.storage.adjacency import RecordAdjacency
from pegneo.storage.narrowing import narrowed
from pegneo.syntax.expressions import conjunction
from pegneo.values.kinds import Kind, elements, lengths_of, lists, numbers_of


class Steps(NamedTuple):
    #: Which of the given records each step starts from.
    origin: Longs
    #: Its edge row, and the records at that row's two ends.
    row: Longs
    near: Longs
    far: Longs
    lineage: Formulas

    def with_lineage(self, lineage: Formulas) -> "Steps":
        """Replace the lineage, and drop the steps that then never hold."""
        steps = Steps(*self[:-1], lineage)
        return steps if np.count_nonzero(lineage) == len(lineage) else take(steps, (lineage != FALSE).nonzero()[0])


def adjacency_of(execution: Execution, step: Step, near: Ids | None = None) -> RecordAdjacency:
    if step.left_by is not None:
        return execution.split_steps(step.left_by).listed
    return narrowed(execution.store, step.types, step.direction, step.labels, step.narrowing, near)


def steps_from(
    execution: Execution, step: Step, sources: Array, sizes: Iterator[int], targets: Array | None = None
) -> Iterator[Steps]:
    """Step from the entities of some records, and perhaps each to the entity of another, in batches of these sizes."""
    lineage, component = execution.lineage, execution.store.components.of_record
    adjacency = adjacency_of(execution, step, near := component.take(sources))
    first, stop = adjacency.spans(near, None if targets is None else component.take(targets))
    for origin, at in range_slices(first, stop, sizes):
        steps = _steps_at(execution, adjacency, origin, at, sources)
        if targets is not None and execution.store.components.has_merges:
            steps = steps.with_lineage(lineage.conjoin(steps.lineage, lineage.same(targets[steps.origin], steps.far)))
        yield _tested(execution, step, steps)


def steps_meeting(
    execution: Execution, step: Step, batch: Batch, meets: Sequence[Step], sizes: Iterator[int]
) -> Iterator[Steps]:
    """Step from each row's source, but only to the components that each of some other steps leads to as well."""
    component, sources = execution.store.components.of_record, batch.numbers(step.source)
    adjacency, second, *others = (adjacency_of(execution, x) for x in (step, *meets))
    near, beside, *further = (component.take(batch.numbers(x.source)) for x in (step, *meets))
    for origin, at in adjacency.intersections(near, second, beside, sizes):
        for other, start in zip(others, further, strict=True):
            is_met = np.less(*other.spans(start[origin], component[adjacency.far[at]]))
            origin, at = origin[is_met], at[is_met]
        yield _tested(execution, step, _steps_at(execution, adjacency, origin, at, sources))


def all_steps(execution: Execution, step: Step, entries: range) -> Steps:
    """Take some of the edge rows, each from the record at its own end."""
    adjacency, at = adjacency_of(execution, step), np.arange(entries.start, entries.stop)
    steps = _steps_at(execution, adjacency, at - entries.start, at, adjacency.near[entries.start : entries.stop])
    return _tested(execution, step, steps)


def _steps_at(execution: Execution, adjacency: RecordAdjacency, origin: Longs, at: Longs, sources: Array) -> Steps:
    """A step holds where its edge row does, and where the record at its near end is of the source's entity."""
    lineage, count = execution.lineage, len(at)
    row, near, far, places = (np.empty(count, np.int64) for _ in range(4))
    steps = Steps(origin, row, near, far, constant(count, TRUE))
    sources, is_certain = as_longs(sources), execution.store.always_holds
    columns = adjacency.row, adjacency.near, adjacency.far
    doubtful = _read_entries(*columns, at, sources, is_certain, origin, row, near, far, places)
    if len(places := np.arange(count) if lineage.keeps_certain_edges else places[:doubtful]):
        is_own = lineage.same(sources[origin[places]], steps.near[places])
        steps.lineage[places] = lineage.conjoin(is_own, lineage.edge(steps.row[places]))
        return steps.with_lineage(steps.lineage)
    return steps


@kernel
def _read_entries(
    rows: Ids,
    nears: Ids,
    fars: Ids,
    entries: Longs,
    sources: Longs,
    is_certain: Flags,
    origin: Longs,
    row: Longs,
    near: Longs,
    far: Longs,
    doubtful: Longs,
) -> int:
    """Copy some entries of an adjacency. List those that may not hold, and return how many they are."""
    count = 0
    for at in range(len(entries)):
        row[at], near[at], far[at] = rows[entries[at]], nears[entries[at]], fars[entries[at]]
        doubtful[count] = at
        count += (near[at] != sources[origin[at]]) | (not is_certain[row[at]])
    return count


def _tested(execution: Execution, step: Step, steps: Steps) -> Steps:
    lineage = execution.lineage
    for tests, vector_of, field in ((step.edge_tests, relationships, "row"), (step.node_tests, nodes, "far")):
        if tests and len(steps.row):
            test, (which, first) = conjunction(tests), numbered(numbers := getattr(steps, field))
            items = Batch.certain(dict.fromkeys(test.variables(), vector_of(numbers[first])), len(first))
            steps = steps.with_lineage(lineage.conjoin(steps.lineage, lineage_of(test, items, execution)[which]))
    for test, left, edge, right in step.step_tests:
        ends = dict(zip((right, left) if step.is_reversed else (left, right), (steps.near, steps.far), strict=True))
        items = Batch.certain(
            {name: nodes(x) for name, x in ends.items()} | {edge: relationships(steps.row)}, len(steps.row)
        )
        if len(items):
            steps = steps.with_lineage(lineage.conjoin(steps.lineage, lineage_of(test, items, execution)))
    return steps


def step_columns(step: Step, steps: Steps) -> dict[str, Vector]:
    """Make the columns of single steps."""
    columns: dict[str, Vector] = {step.edge: relationships(steps.row), step.target: nodes(steps.far)}
    if step.arrival:
        columns[step.arrival] = nodes(steps.near if step.is_reversed else steps.far)
    return columns


def chain_columns(step: Step, rows: Array, arrivals: Array) -> dict[str, Vector]:
    """Make the columns of chains of one length, from matrices with a row for each chain, in the order of the text."""
    lengths = np.full(len(rows), rows.shape[1])
    columns: dict[str, Vector] = {step.edge: lists(lengths, elements(Kind.RELATIONSHIP, rows.ravel()))}
    if step.arrival:
        columns[step.arrival] = lists(lengths, elements(Kind.NODE, arrivals.ravel()))
    return columns


class UsedEdges(NamedTuple):
    """For each row of a batch: the edge rows whose relationships it may not use again."""

    #: Those of its chains, as runs; and a column for each of its single edges.
    start: Longs
    rows: Longs
    singles: tuple[Longs, ...] = ()

    @classmethod
    def of(cls, batch: Batch, step: Step) -> "UsedEdges":
        vectors, none = [batch.vectors[name] for name in step.avoids], np.zeros(0, np.int64)
        singles = tuple(edges.numbers for edges in map(as_elements, vectors) if edges is not None)
        if not (chains := [vector for vector in vectors if isinstance(vector, pa.LargeListArray)]):
            return cls(none, none, singles)
        owner = np.concatenate([np.repeat(np.arange(len(batch)), lengths_of(values)) for values in chains])
        rows = np.concatenate([numbers_of(values.flatten()) for values in chains])
        return cls(offsets_of(owner, len(batch)), rows[np.argsort(owner, kind="stable")], singles)

    def avoided(self, execution: Execution, steps: Steps, owners: Array) -> Steps:
        """Restrict the steps to the worlds in which they use none of their owners' relationships."""
        lineage, formulas = execution.lineage, steps.lineage
        used = [lineage.same_relationship(steps.row, rows.take(owners)) for rows in self.singles]
        if len(self.rows):
            require_memory(48 * len(owners) * len(self.rows) / (len(self.start) - 1))
            step, at = expand(self.start, owners)
            used.append(lineage.any_of(lineage.same_relationship(steps.row[step], self.rows[at]), step, len(owners)))
        for is_used in filter(np.count_nonzero, used):
            formulas = lineage.conjoin(formulas, is_used ^ 1)
        return steps if formulas is steps.lineage else steps.with_lineage(formulas)
