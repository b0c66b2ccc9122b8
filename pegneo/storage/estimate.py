"""Estimate the index's size and the work of making it before building it, and choose what it holds."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from pegneo.errors import WorkspaceError
from pegneo.model.adjacency import Adjacency, find_pair
from pegneo.model.arrays import Floats, Ids, Longs, owners_of, stack
from pegneo.model.graph import EntityGraph
from pegneo.model.identity import Identity
from pegneo.model.settings import Settings
from pegneo.runtime.compiled import in_threads, kernel
from pegneo.runtime.wording import size_text
from pegneo.storage.rings import ring_work
from pegneo.storage.shapes import PATHS, RINGS, WIDTH, Shape, bucket_floors

_ROUNDS, _WALKS = 4, 25_000
#: By default, a shape is indexed if it has at most this many times the rows of the one-edge paths.
_GROWTH = {Shape.PATH_2: 2.0, Shape.PATH_3: 2.0, Shape.TRIANGLE: 8.0, Shape.SQUARE: 8.0}
#: A ring shape with at most this many rows is indexed in any graph.
_FEW_RINGS = 2_000_000
#: An optional shape may take this many steps for each pair of neighbours, and `_FEW_STEPS` in any graph.
_STEPS_PER_PAIR, _FEW_STEPS = 100, 100_000_000
#: Listing this many wedges costs about as much as one step.
_WEDGES_PER_STEP = 16
#: Weighing two entities of one large block together goes through its worlds. This many cost about as much as one step.
_WORLDS_PER_STEP = 512
#: This factor covers the key-value store's overhead in a file, and the estimate's error.
_OVERHEAD = 1.25


class Sample(NamedTuple):
    """Occurrences of a shape, drawn at random: the probability of each, and how many it stands for."""

    p: Floats
    weight: Floats

    def rows(self, beta: float) -> float:
        return float(self.weight[self.p >= bucket_floors(beta, 1)[0]].sum())


class Estimate(NamedTuple):
    """A shape's occurrences, and the steps of the search that lists them."""

    occurrences: Sample
    #: A step weighs one candidate, which may then fall short of beta. Its p is the bound that lets the search reach it.
    steps: Sample

    def rows(self, beta: float) -> float:
        return self.occurrences.rows(beta)


def sample_shapes(graph: EntityGraph, threads: int = 1) -> list[Estimate]:
    """Sample each shape by Knuth's estimator, in which a random walk stands for the product of the choices it had."""
    below, largest_block = np.append(0, np.cumsum(graph.adjacency.label_p)), _largest_blocks(graph.identity)
    rounds = in_threads(lambda seed: _walk(graph, below, largest_block, seed), range(_ROUNDS), threads)
    estimates = [Estimate(*map(stack, *walks)) for walks in zip(*rounds, strict=True)]
    # The search for edges takes a step for each pair, and that for rings lists its wedges whatever beta is.
    pairs, wedges = (Sample(np.ones(1), work.sum(keepdims=True)) for work in ring_work(graph.adjacency))
    wedges = wedges._replace(weight=wedges.weight / _WEDGES_PER_STEP)
    estimates[Shape.EDGE] = estimates[Shape.EDGE]._replace(steps=pairs)
    for shape in RINGS:
        estimates[shape] = estimates[shape]._replace(steps=stack(estimates[shape].steps, wedges))
    return estimates


def _walk(graph: EntityGraph, below: Floats, largest_block: Longs, seed: int) -> list[Estimate]:
    """Sample each shape with one round of random walks. `below` has the running total of the label rows' p."""
    adjacency, random = graph.adjacency, np.random.default_rng(seed)
    ends = int(adjacency.peer_start[adjacency.root])
    if not ends or not len(adjacency.label):
        return [Estimate(*[Sample(np.zeros(0), np.zeros(0))] * 2)] * len(Shape)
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
    # This is the number of walks that each one stands for, whatever their labels.
    unlabelled = ends / degree[walk[0]] / count / _ROUNDS
    weight = weight * unlabelled

    def step_from(entities: Ids) -> tuple[Ids, Sample, Floats]:
        at = adjacency.peer_start[entities] + random.integers(degree[entities])
        reached = adjacency.peer[at]
        label_p, label_weight = visit(reached)
        choices = degree[entities] * np.all([reached != earlier for earlier in walk], axis=0)
        longer = Sample(p * label_p * adjacency.pair_p[adjacency.peer_pair[at]], weight * choices * label_weight)
        return reached, longer, unlabelled * choices

    paths, rings = [], []
    for _ in PATHS:
        if len(walk) > 1:
            # A ring is closed from the end with fewer neighbours, where a common one is likelier to be drawn.
            near = np.where(degree[walk[0]] < degree[walk[-1]], walk[0], walk[-1])
            (reached, ring, closings), closing_p, turns = step_from(near), np.ones(count), 2 * len(walk) + 2
            _close(adjacency, walk[0] + walk[-1] - near, reached, closing_p)
            # The search closes a ring before it looks at its entities or labels, so only weak edges spare it one.
            steps = Sample(closing_p, closings / turns * _cost(largest_block, [*walk, reached]))
            rings.append(Estimate(Sample(ring.p * closing_p, ring.weight / turns), steps))
        reached, (p, weight), unlabelled = step_from(walk[-1])
        walk.append(reached)
        # The search reaches a path's last entity before it looks at whether that exists.
        steps = Sample(p / graph.identity.existence[reached], weight / 2 * _cost(largest_block, walk))
        paths.append(Estimate(Sample(p, weight / 2), steps))
    return paths + rings


def _largest_blocks(identity: Identity) -> Longs:
    """Return, for each entity, the most worlds that one of its blocks has and that block, packed into one word."""
    block = identity.part_block[identity.parts]
    largest = np.zeros(len(identity.existence), np.int64)
    if len(identity.world_p):
        np.maximum.at(largest, owners_of(identity.part_start), np.diff(identity.world_start)[block] << 32 | block)
    return largest


def _cost(largest_block: Longs, walk: list[Ids]) -> Floats:
    """Return the steps that it takes to weigh each walk's entities together."""
    blocks = [largest_block[entities] for entities in walk]
    worlds = np.max([np.where(left == right, left >> 32, 0) for left, right in combinations(blocks, 2)], axis=0)
    return np.asarray(1 + worlds / _WORLDS_PER_STEP)


@kernel
def _close(graph: Adjacency, source: Ids, target: Ids, p: Floats) -> None:
    for at in range(len(p)):
        pair = find_pair(graph, source[at], target[at])
        p[at] *= graph.pair_p[pair] if pair >= 0 else 0.0


def choose_shapes(samples: list[Estimate], max_length: int | str, beta: float, rings: bool) -> list[int]:
    """Choose the shapes to index: the paths up to a length (the paper's L), and the rings that are few enough.

    The length is `max_length`, or under "auto" the greatest at which the index stays small. A shape that was not
    asked for is also left out if its search would take too many steps, as it does among many unlikely entities.
    """
    edges = samples[Shape.EDGE].rows(beta)
    most_steps = max(_FEW_STEPS, _STEPS_PER_PAIR * samples[Shape.EDGE].steps.rows(beta))

    def fits(shape: Shape, few_rows: int) -> bool:
        occurrences, steps = samples[shape]
        return occurrences.rows(beta) <= max(few_rows, _GROWTH[shape] * edges) and steps.rows(beta) <= most_steps

    shapes: list[int]
    if isinstance(max_length, int):
        shapes = [*PATHS[:max_length]]
    else:
        shapes = [Shape.EDGE]
        for shape in PATHS[1:]:
            if not fits(shape, 0):
                break
            shapes.append(shape)
    if rings:
        shapes += [shape for shape in RINGS if fits(shape, _FEW_RINGS)]
    return shapes


def check_room(samples: list[Estimate], settings: Settings, fixed_bytes: int, free_bytes: int) -> None:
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
