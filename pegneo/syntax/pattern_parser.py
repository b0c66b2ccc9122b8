"""Parse the nodes and edges of a MATCH.

Most queries are over in well under a millisecond, so the usual tokens are read here with no calls between.
"""

from functools import partial

from pegneo.syntax import expressions as ast
from pegneo.syntax.clauses import UNNAMED, EdgePattern, Length, MatchClause, Names, NodePattern
from pegneo.syntax.expression_parser import ExpressionParser
from pegneo.syntax.expressions import Expression

#: Sets of variables are bit masks in a signed 64-bit word.
MAX_VARIABLES = 62
MAX_EDGES = 2_000
_AFTER_A_VARIABLE = (")", "]", ":", "{", "*", "IS", "WHERE")
EDGE_STARTS = frozenset(("--", "-", "<"))
QUANTIFIERS = ("{", "+", "*")
_EMPTY_BRACKETS = ["-", "[", "]", "-"]
#: These make a pattern from all its fields, in a third of the time that its constructor takes.
_node_of, edge_of = partial(tuple.__new__, NodePattern), partial(tuple.__new__, EdgePattern)


class PatternParser(ExpressionParser):
    def at_pattern(self, start: int) -> bool:
        """Say whether a node and an edge begin there, and not an expression in brackets."""
        tokens, at, depth = self.tokens, start + 1, 1
        if tokens[start] != "(":
            return False
        if tokens[at][:1].isidentifier() or tokens[at][:1] == "`":
            at += 1
        if tokens[at] not in (")", ":", "{") and tokens[at].upper() not in ("WHERE", "IS"):
            return False
        while depth and tokens[at]:
            depth += {"(": 1, ")": -1}.get(tokens[at], 0)
            at += 1
        return self.at_edge(at)

    def at_edge(self, at: int) -> bool:
        return (
            "".join(self.tokens[at : at + 4]).removeprefix("<").startswith(("--(", "-->", "-[", "--+(", "--*(", "--{"))
        )

    def blank_node(self, match: MatchClause, numbers: dict[str, int]) -> int:
        """Add the node that a path has where a quantified group has none beside it."""
        return self._number_of(f"{UNNAMED}blank{self.at}", match, numbers, self.at)

    def _number_of(self, key: str, match: MatchClause, numbers: dict[str, int], at: int) -> int:
        number = numbers.setdefault(key, len(match.nodes))
        if number == len(match.nodes):
            if number == MAX_VARIABLES:
                raise self.error(f"A pattern may have {MAX_VARIABLES} nodes at most", at)
            match.nodes.append(NodePattern(key, {}, (), at))
        return number

    def node(self, match: MatchClause, numbers: dict[str, int]) -> int:
        tokens, at = self.tokens, self.at
        if tokens[at] != "(":
            raise self.unexpected("'(' to start a node")
        if tokens[at + 2] == ")" and tokens[at + 1].isidentifier() and tokens[at + 1] in numbers:
            self.at = at + 3
            return numbers[tokens[at + 1]]
        if tokens[at + 2] == ":" and tokens[at + 4] == ")" and len(match.nodes) < MAX_VARIABLES:
            key, label = tokens[at + 1], tokens[at + 3]
            if key.isidentifier() and label.isidentifier() and key not in numbers:
                self.at, numbers[key] = at + 5, len(match.nodes)
                match.nodes.append(_node_of((key, {label: at + 3}, (), at, ())))
                return len(match.nodes) - 1
        self.at = at + 1
        key = self._key() or f"{UNNAMED}{at}"
        number = self._number_of(key, match, numbers, at)
        if self._at_labels():
            node, (choices, tests) = match.nodes[number], self._names(key)
            if choices := [names for names in (node.labels, *node.further_labels, *choices) if names]:
                match.nodes[number] = node._replace(labels=choices[0], further_labels=tuple(choices[1:]))
            match.conditions.extend(tests)
        if tokens[self.at] != ")":
            match.conditions.extend(self._inline_conditions(key))
            if tokens[self.at] != ")":
                raise self.unexpected("')'")
        self.at += 1
        return number

    def _key(self) -> str:
        """Read a variable's name, if one is next."""
        is_keyword = self.peek().upper() in ("IS", "WHERE") and self.peek(1).upper() not in _AFTER_A_VARIABLE
        if is_keyword or not self.at_name():
            return ""
        if not (name := self.name("a variable")) or UNNAMED in name:
            raise self.error("This can't be the name of a variable", self.at - 1)
        return name

    def _at_labels(self) -> bool:
        """In a pattern, IS is another way to write the colon."""
        if self.peek().upper() == "IS":
            self.tokens[self.at] = ":"
        return self.peek() == ":"

    def _names(self, key: str) -> tuple[list[Names], list[Expression]]:
        """Parse what follows a colon into sets of names of which one must hold, and tests of other forms."""
        tokens, at = self.tokens, self.at
        if tokens[at + 1].isidentifier() and tokens[at + 2] in (")", "]"):
            self.at = at + 2
            return [{tokens[at + 1]: at + 1}], []
        choices, tests = [], []
        for test in ast.conjuncts(self.label_test(ast.Variable(key, at=at))):
            options = test.conditions if isinstance(test, ast.Or) else [test]
            names = [
                (part.label, part.at) for part in options if isinstance(part, ast.LabelTest) and part.label is not None
            ]
            if len(names) == len(options):
                choices.append(dict(names))
            else:
                tests.append(test)
        return choices, tests

    def _inline_conditions(self, key: str) -> list[Expression]:
        conditions = list[Expression]()
        if self.peek() == "$":
            raise self.error("A parameter can't stand for all the properties; write {name: $name}")
        for name, at, value in self.entries() if self.peek() == "{" else ():
            conditions.append(
                ast.Comparison("=", ast.PropertyAccess(ast.Variable(key, at=at), name, at=at), value, at=at)
            )
        if self.accept("WHERE"):
            conditions.append(self.expression())
        return conditions

    def edge(self, match: MatchClause, numbers: dict[str, int], left: int) -> int:
        tokens, start = self.tokens, self.at
        if backward := tokens[start] == "<":
            self.at += 1
        details: tuple[Names, int, str, Length | None, tuple[Expression, ...]] = ({}, start, "", None, ())
        if tokens[self.at] == "--":
            self.at += 1
        elif tokens[self.at : self.at + 4] == _EMPTY_BRACKETS:
            self.at += 4
        else:
            self.expect("-")
            if self.accept("["):
                details = self._details(start)
            if self.peek() in (">", "("):
                raise self.error("An edge has two dashes, as in --, --> and -[:TYPE]->")
            self.expect("-")
        if forward := tokens[self.at] == ">":
            self.at += 1
        if tokens[self.at] in QUANTIFIERS:
            if details[3] is not None:
                raise self.error("An edge can't have both a length and a quantifier")
            details = (*details[:3], self.quantifier(), details[4])
        right = self.node(match, numbers)
        if len(match.edges) == MAX_EDGES:
            raise self.error(f"A pattern may have {MAX_EDGES:,} edges at most", start)
        if backward and not forward:
            match.edges.append(edge_of((right, left, True, *details, True, None)))
        else:
            match.edges.append(edge_of((left, right, forward != backward, *details, False, None)))
        return right

    def _details(self, start: int) -> tuple[Names, int, str, Length | None, tuple[Expression, ...]]:
        """Parse what stands in an edge's brackets into the fields of an `EdgePattern` from `types` on."""
        name, types, conditions = self._key(), dict[str, int](), list[Expression]()
        key = name or f"{UNNAMED}{start}"
        if self._at_labels():
            at, (choices, conditions) = self.at, self._names(key)
            if len(choices) > 1:
                raise self.error("An edge has one type, so two can't both hold; :A|B allows either", at)
            types = choices[0] if choices else {}
        length = self._length() if self.accept("*") else None
        if self.peek() != "]":
            conditions += self._inline_conditions(key)
        self.expect("]")
        return types, start, key if conditions else name, length, tuple(conditions)

    def quantifier(self) -> Length | None:
        """Parse `+`, `*`, `{2}`, `{1,3}`, `{1,}` or `{,3}`."""
        if self.peek() in ("+", "*"):
            self.at += 1
            return Length(int(self.peek(-1) == "+"), None)
        if not self.accept("{"):
            return None
        at, least = self.at, self.bound()
        if least is None and self.peek() != ",":
            raise self.unexpected("a number of repetitions")
        most = self.bound() if self.accept(",") else least
        self.expect("}")
        if most is not None and most < max(1, least or 0):
            raise self.error("The upper bound of a quantifier must be 1 or more, and no less than the lower", at)
        return Length(least or 0, most)

    def _length(self) -> Length:
        least = self.bound()
        if not self.accept(".."):
            return Length(1, None) if least is None else Length(least, least)
        return Length(1 if least is None else least, self.bound())

    def bound(self) -> int | None:
        if not self.peek().isdecimal():
            return None
        if len(self.peek()) > 9:
            raise self.error("This length is too large; leave it out for a chain of any length")
        return int(self.number())
