"""Parse the paths of a MATCH: their names and selectors, and the parts of them that are quantified."""

from pegneo.syntax import expressions as ast
from pegneo.syntax.clauses import UNNAMED, EdgePattern, Length, MatchClause, NodePattern, PathPattern, Selector
from pegneo.syntax.pattern_parser import EDGE_STARTS, MAX_EDGES, QUANTIFIERS, PatternParser, edge_of
from pegneo.syntax.term_parser import SHORTEST

_DASHES, _END_OF_PART = ["--", "("], [")", ","]


class PathParser(PatternParser):
    def pattern(self, is_optional: bool = False, single: bool = False) -> MatchClause:
        """Parse paths with commas between them, or a `single` path. The caller reads the WHERE."""
        match, numbers = MatchClause([], [], [], [], is_optional), dict[str, int]()
        tokens, is_unquoted, start = self.tokens, "`" not in self.text, self.at
        while True:
            at, selector = self.at, None
            if tokens[at + 3 : at + 5] == _DASHES and tokens[at + 6 : at + 8] == _END_OF_PART and not single:
                # (a)--(b), between known nodes, is most of a dense pattern.
                left, right = numbers.get(tokens[at + 1]), numbers.get(tokens[at + 5])
                is_plain = tokens[at] == "(" and tokens[at + 2] == ")" and len(match.edges) < MAX_EDGES
                if is_plain and left is not None and right is not None and is_unquoted:
                    match.edges.append(edge_of((left, right, False, {}, at + 3, "", None, (), False, None)))
                    self.at = at + 8
                    continue
            if tokens[at] == "(" and not self._at_group():
                self._elements(match, numbers, single)
            else:
                selector = self._path(match, numbers, single)
            is_last = single or tokens[self.at] != ","
            if selector and not (is_last and at == start):
                raise self.error("A path with a selector must be the only one of its MATCH", selector.at)
            if is_last:
                return match._replace(selector=selector) if selector else match
            self.at += 1

    def _path(self, match: MatchClause, numbers: dict[str, int], single: bool) -> Selector | None:
        """Parse a path that has a name, a selector or brackets around it."""
        start, first = self.at, len(match.edges)
        names, selector = self._path_name(), self._selector()
        if is_shortest := self.peek().lower() in SHORTEST:
            self.at += 1
        if is_enclosed := is_shortest or (self._at_group() and not self._is_quantified()):
            self.expect("(")
            names += self._path_name()
        nodes = self._elements(match, numbers, single)
        if is_enclosed:
            if self.accept("WHERE"):
                match.conditions.append(self.expression())
            self.expect(")")
        for name in names or [f"{UNNAMED}{start}"] * bool(is_shortest or selector):
            match.paths.append(PathPattern(name, nodes, list(range(first, len(match.edges))), is_shortest, start))
        return selector

    def _path_name(self) -> list[str]:
        if not (self.at_name() and self.peek(1) == "="):
            return []
        name = self.name("a variable")
        self.at += 1
        return [name]

    def _selector(self) -> Selector | None:
        """ALL selects nothing. ANY may give any paths, and so gives the shortest."""
        at, is_all = self.at, self.accept("ALL")
        is_any, is_shortest = not is_all and self.accept("ANY"), self.accept("SHORTEST")
        count = self.bound() if is_any != is_shortest and not is_all else None
        if count == 0:
            raise self.error("A selector must ask for one path or more", self.at - 1)
        if self.at > at and not self.accept("PATHS"):
            self.accept("PATH")
        by_groups = is_shortest and (self.accept("GROUPS") or self.accept("GROUP"))
        return Selector(count or 1, by_groups, [], at) if is_any or is_shortest else None

    def _elements(self, match: MatchClause, numbers: dict[str, int], single: bool) -> list[int]:
        """Parse nodes with edges or quantified groups between them, and return the nodes' numbers."""
        tokens, nodes = (
            self.tokens,
            [self.blank_node(match, numbers) if self._at_group() else self.node(match, numbers)],
        )
        while True:
            if tokens[self.at] in EDGE_STARTS and (not single or self.at_edge(self.at)):
                nodes.append(self.edge(match, numbers, nodes[-1]))
            elif not single and self._at_group():
                nodes.append(self._group(match, numbers, nodes[-1]))
            else:
                return nodes

    def _at_group(self) -> bool:
        tokens, at = self.tokens, self.at
        return tokens[at] == "(" and (tokens[at + 1] == "(" or tokens[at + 2] == "=")

    def _is_quantified(self) -> bool:
        depth = self.brackets_open[self.at]
        after = next((at for at in range(self.at + 1, len(self.tokens)) if self.brackets_open[at] == depth), -1)
        return self.tokens[after] in QUANTIFIERS

    def _group(self, match: MatchClause, numbers: dict[str, int], left: int) -> int:
        """Parse a quantified group, and the node after it. The group becomes one chain of the pattern."""
        start, body = self.at, self._body()
        if (times := self.quantifier()) is None:
            raise self.error("A group next to other parts of a path needs a quantifier, such as + or {1,3}")
        has_node = self.peek() == "(" and not self._at_group()
        ends, size = (left, self.node(match, numbers) if has_node else self.blank_node(match, numbers)), len(body.edges)
        if size == 1:
            (edge,) = body.edges
            name = "" if edge.name.startswith(UNNAMED) else edge.name
            chain = edge._replace(source=ends[edge.source], target=ends[edge.target], name=name, conditions=())
        else:
            types = {name: at for edge in body.edges for name, at in edge.types.items()}
            chain = EdgePattern(*ends, False, types if all(edge.types for edge in body.edges) else {}, start)
        length = Length(size * times.least, times.most and size * times.most)
        match.paths.append(PathPattern(group_path(start), list(ends), [len(match.edges)], False, start))
        match.edges.append(chain._replace(at=start, length=length, body=body))
        return ends[1]

    def _body(self) -> MatchClause:
        """Parse what is repeated. Each place has a node of its own, and a name that recurs becomes an equality."""
        body, start = MatchClause([], [], [], []), self.at
        self.expect("(")
        if self._path_name():
            raise self.error("A quantified group can't have a path variable; name the whole path", start + 1)
        self.node(body, {})
        while self.peek() in EDGE_STARTS:
            self.edge(body, {}, len(body.nodes) - 1)
        if self._at_group() or any(edge.length for edge in body.edges):
            raise self.error("A quantified group can't hold another, or a chain", start)
        if not body.edges:
            raise self.error("A quantified group needs an edge", start)
        for place, node in enumerate(body.nodes):
            if any(earlier.name == node.name for earlier in body.nodes[:place]):
                body.nodes[place] = again = node._replace(name=f"{UNNAMED}{node.at}")
                body.conditions.append(ast.Comparison("=", *map(_variable, (node, again)), at=node.at))
        if self.accept("WHERE"):
            body.conditions.append(self.expression())
        self.expect(")")
        return body


def group_path(at: int) -> str:
    """Name the hidden path through the quantified group that starts at a token."""
    return f"{UNNAMED}group{at}"


def _variable(node: NodePattern) -> ast.Variable:
    return ast.Variable(node.name, at=node.at)
