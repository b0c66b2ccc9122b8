"""The nodes that filter, compute, group, sort and cut rows."""

from dataclasses import dataclass
from typing import NamedTuple

from pegneo.planning.logical.base import Plan, PlanNode, Producer, Reducer
from pegneo.syntax.expressions import Expression, Variable
from pegneo.values.registry import AGGREGATES


@dataclass(frozen=True, eq=False)
class Filter(PlanNode):
    EXPRESSIONS = ("condition",)
    condition: Expression


@dataclass(frozen=True, eq=False)
class Project(PlanNode):
    """Add columns."""

    EXPRESSIONS = ("items",)
    items: dict[str, Expression]

    def defines(self) -> set[str]:
        return set(self.items)


@dataclass(frozen=True, eq=False)
class Unwind(Producer):
    EXPRESSIONS = ("items",)
    items: Expression
    column: str
    #: The column for each item's place in its list, if something counts the rows.
    place: str | None

    def defines(self) -> set[str]:
        return {self.column, *filter(None, [self.place])}


@dataclass(frozen=True, eq=False)
class Prune(Reducer):
    """Drop all other columns, and perhaps merge the rows of each batch that are then equal."""

    columns: tuple[str, ...]
    merges: bool

    def uses(self) -> set[str]:
        return set(self.columns)

    defines = uses


@dataclass(frozen=True, eq=False)
class Distinct(Reducer):
    columns: tuple[str, ...]

    def uses(self) -> set[str]:
        return set(self.columns)

    defines = uses


class Measure(NamedTuple):
    """One call of an aggregate."""

    function: str
    distinct: bool
    #: Columns. `count(*)` has none.
    arguments: tuple[str, ...]
    at: int
    can_fail: bool = False
    #: COLLECT { } keeps nulls, and collect() doesn't.
    keeps_nulls: bool = False

    @property
    def counts_matches(self) -> bool:
        return AGGREGATES[self.function].counts_repeats and not self.distinct


class ResultColumns(NamedTuple):
    """Where the columns of the last aggregate go."""

    #: By their titles in the result: its keys, and those of its measures that are returned as they are.
    keys: dict[str, str]
    measures: dict[str, str]
    #: The titles whose means may be taken by linearity, and whether those are all the titles with an aggregate.
    linear: tuple[str, ...]
    is_all_linear: bool


class Uniqueness(NamedTuple):
    """A row is a match of its own if these nodes have no stand-ins, and these edge rows have no twins."""

    nodes: tuple[str, ...]
    edges: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Aggregate(Reducer):
    keys: tuple[str, ...]
    measures: dict[str, Measure]
    #: The columns that tell matches apart. A match counts once, however many rows it has.
    identity: tuple[str, ...]
    result: ResultColumns | None = None
    #: The columns whose product is the number of matches that a row stands for.
    weights: tuple[str, ...] = ()
    #: It is known only for the plain steps of a pattern.
    uniqueness: Uniqueness | None = None

    @property
    def only_counts_matches(self) -> bool:
        return all(measure.function == "count" and not measure.distinct for measure in self.measures.values())

    @property
    def is_one_count(self) -> bool:
        return [measure.function for measure in self.measures.values()] == ["count"]

    def uses(self) -> set[str]:
        arguments = (name for measure in self.measures.values() for name in measure.arguments)
        return {*self.keys, *self.identity, *self.weights, *arguments}

    def defines(self) -> set[str]:
        return {*self.keys, *self.measures}

    @property
    def can_fail(self) -> bool:
        return any(measure.can_fail for measure in self.measures.values())


@dataclass(frozen=True, eq=False)
class PartialCount(PlanNode):
    """Fold some rows of each batch for an aggregate that only counts, and give each row its weight."""

    aggregate: Aggregate
    weight: str

    def uses(self) -> set[str]:
        return self.aggregate.uses()

    def defines(self) -> set[str]:
        return {self.weight}


class SortKey(NamedTuple):
    column: str
    descending: bool = False


@dataclass(frozen=True, eq=False)
class Sort(PlanNode):
    keys: tuple[SortKey, ...]
    #: The columns that settle ties.
    ties: tuple[str, ...] = ()

    def uses(self) -> set[str]:
        return {*(key.column for key in self.keys), *self.ties}


@dataclass(frozen=True, eq=False)
class Bounded(PlanNode):
    """A node that goes by SKIP and LIMIT, which are constants."""

    skip: Expression | None
    limit: Expression | None
    #: The columns that tell apart what is counted.
    identity: tuple[str, ...]

    def uses(self) -> set[str]:
        return set(self.identity)


@dataclass(frozen=True, eq=False)
class Limit(Bounded):
    """Cut the matches in each world. A match's place is that of its first row, and its rows stay or go together."""

    #: Some of the nodes in `identity`, if the rows come in the order of their components.
    clustered_by: tuple[str, ...] = ()


class FirstAnswers(Bounded):
    """Stop once enough answers are certain. No other answer can then be more probable."""


@dataclass(frozen=True, eq=False)
class TopK(Bounded):
    """Drop rows that a limit after a sort by these keys is sure to cut, without holding all the rows."""

    keys: tuple[SortKey, ...]
    #: Whether the limit counts answers, and not matches.
    of_answers: bool = False

    def uses(self) -> set[str]:
        return {*self.identity, *(key.column for key in self.keys)}


@dataclass(frozen=True, eq=False)
class Output(Reducer):
    """The last node of a query. It gives its columns the names that the result knows them by."""

    columns: dict[str, str]

    def uses(self) -> set[str]:
        return set(self.columns.values())

    def defines(self) -> set[str]:
        return set(self.columns)


def copied_columns(plan: Plan) -> dict[str, str]:
    """Return the columns that are copies, with their originals. Only a node's entity is ever copied."""
    items = (item for node in plan if isinstance(node, Project) for item in node.items.items())
    return {name: value.name for name, value in items if isinstance(value, Variable)}
