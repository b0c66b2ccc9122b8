"""Identity from pairwise links. Each biconnected piece of the link graph is one block."""

import copy
import math
from functools import cached_property

import numpy as np

from pegneo.model.arrays import (
    Array,
    Flags,
    Floats,
    Ids,
    Longs,
    expand,
    first_of_each,
    offsets_of,
    owners_of,
    sort_order,
    stack,
    take,
)
from pegneo.model.description import Description
from pegneo.model.identity.assumed_links import WideBlock, conditioned
from pegneo.model.identity.assumptions import Crossing, impossible
from pegneo.model.identity.blocks import Inference, Solved, combine, to_identity
from pegneo.model.identity.compose import compose_entities
from pegneo.model.identity.evidence import Reading, link_evidence
from pegneo.model.identity.exact import MAX_ATOMS, BlockBatch, batches, solve_small
from pegneo.model.identity.first_round import CHAINS
from pegneo.model.identity.link_diagram import Diagram
from pegneo.model.identity.link_graph import Links, cannot_links, find_blocks
from pegneo.model.identity.link_worlds import link_chains
from pegneo.model.identity.reuse import Reuse
from pegneo.model.identity.stars import Star, as_star
from pegneo.model.identity.warm_up import chains_agree
from pegneo.model.identity.worlds import Chains, block_seed, sample
from pegneo.model.primitives import connected
from pegneo.model.settings import TOLERANCE, Settings
from pegneo.runtime.compiled import in_threads, inlined, kernel

#: Leaving out all parts this much rarer than the floor changes no probability above it by one part in 10^12.
_FAR_RARER = 1e-12 / (1 << MAX_ATOMS)


class LinkBlocks:
    """The link graph, cut into blocks."""

    def __init__(self, description: Description, reading: Reading) -> None:
        self.atom_of, links, self._bits, self.component = link_evidence(description, reading)
        block_of, self.top = find_blocks(len(self.component), links)
        links = self._arrange(links, block_of)
        possible = links.log_odds > -np.inf
        #: The pairs of atoms that the evidence is about.
        self.pairs = links.left[possible], links.right[possible]
        sizes = np.diff(self.atom_start)
        link_counts = np.bincount(owners_of(self._link_start)[possible], minlength=len(sizes))
        trees = np.flatnonzero((sizes > MAX_ATOMS) & (link_counts < sizes))
        stars = {block: as_star(*self.evidence_of(block)) for block in trees.tolist()}
        self.stars: dict[int, Star] = {block: star for block, star in stars.items() if star is not None}
        #: By block: the pairs of atoms that are assumed to be one entity.
        self._ties: dict[int, list[tuple[int, int]]] = {}
        #: The large blocks that assumptions have changed, other than stars.
        self._conditioned: dict[int, Diagram | WideBlock] = {}

    def assuming(self, same: list[list[Crossing]], different: list[list[Crossing]]) -> tuple["LinkBlocks", Longs]:
        """Return the blocks given that the ends of some paths are or aren't one entity, and which blocks that changes.

        The ends of a path are one entity if each of its crossings is tied. Ends that differ get a link that can't hold,
        which closes a cycle and so makes one block of the path. That block takes the highest of their numbers, which
        keeps every block's number below its parent's, and the others are left empty.
        """
        given = copy.copy(self)
        return given, given._assume(same, different)  # noqa: SLF001

    def _assume(self, same: list[list[Crossing]], different: list[list[Crossing]]) -> Longs:
        """Condition a shallow copy. It replaces the fields that it changes, since the original shares them."""
        number = np.arange(len(self.top))
        if different:
            merges = np.array([(path[0].block, crossing.block) for path in different for crossing in path])
            merged, highest = connected(len(number), *merges.T), np.zeros_like(number)
            np.maximum.at(highest, merged, number)
            number = highest[merged]
            self._arrange(*self._with_cannot_links(different, number))
        ties = [(block, *pair) for block, pairs in self._ties.items() for pair in pairs]
        self._ties = {}
        for block, left, right in ties + [crossing for path in same for crossing in path]:
            self._ties.setdefault(int(number[block]), []).append((left, right))
        changed = {crossing.block for path in same + different for crossing in path}
        self.stars = {block: star for block, star in self.stars.items() if block not in changed}
        self._conditioned = {block: worlds for block, worlds in self._conditioned.items() if block not in changed}
        for block in changed:
            if len(self.atoms_of(block)) > MAX_ATOMS:
                self._condition(block)
        return np.array(sorted(changed), np.int64)

    def _with_cannot_links(self, paths: list[list[Crossing]], number: Longs) -> tuple[Links, Longs]:
        """Return all links between atoms, with one that can't hold for each path, and their blocks' new numbers."""
        block_of = owners_of(self._link_start)
        left, right = (self.atoms[self.atom_start[block_of] + end] for end in self._links[:2])
        ends = np.sort([(path[0].left, path[-1].right) for path in paths], axis=1)
        keys, first = np.unique(ends[:, 0] << 32 | ends[:, 1], return_index=True)
        stays = ~np.isin(left.astype(np.int64) << 32 | right, keys)
        links = stack(take(Links(left, right, self._links.log_odds), stays), cannot_links(*ends[first].T))
        return links, number[np.append(block_of[stays], [paths[at][0].block for at in first])]

    def _condition(self, block: int) -> None:
        evidence, ties = self.evidence_of(block), self._ties_in(block)
        star = as_star(*evidence)
        worlds = conditioned(*evidence, ties) if star is None else star.tied(ties)
        if worlds is None:
            raise impossible()
        if isinstance(worlds, Star):
            self.stars[block] = worlds
        else:
            self._conditioned[block] = worlds

    def _ties_in(self, block: int) -> Ids:
        """Return a block's ties, as rows of two positions among its atoms."""
        return np.searchsorted(self.atoms_of(block), self._ties.get(block, [])).astype(np.int32).reshape(-1, 2)

    def _arrange(self, links: Links, block_of: Ids | Longs) -> Links:
        """List each block's atoms and links, and return the links in the order of their blocks."""
        count, by_block = len(self.component), sort_order(block_of)
        links, block_of = take(links, by_block), block_of[by_block]
        ends = np.stack([links.left, links.right])
        pairs, pair_of = np.unique(block_of.astype(np.int64) * count + ends, return_inverse=True)
        self.atoms: Ids = (pairs % count).astype(np.int32)
        self.atom_start = offsets_of(pairs // count, len(self.top))
        left, right = (pair_of.reshape(2, -1) - self.atom_start[block_of]).astype(np.int32)
        #: Each block's links, whose ends are positions among the block's atoms.
        self._links, self._link_start = Links(left, right, links.log_odds), offsets_of(block_of, len(self.top))
        return links

    def atoms_of(self, block: int) -> Ids:
        return self.atoms[int(self.atom_start[block]) : int(self.atom_start[block + 1])]

    def log_weights(self, blocks: Longs, size: int, least: float = 0.0) -> Floats:
        """Return the log weight of each part of small blocks of one size, indexed by the mask of its atoms.

        A part that is surely far rarer than `least` may get a weight of 0.
        """
        return self._weigh(blocks, size, least)[0]

    def solve_small(self, batch: BlockBatch, least: float) -> Solved:
        atoms = self.atoms[self.atom_start[batch.blocks, None] + np.arange(batch.size)]
        log_weight, pruned = self._weigh(*batch, least)
        solved = solve_small(batch.blocks, atoms, log_weight, least)
        return solved._replace(lossy=solved.lossy | pruned)

    def listed(self, block: int, most: int) -> tuple[Ids, Floats] | None:
        """Enumerate a large block's worlds if they are few. Even a ring of 17 links has 131,055."""
        worlds = self.stars.get(block) or self._conditioned.get(block)
        return None if worlds is None else worlds.listed(most)

    def chains(self, block: int, seed: int, count: int, earlier: Ids | None = None, threads: int = 1) -> Chains:
        """Return a large block's chains. They start from the worlds of `earlier` chains, if those had mixed."""
        if worlds := self.stars.get(block) or self._conditioned.get(block):
            return worlds.chains(seed, count)
        (links, bits), starts = self.evidence_of(block), None
        if earlier is not None and chains_agree(earlier, links):
            starts = earlier[
                np.arange(count) % CHAINS, np.random.default_rng(seed).integers(earlier.shape[1], size=count)
            ]
        return link_chains(links, bits, seed, count, threads, starts=starts)

    def evidence_of(self, block: int) -> tuple[Links, Longs]:
        return take(self._links, slice(*self._link_start[block : block + 2])), self._bits[self.atoms_of(block)]

    def evidence_columns(self, block: int) -> tuple[Array, ...]:
        links, bits = self.evidence_of(block)
        return *links, bits

    @cached_property
    def first_reference(self) -> Longs:
        return first_of_each(self.atom_of)

    def _weigh(self, blocks: Longs, size: int, least: float) -> tuple[Floats, Flags]:
        row, at = expand(self._link_start, blocks)
        links, bits = take(self._links, at), self._bits[self.atoms[self.atom_start[blocks, None] + np.arange(size)]]
        matrix = np.where(bits[:, :, None] & bits[:, None, :], -np.inf, 0.0)
        ceiling, neighbours = np.zeros_like(matrix), np.zeros((len(blocks), size), np.int32)
        for source, target in ((links.left, links.right), (links.right, links.left)):
            matrix[row, source, target], ceiling[row, source, target] = links.log_odds, np.logaddexp(0, links.log_odds)
            np.bitwise_or.at(neighbours, (row, source), 1 << target)
        log_weight, pruned = np.empty((len(blocks), 1 << size)), np.zeros(len(blocks), np.bool_)
        is_prunable = np.ones(len(blocks), np.bool_)
        _weigh_parts(matrix, neighbours, np.zeros(1 << size, np.int32), log_weight)
        for tied in np.flatnonzero(np.isin(blocks, list(self._ties))).tolist() if self._ties else ():
            masks = np.arange(1 << size)
            for left, right in self._ties_in(int(blocks[tied])).tolist():
                log_weight[tied, (masks >> left ^ masks >> right) & 1 == 1] = -np.inf
            # Ties can make any part likely, so none of this block's parts is pruned.
            is_prunable[tied] = False
        if least * _FAR_RARER > 0:
            log_least = np.where(is_prunable, math.log(least * _FAR_RARER), -np.inf)
            _prune_parts(ceiling, log_least, np.empty(1 << size), log_weight, pruned)
        return log_weight, pruned


def infer_from_links(description: Description, settings: Settings, reading: Reading, reuse: Reuse) -> Inference:
    blocks, least = LinkBlocks(description, reading), settings.floor * (1 - 2 * TOLERANCE)
    threads, sizes = settings.thread_count, np.diff(blocks.atom_start)
    large = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > MAX_ATOMS)].tolist()

    def solve(task: int | BlockBatch) -> Solved:
        if isinstance(task, BlockBatch):
            return blocks.solve_small(task, least)
        atoms = blocks.atoms_of(task)
        if task in blocks.stars:
            return blocks.stars[task].solved(task, atoms, least)
        seed = block_seed(description, blocks.first_reference[atoms], settings.seed)
        return reuse.solve(
            task,
            atoms,
            blocks.evidence_columns(task),
            (seed, least),
            lambda places: sample(task, places, blocks.chains(task, seed, CHAINS, threads=threads), least),
        )

    tasks: list[int | BlockBatch] = [*large, *batches(blocks.atom_start)]
    solved = combine(in_threads(solve, tasks, threads))
    entities, cut_short = compose_entities(solved, blocks.top[solved.block], blocks.component, least)
    identity = to_identity(solved, entities.part_start, entities.parts, blocks.atom_of, blocks.component)
    lossy = cut_short or bool(solved.lossy.any())
    return Inference(
        identity, blocks.component[blocks.atom_of], lossy, list(reading.corrections), reuse.noted(solved.block)
    )


@inlined
def _sum_inside(matrix: Floats, sums: Floats) -> None:
    """Sum the matrix over the pairs of atoms in each mask.

    The masks with a new highest atom first hold the sum over only that atom's pairs.
    """
    sums[0] = 0.0
    for atom in range(len(matrix)):
        with_atom = sums[1 << atom : 2 << atom]
        with_atom[0] = 0.0
        for lower in range(atom):
            with_lower = with_atom[1 << lower :]
            for mask in range(1 << lower):
                with_lower[mask] = with_atom[mask] + matrix[atom, lower]
        for mask in range(1 << atom):
            with_atom[mask] += sums[mask]


@kernel
def _weigh_parts(log_odds: Floats, neighbours: Ids, around: Ids, log_weight: Floats) -> None:
    """Give each part the product of the odds of the links inside it as its weight, or 0 unless they connect it."""
    for block in range(len(log_weight)):
        weight = log_weight[block]
        _sum_inside(log_odds[block], weight)
        weight[0] = -math.inf
        for atom in range(neighbours.shape[1]):
            for mask in range(1 << atom):
                around[1 << atom | mask] = around[mask] | neighbours[block, atom]
        for mask in range(1, len(weight)):
            reached, before = mask & -mask, 0
            while reached != before and reached != mask:
                reached, before = reached | around[reached] & mask, reached
            weight[mask] = weight[mask] if reached == mask else -math.inf


@kernel
def _prune_parts(ceiling: Floats, log_least: Floats, at_most: Floats, log_weight: Floats, pruned: Flags) -> None:
    """Give a weight of 0 to the parts that are surely too rare.

    The partitions of some atoms together weigh at most the product of 1 + odds over their links, and the total weight
    is at least that of any one partition.
    """
    full = log_weight.shape[1] - 1
    for block in range(len(log_weight)):
        weight = log_weight[block]
        _sum_inside(ceiling[block], at_most)
        at_least = max(0.0, weight[full])
        for mask in range(1, full):
            at_least = max(at_least, weight[mask] + max(0.0, weight[full ^ mask]))
        for mask in range(1, full):
            if weight[mask] > -math.inf and weight[mask] + at_most[full ^ mask] < at_least + log_least[block]:
                weight[mask], pruned[block] = -math.inf, True
