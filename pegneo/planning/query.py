"""Plan a whole query, clause by clause."""

from collections.abc import Iterator
from typing import NamedTuple

from pegneo.execution.aggregate import Aggregate, Measure
from pegneo.execution.base import Operator
from pegneo.execution.nested import Apply, Either, Exists, Import
from pegneo.execution.simple import Unwind as UnwindList
from pegneo.planning.liveness import pruned
from pegneo.planning.pattern import plan_match
from pegneo.planning.projection import SIDE, Ending, plan_return, plan_with
from pegneo.planning.scopes import Scopes
from pegneo.planning.stages import MOST_STREAMED, size_of, stage
from pegneo.planning.state import Draft, Shared
from pegneo.planning.usage import aggregates_in, counts_matches, reading_records_in
from pegneo.storage.store import GraphStore
from pegneo.syntax.statement import Statement
from pegneo.syntax.tree import (
    Clause,
    Expression,
    Item,
    Match,
    Projection,
    Query,
    Unwind,
    expressions_of,
    literal,
    variable,
)


class Plan(NamedTuple):
    #: The sides of its UNION.
    parts: list[list[Operator]]
    ending: Ending
    nested: dict[Query, Operator]

    def lines(self) -> Iterator[str]:
        for number, part in enumerate(self.parts):
            if number:
                yield "Union"
            yield from _lines(part, "")
        for operator in self.nested.values():
            yield "Inside an expression:"
            yield from _lines([operator], "  ")


def _lines(operators: list[Operator], margin: str) -> Iterator[str]:
    for operator in operators:
        yield margin + operator.describe()
        for number, plan in enumerate(operator.subplans()):
            if number:
                yield margin + "or"
            yield from _lines(plan, margin + "  ")


def plan_query(query: Query, store: GraphStore, asked: Statement, has_matcher: bool) -> Plan:
    Scopes(store, asked).check(query)
    planner, drafts, endings = _Planner(store, asked, has_matcher), [], []
    returns = [clauses[-1] for clauses in query.parts if isinstance(clauses[-1], Projection)]
    means = {frozenset(item.title for item in own.items if aggregates_in(item.expression)) for own in returns}
    # The sides of a UNION share one set of answers. What would act on the answers of one side acts in each world.
    in_worlds = len(returns) > 1 and (len(means) > 1 or any(own.order or own.skip or own.limit for own in returns))
    for clauses, last in zip(query.parts, returns, strict=True):
        drafts.append(draft := Draft(planner, is_subquery=False))
        if in_worlds:
            planner.clauses(draft, clauses)
            last = Projection([Item(item.title, variable(item.title), item.at) for item in last.items], last.at)
        else:
            # The last SKIP and LIMIT act on the answers, which count no matches.
            planner.clauses(draft, [*clauses[:-1], last._replace(skip=None, limit=None)], stop=len(clauses) - 1)
        endings.append(plan_return(draft, last))
    ending = endings[0]
    if len(drafts) > 1:
        collected = [title for title in ending.collected if all(title in own.collected for own in endings)]
        ending = ending._replace(collected=collected, of_nodes={})
    if len(drafts) > 1 and ending.summarised:
        ending = ending._replace(splitting=[*ending.splitting, SIDE])
        for number, draft in enumerate(drafts):
            draft.project({SIDE: literal(number)})
    parts = [pruned(draft.operators, ending.columns) for draft in drafts]
    if max(map(size_of, parts)) + size_of(list(planner.nested.values())) > MOST_STREAMED:
        for plan in (*parts, *(own for operator in planner.nested.values() for own in operator.subplans())):
            stage(plan)
    return Plan(parts, ending, planner.nested)


class _Planner(Shared):
    def clauses(self, draft: Draft, clauses: list[Clause], stop: int | None = None, is_counted: bool = False) -> None:
        for number, clause in enumerate(clauses[:stop]):
            rest = clauses[number + 1 :]
            counts = counts_matches(rest, is_counted)
            if isinstance(clause, Projection):
                plan_with(draft, clause, counts)
            elif isinstance(clause, Unwind):
                source, place = self.hidden("list"), self.hidden("place")
                draft.project({source: draft.prepared(clause.items)})
                draft.add(UnwindList(source, clause.name, place))
                draft.visible.add(clause.name)
                if counts:
                    draft.identity.append(place)
            else:
                later = [expression for own in rest for expression in expressions_of(own)]
                (self._optional if clause.optional else plan_match)(draft, clause, later, counts)

    def _optional(self, draft: Draft, match: Match, later: list[Expression], counts: bool) -> None:
        draft.with_records(reading_records_in(match))
        inner = self._inner(draft.visible & Query([[match]]).names())
        inner.nodes = draft.nodes & inner.visible
        plan_match(inner, match, later, counts)
        mentioned = {name for expression in later for name in expression.variables()}
        named = {name for name in inner.visible - draft.visible if not name.startswith("\0")}
        chains = {edge.key for edge in match.edges if edge.length} - mentioned
        names = sorted(named - chains) + inner.identity
        draft.add(Apply(pruned(inner.operators, set(names)), inner.imports, names, is_optional=True))
        draft.visible |= named
        draft.loose |= inner.loose & named
        draft.identity += inner.identity

    def _inner(self, imports: set[str]) -> Draft:
        names = sorted(imports)
        return Draft(self, names, [Import(names)] if names else [], set(imports))

    def subquery(self, expression: Expression, visible: set[str], name: str | None, wanted: bool = True) -> Operator:
        query, is_counted = expression.value, expression.kind != "exists"
        if is_counted and len(query.parts) > 1:
            raise self.asked.error(expression.at, f"UNION inside {expression.kind.upper()} {{ }} is not supported")
        drafts = [self._inner(visible & query.names()) for _ in query.parts]
        for draft, clauses in zip(drafts, query.parts, strict=True):
            self.clauses(draft, clauses, is_counted=is_counted)
        query.imports = set(draft.imports)
        if not is_counted:
            plans = [own.operators for own in drafts]
            plan: list[Operator] = plans[0] if len(plans) == 1 else [Either(plans, [])]
            return Exists(pruned(plan, set()), draft.imports, wanted, name)
        assert name is not None
        last = query.parts[0][-1]
        arguments = (
            [item.title for item in last.items] if expression.kind == "collect" and isinstance(last, Projection) else []
        )
        if len(arguments) > 1:
            raise self.asked.error(expression.at, "COLLECT { } must return one column")
        draft.with_records(arguments)
        draft.add(
            Aggregate([], {name: Measure(expression.kind, False, arguments, expression.at, True)}, draft.identity)
        )
        return Apply(pruned(draft.operators, {name}), draft.imports, [name])
