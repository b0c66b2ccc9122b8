"""Generate the paper's synthetic graphs and queries. The same seed gives the same ones."""

from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pegneo.errors import InputError
from pegneo.model.arrays import Floats, Longs, expand, offsets_of
from pegneo.model.description import Description
from pegneo.model.rows import InputTable
from pegneo.model.settings import check_count, check_fraction
from pegneo.model.validate import describe

_EDGES_PER_REFERENCE = 5
_GROUP_SIZE, _REFERENCES_PER_GROUP = 4, 50
RANDOM_SIZES = ((3, 3), (5, 5), (5, 7), (5, 9), (7, 21), (10, 20), (10, 40), (15, 20), (15, 60))
CUT_SIZES = ((4, 4), (5, 5), (5, 7), (7, 10), (10, 15), (10, 18), (15, 25))
TREE_SIZE = (5, 4)
_CUT_ATTEMPTS = 2_000
Pair = tuple[int, int]


class GeneratedQuery(NamedTuple):
    #: The kind of query: "random", "cut" or "tree".
    kind: str
    labels: list[str]
    edges: list[Pair]

    @property
    def name(self) -> str:
        return f"{self.kind} q({len(self.labels)},{len(self.edges)})"

    @property
    def text(self) -> str:
        nodes = [
            f"(v{number}:{label if label.isidentifier() else f'`{label}`'})" for number, label in enumerate(self.labels)
        ]
        return ", ".join(nodes + [f"(v{left})--(v{right})" for left, right in self.edges])


def generate_graph(references: int, labels: int = 10, uncertainty: float = 0.2, seed: int = 0) -> Description:
    references = check_count("references", references, least=_REFERENCES_PER_GROUP)
    labels = check_count("labels", labels, least=1)
    uncertainty = check_fraction("uncertainty", uncertainty, least=0)
    random = np.random.default_rng(check_count("seed", seed, least=0))
    ids = pa.array(np.arange(references)).cast(pa.string())
    names = pa.array([f"L{label}" for label in range(labels)])

    unsure = random.random(references) < uncertainty
    owner = np.concatenate([np.flatnonzero(~unsure), np.repeat(np.flatnonzero(unsure), labels)])
    label = np.concatenate(
        [random.integers(labels, size=references - unsure.sum()), np.tile(np.arange(labels), unsure.sum())]
    )
    p = np.concatenate([np.ones(references - unsure.sum()), _skewed(random, int(unsure.sum()), labels).ravel()])
    nodes = pa.table({"id": ids.take(owner), "label": names.take(label), "p": p})

    source, target = _preferential_attachment(random, references)
    p = np.where(random.random(len(source)) < uncertainty, _skewed(random, len(source), 2)[:, 0], 1.0)
    edges = pa.table({"source": ids.take(source), "target": ids.take(target), "p": p})

    # The groups are disjoint, and four of each group's six pairs become sets.
    count = references // _REFERENCES_PER_GROUP
    groups = random.permutation(references)[: count * _GROUP_SIZE].reshape(count, _GROUP_SIZE)
    pairs = np.array(list(combinations(range(_GROUP_SIZE), 2)))[np.argsort(random.random((count, 6)))[:, :_GROUP_SIZE]]
    members = np.take_along_axis(groups, pairs.reshape(count, -1), axis=1).ravel()
    p = np.repeat(random.uniform(0.01, 0.99, len(members) // 2), 2)
    sets = pa.table(
        {"set": pa.array(np.arange(len(members)) // 2).cast(pa.string()), "reference": ids.take(members), "p": p}
    )
    return describe(
        InputTable(nodes, "generated references"),
        InputTable(edges, "generated edges"),
        InputTable(sets, "generated sets"),
    )


def _skewed(random: np.random.Generator, count: int, outcomes: int) -> Floats:
    """Draw `count` distributions: random numbers weighted by Zipf's law, normalised, and shuffled over outcomes."""
    weights = random.random((count, outcomes)) / np.arange(1, outcomes + 1)
    return random.permuted(weights / weights.sum(axis=1, keepdims=True), axis=1)


def _preferential_attachment(random: np.random.Generator, count: int) -> tuple[Longs, Longs]:
    """Link each new reference to five earlier ones by degree, picking each as a random end of an earlier edge."""
    step = _EDGES_PER_REFERENCE
    source = np.repeat(np.arange(step, count), step)
    earlier, end = (source - step) * step, np.zeros(len(source), np.int64)
    draw = np.arange(step, len(source))
    for _ in range(20):
        end[draw] = random.integers(2 * earlier[draw])
        # An even end is an edge's source. An odd one is its target, which is found by following ends back.
        target, pending = np.arange(len(source)), np.arange(step, len(source))
        at = end[pending]
        while len(pending):
            known = (at % 2 == 0) | (at // 2 < step)
            target[pending[known]] = np.where(at[known] % 2 == 0, source[at[known] // 2], at[known] // 2)
            pending, at = pending[~known], end[at[~known] // 2]
        order = np.argsort(target.reshape(-1, step), axis=1, kind="stable") + step * np.arange(count - step)[:, None]
        draw = order[:, 1:][np.diff(target[order], axis=1) == 0]
        if not len(draw):
            break
    return source, target


def random_query(random: np.random.Generator, label_names: list[str], nodes: int, edges: int) -> GeneratedQuery:
    """Return a query that is a random tree, with random edges added and random labels."""
    tree = [(int(random.integers(node)), node) for node in range(1, nodes)]
    spare = [pair for pair in combinations(range(nodes), 2) if pair not in tree]
    added = [spare[index] for index in random.permutation(len(spare))[: edges - len(tree)]]
    labels = [label_names[label] for label in random.integers(len(label_names), size=nodes)]
    return GeneratedQuery("random" if added else "tree", labels, sorted(tree + added))


class Cutter:
    """A cutter takes queries from the part of a graph that is certain, so that they match at any alpha."""

    def __init__(self, description: Description) -> None:
        labels, edges, count = description.labels, description.edges, len(description.references)
        self._names, self._label = description.label_names, np.full(count, -1)
        self._label[labels.reference[labels.p == 1]] = labels.label[labels.p == 1]
        self._label[np.concatenate([description.sets.reference, *description.links[:2]])] = -1
        sure = (
            (edges.p == 1)
            & (np.minimum(self._label[edges.source], self._label[edges.target]) >= 0)
            & (edges.source != edges.target)
        )
        ends = np.stack([edges.source[sure], edges.target[sure]]).astype(np.int64)
        self._source, self._target = np.divmod(
            np.unique(np.concatenate([ends[0] * count + ends[1], ends[1] * count + ends[0]])), count
        )
        self._start = offsets_of(self._source, count)

    def cut(self, random: np.random.Generator, nodes: int, edges: int) -> GeneratedQuery:
        """Grow a piece from a random edge. Each new reference brings its share of the missing edges."""
        for _ in range(_CUT_ATTEMPTS if len(self._source) else 0):
            chosen, tree, spare = [int(random.choice(self._source))], list[Pair](), list[Pair]()
            while len(chosen) < nodes:
                origin, slots = expand(self._start, np.array(chosen))
                outside = ~np.isin(self._target[slots], chosen)
                origin, reached = origin[outside], self._target[slots][outside]
                if not len(reached):
                    break
                _, codes, ties = np.unique(reached, return_inverse=True, return_counts=True)
                needed_ties = 1 + -(-(edges - nodes + 1 - len(spare)) // (nodes - len(chosen)))
                node = random.choice(reached[ties[codes] >= min(needed_ties, ties.max())])
                first, *rest = [(int(old), len(chosen)) for old in random.permutation(origin[reached == node])]
                tree, spare, chosen = [*tree, first], spare + rest, [*chosen, int(node)]
            if len(chosen) == nodes and len(tree) + len(spare) >= edges:
                added = [spare[index] for index in random.permutation(len(spare))[: edges - len(tree)]]
                return GeneratedQuery("cut", [self._names[self._label[node]] for node in chosen], sorted(tree + added))
        raise InputError(f"Found no certain piece of the graph with {nodes} nodes and {edges} edges.")


def headline_queries(description: Description, seed: int = 0, each: int = 5) -> list[GeneratedQuery]:
    """Return `each` queries of every size. A size that can't be cut out of this graph is left out."""
    cutter, queries = Cutter(description), []
    for nodes, edges in RANDOM_SIZES:
        random = np.random.default_rng([seed, 0, nodes, edges])
        queries += [random_query(random, description.label_names, nodes, edges) for _ in range(each)]
    for nodes, edges in CUT_SIZES:
        random = np.random.default_rng([seed, 1, nodes, edges])
        with suppress(InputError):
            queries += [cutter.cut(random, nodes, edges) for _ in range(each)]
    random = np.random.default_rng([seed, 2])
    # Of the trees on five nodes it is the star that has millions of matches, around the hubs.
    star = [(0, leaf) for leaf in range(1, TREE_SIZE[0])]
    return queries + [
        random_query(random, description.label_names, *TREE_SIZE)._replace(edges=star) for _ in range(each)
    ]
