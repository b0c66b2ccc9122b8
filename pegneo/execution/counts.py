"""The exact distribution of a count of independent matches, by convolution."""

import numpy as np

from pegneo.execution.groups import Terms
from pegneo.execution.outcomes import EVERY_WORLD, GroupOutcomes
from pegneo.lineage.circuit import Formulas
from pegneo.lineage.exact.choice import exactly
from pegneo.lineage.sources import Sources, sharing, sources_of
from pegneo.lineage.worlds import Lineage
from pegneo.model.arrays import Floats, Longs, offsets, owners_of, sort_order, stack, take
from pegneo.runtime.compiled import kernel

#: The most matches, and the most sums of products. A count's probabilities underflow beyond a window of some width.
_MOST_MATCHES, _MOST_PRODUCTS, _WINDOW = 1 << 18, 2e8, 4000


def convolved(lineage: Lineage, exists: Formulas, base: Floats, matches: Terms) -> GroupOutcomes | None:
    """Give each count that a group can have a formula over new coins. Return None if the matches don't allow it.

    `base` counts the matches that each group has wherever it exists, and `matches` are the others.
    """
    varying, group, sizes = np.unique(matches.group, return_inverse=True, return_counts=True)
    is_large = len(group) > _MOST_MATCHES or (sizes * np.minimum(sizes, _WINDOW)).sum() > _MOST_PRODUCTS
    if is_large or (matches.value != 1).any():  # Matches that share one formula are not independent.
        return None
    is_empty = lineage.conjoin(exists[varying], lineage.any_of(matches.lineage, group, len(varying)) ^ 1)
    cone = lineage.cone(np.concatenate([matches.lineage, exists[varying]]))
    if (sources := sources_of(lineage.store, cone, lineage.behind_coins)) is None:
        return None
    owner, is_match = np.append(group, np.arange(len(varying)))[sources.owner], sources.owner < len(group)
    if len(sharing(owner[is_match], sources.owner[is_match], sources.source[is_match])):
        return None
    formulas = [matches.lineage, matches.lineage ^ 1, is_empty, exists[varying] ^ 1]
    if np.isnan(p := exactly(lineage, np.concatenate(formulas))[0]).any():
        return None
    holds, fails, empty, absent = np.split(p, np.cumsum(list(map(len, formulas)))[:-1])

    # A group's outcomes are that it is absent, and then each count from 0 on.
    order, start = sort_order(group), offsets(sizes + 2)
    weights, outcome_of = np.zeros(start[-1]), owners_of(start)
    _convolve(offsets(sizes), holds[order], fails[order], weights)
    weights[start[:-1]], weights[start[:-1] + 1] = absent, empty
    possible = np.flatnonzero(weights)
    outcome_of, count, first_coin = (
        outcome_of[possible],
        possible - start[outcome_of[possible]] - 1,
        lineage.next_formula,
    )
    made = lineage.choices(weights[possible], outcome_of)
    # Each outcome of a choice depends on its first coin, whose formula is the first outcome's.
    first = made[np.searchsorted(outcome_of, np.arange(len(varying)))][owner]
    is_coin = first >= first_coin
    behind = Sources(lineage.names_of(first[is_coin]), sources.source[is_coin], first[is_coin].astype(np.int64))
    lineage.behind_coins = stack(lineage.behind_coins, take(behind, sort_order(behind.owner)))

    settled, is_there = np.setdiff1d(np.arange(len(exists)), varying), count >= 0
    groups = np.concatenate([settled, varying[outcome_of[is_there]]])
    totals = base[groups] + np.append(np.zeros(len(settled)), count[is_there])[:, None]
    outcomes = GroupOutcomes(
        groups, np.append(exists[settled], made[is_there]), np.full(len(groups), EVERY_WORLD), totals
    )
    return take(outcomes, sort_order(groups))


@kernel
def _convolve(start: Longs, holds: Floats, fails: Floats, out: Floats) -> None:
    """Write the distribution of each run's count, after one cell that is left alone."""
    for group in range(len(start) - 1):
        p, low, high = out[start[group] + 2 * group + 1 : start[group + 1] + 2 * group + 2], 0, 0
        p[0] = 1.0
        for match in range(start[group], start[group + 1]):
            high += 1
            for count in range(high, low, -1):
                p[count] = p[count] * fails[match] + p[count - 1] * holds[match]
            p[low] *= fails[match]
            while p[low] < 1e-307:
                p[low], low = 0.0, low + 1
            while p[high] < 1e-307:
                p[high], high = 0.0, high - 1
