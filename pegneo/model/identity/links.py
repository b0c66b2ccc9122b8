"""Identity from pairwise links. Each biconnected piece of the link graph is one block."""

import math

import numpy as np

from pegneo.compiled import in_threads, kernel
from pegneo.model.arrays import Floats, Ids, Longs, expand, offsets_of, sort_order, take
from pegneo.model.description import Description
from pegneo.model.identity.blocks import Inference, Solved, combine, to_identity
from pegneo.model.identity.compose import compose_entities
from pegneo.model.identity.exact import MAX_ATOMS, Batch, batches, solve_small
from pegneo.model.identity.link_graph import Links, contract, find_blocks
from pegneo.model.identity.link_worlds import link_chains
from pegneo.model.identity.worlds import Chain, sample
from pegneo.model.primitives import connected, lowest_bit
from pegneo.model.settings import TOLERANCE, Settings


class LinkBlocks:
    """The link graph, cut into blocks."""

    def __init__(self, description: Description) -> None:
        self.atom_of, links = contract(description)
        count = int(self.atom_of.max()) + 1
        possible = links.log_odds > -np.inf
        self.component = connected(count, links.left[possible], links.right[possible])
        links = take(links, self.component[links.left] == self.component[links.right])
        block_of, self.top = find_blocks(count, links)
        by_block = sort_order(block_of)
        links, block_of = take(links, by_block), block_of[by_block]
        ends = np.stack([links.left, links.right])
        pairs, pair_of = np.unique(block_of.astype(np.int64) * count + ends, return_inverse=True)
        self.atoms: Ids = (pairs % count).astype(np.int32)
        self.atom_start = offsets_of(pairs // count, len(self.top))
        one, other = (pair_of.reshape(2, -1) - self.atom_start[block_of]).astype(np.int32)
        #: Each block's links, whose ends are places among its atoms.
        self.links, self.link_start = Links(one, other, links.log_odds), offsets_of(block_of, len(self.top))

    def atoms_of(self, block: int) -> Ids:
        return self.atoms[int(self.atom_start[block]) : int(self.atom_start[block + 1])]

    def log_weights(self, blocks: Longs, size: int) -> Floats:
        """For small blocks of one size, the weight of each part, by the mask of its atoms."""
        row, at = expand(self.link_start, blocks)
        links = take(self.links, at)
        matrix, neighbours = np.zeros((len(blocks), size, size)), np.zeros((len(blocks), size), np.int32)
        for source, target in ((links.left, links.right), (links.right, links.left)):
            matrix[row, source, target] = links.log_odds
            np.bitwise_or.at(neighbours, (row, source), 1 << target)
        log_weight = np.empty((len(blocks), 1 << size))
        _weigh_parts(matrix, neighbours, log_weight)
        return log_weight

    def solve_small(self, blocks: Longs, size: int, least: float) -> Solved:
        atoms = self.atoms[self.atom_start[blocks, None] + np.arange(size)]
        return solve_small(blocks, atoms, self.log_weights(blocks, size), least)

    def listed(self, block: int, most: int) -> tuple[Ids, Floats] | None:
        """A large block has too many worlds to list: even a ring of 17 links has 131,055."""
        return None

    def chains(self, block: int, seed: int) -> Chain:
        links = take(self.links, slice(self.link_start[block], self.link_start[block + 1]))
        return link_chains(len(self.atoms_of(block)), links, seed)


def infer_from_links(description: Description, settings: Settings) -> Inference:
    blocks, least = LinkBlocks(description), settings.floor * (1 - 2 * TOLERANCE)
    threads, sizes = settings.thread_count, np.diff(blocks.atom_start)
    large = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > MAX_ATOMS)].tolist()

    def solve_batch(batch: Batch) -> Solved:
        return blocks.solve_small(batch.blocks, batch.size, least)

    def solve_large(block: int) -> Solved:
        return sample(block, blocks.atoms_of(block), blocks.chains(block, settings.seed), least)

    small = in_threads(solve_batch, batches(blocks.atom_start), threads)
    solved = combine(small + in_threads(solve_large, large, threads))
    entities, cut_short = compose_entities(solved, blocks.top[solved.block], blocks.component, least)
    identity = to_identity(solved, entities.part_start, entities.parts, blocks.atom_of, blocks.component)
    return Inference(identity, blocks.component[blocks.atom_of], lossy=cut_short or bool(solved.lossy.any()))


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
