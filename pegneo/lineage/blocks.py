"""What the exact methods ask of the blocks of identity evidence."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Array, Flags, Floats, Ids, Longs, distinct
from pegneo.model.identity.exact import MAX_ATOMS
from pegneo.model.identity.groupings import Groupings, Tree, chance_together
from pegneo.runtime.compiled import kernel


class Crossings(NamedTuple):
    """The path between a pair of atoms crosses a block, from one position in it to another."""

    pair: Longs
    block: Ids
    enters: Ids
    leaves: Ids


def crossings(tree: Tree, left: Ids, right: Ids) -> Iterator[Crossings]:
    """Walk the paths between pairs of atoms of one component, a block at a time."""
    pair = np.arange(len(left))
    while len(going := np.flatnonzero(left != right)):
        pair, left, right = pair[going], left[going], right[going]
        deeper = tree.depth[left] >= tree.depth[right]
        left, right = np.where(deeper, left, right), np.where(deeper, right, left)
        ends = tree.hangs_in[right] == (block := tree.hangs_in[left])
        yield Crossings(pair, block, tree.place[left], np.where(ends, tree.place[right], tree.top_place[block]))
        left, right = tree.top[block], np.where(ends, tree.top[block], right)


def pair_chances(groupings: Groupings, blocks: Ids, first: Ids, second: Ids) -> Floats:
    """Return the probabilities that two atoms of each block are one entity and are not, or NaN if it is sampled."""
    groupings.fill_matrices(distinct(blocks).astype(np.int64), 1)
    chances = np.empty((len(blocks), 2))
    _look_up(groupings.tree, blocks, first, second, chances)
    return chances


def pair_outcomes(groupings: Groupings, block: int, first: Array, second: Array) -> tuple[Flags, Floats] | None:
    """List outcomes of a block, each with whether some pairs of its atoms are one entity, and with its probability."""
    size, ends = int(groupings.tree.size[block]), np.concatenate([first, second])
    if size <= MAX_ATOMS and np.count_nonzero(ends == (hub := np.bincount(ends).argmax())) == len(first):
        # All the pairs share an atom, so only its part matters. Parts are far fewer than partitions.
        (weight,), (total,) = groupings.tables(np.array([block]))
        parts = np.flatnonzero((np.arange(1 << size) >> hub & 1).astype(np.bool_) & (weight + total[::-1] > -np.inf))
        return (parts[:, None] >> first + second - hub & 1) > 0, np.exp(weight[parts] + total[::-1][parts] - total[-1])
    outcomes = groupings.outcomes(block)
    return outcomes and (outcomes.groupings[:, first] == outcomes.groupings[:, second], outcomes.p)


@kernel
def _look_up(tree: Tree, blocks: Ids, first: Ids, second: Ids, chances: Floats) -> None:
    for at in range(len(blocks)):
        chances[at, 0] = chance_together(tree, blocks[at], first[at], second[at])
        chances[at, 1] = max(0.0, 1 - chances[at, 0]) if chances[at, 0] == chances[at, 0] else np.nan
