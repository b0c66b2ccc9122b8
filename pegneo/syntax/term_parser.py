"""Parse the terms that operators join: literals, lists, maps, CASE and calls."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from pegneo.syntax import expressions as ast
from pegneo.syntax.clauses import Subquery, size_of
from pegneo.syntax.expressions import Expression
from pegneo.syntax.value_types import TypeParser

MAX_NESTING = 50
MAX_REPEATED = 100_000
Parsed = TypeVar("Parsed")
NORMAL_FORMS = ("NFC", "NFD", "NFKC", "NFKD")
SHORTEST = ("shortestpath", "allshortestpaths")
_CONSTANTS = {"TRUE": True, "FALSE": False, "NULL": None}
_QUANTIFIERS = ("all", "any", "none", "single")
_WORD_OPERATORS = ("AND", "OR", "XOR", "IS", "IN", "STARTS", "ENDS", "CONTAINS")
_TRIMS = {"BOTH": "btrim", "LEADING": "ltrim", "TRAILING": "rtrim"}


class TermParser(TypeParser, ABC):
    _depth = 0
    #: Where something began that a `|` may end, as in [x IN xs WHERE x:A | x.name].
    _before_bar: int | None = None
    _repeated = 0

    def __init__(self, text: str) -> None:
        super().__init__(text)
        #: The parameters that were met, each with its first token.
        self.parameters: dict[str, int] = {}

    @abstractmethod
    def expression(self) -> Expression: ...

    @abstractmethod
    def _alternative(self, subject: Expression) -> Expression:
        """Parse what follows WHEN in a CASE with a subject, into a condition."""

    @contextmanager
    def nested(self, levels: int = 1) -> Iterator[None]:
        if self._depth + levels > MAX_NESTING + 1:
            raise self.error(f"Expressions may be nested {MAX_NESTING} deep at most")
        self._depth += levels
        yield
        self._depth -= levels

    def entries(self) -> list[tuple[str, int, Expression]]:
        """Parse a map, into its keys, their tokens and their values."""

        def entry() -> tuple[str, int, Expression]:
            name, at = self.name("a property"), self.at - 1
            self.expect(":")
            return name, at, self.expression()

        self.expect("{")
        return self._separated("}", entry)

    def until_bar(self) -> Expression:
        outer, self._before_bar = self._before_bar, self.at
        expression = self.expression()
        self._before_bar = outer
        return expression

    def _separated(self, closer: str, item: Callable[[], Parsed]) -> list[Parsed]:
        items: list[Parsed] = []
        while not self.accept(closer):
            if items:
                self.expect(",")
            items.append(item())
        return items

    def _again(self, shared: Expression) -> Expression:
        """Count an operand that the text has once and the tree several times. Nested, those double at each level."""
        if not isinstance(shared, ast.Variable):
            self._repeated += size_of(shared)
            if self._repeated > MAX_REPEATED:
                raise self.error("This expression is compared too often; name it in a WITH first", shared.at)
        return shared

    def _atom(self) -> Expression:
        at, token = self.at, self.peek()
        word = token.upper() if self.peek(1) != "." else ""
        if token[:1] in ("'", '"'):
            return ast.Literal(self.string(), at=at)
        if self.accept("$"):
            name = str(self.number()) if self.peek().isdecimal() else self.name("a parameter's name")
            self.parameters.setdefault(name, at)
            return ast.Parameter(name, at=at)
        if self.at_number():
            return ast.Literal(self.number(), at=at)
        if word in _CONSTANTS:
            self.at += 1
            return ast.Literal(_CONSTANTS[word], at=at)
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if token == "[":
            return self._list()
        if token == "{":
            entries = {name: value for name, _, value in self.entries()}
            return ast.MapOf(tuple(entries), tuple(entries.values()), at=at)
        if word == "CASE":
            return self._case()
        if not self.at_name():
            raise self.unexpected("a value: 'text', a number, a $parameter or a property")
        if self.peek(1) == "(" or self._at_dotted_call():
            return self._call()
        subject = ast.Variable(self.name("a variable"), at=at)
        return self._map_projection(subject) if self.peek() == "{" else subject

    def _at_dotted_call(self) -> bool:
        ahead = 1
        while self.peek(ahead) == ".":
            ahead += 2
        return self.peek(ahead) == "("

    def _list(self) -> Expression:
        at, self.at = self.at, self.at + 1
        if not (self.at_name() and self.peek(1).upper() == "IN" and self.peek().upper() not in _CONSTANTS):
            items = self._separated("]", self.expression)
            values = [item.value for item in items if isinstance(item, ast.Literal)]
            return ast.Literal(values, at=at) if len(values) == len(items) else ast.ListOf(tuple(items), at=at)
        name, source = self._iteration()
        condition = self.until_bar() if self.accept("WHERE") else ast.Literal(True)
        result = self.expression() if self.accept("|") else ast.Variable(name, at=at)
        self.expect("]")
        return ast.Comprehension(name, source, condition, result, at=at)

    def _iteration(self) -> tuple[str, Expression]:
        name = self.name("a variable")
        self.expect("IN")
        return name, self.until_bar()

    def _case(self) -> Expression:
        at, self.at = self.at, self.at + 1
        subject = None if self.peek().upper() == "WHEN" else self.expression()
        conditions, results = list[Expression](), list[Expression]()
        while not conditions or self.peek().upper() == "WHEN":
            self.expect("WHEN")
            tests = [self._alternative(self._again(subject)) if subject else self.expression()]
            while subject and self.accept(","):
                tests.append(self._alternative(self._again(subject)))
            self.expect("THEN")
            conditions.append(joined(True, tests, at))
            results.append(self.expression())
        default = self.expression() if self.accept("ELSE") else ast.Literal(None)
        self.expect("END")
        return ast.Case(tuple(conditions), tuple(results), default, at=at)

    def _call(self) -> Expression:
        at, name = self.at, self.name("a function").lower()
        while self.accept("."):
            name += "." + self.name("a function").lower()
        self.expect("(")
        if name in SHORTEST:
            raise self.error("A shortest path is not supported in an expression; write MATCH p = shortestPath(...)", at)
        call: Expression
        if name in _QUANTIFIERS:
            variable, items = self._iteration()
            self.expect("WHERE")
            call = ast.Quantifier(variable, items, self.expression(), name, at=at)
        elif name == "reduce":
            accumulator = self.name("a variable")
            self.expect("=")
            initial = self.expression()
            self.expect(",")
            variable, items = self._iteration()
            self.expect("|")
            call = ast.Reduce(variable, items, accumulator, initial, self.expression(), at=at)
        elif name == "count" and self.accept("*"):
            call = ast.Call(name, (), at=at)
        elif name == "trim":
            call = self._trim(at)
        elif name == "normalize":
            arguments = [self.expression()]
            if self.accept(","):
                arguments.append(self._normal_form() or self.expression())
            call = ast.Call(name, tuple(arguments), at=at)
        else:
            self.at += self._at_keyword("ALL") and self.peek(1) != "("
            distinct, arguments = self.accept("DISTINCT"), self._separated(")", self.expression)
            if name == "count" and not arguments:
                raise self.error("count() takes an argument, or *", at)
            match name, distinct, arguments:
                case "exists", False, [Subquery("exists") as pattern]:
                    return pattern
                case "size", False, [Subquery("exists", tokens, may_declare=False) as pattern]:
                    return Subquery("count", (name, *tokens), sides=pattern.sides, may_declare=False, at=pattern.at)
            return ast.Call(name, tuple(arguments), distinct, at=at)
        self.expect(")")
        return call

    def _at_keyword(self, *words: str) -> bool:
        """A variable may have such a name, but then no term follows it."""
        following = self.peek(1)
        is_term = following[:1].isalnum() or following[:1] in set("'\"`$_(")
        return self.peek().upper() in words and is_term and following.upper() not in _WORD_OPERATORS

    def _trim(self, at: int) -> Expression:
        """Parse the inside of trim(LEADING 'x' FROM text), whose first parts may be left out, as a call of ltrim()."""
        name = ""
        if self._at_keyword(*_TRIMS):
            name, self.at = _TRIMS[self.peek().upper()], self.at + 1
        characters = () if self._at_keyword("FROM") else (self.expression(),)
        if not name and characters and self.peek().upper() != "FROM":
            return ast.Call("trim", characters, at=at)
        self.expect("FROM")
        return ast.Call(name or "btrim", (self.expression(), *characters), at=at)

    def _normal_form(self) -> Expression | None:
        at = self.at
        return next((ast.Literal(form, at=at) for form in NORMAL_FORMS if self.accept(form)), None)

    def _map_projection(self, subject: Expression) -> Expression:
        """Parse x {.name, age: 1 + x.age, y, .*} as a map, which is null where x is."""

        def entry() -> tuple[str | None, Expression]:
            at, is_property = self.at, self.accept(".")
            if is_property and self.accept("*"):
                return None, ast.Call("properties", (subject,), at=at)
            name = self.name("a property")
            if is_property:
                return name, ast.PropertyAccess(subject, name, at=at + 1)
            return name, self.expression() if self.accept(":") else ast.Variable(name, at=at)

        at, self.at = self.at, self.at + 1
        entries = dict(self._separated("}", entry))
        named = {name: value for name, value in entries.items() if name is not None}
        projected: Expression = ast.MapOf(tuple(named), tuple(named.values()), at=at)
        if None in entries:
            projected = ast.MergedMaps(entries[None], projected, at=at)
        return ast.Case((ast.IsNull(subject, at=at),), (ast.Literal(None),), projected, at=at)


def joined(by_or: bool, conditions: Sequence[Expression], at: int) -> Expression:
    return conditions[0] if len(conditions) == 1 else (ast.Or if by_or else ast.And)(tuple(conditions), at=at)
