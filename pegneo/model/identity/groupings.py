"""The ways in which references may be grouped, block by block: all of a block's, or a sample of them.

This goes back to the evidence, so it loses nothing to the floor. A block's grouping is a row that gives, for each of
its atoms, the place of the first atom of its part.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Floats, Ids, Longs, offsets, owners_of
from pegneo.model.description import Description
from pegneo.model.identity.evidence import Reading
from pegneo.model.identity.exact import MAX_ATOMS, sum_partitions
from pegneo.model.identity.links import LinkBlocks
from pegneo.model.identity.sets import set_blocks
from pegneo.model.identity.worlds import CHAINS, share_together
from pegneo.model.primitives import lowest_bit, scramble, uniform
from pegneo.runtime.compiled import in_threads, kernel
from pegneo.runtime.context import check_interrupts

#: Doubt with no more outcomes than this is listed whole.
MOST_OUTCOMES = 1 << 16
#: A sample is made of independent batches of so many worlds. Within one, a large block's worlds are one Markov chain.
BATCH = 128
_CELLS_AT_ONCE, _ATOMS_AT_ONCE = 1 << 18, 512
#: No sample would show a part that is far rarer than this.
_RARE = 0.1


class Outcomes(NamedTuple):
    groupings: Ids
    p: Floats


class Tree(NamedTuple):
    """Each component's blocks, hanging from its root atom. Two atoms are one if they are in each block between them."""

    #: By atom: the block that it hangs in, its place there, and the number of blocks above it.
    hangs_in: Ids
    place: Ids
    depth: Ids
    #: By block.
    top: Ids
    top_place: Ids
    size: Longs
    #: A star's hub, as a place, or else -1.
    hub: Ids
    #: For a small block, a matrix of the probabilities that two of its atoms are one. It is filled on demand. For a
    #: star, the hub's row.
    matrix_start: Longs
    together: Floats


class Groupings:
    def __init__(self, description: Description, reading: Reading) -> None:
        self._blocks = blocks = (LinkBlocks if description.has_links else set_blocks)(description, reading)
        #: The pairs of atoms that the evidence is about.
        self.pairs: tuple[Ids, Ids] = blocks.pairs
        self.atom_of: Ids = blocks.atom_of
        #: By atom.
        self.component: Ids = blocks.component
        self.atom_start, self.atoms = blocks.atom_start, blocks.atoms
        size, block_of = np.diff(self.atom_start), owners_of(self.atom_start)
        place = (np.arange(len(block_of)) - self.atom_start[block_of]).astype(np.int32)
        below, count = self.atoms != blocks.top[block_of], len(self.component)
        hub = np.full(len(size), -1, np.int32)
        hub[list(blocks.stars)] = [star.hub for star in blocks.stars.values()]
        start = offsets(np.where(size <= MAX_ATOMS, size * size, size * (hub >= 0)))
        self.tree = tree = Tree(
            hangs_in=np.full(count, -1, np.int32),
            place=np.zeros(count, np.int32),
            depth=np.zeros(count, np.int32),
            top=blocks.top,
            top_place=np.zeros(len(size), np.int32),
            size=size,
            hub=hub,
            matrix_start=start,
            together=np.zeros(start[-1]),
        )
        tree.hangs_in[self.atoms[below]], tree.place[self.atoms[below]] = block_of[below], place[below]
        tree.top_place[block_of[~below]] = place[~below]
        for block, star in blocks.stars.items():
            tree.together[start[block] : start[block + 1]] = star.p
        if len(self.atoms):
            _note_depths(tree, self.atom_start, self.atoms)
        self._has_matrix, self._outcomes = size > MAX_ATOMS, dict[int, Outcomes | None]()
        self._solving = threading.Lock()

    def atoms_of(self, block: int) -> Ids:
        return self.atoms[self.atom_start[block] : self.atom_start[block + 1]]

    def blocks_between(self, one: Ids, other: Ids, most: int) -> Longs | None:
        """Those on the way between any pair of atoms of one component, or None if they are more than `most`."""
        found, tree = np.zeros(0, np.int64), self.tree
        while len(going := np.flatnonzero(one != other)):
            one, other = one[going], other[going]
            deeper = tree.depth[one] >= tree.depth[other]
            one, other = np.where(deeper, one, other), np.where(deeper, other, one)
            if len(found := np.union1d(found, blocks := tree.hangs_in[one])) > most:
                return None
            one, other = tree.top[blocks], np.where(tree.hangs_in[other] == blocks, tree.top[blocks], other)
        return found

    def way_between(self, one: int, other: int) -> list[tuple[int, int, int]]:
        """The blocks between two atoms of one component, each with the places where the way enters and leaves it."""
        way, tree = [], self.tree
        while one != other:
            if tree.depth[one] < tree.depth[other]:
                one, other = other, one
            block = int(tree.hangs_in[one])
            ends = tree.hangs_in[other] == block
            way.append((block, int(tree.place[one]), int(tree.place[other] if ends else tree.top_place[block])))
            one = other if ends else tree.top[block]
        return way

    def together(self, block: int, one: int, other: int) -> float:
        """The probability that the atoms at two places are one, or NaN if that takes sampling."""
        self.fill_matrices(np.array([block]), 1)
        return chance_together(self.tree, block, one, other)

    def sampled_together(self, block: int, one: int, other: int, seed: int) -> tuple[float, float]:
        """An estimate, and its standard error."""
        chains = self._blocks.chains(block, seed << 32 | block, CHAINS)
        return share_together(chains, int(self.tree.size[block]), one, other)

    def fill_matrices(self, blocks: Longs, threads: int) -> None:
        def fill(own: Longs) -> None:
            check_interrupts()
            weight, total = self._tables(own)
            _sum_pairs(weight, total, self.tree.matrix_start[own], self.tree.together)
            self._has_matrix[own] = True

        with self._solving:
            in_threads(fill, self._batches(blocks[~self._has_matrix[blocks]]), threads)

    def outcomes(self, block: int) -> Outcomes | None:
        """All of a block's, unless they are too many."""
        if block not in self._outcomes:
            size = int(self.tree.size[block])
            if size > MAX_ATOMS:
                listed = self._blocks.listed(block, MOST_OUTCOMES)
            else:
                (weight,), (total,) = self._tables(np.array([block]))
                rows, log_p = np.zeros((MOST_OUTCOMES, size), np.int32), np.zeros(MOST_OUTCOMES)
                count = _list(weight, total, np.zeros((2, size + 1), np.int64), rows, log_p)
                listed = (rows[:count].copy(), np.exp(log_p[:count])) if count <= MOST_OUTCOMES else None
            self._outcomes[block] = None if listed is None else Outcomes(*listed)
        return self._outcomes[block]

    def tasks(self, blocks: Longs) -> list[Longs]:
        """The blocks in groups that `drawn` takes."""
        large = blocks[self.tree.size[blocks] > MAX_ATOMS]
        return [*large[np.argsort(-self.tree.size[large])].reshape(-1, 1), *self._batches(blocks)]

    def drawn(self, blocks: Longs, seed: int, count: int) -> Ids:
        """So many groupings of each block. Every block has a random stream of its own."""
        size = int(self.tree.size[blocks[0]])
        worlds = np.empty((len(blocks), count, size), np.int32)
        check_interrupts()
        if size <= MAX_ATOMS:
            weight, total = self._tables(blocks, _RARE)
            scratch = np.zeros((3, 1 << size), np.int64), np.zeros(1 << size), np.zeros(count, np.int64)
            _draw(weight, total, blocks, seed, *scratch, worlds)
        elif (listed := self.outcomes(block := int(blocks[0]))) is not None:
            chance = np.random.default_rng([seed, block])
            worlds[0] = listed.groupings[chance.choice(len(listed.p), count, p=listed.p / listed.p.sum())]
        else:
            batches = worlds.reshape(-1, BATCH, size)
            advance, step = self._blocks.chains(block, seed << 32 | block, len(batches)), 1 + _ATOMS_AT_ONCE // size
            for first in range(0, len(batches), step):
                check_interrupts()
                advance(first, batches[first : first + step], BATCH)
        return worlds

    def joined(self, groupings: dict[int, Ids], atoms: Ids, count: int) -> Ids:
        """For each of some atoms, in order, and each world: an atom that stands for its entity.

        Only these blocks join any. Each has a grouping for each world, and all their atoms are among those given.
        """
        labels = np.repeat(atoms[:, None], count, axis=1)
        for block in sorted(groupings, reverse=True):  # From the root down.
            own, parts = self.atoms_of(block), groupings[block].T
            rows, top = np.searchsorted(atoms, own), self.tree.top_place[block]
            labels[rows] = np.where(parts == parts[top], labels[rows[top]], own[parts])
        return labels

    def _batches(self, blocks: Longs) -> list[Longs]:
        """The small ones, by size."""
        batches, sizes = [], self.tree.size[blocks]
        for size in np.unique(sizes[sizes <= MAX_ATOMS]).tolist():
            own, step = blocks[sizes == size], min(256, _CELLS_AT_ONCE >> size)
            batches += [own[start : start + step] for start in range(0, len(own), step)]
        return batches

    def _tables(self, blocks: Longs, least: float = 0.0) -> tuple[Floats, Floats]:
        """By mask, in logarithms: the weight of those atoms as one part, and of all their partitions."""
        weight = self._blocks.log_weights(blocks, int(self.tree.size[blocks[0]]), least)
        return weight, sum_partitions(weight)


@kernel
def chance_together(tree: Tree, block: int, one: int, other: int) -> float:
    """For two places in a block whose matrix is filled. NaN if it has none."""
    start, hub = tree.matrix_start[block], tree.hub[block]
    if hub >= 0:
        return float(tree.together[start + one + other - hub]) if hub in (one, other) else 0.0
    return (
        float(tree.together[start + one * tree.size[block] + other]) if tree.matrix_start[block + 1] > start else np.nan
    )


@kernel
def _note_depths(tree: Tree, atom_start: Longs, atoms: Ids) -> None:
    for block in range(len(tree.top) - 1, -1, -1):
        for at in range(atom_start[block], atom_start[block + 1]):
            if atoms[at] != tree.top[block]:
                tree.depth[atoms[at]] = tree.depth[tree.top[block]] + 1


@kernel
def _sum_pairs(weight: Floats, total: Floats, start: Longs, together: Floats) -> None:
    full = weight.shape[1] - 1
    size = lowest_bit(full + 1)
    for block in range(len(weight)):
        for at in range(size * size):
            together[start[block] + at] = 0.0
        for part in range(1, full + 1):
            p, ones = math.exp(weight[block, part] + total[block, full ^ part] - total[block, full]), part
            while ones and p > 0:
                others = part
                while others:
                    together[start[block] + lowest_bit(ones) * size + lowest_bit(others)] += p
                    others &= others - 1
                ones &= ones - 1


@kernel
def _list(weight: Floats, total: Floats, stack: Longs, rows: Ids, log_p: Floats) -> int:
    """Walk through the partitions, part by part. Returns their number, or one more than fit."""
    left, rest = stack[0], stack[1]  # At each depth: the atoms not yet in a part, and those that its part leaves.
    depth, count = 0, 0
    left[0], rest[0] = len(weight) - 1, -1
    while depth >= 0:
        others = left[depth] & (left[depth] - 1)
        if rest[depth] == 0:
            depth -= 1
            continue
        rest[depth] = others if rest[depth] < 0 else (rest[depth] - 1) & others
        if weight[left[depth] ^ rest[depth]] + total[rest[depth]] == -math.inf:
            continue
        if rest[depth]:
            depth += 1
            left[depth], rest[depth] = rest[depth - 1], -1
            continue
        if count == len(rows):
            return count + 1
        log_p[count] = -total[len(weight) - 1]
        for level in range(depth + 1):
            part = members = left[level] ^ rest[level]
            log_p[count] += weight[part]
            while members:
                rows[count, lowest_bit(members)] = lowest_bit(part)
                members &= members - 1
        count += 1
    return count


@kernel
def _draw(
    weight: Floats, total: Floats, blocks: Longs, seed: int, scratch: Longs, running: Floats, after: Longs, out: Ids
) -> None:
    """Draw each world's parts one by one. Worlds that have the same atoms left share the sums that this takes."""
    waiting, parts, state, full = scratch[0], scratch[1], scratch[2], weight.shape[1] - 1
    for block in range(len(blocks)):
        state[0] = scramble(scramble(seed) + blocks[block])
        for left in range(full):
            waiting[left] = -1
        waiting[full] = len(after) - 1
        for world in range(len(after)):
            after[world] = world - 1
        for left in range(full, 0, -1):
            world = waiting[left]
            if world < 0:
                continue
            others, rest, count, summed = left & (left - 1), 0, 0, 0.0
            while True:
                p = math.exp(weight[block, left ^ rest] + total[block, rest] - total[block, left])
                if p > 0:
                    summed += p
                    parts[count], running[count] = left ^ rest, summed
                    count += 1
                if rest == others:
                    break
                rest = (rest - others) & others
            while world >= 0:
                low, high, drawn = 0, count - 1, uniform(state) * summed
                while low < high:
                    middle = (low + high) >> 1
                    low, high = (middle + 1, high) if running[middle] <= drawn else (low, middle)
                members = part = parts[low]
                while members:
                    out[block, world, lowest_bit(members)] = lowest_bit(part)
                    members &= members - 1
                following = after[world]
                after[world], waiting[left ^ part] = waiting[left ^ part], world
                world = following
