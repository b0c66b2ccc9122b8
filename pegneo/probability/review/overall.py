"""Rank pairs of records by how much a reviewer's verdict on them would tell about identity as a whole.

If two records are one entity with probability p, and otherwise in entities of m and n records, the verdict bears on m n
pairs of records, and its gain is p (1 - p) m n. A world in which a better pair lies between the same two entities adds
nothing. Nor does a pair that is one entity in exactly the same worlds as a better pair: that question has been picked
already.
"""

import heapq
from collections.abc import Iterator

import numpy as np

from pegneo.lineage.worlds import Sampling
from pegneo.model.arrays import Floats, Ids, Longs
from pegneo.probability.review.picks import Doubts, Pick, best_picks
from pegneo.runtime.compiled import kernel
from pegneo.storage.store import GraphStore


def picks_overall(store: GraphStore, sampling: Sampling, top: int) -> list[Pick]:
    bound = (np.diff(store.components.member_start) / 4) ** 2
    return best_picks(store, sampling.sampled(store, 0), bound, _ranked, top)


def _ranked(candidates: Doubts) -> Iterator[tuple[float, int]]:
    """Yield pairs best first. Gains only fall as pairs are picked, so only the highest needs to be recomputed."""
    size, picked, gains = np.zeros_like(candidates.entities), np.zeros(0, np.int64), np.zeros(len(candidates.left))
    _count_records(candidates.entities, candidates.size, size)
    _compute_gains(candidates, size, np.arange(len(gains)), picked, gains)
    queue = [(-gain, at) for at, gain in enumerate(gains.tolist()) if gain > 0]
    heapq.heapify(queue)
    outcomes = set[bytes]()
    while queue:
        at = heapq.heappop(queue)[1]
        if (
            outcome := (candidates.entities[candidates.left[at]] == candidates.entities[candidates.right[at]]).tobytes()
        ) in outcomes:
            continue
        _compute_gains(candidates, size, np.array([at]), picked, gains)
        if gains[at] > 0 and queue and gains[at] < -queue[0][0]:
            heapq.heappush(queue, (-float(gains[at]), at))
        elif gains[at] > 0:
            yield float(gains[at]), at
            picked = np.append(picked, at)
            outcomes.add(outcome)


@kernel
def _count_records(entities: Ids, atom_size: Ids, size: Ids) -> None:
    for atom in range(len(entities)):
        for world in range(entities.shape[1]):
            size[entities[atom, world], world] += atom_size[atom]


@kernel
def _compute_gains(candidates: Doubts, size: Ids, pairs: Longs, picked: Longs, gains: Floats) -> None:
    entities, worlds = candidates.entities, candidates.entities.shape[1]
    for pair in pairs:
        together, stakes = 0, 0
        for world in range(worlds):
            together += entities[candidates.left[pair], world] == entities[candidates.right[pair], world]
        if together in (0, worlds):
            continue
        for world in range(worlds):
            left, right = entities[candidates.left[pair], world], entities[candidates.right[pair], world]
            is_open = left != right
            for earlier in picked:
                if not is_open:
                    break
                picked_left, picked_right = (
                    entities[candidates.left[earlier], world],
                    entities[candidates.right[earlier], world],
                )
                is_open = min(picked_left, picked_right) != min(left, right) or max(picked_left, picked_right) != max(
                    left, right
                )
            if is_open:
                stakes += size[left, world] * size[right, world]
        gains[pair] = together / worlds * stakes / worlds
