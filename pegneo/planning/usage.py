"""What expressions and clauses ask of their variables."""

from collections.abc import Iterator, Sequence

from pegneo.syntax.tree import SUBQUERIES, Clause, Expression, Match, Projection, expressions_of
from pegneo.values.checks import is_aggregate


def aggregates_in(expression: Expression) -> list[Expression]:
    return [part for part in expression.walk() if is_aggregate(part)]


def aggregates(projection: Projection) -> bool:
    return any(aggregates_in(item.expression) for item in projection.items)


def reading_records(expression: Expression) -> set[str]:
    """The variables for which it matters which record of an entity stands in."""
    if expression.kind == "variable":
        return {expression.value}
    if expression.kind in SUBQUERIES:
        clauses = [clause for part in expression.value.parts for clause in part]
        return set().union(*map(reading_records_in, clauses))
    of_entities = expression.kind in ("label", "IS NULL", "=", "<>") or (
        expression.kind == "call" and expression.value.name in ("labels", "count")
    )
    names = set[str]()
    for place, operand in enumerate(expression.operands):
        if not (of_entities and operand.kind == "variable"):
            names |= reading_records(operand).difference(expression.declared_in(place))
    return names


def reading_records_in(clause: Clause) -> set[str]:
    names = set[str]().union(*map(reading_records, expressions_of(clause)))
    if isinstance(clause, Match):
        names.update(clause.variables[path.variables[0]].key for path in clause.paths)
    return names


def mentions(expressions: Sequence[Expression], name: str) -> Iterator[Expression | None]:
    """For each use of a variable, the expression that it is an operand of, if any."""
    for expression in expressions:
        if expression.kind == "variable" and expression.value == name:
            yield None
        for part in expression.walk():
            if part.kind in SUBQUERIES and name in part.variables():
                yield None
            yield from (part for own in part.operands if own.kind == "variable" and own.value == name)


def counts_matches(clauses: Sequence[Clause], at_the_end: bool) -> bool:
    """Whether it matters to these clauses how many matches make a row. `at_the_end` is for what follows them."""
    for clause in clauses:
        if isinstance(clause, Projection):
            calls = [call.value for item in clause.items for call in aggregates_in(item.expression)]
            if calls or clause.distinct:
                return any(not call.distinct and call.name not in ("min", "max") for call in calls)
            if clause.skip or clause.limit:
                return True
    return at_the_end
