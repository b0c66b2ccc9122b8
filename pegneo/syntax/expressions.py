"""Parse expressions, by precedence climbing."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Any

from pegneo.syntax.literals import CONSTANTS, MAX_NESTING, LiteralParser
from pegneo.syntax.tree import QUANTIFIERS, Call, Expression, literal, size_of, variable

#: A chain such as 1 + 2 + 3 is as high as it is long, and is evaluated by recursion.
MAX_HEIGHT = 120
MAX_REPEATED = 100_000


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
_NAMESPACES = ("date", "datetime", "localdatetime", "localtime", "time", "duration", "point", "vector", "apoc", "gds")


class ExpressionParser(LiteralParser, ABC):
    _depth = 0
    #: Where something began that a `|` may end, as in [x IN xs WHERE x:A | x.name].
    _before_bar: int | None = None
    _repeated = 0

    @abstractmethod
    def subquery(self) -> Expression | None:
        """A pattern, EXISTS { } or the like, if that is next."""

    def expression(self, level: int = Level.OR) -> Expression:
        with self.nested():
            left = self._prefixed(level)
            while (own := _LEVELS.get(operator := self.peek().upper(), 0)) >= level:
                at = self.at
                if own == Level.COMPARISON:
                    left = self._comparisons(left)
                elif own == Level.TEST:
                    left = self._test(left)
                elif operator in ("AND", "OR"):
                    operands = [left]
                    while self.accept(operator):
                        operands.append(self.expression(own + 1))
                    left = self.node(operator, operands, at=at)
                else:
                    self.at += 1
                    right = self.expression(own + 1)
                    if operator == "--":
                        right = self.node("NEGATE", [right], at=at)
                    left = self.node("-" if operator == "--" else operator, [left, right], at=at)
            return left

    @contextmanager
    def nested(self) -> Iterator[None]:
        if self._depth > MAX_NESTING:
            raise self.error(f"Expressions may be nested {MAX_NESTING} deep at most")
        self._depth += 1
        yield
        self._depth -= 1

    def node(self, kind: str, operands: list[Expression], value: Any = None, *, at: int) -> Expression:
        made = Expression(kind, tuple(operands), value, at)
        if made.height > MAX_HEIGHT:
            raise self.error(f"An expression may chain {MAX_HEIGHT} operators at most, besides AND and OR", at)
        return made

    def listed(self, closer: str, item: Callable[[], Any]) -> list[Any]:
        items: list[Any] = []
        while not self.accept(closer):
            if items:
                self.expect(",")
            items.append(item())
        return items

    def entries(self) -> list[tuple[str, int, Expression]]:
        """A map's keys, their places and their values."""

        def entry() -> tuple[str, int, Expression]:
            name, at = self.name("a property"), self.at - 1
            self.expect(":")
            return name, at, self.expression()

        self.expect("{")
        return self.listed("}", entry)

    def label_test(self, subject: Expression) -> Expression:
        """From a colon on: `:A:B`, `:A|B`, `:A&!B` and the like."""
        tests, at = [], self.at
        while self.accept(":"):
            tests.append(self._labels(subject, "|"))
        return tests[0] if len(tests) == 1 else self.node("AND", tests, at=at)

    def _labels(self, subject: Expression, operator: str) -> Expression:
        operands, at = list[Expression](), self.at
        while not operands or self._accept_between_labels(operator):
            operands.append(self._labels(subject, "&") if operator == "|" else self._label(subject))
        return operands[0] if len(operands) == 1 else self.node("OR" if operator == "|" else "AND", operands, at=at)

    def _accept_between_labels(self, operator: str) -> bool:
        if operator == self.peek() == "|" and self._before_bar is not None:
            is_outermost = self.brackets_open[self.at] == self.brackets_open[self._before_bar]
            if is_outermost and self.peek(2).upper() not in ("|", "AND", "OR"):
                return False
        found = self.accept(operator)
        if found and operator == "|":
            self.accept(":")
        return found

    def _label(self, subject: Expression) -> Expression:
        at = self.at
        with self.nested():
            if self.accept("!"):
                return self.node("NOT", [self._label(subject)], at=at)
            if self.accept("("):
                inner = self._labels(subject, "|")
                self.expect(")")
                return inner
            name = None if self.accept("%") else self.name("a label or type")
            return self.node("label", [self._again(subject)], name, at=at)

    def _again(self, shared: Expression) -> Expression:
        """An operand that the text has once and the tree several times. Nested, those would double at each level."""
        if shared.kind != "variable":
            self._repeated += size_of(shared)
            if self._repeated > MAX_REPEATED:
                raise self.error("This expression is compared too often; name it in a WITH first", shared.at)
        return shared

    def _comparisons(self, left: Expression) -> Expression:
        """a < b < c is a < b AND b < c."""
        links = list[Expression]()
        while _LEVELS.get(operator := self.peek()) == Level.COMPARISON:
            at, self.at = self.at, self.at + 1
            right = self.expression(Level.TEST)
            links.append(self.node(operator.replace("!=", "<>"), [self._again(left) if links else left, right], at=at))
            left = right
        return links[0] if len(links) == 1 else self.node("AND", links, at=links[0].at)

    def _test(self, left: Expression) -> Expression:
        at, operator = self.at, self.peek().upper()
        self.at += 1
        if operator == "IS":
            negated, test = self.accept("NOT"), self.node("IS NULL", [left], at=at)
            self.expect("NULL")
            return self.node("NOT", [test], at=at) if negated else test
        if operator in ("STARTS", "ENDS"):
            self.expect("WITH")
            operator += " WITH"
        return self.node(operator, [left, self.expression(Level.SUM)], at=at)

    def _prefixed(self, level: int) -> Expression:
        at = self.at
        if level <= Level.NOT and self.peek(1) != "." and self.accept("NOT"):
            return self.node("NOT", [self.expression(Level.NOT)], at=at)
        if self.accept("+") or self.accept("--"):
            return self.node("NEGATE", [self.node("NEGATE", [self.expression(Level.SIGN)], at=at)], at=at)
        if self.accept("-"):
            if self.at_number():
                return literal(self.number(-1), at)
            return self.node("NEGATE", [self.expression(Level.SIGN)], at=at)
        subject = self.subquery() or self._atom()
        while True:
            at = self.at
            if self.accept("."):
                subject = self.node("property", [subject], self.name("a property"), at=at + 1)
            elif self.accept("["):
                subject = self._subscript(subject, at)
            elif self.peek() == ":":
                return self.label_test(subject)
            else:
                return subject

    def _subscript(self, subject: Expression, at: int) -> Expression:
        start = literal(0) if self.peek() == ".." else self.expression()
        if self.accept("]"):
            return self.node("index", [subject, start], at=at)
        self.expect("..")
        stop = literal(1 << 62) if self.peek() == "]" else self.expression()
        self.expect("]")
        return self.node("slice", [subject, start, stop], at=at)

    def _atom(self) -> Expression:
        at, token = self.at, self.peek()
        word = token.upper() if self.peek(1) != "." else ""
        if token[:1] in ("'", '"'):
            return literal(self.string(), at)
        if token == "$":
            return literal(self.parameter(), at)
        if self.at_number():
            return literal(self.number(), at)
        if word in CONSTANTS:
            self.at += 1
            return literal(CONSTANTS[word], at)
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if token == "[":
            return self._list()
        if token == "{":
            entries = {name: value for name, _, value in self.entries()}
            return self.node("map", list(entries.values()), tuple(entries), at=at)
        if word == "CASE":
            return self._case()
        if not self.at_name():
            raise self.unexpected("a value: 'text', a number, a $parameter or a property")
        if self.peek(1) == "(" or (token.lower() in _NAMESPACES and self._at_dotted_call()):
            return self._call()
        subject = variable(self.name("a variable"), at)
        return self._map_projection(subject) if self.peek() == "{" else subject

    def _at_dotted_call(self) -> bool:
        ahead = 1
        while self.peek(ahead) == ".":
            ahead += 2
        return self.peek(ahead) == "("

    def _list(self) -> Expression:
        at, self.at = self.at, self.at + 1
        if not (self.at_name() and self.peek(1).upper() == "IN" and self.peek().upper() not in CONSTANTS):
            items = self.listed("]", self.expression)
            if all(item.kind == "literal" for item in items):
                return literal([item.value for item in items], at)
            return self.node("list", items, at=at)
        name, items_from = self._iteration()
        condition = self.until_bar() if self.accept("WHERE") else literal(True)
        result = self.expression() if self.accept("|") else variable(name, at)
        self.expect("]")
        return self.node("comprehension", [items_from, condition, result], (name,), at=at)

    def until_bar(self) -> Expression:
        before, self._before_bar = self._before_bar, self.at
        found = self.expression()
        self._before_bar = before
        return found

    def _iteration(self) -> tuple[str, Expression]:
        name = self.name("a variable")
        self.expect("IN")
        return name, self.until_bar()

    def _case(self) -> Expression:
        at, self.at = self.at, self.at + 1
        subject, operands = None if self.peek().upper() == "WHEN" else self.expression(), list[Expression]()
        while not operands or self.peek().upper() == "WHEN":
            self.expect("WHEN")
            tests = [self.expression()]
            while subject and self.accept(","):
                tests.append(self.expression())
            if subject:
                tests = [self.node("=", [self._again(subject), test], at=test.at) for test in tests]
            self.expect("THEN")
            operands += [tests[0] if len(tests) == 1 else self.node("OR", tests, at=at), self.expression()]
        operands.append(self.expression() if self.accept("ELSE") else literal(None))
        self.expect("END")
        return self.node("case", operands, at=at)

    def _call(self) -> Expression:
        at, name = self.at, self.name("a function").lower()
        while self.accept("."):
            name += "." + self.name("a function").lower()
        self.expect("(")
        if name in SHORTEST:
            raise self.error("A shortest path is not supported in an expression; write MATCH p = shortestPath(...)", at)
        if name in QUANTIFIERS:
            item, items = self._iteration()
            self.expect("WHERE")
            made = self.node(name, [items, self.expression()], (item,), at=at)
        elif name == "reduce":
            total = self.name("a variable")
            self.expect("=")
            start = self.expression()
            self.expect(",")
            item, items = self._iteration()
            self.expect("|")
            made = self.node(name, [start, items, self.expression()], (total, item), at=at)
        elif name == "count" and self.accept("*"):
            made = self.node("call", [], Call(name), at=at)
        else:
            call = Call(name, self.accept("DISTINCT"))
            arguments: list[Expression] = self.listed(")", self.expression)
            if name == "count" and not arguments:
                raise self.error("count() takes an argument, or *", at)
            if call == Call("exists") and [own.kind for own in arguments] == ["exists"]:
                return arguments[0]
            return self.node("call", arguments, call, at=at)
        self.expect(")")
        return made

    def _map_projection(self, subject: Expression) -> Expression:
        """x {.name, age: 1 + x.age, other}"""

        def entry() -> tuple[str, Expression]:
            at, own = self.at, self.accept(".")
            if own and self.peek() == "*":
                raise self.error(".* in a map projection is not supported; name the properties, or use properties()")
            name = self.name("a property")
            if own:
                return name, self.node("property", [subject], name, at=at + 1)
            return name, self.expression() if self.accept(":") else variable(name, at)

        at, self.at = self.at, self.at + 1
        entries = dict(self.listed("}", entry))
        made = self.node("map", list(entries.values()), tuple(entries), at=at)
        return self.node("case", [self.node("IS NULL", [subject], at=at), literal(None), made], at=at)
