"""One step along an edge, which every operator that walks is made of."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pegneo.execution.base import Context, shown
from pegneo.execution.batch import Batch, portions
from pegneo.execution.shannon import event_of
from pegneo.lineage.circuit import FALSE, TRUE, Formulas, constant
from pegneo.model.arrays import Array, Ids, Longs, expand, offsets, ranges, take
from pegneo.runtime.context import check_interrupts
from pegneo.storage.adjacency import Direction
from pegneo.syntax.printing import text_of
from pegneo.syntax.tree import Expression, Length
from pegneo.values.kinds import Kind, Values, elements, kind_of, lengths_of, numbers_of

#: The variable of a `Rule`'s tests.
ITEM = "\0item"


class Way(NamedTuple):
    types: tuple[str, ...] | None
    forward: bool
    backward: bool

    @property
    def key(self) -> tuple[tuple[str, ...] | None, Direction]:
        return self.types, Direction(self.forward + 2 * self.backward)


class Steps(NamedTuple):
    #: Which of the given references each starts from.
    origin: Longs
    row: Ids
    near: Ids
    far: Ids
    events: Formulas


@dataclass(frozen=True)
class Rule:
    way: Way
    #: On `ITEM`: for each edge row, and for each node that a step arrives at.
    edge_test: Expression | None = None
    node_test: Expression | None = None

    def steps(self, context: Context, sources: Array, targets: Array | None = None) -> Iterator[Steps]:
        """From the entities of some references, and perhaps each to that of another."""
        arcs, component, universe = (
            context.store.adjacency(*self.way.key),
            context.store.components.of_record,
            context.universe,
        )
        first, stop = arcs.spans(component[sources], None if targets is None else component[targets])
        for some in portions(stop - first):
            check_interrupts()
            origin, at = ranges(first[some], stop[some])
            origin = some[origin]
            events = universe.same(sources[origin], arcs.near[at])
            if targets is not None:
                events = universe.conjoin(events, universe.same(targets[origin], arcs.far[at]))
            yield self._tested(context, Steps(origin, arcs.row[at], arcs.near[at], arcs.far[at], events))

    def all_steps(self, context: Context) -> Iterator[Steps]:
        """Each edge row, from its own end."""
        arcs = context.store.adjacency(*self.way.key)
        for at in portions(np.ones(len(arcs.row), np.int64)):
            yield self._tested(context, Steps(at, arcs.row[at], arcs.near[at], arcs.far[at], constant(len(at), TRUE)))

    def _tested(self, context: Context, steps: Steps) -> Steps:
        universe = context.universe
        for test, kind, field in ((self.edge_test, Kind.RELATIONSHIP, "row"), (self.node_test, Kind.NODE, "far")):
            if test is not None and len(steps.row):
                different, which = np.unique(getattr(steps, field), return_inverse=True)
                items = Batch.starting(len(different)).having({ITEM: elements(kind, different)})
                steps = holding(steps, universe.conjoin(steps.events, event_of(test, items, context)[which]))
        return holding(steps, universe.conjoin(steps.events, universe.edge(steps.row)))

    def text(self, source: str, target: str, length: Length | None = None) -> str:
        types = "" if self.way.types is None else ":" + "|".join(self.way.types)
        if length is not None:
            types += f"*{length.least}..{'' if length.most is None else length.most}"
        tests = "".join(f", each with {text_of(test)}" for test in (self.edge_test, self.node_test) if test)
        left, right = "-" if self.way.forward else "<-", "-" if self.way.backward else "->"
        return shown(f"({source}){left}[{types}]{right}({target}){tests}")


def holding(steps: Steps, events: Formulas) -> Steps:
    steps = steps._replace(events=events)
    return steps if events.all() else take(steps, np.flatnonzero(events != FALSE))


class Used(NamedTuple):
    """For each row, the edge rows whose relationships it may not use again."""

    start: Longs
    rows: Longs

    @classmethod
    def of(cls, columns: list[Values], count: int) -> "Used":
        """From columns of relationships, and of lists of them."""
        owners, rows = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
        for values in columns:
            is_list = kind_of(values) == Kind.LIST
            owners.append(np.repeat(np.arange(count), lengths_of(values)) if is_list else np.arange(count))
            rows.append(numbers_of(values.flatten() if is_list else values))
        owner = np.concatenate(owners)
        return cls(offsets(np.bincount(owner, minlength=count)), np.concatenate(rows)[np.argsort(owner, kind="stable")])

    def avoided(self, context: Context, steps: Steps, owners: Array) -> Steps:
        """The steps, where they use none of their owners' relationships."""
        if not len(self.rows):
            return steps
        universe, (step, at) = context.universe, expand(self.start, owners)
        again = universe.any_of(universe.same_relationship(steps.row[step], self.rows[at]), step, len(owners))
        return holding(steps, universe.conjoin(steps.events, again ^ 1))
