"""A large block as a list of worlds, enumerated or sampled.

A world is a row that gives, for each atom, the lowest atom of its part.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xxhash

from pegneo.model.arrays import Floats, Ids, Longs, offsets, offsets_of
from pegneo.model.description import Description
from pegneo.model.identity.blocks import NOTHING, Solved
from pegneo.model.identity.first_round import BATCH, CHAINS, pack
from pegneo.model.primitives import scramble
from pegneo.runtime.compiled import inlined, kernel

TARGET_ERROR = 0.004
_FIRST_SAMPLES, _MOST_SAMPLES = BATCH, 2048
#: The least number of sweeps that a chain takes from a cold start to its first world.
WARM_UP = 96
#: Bounds on the atoms that all samples of one block hold, and on the steps that draw them.
MOST_CELLS, MOST_STEPS = 1 << 24, 1 << 29

#: A function that advances chains that have been warmed up, from a given one on. It fills each chain's rows with worlds
#: that are a given number of sweeps apart, and returns the steps taken.
Chains = Callable[[int, Ids, int], int]


class _Visits(NamedTuple):
    """For each distinct world, as runs: the chains that visited it, and the share of their samples that it makes up."""

    start: Longs
    chain: Longs
    share: Floats


class _Parts(NamedTuple):
    """The distinct parts of some worlds."""

    #: A hash table of the parts' numbers, which start at 1.
    table: Ids
    #: By part: its hash, its probability, its number of atoms, and the first world that has it.
    key: Longs
    p: Floats
    size: Ids
    world: Ids
    #: By world and atom: the number of the part whose lowest atom this is.
    at: Ids


def random_states(seed: int, count: int) -> Longs:
    """Return the state of one random stream for each chain."""
    return np.random.SeedSequence(seed).generate_state(count, np.uint64).view(np.int64).reshape(count, 1)


def block_seed(description: Description, references: Longs, seed: int) -> int:
    """Derive a seed from the ids of two of a block's atoms, which no other block has both of.

    So the blocks' errors are independent, and a block's estimates depend on nothing outside it.
    """
    return xxhash.xxh3_64_intdigest(repr((seed, *map(description.id_of, references[:2]))).encode())


def sample(block: int, atoms: Ids, advance: Chains, least: float) -> Solved:
    """Draw worlds until the largest standard error is small, or a bound on the work is met."""
    most = min(_MOST_SAMPLES, max(8, MOST_CELLS // (CHAINS * len(atoms))))
    worlds = np.empty((CHAINS, min(_FIRST_SAMPLES, most), len(atoms)), np.int32)
    steps = advance(0, worlds, 1)
    while True:
        solved, count = _from_samples(block, atoms, worlds, least), worlds.shape[1]
        missed_by = float(errors_of(solved.part_p, solved.samples).max(initial=0)) / TARGET_ERROR
        needed = min(most, math.ceil(1.2 * count * missed_by**2), count * MOST_STEPS // steps)
        if missed_by <= 1 or needed < 1.1 * count:
            return solved._replace(first_round=pack(worlds))
        more = np.empty((CHAINS, needed - count, len(atoms)), np.int32)
        steps += advance(0, more, 1)
        worlds = np.concatenate([worlds, more], axis=1)


def share_together(advance: Chains, size: int, left: int, right: int) -> tuple[float, float]:
    """Estimate the probability that two atoms are one entity, with its standard error.

    This keeps no worlds, so it can draw more of them than `sample` does.
    """
    worlds = np.empty((CHAINS, max(1, min(_MOST_SAMPLES // 4, MOST_CELLS // (CHAINS * size))), size), np.int32)
    hits, count, steps = np.zeros(CHAINS), 0, 0
    while count < _MOST_SAMPLES and steps <= 2 * MOST_STEPS:
        steps += advance(0, worlds, 1)
        hits, count = hits + (worlds[:, :, left] == worlds[:, :, right]).sum(axis=1), count + worlds.shape[1]
    return float(hits.mean() / count), math.hypot(hits.std(ddof=1) / math.sqrt(CHAINS), 1 / CHAINS) / count


def errors_of(p: Floats, samples: Floats) -> Floats:
    """Return standard errors. The added 1 / samples keeps an outcome that every sample showed from looking exact."""
    return np.sqrt((p * (1 - p) + 1 / samples) / samples)


def from_worlds(block: int, atoms: Ids, worlds: Ids, p: Floats) -> Solved:
    """Solve a block exactly, given every world and its probability."""
    count = np.count_nonzero(p > 0)
    visits = _Visits(np.arange(count + 1), np.zeros(count, np.int64), p[p > 0])
    return _summarise(block, atoms, worlds[p > 0], p[p > 0], visits, least=0)[0]


def _from_samples(block: int, atoms: Ids, worlds: Ids, least: float) -> Solved:
    rows, count = worlds.reshape(-1, len(atoms)), worlds.shape[1]
    hashes = np.einsum("ij,j->i", rows, random_states(0, len(atoms))[:, 0])
    _, first, which = np.unique(hashes, return_index=True, return_inverse=True)
    visited, times = np.unique(which * CHAINS + np.arange(len(rows)) // count, return_counts=True)
    visits = _Visits(offsets_of(visited // CHAINS, len(first)), visited % CHAINS, times / count)
    solved, by_chain = _summarise(block, atoms, rows[first], np.bincount(which) / len(rows), visits, least)
    # Estimate the effective number of samples, pooled over the uncertain parts and weighted towards the worst mixed.
    variance, ideal = by_chain.var(axis=1, ddof=1) / CHAINS, solved.part_p * (1 - solved.part_p) + 1 / len(rows)
    worth = variance.sum() / (variance * variance / ideal).sum() if variance.any() else len(rows)
    return solved._replace(samples=np.array([float(min(len(rows), worth))]))


def _summarise(
    block: int, atoms: Ids, worlds: Ids, world_p: Floats, visits: _Visits, least: float
) -> tuple[Solved, Floats]:
    """Find the parts of some distinct worlds, and the share of each chain's samples that has each part."""
    room = np.count_nonzero(worlds == np.arange(len(atoms), dtype=np.int32)) + 1
    parts = _Parts(
        table=np.zeros(2 << int(room).bit_length(), np.int32),
        key=np.empty(room, np.int64),
        p=np.zeros(room),
        size=np.empty(room, np.int32),
        world=np.empty(room, np.int32),
        at=np.empty_like(worlds),
    )
    count = _find_parts(worlds, world_p, random_states(0, len(atoms))[:, 0], np.zeros((2, len(atoms)), np.int64), parts)
    likely, words = np.flatnonzero((parts.p[:count] >= least) & (parts.p[:count] > 0)), (len(worlds) + 63) // 64
    row_of = np.full(count, -1, np.int32)
    row_of[likely] = np.arange(len(likely))
    cursor = offsets(parts.size[likely])
    bits, by_chain = np.zeros((len(likely), words), np.int64), np.zeros((len(likely), CHAINS))
    places = np.zeros(cursor[-1], np.int32)
    _describe_parts(worlds, visits, parts, row_of, bits, by_chain, cursor, places)
    solved = NOTHING._replace(
        block=np.array([block]),
        samples=np.zeros(1),
        lossy=np.array([least > 0]),
        part_count=np.array([len(likely)]),
        union_count=np.array([0]),
        world_count=np.array([len(worlds)]),
        part_p=np.minimum(parts.p[likely], 1),
        part_key=words * np.arange(len(likely)),
        part_log_weight=np.zeros(len(likely)),
        atom_count=parts.size[likely].astype(np.int64),
        atoms=atoms[places],
        world_p=world_p,
        world_bits=bits.ravel(),
    )
    return solved, by_chain


@kernel
def _find_parts(worlds: Ids, world_p: Floats, atom_key: Longs, sums: Longs, parts: _Parts) -> int:
    """Number the distinct parts of the worlds, and return one more than their count."""
    count, key, size = 1, sums[0], sums[1]
    for world in range(len(worlds)):
        for atom in range(len(atom_key)):
            key[np.uint32(worlds[world, atom])] += atom_key[atom]
            size[np.uint32(worlds[world, atom])] += 1
        for atom in range(len(atom_key)):
            part = 0
            if size[atom]:
                slot = _slot_of(parts, key[atom])
                if not parts.table[slot]:
                    parts.table[slot], parts.key[count] = count, key[atom]
                    parts.size[count], parts.world[count] = size[atom], world
                    count += 1
                part = parts.table[slot]
                parts.p[part] += world_p[world]
            parts.at[world, atom], key[atom], size[atom] = part, 0, 0
    return count


@inlined
def _slot_of(parts: _Parts, key: int) -> int:
    slot = scramble(key) & len(parts.table) - 1
    while parts.table[slot] and parts.key[parts.table[slot]] != key:
        slot = slot + 1 & len(parts.table) - 1
    return slot


@kernel
def _describe_parts(
    worlds: Ids, visits: _Visits, parts: _Parts, row_of: Ids, bits: Longs, by_chain: Floats, cursor: Longs, places: Ids
) -> None:
    """Record, for each part that has a row, the worlds that have it, the chains' shares, and its atoms."""
    for world in range(len(worlds)):
        has_new = False
        for part in parts.at[world]:
            row = row_of[part]
            if row >= 0:
                has_new |= parts.world[part] == world
                bits[row, world >> 6] |= 1 << (world & 63)
                for visit in range(visits.start[world], visits.start[world + 1]):
                    by_chain[row, visits.chain[visit]] += visits.share[visit]
        if has_new:
            for atom in range(worlds.shape[1]):
                part = parts.at[world, worlds[world, atom]]
                if row_of[part] >= 0 and parts.world[part] == world:
                    places[cursor[row_of[part]]] = atom
                    cursor[row_of[part]] += 1
