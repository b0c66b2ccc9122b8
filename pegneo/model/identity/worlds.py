"""A large block as a list of worlds, enumerated or sampled.

A world is a row that gives, for each atom, the lowest atom of its part.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Floats, Ids, Longs, offsets
from pegneo.model.identity.blocks import NOTHING, Solved

#: Independent chains. The spread between them gives the standard error, so poor mixing shows up in it.
CHAINS = 16
_TARGET_ERROR = 0.004
_FIRST_SAMPLES, _MOST_SAMPLES = 128, 2048
#: Bounds on the atoms that all samples of one block hold, and on the steps that draw them.
MOST_CELLS, _MOST_STEPS = 1 << 24, 1 << 30

#: Advances one chain, given its number: fills the rows with worlds, after that many sweeps of warming up, and returns
#: the steps it took.
Chain = Callable[[int, Ids, int], int]


class _Summary(NamedTuple):
    solved: Solved
    largest_error: float


def random_states(seed: int) -> Longs:
    """One random stream per chain. Every block gets the same ones, so its estimates depend on nothing outside it."""
    return np.random.SeedSequence(seed).generate_state(CHAINS, np.uint64).view(np.int64).reshape(CHAINS, 1)


def draw(advance: Chain, size: int) -> Iterator[Ids]:
    """All worlds drawn so far, by chain: twice as many each time, up to the bounds on the work."""
    most = min(_MOST_SAMPLES, max(8, MOST_CELLS // (CHAINS * size)))
    worlds = np.zeros((CHAINS, 0, size), np.int32)
    count, warm_up, steps = min(_FIRST_SAMPLES, most), min(_FIRST_SAMPLES, 4 * most) // 2, 0
    while worlds.shape[1] + count <= most and 2 * steps <= _MOST_STEPS:
        drawn = np.empty((CHAINS, count, size), np.int32)
        steps += sum(advance(chain, drawn[chain], warm_up) for chain in range(CHAINS))
        worlds = np.concatenate([worlds, drawn], axis=1)
        count, warm_up = worlds.shape[1], 0
        yield worlds


def sample(block: int, atoms: Ids, advance: Chain, least: float) -> Solved:
    """Draw worlds until the largest standard error is small, or a bound on the work is met."""
    for worlds in draw(advance, len(atoms)):
        rows, count = worlds.reshape(-1, len(atoms)), worlds.shape[1]
        _, first, which = np.unique(_hashes(rows), return_index=True, return_inverse=True)
        shares = np.stack([np.bincount(chain, minlength=len(first)) for chain in which.reshape(CHAINS, -1)]) / count
        summary = _summarise(block, atoms, rows[first], shares, least, drawn=len(rows))
        if summary.largest_error <= _TARGET_ERROR:
            break
    return summary.solved


def from_worlds(block: int, atoms: Ids, worlds: Ids, p: Floats) -> Solved:
    """The exact result, given every world and its probability."""
    return _summarise(block, atoms, worlds[p > 0], p[None, p > 0], least=0, drawn=0).solved


def _keys(count: int) -> Longs:
    return np.random.SeedSequence(0).generate_state(count, np.uint64).view(np.int64)


def _hashes(worlds: Ids) -> Longs:
    hashes: Longs = np.einsum("ij,j->i", worlds, _keys(worlds.shape[1]))
    return hashes


def _summarise(block: int, atoms: Ids, worlds: Ids, shares: Floats, least: float, drawn: int) -> _Summary:
    """Find the parts of distinct worlds, given each chain's share of each. `drawn` counts the samples, if any."""
    count, size = worlds.shape
    hashes = np.zeros(worlds.size, np.int64)
    np.add.at(hashes, (worlds + size * np.arange(count)[:, None]).ravel(), np.tile(_keys(size), count))
    world, lowest = np.nonzero(worlds == np.arange(size))
    _, first, part = np.unique(hashes[world * size + lowest], return_index=True, return_inverse=True)
    world_p = shares.mean(axis=0)
    p = np.minimum(np.bincount(part, world_p[world]), 1)
    kept = np.flatnonzero(p >= least)
    world_in, part_in = world[p[part] >= least], np.searchsorted(kept, part[p[part] >= least])

    samples, error = 0.0, 0.0
    if drawn:
        by_chain = np.stack([np.bincount(part_in, share[world_in], len(kept)) for share in shares])
        variance = by_chain.var(axis=0, ddof=1) / len(shares)
        # The effective number of samples, pooled over the parts in doubt and weighted towards the worst mixed.
        ideal = p[kept] * (1 - p[kept]) + 1 / drawn
        worth = variance.sum() / (variance * variance / ideal).sum() if variance.any() else drawn
        samples = float(min(drawn, worth))
        error = float(np.sqrt(ideal.max(initial=0) / samples))

    words = (count + 63) // 64
    bits = np.zeros(len(kept) * words, np.int64)
    np.bitwise_or.at(bits, part_in * words + (world_in >> 6), np.int64(1) << (world_in & 63))
    members = [atoms[worlds[world[at]] == lowest[at]] for at in first[kept].tolist()]
    solved = NOTHING._replace(
        block=np.array([block]),
        samples=np.array([samples]),
        lossy=np.array([least > 0]),
        part_count=np.array([len(kept)]),
        union_count=np.array([0]),
        world_count=np.array([count]),
        part_p=p[kept],
        part_key=offsets(np.full(len(kept), words))[:-1],
        part_log_weight=np.zeros(len(kept)),
        atom_count=np.array([len(part_atoms) for part_atoms in members], np.int64),
        atoms=np.concatenate([NOTHING.atoms, *members]),
        world_p=world_p,
        world_bits=bits,
    )
    return _Summary(solved, error)
