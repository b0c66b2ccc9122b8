"""Parse expressions, by precedence climbing."""

from abc import abstractmethod
from enum import IntEnum

from pegneo.syntax import expressions as ast
from pegneo.syntax.expressions import Expression
from pegneo.syntax.term_parser import NORMAL_FORMS, TermParser, joined
from pegneo.syntax.term_parser import SHORTEST as SHORTEST

#: A chain such as 1 + 2 + 3 is as high as it is long, and is evaluated by recursion.
MAX_HEIGHT = 120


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
    **dict.fromkeys(["IS", "IN", "STARTS", "ENDS", "CONTAINS", "=~", ":"], Level.TEST),
    **dict.fromkeys(["+", "-", "--", "||"], Level.SUM),
    **dict.fromkeys(["*", "/", "%"], Level.PRODUCT),
    "^": Level.POWER,
}
_AFTER_TEST = {"STARTS": ("WITH",), "ENDS": ("WITH",), "IS": ("NULL", "NOT", ":", "TYPED", "NORMALIZED", *NORMAL_FORMS)}


class ExpressionParser(TermParser):
    @abstractmethod
    def subquery(self) -> Expression | None:
        """Parse a pattern, EXISTS { } or the like, if that is next."""

    def expression(self, level: int = Level.OR) -> Expression:
        with self.nested():
            left = self._prefixed(level)
            while (binding := _LEVELS.get(operator := self.peek().upper(), 0)) >= level:
                if operator == ":" and self.peek(1) != ":":
                    break
                at = self.at
                if binding == Level.COMPARISON:
                    left = self._comparisons(left)
                elif binding == Level.TEST:
                    left = self._test(left)
                elif operator in ("AND", "OR"):
                    operands = [left]
                    while self.accept(operator):
                        operands.append(self.expression(binding + 1))
                    left = joined(operator == "OR", operands, at)
                else:
                    self.at += 1
                    right = self.expression(binding + 1)
                    if operator == "--":
                        operator, right = "-", ast.Negation(right, at=at)
                    left = (ast.Xor if operator == "XOR" else ast.Arithmetic)(operator, left, right, at=at)
                self._check_height(left)
            return left

    def label_test(self, owner: Expression) -> Expression:
        """Parse from a colon on: `:A:B`, `:A|B`, `:A&!B` and the like."""
        tests, at = [], self.at
        while self.accept(":"):
            tests.append(self._labels(owner, "|"))
        return joined(False, tests, at)

    def _check_height(self, expression: Expression) -> None:
        if expression.height > MAX_HEIGHT:
            problem = f"An expression may chain {MAX_HEIGHT} operators at most, besides AND and OR"
            raise self.error(problem, expression.at)

    def _labels(self, owner: Expression, operator: str) -> Expression:
        operands, at = list[Expression](), self.at
        while not operands or self._accept_between_labels(operator):
            operands.append(self._labels(owner, "&") if operator == "|" else self._label(owner))
        return joined(operator == "|", operands, at)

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
            if self.accept("$"):
                quantifier = next((word.lower() for word in ("ANY", "ALL") if self.accept(word)), "all")
                if not self.accept("("):
                    raise self.unexpected("'(', as in :$($label)")
                names = self.expression()
                self.expect(")")
                return ast.DynamicLabelTest(self._again(owner), names, quantifier, at=at)
            name = None if self.accept("%") else self.name("a label or type")
            return ast.LabelTest(self._again(owner), name, at=at)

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
        return joined(False, links, links[0].at)

    def _test(self, left: Expression) -> Expression:
        at, operator = self.at, self.peek().upper()
        self.at += 1
        if operator == ":":
            self.expect(":")
            return ast.TypeTest(left, self.value_type(), at=at)
        if operator == "IS":
            negated, test = self.accept("NOT"), self._after_is(left, at)
            return ast.Not(test, at=at) if negated else test
        if operator in ("STARTS", "ENDS"):
            self.expect("WITH")
            operator += " WITH"
        return (ast.In if operator == "IN" else ast.TextSearch)(operator, left, self.expression(Level.SUM), at=at)

    def _after_is(self, left: Expression, at: int) -> Expression:
        if self.accept("NULL"):
            return ast.IsNull(left, at=at)
        if self.accept("TYPED") or (self.peek(1) == ":" and self.accept(":") and self.accept(":")):
            return ast.TypeTest(left, self.value_type(), at=at)
        if (form := self._normal_form()) or self.peek().upper() == "NORMALIZED":
            self.expect("NORMALIZED")
            return ast.TextSearch("IS NORMALIZED", left, form or ast.Literal("NFC", at=at), at=at)
        raise self.unexpected("NULL, :: and a type, or NORMALIZED")

    def _alternative(self, subject: Expression) -> Expression:
        at, word, following = self.at, self.peek().upper(), self.peek(1).upper()
        if _LEVELS.get(word) == Level.COMPARISON:
            self.at += 1
            return ast.Comparison(word.replace("!=", "<>"), subject, self.expression(Level.TEST), at=at)
        # Most of these words may also be the name of a variable.
        if word in ("=~", ":") or following in _AFTER_TEST.get(word, ()):
            return self._test(subject)
        return ast.Comparison("=", subject, value := self.expression(), at=value.at)

    def _prefixed(self, level: int) -> Expression:
        at = self.at
        if level <= Level.NOT and self.peek(1) != "." and self.accept("NOT"):
            return ast.Not(self.expression(Level.NOT), at=at)
        if self.accept("+") or self.accept("--"):
            return ast.AsNumber(self.expression(Level.SIGN), at=at)
        if self.accept("-"):
            if self.at_number():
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
            elif self.peek() == ":" and self.peek(1) != ":":
                return self.label_test(subject)
            else:
                return subject

    def _subscript(self, owner: Expression, at: int) -> Expression:
        start = ast.Literal(0) if self.peek() == ".." else self.expression()
        if self.accept("]"):
            return ast.Subscript(owner, start, at=at)
        self.expect("..")
        stop = ast.Literal(1 << 62) if self.peek() == "]" else self.expression()
        self.expect("]")
        return ast.Slice(owner, start, stop, at=at)
