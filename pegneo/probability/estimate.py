"""Compute the probabilities of formulas: exactly wherever that is cheap, and otherwise from sampled worlds."""

import math
import operator
from typing import Any, NamedTuple

import numpy as np

from pegneo.lineage.bits import Bits, evaluate, ones_in, shares
from pegneo.lineage.circuit import Cone, Formulas
from pegneo.lineage.enumerated import enumerate_worlds
from pegneo.lineage.sampled import ROUND
from pegneo.lineage.worlds import Lineage
from pegneo.model.arrays import Flags, Floats, Longs, distinct
from pegneo.model.identity.groupings import BATCH
from pegneo.model.primitives import count_bits
from pegneo.probability.read_once import read_once
from pegneo.runtime.compiled import kernel

#: Up to this many formulas are enumerated one by one, each with up to this many outcomes.
_FEW_FORMULAS, _FEW_OUTCOMES = 24, 1 << 12
_PROBE_SIZE = 256
#: Sampling stops at this multiple of the rounds that independent worlds would need, or at this many rounds in all.
_MOST_EXTRA, _MOST_ROUNDS = 8, 4096
_WORDS = BATCH // 64
#: Below this, a product of probabilities may have lost digits to underflow.
_LEAST_EXACT = 1e-280


class Tally(NamedTuple):
    """Sums over batches of sampled worlds, for each formula. Only worlds in which the assumptions hold are counted."""

    hits: Floats
    #: The sum of the squares of the batches' hits, and the sum of each batch's hits times its number of worlds.
    squares: Floats
    products: Floats
    worlds: int = 0
    world_squares: int = 0
    batches: int = 0
    #: Whether a batch's worlds may depend on each other.
    in_chains: bool = False

    @classmethod
    def of_nothing(cls, count: int) -> "Tally":
        return cls(np.zeros(count), np.zeros(count), np.zeros(count))

    @classmethod
    def of(cls, bits: Bits, assumed: Bits, in_chains: bool) -> "Tally":
        sums, worlds = np.zeros((3, len(bits))), ones_in(assumed).reshape(-1, _WORDS).sum(axis=1, dtype=np.int64)
        _tally(bits, assumed, worlds, sums)
        return cls(sums[0], sums[1], sums[2], int(worlds.sum()), int((worlds * worlds).sum()), len(worlds), in_chains)

    def plus(self, other: "Tally") -> "Tally":
        sums: list[Any] = list(map(operator.add, self[:-1], other[:-1]))
        return Tally._make([*sums, self.in_chains or other.in_chains])

    def take(self, which: Flags) -> "Tally":
        return self._replace(hits=self.hits[which], squares=self.squares[which], products=self.products[which])

    def moved(self, places: Longs, count: int) -> "Tally":
        hits, squares, products = (np.bincount(places, sums, count).astype(np.float64) for sums in self[:3])
        return self._replace(hits=hits, squares=squares, products=products)

    def estimates(self) -> tuple[Floats, Floats]:
        """Return probabilities and standard errors. For Markov chains, the spread between batches counts too."""
        worlds = max(1, self.worlds)
        p = self.hits / worlds
        variance = p * (1 - p)
        if self.in_chains:
            spread = self.squares - 2 * p * self.products + p * p * self.world_squares
            variance = np.maximum(variance, spread / worlds * self.batches / (self.batches - 1))
        return p, np.sqrt((variance + 1 / worlds) / worlds)


class Precision(NamedTuple):
    alpha: float
    error: float

    @property
    def least_worlds(self) -> float:
        """The worlds needed to meet the error if independent, and to see an answer of probability alpha ten times."""
        return max(0.25 / self.error / self.error, 10 / self.alpha)

    def next_rounds(self, done: int) -> range:
        """Return the rounds to sample next. The range is empty once the bound on the work is reached."""
        for_error = math.ceil(min(0.25 / self.error / self.error / ROUND, _MOST_ROUNDS))
        most = math.ceil(min(_MOST_ROUNDS, max(self.least_worlds / ROUND, _MOST_EXTRA * for_error)))
        return range(done, min(most, max(for_error, done + (done + 1) // 2)))

    def unfinished(self, p: Floats, error: Floats, worlds: int) -> Flags:
        is_rough = (error > self.error) & (p + 3 * error >= self.alpha)
        return np.asarray(is_rough | ((p * worlds < 10) & (worlds < 10 / self.alpha)))


def exactly(lineage: Lineage, formulas: Formulas) -> Floats:
    """Return each formula's exact probability, or NaN where computing it would cost too much."""
    sampling, p = lineage.sampling, np.where(formulas > 1, np.nan, formulas)
    if len(pending := np.flatnonzero(np.isnan(p))):
        p[pending] = read_once(lineage.store, lineage.cone(formulas[pending]), sampling.threads)
    if len(pending := np.flatnonzero(np.isnan(p))):
        # If a subset of the formulas has too many outcomes, so do all of them, and their cone need not be built.
        probe = formulas[pending[:: 1 + len(pending) // _PROBE_SIZE]]
        if len(probe) == len(pending) or not np.isnan(_by_enumeration(lineage, lineage.cone(probe))).any():
            p[pending] = _by_enumeration(lineage, lineage.cone(formulas[pending]))
    if 1 < len(pending := np.flatnonzero(np.isnan(p))) <= _FEW_FORMULAS:
        for at in pending.tolist():
            p[at : at + 1] = _by_enumeration(lineage, lineage.cone(formulas[at : at + 1]), _FEW_OUTCOMES)
    return p


def conditional(joint: Floats, condition: float) -> Floats:
    """Return the probabilities given a condition. They are NaN if the condition is too unlikely to divide by."""
    return np.minimum(joint / condition, 1) if condition >= _LEAST_EXACT else np.full(len(joint), np.nan)


def _by_enumeration(lineage: Lineage, cone: Cone, *most: int) -> Floats | float:
    if len(cone.known) or not (
        worlds := enumerate_worlds(lineage.store, distinct(cone.names), np.zeros(0, np.int32), *most)
    ):
        return np.nan
    return shares(evaluate(cone, worlds, None, lineage.sampling.threads), worlds)


@kernel
def _tally(bits: Bits, assumed: Bits, worlds: Longs, sums: Floats) -> None:
    for row in range(len(bits)):
        total = squares = products = 0
        for batch in range(len(worlds)):
            hits = 0
            for word in range(batch * _WORDS, (batch + 1) * _WORDS):
                hits += count_bits(bits[row, word] & assumed[word])
            total, squares, products = total + hits, squares + hits * hits, products + hits * worlds[batch]
        sums[0, row], sums[1, row], sums[2, row] = total, squares, products
