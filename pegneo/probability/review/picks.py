"""Pick the pairs to review. Components are independent, so each ranks its own pairs, and the best overall are kept."""

import heapq
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pegneo.lineage.bits import packed
from pegneo.lineage.sampled import SampledWorlds
from pegneo.model.arrays import Floats, Ids, offsets_of, sort_order
from pegneo.probability.estimate import Tally, batch_sums
from pegneo.storage.store import GraphStore

#: Components are sampled together, up to about this many atoms at a time.
_ATOMS_AT_ONCE = 2048


class Pick(NamedTuple):
    gain: float
    #: The two records.
    left: int
    right: int
    #: The share of the sampled worlds in which the records are one entity, and its standard error.
    p: float
    error: float


class Doubts(NamedTuple):
    """One component's candidate pairs of atoms. `left` and `right` are rows of `entities`."""

    component: int
    left: Ids
    right: Ids
    #: By atom and world: the row of the atom that represents its entity.
    entities: Ids
    #: The number of records in each atom.
    size: Ids


#: A function that yields the positions of a component's pairs, each with its gain once the earlier ones are decided.
Ranking = Callable[[Doubts], Iterator[tuple[float, int]]]


def best_picks(store: GraphStore, worlds: SampledWorlds, bound: Floats, rank: Ranking, top: int) -> list[Pick]:
    """Return the `top` best pairs. `bound` holds, for each component, an upper bound on its pairs' gains."""
    lefts, rights = store.groupings.pairs
    home, first_record = store.groupings.component[lefts], np.unique(store.components.atom_of, return_index=True)[1]
    order, start, best = sort_order(home), offsets_of(home, len(bound)), list[Pick]()
    components = np.argsort(-bound, kind="stable")
    components = components[(bound > 0)[components] & (np.diff(start) > 0)[components]]
    steps = np.cumsum(np.diff(store.components.atom_start)[components]) // _ATOMS_AT_ONCE
    for batch in np.split(components, np.flatnonzero(np.diff(steps)) + 1):
        if not len(batch) or (len(best) == top and bound[batch[0]] <= best[0].gain):
            break
        atoms = store.components.atoms_in(batch)
        entities = worlds.entities(atoms)
        for component in batch.tolist():
            members, pairs = (
                store.components.atoms_in(np.array([component])),
                order[start[component] : start[component + 1]],
            )
            left, right, rows = (
                np.searchsorted(members, numbers).astype(np.int32)
                for numbers in (lefts[pairs], rights[pairs], entities[np.searchsorted(atoms, members)])
            )
            for gain, at in rank(Doubts(component, left, right, rows, store.components.atom_size[members])):
                if len(best) == top and gain <= best[0].gain:
                    break
                bits = packed(rows[left[at]][None] == rows[right[at]])
                p, error = Tally.of(batch_sums(bits), worlds.used_chains).probabilities()
                ends = sorted(first_record[members[[left[at], right[at]]]].tolist())
                pick = Pick(gain, ends[0], ends[1], float(p[0]), float(error[0]))
                (heapq.heapreplace if len(best) == top else heapq.heappush)(best, pick)
    return sorted(best, key=lambda pick: (-pick.gain, pick.left, pick.right))
