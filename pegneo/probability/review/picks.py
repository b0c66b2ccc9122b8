"""Components are independent, so each offers its own pairs, best first, and the best of all those are kept."""

import heapq
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pegneo.lineage.bits import packed
from pegneo.lineage.sampled import SampledWorlds
from pegneo.model.arrays import Floats, Ids, offsets_of, sort_order
from pegneo.probability.estimate import Tally
from pegneo.storage.store import GraphStore

#: Components are drawn together, up to about so many atoms.
_ATOMS_AT_ONCE = 2048


class Pick(NamedTuple):
    gain: float
    #: References.
    one: int
    other: int
    #: The share of the sampled worlds in which they are one, and its standard error.
    p: float
    error: float


class Doubts(NamedTuple):
    """One component's pairs of atoms, as rows of `entities`."""

    component: int
    one: Ids
    other: Ids
    #: By atom and world: the row that stands for its entity.
    entities: Ids
    #: By atom: its number of references.
    size: Ids


#: Gives a component's pairs by their place, each with its gain once those before it are settled.
Ranking = Callable[[Doubts], Iterator[tuple[float, int]]]


def best_picks(store: GraphStore, worlds: SampledWorlds, bound: Floats, rank: Ranking, top: int) -> list[Pick]:
    """`bound` has, for each component, a gain that none of its pairs passes."""
    one, other = store.groupings.pairs
    home, first_reference = store.groupings.component[one], np.unique(store.components.atom_of, return_index=True)[1]
    order, start, best = sort_order(home), offsets_of(home, len(bound)), list[Pick]()
    components = np.argsort(-bound, kind="stable")
    components = components[(bound > 0)[components] & (np.diff(start) > 0)[components]]
    steps = np.cumsum(np.diff(store.components.atom_start)[components]) // _ATOMS_AT_ONCE
    for some in np.split(components, np.flatnonzero(np.diff(steps)) + 1):
        if not len(some) or (len(best) == top and bound[some[0]] <= best[0].gain):
            break
        atoms = store.components.atoms_in(some)
        entities = worlds.entities(atoms)
        for component in some.tolist():
            own, pairs = (
                store.components.atoms_in(np.array([component])),
                order[start[component] : start[component + 1]],
            )
            left, right, rows = (
                np.searchsorted(own, numbers).astype(np.int32)
                for numbers in (one[pairs], other[pairs], entities[np.searchsorted(atoms, own)])
            )
            for gain, at in rank(Doubts(component, left, right, rows, store.components.atom_size[own])):
                if len(best) == top and gain <= best[0].gain:
                    break
                bits = packed(rows[left[at]][None] == rows[right[at]])
                p, error = Tally.of(bits, np.full(bits.shape[1], -1), worlds.used_chains).estimates()
                ends = sorted(first_reference[own[[left[at], right[at]]]].tolist())
                pick = Pick(gain, ends[0], ends[1], float(p[0]), float(error[0]))
                (heapq.heapreplace if len(best) == top else heapq.heappush)(best, pick)
    return sorted(best, key=lambda pick: (-pick.gain, pick.one, pick.other))
