"""What a verdict is worth to identity as a whole.

If two records are one with probability p, and otherwise in entities of m and n records, the verdict bears on m n pairs
of records, and its gain is p (1 - p) m n. A world in which a better pair stands between the same two entities counts
for nothing, and so does a pair that is one in just the same worlds: that doubt is on the list already.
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


def _ranked(doubts: Doubts) -> Iterator[tuple[float, int]]:
    """A gain only falls as pairs are listed, so one needs weighing again only when it is the highest."""
    size, listed, gains = np.zeros_like(doubts.entities), np.zeros(0, np.int64), np.zeros(len(doubts.one))
    _count_references(doubts.entities, doubts.size, size)
    _weigh(doubts, size, np.arange(len(gains)), listed, gains)
    queue = [(-gain, at) for at, gain in enumerate(gains.tolist()) if gain > 0]
    heapq.heapify(queue)
    outcomes = set[bytes]()
    while queue:
        at = heapq.heappop(queue)[1]
        if (outcome := (doubts.entities[doubts.one[at]] == doubts.entities[doubts.other[at]]).tobytes()) in outcomes:
            continue
        _weigh(doubts, size, np.array([at]), listed, gains)
        if gains[at] > 0 and queue and gains[at] < -queue[0][0]:
            heapq.heappush(queue, (-float(gains[at]), at))
        elif gains[at] > 0:
            yield float(gains[at]), at
            listed = np.append(listed, at)
            outcomes.add(outcome)


@kernel
def _count_references(entities: Ids, atom_size: Ids, size: Ids) -> None:
    for atom in range(len(entities)):
        for world in range(entities.shape[1]):
            size[entities[atom, world], world] += atom_size[atom]


@kernel
def _weigh(doubts: Doubts, size: Ids, pairs: Longs, listed: Longs, gains: Floats) -> None:
    entities, worlds = doubts.entities, doubts.entities.shape[1]
    for pair in pairs:
        together, stakes = 0, 0
        for world in range(worlds):
            together += entities[doubts.one[pair], world] == entities[doubts.other[pair], world]
        if together in (0, worlds):
            continue
        for world in range(worlds):
            one, other = entities[doubts.one[pair], world], entities[doubts.other[pair], world]
            is_open = one != other
            for earlier in listed:
                if not is_open:
                    break
                left, right = entities[doubts.one[earlier], world], entities[doubts.other[earlier], world]
                is_open = min(left, right) != min(one, other) or max(left, right) != max(one, other)
            if is_open:
                stakes += size[one, world] * size[other, world]
        gains[pair] = together / worlds * stakes / worlds
