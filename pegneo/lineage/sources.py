"""Find out whether formulas are independent, by the *sources* of chance that they depend on.

A source is an identity component, or a uniform number. Formulas that have no source in common are independent.
"""

from typing import NamedTuple

import numpy as np

from pegneo.lineage.circuit import Cone, gates_under
from pegneo.lineage.variables import Draws, VariableKind, atoms_in, is_of
from pegneo.model.arrays import Longs, expand, offsets_of, sort_order, stack, take
from pegneo.storage.store import GraphStore

_MOST_STEPS = 1 << 25


class Sources(NamedTuple):
    """Pairs of a formula, or a variable, and one of its sources."""

    owner: Longs
    source: Longs
    #: The coin through which the formula depends on the source, or 0 if it does so directly.
    through: Longs


NO_SOURCES = Sources(*np.zeros((3, 0), np.int64))


def sources_of(store: GraphStore, cone: Cone, behind_coins: Sources) -> Sources | None:
    """List the sources of each root, or return None if that takes too long.

    A coin may stand for a function of some sources. `behind_coins` lists those, by the coins' names.
    """
    of_leaves = _of_variables(store, cone.names, behind_coins)
    of_leaves = take(of_leaves, sort_order(of_leaves.owner))
    start, parts = offsets_of(cone.leaves[of_leaves.owner], len(cone.gates)), [NO_SOURCES]
    for pairs in gates_under(cone, np.diff(start) > 0, _MOST_STEPS):
        if pairs is None or np.diff(start)[pairs[1]].sum() + sum(len(part.owner) for part in parts) > _MOST_STEPS // 8:
            return None
        which, at = expand(start, pairs[1])
        parts.append(Sources(pairs[0][which], of_leaves.source[at], of_leaves.through[at]))
    return stack(*parts)


def sharing(group: Longs, member: Longs, source: Longs) -> Longs:
    """Return the groups in which two different members have a source in common. A group may come more than once."""
    order = np.lexsort((source, group))
    group, member, source = group[order], member[order], source[order]
    return np.asarray(group[1:][(group[1:] == group[:-1]) & (source[1:] == source[:-1]) & (member[1:] != member[:-1])])


def _of_variables(store: GraphStore, names: Longs, behind_coins: Sources) -> Sources:
    is_same, is_coin = is_of(VariableKind.SAME, names), is_of(VariableKind.COIN, names)
    places = np.flatnonzero(~is_same & ~is_coin)
    draws, parts = (
        Draws(store, names[places]),
        [(np.flatnonzero(is_same), store.groupings.component[atoms_in(names[is_same])[0]])],
    )
    parts.append((places[draws.settled], draws.settled_intervals().key | -1 << 63))
    for records in draws.ends:
        # A number that moves is shared only by variables about the same components.
        is_open = (~draws.settled & ~store.components.is_settled[records]) | draws.by_function
        parts.append((places[is_open], store.components.of_record[records[is_open]]))
    coins = np.flatnonzero(is_coin)
    which, at = expand(offsets_of(behind_coins.owner, names[coins].max(initial=0) + 1), names[coins])
    direct = (Sources(owner, source.astype(np.int64), np.zeros_like(owner)) for owner, source in parts)
    return stack(Sources(coins[which], behind_coins.source[at], behind_coins.owner[at]), *direct)
