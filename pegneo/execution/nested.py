"""The operators that run plans of their own: subqueries, OPTIONAL MATCH and UNION."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from pegneo.execution.base import Context, Operator, shown
from pegneo.execution.batch import Batch, Stream, codes, gathered, grouped, portions
from pegneo.lineage.circuit import Formulas
from pegneo.model.arrays import Longs, expand, offsets_of, sort_order


@dataclass
class Import(Operator):
    """Give a subquery's rows the variables of their rows outside."""

    names: list[str]

    def run(self, stream: Stream, context: Context) -> Stream:
        for rows in stream:
            yield rows.having(context.outer.only(self.names).take(rows.outer).columns)

    def describe(self) -> str:
        return f"Import {shown(', '.join(self.names))}"

    def makes(self) -> set[str]:
        return set(self.names)


@dataclass
class Nested(Operator):
    """Runs its plan once for each different value of the variables that it imports."""

    plan: list[Operator]
    imports: list[str]

    def uses(self) -> set[str]:
        return set(self.imports)

    def subplans(self) -> list[list[Operator]]:
        return [self.plan]

    def asking(self, rows: Batch) -> tuple[Longs, Batch]:
        which, first = grouped(np.zeros(len(rows), np.int64), *(codes(rows.columns[name]) for name in self.imports))
        return which, rows.only(self.imports).take(first)


def _any_for_each(context: Context, found: Stream, count: int) -> Formulas:
    rows = gathered(own.only(()) for own in found)
    context.universe.rely_on_absence()
    return context.universe.any_of(rows.events, rows.outer, count)


@dataclass
class Exists(Nested):
    """A filter on whether the plan has any row, or with a `name` a column that says so."""

    wanted: bool = True
    name: str | None = None

    def run(self, stream: Stream, context: Context) -> Stream:
        for rows in stream:
            which, outer = self.asking(rows)
            events = _any_for_each(context, context.run_for(outer, self.plan), len(outer))[which]
            if self.name is None:
                yield rows.given(context.universe, events if self.wanted else events ^ 1)
            else:
                twice, lacks = np.divmod(np.arange(2 * len(rows)), 2)
                both = rows.take(twice).having({self.name: pa.array(lacks == 0)})
                yield both.given(context.universe, events[twice] ^ lacks.astype(np.int32))

    def describe(self) -> str:
        return ("Exists" if self.wanted else "NotExists") + (f" AS {shown(self.name)}" if self.name else "")

    def makes(self) -> set[str]:
        return {self.name} if self.name else set()


@dataclass
class Apply(Nested):
    """Each row with the plan's rows for it. If it is optional, also with nulls in the worlds that have none."""

    names: list[str] = field(default_factory=list)
    is_optional: bool = False

    def run(self, stream: Stream, context: Context) -> Stream:
        for rows in stream:
            which, outer = self.asking(rows)
            found = gathered((own.only(self.names) for own in context.run_for(outer, self.plan)), self.names)
            if self.is_optional:
                nulls = Batch.starting(len(outer)).having({name: pa.nulls(len(outer)) for name in self.names})
                lacking = nulls.holding(_any_for_each(context, iter([found]), len(outer)) ^ 1)
                found = gathered([found, lacking], self.names)
            found = found.take(sort_order(found.outer))
            start = offsets_of(found.outer, len(outer))
            for some in portions(np.diff(start)[which]):
                origin, at = expand(start, which[some])
                own = found.take(at)
                yield rows.take(some[origin]).having(own.columns).given(context.universe, own.events)

    def describe(self) -> str:
        return f"{'Optional' if self.is_optional else 'Apply'}, for {shown(', '.join(self.names)) or 'nothing'}"

    def makes(self) -> set[str]:
        return set(self.names)


@dataclass
class Either(Operator):
    """The rows of several plans, each run on the same input."""

    plans: list[list[Operator]]
    #: The columns that all of them make.
    names: list[str]

    def run(self, stream: Stream, context: Context) -> Stream:
        for rows in stream:
            for plan in self.plans:
                yield from context.run(plan, [rows])

    def describe(self) -> str:
        return "Either"

    def makes(self) -> set[str]:
        return set(self.names)

    def subplans(self) -> list[list[Operator]]:
        return self.plans
