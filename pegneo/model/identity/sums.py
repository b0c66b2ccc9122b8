"""The standard error of a sum of probabilities. The errors of those that rest on one sampled block are correlated."""

import math

import numpy as np

from pegneo.model.arrays import Array, Floats, Ids, Longs, owners_of
from pegneo.model.identity.joint import Identity, block_probability, is_first_in, parts_in, worlds_with
from pegneo.model.primitives import lowest_bit
from pegneo.runtime.compiled import inlined, kernel


class SumError:
    """To first order, the sum is a mean over each block's worlds. This class gathers each world's contribution."""

    def __init__(self) -> None:
        self._identity: Identity | None = None
        self._before, self._by_part, self._by_world = 0.0, np.zeros(0), np.zeros(0)

    def add(self, identity: Identity, rows: Array, probabilities: Floats) -> None:
        """Add some matches to the sum.

        Each verified batch has its own `Identity`. At worst their errors are fully correlated, so they are added up.
        """
        if identity is not self._identity:
            self._before, self._identity = self.value(), identity
            self._by_part, self._by_world = np.zeros(len(identity.part_p)), np.zeros(len(identity.world_p))
        rows, scratch = np.ascontiguousarray(rows, np.int32), np.zeros(rows.shape[1], np.int64)
        _gather(identity, rows, np.array(probabilities), scratch, self._by_part, self._by_world)

    def value(self) -> float:
        if (identity := self._identity) is None:
            return 0.0
        by_world = self._by_world.copy()
        _spread_parts(identity, self._by_part, np.zeros(1, np.int64), by_world)
        block, sampled = owners_of(identity.world_start), identity.block_samples > 0
        mean = np.bincount(block, identity.world_p * by_world, len(sampled))
        variance = np.bincount(block, identity.world_p * (by_world - mean[block]) ** 2, len(sampled))
        samples = identity.block_samples[sampled]
        return self._before + math.sqrt(((variance[sampled] + mean[sampled] ** 2 / samples) / samples).sum())


@kernel
def _gather(identity: Identity, rows: Ids, p: Floats, parts: Longs, by_part: Floats, by_world: Floats) -> None:
    for row in range(len(rows)):
        entities = rows[row]
        for column in range(len(entities)):
            for at in range(identity.part_start[entities[column]], identity.part_start[entities[column] + 1]):
                block = identity.part_block[identity.parts[at]]
                if identity.block_samples[block] > 0 and is_first_in(identity, block, entities, column):
                    conditional = p[row] / block_probability(identity, block, entities, len(entities), parts)
                    used = parts_in(identity, block, entities, len(entities), parts)
                    if used == 1:
                        by_part[parts[0]] += conditional
                    else:
                        _add_to_worlds(identity, parts, used, conditional, by_world)


@kernel
def _spread_parts(identity: Identity, by_part: Floats, parts: Longs, by_world: Floats) -> None:
    for part in range(len(by_part)):
        if by_part[part]:
            parts[0] = part
            _add_to_worlds(identity, parts, 1, by_part[part], by_world)


@inlined
def _add_to_worlds(identity: Identity, parts: Longs, used: int, amount: float, by_world: Floats) -> None:
    """Add an amount to each world that has all the parts."""
    block = identity.part_block[parts[0]]
    first = identity.world_start[block]
    for word in range((identity.world_start[block + 1] - first + 63) >> 6):
        bits = worlds_with(identity, parts, used, word)
        while bits:
            by_world[first + (word << 6) + lowest_bit(bits)] += amount
            bits ^= bits & -bits
