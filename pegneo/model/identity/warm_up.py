"""Warm up the chains of a block of links for as long as they disagree.

A large entity can be far likelier whole than in parts, and yet no two of the parts gain by merging. A chain that starts
with the parts then keeps them for hundreds of sweeps. No fixed warm-up suits both such a block and the common ones.
"""

import numpy as np

from pegneo.model.arrays import Ids
from pegneo.model.identity.link_graph import Links
from pegneo.model.identity.worlds import MOST_STEPS, WARM_UP, Chains

#: Chains are compared on this many worlds of each. They disagree if a link holds in `_GAP` more of one chain's.
_COMPARED, _GAP = 16, 14
_MOST_SWEEPS = 4096


def warm_up(advance: Chains, links: Links, count: int, size: int) -> None:
    """Take some sweeps, and then longer and longer stretches until the chains agree or a bound on the work is met."""
    worlds, stride, taken, steps = np.empty((count, _COMPARED, size), np.int32), WARM_UP // _COMPARED, 0, 0
    while taken < _MOST_SWEEPS and steps < MOST_STEPS:
        steps, taken = steps + advance(0, worlds, stride), taken + stride * _COMPARED
        if chains_agree(worlds, links):
            return
        stride = max(stride, taken // (2 * _COMPARED))


def chains_agree(worlds: Ids, links: Links) -> bool:
    """Given each chain's worlds, tell whether no link nearly always holds in one chain and nearly never in another."""
    fewest, most = np.full(len(links.left), _COMPARED), np.zeros(len(links.left), np.int64)
    for rows in worlds[:, :: worlds.shape[1] // _COMPARED]:
        held = (rows.take(links.left, axis=1) == rows.take(links.right, axis=1)).sum(axis=0)
        fewest, most = np.minimum(fewest, held), np.maximum(most, held)
    return bool((most - fewest < _GAP).all())
