"""Hold a query's names against its own scopes and against the graph, and spell out each `*`."""

from pegneo.errors import suggestion
from pegneo.planning.items import in_terms_of
from pegneo.planning.roles import Role, Roles, role_of, role_of_items
from pegneo.planning.usage import aggregates, aggregates_in
from pegneo.storage.store import GraphStore
from pegneo.syntax.patterns import UNNAMED
from pegneo.syntax.statement import Statement
from pegneo.syntax.tree import (
    SUBQUERIES,
    Clause,
    Expression,
    Item,
    Match,
    Projection,
    Query,
    Unwind,
    literal,
    variable,
)
from pegneo.values.checks import check_calls, is_aggregate
from pegneo.values.scope import check_edge_properties_kept

PROBABILITY = "probability"


class Scopes:
    def __init__(self, store: GraphStore, asked: Statement) -> None:
        self._description, self._asked = store.description, asked

    def check(self, query: Query, outside: Roles | None = None) -> None:
        """`outside` is for a subquery."""
        for part in query.parts:
            roles = dict(outside or {})
            for number, clause in enumerate(part):
                if isinstance(clause, Match) and not query.declares:
                    self._refuse_new_names(clause, roles)
                if isinstance(clause, Projection):
                    clause = part[number] = self._spelled_out(clause, roles)
                    self._refuse_shadows(clause, outside or {})
                roles = (outside or {}) | self._clause(clause, roles, outside)
        endings = [part[-1] for part in query.parts]
        titles = [sorted(item.title for item in own.items) if isinstance(own, Projection) else [] for own in endings]
        for ending, own in zip(endings, titles, strict=True):
            if own != titles[0]:
                raise self._asked.error(getattr(ending, "at", 0), "Each side of a UNION must return the same columns")

    def _refuse_shadows(self, projection: Projection, outside: Roles) -> None:
        for title, expression, at in projection.items:
            if title in outside and expression.key() != variable(title).key():
                raise self._asked.error(at, f"{title!r} is a variable outside the subquery; give this another name")

    def _refuse_new_names(self, pattern: Match, roles: Roles) -> None:
        for name, at in [(own.key, own.at) for own in pattern.variables] + [(own.key, own.at) for own in pattern.edges]:
            if name and name not in roles and not name.startswith(UNNAMED):
                problem = f"{name!r} is not a variable here, and a pattern in a condition can't declare one"
                raise self._asked.error(at, f"{problem}; leave the name out, or put the pattern in EXISTS {{ }}")

    def _spelled_out(self, projection: Projection, roles: Roles) -> Projection:
        if not projection.everything:
            return projection
        names = sorted(roles.keys() - {item.title for item in projection.items})
        items = [Item(name, variable(name, projection.at), projection.at) for name in names]
        return projection._replace(items=items + projection.items, everything=False)

    def _clause(self, clause: Clause, roles: Roles, outside: Roles | None) -> Roles:
        if isinstance(clause, Match):
            return self._match(clause, dict(roles))
        if isinstance(clause, Unwind):
            self._expression(clause.items, roles)
            if clause.name in roles:
                raise self._asked.error(
                    clause.at, f"{clause.name!r} is a variable already; give the items another name"
                )
            return roles | {clause.name: role_of_items(clause.items, roles)}
        is_last = outside is None and clause.is_return
        if is_last and not clause.items:
            raise self._asked.error(clause.at, "RETURN * needs a variable to return")
        after = {}
        for item in clause.items:
            self._expression(item.expression, roles, may_aggregate=True)
            after[item.title] = role_of(item.expression, roles)
        before = (outside or {}) if clause.distinct or aggregates(clause) else roles
        visible = ({PROBABILITY: Role.VALUE} if is_last else {}) | before | after
        for expression in (*(own.expression for own in clause.order), *filter(None, [clause.where])):
            own = in_terms_of(clause, expression)
            for call in aggregates_in(own) if aggregates(clause) else ():
                raise self._asked.error(call.at, "This aggregate must be one of the items too")
            # In a subquery, a name that is gone is a new one.
            for name, at in (
                own.rewritten(lambda part: literal(None) if part.kind in SUBQUERIES else None).variables().items()
            ):
                if name in roles and name not in visible:
                    raise self._asked.error(at, f"After DISTINCT or an aggregate, {name!r} is no longer a variable")
            self._expression(own, visible)
        for bound in filter(None, [clause.skip, clause.limit]):
            self._expression(bound, {})
        return after

    def _match(self, match: Match, roles: Roles) -> Roles:
        def declare(name: str, role: Role, at: int, may_be_bound: bool) -> None:
            if name in roles and not (may_be_bound and roles[name] in (role, Role.VALUE)):
                raise self._asked.error(
                    at, f"{name!r} is {roles[name].value} already, and can't name {role.value} here"
                )
            if name and not name.startswith(UNNAMED):
                roles[name] = role

        for own in match.variables:
            declare(own.key, Role.NODE, own.at, may_be_bound=True)
            for names in (own.labels, *own.further_labels):
                self._known("label", list(names), self._description.label_names)
        for number, edge in enumerate(match.edges):
            is_repeated = any(edge.key == other.key for other in match.edges[:number])
            if edge.length and edge.key in roles:
                raise self._asked.error(
                    edge.at, f"A chain along a variable from before, {edge.key!r}, is not supported"
                )
            if is_repeated and edge.key:
                raise self._asked.error(edge.at, f"One MATCH uses no relationship twice, so {edge.key!r} can't recur")
            declare(edge.key, Role.CHAIN if edge.length else Role.RELATIONSHIP, edge.at, may_be_bound=True)
            self._known("edge type", list(edge.types), self._description.type_names)
        for path in match.paths:
            declare(path.key, Role.PATH, path.at, may_be_bound=False)
        inside = roles | {own.key: Role.NODE for own in match.variables}
        for edge in match.edges:
            for condition in edge.conditions:
                self._expression(condition, inside | {edge.key: Role.RELATIONSHIP})
        for condition in match.conditions:
            self._expression(condition, inside)
        return roles

    def _expression(self, expression: Expression, roles: Roles, may_aggregate: bool = False) -> None:
        check_calls(expression, self._asked, may_aggregate)
        for call in aggregates_in(expression):
            for argument in call.operands:
                check_calls(argument, self._asked)
        self._names(expression, roles)

    def _names(self, expression: Expression, roles: Roles) -> None:
        kind, name = expression.kind, expression.value
        if kind == "variable" and name not in roles:
            if name.lower() == PROBABILITY:
                problem = "The probability can only be named in the last ORDER BY; give its least value as alpha"
                raise self._asked.error(expression.at, problem)
            known = [own for own in roles if not own.startswith(UNNAMED)]
            raise self._asked.error(expression.at, f"{name!r} is not a variable here. {suggestion(name, known)}")
        if kind in SUBQUERIES:
            self.check(expression.value, roles)
        for place, operand in enumerate(expression.operands):
            if (declared := expression.declared_in(place)) and any(map(is_aggregate, operand.walk())):
                raise self._asked.error(operand.at, "An aggregate can't stand inside a loop over a list")
            items = {own: role_of_items(expression.operands[len(declared) - 1], roles) for own in declared[-1:]}
            self._names(operand, roles | dict.fromkeys(declared, Role.VALUE) | items)
        if kind in ("property", "label"):
            self._about(expression, role_of(expression.operands[0], roles))

    def _about(self, expression: Expression, role: Role) -> None:
        description, names = self._description, [expression.value] if expression.value else []
        if role == Role.NODE and expression.kind == "label":
            self._known("label", names, description.label_names)
        elif role == Role.NODE:
            self._known("property", names, list(description.properties))
        elif role == Role.RELATIONSHIP and expression.kind == "label":
            self._known("edge type", names, description.type_names)
        elif role == Role.RELATIONSHIP:
            check_edge_properties_kept(description, self._asked, expression.at)
            self._known("property of edges", names, list(description.edge_properties))
        elif expression.kind == "label" and set(names).isdisjoint(description.type_names):
            self._known("label", names, description.label_names)

    def _known(self, what: str, names: list[str], known: list[str]) -> None:
        for name in names:
            if name not in known:
                effect = "is null" if what.startswith("property") else "matches nothing"
                text = f"The graph has no {what} {name!r}, so it {effect}. {suggestion(name, known)}"
                self._asked.complain(text, text.strip)
