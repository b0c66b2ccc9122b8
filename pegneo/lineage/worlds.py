"""The formulas of one run, and the worlds in which they are evaluated once an operator needs worlds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from pegneo.lineage.bits import Bits, Worlds, evaluate, words_for
from pegneo.lineage.circuit import TRUE, Formulas, constant, is_doubtful
from pegneo.lineage.enumerated import UnknownVariable, enumerate_worlds
from pegneo.lineage.facts import GraphCircuit
from pegneo.lineage.sampled import SampledWorlds
from pegneo.lineage.sources import NO_SOURCES
from pegneo.model.arrays import Array, Flags, GrowingArray, Ids, Longs, distinct, sort_order
from pegneo.runtime.reporting import WarnOnce
from pegneo.storage.store import GraphStore

Result = TypeVar("Result")


class StartAgain(Exception):
    """The run took a way that turned out not to serve. Its `Sampling` has been changed to choose another."""


@dataclass
class Sampling:
    """The state that decides how a run gets its worlds. It outlives the run."""

    seed: int
    threads: int
    round: int = 0
    #: What enumerated worlds must cover: these variables, and the entities of these whole components. `names` becomes
    #: None once that is too much to enumerate.
    names: Longs | None = field(default_factory=lambda: np.zeros(0, np.int64))
    components: Ids = field(default_factory=lambda: np.zeros(0, np.int32))
    #: Whether an aggregate may do without worlds: the last one by linearity, and any count by convolution.
    is_linear: bool = False
    convolves: bool = False
    #: Whether only the mean of the last count is wanted, so that a counted edge may weigh as much as its probability.
    takes_expected_counts: bool = False
    #: Whether a large scan may be split into morsels, which can't ask for worlds.
    splits_scans: bool = True

    def sampled(self, store: GraphStore, number: int) -> SampledWorlds:
        return SampledWorlds(store, self.seed, number, self.threads)


class Lineage(GraphCircuit):
    """A run's circuit, together with its worlds.

    Most plans need no worlds until the end. A plan that counts or limits rows does, and is run once for each round.
    """

    def __init__(
        self, store: GraphStore, warn_once: WarnOnce, sampling: Sampling, keeps_certain_edges: bool = False
    ) -> None:
        super().__init__(store, warn_once, keeps_certain_edges)
        self.sampling = sampling
        self.worlds: Worlds | None = None
        self._known = GrowingArray(np.zeros((0, 0), np.int64))
        #: Whether rows that hold in no sampled world were dropped, and whether an operator then relied on their
        #: absence.
        self._dropped = self.may_seem_certain = False
        #: The components whose entities were read directly. No variable shows what depends on them.
        self.looked_into = np.zeros(0, np.int32)
        #: The sources of chance that each convolved count's coins stand for, in the order of the coins.
        self.behind_coins = NO_SOURCES

    @property
    def known(self) -> Bits:
        return self._known.array

    def bits(self, formulas: Formulas) -> Bits:
        self.worlds_for(formulas, np.zeros(0, np.int32))
        sampling = self.sampling
        if len(new := distinct(formulas[is_doubtful(formulas) & (self.rows_of(formulas) == 0)] & ~1)):
            cone = self.cone(new)
            self._keep(new, self._in_worlds(lambda worlds: evaluate(cone, worlds, self.known, sampling.threads)))
        bits, negated = self.known.take(self.rows_of(formulas), axis=0), np.flatnonzero(formulas & 1)
        bits[negated] ^= self._everywhere()
        return bits

    def bits_apart(self, formulas: Formulas) -> tuple[Bits, Worlds]:
        """Evaluate formulas in the run's worlds if it has used any, and otherwise in worlds chosen just for them."""
        cone, sampling = self.cone(formulas), self.sampling
        worlds = self.worlds or enumerate_worlds(self.store, distinct(cone.names), np.zeros(0, np.int32))
        worlds = worlds or sampling.sampled(self.store, sampling.round)
        return evaluate(cone, worlds, self.known if self.worlds else None, sampling.threads), worlds

    def entities(self, atoms: Ids) -> Ids:
        """Return, for each atom and world, the atom that represents its entity."""
        self.looked_into = np.union1d(self.looked_into, self.store.groupings.component[atoms])
        return self._in_worlds(lambda worlds: worlds.entities(atoms))

    def worlds_for(self, formulas: Formulas, atoms: Ids) -> Worlds:
        """Return the run's worlds. If none are chosen yet, choose them to cover these formulas and atoms."""
        self.give_up_coins()
        if self.worlds is None and self.sampling.names is not None:
            self._widen(distinct(self.cone(formulas).names), distinct(self.store.groupings.component[atoms]))
        return self._in_worlds(lambda worlds: worlds)

    def can_enumerate(self, formulas: Formulas) -> bool:
        """Choose enumerated worlds that cover these formulas, unless they would be too many."""
        sampling = self.sampling
        if self.worlds is None and sampling.names is not None and not self.has_coins:
            self._widen(distinct(self.cone(formulas).names), np.zeros(0, np.int32))
            self._choose(enumerate_worlds(self.store, sampling.names, sampling.components))
        return self.worlds is not None and self.worlds.weights is not None

    def give_up_coins(self) -> None:
        """Worlds have no values for coins. So a run that has made some, and then needs worlds, starts again."""
        if self.has_coins:
            self.sampling.convolves = False
            raise StartAgain

    def from_bits(self, bits: Bits, causes: Formulas, owner: Array) -> Formulas:
        """Make formulas that are known only by their bits. Each of `causes` is provenance of the row in `owner`."""
        order = sort_order(owner)
        formulas = self.gates(np.bincount(owner, minlength=len(bits)), causes[order], constant(len(causes), TRUE))
        self._keep(formulas, bits)
        self._dropped = True
        return formulas

    def is_possible(self, formulas: Formulas) -> Flags:
        """Return whether each formula holds in at least one of the worlds."""
        possible = formulas == TRUE
        if (uncertain := is_doubtful(formulas)).any():
            possible[uncertain] = self.bits(formulas[uncertain]).any(axis=1)
            self._dropped |= not possible[uncertain].all()
        return np.asarray(possible)

    def rely_on_absence(self) -> None:
        """Record that a negation or a count assumes that the rows it has seen are all the possible ones."""
        self.may_seem_certain |= self._dropped

    def _everywhere(self) -> Bits:
        assert self.worlds is not None
        words = np.full(words_for(self.worlds.count), -1)
        if self.worlds.count % 64:
            words[-1] = (1 << self.worlds.count % 64) - 1
        return words

    def _keep(self, formulas: Formulas, bits: Bits) -> None:
        self.note_rows(formulas, self._known.size + np.arange(len(bits)))
        self._known.append(bits)

    def _widen(self, names: Longs, components: Ids) -> None:
        if self.sampling.names is not None:
            self.sampling.names = np.union1d(self.sampling.names, names)
            self.sampling.components = np.union1d(self.sampling.components, components).astype(np.int32)

    def _choose(self, worlds: Worlds | None) -> None:
        self.worlds = worlds
        if worlds is None or worlds.weights is None:
            self.sampling.names = None
        if worlds is not None:
            self._known = GrowingArray(np.zeros((1, words_for(worlds.count)), np.int64))

    def _in_worlds(self, ask: Callable[[Worlds], Result]) -> Result:
        sampling = self.sampling
        self.give_up_coins()
        if self.worlds is None:
            listed = sampling.names is not None and enumerate_worlds(self.store, sampling.names, sampling.components)
            self._choose(listed or sampling.sampled(self.store, sampling.round))
        assert self.worlds is not None
        try:
            return ask(self.worlds)
        except UnknownVariable as more:
            self._widen(self.variable_names, more.components)
            raise StartAgain from None
