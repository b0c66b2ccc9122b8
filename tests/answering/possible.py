"""Small uncertain graphs, and every world of each. This shares no code with the engine."""

import math
import random
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, pairwise, product
from typing import NamedTuple

from tests.described import described

UNDIRECTED = "U"


class TooCostly(Exception):
    """Brute force would take too long over this query."""


class Edge(NamedTuple):
    source: str
    target: str
    type: str
    w: int | None = None
    source_label: str | None = None
    target_label: str | None = None


@dataclass
class World:
    #: By record: the records of its entity.
    entity: dict
    #: By entity.
    labels: dict
    edges: list
    values: dict
    #: How many more bindings a query may try here.
    budget: int = 0

    def spend(self):
        self.budget -= 1
        if self.budget < 0:
            raise TooCostly

    def relationship(self, edge):
        ends = self.entity[edge.source], self.entity[edge.target]
        return edge.type, edge.w, *(sorted(ends) if edge.type == UNDIRECTED else ends)

    @cached_property
    def steps(self):
        """By entity: each edge row at it, the record at its far end, and whether that is its target."""
        found = defaultdict(list)
        for edge in self.edges:
            found[self.entity[edge.source]].append((edge, edge.target, True))
            found[self.entity[edge.target]].append((edge, edge.source, False))
        return found


@dataclass
class Graph:
    #: By record: its property `v`, and its labels with their probabilities.
    values: dict
    labels: dict
    #: Pairs of an `Edge` and its p.
    edges: list
    links: list = field(default_factory=list)
    sets: list = field(default_factory=list)
    identity: str = "probability"
    edge_merge: str = "disjunct"
    several_labels: bool = False

    def built(self, build):
        references = [
            {"id": record, "label": label, "p": p, "v": self.values[record]}
            for record, own in self.labels.items()
            for label, p in own.items() or [(None, None)]
        ]
        edges = [edge._asdict() | {"p": p} for edge, p in self.edges]
        sets = [{"set": f"s{n}", "reference": own, "p": p} for n, (group, p) in enumerate(self.sets) for own in group]
        links = [{"left": left, "right": right, "p": p} for left, right, p in self.links]
        data = described(references, edges, sets, links, several_labels=self.several_labels)
        undirected = [UNDIRECTED] if any(edge.type == UNDIRECTED for edge, _ in self.edges) else []
        return build(data, edge_merge=self.edge_merge, identity=self.identity, undirected=undirected, max_length=1)

    def worlds(self):
        """Each with its probability."""
        weighed = [(parts, weight) for parts in _partitions(list(self.values)) if (weight := self._weight(parts))]
        total = sum(weight for _, weight in weighed)
        for parts, weight in weighed:
            entity = {record: part for part in parts for record in part}
            for drawn, label_p in _independent(map(self._labellings, parts)):
                labels = dict(zip(parts, drawn, strict=True))
                for held, edge_p in _independent(self._edge_draws(entity, labels)):
                    edges = list(dict.fromkeys(edge for own in held for edge in own))
                    yield World(entity, labels, edges, self.values), weight / total * label_p * edge_p

    def _weight(self, parts):
        if self.links:
            entity = {record: part for part in parts for record in part}
            if not all(_is_connected(part, self.links) for part in parts):
                return 0
            return math.prod(p if entity[left] == entity[right] else 1 - p for left, right, p in self.links)
        given = dict(self.sets)
        if any(len(part) > 1 and part not in given for part in parts):
            return 0
        if self.identity == "factor":
            return math.prod(given.get(part, 1) ** len(part) for part in parts)
        return math.prod(p if group in parts else 1 - p for group, p in self.sets if len(group) > 1)

    def _labellings(self, part):
        names = sorted({name for record in part for name in self.labels[record]})
        given = {name: [self.labels[record].get(name, 0) for record in part] for name in names}
        if self.several_labels:
            lacks = {name: math.prod(1 - p for p in own) for name, own in given.items()}
            coins = ({name: 1 - p, None: p} for name, p in lacks.items())
            return {frozenset(drawn) - {None}: p for drawn, p in _independent(coins)}
        shares = {frozenset([name]): sum(own) / len(part) for name, own in given.items()}
        return shares | {frozenset(): 1 - sum(shares.values())}

    def _edge_draws(self, entity, labels):
        """For each number that is drawn, the probability of each tuple of rows that may hold."""

        def has_labels(edge):
            return edge.source_label in labels[entity[edge.source]] and edge.target_label in labels[entity[edge.target]]

        overruled = {_pair(edge, edge.source, edge.target) for edge, _ in self.edges if has_labels(edge)}
        between = defaultdict(lambda: defaultdict(list))
        for edge, p in self.edges:
            records = _pair(edge, edge.source, edge.target)
            if has_labels(edge) if edge.source_label else records not in overruled:
                between[_pair(edge, entity[edge.source], entity[edge.target])][records].append((edge, p))
        for (kind, one, other), by_records in between.items():
            if self.edge_merge == "disjunct":
                yield from map(_below_one_number, by_records.values())
            elif self.edge_merge == "max":
                yield _below_one_number([row for rows in by_records.values() for row in rows])
            else:
                found = defaultdict(float)
                for picked in product(one, other):
                    rows = by_records.get((kind, *(sorted(picked) if kind == UNDIRECTED else picked)), [])
                    for held, p in _below_one_number(rows).items():
                        found[held] += p / len(one) / len(other)
                yield found


def _pair(edge, one, other):
    return edge.type, *(sorted([one, other]) if edge.type == UNDIRECTED else [one, other])


def _below_one_number(rows):
    cuts = sorted({0, 1, *(p for _, p in rows)})
    return {tuple(edge for edge, p in rows if p >= high): high - low for low, high in pairwise(cuts)}


def _independent(distributions):
    for drawn in product(*([own for own in each.items() if own[1] > 1e-13] for each in distributions)):
        yield [value for value, _ in drawn], math.prod(p for _, p in drawn)


def _partitions(records):
    if not records:
        yield []
        return
    for size in range(len(records)):
        for others in combinations(records[1:], size):
            for rest in _partitions([own for own in records[1:] if own not in others]):
                yield [(records[0], *others), *rest]


def _is_connected(part, links):
    reached = {part[0]}
    for _ in part:
        reached |= {end for *ends, _ in links if reached & {*ends} and {*ends} <= {*part} for end in ends}
    return len(reached) == len(part)


def random_graph(seed, most_worlds=80):
    """A graph and its worlds. The seed's remainders go through every kind of identity and every merge rule."""
    chance = random.Random(seed)
    while True:
        graph, worlds = _any_graph(chance, seed), []
        for own in graph.worlds():
            worlds.append(own)
            if len(worlds) > most_worlds:
                break
        if 3 < len(worlds) <= most_worlds:
            return graph, worlds


def _any_graph(chance, seed):
    def doubt(share):
        return round(chance.uniform(0.15, 0.85), 2) if chance.random() < share else 1.0

    records, several = [f"r{n}" for n in range(chance.randint(4, 6))], chance.random() < 0.3
    usual = [{"A": 1.0}, {"A": 1.0}, {"B": 1.0}, {"A": 1.0, "B": 1.0} if several else {"A": 1.0}]
    rare = [{}, {"A": 0.6}, {"A": 0.3, "B": 0.7}, {"A": 0.25, "B": 0.5}]
    graph = Graph(
        values={record: chance.choice([1, 1, 2, 3, 5, None]) for record in records} | {records[0]: 2},
        labels={record: chance.choice(rare if chance.random() < 0.2 else usual) for record in records},
        edges=[],
        edge_merge=("disjunct", "max", "average")[seed % 3],
        several_labels=several,
    )
    for number in range(chance.randint(4, 7)):
        ends = [chance.choice(records)] * 2 if chance.random() < 0.1 else chance.sample(records, 2)
        edge = Edge(*ends, chance.choice("TTTSUU"), chance.choice([1, 1, 1, 2, None]) if number else 1)
        graph.edges.append((edge, doubt(0.35)))
        if chance.random() < 0.25:
            twin = edge._replace(source=ends[1], target=ends[0]) if chance.random() < 0.4 else edge
            if not several and chance.random() < 0.5:
                twin = twin._replace(source_label=chance.choice("AB"), target_label=chance.choice("AB"))
            graph.edges.append((twin._replace(w=chance.choice([edge.w, 3])), chance.choice([doubt(0.7)] * 5 + [0.0])))
    near = chance.sample(records, 4)
    if seed % 4 < 2:
        pairs = chance.sample(list(combinations(near, 2)), chance.randint(1, 4))
        graph.links = [(*pair, doubt(1)) for pair in pairs]
        if chance.random() < 0.5:
            graph.links[0] = (*pairs[0], chance.choice([0.0, 1.0]))
    else:
        groups = [tuple(sorted(chance.sample(near, chance.choice([1, 2, 2, 2, 3])))) for _ in range(3)]
        graph.sets = [(group, doubt(1 if at else 0.8)) for at, group in enumerate(dict.fromkeys(groups))]
        graph.identity = "factor" if seed % 4 == 3 else "probability"
    return graph
