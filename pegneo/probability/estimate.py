"""Estimates from sampled worlds, their standard errors, and how many rounds of worlds a query takes."""

import math
from typing import NamedTuple

import numpy as np

from pegneo.lineage.bits import Bits
from pegneo.lineage.sampled import ROUND
from pegneo.model.arrays import Array, Flags, Floats, Longs
from pegneo.model.identity.groupings import BATCH
from pegneo.model.primitives import count_bits
from pegneo.runtime.compiled import kernel
from pegneo.runtime.reporting import warn

#: Sampling stops at this multiple of the rounds that independent worlds would need, or at this many rounds in all.
_MOST_EXTRA, _MOST_ROUNDS = 8, 4096
_WORDS, _BATCHES = BATCH // 64, ROUND // BATCH
_BOUND = "Sampling reached its bound on work."


def batch_sums(bits: Bits, values: Array | None = None, owner: Array | None = None, count: int | None = None) -> Floats:
    """For each owner and each batch of a round, add up its rows' values over the worlds in which they hold.

    By default each row has the value 1, and is its own owner.
    """
    sums = np.zeros((len(bits) if count is None else count, _BATCHES))
    owners = np.arange(len(bits)) if owner is None else owner.astype(np.int64)
    _add_up(bits, np.ones(len(bits)) if values is None else np.array(values, np.float64), owners, sums)
    return sums


class Tally(NamedTuple):
    """Sums over batches of sampled worlds. Batches are independent, so their spread gives a standard error."""

    #: For each row: the sums of the batches' totals and of their squares. For a mean also those of the totals times
    #: their numbers of worlds, of those numbers, and of their squares.
    sums: Floats
    batches: int
    #: Whether a batch's worlds may depend on each other.
    in_chains: bool

    @classmethod
    def of(cls, totals: Floats, in_chains: bool, worlds: Floats | None = None) -> "Tally":
        """`worlds` has, for a mean, the number of worlds that each total is over."""
        sums = [totals.sum(axis=1), np.einsum("ij,ij->i", totals, totals)]
        if worlds is not None:
            sums += [np.einsum("ij,ij->i", totals, worlds), worlds.sum(axis=1), np.einsum("ij,ij->i", worlds, worlds)]
        return cls(np.column_stack(sums), _BATCHES, in_chains)

    @property
    def worlds(self) -> int:
        return self.batches * BATCH

    def plus(self, later: "Tally") -> "Tally":
        return Tally(self.sums + later.sums, self.batches + later.batches, self.in_chains or later.in_chains)

    def take(self, rows: Array) -> "Tally":
        return self._replace(sums=self.sums[rows])

    def moved(self, places: Longs, count: int) -> "Tally":
        """Put its rows at some of the places of a longer list."""
        sums = np.zeros((count, self.sums.shape[1]))
        sums[places] = self.sums
        return self._replace(sums=sums)

    def probabilities(self) -> tuple[Floats, Floats]:
        """Return estimates and standard errors. For Markov chains, the spread between batches counts too."""
        (hits, squares), worlds = self.sums.T, self.worlds
        p = hits / worlds
        variance = p * (1 - p)
        if self.in_chains:
            variance = np.maximum(variance, (squares - hits * p * BATCH) / worlds * self.batches / (self.batches - 1))
        return p, np.sqrt((variance + 1 / worlds) / worlds)

    def means(self, jump: Floats) -> tuple[Floats, Floats]:
        """Return ratio estimates and standard errors. `jump` is how far one more world might lie from each mean."""
        total, squares, products, worlds, world_squares = self.sums.T
        with np.errstate(invalid="ignore", over="ignore"):
            mean = total / (worlds := np.maximum(worlds, 1))
            spread = np.maximum(squares - 2 * mean * products + mean * mean * world_squares, 0)
            return mean, np.sqrt(spread * self.batches / (self.batches - 1) + jump * jump) / worlds


class Precision(NamedTuple):
    alpha: float
    error: float

    @property
    def least_worlds(self) -> float:
        """The worlds needed to meet the error if independent, and to see an answer of probability alpha ten times."""
        return max(0.25 / self.error / self.error, 10 / self.alpha)

    def next_rounds(self, done: int, seeks_rare: bool = True) -> range:
        """Return the rounds to sample next. The range is empty once the bound on the work is reached."""
        for_error = math.ceil(min(0.25 / self.error / self.error / ROUND, _MOST_ROUNDS))
        most = math.ceil(min(_MOST_ROUNDS, max(seeks_rare * self.least_worlds / ROUND, _MOST_EXTRA * for_error)))
        return range(done, min(most, max(for_error, done + (done + 1) // 2)))

    def may_reach_alpha(self, p: Floats, error: Floats) -> Flags:
        return np.asarray(p + 3 * error >= self.alpha)

    def is_rough(self, p: Floats, error: Floats) -> Flags:
        return (error > self.error) & self.may_reach_alpha(p, error)

    def is_too_rare(self, p: Floats, worlds: int) -> Flags:
        return np.asarray((p * worlds < 10) & (worlds < 10 / self.alpha))

    def warn_of_bound(self, errors: Floats, mean_errors: Floats, worlds: int | None) -> None:
        """Say what sampling left: some standard errors, some as shares of their means, and perhaps rare answers."""
        asked = f"above the {self.error:g} that was asked for"
        if len(errors):
            warn(f"{_BOUND} {len(errors):,} of the answers have a standard error of up to {errors.max():.2g}, {asked}.")
        if len(mean_errors):
            reached = f"{len(mean_errors):,} of the means have a standard error of up to {mean_errors.max():.2g}"
            warn(f"{_BOUND} {reached} times their size, {asked}.")
        if worlds is not None:
            warn(f"{_BOUND} Answers rarer than {10 / worlds:.2g} may be missing.")


def relative(errors: Floats, means: Floats) -> Floats:
    """Return standard errors as shares of their means, with 0 where there is no finite error."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(np.isfinite(errors) & (errors > 0), errors / np.abs(means), 0)


@kernel
def _add_up(bits: Bits, values: Floats, owner: Longs, sums: Floats) -> None:
    for row in range(len(bits)):
        for batch in range(_BATCHES):
            hits = 0
            for word in range(batch * _WORDS, (batch + 1) * _WORDS):
                hits += count_bits(bits[row, word])
            if hits:
                sums[owner[row], batch] += hits * values[row]
