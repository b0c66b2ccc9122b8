"""Bind a pattern for `match`. Where `query` warns of a name that the graph lacks, this refuses it."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from pegneo.errors import PatternError, suggestion
from pegneo.matching.pattern import Pattern, Returned
from pegneo.matching.query_graph import QueryGraph, qualifying_kinds, query_graph_of
from pegneo.planning.binder.patterns import Binder
from pegneo.planning.binder.scope import PROBABILITY, Scope
from pegneo.planning.cache import compiled_for
from pegneo.runtime.cache import LruCache
from pegneo.storage.store import GraphStore
from pegneo.syntax import expressions as ast
from pegneo.syntax.clauses import UNNAMED, EdgePattern, Item, MatchClause, Names, NodePattern, Subquery
from pegneo.syntax.subset import ONLY_QUERY, ONLY_QUERY_PLURAL, PatternQuery, parse_pattern
from pegneo.syntax.types import Kind, Type
from pegneo.values.statement import Statement

#: A pattern keeps its decompositions for so many thresholds.
_THRESHOLDS = 4


class CompiledPattern(NamedTuple):
    pattern: Pattern
    limit: int | None
    #: None if the pattern has conditions, since its query graph then depends on the values of its parameters.
    query_graph: QueryGraph | None
    #: The decompositions of that query graph, by threshold and strategy.
    decompositions: LruCache | None


def compile_pattern(store: GraphStore, text: str, parameters: Mapping[str, Any]) -> CompiledPattern:
    def compile_tree(tree: PatternQuery, types: dict[str, Type]) -> tuple[CompiledPattern, Any, list[str]]:
        pattern = (binder := _MatchBinder(store, text, types)).whole(tree)
        query_graph = None if pattern.has_conditions else query_graph_of(pattern, store)
        decompositions = None if query_graph is None else LruCache(_THRESHOLDS)
        return CompiledPattern(pattern, None, query_graph, decompositions), tree.limit, binder.warnings

    (compiled, limit, warnings), statement = compiled_for(store, text, parameters, parse_pattern, compile_tree)
    statement.warn_of(warnings)
    pattern, _, query_graph, decompositions = compiled
    return CompiledPattern(
        Pattern(statement, *pattern[1:]), limit and _limit(limit, statement), query_graph, decompositions
    )


def _limit(limit: ast.Expression, statement: Statement) -> int:
    match statement.resolved(limit):
        case ast.Literal(count) if type(count) is int and count >= 0:
            return count
    raise statement.error(limit.at, "LIMIT needs a whole number")


class _MatchBinder(Binder):
    def whole(self, query: PatternQuery) -> Pattern:
        self._graph, match = self.store.graph, self._without_repeated_names(query.match)
        self._declared = {node.name for node in match.nodes} | {edge.name for edge in match.edges}
        (nodes, edges, _, conditions, *_), scope = self.pattern(match, {})
        nodes = [self._with_simple_labels(node) if node.further_labels else node for node in nodes]
        self._check_edges(edges)
        self._node_numbers = {node.name: number for number, node in enumerate(nodes)}
        self._edge_numbers = {edge.name: number for number, edge in enumerate(edges) if edge.name}
        has_conditions = bool(conditions) or any(edges[number].conditions for number in self._edge_numbers.values())
        spanning: list[ast.Expression] = []
        for condition in reversed(conditions):
            match list(condition.variables()):
                case [name] if (number := self._node_numbers.get(name)) is not None:
                    nodes[number] = nodes[number]._replace(conditions=(condition, *nodes[number].conditions))
                case [name]:
                    edge = edges[number := self._edge_numbers[name]]
                    edges[number] = edge._replace(conditions=(condition, *edge.conditions))
                case _:
                    spanning.insert(0, condition)
        columns = [self._column(item, scope) for item in query.items]
        return Pattern(Statement(self.text, {}), nodes, edges, spanning, columns, has_conditions)

    def bind(self, expression: ast.Expression, scope: Scope) -> ast.Expression:
        def is_a(kind: Kind, operand: ast.Expression) -> bool:
            return isinstance(operand, ast.Variable) and operand.name in scope and scope[operand.name].type.kind == kind

        match expression:
            case ast.LabelTest(owner) | ast.DynamicLabelTest(owner) if not is_a(Kind.RELATIONSHIP, owner):
                hint = "Here a node may have :A, :A|B or :A:B"
                raise self.error(expression.at - 1, f"Label tests of this form {ONLY_QUERY_PLURAL}. {hint}")
            case ast.Call("labels" | "startnode" | "endnode" as name):
                raise self.error(expression.at, f"{name}() {ONLY_QUERY}")
            case ast.Comparison("=" | "<>", ast.Variable(left), ast.Variable(right)) if {left, right} <= self._declared:
                if all(is_a(Kind.NODE, operand) for operand in expression.operands):
                    problem = "Only properties can be compared, as in a.name; two variables are never the same entity"
                    raise self.error(expression.at, problem)
            case ast.Subscript(owner) | ast.Call("keys" | "properties", (owner,)) if is_a(Kind.RELATIONSHIP, owner):
                self.check_edge_properties_kept(expression.at)
            case ast.Call("id", (owner,)) if not is_a(Kind.RELATIONSHIP, owner):
                raise self.error(expression.at, f"id() of a node {ONLY_QUERY}. A record's id is its property `id`")
        match bound := super().bind(expression, scope):
            # Such a constant would make the test null in every row.
            case ast.In(_, _, ast.Literal() | ast.Parameter() as items) if not items.type.fits(Kind.LIST):
                raise self.error(items.at, f"IN needs a list, not {items.type.kind or 'a single value'}")
            case ast.TextSearch(operator, _, ast.Literal() | ast.Parameter() as text) if not text.type.fits(Kind.TEXT):
                raise self.error(text.at, f"{operator} needs text")
        return bound

    def subquery(self, subquery: Subquery, scope: Scope) -> ast.Expression:
        raise self.error(subquery.at, f"A pattern inside WHERE {ONLY_QUERY}")

    def unknown_variable(self, name: str, at: int, scope: Scope) -> PatternError:
        if name in self._repeated:
            return self.error(at, f"{name!r} names several edges; give each its own name")
        if name.lower() == PROBABILITY:
            return self.error(at, "The probability can't be tested here; give its least value as alpha")
        named = [known for known in scope if known[0] != UNNAMED]
        return self.error(at, f"{name!r} is not a variable of the pattern. {suggestion(name, named)}")

    def check_names(self, what: str, names: Names) -> None:
        known = self._graph.label_numbers if what == "label" else self._graph.type_numbers
        for name in names:
            if name not in known:
                raise self.error(names[name], f"The graph has no {what} {name!r}. {suggestion(name, known)}")

    def check_property(self, access: ast.PropertyAccess) -> None:
        owner, name, at = access.owner, access.name, access.at
        if not isinstance(owner, ast.Variable) or not (owner.name in self._declared or owner.name[0] == "_"):
            super().check_property(access)
        elif owner.type.kind == Kind.NODE:
            if name == "label":
                raise self.error(at, "A label is not a property. Ask for it in the node, as in (x:Label)")
            if name not in (known := self.description.properties):
                raise self.error(at, f"The graph has no property {name!r}. {suggestion(name, known)}")
        else:
            if name in ("p", "type"):
                instead = (
                    "give the least probability of a match as alpha" if name == "p" else "ask for it as in -[:TYPE]-"
                )
                raise self.error(at, f"An edge's {name} is not a property; {instead}")
            self.check_edge_properties_kept(at)
            if name not in (known := self.description.edge_properties):
                raise self.error(at, f"The graph's edges have no property {name!r}. {suggestion(name, known)}")

    def unnamed_node(self, number: int, scope: Scope) -> str:
        """A result shows it as `_1`, `_2` and so on, by its place."""
        name = f"_{number + 1}"
        while name in scope:
            name = "_" + name
        return self.names.declared(name)

    def _without_repeated_names(self, match: MatchClause) -> MatchClause:
        """Repeating an edge's name is harmless while nothing uses it."""
        self._repeated = set[str]()
        if names := [edge.name for edge in match.edges if edge.name]:
            counts = Counter([*names, *(node.name for node in match.nodes)])
            self._repeated = {name for name in names if counts[name] > 1}
        if not self._repeated:
            return match
        for edge in match.edges:
            if edge.conditions and edge.name in self._repeated:
                raise self.error(edge.at, f"{edge.name!r} names several things; give each edge its own name")
        return match._replace(edges=[x._replace(name="") if x.name in self._repeated else x for x in match.edges])

    def _with_simple_labels(self, node: NodePattern) -> NodePattern:
        """Leave sets of labels that are independent of each other, the smallest first."""
        choices, labels = [node.labels, *node.further_labels], node.labels
        if not self.description.several_labels:
            for names in choices:
                if not (labels := {name: at for name, at in names.items() if name in labels}):
                    raise self.error(
                        min(names.values()) - 1,
                        "An entity has one label in this graph, so two can't both hold. Write :A|B for either, or read "
                        "the data with `--labels several`",
                    )
            return node._replace(labels=labels, further_labels=())
        needed: list[Names] = []
        for names in sorted(choices, key=len):
            if not any(smaller.keys() <= names.keys() for smaller in needed):
                if any(smaller.keys() & names.keys() for smaller in needed):
                    raise self.error(min(names.values()), "Choices of labels that overlap need `query`, not `match`")
                needed.append(names)
        return node._replace(labels=needed[0], further_labels=tuple(needed[1:]))

    def _check_edges(self, edges: list[EdgePattern]) -> None:
        graph, types, on_pair = self._graph, self._graph.type_numbers, dict[int, tuple[EdgePattern, ...]]()
        for edge in edges:
            if edge.source == edge.target:
                raise self.error(edge.at, "An entity has no edge to itself, so this edge could never match")
            if edge.directed and types and all(graph.undirected[types[name]] for name in edge.types or types):
                raise self.error(
                    edge.at,
                    f"This arrow can only mean undirected edges ({', '.join(map(repr, edge.types or types))}). Leave "
                    "the arrow out, or build without listing the type as undirected",
                )
            for earlier in (before := on_pair.get(pair := 1 << edge.source | 1 << edge.target, ())):
                if (qualifying_kinds(edge, graph, edge.source) & qualifying_kinds(earlier, graph, edge.source)).any():
                    raise self.error(
                        edge.at,
                        "One edge of the graph could qualify for both this edge and an earlier one between the same "
                        "two nodes, and would count twice. Give them different types or opposite arrows, or drop one",
                    )
            on_pair[pair] = (*before, edge)

    def _column(self, item: Item, scope: Scope) -> Returned:
        title, expression, at = item
        subject, name = (
            (expression.owner, expression.name) if isinstance(expression, ast.PropertyAccess) else (expression, None)
        )
        if isinstance(subject, ast.Call):
            hint = ". `--count` counts the matches" if subject.name == "count" else ""
            problem = f"In RETURN, functions and aggregates, such as {subject.name}(), are not supported"
            raise self.error(at, f"{problem} by `match`; `query` has them{hint}")
        if not isinstance(subject, ast.Variable):
            raise self.error(at, f"Returning more than variables and their properties {ONLY_QUERY}")
        if name is None and subject.name.lower() == PROBABILITY and subject.name not in {*scope, *self._repeated}:
            return Returned(title)
        self.bind(expression, scope)
        if (column := scope[subject.name].column) in self._node_numbers:
            return Returned(title, variable=self._node_numbers[column], property=name)
        self.check_edge_properties_kept(at)
        return Returned(title, edge=self._edge_numbers[column], property=name)
