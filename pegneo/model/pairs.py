"""The probability that two references are one entity, with its standard error."""

import math

import numpy as np

from pegneo.model.graph import EntityGraph
from pegneo.model.identity.groupings import Groupings
from pegneo.model.identity.joint import weigh_together


def same_by_sets(graph: EntityGraph, left: int, right: int) -> tuple[float, float]:
    identity, sets = graph.identity, graph.description.sets
    of_left, of_right = (graph.entities_of(np.array([reference])) for reference in (left, right))
    if len(both := np.intersect1d(of_left, of_right)):
        p = identity.existence[both]
        relative_error = weigh_together(identity, both[:, None])[1] if graph.is_estimated[both[0]] else 0.0
        # The entities exclude each other, so their errors offset each other and this is an upper bound.
        return min(1.0, float(p.sum())), float(np.linalg.norm(p * relative_error))
    shared = np.intersect1d(sets.set[(sets.reference == left) & (sets.p > 0)], sets.set[sets.reference == right])
    if len(shared) and graph.is_estimated[of_left[0]]:
        # The two can be one entity, though no sample showed it.
        block = identity.part_block[identity.parts[identity.part_start[of_left[0]]]]
        return 0.0, 1 / float(identity.block_samples[block])
    return 0.0, 0.0


def same_by_links(groupings: Groupings, left: int, right: int, seed: int) -> tuple[float, float]:
    """Compute the probability from the links themselves, so that entities below the floor count too.

    Two references are one entity if, in each block on the path between them, the atom where the path enters is one
    entity with the atom where it leaves.
    """
    left, right = groupings.atom_of[[left, right]].tolist()
    if groupings.component[left] != groupings.component[right]:
        return 0.0, 0.0
    p, variance = 1.0, 0.0
    for step in groupings.way_between(left, right):
        share, error = groupings.together(*step), 0.0
        if math.isnan(share):
            share, error = groupings.sampled_together(*step, seed)
        variance = variance * (share**2 + error**2) + (p * error) ** 2
        p *= share
    return min(1.0, p), math.sqrt(variance)
