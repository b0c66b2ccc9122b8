"""The operators that take one row at a time: filters, projections, and making or dropping rows."""

from dataclasses import dataclass

import numpy as np

from pegneo.execution.base import Context, Operator, shown
from pegneo.execution.batch import Batch, Stream, condensed, gathered, merged, portions
from pegneo.execution.shannon import decide, event_of
from pegneo.model.arrays import sort_order
from pegneo.syntax.printing import text_of
from pegneo.syntax.tree import Expression, Names
from pegneo.values import sequences
from pegneo.values.evaluate import evaluate
from pegneo.values.kinds import Kind, elements, integers, kind_of, lengths_of, scatter, split


@dataclass
class Filter(Operator):
    condition: Expression

    def run(self, stream: Stream, context: Context) -> Stream:
        for rows in stream:
            yield rows.given(context.universe, event_of(self.condition, rows, context))

    def describe(self) -> str:
        return f"Filter {shown(text_of(self.condition))}"

    def uses(self) -> set[str]:
        return set(self.condition.variables())


@dataclass
class Project(Operator):
    """Add columns, or replace them. All are evaluated against the rows as they come in."""

    items: dict[str, Expression]

    def run(self, stream: Stream, context: Context) -> Stream:
        copied = {name: own.value for name, own in self.items.items() if own.kind == "variable"}
        computed = {name: own for name, own in self.items.items() if name not in copied}
        for rows in stream:
            copies = {name: rows.columns[source] for name, source in copied.items()}
            if not computed:
                yield rows.having(copies)
                continue
            parts = list(decide(rows, lambda scope: [evaluate(own, scope) for own in computed.values()], context))
            if len(parts) == 1 and np.array_equal(parts[0].rows, np.arange(len(rows))):
                yield rows.having(copies | dict(zip(computed, parts[0].values, strict=True))).given(
                    context.universe, parts[0].events
                )
            elif parts:
                values = gathered(
                    Batch(dict(zip(computed, own.values, strict=True)), own.events, own.rows) for own in parts
                )
                values = values.take(sort_order(values.outer))
                yield (
                    rows.having(copies).take(values.outer).having(values.columns).given(context.universe, values.events)
                )

    def describe(self) -> str:
        return "Project " + shown(", ".join(f"{text_of(own)} AS {name}" for name, own in self.items.items()))

    def uses(self) -> set[str]:
        return {name for own in self.items.values() for name in own.variables()}

    def makes(self) -> set[str]:
        return set(self.items)


@dataclass
class HasLabel(Operator):
    node: str
    #: One of them must hold.
    labels: Names

    def run(self, stream: Stream, context: Context) -> Stream:
        for rows in stream:
            first, *others = (context.universe.label(rows.numbers(self.node), name) for name in self.labels)
            for events in others:
                first = context.universe.disjoin(first, events)
            yield rows.given(context.universe, first)

    def describe(self) -> str:
        return f"HasLabel ({shown(self.node)}:{'|'.join(self.labels)})"

    def uses(self) -> set[str]:
        return {self.node}


@dataclass
class Same(Operator):
    """That two nodes are one entity, or that they are not. Neither is null."""

    one: str
    other: str
    wanted: bool = True

    def run(self, stream: Stream, context: Context) -> Stream:
        for rows in stream:
            events = context.universe.same(rows.numbers(self.one), rows.numbers(self.other))
            yield rows.given(context.universe, events if self.wanted else events ^ 1)

    def describe(self) -> str:
        return shown(f"Same {self.one} {'=' if self.wanted else '<>'} {self.other}")

    def uses(self) -> set[str]:
        return {self.one, self.other}


@dataclass
class Require(Operator):
    """Keep the rows in which a variable from an earlier clause, which a pattern uses, is not null."""

    name: str
    kind: Kind
    at: int

    def run(self, stream: Stream, context: Context) -> Stream:
        for rows in stream:
            for which, part in split(rows.columns[self.name]):
                if kind_of(part) != self.kind:
                    raise context.asked.error(self.at, f"{self.name!r} is {kind_of(part)}, and this needs {self.kind}")
                yield (rows if len(which) == len(rows) else rows.take(which)).having({self.name: part})

    def describe(self) -> str:
        return f"Require {self.name} to be {self.kind}"

    def uses(self) -> set[str]:
        return {self.name}


@dataclass
class Records(Operator):
    """Let a node stand for each record of its entity. Until its properties are wanted, any one of them will do."""

    node: str

    def run(self, stream: Stream, context: Context) -> Stream:
        store = context.store
        for rows in stream:
            records = rows.numbers(self.node)
            if (alone := store.components.is_alone[records] | (records < 0)).all():
                yield rows
                continue
            component = store.components.of_record[records]
            for some in portions(
                np.where(
                    alone, 1, store.components.member_start[component + 1] - store.components.member_start[component]
                )
            ):
                origin, fellows = store.components.peers_of(np.maximum(records[some], 0))
                own = records[some][origin]
                kept = (own >= 0) | (fellows == 0)  # A null has borrowed the first reference's fellows, and keeps one.
                origin, own, fellows = origin[kept], own[kept], np.where(own < 0, -1, fellows)[kept]
                found = rows.take(some[origin]).having({self.node: elements(Kind.NODE, fellows)})
                yield found.given(context.universe, context.universe.same(own, fellows))

    def describe(self) -> str:
        return f"Records of ({shown(self.node)})"

    def uses(self) -> set[str]:
        return {self.node}


@dataclass
class Unwind(Operator):
    """A value that is no list is its one item."""

    source: str
    name: str
    #: The column for each item's place in its list.
    place: str

    def run(self, stream: Stream, context: Context) -> Stream:
        for rows in stream:
            parts = [
                (which, part if kind_of(part) == Kind.LIST else sequences.of_columns([part], len(part)))
                for which, part in split(rows.columns[self.source])
            ]
            if parts:
                values = scatter(len(rows), parts)
                origin, place = sequences.places_in(lengths_of(values))
                others = rows.only(rows.columns.keys() - {self.source})
                yield others.take(origin).having({self.name: values.flatten(), self.place: integers(place)})

    def describe(self) -> str:
        return f"Unwind {shown(self.source)} AS {self.name}"

    def uses(self) -> set[str]:
        return {self.source}

    def makes(self) -> set[str]:
        return {self.name, self.place}


@dataclass
class Merge(Operator):
    """DISTINCT: equal rows as one, across all batches."""

    names: list[str]
    replaces_columns = True

    def run(self, stream: Stream, context: Context) -> Stream:
        yield merged(
            context.universe, gathered(condensed(context.universe, (rows.only(self.names) for rows in stream)))
        )

    def describe(self) -> str:
        return f"Distinct {shown(', '.join(self.names))}"

    def uses(self) -> set[str]:
        return set(self.names)

    def makes(self) -> set[str]:
        return set(self.names)


@dataclass
class Keep(Operator):
    """Drop the other columns, and perhaps merge the rows of a batch that are then equal."""

    names: list[str]
    merges: bool

    def run(self, stream: Stream, context: Context) -> Stream:
        for rows in stream:
            yield merged(context.universe, rows.only(self.names)) if self.merges else rows.only(self.names)

    def describe(self) -> str:
        return f"{'Merge on' if self.merges else 'Keep'} {shown(', '.join(self.names)) or 'nothing'}"

    def uses(self) -> set[str]:
        return set(self.names)
