"""Choose where a pattern starts and the order of its links, and apply each predicate as soon as its columns are bound.

    Match (m:Post)-[_edge1:BY]->(p) WHERE p.id = 'a'    =>    NodeScan (p) WHERE p.id = 'a'
                                                              Expand (p)<-[_edge1:BY]-(m)
                                                              Filter m:Post

The choice is greedy, by the sizes of labels and types and by fixed selectivities. As in any Cypher engine, the parts of
one WHERE are not evaluated in the order of the text. Those that become ready together do keep that order.
"""

from pegneo.planning import logical
from pegneo.planning.binder.patterns import is_only_about
from pegneo.planning.context import PlanContext
from pegneo.planning.join_keys import join_key
from pegneo.planning.joins import PatternJoiner
from pegneo.planning.seeks import find_seek
from pegneo.syntax import expressions as ast

#: The shares of a label's records that are taken to pass an equality, any other condition, and a join on a key.
_EQUALITY, _CONDITION, _KEY = 0.01, 0.3, 0.001


def order_joins(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    return _GreedyJoiner.join_all(plan, context)


class _GreedyJoiner(PatternJoiner):
    def next_link(self, possible: list[logical.Link]) -> logical.Link | None:
        """Prefer a link that closes a cycle; then a single edge, to a node with conditions if there is one."""

        def rank(link: logical.Link) -> tuple[bool, bool, int, bool]:
            new = self.unbound.intersection(self.ends(link))
            return link.is_shortest, link.edge.length is not None, len(new), not any(map(self._conditions_on, new))

        return min(possible, key=rank, default=None)

    def start(self) -> logical.Plan:
        name = min((name for name in self.nodes if name in self.unbound), key=self._size)
        conditions, has_key = self._conditions_on(name), self._has_key({name})
        scannable = [] if has_key else [link for link in self.links if self._can_scan(link)]
        keyed = [link for link in scannable if self._has_key({link.edge.name, *self.ends(link)})]
        nearby = [link for link in scannable if name in self.ends(link)]
        after = logical.Plan()
        if keyed:
            right, after = self.relationship_scan(keyed[0], self.ends(keyed[0])[0])
        # Where records may merge, a scan of nodes would find each edge row once for every record of its entity.
        elif nearby and not conditions and (not self.nodes[name].labels or len(self.context.store.groupings.atoms)):
            right, after = self.relationship_scan(min(nearby, key=lambda link: self._step_count(link, name)), name)
        else:
            self._take(conditions)
            right = self.node_scan(name, conditions)
        columns = logical.columns_after(right)
        right += self._take([x for x in self.predicates if x.variables() and x.variables().keys() <= columns])
        return [logical.Join(right), *after]

    def filters(self) -> logical.Plan:
        return self._take(
            [predicate for predicate in self.predicates if self.unbound.isdisjoint(predicate.variables())]
        )

    def _take(self, predicates: list[ast.Expression]) -> logical.Plan:
        taken = set(predicates)
        self.predicates = [predicate for predicate in self.predicates if predicate not in taken]
        return list(map(logical.Filter, predicates))

    def _conditions_on(self, name: str) -> list[ast.Expression]:
        return [predicate for predicate in self.predicates if is_only_about(predicate, name)]

    def _has_key(self, columns: set[str]) -> bool:
        """Say whether an equality joins these columns with what is bound already."""
        keys = (join_key(predicate, columns) for predicate in self.predicates)
        return any(key is not None and self.unbound.isdisjoint(key[0].variables()) for key in keys)

    def _can_scan(self, link: logical.Link) -> bool:
        source, target = self.ends(link)
        is_single = not any(part.edge.length for part in (link, *self.overlapping(link))) and not link.is_shortest
        return is_single and source != target and {source, target} <= self.unbound

    def _step_count(self, link: logical.Link, source: str) -> int:
        step = self.step(link, source)
        return self.context.store.step_count(step.types, step.direction)

    def _size(self, name: str) -> float:
        """Estimate how many records a scan of this node gives for each row."""
        store, conditions, labels = self.context.store, self._conditions_on(name), self.nodes[name].labels
        if (seek := find_seek(conditions, name)) is not None and seek.key == "id":
            return seek.size
        size: float = (
            sum(len(store.label_index(x).record) for x in labels) if labels else len(store.description.references)
        )
        for condition in conditions:
            size *= _EQUALITY if isinstance(condition, ast.Binary) and condition.operator in ("=", "IN") else _CONDITION
        return size * _KEY if self._has_key({name}) else size
