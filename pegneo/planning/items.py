"""Say an expression in terms of the items of a WITH or RETURN."""

from pegneo.planning.usage import aggregates_in
from pegneo.syntax.tree import Expression, Projection, variable


def replaced(expression: Expression, columns: dict[object, str], declared: frozenset[str] = frozenset()) -> Expression:
    """With the parts that have columns as those."""
    if (
        (name := columns.get(expression.key()))
        and expression.kind != "literal"
        and declared.isdisjoint([name, *expression.variables()])
    ):
        return variable(name, expression.at)
    operands = (
        replaced(own, columns, declared.union(expression.declared_in(at))) for at, own in enumerate(expression.operands)
    )
    return Expression(expression.kind, tuple(operands), expression.value, expression.at)


def in_terms_of(clause: Projection, expression: Expression) -> Expression:
    """One of its ORDER BY or WHERE, with the items' titles where it repeats them."""
    titles = {item.title for item in clause.items}
    renamed = {item.title for item in clause.items if item.expression.key() != variable(item.title).key()}
    # Where a name has a new meaning, an item that uses the old one stands only for the whole expression.
    columns: dict[object, str] = {
        own.key(): title
        for title, own, _ in clause.items
        if not (own.kind == "variable" and own.value in titles)
        and (renamed.isdisjoint(own.variables()) or aggregates_in(own) or own.key() == expression.key())
    }
    return replaced(expression, columns)
