"""Parse clauses, whole queries, and the subqueries inside expressions."""

from collections.abc import Mapping
from typing import Any

from pegneo.syntax.patterns import UNNAMED, PatternParser
from pegneo.syntax.tokens import END
from pegneo.syntax.tree import (
    SUBQUERIES,
    Clause,
    Expression,
    Item,
    Match,
    Projection,
    Query,
    Sort,
    Unwind,
    expressions_of,
)

_CLAUSES = ("MATCH", "OPTIONAL", "UNWIND", "WITH", "RETURN")
#: Planning takes time that grows with their square.
MAX_CLAUSES = 100


def parse_query(text: str, parameters: Mapping[str, Any]) -> Query:
    parser = Parser(text, parameters)
    query = parser.query(needs_return=True)
    parser.finish("query")
    return query


class Parser(PatternParser):
    _clauses = 0

    def query(self, needs_return: bool) -> Query:
        parts, unions = [self._part(needs_return)], set[bool]()
        while self.accept("UNION"):
            unions.add(self.accept("ALL"))
            if len(unions) > 1:
                raise self.error("UNION and UNION ALL can't be mixed", self.at - 1)
            parts.append(self._part(needs_return))
        return Query(parts)

    def finish(self, what: str) -> None:
        self.accept(";")
        if self.peek() != END:
            raise self.unexpected(f"the end of the {what}")

    def match(self, optional: bool = False) -> Match:
        match = self.pattern(optional)
        if self.tokens[self.at] and self.accept("WHERE"):
            match.conditions.append(self.expression())
        return match

    def item(self, needs_name: bool = False) -> Item:
        at, expression = self.at, self.expression()
        if self.accept("AS"):
            return Item(self.name("a name"), expression, at)
        if expression.kind == "variable":
            return Item(expression.value, expression, at)
        if expression.kind == "case" and expression.at == at + 1 and self.tokens[at + 1] == "{":
            # A map projection is named after its variable.
            return Item(expression.operands[0].operands[0].value, expression, at)
        if needs_name:
            raise self.error("An expression in WITH needs a name; add AS and one", at)
        return Item(self.text_since(at), expression, at)

    def check_titles(self, items: list[Item]) -> None:
        seen = set[str]()
        for item in items:
            if item.title in seen:
                raise self.error(f"Two columns are named {item.title!r}", item.at)
            seen.add(item.title)

    def subquery(self) -> Expression | None:
        at, word = self.at, self.peek().lower()
        if word in SUBQUERIES and self.peek(1) == "{":
            self.at += 2
            with self.nested(), self.nested(), self.nested():  # It takes that much more of the stack.
                whole = self.peek().upper() in _CLAUSES and self.peek(1) != "="
                query = self.query(needs_return=word == "collect") if whole else Query([[self.match()]])
            if word == "collect" and not whole:
                raise self.error("COLLECT { } needs a RETURN", at)
            self.expect("}")
            return self._subquery(word, query, at)
        if self.at_pattern(at):
            with self.nested(), self.nested(), self.nested():
                match = self.pattern(single=True)
            return self._subquery("exists", Query([[match]], declares=False), at)
        if word == "[" and (self.at_pattern(at + 1) or (self.peek(2) == "=" and self.at_pattern(at + 3))):
            self.at += 1
            with self.nested(), self.nested(), self.nested():
                match = self.pattern(single=True)
                if self.accept("WHERE"):
                    match.conditions.append(self.until_bar())
                self.expect("|")
                projection = Projection([Item(f"{UNNAMED}each", self.expression(), at)], at)
            self.expect("]")
            return self._subquery("collect", Query([[match, projection]]), at)
        return None

    def _subquery(self, kind: str, query: Query, at: int) -> Expression:
        query.tokens, made = tuple(self.tokens[at : self.at]), Expression(kind, (), query, at)
        inside = (own for part in query.parts for clause in part for own in expressions_of(clause))
        made.height = 4 + max((own.height for own in inside), default=0)  # It too is evaluated by recursion.
        return made

    def _part(self, needs_return: bool) -> list[Clause]:
        clauses: list[Clause] = []
        while True:
            at, self._clauses = self.at, self._clauses + 1
            if self._clauses > MAX_CLAUSES:
                raise self.error(f"A query may have {MAX_CLAUSES} clauses at most")
            if self.accept("MATCH"):
                clauses.append(self.match())
            elif self.accept("OPTIONAL"):
                self.expect("MATCH")
                clauses.append(self.match(optional=True))
            elif self.accept("UNWIND"):
                items = self.expression()
                self.expect("AS")
                clauses.append(Unwind(items, self.name("a name"), at))
            elif self.accept("WITH"):
                projection = self._projection(at, needs_names=True)
                clauses.append(projection._replace(where=self.expression() if self.accept("WHERE") else None))
            elif self.accept("RETURN"):
                return [*clauses, self._projection(at, needs_names=False)._replace(is_return=True)]
            elif needs_return or not clauses:
                raise self.unexpected("RETURN, or another clause" if clauses else "MATCH, or another clause")
            else:
                return clauses

    def _projection(self, at: int, needs_names: bool) -> Projection:
        distinct, everything = self.accept("DISTINCT"), self.accept("*")
        items = [] if everything else [self.item(needs_names)]
        while self.accept(","):
            items.append(self.item(needs_names))
        self.check_titles(items)
        order: list[Sort] = []
        if self.accept("ORDER"):
            self.expect("BY")
            while not order or self.accept(","):
                expression, descending = self.expression(), self.accept("DESC") or self.accept("DESCENDING")
                if not descending and not self.accept("ASC"):
                    self.accept("ASCENDING")
                order.append(Sort(expression, descending))
        skip = self.expression() if self.accept("SKIP") or self.accept("OFFSET") else None
        limit = self.expression() if self.accept("LIMIT") else None
        return Projection(items, at, everything, distinct, tuple(order), skip, limit)
