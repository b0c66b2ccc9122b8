"""Calibrated scores: the many links between two groups of records count as one, at their mean odds.

Links between the same two groups repeat each other, since they come from the same few fields. If any one pair is as
likely as another to be the pair that tells, the odds that the groups are one are the mean of the pairs' odds.
"""

from collections.abc import Sequence

import numpy as np

from pegneo.model.arrays import Flags, Floats, Ids, Longs, stack, take
from pegneo.model.identity.agglomeration import agglomerate
from pegneo.model.identity.exact import MAX_ATOMS
from pegneo.model.identity.link_graph import Links, components

#: There is one correction to the log odds for each of these numbers of pairs between two groups, and the numbers in
#: between are interpolated. So verdicts on large groups, which get reviewed first, say nothing about lone pairs.
PAIRS = (1, 16, 256)
NO_CORRECTIONS = (0.0,) * len(PAIRS)


def calibrated(links: Links, size: Longs, bits: Longs, corrections: Sequence[float]) -> Links:
    """Reduce the links to a tree.

    Links to rivals close cycles in the tree, so they are kept only under `one_per`, or where inference stays exact.
    """
    component = components(len(size), links)
    has_rivals = (np.bincount(component) <= MAX_ATOMS) | (np.bincount(component, bits != 0) > 0)
    joins = agglomerate(links, size, bits, has_rivals[component])
    log_odds = np.log(joins.odds) + _shares(joins.pairs) @ np.array(corrections)
    return stack(Links(joins.head, joins.partner, log_odds), take(links, links.log_odds == -np.inf))


def refit(links: Links, size: Longs, bits: Longs, left: Ids, right: Ids, same: Flags) -> list[float]:
    """Fit the most probable corrections under a standard normal prior, given verdicts on pairs of atoms.

    A verdict applies to the join that first brings its pair together. A join counts once, however many verdicts it has.
    """
    joins = agglomerate(links, size, bits, np.zeros(len(size), np.bool_))
    join = joins.first_together(len(size), left, right)
    judged, which, verdicts = np.unique(join[join >= 0], return_inverse=True, return_counts=True)
    truth = np.bincount(which, same[join >= 0], len(judged)) / verdicts
    shares, log_odds, corrections = _shares(joins.pairs[judged]), np.log(joins.odds[judged]), np.zeros(len(PAIRS))
    # The step size comes from a bound on the curvature, so a step can't overshoot.
    step = np.linalg.inv(shares.T @ shares / 4 + np.eye(len(PAIRS)))
    for _ in range(1000):
        p = (1 + np.tanh((log_odds + shares @ corrections) / 2)) / 2
        corrections += step @ (shares.T @ (truth - p) - corrections)
    # The corrections are rounded, so that one more decision seldom moves every probability.
    return [round(correction, 1) + 0.0 for correction in corrections.tolist()]


def _shares(pairs: Floats) -> Floats:
    """Return how much of each correction each join gets."""
    return np.stack([np.interp(np.log(pairs), np.log(PAIRS), unit) for unit in np.eye(len(PAIRS))], axis=1)
