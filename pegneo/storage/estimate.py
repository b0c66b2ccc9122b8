"""Estimate the index's size before building it, and choose what it holds."""

from typing import NamedTuple

import numpy as np

from pegneo.errors import WorkspaceError
from pegneo.model.adjacency import Adjacency, find_pair
from pegneo.model.arrays import Floats, Ids, stack
from pegneo.model.graph import EntityGraph
from pegneo.model.settings import Settings
from pegneo.runtime.compiled import in_threads, kernel
from pegneo.runtime.wording import size_text
from pegneo.storage.shapes import PATHS, RINGS, WIDTH, Shape, bucket_floors

_ROUNDS, _WALKS = 4, 25_000
#: By default, a shape is indexed if it has at most this many times the rows of the one-edge paths.
_GROWTH = {Shape.PATH_2: 2.0, Shape.PATH_3: 2.0, Shape.TRIANGLE: 8.0, Shape.SQUARE: 8.0}
#: A ring shape with at most this many rows is indexed in any graph.
_FEW_RINGS = 2_000_000
#: This factor covers the key-value store's overhead in a file, and the estimate's error.
_OVERHEAD = 1.25


class Sample(NamedTuple):
    """Occurrences of a shape, drawn at random: the probability of each, and how many it stands for."""

    p: Floats
    weight: Floats

    def rows(self, beta: float) -> float:
        return float(self.weight[self.p >= bucket_floors(beta, 1)[0]].sum())


def sample_shapes(graph: EntityGraph, threads: int = 1) -> list[Sample]:
    """Sample each shape by Knuth's estimator, in which a random walk stands for the product of the choices it had."""
    below = np.append(0, np.cumsum(graph.adjacency.label_p))
    rounds = in_threads(lambda seed: _walk(graph, below, seed), range(_ROUNDS), threads)
    return [stack(*samples) for samples in zip(*rounds, strict=True)]


def _walk(graph: EntityGraph, below: Floats, seed: int) -> list[Sample]:
    """Sample each shape with one round of random walks. `below` has the running total of the label rows' p."""
    adjacency, random = graph.adjacency, np.random.default_rng(seed)
    ends = int(adjacency.peer_start[adjacency.root])
    if not ends or not len(adjacency.label):
        return [Sample(np.zeros(0), np.zeros(0))] * len(Shape)
    count = min(_WALKS, 50 * ends)

    def visit(entities: Ids) -> Sample:
        """Draw each entity's label by its probability, so that few walks are spent on paths below beta."""
        low, high = below[adjacency.label_start[entities]], below[adjacency.label_start[entities + 1]]
        row = np.minimum(np.searchsorted(below, low + random.random(count) * (high - low), "right"), len(below) - 1) - 1
        return Sample(
            adjacency.label_p[row] * graph.identity.existence[entities], (high - low) / adjacency.label_p[row]
        )

    # Starting at the end of a random edge, not at a random entity, keeps a hub from being one rare and enormous sample.
    degree, walk = np.diff(adjacency.peer_start), [adjacency.peer[random.integers(ends, size=count)]]
    p, weight = visit(walk[0])
    weight = weight * ends / degree[walk[0]] / count / _ROUNDS

    def step_from(entities: Ids) -> tuple[Ids, Sample]:
        at = adjacency.peer_start[entities] + random.integers(degree[entities])
        reached = adjacency.peer[at]
        label_p, label_weight = visit(reached)
        new = np.all([reached != earlier for earlier in walk], axis=0)
        return reached, Sample(
            p * label_p * adjacency.pair_p[adjacency.peer_pair[at]], weight * degree[entities] * label_weight * new
        )

    paths, rings = [], []
    for _ in PATHS:
        if len(walk) > 1:
            # A ring is closed from the end with fewer neighbours, where a common one is likelier to be drawn.
            near = np.where(degree[walk[0]] < degree[walk[-1]], walk[0], walk[-1])
            reached, ring = step_from(near)
            _close(adjacency, walk[0] + walk[-1] - near, reached, ring.p)
            rings.append(Sample(ring.p, ring.weight / (2 * len(walk) + 2)))
        reached, (p, weight) = step_from(walk[-1])
        walk.append(reached)
        paths.append(Sample(p, weight / 2))
    return paths + rings


@kernel
def _close(graph: Adjacency, source: Ids, target: Ids, p: Floats) -> None:
    for at in range(len(p)):
        pair = find_pair(graph, source[at], target[at])
        p[at] *= graph.pair_p[pair] if pair >= 0 else 0.0


def choose_shapes(samples: list[Sample], max_length: int | str, beta: float, rings: bool) -> list[int]:
    """Choose the shapes to index: the paths up to a length (the paper's L), and the rings that are few enough.

    The length is `max_length`, or under "auto" the greatest at which the index stays small.
    """
    edges = samples[Shape.EDGE].rows(beta)
    shapes: list[int]
    if isinstance(max_length, int):
        shapes = [*PATHS[:max_length]]
    else:
        shapes = [Shape.EDGE]
        for shape in PATHS[1:]:
            if samples[shape].rows(beta) > _GROWTH[shape] * edges:
                break
            shapes.append(shape)
    if rings:
        shapes += [shape for shape in RINGS if samples[shape].rows(beta) <= max(_FEW_RINGS, _GROWTH[shape] * edges)]
    return shapes


def check_room(samples: list[Sample], settings: Settings, fixed_bytes: int, free_bytes: int) -> None:
    """Refuse an index that would outgrow the disk, and name the nearest settings that fit."""

    def size(max_length: int | str, beta: float, rings: bool) -> float:
        shapes = choose_shapes(samples, max_length, beta, rings)
        return fixed_bytes + _OVERHEAD * sum(
            samples[shape].rows(beta) * 4 * float(WIDTH[shape] + 1) for shape in shapes
        )

    needed = size(settings.max_length, settings.beta, settings.rings)
    if needed <= free_bytes:
        return
    longest = settings.max_length if isinstance(settings.max_length, int) else 1
    betas = [settings.beta, *(beta for beta in (0.1, 0.3, 0.5, 0.7, 0.9, 1.0) if beta > settings.beta)]
    offers = []
    for length in range(longest, 0, -1):
        for beta in betas:
            if (smaller := size(length, beta, settings.rings)) <= free_bytes:
                offers.append(f"--max-length {length} --beta {beta:g} ({size_text(smaller)})")
                break
    remedy = (
        f"These would fit: {'; '.join(offers)}."
        if offers
        else "No setting fits: free some space, or use another workspace."
    )
    raise WorkspaceError(
        f"This index would take about {size_text(needed)}, and the disk has {size_text(free_bytes)} free. {remedy}"
    )
