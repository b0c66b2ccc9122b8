"""The worlds that a build keeps of each sampled block. They are a query's first round under the build's seed."""

import zlib
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from pegneo.model.arrays import Ids, Longs

#: The number of independent Markov chains. Their spread gives the standard error, so poor mixing shows up in it.
CHAINS = 20
#: A round of sampled worlds has a batch of this many from each chain.
BATCH = 128

Bytes = NDArray[np.uint8]


class FirstRounds(NamedTuple):
    """The packed worlds of each large block, as runs. A block that was not sampled has an empty run."""

    #: The block's two lowest atoms, which no other block has both of.
    first_atom: Ids
    second_atom: Ids
    start: Longs
    packed: Bytes


class RoundCache(Protocol):
    """A place for the packed worlds of blocks that no build has sampled, by the blocks' signatures."""

    def get(self, signature: str) -> Bytes | None: ...
    def put(self, signature: str, packed: Bytes) -> None: ...


@dataclass(frozen=True)
class BlockRounds:
    """The first round of each block of one graph that has one yet."""

    #: The seed of that round.
    seed: int
    #: By block that needs sampling: a hash of all that its worlds depend on.
    signatures: dict[int, str]
    #: By signature: the packed worlds.
    packed: dict[str, Bytes]
    #: For a graph that has changed since its build, where the rounds of its new blocks are kept.
    cache: RoundCache | None = None

    def without(self, blocks: list[int]) -> "BlockRounds":
        return replace(self, signatures={at: self.signatures[at] for at in self.signatures.keys() - blocks})

    def of(self, block: int, size: int) -> Ids | None:
        if (signature := self.signatures.get(block)) is None:
            return None
        if signature not in self.packed and self.cache and (packed := self.cache.get(signature)) is not None:
            self.packed[signature] = packed
        return unpack(self.packed[signature], size) if signature in self.packed else None

    def keep(self, block: int, worlds: Ids) -> None:
        if self.cache and (signature := self.signatures.get(block)):
            self.packed[signature] = pack(worlds)
            self.cache.put(signature, self.packed[signature])


def round_seed(seed: int, number: int) -> int:
    """Return the seed of a round of sampled worlds."""
    return int(np.random.SeedSequence([seed, number]).generate_state(1, np.uint64)[0] >> np.uint64(1))


def pack(worlds: Ids) -> Bytes:
    """Pack a batch of evenly spaced worlds from each chain, or nothing if the chains are too short.

    Most atoms are with the same other atom in every world, so each distinct column is stored once.
    """
    _, length, size = worlds.shape
    if length < BATCH:
        return np.zeros(0, np.uint8)
    rows = worlds[:, np.arange(1, BATCH + 1) * length // BATCH - 1].reshape(-1, size).astype(_cell_type(size))
    numbers: dict[bytes, int] = {}
    column_of = np.array([numbers.setdefault(column.tobytes(), len(numbers)) for column in rows.T], _cell_type(size))
    return np.frombuffer(zlib.compress(b"".join([column_of.tobytes(), *numbers]), 1), np.uint8)


def unpack(packed: Bytes, size: int) -> Ids:
    """Return the worlds of a block of `size` atoms, by chain."""
    cells = np.frombuffer(zlib.decompress(packed.tobytes()), _cell_type(size))
    rows = cells[size:].reshape(-1, CHAINS * BATCH).T.astype(np.int32, order="C").take(cells[:size], axis=1)
    return rows.reshape(CHAINS, BATCH, size)


def _cell_type(size: int) -> str:
    return "u1" if size <= 1 << 8 else "<u2" if size <= 1 << 16 else "<u4"
