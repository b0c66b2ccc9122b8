"""A large block's result depends only on its own evidence, so a build can reuse it from the previous build."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import xxhash

from pegneo.model.arrays import Array, Ids, Longs, offsets, offsets_of
from pegneo.model.identity.blocks import NOTHING, LargeBlocks, Solved
from pegneo.model.identity.first_round import CHAINS, FirstRounds
from pegneo.model.identity.joint import Identity
from pegneo.version import __version__


class Earlier(NamedTuple):
    identity: Identity
    large: LargeBlocks


class Reuse:
    """A solver of large blocks, on any thread, which reuses earlier results and records what the next build needs."""

    def __init__(self, earlier: Earlier | None) -> None:
        self._earlier, self._solved = earlier, dict[int, tuple[int, Ids, Solved]]()
        self._known: dict[int, int] = {}
        if earlier is not None:
            identity, large = earlier
            self._known = {key: at for at, key in enumerate(large.key.tolist())}
            self._part_start = offsets_of(identity.part_block, len(identity.block_samples))
            self._first_part = offsets(np.diff(self._part_start)[large.block])
            self._first_place = offsets(large.atom_count)[self._first_part]

    def solve(
        self, block: int, atoms: Ids, evidence: Iterable[Array], options: object, solver: Callable[[Ids], Solved]
    ) -> Solved:
        """Solve a block, or reuse its earlier result.

        `solver` is given the atoms' positions in the block. Its result must depend only on the evidence and options.
        """
        digest = xxhash.xxh3_64(repr((__version__, CHAINS, options, len(atoms))).encode())
        for column in evidence:
            digest.update(len(column).to_bytes(8) + column.tobytes())
        key = digest.intdigest() >> 1
        solved = (
            self._as_before(self._known[key]) if key in self._known else solver(np.arange(len(atoms), dtype=np.int32))
        )
        self._solved[block] = key, atoms, solved
        return solved._replace(block=np.array([block]), atoms=atoms[solved.atoms])

    def noted(self, blocks: Longs) -> LargeBlocks:
        """Return what the next build needs. `blocks` must list all the blocks, in their order in the `Identity`."""
        numbers = np.flatnonzero(np.isin(blocks, list(self._solved)))
        entries = [self._solved[block] for block in blocks[numbers].tolist()]
        solved = [NOTHING, *(result for _, _, result in entries)]
        return LargeBlocks(
            key=np.array([key for key, _, _ in entries], np.int64),
            block=numbers,
            lossy=np.concatenate([result.lossy for result in solved]),
            atom_count=np.concatenate([result.atom_count for result in solved]),
            places=np.concatenate([result.atoms for result in solved]),
            first_rounds=FirstRounds(
                first_atom=np.array([atoms[0] for _, atoms, _ in entries], np.int32),
                second_atom=np.array([atoms[1] for _, atoms, _ in entries], np.int32),
                start=offsets(np.array([len(result.first_round) for _, _, result in entries], np.int64)),
                packed=np.concatenate([result.first_round for result in solved]),
            ),
        )

    def _as_before(self, at: int) -> Solved:
        assert self._earlier is not None
        identity, large = self._earlier
        block = int(large.block[at])
        parts, worlds = (slice(*start[block : block + 2]) for start in (self._part_start, identity.world_start))
        count, words = parts.stop - parts.start, (worlds.stop - worlds.start + 63) // 64
        first_word = identity.part_key[parts.start] if count else 0
        return NOTHING._replace(
            samples=identity.block_samples[block : block + 1],
            lossy=large.lossy[at : at + 1],
            part_count=np.array([count]),
            union_count=np.array([0]),
            world_count=np.array([worlds.stop - worlds.start]),
            part_p=identity.part_p[parts],
            part_key=identity.part_key[parts] - first_word,
            part_log_weight=identity.part_log_weight[parts],
            atom_count=large.atom_count[slice(*self._first_part[at : at + 2])],
            atoms=large.places[slice(*self._first_place[at : at + 2])],
            world_p=identity.world_p[worlds],
            world_bits=identity.world_bits[first_word : first_word + count * words],
            first_round=large.first_rounds.packed[slice(*large.first_rounds.start[at : at + 2])],
        )
