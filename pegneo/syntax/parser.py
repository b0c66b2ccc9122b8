"""Parse clauses, whole queries, and the subqueries inside expressions."""

from pegneo.syntax.clauses import (
    UNNAMED,
    CallClause,
    Clause,
    Item,
    MatchClause,
    Names,
    ProjectionClause,
    Query,
    SortItem,
    Subquery,
    UnwindClause,
)
from pegneo.syntax.expressions import Case, Expression, Variable
from pegneo.syntax.options import parse_preamble
from pegneo.syntax.path_parser import PathParser
from pegneo.syntax.tokens import END

_CLAUSES = ("MATCH", "OPTIONAL", "UNWIND", "WITH", "RETURN", "CALL")
#: Planning takes time that grows with their square.
MAX_CLAUSES = 100
#: A subquery takes as much of the stack as so many nested expressions.
_SUBQUERY_LEVELS = 3


def parse_query(text: str) -> Query:
    parser = Parser(text)
    mode = parse_preamble(parser).mode
    sides, _ = parser.sides(needs_return=True)
    parser.finish("query")
    return Query(sides, parser.parameters, mode)


class Parser(PathParser):
    _clause_count = 0

    def sides(self, needs_return: bool) -> tuple[list[list[Clause]], bool]:
        """Parse one list of clauses, or several with UNION between them. Also say whether that is UNION ALL."""
        sides, kinds_of_union = [self._clauses(needs_return)], set[bool]()
        while self.accept("UNION"):
            kinds_of_union.add(not self.accept("DISTINCT") and self.accept("ALL"))
            if len(kinds_of_union) > 1:
                raise self.error("UNION and UNION ALL can't be mixed", self.at - 1)
            sides.append(self._clauses(needs_return))
        return sides, True in kinds_of_union

    def finish(self, what: str) -> None:
        self.accept(";")
        if self.peek() != END:
            raise self.unexpected(f"the end of the {what}")

    def match(self, is_optional: bool = False) -> MatchClause:
        match = self.pattern(is_optional)
        while self.accept("USING"):
            self._hint()
        if self.accept("WHERE"):
            (match.selector or match).conditions.append(self.expression())
        return match

    def _hint(self) -> None:
        """Pass over a hint to Neo4j's planner, which changes no row."""
        if self.accept("JOIN"):
            self.expect("ON")
            self._variables()
            return
        if any(map(self.accept, ("TEXT", "RANGE", "POINT"))) or not self.accept("SCAN"):
            self.expect("INDEX")
            self.accept("SEEK")
        self.name("a variable")
        self.expect(":")
        self.name("a label or type")
        if self.accept("("):
            self._variables()
            self.expect(")")

    def _variables(self) -> Names:
        names = Names()
        while not names or self.accept(","):
            at = self.at
            names[self.name("a variable")] = at
        return names

    def item(self, needs_name: bool = False) -> Item:
        at, expression = self.at, self.expression()
        if self.accept("AS"):
            return Item(self.name("a name"), expression, at)
        if isinstance(expression, Variable):
            return Item(expression.name, expression, at)
        if isinstance(expression, Case) and expression.at == at + 1 and self.tokens[at + 1] == "{":
            # A map projection is named after its variable.
            return Item(next(iter(expression.variables())), expression, at)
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
        sides: list[list[Clause]]
        if word in ("exists", "count", "collect") and self.peek(1) == "{":
            self.at += 2
            with self.nested(_SUBQUERY_LEVELS):
                has_clauses = self.peek().upper() in _CLAUSES and self.peek(1) != "="
                if has_clauses:
                    sides, is_all = self.sides(needs_return=word == "collect")
                else:
                    sides, is_all = [[self.match()]], False
            if word == "collect" and not has_clauses:
                raise self.error("COLLECT { } needs a RETURN", at)
            self.expect("}")
            return Subquery(word, tuple(self.tokens[at : self.at]), sides=sides, keeps_repeats=is_all, at=at)
        if self.at_pattern(at):
            with self.nested(_SUBQUERY_LEVELS):
                sides = [[self.pattern(single=True)]]
            return Subquery("exists", tuple(self.tokens[at : self.at]), sides=sides, may_declare=False, at=at)
        if word == "[" and (self.at_pattern(at + 1) or (self.peek(2) == "=" and self.at_pattern(at + 3))):
            self.at += 1
            with self.nested(_SUBQUERY_LEVELS):
                match = self.pattern(single=True)
                if self.accept("WHERE"):
                    match.conditions.append(self.until_bar())
                self.expect("|")
                sides = [[match, ProjectionClause([Item(f"{UNNAMED}item", self.expression(), at)], at)]]
            self.expect("]")
            return Subquery("collect", tuple(self.tokens[at : self.at]), sides=sides, at=at)
        return None

    def _clauses(self, needs_return: bool) -> list[Clause]:
        clauses: list[Clause] = []
        while True:
            at, self._clause_count = self.at, self._clause_count + 1
            if self._clause_count > MAX_CLAUSES:
                raise self.error(f"A query may have {MAX_CLAUSES} clauses at most")
            if self.accept("MATCH"):
                clauses.append(self.match())
            elif self.accept("OPTIONAL"):
                if not (is_call := self.accept("CALL")):
                    self.expect("MATCH")
                clauses.append(self._call_clause(at, is_optional=True) if is_call else self.match(is_optional=True))
            elif self.accept("CALL"):
                clauses.append(self._call_clause(at, is_optional=False))
            elif self.peek().upper() in ("ORDER", "SKIP", "OFFSET", "LIMIT"):
                clauses.append(self._ordered(ProjectionClause([], at, has_star=True)))
            elif self.accept("UNWIND"):
                items = self.expression()
                self.expect("AS")
                clauses.append(UnwindClause(items, self.name("a name"), at))
            elif self.accept("WITH"):
                projection = self._projection(at, needs_names=True)
                clauses.append(projection._replace(where=self.expression() if self.accept("WHERE") else None))
            elif self.accept("RETURN"):
                return [*clauses, self._projection(at, needs_names=False)._replace(is_return=True)]
            elif needs_return or not clauses:
                raise self.unexpected("RETURN, or another clause" if clauses else "MATCH, or another clause")
            else:
                return clauses

    def _call_clause(self, at: int, is_optional: bool) -> CallClause:
        imports = None
        if self.accept("("):
            imports = {"*": at} if self.accept("*") else {} if self.peek() == ")" else self._variables()
            self.expect(")")
        elif self.peek() != "{":
            raise self.error("Procedures are not supported; CALL takes a subquery in { }")
        self.expect("{")
        with self.nested(_SUBQUERY_LEVELS):
            sides, is_all = self.sides(needs_return=True)
        self.expect("}")
        if self.peek().upper() == "IN":
            raise self.error("CALL { } IN TRANSACTIONS is not supported: pegneo only reads")
        return CallClause(sides, is_all, imports, is_optional, at)

    def _projection(self, at: int, needs_names: bool) -> ProjectionClause:
        distinct, has_star = self.accept("DISTINCT"), self.accept("*")
        items = [] if has_star else [self.item(needs_names)]
        while self.accept(","):
            items.append(self.item(needs_names))
        self.check_titles(items)
        return self._ordered(ProjectionClause(items, at, has_star, distinct))

    def _ordered(self, clause: ProjectionClause) -> ProjectionClause:
        """Parse ORDER BY, SKIP and LIMIT. Where they stand alone, they are those of a `WITH *`."""
        order: list[SortItem] = []
        if self.accept("ORDER"):
            self.expect("BY")
            while not order or self.accept(","):
                expression, descending = self.expression(), self.accept("DESC") or self.accept("DESCENDING")
                if not descending and not self.accept("ASC"):
                    self.accept("ASCENDING")
                order.append(SortItem(expression, descending))
        skip = self.expression() if self.accept("SKIP") or self.accept("OFFSET") else None
        limit = self.expression() if self.accept("LIMIT") else None
        return clause._replace(order=tuple(order), skip=skip, limit=limit)
