"""Build a query's logical plan, clause by clause and in the order of its text. The rules improve it afterwards."""

from collections.abc import Sequence

from pegneo.planning import logical
from pegneo.planning.binder.patterns import Binder
from pegneo.planning.binder.scope import Scope, Symbol
from pegneo.planning.match import plan_match
from pegneo.planning.pipeline import Pipeline, with_arguments
from pegneo.planning.projection import ProjectionPlanner, aggregates_of
from pegneo.planning.result_shape import SIDE, ResultShape
from pegneo.syntax import expressions as ast
from pegneo.syntax.clauses import (
    UNNAMED,
    CallClause,
    Clause,
    Item,
    MatchClause,
    ProjectionClause,
    Query,
    Subquery,
    UnwindClause,
)
from pegneo.syntax.types import BOOLEAN, Kind, Type, common_type, list_of
from pegneo.values.registry import AGGREGATES, aggregates_in


class PlanBuilder(Binder):
    def query(self, query: Query) -> tuple[list[logical.Plan], ResultShape]:
        """Return a plan for each side of the query's UNION, and what is to be done with the answers."""
        returns = [clause for *_, clause in query.sides if isinstance(clause, ProjectionClause)]
        means = {frozenset(item.title for item in last.items if aggregates_in(item.expression)) for last in returns}
        # The sides of a UNION share one set of answers. What would act on the answers of one side acts in each world.
        in_worlds = len(returns) > 1 and (
            len(means) > 1 or any(last.order or last.skip or last.limit for last in returns)
        )
        plans, shapes = [], []
        for number, (clauses, last) in enumerate(zip(query.sides, returns, strict=True)):
            pipeline = Pipeline({})
            if in_worlds:
                self._clauses(pipeline, clauses, [])
                last = ProjectionClause([Item(name, ast.Variable(name)) for name in pipeline.scope], last.at)
            else:
                # The last SKIP and LIMIT act on the answers, and count no matches.
                self._clauses(pipeline, clauses[:-1], [last._replace(skip=None, limit=None)])
            columns, shape = ProjectionPlanner(self, pipeline, last).as_return()
            if len(returns) > 1 and shape.summarised:
                columns[SIDE] = pipeline.columns_for({self.names.hidden("side"): ast.Literal(number)})[0].column
            pipeline.add(logical.Output(columns))
            plans.append(pipeline.finished())
            shapes.append(shape)
        self._check_same_columns([shape.titles for shape in shapes], query.sides)
        return plans, shapes[0] if len(shapes) == 1 else _united(shapes)

    def subquery(self, subquery: Subquery, scope: Scope) -> logical.SubPlan:
        kind, column, pipelines = subquery.kind, self.names.hidden(subquery.kind), []
        for clauses in subquery.sides:
            if not subquery.may_declare and isinstance(clauses[0], MatchClause):
                self._refuse_new_names(clauses[0], scope)
            has_star = any(isinstance(clause, ProjectionClause) and clause.has_star for clause in clauses)
            is_correlated = bool(scope) and (has_star or not scope.keys().isdisjoint(subquery.variables()))
            pipelines.append(Pipeline(scope, scope, is_correlated))
        is_counted = kind != "exists"
        returned = self._sides(pipelines, subquery.sides, is_counted)
        node: logical.Apply | logical.Exists
        if not is_counted:
            plans, imports = with_arguments([pipeline.finished() for pipeline in pipelines], scope)
            node = logical.Exists(plans[0] if len(plans) == 1 else [logical.UnionAll(plans)], imports, column)
            return logical.SubPlan(column, node=node, at=subquery.at, type=BOOLEAN, may_raise=node.can_fail)
        if kind == "collect" and len(returned[0]) != 1:
            raise self.error(subquery.at, "COLLECT { } must return one column")
        if not (returned[0] or subquery.keeps_repeats or len(pipelines) == 1):
            raise self.error(subquery.at, "Each side of a UNION in COUNT { } needs a RETURN, unless it is UNION ALL")
        pipeline, items = self._as_one(pipelines, returned, subquery.keeps_repeats, scope)
        arguments = list(items.values()) if kind == "collect" else []
        measure = logical.Measure(kind, False, tuple(x.column for x in arguments), subquery.at, keeps_nulls=True)
        pipeline.add(logical.Aggregate((), {column: measure}, tuple(pipeline.identity)))
        (plan,), imports = with_arguments([pipeline.finished()], scope)
        type_ = list_of(arguments[0].type) if arguments else Type(Kind.INTEGER, bits=48)
        node = logical.Apply(plan, imports)
        return logical.SubPlan(column, node=node, at=subquery.at, type=type_, may_raise=node.can_fail)

    def _call(self, pipeline: Pipeline, clause: CallClause, counts: bool) -> None:
        outer = pipeline.scope
        if clause.imports is None:
            # Without a list of imports, a side sees the variables outside only in a WITH that it starts with.
            starts = [side[0] for side in clause.sides]
            pipelines = [Pipeline(outer if isinstance(x, ProjectionClause) and not x.is_return else {}) for x in starts]
        else:
            for name, at in clause.imports.items():
                if name != "*" and name not in outer:
                    raise self.unknown_variable(name, at, outer)
            imported = outer if "*" in clause.imports else {name: outer[name] for name in clause.imports}
            pipelines = [Pipeline(imported, imported) for _ in clause.sides]
        # A variable from outside that is returned as it is adds nothing.
        returned = [
            {name: symbol for name, symbol in items.items() if name not in outer or symbol.column != outer[name].column}
            for items in self._sides(pipelines, clause.sides, counts)
        ]
        for name in [name for items in returned for name in items if name in outer]:
            raise self.error(clause.at, f"{name!r} is a variable outside the subquery; give this another name")
        self._check_same_columns(list(map(list, returned)), clause.sides)
        inner, items = self._as_one(pipelines, returned, clause.keeps_repeats, outer)
        if clause.is_optional:
            outside = {symbol.column for symbol in outer.values()}
            items |= self._copied(inner, {name: x for name, x in items.items() if x.column in outside})
            items = {name: Symbol(column, type_.or_null()) for name, (column, type_) in items.items()}
        (plan,), imports = with_arguments([inner.finished()], outer)
        pipeline.add(logical.Apply(plan, imports, is_optional=clause.is_optional))
        pipeline.scope = outer | items
        if counts:
            pipeline.identity += [name for name in inner.identity if name not in imports]

    def _sides(self, pipelines: list[Pipeline], sides: list[list[Clause]], is_counted: bool) -> list[Scope]:
        """Plan each side of a subquery in its pipeline, and return the items of each."""
        returned = [self._clauses(x, clauses, [], is_counted) for x, clauses in zip(pipelines, sides, strict=True)]
        self._check_same_columns(list(map(list, returned)), sides)
        return returned

    def _as_one(
        self, sides: list[Pipeline], returned: list[Scope], keeps_repeats: bool, outer: Scope
    ) -> tuple[Pipeline, Scope]:
        """Unite the sides of a subquery. Each gets the others' columns, so that their matches can be told apart."""
        if len(sides) == 1:
            return sides[0], returned[0]
        columns, side = {name: self.names.declared(name) for name in returned[0]}, self.names.hidden("side")
        outside = {symbol.column for symbol in outer.values()}
        identity = [name for pipeline in sides for name in pipeline.identity if name not in outside] * keeps_repeats
        for number, (pipeline, items) in enumerate(zip(sides, returned, strict=True)):
            self._copied(pipeline, items, columns)
            blanks = {name: ast.Literal(None) for name in identity if name not in pipeline.identity}
            pipeline.add(logical.Project({side: ast.Literal(number), **blanks}))
        plans, _ = with_arguments([pipeline.finished() for pipeline in sides], outer)
        united = Pipeline({}, nodes=[logical.UnionAll(plans)], identity=[side, *identity])
        if not keeps_repeats:
            united.identity = list(columns.values())
            united.add(logical.Distinct(tuple(united.identity)))
        return united, {
            name: Symbol(column, common_type(x[name].type for x in returned)) for name, column in columns.items()
        }

    def _copied(self, pipeline: Pipeline, items: Scope, columns: dict[str, str] | None = None) -> Scope:
        """Give some items new columns. Unlike a plain copy of a node, these have a row for each of its records."""
        columns = columns or {name: self.names.declared(name) for name in items}
        values = {columns[name]: ast.AsValue(symbol.variable(), type=symbol.type) for name, symbol in items.items()}
        return dict(zip(items, pipeline.columns_for(dict(values)), strict=True))

    def _clauses(
        self, pipeline: Pipeline, clauses: list[Clause], after: list[Clause], is_counted: bool = False
    ) -> Scope:
        """Plan some clauses, and return the items of the last if it has any.

        `after` are the clauses that follow them, and `is_counted` says whether the matches are counted in the end.
        """
        items: Scope = {}
        for number, clause in enumerate(clauses):
            counts, items = _counts_matches([*clauses[number + 1 :], *after], is_counted), {}
            if isinstance(clause, ProjectionClause):
                planner = ProjectionPlanner(self, pipeline, clause)
                planner.as_with()
                items = planner.items
            elif isinstance(clause, UnwindClause):
                self._unwind(pipeline, clause, counts)
            elif isinstance(clause, CallClause):
                self._call(pipeline, clause, counts)
            elif clause.is_optional:
                self._optional_match(pipeline, clause, counts)
            else:
                plan_match(self, pipeline, clause, counts)
        return items

    def _unwind(self, pipeline: Pipeline, clause: UnwindClause, counts: bool) -> None:
        items = self.bind(clause.items, pipeline.scope)
        if clause.name in pipeline.scope:
            raise self.error(clause.at, f"{clause.name!r} is a variable already; give the items another name")
        item, place = Symbol(self.names.declared(clause.name), items.type.item_type), None
        if counts:
            pipeline.identity.append(place := self.names.hidden("place"))
        pipeline.add(logical.Unwind(items, item.column, place))
        pipeline.scope = pipeline.scope | {clause.name: item}

    def _optional_match(self, pipeline: Pipeline, clause: MatchClause, counts: bool) -> None:
        plan_match(self, inner := Pipeline(pipeline.scope), clause, counts)
        (plan,), imports = with_arguments([inner.nodes], pipeline.scope)
        pipeline.add(logical.Apply(plan, imports, is_optional=True))
        pipeline.scope = {
            name: Symbol(column, type_.or_null()) for name, (column, type_) in inner.scope.items()
        } | pipeline.scope
        pipeline.identity += inner.identity

    def _refuse_new_names(self, match: MatchClause, scope: Scope) -> None:
        for name, at in [(node.name, node.at) for node in match.nodes] + [(edge.name, edge.at) for edge in match.edges]:
            if name and name not in scope and not name.startswith(UNNAMED):
                problem = f"{name!r} is not a variable here, and a pattern in a condition can't declare one"
                raise self.error(at, f"{problem}; leave the name out, or put the pattern in EXISTS {{ }}")

    def _check_same_columns(self, titles: list[list[str]], sides: list[list[Clause]]) -> None:
        for side_titles, (*_, last) in zip(titles, sides, strict=True):
            if sorted(side_titles) != sorted(titles[0]):
                raise self.error(getattr(last, "at", 0), "Each side of a UNION must return the same columns")


def _united(shapes: list[ResultShape]) -> ResultShape:
    first = shapes[0]
    return first._replace(
        collected=[title for title in first.collected if all(title in shape.collected for shape in shapes)],
        splitting=[*first.splitting, SIDE] if first.summarised else first.splitting,
        node_columns={},
    )


def _counts_matches(clauses: Sequence[Clause], at_the_end: bool) -> bool:
    """Say whether it matters to these clauses how many matches make a row. `at_the_end` is for what follows them."""
    for clause in clauses:
        if isinstance(clause, ProjectionClause):
            if (calls := aggregates_of(clause)) or clause.distinct:
                return any(AGGREGATES[call.name].counts_repeats and not call.distinct for call in calls)
            if clause.skip or clause.limit:
                return True
    return at_the_end
