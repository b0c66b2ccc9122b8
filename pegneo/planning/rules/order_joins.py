"""Choose where a pattern starts and the order of its links, and apply each predicate as soon as its columns are bound.

    Match (m:Post)-[_edge1:BY]->(p) WHERE p.id = 'a'    =>    NodeScan (p) WHERE p.id = 'a'
                                                              Expand (p)<-[_edge1:BY]-(m)
                                                              Filter m:Post

Each likely start is costed with a greedy order of its links, by the estimates of `cardinality.py`. As in any Cypher
engine, the parts of one WHERE are not evaluated in the order of the text. Those that become ready together do keep it.
"""

from functools import cached_property

from pegneo.planning import logical
from pegneo.planning.binder.patterns import is_only_about
from pegneo.planning.cardinality import Cardinalities
from pegneo.planning.context import PlanContext
from pegneo.planning.join_keys import join_key
from pegneo.planning.joins import PatternJoiner
from pegneo.syntax import expressions as ast

#: The share of a scan's rows that is taken to pass a join on a key.
_KEY = 0.001
#: Only so many of the nodes with the fewest records are tried as the start.
_STARTS = 8


def order_joins(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    return _GreedyJoiner.join_all(plan, context)


class _GreedyJoiner(PatternJoiner):
    @cached_property
    def _estimates(self) -> Cardinalities:
        return Cardinalities(self.match, self.context.store)

    def next_link(self, possible: list[logical.Link]) -> logical.Link | None:
        """Prefer an edge that closes a cycle. A chain that closes one, or a shortest path, comes last."""
        closing = [link for link in possible if self.unbound.isdisjoint(self.match.ends(link))]
        closing.sort(key=lambda link: (link.is_shortest, link.edge.length is not None))
        if len(possible) == 1 or (closing and not closing[0].is_shortest and closing[0].edge.length is None):
            return (closing or possible)[0]
        move = self._estimates.best_move(possible, self.nodes.keys() - self.unbound) if possible else None
        return move.link if move else next(iter(closing), None)

    def start(self) -> logical.Plan:
        names = [name for name in self.nodes if name in self.unbound]
        name = (
            names[0] if len(names) == 1 else min(sorted(names, key=self._estimates.records)[:_STARTS], key=self._work)
        )
        conditions, has_key = self._conditions_on(name), self._has_key({name})
        scannable = [] if has_key else [link for link in self.links if self._can_scan(link)]
        keyed = [link for link in scannable if self._has_key({link.edge.name, *self.match.ends(link)})]
        nearby = [link for link in scannable if name in self.match.ends(link)]
        after = logical.Plan()
        if keyed:
            right, after = self.relationship_scan(keyed[0], self.match.ends(keyed[0])[0])
        # Where records may merge, a scan of nodes would find each edge row once for every record of its entity.
        elif nearby and not conditions and (not self.nodes[name].labels or len(self.context.store.groupings.atoms)):
            move = self._estimates.best_move(nearby, {name})
            right, after = self.relationship_scan(move.link if move else nearby[0], name)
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
        source, target = self.match.ends(link)
        is_single = not any(part.edge.length for part in (link, *self.overlapping(link))) and not link.is_shortest
        return is_single and source != target and {source, target} <= self.unbound

    def _work(self, start: str) -> float:
        work = self._estimates.work_from(start, self.links, self.nodes.keys() - self.unbound)
        return work * _KEY if self._has_key({start}) else work
