"""Plan WITH and RETURN."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

from pegneo.planning import logical
from pegneo.planning.binder.patterns import Binder
from pegneo.planning.binder.scope import PROBABILITY, Scope, Symbol
from pegneo.planning.pipeline import Pipeline
from pegneo.planning.result_shape import AnswerOrder, NodeColumn, ResultShape
from pegneo.syntax import expressions as ast
from pegneo.syntax.clauses import UNNAMED, Item, ProjectionClause, Subquery
from pegneo.syntax.expressions import Expression, canonical
from pegneo.syntax.types import ANY, MATCHED_NODE, Kind, Type
from pegneo.values.registry import AGGREGATES, aggregate_for, aggregates_in


def aggregates_of(clause: ProjectionClause) -> list[ast.Call]:
    return [call for item in clause.items for call in aggregates_in(item.expression)]


class ProjectionPlanner:
    """It plans the items when it is made. `as_with` or `as_return` then plans the rest of the clause."""

    def __init__(self, binder: Binder, pipeline: Pipeline, clause: ProjectionClause) -> None:
        self._binder, self._pipeline, self._before = binder, pipeline, pipeline.scope
        listed = {item.title for item in clause.items}
        starred = sorted(name for name in pipeline.scope.keys() - listed if clause.has_star and name[:1] != UNNAMED)
        items = [Item(name, ast.Variable(name, at=clause.at), clause.at) for name in starred] + clause.items
        self._clause, self._calls = clause._replace(items=items), aggregates_of(clause)
        for title, expression, at in items:
            if title in pipeline.outer and not ast.is_variable(expression, title):
                raise binder.error(at, f"{title!r} is a variable outside the subquery; give this another name")
        if self._calls:
            self.items = self._aggregate()
        else:
            self.items = self._project({item.title: item.expression for item in items}, pipeline.scope)
        #: What ORDER BY and WHERE can see.
        self._visible = (pipeline.outer if clause.distinct or self._calls else self._before) | self.items

    def as_with(self) -> None:
        clause, pipeline = self._clause, self._pipeline
        if clause.distinct:
            pipeline.identity = list(dict.fromkeys(symbol.column for symbol in self.items.values()))
            pipeline.add(logical.Distinct(tuple(pipeline.identity)))
        keys = tuple(
            logical.SortKey(self._sort_column(self._by_titles(key)), descending) for key, descending in clause.order
        )
        cuts, identity = bool(clause.skip or clause.limit), tuple(pipeline.identity)
        if keys:
            pipeline.add(logical.Sort(keys, identity if cuts else ()))
        if cuts:
            pipeline.add(logical.Limit(self._bound("SKIP", clause.skip), self._bound("LIMIT", clause.limit), identity))
        if clause.where:
            pipeline.add(*map(logical.Filter, self._binder.conditions([self._by_titles(clause.where)], self._visible)))
        pipeline.scope = pipeline.outer | self.items

    def as_return(self) -> tuple[dict[str, str], ResultShape]:
        """Return the column for each of the result's names, and what remains to be done with the answers."""
        clause, columns = self._clause, {title: symbol.column for title, symbol in self.items.items()}
        if not clause.items:
            raise self._binder.error(clause.at, "RETURN * needs a variable to return")
        summarised = [item.title for item in clause.items if aggregates_in(item.expression)]
        late, order = {*summarised, *{PROBABILITY} - self._visible.keys()}, []
        self._visible.setdefault(PROBABILITY, Symbol(PROBABILITY, Type(Kind.FLOAT)))
        for number, (expression, descending) in enumerate(clause.order):
            key = self._by_titles(expression)
            if late.isdisjoint(key.variables()):
                columns[name := f"{UNNAMED}order{number}"] = self._sort_column(key)
                order.append(AnswerOrder(name, descending))
            else:
                order.append(AnswerOrder(self._on_answers(key, summarised), descending))
        return columns, ResultShape(
            titles=list(self.items),
            summarised=summarised,
            collected=[
                title for title, value, _ in clause.items if isinstance(value, ast.Call) and value.name == "collect"
            ],
            splitting=[title for title in self.items if title not in summarised],
            node_columns=self._node_columns(),
            order=order,
            skip=self._bound("SKIP", clause.skip),
            limit=self._bound("LIMIT", clause.limit),
        )

    def _project(self, items: Mapping[str, Expression], scope: Scope) -> Scope:
        bound = {title: self._binder.bind(expression, scope) for title, expression in items.items()}
        columns = {self._column_name(title, expression): expression for title, expression in bound.items()}
        return dict(zip(items, self._pipeline.columns_for(columns), strict=True))

    def _column_name(self, title: str, expression: Expression) -> str:
        if isinstance(expression, ast.Variable):
            return UNNAMED + title  # A variable keeps the column that it has, so this name is never used.
        names = self._binder.names
        return names.hidden(title[1:].rstrip("0123456789")) if title[:1] == UNNAMED else names.declared(title)

    def _aggregate(self) -> Scope:
        """Plan the keys and the aggregates' arguments, then the aggregates, and then the items that combine them."""
        binder, pipeline, clause = self._binder, self._pipeline, self._clause
        # These hidden variables stand for the keys and the aggregates in the items.
        hidden, inputs, calls = dict[Hashable, str](), dict[str, Expression](), dict[str, list[str]]()
        for _, expression, _ in clause.items:
            if not aggregates_in(expression):
                inputs[hidden.setdefault(canonical(expression), f"{UNNAMED}key{len(hidden)}")] = expression
        if not inputs and pipeline.is_correlated and not clause.is_return:
            # As in Neo4j, a subquery's WITH groups by the variables from outside too, so no rows give no count of 0.
            inputs[f"{UNNAMED}key"] = ast.Literal(0)
        keys, different = list(inputs), {canonical(call): call for call in self._calls}
        for key, call in different.items():
            binder.check_call(call)
            hidden[key] = name = f"{UNNAMED}{call.name}{len(hidden)}"
            calls[name] = [f"{UNNAMED}value{len(inputs) + place}" for place in range(len(call.arguments))]
            inputs |= zip(calls[name], call.arguments, strict=True)
            if AGGREGATES[call.name].takes_numbers:
                inputs[calls[name][0]] = ast.AsNumber(call.arguments[0], f"{call.name}()", at=call.at)
        symbols, measures = self._project(inputs, pipeline.scope), {}
        scope = pipeline.outer | {name: symbols[name] for name in keys}
        scope |= {key.name: symbols[name] for name in keys if isinstance(key := inputs[name], ast.Variable)}
        for (name, arguments), call in zip(calls.items(), different.values(), strict=True):
            types = [symbols[argument].type for argument in arguments]
            function = AGGREGATES[function_name := aggregate_for(call.name, types)]
            scope[name] = Symbol(binder.names.hidden(call.name), function.result_type(types))
            columns = tuple(symbols[argument].column for argument in arguments)
            measures[scope[name].column] = logical.Measure(
                function_name, call.distinct, columns, call.at, function.can_fail(types)
            )
        identity = pipeline.identity if any(measure.counts_matches for measure in measures.values()) else []
        pipeline.identity = list(dict.fromkeys(symbols[name].column for name in keys))
        pipeline.add(logical.Aggregate(tuple(pipeline.identity), measures, tuple(identity)))
        return self._project(
            {item.title: self._by_groups(item.expression, hidden, scope) for item in clause.items}, scope
        )

    def _by_groups(self, item: Expression, hidden: Mapping[Hashable, str], scope: Scope) -> Expression:
        for part in item.walk():
            for body in (getattr(part, name) for name in part.BODY) if isinstance(part, ast.Loop) else ():
                if aggregates_in(body):
                    raise self._binder.error(body.at, "An aggregate can't stand inside a loop over a list")
        item = _replaced(item, hidden)
        for name, at in item.variables().items():
            if name in self._before and name not in scope:
                raise self._binder.error(
                    at, f"{name!r} stands beside an aggregate, so it must be an item of its own too"
                )
        return item

    def _by_titles(self, expression: Expression) -> Expression:
        """Rewrite an expression of ORDER BY or WHERE, with the items' titles wherever it repeats an item."""
        items = self._clause.items
        renamed = {title for title, item, _ in items if not ast.is_variable(item, title)}
        # Where a name has a new meaning, an item that uses the old one stands only for the whole expression.
        titles = {
            canonical(item): title
            for title, item, _ in items
            if not (isinstance(item, ast.Variable) and item.name in self.items)
            and (
                renamed.isdisjoint(item.variables()) or aggregates_in(item) or canonical(item) == canonical(expression)
            )
        }
        expression = _replaced(expression, titles)
        for call in aggregates_in(expression) if self._calls else ():
            raise self._binder.error(call.at, "This aggregate must be one of the items too")
        # In a subquery, a name that is gone is a new variable.
        outside = expression.rewritten(lambda part: ast.Literal(None) if isinstance(part, Subquery) else None)
        for name, at in outside.variables().items():
            if name in self._before and name not in self._visible:
                raise self._binder.error(at, f"After DISTINCT or an aggregate, {name!r} is no longer a variable")
        return expression

    def _sort_column(self, key: Expression) -> str:
        (symbol,) = self._project({f"{UNNAMED}order": key}, self._visible).values()
        return symbol.column

    def _on_answers(self, key: Expression, summarised: list[str]) -> Expression:
        self._binder.bind(key, self._visible)  # An unknown name gets the usual error.
        scope = {PROBABILITY: Symbol(PROBABILITY, ANY)}
        scope |= {title: Symbol(title, ANY if title in summarised else item.type) for title, item in self.items.items()}
        if key.variables().keys() - scope.keys() or any(isinstance(part, Subquery) for part in key.walk()):
            raise self._binder.error(
                key.at, "Beside the probability or a mean, ORDER BY can only name columns of RETURN"
            )
        return self._binder.bind(key, scope)

    def _node_columns(self) -> dict[str, NodeColumn]:
        columns = {}
        for title, item, _ in self._clause.items:
            owner, name = (item.owner, item.name) if isinstance(item, ast.PropertyAccess) else (item, None)
            if isinstance(owner, ast.Variable) and self._before[owner.name].type == MATCHED_NODE:
                columns[title] = NodeColumn(self._before[owner.name].column, name)
        return columns

    def _bound(self, name: str, expression: Expression | None) -> Expression | None:
        if expression is not None and any(isinstance(part, Subquery) for part in expression.walk()):
            raise self._binder.error(expression.at, f"{name} needs a whole number, 0 or more")
        return expression and self._binder.bind(expression, {})


def _replaced(
    expression: Expression, names: Mapping[Hashable, str], declared: frozenset[str] = frozenset()
) -> Expression:
    """Replace the parts of an unbound expression that have a name by variables, unless a loop hides what they use."""
    name = None if isinstance(expression, ast.Literal) else names.get(canonical(expression))
    if name is not None and declared.isdisjoint([name, *expression.variables()]):
        return ast.Variable(name, at=expression.at)
    if not isinstance(expression, ast.Loop):
        return expression.map(lambda operand: _replaced(operand, names, declared))
    inner = declared.union(expression.declared)
    operands = {
        field: _replaced(getattr(expression, field), names, inner if field in expression.BODY else declared)
        for field in expression.OPERANDS
    }
    return replace(expression, **operands)  # type: ignore[arg-type]
