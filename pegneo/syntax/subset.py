"""The subset of Cypher that `match` answers: one MATCH of fixed length, WHERE, a plain RETURN, and LIMIT."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

from pegneo.errors import PatternError, suggestion
from pegneo.syntax.clauses import Parser
from pegneo.syntax.patterns import UNNAMED
from pegneo.syntax.plain import Outline, scan
from pegneo.syntax.statement import Statement
from pegneo.syntax.tokens import UNSUPPORTED
from pegneo.syntax.tree import SUBQUERIES, Edge, Expression, Item, Match, Variable

_ONLY_QUERY = "is not supported by `match`; `query` has it"
_ONLY_QUERY_PLURAL = "are not supported by `match`; `query` has them"


class Returned(NamedTuple):
    """One item of RETURN: an entity or an edge, a property of one, or with neither the probability."""

    title: str
    variable: int | None = None
    edge: int | None = None
    property: Expression | None = None
    at: int = 0


@dataclass
class Pattern:
    """A condition on one variable, or on one edge, is with that."""

    asked: Statement
    variables: list[Variable]
    edges: list[Edge]
    #: Those on several, or on none.
    conditions: list[Expression]
    #: Empty without RETURN.
    columns: list[Returned]
    limit: int | None
    #: Whether there is any condition, here or with a variable or an edge. Without this, a search passes them over.
    has_conditions: bool

    def error(self, at: int, message: str) -> PatternError:
        return self.asked.error(at, message)

    def changed(self, **parts: Any) -> "Pattern":
        return Pattern(**{field.name: getattr(self, field.name) for field in fields(self)} | parts)


class PlainPattern(Pattern):
    """Its outline is all that a search needs, so it is parsed only when its variables or edges are asked for."""

    def __init__(self, text: str, outline: Outline) -> None:
        self.asked, self.outline = Statement(text), outline
        self.conditions, self.columns, self.limit, self.has_conditions = [], [], None, False

    @cached_property
    def _parsed(self) -> Pattern:
        return _SubsetParser(self.asked.text, {}).whole()

    @property
    def variables(self) -> list[Variable]:  # type: ignore[override]
        return self._parsed.variables

    @property
    def edges(self) -> list[Edge]:  # type: ignore[override]
        return self._parsed.edges


def parse(text: str, parameters: Mapping[str, Any] | None = None) -> Pattern:
    outline = scan(text)
    return _SubsetParser(text, parameters or {}).whole() if outline is None else PlainPattern(text, outline)


class _SubsetParser(Parser):
    unsupported = UNSUPPORTED | {
        "OPTIONAL": f"OPTIONAL MATCH {_ONLY_QUERY}",
        "MATCH": "A second MATCH is not supported; join its parts to the first with commas, or use `query`",
        "ORDER": f"ORDER BY {_ONLY_QUERY}. `--top K` gives the most probable matches in order",
        "DISTINCT": f"RETURN DISTINCT {_ONLY_QUERY}. `--distinct` gives one row per occurrence of the pattern",
        **{word: f"{word} {_ONLY_QUERY}" for word in ("OFFSET", "SKIP", "UNION", "UNWIND", "WITH")},
    }

    def whole(self) -> Pattern:
        self.accept("MATCH")
        match = self.match()
        if match.paths:
            raise self.error(f"Path variables and shortestPath() {_ONLY_QUERY_PLURAL}", match.paths[0].at)
        self._nodes = {own.key: number for number, own in enumerate(match.variables)}
        self._edges = self._edge_numbers(match)
        for number, own in enumerate(match.variables):
            own.name = self._unused_name(f"_{number + 1}") if own.key[0] == UNNAMED else own.key
        has_conditions = bool(match.conditions or (self._edges and any(edge.conditions for edge in match.edges)))
        pattern = Pattern(Statement(self.text), match.variables, match.edges, [], [], None, has_conditions)
        if has_conditions:
            self._share_out(match, pattern)
        if self.tokens[self.at]:
            pattern.columns = self._columns() if self.accept("RETURN") else []
            pattern.limit = self._limit() if self.accept("LIMIT") else None
            self.finish("pattern")
        return pattern

    def _edge_numbers(self, match: Match) -> dict[str, int]:
        numbers: dict[str, int] = {}
        for number, edge in enumerate(match.edges):
            if edge.source == edge.target:
                raise self.error("An entity has no edge to itself, so this edge could never match", edge.at)
            if edge.length:
                raise self.error(f"Variable-length edges {_ONLY_QUERY_PLURAL}", self.tokens.index("*", edge.at))
            if edge.key:
                # Repeating a name is harmless while nothing uses it.
                numbers[edge.key] = -1 if edge.key in numbers or edge.key in self._nodes else number
        return numbers

    def _unused_name(self, name: str) -> str:
        return self._unused_name("_" + name) if name in self._nodes else name

    def _share_out(self, match: Match, pattern: Pattern) -> None:
        given = [*match.conditions, *(condition for edge in match.edges for condition in edge.conditions)]
        for number, edge in enumerate(match.edges):
            if edge.conditions and self._edges[edge.key] < 0:
                raise self.error(f"{edge.key!r} names several things; give each edge its own name", edge.at)
            pattern.edges[number] = edge._replace(conditions=())
        for condition in (part for whole in given for part in whole.conjuncts()):
            self._check_supported(condition)
            names = [self._known(name, at) for name, at in condition.variables().items()]
            if len(names) != 1:
                pattern.conditions.append(condition)
            elif names[0] in self._nodes:
                pattern.variables[self._nodes[names[0]]].conditions += (condition,)
            else:
                edge = pattern.edges[number := self._edges[names[0]]]
                pattern.edges[number] = edge._replace(conditions=(*edge.conditions, condition))

    def _known(self, name: str, at: int) -> str:
        if name in self._nodes or self._edges.get(name, -1) >= 0:
            return name
        if name in self._edges:
            raise self.error(f"{name!r} names several edges; give each its own name", at)
        if name.lower() == "probability":
            raise self.error("The probability can't be tested here; give its least value as alpha", at)
        named = [key for key in [*self._nodes, *self._edges] if key[0] != UNNAMED]
        raise self.error(f"{name!r} is not a variable of the pattern. {suggestion(name, named)}", at)

    def _check_supported(self, condition: Expression) -> None:
        for part in condition.walk():
            if part.kind in SUBQUERIES:
                raise self.error(f"A pattern inside WHERE {_ONLY_QUERY}", part.at)
            if part.kind == "label" and not _names_one_of(part.operands[0], self._edges):
                hint = "Here a node may have :A, :A|B or :A:B"
                raise self.error(f"Label tests of this form {_ONLY_QUERY_PLURAL}. {hint}", part.at - 1)
            if part.kind == "call" and part.value.name in ("labels", "startnode", "endnode"):
                raise self.error(f"{part.value.name}() {_ONLY_QUERY}", part.at)
            if part.kind in ("=", "<>") and all(_names_one_of(own, self._nodes) for own in part.operands):
                problem = "Only properties can be compared, as in a.name; two variables are never the same entity"
                raise self.error(problem, part.at)

    def _columns(self) -> list[Returned]:
        if self.accept("*"):
            return []
        items: list[Item] = []
        while not items or self.accept(","):
            if self.peek() not in self._nodes:
                self.refuse_unsupported()
            item, named = self.item(), self.tokens[self.at - 2].upper() == "AS"
            items.append(item if named else item._replace(title=self._title(item.expression)))
        columns = list(map(self._column, items))
        self.check_titles(items)
        return columns

    def _title(self, expression: Expression) -> str:
        if expression.kind == "property":
            return f"{expression.operands[0].value}.{expression.value}"
        return "probability" if self._is_probability(expression) else str(expression.value)

    def _is_probability(self, expression: Expression) -> bool:
        name = expression.value if expression.kind == "variable" else ""
        return name.lower() == "probability" and name not in self._nodes and name not in self._edges

    def _column(self, item: Item) -> Returned:
        if self._is_probability(item.expression):
            return Returned(item.title)
        chosen = item.expression if item.expression.kind == "property" else None
        subject = chosen.operands[0] if chosen else item.expression
        if subject.kind == "call":
            hint = ". `--count` counts the matches" if subject.value.name == "count" else ""
            problem = f"In RETURN, functions and aggregates, such as {subject.value.name}(), are not supported"
            raise self.error(f"{problem} by `match`; `query` has them{hint}", item.at)
        if subject.kind != "variable":
            raise self.error(f"Returning more than variables and their properties {_ONLY_QUERY}", item.at)
        if self._known(subject.value, subject.at) in self._nodes:
            return Returned(item.title, variable=self._nodes[subject.value], property=chosen, at=item.at)
        return Returned(item.title, edge=self._edges[subject.value], property=chosen, at=item.at)

    def _limit(self) -> int:
        start, limit = self.at, self.expression()
        if limit.kind != "literal" or type(limit.value) is not int or limit.value < 0:
            raise self.error("LIMIT needs a whole number", start)
        return limit.value


def _names_one_of(expression: Expression, names: Mapping[str, int]) -> bool:
    return expression.kind == "variable" and expression.value in names
