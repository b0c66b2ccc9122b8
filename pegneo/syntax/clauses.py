"""The syntax tree of patterns, clauses and queries. `at` is the number of the token that an error points to."""

from dataclasses import dataclass, field
from typing import NamedTuple

from pegneo.syntax.expressions import Expression

#: Labels or types of which one must hold, each with its token.
Names = dict[str, int]
#: The parser begins the name of whatever the text leaves unnamed with this, which no query can do.
UNNAMED = "\0"


class NodePattern(NamedTuple):
    name: str
    #: It must have one of these labels; none means any.
    labels: Names
    #: It must also have one label from each of these.
    further_labels: tuple[Names, ...] = ()
    at: int = 0
    #: `match` keeps here the conditions that one of the entity's records must all meet.
    conditions: tuple[Expression, ...] = ()


class Length(NamedTuple):
    least: int
    most: int | None


class EdgePattern(NamedTuple):
    #: The numbers of its nodes. Without a direction, the one on the left is the source.
    source: int
    target: int
    directed: bool
    #: The types that qualify; none means any.
    types: Names
    at: int
    #: Empty if nothing refers to it.
    name: str = ""
    #: For a chain of edges.
    length: Length | None = None
    #: The conditions that each of its rows must meet. In those of a chain, `name` stands for one edge.
    conditions: tuple[Expression, ...] = ()
    #: Whether the text has its source on the right.
    is_backward: bool = False
    #: For the chain of a quantified group: the path that it repeats. Its length counts edges, and not repetitions.
    body: "MatchClause | None" = None


class PathPattern(NamedTuple):
    """A part of a pattern that has a name, or is to be shortest."""

    name: str
    #: The numbers of its nodes and edges, in the order of the text.
    nodes: list[int]
    edges: list[int]
    is_shortest: bool
    at: int


class Selector(NamedTuple):
    """SHORTEST and its kin. It keeps a path if fewer than `most` between the same ends are shorter."""

    most: int
    #: Whether it counts the different lengths of those paths instead.
    by_groups: bool
    #: The WHERE of its MATCH, which acts on the paths that are kept.
    conditions: list[Expression]
    at: int


class MatchClause(NamedTuple):
    nodes: list[NodePattern]
    edges: list[EdgePattern]
    paths: list[PathPattern]
    #: The WHERE, and whatever stands in the nodes besides their labels.
    conditions: list[Expression]
    is_optional: bool = False
    #: It is for the last of the paths, which is the whole pattern.
    selector: Selector | None = None

    @property
    def names(self) -> list[str]:
        """Those of its nodes and then its edges."""
        return [*(node.name for node in self.nodes), *(edge.name for edge in self.edges)]


class UnwindClause(NamedTuple):
    items: Expression
    name: str
    at: int


class Item(NamedTuple):
    title: str
    expression: Expression
    at: int = 0


class SortItem(NamedTuple):
    expression: Expression
    descending: bool


class ProjectionClause(NamedTuple):
    """WITH or RETURN."""

    items: list[Item]
    at: int
    has_star: bool = False
    distinct: bool = False
    order: tuple[SortItem, ...] = ()
    skip: Expression | None = None
    limit: Expression | None = None
    where: Expression | None = None
    is_return: bool = False


class CallClause(NamedTuple):
    sides: list[list["Clause"]]
    #: Whether the sides are joined by UNION ALL.
    keeps_repeats: bool
    #: The variables in the brackets after CALL, or `*`. It is None without the brackets.
    imports: Names | None
    is_optional: bool
    at: int


Clause = MatchClause | UnwindClause | ProjectionClause | CallClause


@dataclass(eq=False)
class Query:
    #: The sides of its UNIONs. Each ends in its RETURN, though in a subquery it needn't have one.
    sides: list[list[Clause]]
    #: The parameters that it names, each with its first token.
    parameters: dict[str, int] = field(default_factory=dict)
    #: "EXPLAIN" or "PROFILE", if it begins with one of them.
    mode: str | None = None


@dataclass(slots=True, eq=False)
class Subquery(Expression):
    """EXISTS { }, COUNT { } or COLLECT { }. A pattern in a condition, and a pattern comprehension, become one too."""

    #: One of "exists", "count" and "collect".
    kind: str
    #: Its text, by which two are known to be the same.
    tokens: tuple[str, ...]
    sides: list[list[Clause]] = field(kw_only=True)
    #: Whether it may have variables of its own. A pattern that stands as a condition may not.
    may_declare: bool = field(default=True, kw_only=True)
    #: Whether the sides are joined by UNION ALL.
    keeps_repeats: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        # A subquery too is evaluated by recursion, and takes a few more frames.
        self.height = 4 + max((expression.height for expression in self.expressions()), default=0)

    def expressions(self) -> list[Expression]:
        return [expression for side in self.sides for clause in side for expression in expressions_of(clause)]

    def variables(self) -> dict[str, int]:
        """Which names are its own is not known until it is bound, so this gives all that it mentions."""
        return dict.fromkeys((name for side in self.sides for clause in side for name in names_in(clause)), self.at)

    @property
    def is_constant(self) -> bool:
        return False


def expressions_of(clause: Clause) -> list[Expression]:
    if isinstance(clause, MatchClause):
        own = [*clause.conditions, *(condition for edge in clause.edges for condition in edge.conditions)]
        own += clause.selector.conditions if clause.selector else []
        return own + [expression for edge in clause.edges if edge.body for expression in expressions_of(edge.body)]
    if isinstance(clause, CallClause):
        return [expression for side in clause.sides for inner in side for expression in expressions_of(inner)]
    if isinstance(clause, UnwindClause):
        return [clause.items]
    items = [item.expression for item in clause.items] + [item.expression for item in clause.order]
    return [*items, *filter(None, [clause.skip, clause.limit, clause.where])]


def names_in(clause: Clause) -> set[str]:
    """Return the variables that a clause's expressions and patterns mention."""
    names = {name for expression in expressions_of(clause) for name in expression.variables()}
    if isinstance(clause, MatchClause):
        names.update([node.name for node in clause.nodes], [edge.name for edge in clause.edges if edge.name])
    if isinstance(clause, CallClause):
        names.update(clause.imports or (), *(names_in(inner) for side in clause.sides for inner in side))
    return names


def size_of(expression: Expression) -> int:
    """Measure the work that planning an expression takes, with its subqueries."""
    if isinstance(expression, Subquery):
        return 50 + sum(map(size_of, expression.expressions()))
    return 1 + sum(map(size_of, expression.operands))
