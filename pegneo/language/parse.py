"""Parse MATCH, RETURN and LIMIT."""

from collections.abc import Mapping
from typing import Any

from pegneo.language.conditions import ConditionParser
from pegneo.language.tokens import END
from pegneo.language.tree import Condition, Edge, Pattern, Property, Returned, Variable

#: Sets of variables are bit masks in a signed 64-bit word.
MAX_VARIABLES = 62
MAX_EDGES = 2_000
_EDGE_STARTS = frozenset(("--", "-", "<"))


def parse(text: str, parameters: Mapping[str, Any] | None = None) -> Pattern:
    return _Parser(text, parameters or {}).pattern()


class _Parser(ConditionParser):
    def __init__(self, text: str, parameters: Mapping[str, Any]) -> None:
        super().__init__(text, parameters)
        self.variables: list[Variable] = []
        self.edges: list[Edge] = []

    def pattern(self) -> Pattern:
        self.accept("MATCH")
        tokens = self.tokens
        while True:
            variable = self._node()
            while tokens[self.at] in _EDGE_STARTS:
                variable = self._edge(variable)
            if tokens[self.at] != ",":
                break
            self.at += 1
        columns, limit = [], None
        if tokens[self.at] != END:
            if self.accept("WHERE"):
                self._where()
            columns = self._columns() if self.accept("RETURN") else []
            limit = self._limit() if self.accept("LIMIT") else None
            self.accept(";")
            if self.peek() != END:
                raise self.unexpected("the end of the pattern")
        for number, unnamed in enumerate(self.variables):
            unnamed.name = unnamed.name or self._unused_name(f"_{number + 1}")
        return Pattern(self.text, self.variables, self.edges, columns, limit)

    def _unused_name(self, name: str) -> str:
        return self._unused_name("_" + name) if name in self.numbers else name

    def _node(self) -> int:
        tokens, at = self.tokens, self.at
        if tokens[at] != "(":
            if self.at_name() and tokens[at + 1] in ("=", "("):
                self.refuse_unsupported()
                raise self.error("Path variables and functions, such as p = ... and shortestPath(), are not supported")
            raise self.unexpected("'(' to start a node")
        if tokens[at + 2] == ")" and tokens[at + 1].isidentifier() and tokens[at + 1] in self.numbers:
            self.at = at + 3
            return self.numbers[tokens[at + 1]]
        if tokens[at + 2] == ":" and tokens[at + 4] == ")" and len(self.variables) < MAX_VARIABLES:
            name, label = tokens[at + 1], tokens[at + 3]
            if name.isidentifier() and label.isidentifier() and name not in self.numbers:
                self.at, self.numbers[name] = at + 5, len(self.variables)
                self.variables.append(Variable(name, {label: at + 3}, []))
                return len(self.variables) - 1
        self.at = at + 1
        name = self.name("a variable") if self.at_name() else ""
        number = self.numbers.get(name, len(self.variables))
        if number == len(self.variables):
            if number == MAX_VARIABLES:
                raise self.error(f"A pattern may have {MAX_VARIABLES} nodes at most", at)
            self.variables.append(Variable(name, {}, []))
            if name:
                self.numbers[name] = number
        if tokens[self.at] == ":":
            self._labels(self.variables[number])
        if tokens[self.at] == "{":
            self._properties(number)
        if tokens[self.at] != ")":
            if self.peek().upper() == "WHERE":
                raise self.error("WHERE inside a node is not supported; put it after the pattern")
            raise self.unexpected("')'")
        self.at += 1
        return number

    def _names(self, what: str) -> dict[str, int]:
        self.at += 1
        names = {self.name(what): self.at - 1}
        while self.tokens[self.at] == "|":
            self.at += 2 if self.peek(1) == ":" else 1
            names[self.name(what)] = self.at - 1
        return names

    def _labels(self, variable: Variable) -> None:
        start, labels = self.at, self._names("a label")
        if variable.labels:
            labels = {name: at for name, at in labels.items() if name in variable.labels}
        if not labels or self.tokens[self.at] == ":":
            raise self.error("An entity has one label, so two can't both hold; :A|B allows either", start)
        variable.labels = labels

    def _properties(self, number: int) -> None:
        self.at += 1
        first = True
        while not self.accept("}"):
            if not first:
                self.expect(",")
            first, name = False, Property(number, self.name("a property"), self.at - 1)
            self.expect(":")
            self.variables[number].conditions.append(Condition("=", (name, self.value())))

    def _edge(self, left: int) -> int:
        tokens, start = self.tokens, self.at
        backward = tokens[start] == "<"
        self.at += backward
        types: dict[str, int] = {}
        if tokens[self.at] == "--":
            self.at += 1
        else:
            self.expect("-")
            if self.accept("["):
                if self.at_name():
                    self.edge_names.add(self.name("a variable"))
                types = self._names("a type") if self.peek() == ":" else {}
                if self.peek() == "{" or self.peek().upper() == "WHERE":
                    raise self.error("Conditions on edges are not supported")
                self.expect("]")
            if self.peek() in (">", "("):
                raise self.error("An edge has two dashes, as in --, --> and -[:TYPE]->")
            self.expect("-")
        forward = tokens[self.at] == ">"
        self.at += forward
        if tokens[self.at] == "{":
            raise self.error("Quantified patterns are not supported")
        right = self._node()
        if left == right:
            raise self.error("An entity has no edge to itself, so this edge could never match", start)
        if len(self.edges) == MAX_EDGES:
            raise self.error(f"A pattern may have {MAX_EDGES:,} edges at most", start)
        self.edges.append(
            Edge(right, left, not forward, types, start) if backward else Edge(left, right, forward, types, start)
        )
        return right

    def _where(self) -> None:
        whole = self.condition()
        for condition in whole.operands if whole.operator == "AND" else [whole]:
            first, *others = condition.properties()
            for other in others:
                if other.variable != first.variable:
                    raise self.error(
                        "Each condition must concern one variable; join those on others with AND", other.at - 2
                    )
            self.variables[first.variable].conditions.append(condition)

    def _columns(self) -> list[Returned]:
        if self.accept("*"):
            return []
        columns: list[Returned] = []
        while not columns or self.accept(","):
            start = self.at
            if self.peek().lower() == "probability" and self.peek() not in self.numbers:
                self.at += 1
                column = Returned("probability")
            elif self.peek(1) == ".":
                chosen = self.property()
                column = Returned(f"{self.variables[chosen.variable].name}.{chosen.name}", chosen.variable, chosen)
            else:
                number = self.variable()
                column = Returned(self.variables[number].name, number)
            if self.accept("AS"):
                column = column._replace(title=self.name("a name"))
            if any(column.title == earlier.title for earlier in columns):
                raise self.error(f"Two columns are named {column.title!r}", start)
            columns.append(column)
        return columns

    def _limit(self) -> int:
        start, limit = self.at, self.value()
        if type(limit) is not int or limit < 0:
            raise self.error("LIMIT needs a whole number", start)
        return limit
