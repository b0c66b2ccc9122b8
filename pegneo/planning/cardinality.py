"""Estimate the rows and the work of a pattern's joins, taking its links and its conditions as independent."""

import math
from typing import NamedTuple

from pegneo.planning import logical
from pegneo.planning.binder.patterns import is_only_about
from pegneo.planning.seeks import find_seek
from pegneo.planning.statistics import statistics_of
from pegneo.storage.store import GraphStore

#: The share of the rows that is taken to pass a condition which is no equality with a constant.
_CONDITION = 0.3
#: A chain is estimated as if it had no more edges than this.
_LONGEST_CHAIN = 4


class Move(NamedTuple):
    """Following one link, for each row that there is so far."""

    link: logical.Link
    #: The steps that are looked at, and the rows that remain once the links back to bound nodes are followed too.
    work: float
    rows: float


class Cardinalities:
    def __init__(self, match: logical.PatternMatch, store: GraphStore) -> None:
        self._match, self._statistics = match, statistics_of(store)
        self._labels = {node.name: tuple(sorted(node.labels)) for node in match.nodes}
        self._shares = {name: self._share(name) for name in self._labels}

    def records(self, name: str) -> float:
        """Estimate the records that meet a node's own conditions."""
        return self._statistics.records(self._labels[name]) * self._shares[name]

    def scan_work(self, name: str) -> float:
        has_seek = find_seek([x for x in self._match.predicates if is_only_about(x, name)], name) is not None
        return self.records(name) if has_seek else self._statistics.records(self._labels[name])

    def best_move(self, links: list[logical.Link], bound: set[str]) -> Move | None:
        """Choose among the links that lead from a bound node to a new one. The rows that are left count for most."""
        to_new: dict[str, list[tuple[logical.Link, str]]] = {}
        for link in links:
            source, target = self._match.ends(link)
            if (source in bound) != (target in bound) and not link.is_shortest:
                near, far = (source, target) if source in bound else (target, source)
                to_new.setdefault(far, []).append((link, near))
        moves = []
        for far, ways in to_new.items():
            records = self._statistics.records(self._labels[far])
            rows = self.records(far) * math.prod(self._degree(*way, self._labels[far]) / records for way in ways)
            moves += [Move(link, self._degree(link, near, ()), rows) for link, near in ways]
        return min(moves, key=lambda move: move.rows + move.work / 4, default=None)

    def work_from(self, start: str, links: list[logical.Link], bound: set[str]) -> float:
        """Estimate the work of scanning a node, and then of making the best move while there is one."""
        bound, rows, work = bound | {start}, self.records(start), self.scan_work(start)
        while move := self.best_move(links, bound):
            work, rows = work + rows * (1 + move.work + move.rows), rows * move.rows
            bound.update(self._match.ends(move.link))
        return work

    def _degree(self, link: logical.Link, near: str, far_labels: tuple[str, ...]) -> float:
        edge, labels, statistics = link.edge, self._labels[near], self._statistics
        types, direction = tuple(sorted(edge.types)) or None, self._match.direction(link, near)
        share = _CONDITION ** len(link.edge_tests)
        degree = share * statistics.steps(types, direction, labels, far_labels) / statistics.records(labels)
        if edge.length is None:
            return degree
        onward = share * statistics.steps(types, direction, (), ()) / statistics.records(labels)
        most = _LONGEST_CHAIN if edge.length.most is None else min(_LONGEST_CHAIN, edge.length.most)
        return degree * sum(onward**length for length in range(max(1, most)))

    def _share(self, name: str) -> float:
        share = 1.0
        for condition in (x for x in self._match.predicates if is_only_about(x, name)):
            seek = find_seek([condition], name)
            share *= (
                min(1, seek.size * self._statistics.selectivity(self._labels[name], seek.key)) if seek else _CONDITION
            )
        return share
