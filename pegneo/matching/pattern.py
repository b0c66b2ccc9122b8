"""A pattern as `match` takes it, with its names bound."""

from collections.abc import Sequence
from typing import NamedTuple

from pegneo.syntax.clauses import EdgePattern, NodePattern
from pegneo.syntax.expressions import Expression
from pegneo.values.statement import Statement


class Returned(NamedTuple):
    """One item of RETURN: an entity or an edge, a property of one, or with neither the probability."""

    title: str
    variable: int | None = None
    edge: int | None = None
    property: str | None = None


class Pattern(NamedTuple):
    """A condition on one variable, or on one edge, is kept with that."""

    statement: Statement
    variables: Sequence[NodePattern]
    edges: Sequence[EdgePattern]
    #: The conditions on several variables, or on none.
    conditions: Sequence[Expression] = ()
    #: This is empty without RETURN.
    columns: Sequence[Returned] = ()
    #: Whether a search must look for conditions, here or with a variable or an edge.
    has_conditions: bool = True
