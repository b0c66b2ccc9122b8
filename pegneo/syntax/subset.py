"""Parse what `match` takes: one pattern with its WHERE, then perhaps RETURN and LIMIT."""

from typing import NamedTuple

from pegneo.syntax.clauses import Item, MatchClause
from pegneo.syntax.expressions import Expression, PropertyAccess, Variable
from pegneo.syntax.parser import Parser
from pegneo.syntax.tokens import UNSUPPORTED

ONLY_QUERY = "is not supported by `match`; `query` has it"
ONLY_QUERY_PLURAL = "are not supported by `match`; `query` has them"


class PatternQuery(NamedTuple):
    match: MatchClause
    #: The items of RETURN. There are none without it, or with `*`.
    items: list[Item]
    limit: Expression | None
    #: The parameters that it names, each with its first token.
    parameters: dict[str, int]


def parse_pattern(text: str) -> PatternQuery:
    return _SubsetParser(text).whole()


class _SubsetParser(Parser):
    unsupported = UNSUPPORTED | {
        "OPTIONAL": f"OPTIONAL MATCH {ONLY_QUERY}",
        "MATCH": "A second MATCH is not supported; join its parts to the first with commas, or use `query`",
        "ORDER": f"ORDER BY {ONLY_QUERY}. `--top K` gives the most probable matches in order",
        "DISTINCT": f"RETURN DISTINCT {ONLY_QUERY}. `--distinct` gives one row per occurrence of the pattern",
        **{
            word: f"{word} {ONLY_QUERY}"
            for word in ("CALL", "CYPHER", "EXPLAIN", "OFFSET", "PROFILE", "SKIP", "UNION", "UNWIND", "WITH")
        },
    }

    def whole(self) -> PatternQuery:
        self.accept("MATCH")
        match = self.match()
        if match.paths and not any(edge.body for edge in match.edges):
            raise self.error(f"Path variables and shortestPath() {ONLY_QUERY_PLURAL}", match.paths[0].at)
        for edge in match.edges:
            if edge.length:
                marks = (at for at in range(edge.at, self.at) if self.tokens[at] in ("*", "+"))
                raise self.error(f"Variable-length edges {ONLY_QUERY_PLURAL}", next(marks, edge.at))
        items = self._items(match) if self.accept("RETURN") and not self.accept("*") else []
        limit = self.expression() if self.accept("LIMIT") else None
        self.finish("pattern")
        return PatternQuery(match, items, limit, self.parameters)

    def _items(self, match: MatchClause) -> list[Item]:
        names = {node.name for node in match.nodes} | {edge.name for edge in match.edges}
        items: list[Item] = []
        while not items or self.accept(","):
            if self.peek() not in names:
                self.refuse_unsupported()
            item, has_alias = self.item(), self.tokens[self.at - 2].upper() == "AS"
            match None if has_alias else item.expression:
                case PropertyAccess(Variable(owner), name):
                    item = item._replace(title=f"{owner}.{name}")
                case Variable(name) if name.lower() == "probability" and name not in names:
                    item = item._replace(title="probability")
            items.append(item)
        self.check_titles(items)
        return items
