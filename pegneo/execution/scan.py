"""Start a pattern from the references that a node may stand for."""

from dataclasses import dataclass

import numpy as np

from pegneo.execution.base import Context, Operator, shown
from pegneo.execution.batch import Batch, Stream, portions
from pegneo.execution.shannon import event_of
from pegneo.model.arrays import Longs, distinct, expand, ranges, sort_order
from pegneo.syntax.printing import text_of
from pegneo.syntax.tree import Expression, Names, all_of
from pegneo.values.checks import named_ids
from pegneo.values.evaluate import evaluate
from pegneo.values.kinds import Kind, concat, elements, kind_of, present
from pegneo.values.ordering import ranks
from pegneo.values.scope import Facts, Scope

#: Ids up to this many are found by bisection, whatever the size of the graph.
_FEW_IDS = 2000


@dataclass
class Scan(Operator):
    """Each row with each such reference. Its labels only narrow the choice; `HasLabel` weighs them."""

    node: str
    labels: Names
    #: On this node alone.
    conditions: list[Expression]
    #: A property of the node, and an expression on the rows that it must equal. This too only narrows the choice.
    lookup: tuple[str, Expression] | None = None

    def run(self, stream: Stream, context: Context) -> Stream:
        found = None
        for rows in stream:
            found = self._candidates(context) if found is None else found
            order, first, stop = self._spans(rows, found, context)
            for some in portions(stop - first):
                origin, at = ranges(first[some], stop[some])
                chosen = found.take(order[at])
                yield rows.take(some[origin]).having(chosen.columns).given(context.universe, chosen.events)

    def _candidates(self, context: Context) -> Batch:
        store, description = context.store, context.store.description
        ids = named_ids(all_of(self.conditions), self.node) if self.conditions else None
        if ids is not None and len(ids) <= _FEW_IDS:
            records = np.sort(np.array([own for own in map(description.find, ids) if own is not None], np.int64))
        elif self.labels:
            components = distinct(np.concatenate([store.label_index(name).component for name in self.labels]))
            records = np.sort(store.components.members[expand(store.components.member_start, components)[1]])
        else:
            records = np.arange(len(description.references))
        found = Batch.starting(len(records)).having({self.node: elements(Kind.NODE, records)})
        return (
            found.holding(event_of(all_of(self.conditions), found, context))
            if self.conditions and len(found)
            else found
        )

    def _spans(self, rows: Batch, found: Batch, context: Context) -> tuple[Longs, Longs, Longs]:
        """An order of the candidates, and where each row's start and stop in it."""
        description = context.store.description
        if self.lookup and len(found) and (column := description.properties.get(self.lookup[0])):
            scope = Scope(Facts(description, context.asked), rows.columns, np.arange(len(rows)))
            wanted, values = evaluate(self.lookup[1], scope), column.values.take(found.numbers(self.node))
            # Between other kinds, a stored property bends, and the filter that follows knows how.
            if wanted.type == values.type and kind_of(values) in (Kind.TEXT, Kind.INTEGER):
                own, asked = np.split(ranks(concat([values, wanted])), [len(values)])
                order = sort_order(own)
                first, stop = (np.searchsorted(own[order], asked, side) for side in ("left", "right"))
                return order, first, np.where(present(wanted), stop, first)
        return np.arange(len(found)), np.zeros(len(rows), np.int64), np.full(len(rows), len(found))

    def describe(self) -> str:
        labels = f":{'|'.join(self.labels)}" if self.labels else ""
        where = f" WHERE {text_of(all_of(self.conditions))}" if self.conditions else ""
        lookup = f", by {self.lookup[0]}" if self.lookup else ""
        return shown(f"Scan ({self.node}{labels}{where}){lookup}")

    def uses(self) -> set[str]:
        return set(self.lookup[1].variables()) if self.lookup else set()

    def makes(self) -> set[str]:
        return {self.node}
