"""A star is a block in which one atom, the hub, joins at most one of the others. It is solved exactly at any size."""

import math
from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Floats, Ids, Longs
from pegneo.model.identity.blocks import NOTHING, Solved
from pegneo.model.identity.link_graph import Links
from pegneo.model.identity.worlds import MOST_CELLS, Chains


class Star(NamedTuple):
    hub: int
    #: By position, the probability that the hub joins that atom. At the hub's position, that it stays alone.
    p: Floats

    def worlds(self, partners: Longs) -> Ids:
        rows = np.tile(np.arange(len(self.p), dtype=np.int32), (len(partners), 1))
        rows[np.arange(len(partners)), np.maximum(partners, self.hub)] = np.minimum(partners, self.hub)
        return rows

    def listed(self, most: int) -> tuple[Ids, Floats] | None:
        partners = np.flatnonzero(self.p)
        fits = len(partners) <= most and len(partners) * len(self.p) <= 4 * MOST_CELLS
        return (self.worlds(partners), self.p[partners]) if fits else None

    def tied(self, ties: Ids) -> "Star | None":
        """Return the star given that these pairs of positions are one entity, or None if they can't be."""
        if not len(ties):
            return self
        partners = np.setdiff1d(ties, self.hub)
        if len(partners) > 1 or not self.p[partners[0]]:
            return None
        return Star(self.hub, (np.arange(len(self.p)) == partners[0]).astype(np.float64))

    def chains(self, seed: int, count: int) -> Chains:
        chance = np.random.default_rng(seed)

        def advance(first: int, out: Ids, stride: int) -> int:
            for rows in out:
                rows[:] = self.worlds(chance.choice(len(self.p), len(rows), p=self.p))
            return out.size

        return advance

    def solved(self, block: int, atoms: Ids, least: float) -> Solved:
        """Return the parts: each atom alone, then the hub with each other atom. `Identity` explains the fields."""
        size, spokes = len(atoms), np.flatnonzero(np.arange(len(atoms)) != self.hub)
        # The sums run from both ends, since 1 - p would lose a small remainder.
        alone = np.append(0, self.p.cumsum()[:-1]) + np.append(self.p[::-1].cumsum()[-2::-1], 0)
        alone[self.hub] = self.p[self.hub]
        p, place = np.minimum(np.append(alone, self.p[spokes]), 1), np.append(np.arange(size), spokes)
        likely = np.flatnonzero((p >= least) & (p > 0))
        members = np.stack([place[likely], np.where(likely >= size, self.hub, -1)], axis=1)
        with np.errstate(divide="ignore"):
            log_p = np.log(self.p[place[likely]])
        return NOTHING._replace(
            block=np.array([block]),
            samples=np.zeros(1),
            lossy=np.array([least > 0 and len(likely) < np.count_nonzero(p)]),
            part_count=np.array([len(likely)]),
            union_count=np.array([0]),
            world_count=np.array([0]),
            part_p=p[likely],
            part_key=(members == self.hub).any(axis=1).astype(np.int64),
            part_log_weight=log_p,
            atom_count=(members >= 0).sum(axis=1),
            atoms=atoms[members[members >= 0]],
        )


def as_star(links: Links, bits: Longs) -> Star | None:
    """Return the block that has these links and atom bits as a star, or None if it is not one."""
    size, possible = len(bits), links.log_odds > -np.inf
    left, right = links.left[possible], links.right[possible]
    degree = np.bincount(np.append(left, right), minlength=size)
    hub = int(degree.argmax())
    if degree[hub] < len(left):
        return None
    is_spoke = (degree > 0) & (np.arange(size) != hub)
    all_pairs_linked = np.count_nonzero(is_spoke[links.left] & is_spoke[links.right]) == math.comb(len(left), 2)
    if not (all_pairs_linked or np.bitwise_and.reduce(bits[is_spoke])):
        return None
    log_weight = np.full(size, -np.inf)
    log_weight[hub], log_weight[left + right - hub] = 0.0, links.log_odds[possible]
    weight = np.exp(log_weight - log_weight.max())
    return Star(hub, weight / weight.sum())
