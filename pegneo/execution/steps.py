"""One step along an edge, which every traversal is made of."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pegneo.execution.batch import Batch
from pegneo.execution.operator import Execution
from pegneo.execution.shannon import lineage_of
from pegneo.lineage.circuit import FALSE, TRUE, Formulas, constant
from pegneo.model.arrays import Array, Ids, Longs, expand, offsets_of, take
from pegneo.planning.logical import Step
from pegneo.runtime.context import require_memory
from pegneo.syntax.expressions import conjunction
from pegneo.values.kinds import Kind, Values, elements, kind_of, lengths_of, lists, numbers_of
from pegneo.values.sequences import item_slices


class Steps(NamedTuple):
    #: Which of the given records each step starts from.
    origin: Longs
    #: Its edge row, and the records at that row's two ends.
    row: Ids
    near: Ids
    far: Ids
    lineage: Formulas

    def with_lineage(self, lineage: Formulas) -> "Steps":
        """Replace the lineage, and drop the steps that then never hold."""
        steps = self._replace(lineage=lineage)
        return steps if lineage.all() else take(steps, np.flatnonzero(lineage != FALSE))


def steps_from(
    execution: Execution, step: Step, sources: Array, sizes: Iterable[int], targets: Array | None = None
) -> Iterator[Steps]:
    """Step from the entities of some records, and perhaps each to the entity of another, in batches of these sizes."""
    adjacency, lineage = execution.store.adjacency(step.types, step.direction), execution.lineage
    component = execution.store.components.of_record
    first, stop = adjacency.spans(component[sources], None if targets is None else component[targets])
    for origin, place in item_slices(stop - first, sizes):
        at = first[origin] + place
        near, far = adjacency.near[at], adjacency.far[at]
        formulas = lineage.same(sources[origin], near)
        if targets is not None:
            formulas = lineage.conjoin(formulas, lineage.same(targets[origin], far))
        yield _tested(execution, step, Steps(origin, adjacency.row[at], near, far, formulas))


def steps_meeting(
    execution: Execution, step: Step, batch: Batch, meets: Sequence[Step], sizes: Iterator[int]
) -> Iterator[Steps]:
    """Step from each row's source, but only to the components that each of some other steps leads to as well."""
    store, component, sources = execution.store, execution.store.components.of_record, batch.numbers(step.source)
    adjacency, second, *others = (store.adjacency(x.types, x.direction) for x in (step, *meets))
    near, beside, *further = (component[batch.numbers(x.source)] for x in (step, *meets))
    for origin, at in adjacency.intersections(near, second, beside, sizes):
        for other, start in zip(others, further, strict=True):
            is_met = np.less(*other.spans(start[origin], component[adjacency.far[at]]))
            origin, at = origin[is_met], at[is_met]
        formulas = execution.lineage.same(sources[origin], records := adjacency.near[at])
        yield _tested(execution, step, Steps(origin, adjacency.row[at], records, adjacency.far[at], formulas))


def all_steps(execution: Execution, step: Step, sizes: Iterable[int]) -> Iterator[Steps]:
    """Take each edge row from the record at its own end."""
    adjacency = execution.store.adjacency(step.types, step.direction)
    for _, at in item_slices(np.array([len(adjacency.row)]), sizes):
        steps = Steps(at, adjacency.row[at], adjacency.near[at], adjacency.far[at], constant(len(at), TRUE))
        yield _tested(execution, step, steps)


def _tested(execution: Execution, step: Step, steps: Steps) -> Steps:
    lineage = execution.lineage
    for tests, kind, field in ((step.edge_tests, Kind.RELATIONSHIP, "row"), (step.node_tests, Kind.NODE, "far")):
        if tests and len(steps.row):
            test, (different, which) = conjunction(tests), np.unique(getattr(steps, field), return_inverse=True)
            items = Batch.certain(dict.fromkeys(test.variables(), elements(kind, different)), len(different))
            steps = steps.with_lineage(lineage.conjoin(steps.lineage, lineage_of(test, items, execution)[which]))
    return steps.with_lineage(lineage.conjoin(steps.lineage, lineage.edge(steps.row)))


def step_columns(step: Step, steps: Steps) -> dict[str, Values]:
    """Make the columns of single steps."""
    columns = {step.edge: elements(Kind.RELATIONSHIP, steps.row), step.target: elements(Kind.NODE, steps.far)}
    if step.arrival:
        columns[step.arrival] = elements(Kind.NODE, steps.near if step.is_reversed else steps.far)
    return columns


def chain_columns(step: Step, rows: Array, arrivals: Array) -> dict[str, Values]:
    """Make the columns of chains of one length, from matrices with a row for each chain, in the order of the text."""
    lengths = np.full(len(rows), rows.shape[1])
    columns = {step.edge: lists(lengths, elements(Kind.RELATIONSHIP, rows.ravel()))}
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
        columns, none = [batch.columns[name] for name in step.avoids], np.zeros(0, np.int64)
        singles = tuple(numbers_of(values) for values in columns if kind_of(values) != Kind.LIST)
        if not (chains := [values for values in columns if kind_of(values) == Kind.LIST]):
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
        for is_used in filter(np.any, used):
            formulas = lineage.conjoin(formulas, is_used ^ 1)
        return steps if formulas is steps.lineage else steps.with_lineage(formulas)
