"""Parse the nodes and edges of a MATCH.

Most queries are over in well under a millisecond, so the usual tokens are read here with no calls between.
"""

from functools import partial

from pegneo.syntax.expressions import SHORTEST, ExpressionParser
from pegneo.syntax.tree import Edge, Expression, Length, Match, Names, Path, Variable, variable

#: Sets of variables are bit masks in a signed 64-bit word.
MAX_VARIABLES = 62
MAX_EDGES = 2_000
_EDGE_STARTS = frozenset(("--", "-", "<"))
_DASHES, _END_OF_PART = ["--", "("], [")", ","]
#: Makes an `Edge` from all its fields, in a third of the time that its constructor takes.
_edge_of = partial(tuple.__new__, Edge)
_QUANTIFIED = "Quantified patterns are not supported; write a chain as -[:TYPE*1..3]->"
#: Begins the key of what the text leaves unnamed.
UNNAMED = "\0"


class PatternParser(ExpressionParser):
    def pattern(self, optional: bool = False, single: bool = False) -> Match:
        """Paths with commas between them, or a `single` one. WHERE is the caller's to read."""
        match, numbers = Match([], [], [], [], optional), dict[str, int]()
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
        """Whether a node and an edge begin there, and not an expression in brackets."""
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

    def _named_path(self, match: Match, numbers: dict[str, int]) -> None:
        start, key = self.at, f"{UNNAMED}{self.at}"
        if self.at_name() and self.peek(1) == "=":
            key = self.name("a variable")
            self.at += 1
        if self.peek().upper() in ("ANY", "ALL") and self.peek(1).upper() == "SHORTEST":
            raise self.error("SHORTEST is not supported")
        if shortest := self.peek().lower() in SHORTEST:
            self.at += 1
            self.expect("(")
        variables, first = [self._node(match, numbers)], len(match.edges)
        while self.peek() in _EDGE_STARTS:
            variables.append(self._edge(match, numbers, variables[-1]))
        if shortest:
            self.expect(")")
        match.paths.append(Path(key, variables, list(range(first, len(match.edges))), shortest, start))

    def _node(self, match: Match, numbers: dict[str, int]) -> int:
        tokens, at = self.tokens, self.at
        if tokens[at] != "(":
            raise self.unexpected("'(' to start a node")
        if tokens[at + 2] == ")" and tokens[at + 1].isidentifier() and tokens[at + 1] in numbers:
            self.at = at + 3
            return numbers[tokens[at + 1]]
        if tokens[at + 2] == ":" and tokens[at + 4] == ")" and len(match.variables) < MAX_VARIABLES:
            key, label = tokens[at + 1], tokens[at + 3]
            if key.isidentifier() and label.isidentifier() and key not in numbers:
                self.at, numbers[key] = at + 5, len(match.variables)
                match.variables.append(Variable(key, {label: at + 3}, (), at))
                return len(match.variables) - 1
        self.at = at + 1
        key = self._key() or f"{UNNAMED}{at}"
        number = numbers.setdefault(key, len(match.variables))
        if number == len(match.variables):
            if number == MAX_VARIABLES:
                raise self.error(f"A pattern may have {MAX_VARIABLES} nodes at most", at)
            match.variables.append(Variable(key, {}, (), at))
        if tokens[self.at] == ":":
            own, (choices, others) = match.variables[number], self._names(key)
            for names in choices:
                if own.labels:
                    own.further_labels += (names,)
                else:
                    own.labels = names
            match.conditions.extend(others)
        if tokens[self.at] != ")":
            if tokens[self.at] == "(":
                raise self.error(_QUANTIFIED, at)
            match.conditions.extend(self._inline_conditions(key))
            if tokens[self.at] != ")":
                raise self.unexpected("')'")
        self.at += 1
        return number

    def _key(self) -> str:
        """The variable's name, if it has one."""
        if not self.at_name():
            return ""
        if not (name := self.name("a variable")) or UNNAMED in name:
            raise self.error("This can't be the name of a variable", self.at - 1)
        return name

    def _names(self, key: str) -> tuple[list[Names], list[Expression]]:
        """What follows a colon: sets of names of which one must hold, and the tests that aren't of that form."""
        tokens, at = self.tokens, self.at
        if tokens[at + 1].isidentifier() and tokens[at + 2] in (")", "]"):
            self.at = at + 2
            return [{tokens[at + 1]: at + 1}], []
        choices, others = [], []
        for test in self.label_test(variable(key, at)).conjuncts():
            either = test.operands if test.kind == "OR" else [test]
            if all(one.kind == "label" and one.value is not None for one in either):
                choices.append({one.value: one.at for one in either})
            else:
                others.append(test)
        return choices, others

    def _inline_conditions(self, key: str) -> list[Expression]:
        conditions = []
        if self.peek() == "$":
            raise self.error("A parameter can't stand for all the properties; write {name: $name}")
        for name, at, value in self.entries() if self.peek() == "{" else ():
            conditions.append(self.node("=", [Expression("property", (variable(key, at),), name, at), value], at=at))
        if self.accept("WHERE"):
            conditions.append(self.expression())
        return conditions

    def _edge(self, match: Match, numbers: dict[str, int], left: int) -> int:
        tokens, start = self.tokens, self.at
        if tokens[start] == "--" and tokens[start + 1] == "(" and len(match.edges) < MAX_EDGES:
            self.at = start + 1
            right = self._node(match, numbers)
            match.edges.append(_edge_of((left, right, False, {}, start, "", None, (), False)))
            return right
        if backward := tokens[start] == "<":
            self.at += 1
        details: tuple[Names, int, str, Length | None, tuple[Expression, ...]] = ({}, start, "", None, ())
        if tokens[self.at] == "--":
            self.at += 1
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
            match.edges.append(Edge(right, left, True, *details, is_backward=True))
        else:
            match.edges.append(Edge(left, right, forward != backward, *details))
        return right

    def _details(self, start: int) -> tuple[Names, int, str, Length | None, tuple[Expression, ...]]:
        """What stands in an edge's brackets, as the fields of an `Edge` from `types` on."""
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
