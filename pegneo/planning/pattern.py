"""Plan one MATCH: where to start, the order of its edges, and how each chain is followed."""

from dataclasses import dataclass, field

from pegneo.execution.base import Operator
from pegneo.execution.expand import Expand, ScanEdges, Trails
from pegneo.execution.indexed import IndexedMatch
from pegneo.execution.nested import Either
from pegneo.execution.paths import MakePath
from pegneo.execution.reach import Reach
from pegneo.execution.scan import Scan
from pegneo.execution.shortest import Shortest
from pegneo.execution.simple import HasLabel, Require, Same
from pegneo.execution.steps import ITEM, Rule, Way
from pegneo.planning.indexed import for_matcher
from pegneo.planning.state import Draft, of_any_record
from pegneo.planning.usage import mentions
from pegneo.syntax.tree import SUBQUERIES, Call, Edge, Expression, Length, Match, Path, all_of, variable
from pegneo.values.checks import named_ids
from pegneo.values.kinds import Kind


@dataclass(eq=False)
class _Link:
    """An edge of the pattern, and what the planner has found out about it."""

    edge: Edge
    column: str
    source: str
    target: str
    edge_tests: list[Expression] = field(default_factory=list)
    node_tests: list[Expression] = field(default_factory=list)
    #: Whether its relationships, or only their number, are wanted.
    is_listed: bool = False
    is_shortest: bool = False


def plan_match(draft: Draft, match: Match, later: list[Expression], counts: bool) -> None:
    """`later` are the expressions of the clauses that follow, and `counts` says whether those count matches."""
    _PatternPlanner(draft, match, later, counts).plan()


class _PatternPlanner:
    def __init__(self, draft: Draft, match: Match, later: list[Expression], counts: bool) -> None:
        self.draft, self.match, self.counts, self.store = draft, match, counts, draft.shared.store
        self.variables = {own.key: own for own in match.variables}
        self.conditions = [part for own in match.conditions for part in own.conjuncts()]
        self.waiting, self.done = [self._link(edge) for edge in match.edges], list[_Link]()
        self.links, self.paths = list(self.waiting), list[Path]()
        for path in match.paths:
            self._push_tests_into(path)
        for link in self.links:
            self._push_tests_along(link)
        for link in self.links:
            link.is_listed |= counts or any(True for _ in mentions([*self.conditions, *later], link.column))
        for path in match.paths:
            self._note_uses(path, later)

    def plan(self) -> None:
        draft, before = self.draft, set(self.draft.visible)
        for name, own in self.variables.items():
            if name in before:
                if name not in draft.nodes:
                    draft.add(Require(name, Kind.NODE, own.at))
                self._bound(name)
        if draft.shared.has_matcher and not (draft.is_subquery or draft.operators or before):
            self._try_matcher()
        self._apply_conditions()
        while self.waiting or not self.variables.keys() <= draft.visible:
            if (link := self._next_link()) is not None:
                self._follow(link)
            else:
                self._start()
            self._apply_conditions()
        if self.counts:
            parts = [*(name for name in self.variables if name not in before), *(link.column for link in self.links)]
            copies = {draft.shared.hidden("match"): variable(name) for name in parts}
            draft.project(copies)
            draft.identity += copies

    def _try_matcher(self) -> None:
        draft = self.draft
        if any(link.is_listed for link in self.links):
            return
        if (found := for_matcher(self.store, draft.shared.asked, self.match, self.conditions)) is not None:
            (pattern, self.conditions), self.waiting = found, []
            draft.add(IndexedMatch(pattern))
            draft.add(*(HasLabel(own.key, names) for own in self.match.variables for names in own.further_labels))
            draft.visible.update(self.variables, (link.column for link in self.links))
            draft.nodes.update(self.variables)

    def _link(self, edge: Edge) -> _Link:
        draft, source, target = self.draft, self.match.variables[edge.source].key, self.match.variables[edge.target].key
        is_bound = edge.key in draft.visible
        column = draft.shared.hidden("edge") if is_bound or not edge.key else edge.key
        link = _Link(edge, column, source, target)
        if is_bound:
            self.conditions.append(Expression("=", (variable(column), variable(edge.key)), at=edge.at))
        for condition in (part for own in edge.conditions for part in own.conjuncts()):
            if _is_only_about(condition, edge.key):
                link.edge_tests.append(_on_item(condition, edge.key))
            elif edge.length:
                self.conditions.append(Expression("all", (variable(column), condition), (edge.key,), condition.at))
            else:
                self.conditions.append(condition)
        return link

    def _push_tests_into(self, path: Path) -> None:
        """all() and none() over a path are tested step by step, so that the path need not be listed."""
        links = [self.links[number] for number in path.edges]
        for condition in list(self.conditions):
            if condition.kind not in ("all", "none") or not _needs_only(condition.operands[1], condition.value[0]):
                continue
            items, test = condition.operands[0], _on_item(condition.operands[1], condition.value[0])
            of_path = (
                items.kind == "call" and items.operands[:1] and items.operands[0].key() == variable(path.key).key()
            )
            if not of_path or items.value.name not in ("nodes", "relationships"):
                continue
            self.conditions.remove(condition)
            test = of_any_record(test, ITEM) if items.value.name == "nodes" else test
            test = test if condition.kind == "all" else Expression("NOT", (test,), at=test.at)
            for link in links:
                (link.node_tests if items.value.name == "nodes" else link.edge_tests).append(test)
            if items.value.name == "nodes":
                # A step tests where it arrives, and a path may be followed from any of its variables.
                for name in dict.fromkeys(self.match.variables[number].key for number in path.variables):
                    self.conditions.append(
                        Expression("all", (Expression("list", (variable(name),)), test), (ITEM,), test.at)
                    )

    def _push_tests_along(self, link: _Link) -> None:
        """Likewise all() and none() over a chain's own variable."""
        for condition in [own for own in self.conditions if link.edge.length and own.kind in ("all", "none")]:
            (items, test), name = condition.operands, condition.value[0]
            if items.key() == variable(link.column).key() and _needs_only(test, name):
                self.conditions.remove(condition)
                test = _on_item(test, name)
                link.edge_tests.append(test if condition.kind == "all" else Expression("NOT", (test,), at=test.at))

    def _note_uses(self, path: Path, later: list[Expression]) -> None:
        links, uses = (
            [self.links[number] for number in path.edges],
            list(mentions([*self.conditions, *later], path.key)),
        )
        if uses:
            self.paths.append(path)
        if not path.shortest:
            for link in links:
                link.is_listed |= bool(uses)
            return
        error, length = self.draft.shared.asked.error, links[0].edge.length if links else None
        if len(links) != 1 or (length and length.least > 1):
            raise error(path.at, "shortestPath() takes one edge between two nodes, with a least length of 0 or 1")
        for condition in self.conditions:
            names = path.key, links[0].column
            if condition.variables().keys() & names and not _limits_length(condition, *names):
                raise error(
                    condition.at,
                    "Among the conditions on a shortest path, only all() and none() over its nodes or relationships, "
                    "and a greatest length, are supported. To test the shortest path afterwards, do so in a WITH",
                )
        links[0].is_shortest = True
        links[0].is_listed |= not all(own and own.kind == "call" and own.value.name == "length" for own in uses)

    def _next_link(self) -> _Link | None:
        """One that closes a cycle; else a single edge, to a node with conditions if there is one; else a chain."""
        visible, ready = self.draft.visible, []
        for link in self.waiting:
            ends = [name for name in (link.source, link.target) if name not in visible]
            if not ends or (len(ends) == 1 and link.source != link.target and not link.is_shortest):
                narrowed = any(self._own_conditions(name) for name in ends)
                ready.append(((link.is_shortest, link.edge.length is not None, len(ends), not narrowed), link))
        return min(ready, key=lambda own: own[0])[1] if ready else None

    def _own_conditions(self, name: str) -> list[Expression]:
        return [own for own in self.conditions if _is_only_about(own, name)]

    def _lookup(self, name: str) -> tuple[str, Expression] | None:
        for condition in self.conditions:
            for own, other in (condition.operands, condition.operands[::-1]) if condition.kind == "=" else ():
                is_own = own.kind == "property" and own.operands[0].key() == variable(name).key()
                is_plain = all(part.kind in ("variable", "property") for part in other.walk())
                if is_own and is_plain and other.variables().keys() <= self.draft.visible:
                    return own.value, other
        return None

    def _size(self, name: str) -> float:
        """A rough number of references to start from."""
        conditions, labels = self._own_conditions(name), self.variables[name].labels
        if conditions and (ids := named_ids(all_of(conditions), name)) is not None:
            return len(ids)
        size: float = (
            sum(len(self.store.label_index(own).record) for own in labels)
            if labels
            else len(self.store.components.of_record)
        )
        for condition in conditions:
            size *= 0.01 if condition.kind in ("=", "IN") else 0.3
        return size * 0.001 if self._lookup(name) else size

    def _start(self) -> None:
        draft = self.draft
        name = min((own for own in self.variables if own not in draft.visible), key=self._size)
        conditions, lookup = self._own_conditions(name), self._lookup(name)
        single = [own for own in self.waiting if name in (own.source, own.target) and not own.edge.length]
        single = [own for own in single if own.source != own.target and not own.is_shortest]
        is_open = not conditions and not lookup and (not self.variables[name].labels or len(self.store.groupings.atoms))
        if single and is_open:
            link = min(single, key=lambda own: self.store.step_count(*self._rule(own, name).way.key))
            self._follow(link, name)
            return
        self.conditions = [own for own in self.conditions if own not in conditions]
        if lookup:
            lookup = lookup[0], draft.prepared(lookup[1])
        draft.add(Scan(name, self.variables[name].labels, [draft.on_items(own, name) for own in conditions], lookup))
        self._bound(name)

    def _rule(self, link: _Link, source: str) -> Rule:
        edge, draft = link.edge, self.draft
        along = source == link.source
        way = Way(tuple(sorted(edge.types)) or None, along or not edge.directed, not along or not edge.directed)
        tests = (draft.on_items(all_of(own), ITEM) if own else None for own in (link.edge_tests, link.node_tests))
        return Rule(way, *tests)

    def _follow(self, link: _Link, unbound: str | None = None) -> None:
        draft, length = self.draft, link.edge.length
        source = unbound or (link.source if link.source in draft.visible else link.target)
        target = link.target if source == link.source else link.source
        is_reversed = (source == link.source) == link.edge.is_backward
        self.waiting.remove(link)
        avoids = [own.column for own in self.done if self._overlap(link, own)]
        is_closing, rule = target in draft.visible, self._rule(link, source)
        end = draft.shared.hidden("end") if is_closing and length and not link.is_shortest else target
        walk = source, link.column, end, rule, is_reversed, avoids
        link.is_listed |= any(self._overlap(link, own) for own in self.waiting)
        if link.is_shortest:
            draft.add(Shortest(*walk, length or Length(1, 1), not link.is_listed))
        elif length is None:
            draft.add(ScanEdges(*walk) if unbound else Expand(*walk, is_closing))
        elif link.is_listed or (length.most is not None and length.most <= length.least):
            draft.add(Trails(*walk, length))
        else:
            draft.add(*self._reach(Reach(*walk, length), target))
        if end != target:
            draft.add(Same(end, target))
        draft.visible.add(link.column)
        self.done.append(link)
        for name in dict.fromkeys([source, target]):
            if name not in draft.visible:
                draft.loose.add(name)
                self._bound(name)

    def _reach(self, reach: Reach, target: str) -> list[Operator]:
        """A chain of at least n edges is a trail of n, and then any walk that keeps off those."""
        (least, most), way, shared = reach.length, reach.rule.way, self.draft.shared
        is_two_way = (way.forward and way.backward) or self.store.undirected[self.store.type_flags(way.types)].any()
        if least == 0 or (least == 1 and not is_two_way):
            return [reach]
        first, middle, rule = shared.hidden("edge"), shared.hidden("node"), reach.rule
        rest = Length(0, None if most is None else most - least)
        in_two = [
            Trails(reach.source, first, middle, rule, False, reach.avoids, Length(least, least)),
            Reach(middle, reach.edge, reach.target, rule, False, [*reach.avoids, first], rest),
        ]
        if least > 1 or reach.source == target:
            return list(in_two)
        # A shortest walk repeats no edge, unless it goes there and back. Only for that is the first edge set apart.
        reach.length = Length(0, most)
        elsewhere = [reach, Same(reach.source, reach.target, wanted=False)]
        apart = Expression("<>", (variable(reach.source), variable(target))).key()
        if any(condition.key() == apart for condition in self.conditions):
            return elsewhere
        return [Either([elsewhere, [*in_two, Same(reach.source, reach.target)]], [reach.target])]

    @staticmethod
    def _overlap(one: _Link, other: _Link) -> bool:
        """Whether one relationship could qualify for both. As in Neo4j, a shortest path may use any again."""
        if one.is_shortest or other.is_shortest:
            return False
        return not (one.edge.types and other.edge.types) or not one.edge.types.keys().isdisjoint(other.edge.types)

    def _bound(self, name: str) -> None:
        own = self.variables[name]
        self.draft.add(*(HasLabel(name, names) for names in (own.labels, *own.further_labels) if names))
        self.draft.visible.add(name)
        self.draft.nodes.add(name)

    def _apply_conditions(self) -> None:
        draft = self.draft
        for path in list(self.paths):
            start, columns = self.match.variables[path.variables[0]].key, [self.links[own].column for own in path.edges]
            if {start, *columns} <= draft.visible:
                draft.with_records([start])
                draft.add(MakePath(path.key, start, columns))
                draft.visible.add(path.key)
                self.paths.remove(path)
        missing = {
            *self.variables,
            *(link.column for link in self.links),
            *(own.key for own in self.paths),
        } - draft.visible
        ready = [own for own in self.conditions if missing.isdisjoint(own.variables())]
        self.conditions = [own for own in self.conditions if own not in ready]
        for condition in ready:
            draft.filter(condition)


def _is_only_about(condition: Expression, name: str) -> bool:
    return name in condition.variables() and _needs_only(condition, name)


def _needs_only(condition: Expression, name: str) -> bool:
    return condition.variables().keys() <= {name} and not any(own.kind in SUBQUERIES for own in condition.walk())


def _on_item(test: Expression, name: str) -> Expression:
    """With its variable renamed."""
    if test.kind == "variable":
        return variable(ITEM, test.at) if test.value == name else test
    operands = (own if name in test.declared_in(at) else _on_item(own, name) for at, own in enumerate(test.operands))
    return Expression(
        test.kind, tuple(operands), ITEM if test.kind == "records" and test.value == name else test.value, test.at
    )


def _limits_length(condition: Expression, path: str, chain: str) -> bool:
    """Such a condition passes a longer path only if it passes the shortest."""
    if condition.kind not in ("<", "<=", ">", ">="):
        return False
    less, more = condition.operands if condition.kind[0] == "<" else condition.operands[::-1]
    is_length = less.key() == Expression("call", (variable(path),), Call("length")).key()
    return is_length and {path, chain}.isdisjoint(more.variables())
