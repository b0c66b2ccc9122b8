"""Identity from pairwise links. Each biconnected piece of the link graph is one block."""

import math

import numpy as np

from pegneo.compiled import cores, in_threads, kernel
from pegneo.model.arrays import Floats, Ids, Longs, expand, offsets_of, sort_order
from pegneo.model.description import Description
from pegneo.model.identity.blocks import Inference, Solved, combine, to_identity
from pegneo.model.identity.compose import compose_entities
from pegneo.model.identity.exact import MAX_ATOMS, batches, solve_small
from pegneo.model.identity.link_graph import contract, find_blocks
from pegneo.model.identity.link_worlds import solve_large
from pegneo.model.primitives import connected, lowest_bit
from pegneo.model.settings import TOLERANCE, Settings


def infer_from_links(description: Description, settings: Settings) -> Inference:
    atom_of, links = contract(description)
    count = int(atom_of.max()) + 1
    possible = links.log_odds > -np.inf
    component = connected(count, links.left[possible], links.right[possible])
    left, right, log_odds = (column[component[links.left] == component[links.right]] for column in links)
    block_of, top = find_blocks(count, left, right)
    by_block, link_start = sort_order(block_of), offsets_of(block_of, len(top))
    # Each block's atoms, and the ends of each link as places among them.
    pairs, ends = np.unique(block_of.astype(np.int64) * count + np.stack([left, right]), return_inverse=True)
    atoms, atom_start = (pairs % count).astype(np.int32), offsets_of(pairs // count, len(top))
    one, other = (ends.reshape(2, -1) - atom_start[block_of]).astype(np.int32)
    least = settings.floor * (1 - 2 * TOLERANCE)

    def small(batch: tuple[Longs, int]) -> Solved:
        blocks, size = batch
        row, at = expand(link_start, blocks)
        own = by_block[at]
        matrix, neighbours = np.zeros((len(blocks), size, size)), np.zeros((len(blocks), size), np.int32)
        for source, target in ((one[own], other[own]), (other[own], one[own])):
            matrix[row, source, target] = log_odds[own]
            np.bitwise_or.at(neighbours, (row, source), 1 << target)
        log_weight = np.empty((len(blocks), 1 << size))
        _weigh_parts(matrix, neighbours, log_weight)
        return solve_small(blocks, atoms[atom_start[blocks, None] + np.arange(size)], log_weight, least)

    def large(block: int) -> Solved:
        own, block_atoms = by_block[link_start[block] : link_start[block + 1]], atoms[atom_start[block] : atom_start[block + 1]]
        return solve_large(block, block_atoms, one[own], other[own], log_odds[own], least, settings.seed)

    threads, sizes = settings.threads or cores(), np.diff(atom_start)
    largest_first = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > MAX_ATOMS)]
    solved = combine(in_threads(small, batches(atom_start), threads) + in_threads(large, largest_first.tolist(), threads))
    part_start, parts, cut_short = compose_entities(solved, top[solved.name], component, least)
    identity = to_identity(solved, part_start, parts, atom_of, component)
    return Inference(identity, component[atom_of], cut_short or bool(solved.lossy.any()))


@kernel
def _weigh_parts(log_odds: Floats, neighbours: Ids, log_weight: Floats) -> None:
    """A part weighs the product of the odds of the links inside it, or nothing unless they connect it."""
    for block in range(len(log_weight)):
        weight = log_weight[block]
        weight[0] = 0.0
        for mask in range(1, len(weight)):
            lowest, rest = lowest_bit(mask), mask & (mask - 1)
            weight[mask] = weight[rest]
            while rest:
                weight[mask] += log_odds[block, lowest, lowest_bit(rest)]
                rest &= rest - 1
        weight[0] = -math.inf
        for mask in range(1, len(weight)):
            reached = pending = mask & -mask
            while pending and reached != mask:
                found = neighbours[block, lowest_bit(pending)] & mask & ~reached
                reached |= found
                pending = pending & (pending - 1) | found
            if reached != mask:
                weight[mask] = -math.inf
