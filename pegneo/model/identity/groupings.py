"""The ways in which references may be grouped into entities, block by block, either enumerated or sampled.

This module works from the evidence itself, so it loses nothing to the floor. A block's grouping is a row that gives,
for each of its atoms, the position of the first atom of its part.
"""

import math
import threading
from typing import NamedTuple

import numpy as np
import xxhash

from pegneo.model.arrays import Floats, Ids, Longs, expand, offsets, owners_of
from pegneo.model.description import Description
from pegneo.model.identity import first_round
from pegneo.model.identity.assumptions import Assumptions, Crossing, impossible
from pegneo.model.identity.evidence import Reading
from pegneo.model.identity.exact import MAX_ATOMS, sum_partitions
from pegneo.model.identity.first_round import (
    CHAINS,
    BlockRounds,
    Bytes,
    FirstRounds,
    RoundCache,
    round_seed,
)
from pegneo.model.identity.links import LinkBlocks
from pegneo.model.identity.set_worlds import covering_sets
from pegneo.model.identity.sets import SetBlocks, set_blocks
from pegneo.model.identity.worlds import share_together
from pegneo.model.primitives import lowest_bit, scramble, uniform
from pegneo.runtime.compiled import in_threads, kernel
from pegneo.runtime.context import check_interrupts

#: Outcomes are enumerated if there are no more than this many.
MOST_OUTCOMES = 1 << 16
#: A sample is made of independent batches of this many worlds. In a batch, a large block's worlds are one Markov chain.
BATCH = first_round.BATCH
#: The number of sweeps between the worlds of a batch.
_STRIDE = 2
_CELLS_AT_ONCE, _ATOMS_AT_ONCE = 1 << 18, 512
#: No sample would show a part that is far rarer than this probability.
_RARE = 0.1
#: Pruning the parts that are far rarer than `_PRUNED` changes a probability by less than 1e-12 times that.
_PRUNED, _SELDOM = 1e-4, 1e-6


class Outcomes(NamedTuple):
    groupings: Ids
    p: Floats


class Tree(NamedTuple):
    """Each component's blocks, as a tree that hangs from its root atom.

    Two atoms are one entity if the path between them enters and leaves each block within one part.
    """

    #: By atom: the block that it hangs in, its position in that block, and the number of blocks above it.
    hangs_in: Ids
    place: Ids
    depth: Ids
    #: By block: its top atom, that atom's position in it, and its number of atoms.
    top: Ids
    top_place: Ids
    size: Longs
    #: The position of a block's hub if the block is a star, and otherwise -1.
    hub: Ids
    #: A small block has a matrix of the probabilities that two of its atoms are one entity, which is filled on demand.
    #: A star has only the hub's row.
    matrix_start: Longs
    together: Floats


class Groupings:
    def __init__(self, blocks: LinkBlocks | SetBlocks, rounds: BlockRounds) -> None:
        self._blocks, self.rounds = blocks, rounds
        #: The pairs of atoms that the evidence is about.
        self.pairs: tuple[Ids, Ids] = blocks.pairs
        self.atom_of: Ids = blocks.atom_of
        #: Each atom's component.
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

    @classmethod
    def of(cls, description: Description, reading: Reading, rounds: FirstRounds, seed: int) -> "Groupings":
        """Find the blocks of a graph whose build had this seed and kept these rounds."""
        blocks = (LinkBlocks if description.has_links else set_blocks)(description, reading)
        signatures = _signatures(description, blocks)
        by_atoms = {tuple(blocks.atoms[blocks.atom_start[at] :][:2].tolist()): name for at, name in signatures.items()}
        packed = {
            by_atoms[rounds.first_atom[at], rounds.second_atom[at]]: rounds.packed[slice(*rounds.start[at : at + 2])]
            for at in np.flatnonzero(np.diff(rounds.start)).tolist()
        }
        return cls(blocks, BlockRounds(round_seed(seed, 0), signatures, packed))

    @classmethod
    def of_changed(
        cls, description: Description, reading: Reading, built: dict[str, Bytes], cache: RoundCache, seed: int
    ) -> "Groupings":
        """Find the blocks of a graph that has changed. A block that is as it was built keeps the build's worlds."""
        blocks = (LinkBlocks if description.has_links else set_blocks)(description, reading)
        return cls(blocks, BlockRounds(round_seed(seed, 0), _signatures(description, blocks), dict(built), cache))

    @property
    def sampled_blocks(self) -> Longs:
        """The blocks that are too large to be solved as a table, and are not stars."""
        return np.flatnonzero((self.tree.size > MAX_ATOMS) & (self.tree.hub < 0))

    def check_has_world(self, description: Description) -> None:
        """Links that contradict each other were found with the blocks. Sets that leave no choice are found here."""
        if not isinstance(sets := self._blocks, SetBlocks):
            return
        bound = sets.bound_blocks()
        failed = [batch[self.tables(batch)[1][:, -1] == -np.inf] for batch in self._batches(bound)]
        large = [
            block for block in bound[self.tree.size[bound] > MAX_ATOMS] if covering_sets(sets.block(block)) is None
        ]
        sets.check_worlds(description, np.concatenate([large, *failed]))

    def assuming(self, assumptions: Assumptions) -> "Groupings":
        """Condition on assumptions. Atoms and components keep their numbers, and so do the blocks that don't change."""
        same, different = list[list[Crossing]](), list[list[Crossing]]()
        for left_record, right_record, is_same in assumptions:
            left, right = int(self.atom_of[left_record]), int(self.atom_of[right_record])
            if left != right and self.component[left] == self.component[right]:
                (same if is_same else different).append(self._crossings(left, right))
            elif is_same != (left == right):
                raise impossible()
        if not same and not different:
            return self
        blocks, changed = self._blocks.assuming(same, different)
        given = Groupings(blocks, self.rounds.without(changed.tolist()))
        for batch in given._batches(changed[given.tree.size[changed] > 0]):
            check_interrupts()
            if (given.tables(batch)[1][:, -1] == -np.inf).any():
                raise impossible()
        solved = np.setdiff1d(np.flatnonzero(self._has_matrix), changed, assume_unique=True)
        source, target = (expand(tree.matrix_start, solved)[1] for tree in (self.tree, given.tree))
        given.tree.together[target], given._has_matrix[solved] = self.tree.together[source], True
        return given

    def _crossings(self, left: int, right: int) -> list[Crossing]:
        """List the blocks on the path from one atom to another, in order."""
        rising, falling, tree = [], [], self.tree
        while left != right:
            if tree.hangs_in[left] == tree.hangs_in[right]:
                rising.append(Crossing(int(tree.hangs_in[left]), left, right))
                break
            if tree.depth[left] >= tree.depth[right]:
                block = int(tree.hangs_in[left])
                rising.append(Crossing(block, left, int(tree.top[block])))
                left = rising[-1].right
            else:
                block = int(tree.hangs_in[right])
                falling.append(Crossing(block, int(tree.top[block]), right))
                right = falling[-1].left
        return rising + falling[::-1]

    def atoms_of(self, block: int) -> Ids:
        return self.atoms[self.atom_start[block] : self.atom_start[block + 1]]

    def blocks_between(self, left: Ids, right: Ids, most: int) -> Longs | None:
        """Return the blocks on the paths between pairs of atoms of one component, or None if they exceed `most`."""
        crossed, tree = np.zeros(0, np.int64), self.tree
        while len(going := np.flatnonzero(left != right)):
            left, right = left[going], right[going]
            deeper = tree.depth[left] >= tree.depth[right]
            left, right = np.where(deeper, left, right), np.where(deeper, right, left)
            if len(crossed := np.union1d(crossed, blocks := tree.hangs_in[left])) > most:
                return None
            left, right = tree.top[blocks], np.where(tree.hangs_in[right] == blocks, tree.top[blocks], right)
        return crossed

    def way_between(self, left: int, right: int) -> list[tuple[int, int, int]]:
        """List the blocks between two atoms of one component, with the positions where the path enters and leaves."""
        return [
            (block, int(self.atoms_of(block).searchsorted(entry)), int(self.atoms_of(block).searchsorted(leaving)))
            for block, entry, leaving in self._crossings(left, right)
        ]

    def together(self, block: int, left: int, right: int) -> float:
        """Return the probability that the atoms at two positions are one entity, or NaN if that needs sampling."""
        self.fill_matrices(np.array([block]), 1)
        return chance_together(self.tree, block, left, right)

    def sampled_together(self, block: int, left: int, right: int, seed: int) -> tuple[float, float]:
        """Estimate the probability that the atoms at two positions are one entity, with its standard error."""
        chains = self._blocks.chains(block, seed << 32 | block, CHAINS, self._first_round(block))
        return share_together(chains, int(self.tree.size[block]), left, right)

    def fill_matrices(self, blocks: Longs, threads: int) -> None:
        def fill(batch: Longs) -> None:
            check_interrupts()
            start, together = self.tree.matrix_start, self.tree.together
            _sum_pairs(*self.tables(batch, _PRUNED), start[batch], together)
            # Pruning saves most of the work, and costs digits only to a pair that is seldom together.
            is_seldom = together[expand(start, batch)[1]].reshape(len(batch), -1) < _SELDOM
            if len(rough := batch[is_seldom.any(axis=1)]):
                _sum_pairs(*self.tables(rough), start[rough], together)
            self._has_matrix[batch] = True

        with self._solving:
            in_threads(fill, self._batches(blocks[~self._has_matrix[blocks]]), threads)

    def outcomes(self, block: int) -> Outcomes | None:
        """Enumerate all the groupings of a block, or return None if there are too many."""
        if block not in self._outcomes:
            size = int(self.tree.size[block])
            if size > MAX_ATOMS:
                exact = self._blocks.listed(block, MOST_OUTCOMES)
            else:
                (weight,), (total,) = self.tables(np.array([block]))
                rows, log_p = np.zeros((MOST_OUTCOMES, size), np.int32), np.zeros(MOST_OUTCOMES)
                count = _enumerate(weight, total, np.zeros((2, size + 1), np.int64), rows, log_p)
                exact = (rows[:count].copy(), np.exp(log_p[:count])) if count <= MOST_OUTCOMES else None
            self._outcomes[block] = None if exact is None else Outcomes(*exact)
        return self._outcomes[block]

    def tasks(self, blocks: Longs) -> list[Longs]:
        """Split the blocks into the batches that `drawn` takes."""
        large = blocks[self.tree.size[blocks] > MAX_ATOMS]
        return [*large[np.argsort(-self.tree.size[large])].reshape(-1, 1), *self._batches(blocks)]

    def drawn(self, blocks: Longs, seed: int, count: int) -> Ids:
        """Sample `count` groupings of each block. Every block has its own random stream."""
        size = int(self.tree.size[blocks[0]])
        worlds = np.empty((len(blocks), count, size), np.int32)
        check_interrupts()
        if size <= MAX_ATOMS:
            weight, total = self.tables(blocks, _RARE)
            scratch = np.zeros((3, 1 << size), np.int64), np.zeros(1 << size), np.zeros(count, np.int64)
            _draw(weight, total, blocks, seed, *scratch, worlds)
        elif (exact := self.outcomes(block := int(blocks[0]))) is not None:
            chance = np.random.default_rng([seed, block])
            worlds[0] = exact.groupings[chance.choice(len(exact.p), count, p=exact.p / exact.p.sum())]
        elif (built := self._first_round(block)) is not None and (seed, count) == (self.rounds.seed, CHAINS * BATCH):
            return built.reshape(1, count, size)
        else:
            batches, step = worlds.reshape(-1, BATCH, size), 1 + _ATOMS_AT_ONCE // size
            advance = self._blocks.chains(block, seed << 32 | block, len(batches), built)
            for first in range(0, len(batches), step):
                check_interrupts()
                advance(first, batches[first : first + step], _STRIDE)
            if (seed, count) == (self.rounds.seed, CHAINS * BATCH):
                self.rounds.keep(block, batches)
        return worlds

    def joined(self, groupings: dict[int, Ids], atoms: Ids, count: int) -> Ids:
        """Return, for each of the sorted `atoms` and each world, the atom that represents its entity.

        Only the blocks in `groupings` join atoms. Each has a grouping for each world, and all its atoms are in `atoms`.
        """
        labels = np.repeat(atoms[:, None], count, axis=1)
        for block in sorted(groupings, reverse=True):  # This goes from the root down.
            members, parts = self.atoms_of(block), groupings[block].T
            rows, top = np.searchsorted(atoms, members), self.tree.top_place[block]
            labels[rows] = np.where(parts == parts[top], labels[rows[top]], members[parts])
        return labels

    def _first_round(self, block: int) -> Ids | None:
        return self.rounds.of(block, int(self.tree.size[block]))

    def _batches(self, blocks: Longs) -> list[Longs]:
        """Split the small blocks into batches of blocks of one size."""
        batches, sizes = [], self.tree.size[blocks]
        for size in np.unique(sizes[sizes <= MAX_ATOMS]).tolist():
            alike, step = blocks[sizes == size], min(256, _CELLS_AT_ONCE >> size)
            batches += [alike[start : start + step] for start in range(0, len(alike), step)]
        return batches

    def tables(self, blocks: Longs, least: float = 0.0) -> tuple[Floats, Floats]:
        """Return, by mask, the log weight of those atoms as one part, and that of all their partitions."""
        weight = self._blocks.log_weights(blocks, int(self.tree.size[blocks[0]]), least)
        return weight, sum_partitions(weight)


def _signatures(description: Description, blocks: LinkBlocks | SetBlocks) -> dict[int, str]:
    """Hash each large block's evidence. The ids of two atoms tell equal blocks apart, which need their own worlds."""
    signatures = {}
    for block in set(np.flatnonzero(np.diff(blocks.atom_start) > MAX_ATOMS).tolist()) - blocks.stars.keys():
        first_two = blocks.first_reference[blocks.atoms[blocks.atom_start[block] :][:2]]
        digest = xxhash.xxh3_128(repr(list(map(description.id_of, first_two))).encode())
        for column in blocks.evidence_columns(block):
            digest.update(len(column).to_bytes(8) + column.tobytes())
        signatures[block] = digest.hexdigest()
    return signatures


@kernel
def chance_together(tree: Tree, block: int, left: int, right: int) -> float:
    """Look up the probability that the atoms at two positions are one entity, or NaN if the block has no matrix.

    The block's matrix must have been filled.
    """
    start, hub = tree.matrix_start[block], tree.hub[block]
    if hub >= 0:
        return float(tree.together[start + left + right - hub]) if hub in (left, right) else 0.0
    return (
        float(tree.together[start + left * tree.size[block] + right])
        if tree.matrix_start[block + 1] > start
        else np.nan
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
            p, rows = math.exp(weight[block, part] + total[block, full ^ part] - total[block, full]), part
            while rows and p > 0:
                columns = part
                while columns:
                    together[start[block] + lowest_bit(rows) * size + lowest_bit(columns)] += p
                    columns &= columns - 1
                rows &= rows - 1


@kernel
def _enumerate(weight: Floats, total: Floats, stack: Longs, rows: Ids, log_p: Floats) -> int:
    """Enumerate the partitions, part by part. Return their number, or one more than fit in `rows`."""
    # At each depth, `left` has the atoms not yet in a part, and `rest` has those that this depth's part leaves.
    left, rest = stack[0], stack[1]
    depth, count = 0, 0
    left[0], rest[0] = len(weight) - 1, -1
    while depth >= 0:
        optional = left[depth] & (left[depth] - 1)
        if rest[depth] == 0:
            depth -= 1
            continue
        rest[depth] = optional if rest[depth] < 0 else (rest[depth] - 1) & optional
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
    """Draw each world's parts one by one. Worlds with the same atoms left share one computation of the sums."""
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
            optional, rest, count, summed = left & (left - 1), 0, 0, 0.0
            while True:
                p = math.exp(weight[block, left ^ rest] + total[block, rest] - total[block, left])
                if p > 0:
                    summed += p
                    parts[count], running[count] = left ^ rest, summed
                    count += 1
                if rest == optional:
                    break
                rest = (rest - optional) & optional
            while world >= 0:
                low, high, point = 0, count - 1, uniform(state) * summed
                while low < high:
                    middle = (low + high) >> 1
                    low, high = (middle + 1, high) if running[middle] <= point else (low, middle)
                members = part = parts[low]
                while members:
                    out[block, world, lowest_bit(members)] = lowest_bit(part)
                    members &= members - 1
                following = after[world]
                after[world], waiting[left ^ part] = waiting[left ^ part], world
                world = following
