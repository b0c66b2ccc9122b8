"""Plan WITH and RETURN."""

from typing import NamedTuple

import numpy as np

from pegneo.execution.aggregate import Aggregate, Measure
from pegneo.execution.limit import Cut, Sort
from pegneo.execution.nested import Import
from pegneo.execution.simple import Merge
from pegneo.planning.items import in_terms_of, replaced
from pegneo.planning.scopes import PROBABILITY
from pegneo.planning.state import Draft
from pegneo.planning.usage import aggregates, aggregates_in
from pegneo.syntax.tree import SUBQUERIES, Expression, Projection, literal, variable
from pegneo.values.checks import is_aggregate
from pegneo.values.evaluate import evaluate
from pegneo.values.kinds import Kind, kind_of
from pegneo.values.scope import Facts, Scope

#: The column that numbers the sides of a UNION.
SIDE = "\0side"
_ON_NUMBERS = ("sum", "avg", "stdev", "stdevp", "percentilecont", "percentiledisc")


class Order(NamedTuple):
    #: A column of the rows; or an expression on the answers, if it needs their probability or their means.
    key: str | Expression
    descending: bool


class OfNode(NamedTuple):
    owner: str
    #: None for the node itself.
    name: str | None


class Ending(NamedTuple):
    """What the last RETURN asks of the answers."""

    titles: list[str]
    #: Those with an aggregate, which don't split an answer, and among them those that are just collect().
    summarised: list[str]
    collected: list[str]
    order: list[Order]
    skip: int
    limit: int | None
    #: The columns that tell answers apart.
    splitting: list[str]
    #: The columns that are a node, or one of its properties.
    of_nodes: dict[str, OfNode]

    @property
    def columns(self) -> set[str]:
        """All that the plan's rows have."""
        return {*self.titles, *self.splitting, *(own.key for own in self.order if isinstance(own.key, str))}


def plan_with(draft: Draft, clause: Projection, counts_later: bool) -> None:
    if aggregates(clause):
        # As in Neo4j, a subquery's WITH groups by the variables from outside too, so no rows give no count of 0.
        _aggregate(draft, clause, needs_rows=bool(draft.imports) and not clause.is_return)
    else:
        _project(draft, clause, expands=clause.distinct or bool(clause.skip or clause.limit))
    titles = [item.title for item in clause.items]
    if clause.distinct:
        draft.add(Merge(list(dict.fromkeys([*titles, *draft.imports]))))
        _restart_identity(draft, titles, counts_later or bool(clause.skip or clause.limit))
    elif aggregates(clause):
        draft.identity = draft.identity if counts_later or clause.skip or clause.limit else []
    keys = [(_column_for(draft, in_terms_of(clause, own.expression)), own.descending) for own in clause.order]
    skip, limit = _bounds(draft, clause)
    if keys:
        ties = [(name, False) for name in draft.identity] if clause.skip or clause.limit else []
        draft.add(Sort(keys + ties))
    if clause.skip or clause.limit:
        draft.add(Cut(skip, limit, list(draft.identity)))
    if clause.where:
        draft.filter(in_terms_of(clause, clause.where))
    draft.visible = {*titles, *draft.imports}
    draft.nodes &= draft.visible
    draft.loose &= draft.visible
    if not counts_later:
        draft.identity = []


def plan_return(draft: Draft, clause: Projection) -> Ending:
    of_nodes = {}
    for title, expression, _ in clause.items:
        owner, name = (
            (expression.operands[0], expression.value) if expression.kind == "property" else (expression, None)
        )
        if owner.kind == "variable" and owner.value in draft.nodes:
            of_nodes[title] = OfNode(owner.value, name)
    if aggregates(clause):
        _aggregate(draft, clause)
    else:
        _project(draft, clause, expands=True)
    titles, order = [item.title for item in clause.items], []
    summarised = [item for item in clause.items if aggregates_in(item.expression)]
    late = {item.title for item in summarised} | ({PROBABILITY} - draft.visible)
    for own in clause.order:
        key = in_terms_of(clause, own.expression)
        if late.isdisjoint(key.variables()):
            order.append(Order(_column_for(draft, key), own.descending))
        elif key.variables().keys() <= {*titles, PROBABILITY} and not any(
            part.kind in SUBQUERIES for part in key.walk()
        ):
            order.append(Order(key, own.descending))
        else:
            raise draft.shared.asked.error(
                key.at, "Beside the probability or a mean, ORDER BY can only name columns of RETURN"
            )
    collected = [
        own.title for own in summarised if is_aggregate(own.expression) and own.expression.value.name == "collect"
    ]
    means, (skip, limit) = [item.title for item in summarised], _bounds(draft, clause)
    return Ending(titles, means, collected, order, skip, limit, [own for own in titles if own not in means], of_nodes)


def _project(draft: Draft, clause: Projection, expands: bool) -> None:
    """Give the items their columns. With `expands`, a node stands for each of its records."""
    items = {}
    for title, expression, _ in clause.items:
        items[title] = expression if expression.kind == "variable" and not expands else draft.prepared(expression)
    draft.project(items)
    _renamed(draft, items)
    draft.visible = {*items, *(draft.imports if clause.distinct else draft.visible)}


def _renamed(draft: Draft, items: dict[str, Expression]) -> None:
    for names in (draft.nodes, draft.loose):
        copies = {title for title, own in items.items() if own.kind == "variable" and own.value in names}
        names.difference_update(items)
        names.update(copies)


def _aggregate(draft: Draft, clause: Projection, needs_rows: bool = False) -> None:
    shared, inputs, measures = draft.shared, dict[str, Expression](), dict[str, Measure]()
    columns, keys = dict[object, str](), []
    for item in clause.items:
        if not aggregates_in(item.expression):
            keys.append(columns.setdefault(item.expression.key(), shared.hidden("key")))
            inputs[keys[-1]] = item.expression
    if needs_rows and not keys:
        keys.append(shared.hidden("key"))
        inputs[keys[-1]] = literal(0)
    for call in (call for item in clause.items for call in aggregates_in(item.expression)):
        if call.key() not in columns:
            arguments = {shared.hidden("value"): own for own in call.operands}
            for name in list(arguments)[:1] if call.value.name in _ON_NUMBERS else ():
                # A sign makes numbers of a stored property's cells.
                negated = Expression("NEGATE", (arguments[name],), f"{call.value.name}()", call.at)
                arguments[name] = Expression("NEGATE", (negated,), at=call.at)
            inputs |= arguments
            columns[call.key()] = name = shared.hidden(call.value.name)
            measures[name] = Measure(call.value.name, call.value.distinct, list(arguments), call.at)
    counted = {name for own in measures.values() if own.function == "count" for name in own.arguments}
    draft.project(
        {
            name: own if name in counted and own.kind == "variable" else draft.prepared(own)
            for name, own in inputs.items()
        }
    )
    keys = list(dict.fromkeys(keys))
    draft.add(Aggregate(keys, measures, list(draft.identity)))
    if draft.imports:
        draft.add(Import(draft.imports))
    nodes = {name for name in keys if inputs[name].kind == "variable" and inputs[name].value in draft.nodes}
    before, draft.visible, draft.nodes, draft.loose = draft.visible, {*keys, *measures, *draft.imports}, nodes, set()

    # A subquery can't be rewritten, so a key that is a variable gets its name back too.
    kept = {own.value: variable(name) for name in keys if (own := inputs[name]).kind == "variable"}
    draft.project(kept)
    draft.visible |= kept.keys()
    items = {}
    for title, expression, _ in clause.items:
        own = replaced(expression, columns)
        for name, at in own.variables().items():
            if name in before - draft.visible:
                raise shared.asked.error(
                    at, f"{name!r} stands beside an aggregate, so it must be an item of its own too"
                )
        items[title] = draft.prepared(own)
    draft.project(items)
    _renamed(draft, items)
    draft.visible, draft.identity = {*items, *draft.imports}, list(keys)


def _column_for(draft: Draft, expression: Expression) -> str:
    draft.project({(name := draft.shared.hidden("order")): draft.prepared(expression)})
    return name


def _restart_identity(draft: Draft, names: list[str], counts: bool) -> None:
    copies = {draft.shared.hidden("match"): variable(name) for name in names} if counts else {}
    draft.project(copies)
    draft.identity = list(copies)


def _bounds(draft: Draft, clause: Projection) -> tuple[int, int | None]:
    def number(name: str, expression: Expression) -> int:
        if not any(part.kind in SUBQUERIES for part in expression.walk()):
            value = evaluate(
                expression, Scope(Facts(draft.shared.store.description, draft.shared.asked), {}, np.arange(1))
            )
            if kind_of(value) == Kind.INTEGER and not value.null_count and value[0].as_py() >= 0:
                return min(int(value[0].as_py()), 1 << 61)
        raise draft.shared.asked.error(expression.at, f"{name} needs a whole number, 0 or more")

    return number("SKIP", clause.skip) if clause.skip else 0, number("LIMIT", clause.limit) if clause.limit else None
