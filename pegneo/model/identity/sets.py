"""Identity from candidate sets. Each connected component is one block, and each part is an entity."""

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pegneo.errors import InputError
from pegneo.model.arrays import (
    Array,
    Flags,
    Floats,
    Ids,
    Longs,
    distinct,
    expand,
    first_of_each,
    offsets,
    offsets_of,
    owners_of,
    positions,
    run_heads,
    sort_order,
)
from pegneo.model.description import Description
from pegneo.model.identity.assumptions import Crossing, impossible
from pegneo.model.identity.blocks import Inference, Solved, combine, to_identity
from pegneo.model.identity.evidence import Reading
from pegneo.model.identity.exact import MAX_ATOMS, BlockBatch, batches, solve_small
from pegneo.model.identity.one_per import repeats, values_of
from pegneo.model.identity.reuse import Reuse
from pegneo.model.identity.set_worlds import SetBlock, all_worlds, covering_sets, set_chains, solve_large
from pegneo.model.identity.stars import Star
from pegneo.model.identity.worlds import Chains, block_seed
from pegneo.model.primitives import connected
from pegneo.model.settings import Settings
from pegneo.runtime.compiled import in_threads


class _Candidates(NamedTuple):
    """The sets that are uncertain, and each atom's weight as an entity by itself."""

    atom_of: Ids
    start: Longs
    atoms: Ids
    log_weight: Floats
    log_alone: Floats


class SetBlocks:
    """The candidate sets, split into blocks. Each component with more than one atom is a block."""

    def __init__(self, sets: _Candidates) -> None:
        self.sets, self.atom_of, first_atom = sets, sets.atom_of, sets.atoms[sets.start[:-1]]
        self.component = component = connected(len(sets.log_alone), first_atom[owners_of(sets.start)], sets.atoms)
        uncertain = distinct(sets.atoms)
        self.atoms = atoms = uncertain[sort_order(component[uncertain])].astype(np.int32)
        self.atom_start = np.append(np.flatnonzero(run_heads(component[atoms])), len(atoms))
        self.sizes, block_of = np.diff(self.atom_start), owners_of(self.atom_start)
        #: For each atom that is in a block: that block, and its position among the block's atoms.
        self._block_of, self.place = np.zeros(len(component), np.int32), np.zeros(len(component), np.int32)
        self._block_of[atoms], self.place[atoms] = block_of, np.arange(len(atoms)) - self.atom_start[block_of]
        #: Each block's sets.
        self.by_block = sort_order(self._block_of[first_atom])
        self.set_start = offsets_of(self._block_of[first_atom], len(self.sizes))
        #: Each block's first atom.
        self.top = atoms[self.atom_start[:-1]]
        #: The pairs of atoms that the evidence is about: each set's first atom with each of its other atoms.
        is_later = sets.atoms != first_atom[owners_of(sets.start)]
        self.pairs = first_atom[owners_of(sets.start)][is_later], sets.atoms[is_later]
        self.stars: dict[int, Star] = {}
        #: For each large block that assumptions have changed, a choice of sets in which they hold.
        self.starts: dict[int, list[int]] = {}

    def assuming(self, same: list[list[Crossing]], different: list[list[Crossing]]) -> tuple["SetBlocks", Longs]:
        """Return the blocks given that the ends of some paths are or aren't one entity, and which blocks that changes.

        A path crosses one block, which loses the sets that disagree.
        """
        given, sets = copy.copy(self), self.sets
        blocks, left, right = np.array([crossing for (crossing,) in same + different], np.int64).T
        is_same = np.arange(len(blocks)) < len(same)
        dropped = _disagreeing(owners_of(sets.start), sets.atoms, len(sets.log_alone), left, right, is_same)
        given.by_block = self.by_block[~np.isin(self.by_block, dropped)]
        given.set_start = offsets_of(self._block_of[sets.atoms[sets.start[given.by_block]]], len(self.sizes))
        given.sets, given.starts = sets._replace(log_alone=sets.log_alone.copy()), dict(self.starts)
        given.sets.log_alone[np.append(left[is_same], right[is_same])] = -np.inf
        changed = np.unique(blocks)
        for block in changed[self.sizes[changed] > MAX_ATOMS].tolist():
            if (start := covering_sets(given.block(block))) is None:
                raise impossible()
            given.starts[block] = start
        return given, changed

    def log_weights(self, blocks: Longs, size: int, least: float = 0.0) -> Floats:
        """Return the log weight of each part of small blocks of one size, indexed by the mask of its atoms."""
        sets, places = self.sets, np.arange(size)
        atoms = self.atoms[self.atom_start[blocks, None] + places]
        log_weight = np.full((len(blocks), 1 << size), -np.inf)
        log_weight[:, 1 << places] = sets.log_alone[atoms]
        row, at = expand(self.set_start, blocks)
        origin, member = expand(sets.start, self.by_block[at])
        masks = np.bincount(origin, 1 << self.place[sets.atoms[member]]).astype(np.int64)
        # Two sets with the same members are two ways to form one entity, so their weights add up.
        np.logaddexp.at(log_weight, (row, masks), sets.log_weight[self.by_block[at]])
        return log_weight

    def solve_small(self, batch: BlockBatch) -> Solved:
        atoms = self.atoms[self.atom_start[batch.blocks, None] + np.arange(batch.size)]
        return solve_small(batch.blocks, atoms, self.log_weights(*batch), least=0)

    def listed(self, block: int, most: int) -> tuple[Ids, Floats] | None:
        return all_worlds(self.block(block), most)

    def chains(self, block: int, seed: int, count: int, earlier: Ids | None = None) -> Chains:
        """Return a large block's chains. They anneal from a cold start, and so have no use for `earlier` worlds."""
        return set_chains(self.block(block), seed, count, self.starts.get(block, ()))

    def evidence_columns(self, block: int) -> tuple[Array, ...]:
        return self.block(block)[1:]

    @cached_property
    def first_reference(self) -> Longs:
        return first_of_each(self.atom_of)

    def bound_blocks(self) -> Longs:
        """Return the blocks with an atom that can't be an entity by itself. Only they may have no world."""
        return distinct(self._block_of[self.atoms[np.isinf(self.sets.log_alone[self.atoms])]]).astype(np.int64)

    def check_worlds(self, description: Description, failed: Array) -> None:
        """Raise if any block has failed to have a world, or an atom that is in none can't be an entity by itself."""
        has_no_world = np.isinf(self.sets.log_alone)
        has_no_world[self.atoms] = np.isin(self._block_of[self.atoms], failed)
        if has_no_world.any():
            raise _no_world(description, has_no_world[self.atom_of])

    def block(self, number: int) -> SetBlock:
        sets, atoms = self.sets, self.atoms[self.atom_start[number] : self.atom_start[number + 1]]
        numbers = self.by_block[self.set_start[number] : self.set_start[number + 1]]
        return SetBlock(
            atoms=atoms,
            start=offsets(sets.start[numbers + 1] - sets.start[numbers]),
            members=self.place[sets.atoms[expand(sets.start, numbers)[1]]],
            log_weight=sets.log_weight[numbers],
            log_alone=sets.log_alone[atoms],
        )


def set_blocks(description: Description, reading: Reading) -> SetBlocks:
    with np.errstate(divide="ignore"):
        sets = (_as_factors if reading.identity == "factor" else _as_coins)(description, _allowed(description, reading))
    decisions = description.decisions
    ends = sets.atom_of[np.stack([decisions.left, decisions.right])]
    sets.log_alone[ends[:, decisions.same & (ends[0] != ends[1])]] = -np.inf
    return SetBlocks(sets)


def infer_from_sets(description: Description, settings: Settings, reading: Reading, reuse: Reuse) -> Inference:
    blocks, threads = set_blocks(description, reading), settings.thread_count
    sets = blocks.sets
    component, large = blocks.component, np.flatnonzero(blocks.sizes > MAX_ATOMS).tolist()

    def solve(number: int) -> Solved:
        block = blocks.block(number)
        seed = block_seed(description, blocks.first_reference[block.atoms], settings.seed)
        return reuse.solve(
            number, block.atoms, block[1:], seed, lambda places: solve_large(number, block._replace(atoms=places), seed)
        )

    solved = combine(
        in_threads(blocks.solve_small, batches(blocks.atom_start), threads) + in_threads(solve, large, threads)
    )
    blocks.check_worlds(description, solved.block[solved.part_count == 0])
    parts = np.arange(len(solved.part_p))
    identity = to_identity(solved, np.arange(len(parts) + 1), parts, sets.atom_of, component)
    return Inference(identity, component[sets.atom_of], False, list(reading.corrections), reuse.noted(solved.block))


def _no_world(description: Description, has_no_world: Flags) -> InputError:
    decisions = description.decisions
    if len(rows := np.flatnonzero(decisions.same & (has_no_world[decisions.left] | has_no_world[decisions.right]))):
        left, right = (description.id_of(ends[rows[0]]) for ends in (decisions.left, decisions.right))
        return InputError(
            f"{description.place('decisions', int(decisions.line[rows[0]]))}: {left!r} and {right!r} are decided to be "
            "the same, but other decisions, one_per or sets with p = 1 leave no way to choose a set that holds both."
        )
    return InputError(
        f"Under identity='factor', every way to group {description.id_of(int(np.argmax(has_no_world)))!r} and the "
        "references that share sets with it has weight 0. Give their one-member sets a p above 0."
    )


def _allowed(description: Description, reading: Reading) -> Flags:
    """Return which sets agree with the decisions and with `one_per`."""
    rows, decisions, values = description.sets, description.decisions, values_of(description, reading.one_per)
    allowed = np.ones(len(description.set_names), np.bool_)
    filled = np.flatnonzero((at := positions(values.reference, rows.reference)) >= 0)
    allowed[rows.set[filled[repeats(rows.set[filled], values.code[at[filled]])[0]]]] = False
    if len(decisions.same):
        verdicts = decisions.left, decisions.right, decisions.same
        allowed[_disagreeing(rows.set, rows.reference, len(description.references), *verdicts)] = False
    return allowed


def _disagreeing(owner: Ids, member: Ids, count: int, left: Array, right: Array, same: Flags) -> Ids:
    """List the sets that hold just one of a pair that is the same, or both of a pair that is not."""
    holders, start = owner[sort_order(member)], offsets_of(member, count)
    memberships = np.sort(owner.astype(np.int64) << 32 | member)
    row, at = expand(start, np.append(left, right))
    has_both = positions(memberships, holders[at].astype(np.int64) << 32 | np.append(right, left)[row]) >= 0
    return holders[at].compress(has_both != np.tile(same, 2)[row])


def _columns(description: Description) -> tuple[Longs, Floats]:
    """Return each set's size and p."""
    start = offsets_of(description.sets.set, len(description.set_names))
    return np.diff(start), description.sets.p[start[:-1]]


def _candidates(
    description: Description, chosen: Flags, log_weight: Array, atom_of: Ids, log_alone: Floats
) -> _Candidates:
    rows = description.sets
    size, _ = _columns(description)
    start = offsets(size[chosen])
    return _Candidates(atom_of, start, atom_of[rows.reference[chosen[rows.set]]], log_weight[chosen], log_alone)


def _as_coins(description: Description, allowed: Flags) -> _Candidates:
    rows, count = description.sets, len(description.references)
    size, p = _columns(description)
    certain = ((p == 1) & (size > 1))[rows.set]
    claimed, claims = np.unique(rows.reference[certain], return_counts=True)
    if claims.max(initial=0) > 1:
        reference = int(claimed[claims.argmax()])
        first, second = description.set_names.take(rows.set[certain & (rows.reference == reference)][:2]).to_pylist()
        raise InputError(
            f"Sets {first!r} and {second!r} both have p = 1, but they share {description.id_of(reference)!r}."
            " Lower one p, or make them one set."
        )
    atom_of = connected(count, rows.reference[offsets(size)[rows.set[certain]]], rows.reference[certain])
    ruled_out = np.bincount(rows.set, np.isin(rows.reference, claimed), len(size)) > 0
    if len(barred := np.flatnonzero((p == 1) & (size > 1) & ~allowed)):
        raise InputError(
            f"Set {description.set_names[barred[0]].as_py()!r} has p = 1, but a decision or one_per rules it out. "
            "Lower its p, or change them."
        )
    chosen = (size > 1) & (p > 0) & ~ruled_out & allowed
    return _candidates(description, chosen, np.log(p) - np.log1p(-p), atom_of, np.zeros(atom_of.max() + 1))


def _as_factors(description: Description, allowed: Flags) -> _Candidates:
    rows, count = description.sets, len(description.references)
    size, p = _columns(description)
    # A group of references has one factor. If it is listed under two names, it counts once, at its highest p.
    best: dict[bytes, int] = {}
    start = offsets(size)
    for number in np.argsort(p, kind="stable").tolist():
        best[rows.reference[start[number] : start[number + 1]].tobytes()] = number
    counted = np.isin(np.arange(len(p)), list(best.values()))
    log_alone = np.zeros(count)
    log_alone[rows.reference[start[:-1][counted & (size == 1)]]] = np.log(p[counted & (size == 1)])
    chosen = counted & (size > 1) & (p > 0) & allowed
    return _candidates(description, chosen, size * np.log(p), np.arange(count, dtype=np.int32), log_alone)
