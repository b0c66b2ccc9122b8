"""Bind the pattern of a MATCH."""

from pegneo.errors import PatternError
from pegneo.planning.binder.expressions import ExpressionBinder
from pegneo.planning.binder.scope import Scope, Symbol
from pegneo.planning.logical import SubPlan
from pegneo.syntax import expressions as ast
from pegneo.syntax.clauses import UNNAMED, EdgePattern, Length, MatchClause, Names, NodePattern
from pegneo.syntax.types import BOOLEAN, MATCHED_NODE, Kind, Type, list_of

_RELATIONSHIP = Type(Kind.RELATIONSHIP, is_nullable=False)
_CHAIN, _PATH = list_of(_RELATIONSHIP), Type(Kind.PATH)


class Binder(ExpressionBinder):
    def pattern(self, match: MatchClause, outer: Scope) -> tuple[MatchClause, Scope]:
        """Return the pattern with the names of columns, and the scope after it.

        Its conditions are split at AND. One that stays with an edge has one variable, which stands for an edge row.
        """
        scope, conditions = dict(outer), list[ast.Expression]()
        nodes = self._nodes(match.nodes, scope)
        edges, named = list(match.edges), dict[str, int]()
        for number in (number for path in match.paths if path.is_shortest for number in path.edges):
            edges[number] = edges[number]._replace(length=edges[number].length or Length(1, 1))
        for number, edge in enumerate(edges):
            if edge.types:
                self.check_names("edge type", edge.types)
            if edge.name:
                if named.setdefault(edge.name, number) != number:
                    raise self.error(edge.at, f"One MATCH uses no relationship twice, so {edge.name!r} can't recur")
                edges[number] = self._edge(edge, scope, conditions)
        paths = []
        for path in match.paths:
            if path.name in scope:
                raise self._taken(path.name, scope, _PATH, path.at)
            paths.append(path._replace(name=self._declare(path.name, _PATH, scope, "path")))
        for name, number in named.items():
            edges[number] = self._edge_conditions(edges[number], name, scope, conditions)
        conditions[:0] = self.conditions(match.conditions, scope)
        visible = {name: symbol for name, symbol in scope.items() if name[:1] != UNNAMED}
        return MatchClause(nodes, edges, paths, conditions, match.is_optional), visible

    def check_names(self, what: str, names: Names) -> None:
        """Check the labels of a node, or the types of an edge, against the graph."""
        for name in names:
            self.warn_if_unknown(
                what, name, self.description.label_names if what == "label" else self.description.type_names
            )

    def unnamed_node(self, number: int, scope: Scope) -> str:
        return self.names.hidden("node")

    def _nodes(self, patterns: list[NodePattern], scope: Scope) -> list[NodePattern]:
        nodes, unnamed, known = list(patterns), [], self.description.label_set
        for number, (name, labels, further_labels, at, _) in enumerate(patterns):
            if further_labels or not labels.keys() <= known:
                for names in (labels, *further_labels):
                    self.check_names("label", names)
            if name[0] == UNNAMED and name not in scope:
                unnamed.append(number)
                continue
            if name in scope:
                self._check_reuse(name, scope, MATCHED_NODE, at)
            column = scope[name].column if name in scope else self.names.declared(name)
            scope[name] = Symbol(column, MATCHED_NODE)
            if column != name:
                nodes[number] = nodes[number]._replace(name=column)
        for number in unnamed:
            scope[nodes[number].name] = Symbol(column := self.unnamed_node(number, scope), MATCHED_NODE)
            nodes[number] = nodes[number]._replace(name=column)
        return nodes

    def _edge(self, edge: EdgePattern, scope: Scope, conditions: list[ast.Expression]) -> EdgePattern:
        type_ = _CHAIN if edge.length else _RELATIONSHIP
        if edge.name not in scope:
            return edge._replace(name=self._declare(edge.name, type_, scope, "edge"))
        self._check_reuse(edge.name, scope, type_, edge.at)
        # The pattern finds a relationship or a chain of its own, which must be the one from before.
        found = Symbol(self.names.hidden("edge"), type_)
        conditions.append(ast.Comparison("=", found.variable(), scope[edge.name].variable(), at=edge.at, type=BOOLEAN))
        return edge._replace(name=found.column)

    def _edge_conditions(
        self, edge: EdgePattern, name: str, scope: Scope, conditions: list[ast.Expression]
    ) -> EdgePattern:
        """Keep with the edge the conditions that concern it alone, and add the others to those of the pattern."""
        if not edge.conditions:
            return edge
        row, tests = Symbol(self.names.hidden("row") if edge.length else edge.name, _RELATIONSHIP), []
        for condition in self.conditions(edge.conditions, scope | {name: row}):
            if is_only_about(condition, row.column):
                tests.append(condition)
            elif edge.length:
                chain = ast.Variable(edge.name, type=_CHAIN)
                conditions.append(ast.Quantifier(row.column, chain, condition, "all", at=condition.at, type=BOOLEAN))
            else:
                conditions.append(condition)
        return edge._replace(conditions=tuple(tests))

    def _declare(self, name: str, type_: Type, scope: Scope, purpose: str) -> str:
        scope[name] = Symbol(self.names.hidden(purpose) if name[0] == UNNAMED else self.names.declared(name), type_)
        return scope[name].column

    def _check_reuse(self, name: str, scope: Scope, type_: Type, at: int) -> None:
        """Refuse another part of the graph. Any other value is an error only if a row that isn't null arrives."""
        if _described(scope[name].type) not in (_described(type_), "a value"):
            raise self._taken(name, scope, type_, at)

    def _taken(self, name: str, scope: Scope, type_: Type, at: int) -> PatternError:
        return self.error(
            at, f"{name!r} is {_described(scope[name].type)} already, and can't name {_described(type_)} here"
        )


def is_only_about(condition: ast.Expression, column: str) -> bool:
    """Say whether a condition can be evaluated on the values of one column, apart from any rows."""
    return condition.variables().keys() == {column} and not has_subquery(condition)


def has_subquery(expression: ast.Expression) -> bool:
    return any(isinstance(part, SubPlan) for part in expression.walk())


def _described(type_: Type) -> str:
    if type_.kind == Kind.LIST and type_.item_type.kind in (Kind.NODE, Kind.RELATIONSHIP):
        return f"a list of {type_.item_type.kind.name.lower()}s"
    return type_.kind if type_.kind in (Kind.NODE, Kind.RELATIONSHIP, Kind.PATH) else "a value"
