"""Parse the nodes and edges of a MATCH.

Most queries are over in well under a millisecond, so the usual tokens are read here with no calls between.
"""

from functools import partial

from pegneo.syntax import expressions as ast
from pegneo.syntax.clauses import UNNAMED, EdgePattern, Length, MatchClause, Names, NodePattern, PathPattern
from pegneo.syntax.expression_parser import SHORTEST, ExpressionParser
from pegneo.syntax.expressions import Expression

#: Sets of variables are bit masks in a signed 64-bit word.
MAX_VARIABLES = 62
MAX_EDGES = 2_000
_EDGE_STARTS = frozenset(("--", "-", "<"))
_DASHES, _END_OF_PART, _EMPTY_BRACKETS = ["--", "("], [")", ","], ["-", "[", "]", "-"]
#: These make a pattern from all its fields, in a third of the time that its constructor takes.
_node_of, _edge_of = partial(tuple.__new__, NodePattern), partial(tuple.__new__, EdgePattern)
_QUANTIFIED = "Quantified patterns are not supported; write a chain as -[:TYPE*1..3]->"


class PatternParser(ExpressionParser):
    def pattern(self, is_optional: bool = False, single: bool = False) -> MatchClause:
        """Parse paths with commas between them, or a `single` path. The caller reads the WHERE."""
        match, numbers = MatchClause([], [], [], [], is_optional), dict[str, int]()
        tokens, is_unquoted = self.tokens, "`" not in self.text
        while True:
            at = self.at
            if tokens[at + 3 : at + 5] == _DASHES and tokens[at + 6 : at + 8] == _END_OF_PART and not single:
                # (a)--(b), between known nodes, is most of a dense pattern.
                left, right = numbers.get(tokens[at + 1]), numbers.get(tokens[at + 5])
                is_plain = tokens[at] == "(" and tokens[at + 2] == ")" and len(match.edges) < MAX_EDGES
                if is_plain and left is not None and right is not None and is_unquoted:
                    match.edges.append(_edge_of((left, right, False, {}, at + 3, "", None, (), False)))
                    self.at = at + 8
                    continue
            if tokens[at] == "(":
                last = self._node(match, numbers)
                while tokens[self.at] in _EDGE_STARTS and (not single or self.at_edge(self.at)):
                    last = self._edge(match, numbers, last)
            else:
                self._named_path(match, numbers)
            if single or tokens[self.at] != ",":
                if tokens[self.at] == tokens[self.at + 1] == "(":
                    raise self.error(_QUANTIFIED)
                return match
            self.at += 1

    def at_pattern(self, start: int) -> bool:
        """Say whether a node and an edge begin there, and not an expression in brackets."""
        tokens, at, depth = self.tokens, start + 1, 1
        if tokens[start] != "(":
            return False
        if tokens[at][:1].isidentifier() or tokens[at][:1] == "`":
            at += 1
        if tokens[at] not in (")", ":", "{") and tokens[at].upper() != "WHERE":
            return False
        while depth and tokens[at]:
            depth += {"(": 1, ")": -1}.get(tokens[at], 0)
            at += 1
        return self.at_edge(at)

    def at_edge(self, at: int) -> bool:
        return "".join(self.tokens[at : at + 4]).removeprefix("<").startswith(("--(", "-->", "-["))

    def _named_path(self, match: MatchClause, numbers: dict[str, int]) -> None:
        start, key = self.at, f"{UNNAMED}{self.at}"
        if self.at_name() and self.peek(1) == "=":
            key = self.name("a variable")
            self.at += 1
        if self.peek().upper() in ("ANY", "ALL") and self.peek(1).upper() == "SHORTEST":
            raise self.error("SHORTEST is not supported")
        if shortest := self.peek().lower() in SHORTEST:
            self.at += 1
            self.expect("(")
        nodes, first = [self._node(match, numbers)], len(match.edges)
        while self.peek() in _EDGE_STARTS:
            nodes.append(self._edge(match, numbers, nodes[-1]))
        if shortest:
            self.expect(")")
        match.paths.append(PathPattern(key, nodes, list(range(first, len(match.edges))), shortest, start))

    def _node(self, match: MatchClause, numbers: dict[str, int]) -> int:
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
        number = numbers.setdefault(key, len(match.nodes))
        if number == len(match.nodes):
            if number == MAX_VARIABLES:
                raise self.error(f"A pattern may have {MAX_VARIABLES} nodes at most", at)
            match.nodes.append(NodePattern(key, {}, (), at))
        if tokens[self.at] == ":":
            node, (choices, tests) = match.nodes[number], self._names(key)
            if choices := [names for names in (node.labels, *node.further_labels, *choices) if names]:
                match.nodes[number] = node._replace(labels=choices[0], further_labels=tuple(choices[1:]))
            match.conditions.extend(tests)
        if tokens[self.at] != ")":
            if tokens[self.at] == "(":
                raise self.error(_QUANTIFIED, at)
            match.conditions.extend(self._inline_conditions(key))
            if tokens[self.at] != ")":
                raise self.unexpected("')'")
        self.at += 1
        return number

    def _key(self) -> str:
        """Read a variable's name, if one is next."""
        if not self.at_name():
            return ""
        if not (name := self.name("a variable")) or UNNAMED in name:
            raise self.error("This can't be the name of a variable", self.at - 1)
        return name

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

    def _edge(self, match: MatchClause, numbers: dict[str, int], left: int) -> int:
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
        if tokens[self.at] in ("{", "+", "*"):
            raise self.error(_QUANTIFIED)
        right = self._node(match, numbers)
        if len(match.edges) == MAX_EDGES:
            raise self.error(f"A pattern may have {MAX_EDGES:,} edges at most", start)
        if backward and not forward:
            match.edges.append(_edge_of((right, left, True, *details, True)))
        else:
            match.edges.append(_edge_of((left, right, forward != backward, *details, False)))
        return right

    def _details(self, start: int) -> tuple[Names, int, str, Length | None, tuple[Expression, ...]]:
        """Parse what stands in an edge's brackets into the fields of an `EdgePattern` from `types` on."""
        name, types, conditions = self._key(), dict[str, int](), list[Expression]()
        key = name or f"{UNNAMED}{start}"
        if self.peek() == ":":
            at, (choices, conditions) = self.at, self._names(key)
            if len(choices) > 1:
                raise self.error("An edge has one type, so two can't both hold; :A|B allows either", at)
            types = choices[0] if choices else {}
        length = self._length() if self.accept("*") else None
        if self.peek() != "]":
            conditions += self._inline_conditions(key)
        self.expect("]")
        return types, start, key if conditions else name, length, tuple(conditions)

    def _length(self) -> Length:
        least = self._bound()
        if not self.accept(".."):
            return Length(1, None) if least is None else Length(least, least)
        return Length(1 if least is None else least, self._bound())

    def _bound(self) -> int | None:
        if not self.peek().isdecimal():
            return None
        if len(self.peek()) > 9:
            raise self.error("This length is too large; leave it out for a chain of any length")
        return int(self.number())
