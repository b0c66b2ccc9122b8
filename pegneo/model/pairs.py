"""The probability that two references are one thing."""

import math
from enum import IntEnum

import numpy as np

from pegneo.model.arrays import owners_of
from pegneo.model.description import Description
from pegneo.model.graph import EntityGraph
from pegneo.model.identity.exact import MAX_ATOMS
from pegneo.model.identity.joint import weigh_together
from pegneo.model.identity.links import LinkBlocks
from pegneo.model.identity.worlds import CHAINS, draw


class _Block(IntEnum):
    #: What the root atom of a component hangs in.
    NONE = -1


def same(graph: EntityGraph, one: int, other: int, seed: int) -> tuple[float, float]:
    """The probability and its standard error."""
    if one == other:
        return 1.0, 0.0
    if len(graph.description.links.p):
        return _by_links(graph.description, one, other, seed)
    return _by_sets(graph, one, other)


def _by_sets(graph: EntityGraph, one: int, other: int) -> tuple[float, float]:
    identity, sets = graph.identity, graph.description.sets
    own, others = (graph.entities_of(np.array([reference])) for reference in (one, other))
    if len(both := np.intersect1d(own, others)):
        p = identity.existence[both]
        relative_error = weigh_together(identity, both[:, None])[1] if graph.is_estimated[both[0]] else 0.0
        # The entities exclude each other, so their errors offset each other and this is an upper bound.
        return min(1.0, float(p.sum())), float(np.linalg.norm(p * relative_error))
    shared = np.intersect1d(sets.set[(sets.reference == one) & (sets.p > 0)], sets.set[sets.reference == other])
    if len(shared) and graph.is_estimated[own[0]]:
        # It is possible, though no sample showed it.
        block = identity.part_block[identity.parts[identity.part_start[own[0]]]]
        return 0.0, 1 / float(identity.block_samples[block])
    return 0.0, 0.0


def _by_links(description: Description, one: int, other: int, seed: int) -> tuple[float, float]:
    """From the links themselves, so that entities below the floor count too.

    The two are one if, in each block on the way from one to the other, the atoms where it enters and leaves are.
    """
    blocks = LinkBlocks(description)
    one, other = blocks.atom_of[[one, other]].tolist()
    if blocks.component[one] != blocks.component[other]:
        return 0.0, 0.0
    block_of, hangs_in = owners_of(blocks.atom_start), np.full(len(blocks.component), _Block.NONE)
    below = blocks.atoms != blocks.top[block_of]
    hangs_in[blocks.atoms[below]] = block_of[below]
    # Climb from each to the root. Where the two ways run together, their ends cancel.
    ends: dict[int, set[int]] = {}
    for atom in (one, other):
        while (block := int(hangs_in[atom])) != _Block.NONE:
            top = int(blocks.top[block])
            ends[block] = ends.get(block, set()) ^ {atom, top}
            atom = top
    p, variance = 1.0, 0.0
    for block, pair in ends.items():
        if pair:
            share, error = _together(blocks, block, np.searchsorted(blocks.atoms_of(block), list(pair)).tolist(), seed)
            variance = variance * (share**2 + error**2) + (p * error) ** 2
            p *= share
    return min(1.0, p), math.sqrt(variance)


def _together(blocks: LinkBlocks, block: int, places: list[int], seed: int) -> tuple[float, float]:
    size = len(blocks.atoms_of(block))
    if size <= MAX_ATOMS:
        solved, mask = blocks.solve_small(np.array([block]), size, least=0), 1 << places[0] | 1 << places[1]
        return float(solved.part_p[(solved.part_key & mask) == mask].sum()), 0.0
    *_, worlds = draw(blocks.chains(block, seed), size)
    shares = (worlds[:, :, places[0]] == worlds[:, :, places[1]]).mean(axis=1)
    return float(shares.mean()), math.hypot(shares.std(ddof=1) / math.sqrt(CHAINS), 1 / worlds[:, :, 0].size)
