"""Build a query's logical plan, clause by clause and in the order of its text. The rules improve it afterwards."""

from collections.abc import Sequence

from pegneo.planning import logical
from pegneo.planning.binder.patterns import Binder
from pegneo.planning.binder.scope import Scope, Symbol
from pegneo.planning.path_tests import with_tests_on_links
from pegneo.planning.pipeline import Pipeline, with_arguments
from pegneo.planning.projection import ProjectionPlanner, aggregates_of
from pegneo.planning.result_shape import SIDE, ResultShape
from pegneo.syntax import expressions as ast
from pegneo.syntax.clauses import (
    UNNAMED,
    Clause,
    Item,
    MatchClause,
    PathPattern,
    ProjectionClause,
    Query,
    Subquery,
    UnwindClause,
)
from pegneo.syntax.types import BOOLEAN, MATCHED_NODE, Kind, Type, list_of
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
        kind, column = subquery.kind, self.names.hidden(subquery.kind)
        if kind != "exists" and len(subquery.sides) > 1:
            raise self.error(subquery.at, f"UNION inside {kind.upper()} {{ }} is not supported")
        pipelines, returned = [], []
        for clauses in subquery.sides:
            if not subquery.may_declare and isinstance(clauses[0], MatchClause):
                self._refuse_new_names(clauses[0], scope)
            has_star = any(isinstance(clause, ProjectionClause) and clause.has_star for clause in clauses)
            is_correlated = bool(scope) and (has_star or not scope.keys().isdisjoint(subquery.variables()))
            pipelines.append(pipeline := Pipeline(scope, scope, is_correlated))
            returned.append(self._clauses(pipeline, clauses, [], is_counted=kind != "exists"))
        self._check_same_columns([list(items) for items in returned], subquery.sides)
        node: logical.Apply | logical.Exists
        if kind == "exists":
            plans, imports = with_arguments([pipeline.finished() for pipeline in pipelines], scope)
            node = logical.Exists(plans[0] if len(plans) == 1 else [logical.UnionAll(plans)], imports, column)
            return logical.SubPlan(column, node=node, at=subquery.at, type=BOOLEAN, may_raise=node.can_fail)
        items = list(returned[0].values()) if kind == "collect" else []
        if kind == "collect" and len(items) != 1:
            raise self.error(subquery.at, "COLLECT { } must return one column")
        measure = logical.Measure(kind, False, tuple(item.column for item in items), subquery.at, keeps_nulls=True)
        pipeline.add(logical.Aggregate((), {column: measure}, tuple(pipeline.identity)))
        (plan,), imports = with_arguments([pipeline.finished()], scope)
        node, type_ = logical.Apply(plan, imports), list_of(items[0].type) if items else Type(Kind.INTEGER, bits=48)
        return logical.SubPlan(column, node=node, at=subquery.at, type=type_, may_raise=node.can_fail)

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
            elif clause.is_optional:
                self._optional_match(pipeline, clause, counts)
            else:
                self._match(pipeline, clause, counts)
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
        self._match(inner := Pipeline(pipeline.scope), clause, counts)
        (plan,), imports = with_arguments([inner.nodes], pipeline.scope)
        pipeline.add(logical.Apply(plan, imports, is_optional=True))
        pipeline.scope = {
            name: Symbol(column, type_.or_null()) for name, (column, type_) in inner.scope.items()
        } | pipeline.scope
        pipeline.identity += inner.identity

    def _match(self, pipeline: Pipeline, clause: MatchClause, counts: bool) -> None:
        before = {symbol.column: symbol.type for symbol in pipeline.scope.values()}
        pattern, pipeline.scope = self.pattern(clause, pipeline.scope)
        for node in pattern.nodes:
            if before.get(node.name, MATCHED_NODE) != MATCHED_NODE:
                pipeline.add(logical.RequireNode(node.name, node.at, before[node.name].fits(Kind.NODE)))
        shortest = [path for path in pattern.paths if path.is_shortest]
        links = [
            logical.Link(
                edge._replace(name=edge.name or self.names.hidden("edge"), conditions=()),
                edge.conditions,
                is_shortest=any(number in path.edges for path in shortest),
            )
            for number, edge in enumerate(pattern.edges)
        ]
        bound = frozenset(node.name for node in pattern.nodes if node.name in before)
        match = logical.PatternMatch(pattern.nodes, links, pattern.paths, tuple(pattern.conditions), bound)
        # The shortest paths are those among the paths that pass the tests, so this is part of their meaning.
        match = with_tests_on_links(match, of_shortest=True)
        for path in shortest:
            self._check_shortest(match, path)
        pipeline.add(match)
        if counts:
            nodes = [node.name for node in pattern.nodes if node.name not in bound]
            if nodes and self.store.components.has_merges:
                # A node may later stand for each record of its entity. The rows that share this copy are one match.
                copies = {self.names.hidden("entity"): Symbol(name, MATCHED_NODE).variable() for name in nodes}
                pipeline.add(logical.Project(dict(copies)))
                nodes = list(copies)
            pipeline.identity += [*nodes, *(link.edge.name for link in links)]

    def _check_shortest(self, match: logical.PatternMatch, path: PathPattern) -> None:
        edge = match.links[path.edges[0]].edge if len(path.edges) == 1 else None
        if edge is None or (edge.length and edge.length.least > 1):
            raise self.error(path.at, "shortestPath() takes one edge between two nodes, with a least length of 0 or 1")
        for condition in match.predicates:
            if condition.variables().keys() & {path.name, edge.name} and not _limits_length(
                condition, path.name, edge.name
            ):
                raise self.error(
                    condition.at,
                    "Among the conditions on a shortest path, only all() and none() over its nodes or relationships, "
                    "and a greatest length, are supported. To test the shortest path afterwards, do so in a WITH",
                )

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


def _limits_length(condition: ast.Expression, path: str, chain: str) -> bool:
    """Such a condition passes a longer path only if it passes the shortest."""
    match condition:
        case ast.Comparison("<" | "<=", length, bound) | ast.Comparison(">" | ">=", bound, length):
            is_length = (
                isinstance(length, ast.Call) and length.name == "length" and ast.is_variable(length.arguments[0], path)
            )
            return is_length and {path, chain}.isdisjoint(bound.variables())
    return False
