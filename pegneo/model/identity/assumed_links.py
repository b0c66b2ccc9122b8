"""A large block of links that assumptions have changed, and the best way to draw its worlds."""

from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Floats, Ids, Longs
from pegneo.model.identity.link_diagram import Diagram, as_diagram
from pegneo.model.identity.link_graph import Links
from pegneo.model.identity.link_worlds import link_chains
from pegneo.model.identity.ties import TiedBlock, contracted, find_world
from pegneo.model.identity.worlds import Chains

#: Routes change slowly, so a block whose ties need routes takes this many times the sweeps for each world.
_SLOWER = 4


class WideBlock(NamedTuple):
    """A block that has no diagram. Its chains start from worlds that keep the ties."""

    block: TiedBlock

    def listed(self, most: int) -> tuple[Ids, Floats] | None:
        return None

    def chains(self, seed: int, count: int) -> Chains:
        block, chance = self.block, np.random.default_rng(seed)
        starts = np.array([find_world(block, chance) for _ in range(count)]) if len(block.ties) else None
        advance_nodes = link_chains(block.links, block.bits, seed, count, ties=block.ties, starts=starts)

        def advance(first: int, out: Ids, stride: int) -> int:
            node_rows = np.empty((*out.shape[:2], len(block.bits)), np.int32)
            steps = advance_nodes(first, node_rows, stride * (_SLOWER if len(block.ties) else 1))
            out[:] = block.atom_rows(node_rows)
            return steps

        return advance


def conditioned(links: Links, bits: Longs, ties: Ids) -> Diagram | WideBlock | None:
    """Return the source of a block's worlds given its ties, or None if it has no such world."""
    if (block := contracted(links, bits, ties)) is None:
        return None
    if (diagram := as_diagram(block)) is not None:
        return diagram if diagram.world_count else None
    return None if find_world(block, np.random.default_rng(0)) is None else WideBlock(block)
