"""Plan a quantified group, such as `((x)-[r]->(y) WHERE x.day < y.day)+`, as one chain of its pattern.

A condition on one edge and its two ends is tested at each step, so a search need not go past it. Any other is tested
on the finished chain. Either way a node passes if one of its records does, as a node of a path does. Outside the
group, its variables are lists, which are cut from a hidden path through the chain.
"""

from dataclasses import replace
from functools import reduce

from pegneo.planning import logical
from pegneo.planning.binder.inference import are_conditions
from pegneo.planning.binder.patterns import Binder, has_subquery
from pegneo.planning.binder.scope import Scope, Symbol
from pegneo.planning.joins import label_filters
from pegneo.planning.records import records_read_by
from pegneo.syntax import expressions as ast
from pegneo.syntax.clauses import UNNAMED, EdgePattern, MatchClause
from pegneo.syntax.types import BOOLEAN, MATCHED_NODE, Kind, Type

_PATH, _START = f"{UNNAMED}path", f"{UNNAMED}start"


def list_names(body: MatchClause) -> list[str]:
    """Return the variables of a group that are cut from its path. A single edge's variable names the chain itself."""
    names = body.names if len(body.edges) > 1 else body.names[:-1]
    return [name for name in names if name and not name.startswith(UNNAMED)]


class GroupPlanner:
    def __init__(self, binder: Binder, body: MatchClause, path: str, scope: Scope) -> None:
        """`path` is the column of the hidden path."""
        self._binder, self._written = binder, body
        self._body, _ = binder.pattern(body, {name: symbol for name, symbol in scope.items() if name not in body.names})
        #: In a loop over the repetitions, `start` is the place in the path at which one begins.
        self._start = Symbol(binder.names.hidden("start"), Type(Kind.INTEGER, bits=31))
        self._scope = {_PATH: Symbol(path, Type(Kind.PATH)), _START: self._start}

    def link(self, chain: EdgePattern, is_shortest: bool) -> tuple[logical.Link, list[ast.Expression]]:
        """Return the link of the chain, and the conditions that can be tested only once it is found."""
        body, later = self._body, list[ast.Expression]()
        links = [logical.Link(edge._replace(conditions=()), edge.conditions) for edge in body.edges]
        for test in self._tests():
            for place, link in enumerate(links):
                columns = body.nodes[place].name, link.edge.name, body.nodes[place + 1].name
                if test.variables().keys() <= set(columns) and not has_subquery(test):
                    links[place] = link._replace(step_tests=(*link.step_tests, logical.StepTest(test, *columns)))
                    break
            else:
                later.append(self._in_each_repetition(test))
        if len(links) == 1:
            return links[0]._replace(edge=chain, is_shortest=is_shortest), later
        return logical.Link(chain, cycle=tuple(links)), later

    def lists(self) -> dict[str, ast.Expression]:
        """Return the list that each of the group's variables stands for."""
        wanted, items = list_names(self._written), self._items(self._written)
        every = ast.Literal(True, type=BOOLEAN)
        return {
            name: ast.Comprehension(self._start.column, self._starts(), every, item, type=Type(Kind.LIST, item.type))
            for name, item in items.items()
            if name in wanted
        }

    def _tests(self) -> list[ast.Expression]:
        """Conditions that read the same node's record must hold for one and the same record, so they are joined."""
        nodes = {node.name for node in self._body.nodes}
        labels = [test for node in self._body.nodes for part in label_filters(node) for test in part.expressions()]
        joined: list[tuple[set[str], list[ast.Expression]]] = []
        for condition in [*labels, *self._body.conditions]:
            read = records_read_by(condition) & nodes
            related, joined = [x for x in joined if x[0] & read], [x for x in joined if not x[0] & read]
            joined.append((read.union(*(x[0] for x in related)), [*(y for x in related for y in x[1]), condition]))
        return [reduce(_for_any_record, sorted(read), ast.conjunction(conditions)) for read, conditions in joined]

    def _in_each_repetition(self, test: ast.Expression) -> ast.Expression:
        for name, item in self._items(self._body).items():
            if name in test.variables():
                test = ast.Quantifier(name, ast.ListOf((item,), type=Type(Kind.LIST)), test, "all", type=BOOLEAN)
        return ast.Quantifier(self._start.column, self._starts(), test, "all", type=BOOLEAN)

    def _starts(self) -> ast.Expression:
        last = ast.Arithmetic("-", ast.Call("length", (ast.Variable(_PATH),)), ast.Literal(1))
        return self._bound(ast.Call("range", (ast.Literal(0), last, ast.Literal(len(self._body.edges)))))

    def _items(self, body: MatchClause) -> dict[str, ast.Expression]:
        """Return each node and edge of one repetition, as an item of the path."""

        def item(function: str, place: int) -> ast.Expression:
            index = ast.Arithmetic("+", ast.Variable(_START), ast.Literal(place))
            return self._bound(ast.Subscript(ast.Call(function, (ast.Variable(_PATH),)), index))

        nodes = {node.name: item("nodes", place) for place, node in enumerate(body.nodes)}
        return nodes | {edge.name: item("relationships", place) for place, edge in enumerate(body.edges) if edge.name}

    def _bound(self, expression: ast.Expression) -> ast.Expression:
        return _infallible(self._binder.bind(expression, self._scope))


def _for_any_record(test: ast.Expression, node: str) -> ast.Expression:
    variable = ast.Variable(node, type=MATCHED_NODE)
    return ast.AnyRecord(variable, test, at=test.at, type=BOOLEAN, may_raise=not are_conditions(test))


def _infallible(expression: ast.Expression) -> ast.Expression:
    """Places in a path can't overflow. Saying so lets the optimizer drop the lists that nothing reads."""
    return replace(expression.map(_infallible), may_raise=False)
