"""Parse expressions, by precedence climbing."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from typing import TypeVar

from pegneo.syntax import expressions as ast
from pegneo.syntax.clauses import Subquery, size_of
from pegneo.syntax.expressions import Expression
from pegneo.syntax.tokens import Tokens

MAX_NESTING = 50
#: A chain such as 1 + 2 + 3 is as high as it is long, and is evaluated by recursion.
MAX_HEIGHT = 120
MAX_REPEATED = 100_000
Parsed = TypeVar("Parsed")


class Level(IntEnum):
    """How tightly an operator binds."""

    OR = 1
    XOR = 2
    AND = 3
    NOT = 4
    COMPARISON = 5
    TEST = 6
    SUM = 7
    PRODUCT = 8
    POWER = 9
    SIGN = 10


_LEVELS = {
    "OR": Level.OR,
    "XOR": Level.XOR,
    "AND": Level.AND,
    **dict.fromkeys(["=", "<>", "!=", "<", "<=", ">", ">="], Level.COMPARISON),
    **dict.fromkeys(["IS", "IN", "STARTS", "ENDS", "CONTAINS", "=~"], Level.TEST),
    **dict.fromkeys(["+", "-", "--"], Level.SUM),
    **dict.fromkeys(["*", "/", "%"], Level.PRODUCT),
    "^": Level.POWER,
}
SHORTEST = ("shortestpath", "allshortestpaths")
_CONSTANTS = {"TRUE": True, "FALSE": False, "NULL": None}
_QUANTIFIERS = ("all", "any", "none", "single")
_NAMESPACES = ("date", "datetime", "localdatetime", "localtime", "time", "duration", "point", "vector", "apoc", "gds")


class ExpressionParser(Tokens, ABC):
    _depth = 0
    #: Where something began that a `|` may end, as in [x IN xs WHERE x:A | x.name].
    _before_bar: int | None = None
    _repeated = 0

    def __init__(self, text: str) -> None:
        super().__init__(text)
        #: The parameters that were met, each with its first token.
        self.parameters: dict[str, int] = {}

    @abstractmethod
    def subquery(self) -> Expression | None:
        """Parse a pattern, EXISTS { } or the like, if that is next."""

    def expression(self, level: int = Level.OR) -> Expression:
        with self.nested():
            left = self._prefixed(level)
            while (binding := _LEVELS.get(operator := self.peek().upper(), 0)) >= level:
                at = self.at
                if binding == Level.COMPARISON:
                    left = self._comparisons(left)
                elif binding == Level.TEST:
                    left = self._test(left)
                elif operator in ("AND", "OR"):
                    operands = [left]
                    while self.accept(operator):
                        operands.append(self.expression(binding + 1))
                    left = _joined(operator == "OR", operands, at)
                else:
                    self.at += 1
                    right = self.expression(binding + 1)
                    if operator == "--":
                        operator, right = "-", ast.Negation(right, at=at)
                    left = (ast.Xor if operator == "XOR" else ast.Arithmetic)(operator, left, right, at=at)
                self._check_height(left)
            return left

    @contextmanager
    def nested(self, levels: int = 1) -> Iterator[None]:
        if self._depth + levels > MAX_NESTING + 1:
            raise self.error(f"Expressions may be nested {MAX_NESTING} deep at most")
        self._depth += levels
        yield
        self._depth -= levels

    def number(self, sign: int = 1) -> int | float:
        token = self.peek()
        value = int(token) if token.isdecimal() and len(token) < 300 else float(token)
        if value > sys.float_info.max:
            raise self.error("This is too large to be a finite number")
        self.at += 1
        return sign * value

    def entries(self) -> list[tuple[str, int, Expression]]:
        """Parse a map, into its keys, their tokens and their values."""

        def entry() -> tuple[str, int, Expression]:
            name, at = self.name("a property"), self.at - 1
            self.expect(":")
            return name, at, self.expression()

        self.expect("{")
        return self._separated("}", entry)

    def label_test(self, owner: Expression) -> Expression:
        """Parse from a colon on: `:A:B`, `:A|B`, `:A&!B` and the like."""
        tests, at = [], self.at
        while self.accept(":"):
            tests.append(self._labels(owner, "|"))
        return _joined(False, tests, at)

    def until_bar(self) -> Expression:
        outer, self._before_bar = self._before_bar, self.at
        expression = self.expression()
        self._before_bar = outer
        return expression

    def _check_height(self, expression: Expression) -> None:
        if expression.height > MAX_HEIGHT:
            problem = f"An expression may chain {MAX_HEIGHT} operators at most, besides AND and OR"
            raise self.error(problem, expression.at)

    def _separated(self, closer: str, item: Callable[[], Parsed]) -> list[Parsed]:
        items: list[Parsed] = []
        while not self.accept(closer):
            if items:
                self.expect(",")
            items.append(item())
        return items

    def _labels(self, owner: Expression, operator: str) -> Expression:
        operands, at = list[Expression](), self.at
        while not operands or self._accept_between_labels(operator):
            operands.append(self._labels(owner, "&") if operator == "|" else self._label(owner))
        return _joined(operator == "|", operands, at)

    def _accept_between_labels(self, operator: str) -> bool:
        if operator == self.peek() == "|" and self._before_bar is not None:
            is_outermost = self.brackets_open[self.at] == self.brackets_open[self._before_bar]
            if is_outermost and self.peek(2).upper() not in ("|", "AND", "OR"):
                return False
        is_next = self.accept(operator)
        if is_next and operator == "|":
            self.accept(":")
        return is_next

    def _label(self, owner: Expression) -> Expression:
        at = self.at
        with self.nested():
            if self.accept("!"):
                return ast.Not(self._label(owner), at=at)
            if self.accept("("):
                inner = self._labels(owner, "|")
                self.expect(")")
                return inner
            name = None if self.accept("%") else self.name("a label or type")
            return ast.LabelTest(self._again(owner), name, at=at)

    def _again(self, shared: Expression) -> Expression:
        """Count an operand that the text has once and the tree several times. Nested, those double at each level."""
        if not isinstance(shared, ast.Variable):
            self._repeated += size_of(shared)
            if self._repeated > MAX_REPEATED:
                raise self.error("This expression is compared too often; name it in a WITH first", shared.at)
        return shared

    def _comparisons(self, left: Expression) -> Expression:
        """Parse a < b < c as a < b AND b < c."""
        links = list[Expression]()
        while _LEVELS.get(operator := self.peek()) == Level.COMPARISON:
            at, self.at = self.at, self.at + 1
            right = self.expression(Level.TEST)
            links.append(
                ast.Comparison(operator.replace("!=", "<>"), self._again(left) if links else left, right, at=at)
            )
            left = right
        return _joined(False, links, links[0].at)

    def _test(self, left: Expression) -> Expression:
        at, operator = self.at, self.peek().upper()
        self.at += 1
        if operator == "IS":
            negated, test = self.accept("NOT"), ast.IsNull(left, at=at)
            self.expect("NULL")
            return ast.Not(test, at=at) if negated else test
        if operator in ("STARTS", "ENDS"):
            self.expect("WITH")
            operator += " WITH"
        return (ast.In if operator == "IN" else ast.TextSearch)(operator, left, self.expression(Level.SUM), at=at)

    def _prefixed(self, level: int) -> Expression:
        at = self.at
        if level <= Level.NOT and self.peek(1) != "." and self.accept("NOT"):
            return ast.Not(self.expression(Level.NOT), at=at)
        if self.accept("+") or self.accept("--"):
            return ast.AsNumber(self.expression(Level.SIGN), at=at)
        if self.accept("-"):
            if self._at_number():
                return ast.Literal(self.number(-1), at=at)
            return ast.Negation(self.expression(Level.SIGN), at=at)
        subject = self.subquery() or self._atom()
        while True:
            self._check_height(subject)
            at = self.at
            if self.accept("."):
                subject = ast.PropertyAccess(subject, self.name("a property"), at=at + 1)
            elif self.accept("["):
                subject = self._subscript(subject, at)
            elif self.peek() == ":":
                return self.label_test(subject)
            else:
                return subject

    def _at_number(self) -> bool:
        return self.peek().removeprefix(".")[:1].isdecimal()

    def _subscript(self, owner: Expression, at: int) -> Expression:
        start = ast.Literal(0) if self.peek() == ".." else self.expression()
        if self.accept("]"):
            return ast.Subscript(owner, start, at=at)
        self.expect("..")
        stop = ast.Literal(1 << 62) if self.peek() == "]" else self.expression()
        self.expect("]")
        return ast.Slice(owner, start, stop, at=at)

    def _atom(self) -> Expression:
        at, token = self.at, self.peek()
        word = token.upper() if self.peek(1) != "." else ""
        if token[:1] in ("'", '"'):
            return ast.Literal(self.string(), at=at)
        if self.accept("$"):
            name = str(self.number()) if self.peek().isdecimal() else self.name("a parameter's name")
            self.parameters.setdefault(name, at)
            return ast.Parameter(name, at=at)
        if self._at_number():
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
        if self.peek(1) == "(" or (token.lower() in _NAMESPACES and self._at_dotted_call()):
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
            tests = [self.expression()]
            while subject and self.accept(","):
                tests.append(self.expression())
            if subject:
                tests = [ast.Comparison("=", self._again(subject), test, at=test.at) for test in tests]
            self.expect("THEN")
            conditions.append(_joined(True, tests, at))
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
        else:
            distinct, arguments = self.accept("DISTINCT"), self._separated(")", self.expression)
            if name == "count" and not arguments:
                raise self.error("count() takes an argument, or *", at)
            match name, distinct, arguments:
                case "exists", False, [Subquery("exists") as pattern]:
                    return pattern
            return ast.Call(name, tuple(arguments), distinct, at=at)
        self.expect(")")
        return call

    def _map_projection(self, subject: Expression) -> Expression:
        """Parse x {.name, age: 1 + x.age, y} as a map, which is null where x is."""

        def entry() -> tuple[str, Expression]:
            at, is_property = self.at, self.accept(".")
            if is_property and self.peek() == "*":
                raise self.error(".* in a map projection is not supported; name the properties, or use properties()")
            name = self.name("a property")
            if is_property:
                return name, ast.PropertyAccess(subject, name, at=at + 1)
            return name, self.expression() if self.accept(":") else ast.Variable(name, at=at)

        at, self.at = self.at, self.at + 1
        entries = dict(self._separated("}", entry))
        projected = ast.MapOf(tuple(entries), tuple(entries.values()), at=at)
        return ast.Case((ast.IsNull(subject, at=at),), (ast.Literal(None),), projected, at=at)


def _joined(by_or: bool, conditions: Sequence[Expression], at: int) -> Expression:
    return conditions[0] if len(conditions) == 1 else (ast.Or if by_or else ast.And)(tuple(conditions), at=at)
