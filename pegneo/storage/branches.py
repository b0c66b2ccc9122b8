"""Split an adjacency into the steps that a count can add up, and those that it must list with their lineage."""

from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Floats
from pegneo.storage.adjacency import Direction, RecordAdjacency
from pegneo.storage.store import EdgeTypes, GraphStore, Labels


class BranchShape(NamedTuple):
    """A tree of steps, without the conditions on its nodes."""

    types: EdgeTypes
    direction: Direction
    labels: Labels
    #: Whether it matters which record a step arrives at.
    reads_target: bool
    #: Whether an edge in doubt may count as its probability. The count is then right only on average.
    takes_means: bool
    below: tuple["BranchShape", ...]


class SplitSteps(NamedTuple):
    #: Each of these starts the same number of matches in every world, or does so with the probability in `p`.
    counted: RecordAdjacency
    p: Floats | None
    listed: RecordAdjacency
    #: By record: the sum of `p` over its counted steps.
    degree: Floats


def split_steps(store: GraphStore, shape: BranchShape) -> SplitSteps:
    return store.derived(shape, lambda: _split(store, shape))


def _split(store: GraphStore, shape: BranchShape) -> SplitSteps:
    steps, components = store.adjacency(shape.types, shape.direction, shape.labels), store.components
    holds = store.always_holds | store.is_independent if shape.takes_means else store.always_holds
    is_counted = holds[steps.row] & store.is_solitary[steps.row] & store.must_have(shape.labels, steps.far)
    if shape.reads_target or shape.below:
        is_counted &= components.is_alone[steps.far]
    for below in shape.below:
        is_counted &= np.diff(split_steps(store, below).listed.start)[components.of_record[steps.far]] == 0
    counted = steps.restricted(is_counted)
    p = None if store.always_holds[counted.row].all() else store.description.edges.p[counted.row].astype(np.float64)
    degree = np.bincount(counted.near, p, len(components.of_record)).astype(np.float64)
    return SplitSteps(counted, p, steps.restricted(~is_counted), degree)
