"""The oracle for graphs whose edges have properties, or whose entities have several labels.

It tries every choice of records and rows in plain Python, and shares no code with pegneo.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import permutations, product

from tests.oracle import Shape, World


@dataclass
class Question:
    """A pattern with a WHERE. Its variables are v0, v1, ... and its edges e0, e1, ..."""

    shape: Shape
    #: (text, the names that it uses, a test that takes their records or rows in that order)
    conditions: list = field(default_factory=list)
    #: {variable: further choices of labels}, under several labels.
    further: dict = field(default_factory=dict)

    @property
    def text(self):
        def names(some):
            return ":" + "|".join(some) if some else ""

        parts = [f"(v{number}{names(labels)})" for number, labels in enumerate(self.shape.labels)]
        parts += [f"(v{number}{names(labels)})" for number, choices in self.further.items() for labels in choices]
        parts += [
            f"(v{source})-[e{number}{names(types)}]-{'>' * directed}(v{target})"
            for number, (source, target, types, directed) in enumerate(self.shape.edges)
        ]
        where = " AND ".join(f"({text})" for text, _, _ in self.conditions)
        return ", ".join(parts) + (f" WHERE {where}" if where else "")


@dataclass
class PropertyWorld(World):
    #: For each of `edges`, {name: value}.
    edge_properties: list = field(default_factory=list)
    several_labels: bool = False

    def label_chance(self, entity, labels):
        """Under several labels: that some reference has one of these."""
        return 1 - math.prod(1 - self.labels[reference].get(label, 0) for reference in entity for label in labels)

    def rows_for(self, shape, binding, number):
        """The places among `edges` of the rows that could give a binding this edge of the pattern."""
        source, target, types, directed = shape.edges[number]
        found = []
        for place, (one, other, kind, one_label, other_label, p) in enumerate(self.edges):
            ways = [(source, target)] + [(target, source)] * (not directed or self.is_undirected(kind))
            for start, end in ways:
                ends = (start, one, one_label), (end, other, other_label)
                fits = all(
                    reference in binding[at] and (label is None or not shape.labels[at] or label in shape.labels[at])
                    for at, reference, label in ends
                )
                if fits and p > 0 and (not types or kind in types):
                    found.append(place)
        return found

    def rows_left(self, question, binding):
        """For each edge of the pattern, the rows in some choice that meets the whole WHERE. None if none does."""
        used = sorted({name for _, names, _ in question.conditions for name in names})
        rows = [self.rows_for(question.shape, binding, number) for number in range(len(question.shape.edges))]
        options = [rows[int(name[1:])] if name[0] == "e" else binding[int(name[1:])] for name in used]
        chosen = defaultdict(set)
        held = False
        for choice in product(*options):
            given = {
                name: self.edge_properties[own] if name[0] == "e" else self.properties[own]
                for name, own in zip(used, choice, strict=True)
            }
            if all(test(*(given[name] for name in names)) for _, names, test in question.conditions):
                held = True
                for name, own in zip(used, choice, strict=True):
                    chosen[name].add(own)
        return [chosen.get(f"e{number}", set(own)) for number, own in enumerate(rows)] if held else None

    def _weight(self, question, binding, left):
        shape, total = question.shape, 0.0
        worlds = [
            replace(self, edges=[row if place in kept else (*row[:5], 0.0) for place, row in enumerate(self.edges)])
            for kept in left
        ]
        options = []
        for number, (entity, allowed) in enumerate(zip(binding, shape.labels, strict=True)):
            if self.several_labels:
                choices = [own for own in (allowed, *question.further.get(number, ())) if own]
                options.append([(None, math.prod(self.label_chance(entity, own) for own in choices))])
            else:
                given = self.entity_labels(entity).items()
                options.append([(label, p) for label, p in given if p and (not allowed or label in allowed)])
        for labelling in product(*options):
            labels, chances = zip(*labelling, strict=True)
            total += math.prod(chances) * math.prod(
                world.pattern_edge(binding[source], binding[target], labels[source], labels[target], types, directed)
                for world, (source, target, types, directed) in zip(worlds, shape.edges, strict=True)
            )
        return total

    def answers(self, question, alpha):
        """{one frozenset of references per variable: probability}"""
        together = defaultdict(float)
        for partition, p in self.partitions().items():
            for binding in permutations(partition, len(question.shape.labels)):
                together[binding] += p
        found = {}
        for binding, p in together.items():
            if p >= alpha / 2 and (left := self.rows_left(question, binding)) is not None and all(left):
                found[binding] = p * self._weight(question, binding, left)
        return {binding: p for binding, p in found.items() if p >= alpha * (1 - 1e-9)}
