"""One run's events, and the worlds that they are looked at in, once an operator needs those."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from pegneo.lineage.bits import Bits, Worlds, evaluate, words_for
from pegneo.lineage.circuit import TRUE, Formulas, GrowingArray, constant, is_doubtful
from pegneo.lineage.enumerated import UnknownVariable, enumerate_worlds
from pegneo.lineage.facts import GraphCircuit
from pegneo.lineage.sampled import SampledWorlds
from pegneo.model.arrays import Array, Flags, Ids, Longs, distinct, sort_order
from pegneo.runtime.reporting import WarnOnce
from pegneo.storage.store import GraphStore

Result = TypeVar("Result")


class StartAgain(Exception):
    """The run has used listed worlds, and met doubt that they lack. Its `Sampling` now knows of that."""


@dataclass
class Sampling:
    """How a run gets its worlds. It outlives the run."""

    seed: int
    threads: int
    round: int = 0
    #: What listed worlds must settle: leaves, and the entities of whole components. None once that is too much.
    names: Longs | None = field(default_factory=lambda: np.zeros(0, np.int64))
    components: Ids = field(default_factory=lambda: np.zeros(0, np.int32))

    def sampled(self, store: GraphStore, number: int) -> SampledWorlds:
        return SampledWorlds(store, self.seed, number, self.threads)


class Lineage(GraphCircuit):
    """Most plans need no worlds until the end. One that counts or cuts does, and is run for each round."""

    def __init__(
        self, store: GraphStore, warn_once: WarnOnce, sampling: Sampling, keeps_certain_edges: bool = False
    ) -> None:
        super().__init__(store, warn_once, keeps_certain_edges)
        self.sampling = sampling
        self.worlds: Worlds | None = None
        self._known = GrowingArray(np.zeros((0, 0), np.int64))
        #: Whether rows that no sampled world has were dropped, and whether something then relied on their absence.
        self._dropped = self.may_seem_certain = False
        #: The components whose entities were read directly. No leaf shows what rests on those.
        self.looked_into = np.zeros(0, np.int32)

    @property
    def known(self) -> Bits:
        return self._known.array

    def bits(self, events: Formulas) -> Bits:
        self.worlds_for(events, np.zeros(0, np.int32))
        sampling = self.sampling
        if len(new := distinct(events[is_doubtful(events) & (self.rows_of(events) == 0)] & ~1)):
            cone = self.cone(new)
            self._keep(new, self._in_worlds(lambda own: evaluate(cone, own, self.known, sampling.threads)))
        found, negated = self.known.take(self.rows_of(events), axis=0), np.flatnonzero(events & 1)
        found[negated] ^= self._everywhere()
        return found

    def bits_apart(self, events: Formulas) -> tuple[Bits, Worlds]:
        """In the run's worlds if it has used any, and otherwise in worlds that are chosen for these events."""
        cone, sampling = self.cone(events), self.sampling
        worlds = self.worlds or enumerate_worlds(self.store, distinct(cone.names), np.zeros(0, np.int32))
        worlds = worlds or sampling.sampled(self.store, sampling.round)
        return evaluate(cone, worlds, self.known if self.worlds else None, sampling.threads), worlds

    def entities(self, atoms: Ids) -> Ids:
        """For each atom and world, an atom that stands for its entity."""
        self.looked_into = np.union1d(self.looked_into, self.store.groupings.component[atoms])
        return self._in_worlds(lambda worlds: worlds.entities(atoms))

    def worlds_for(self, events: Formulas, atoms: Ids) -> Worlds:
        """The worlds, once they settle these events and the entities of these atoms."""
        if self.worlds is None and self.sampling.names is not None:
            self._widen(distinct(self.cone(events).names), distinct(self.store.groupings.component[atoms]))
        return self._in_worlds(lambda worlds: worlds)

    def from_bits(self, bits: Bits, causes: Formulas, owner: Array) -> Formulas:
        """Events that are known only by their bits. Each of the `causes` is among what its `owner` came from."""
        order = sort_order(owner)
        events = self.gates(np.bincount(owner, minlength=len(bits)), causes[order], constant(len(causes), TRUE))
        self._keep(events, bits)
        self._dropped = True
        return events

    def is_possible(self, events: Formulas) -> Flags:
        """Whether each holds in any of the worlds."""
        found = events == TRUE
        if (doubtful := is_doubtful(events)).any():
            found[doubtful] = self.bits(events[doubtful]).any(axis=1)
            self._dropped |= not found[doubtful].all()
        return np.asarray(found)

    def rely_on_absence(self) -> None:
        """Note that a negation or a count takes the rows that it has seen for all that are possible."""
        self.may_seem_certain |= self._dropped

    def _everywhere(self) -> Bits:
        assert self.worlds is not None
        words = np.full(words_for(self.worlds.count), -1)
        if self.worlds.count % 64:
            words[-1] = (1 << self.worlds.count % 64) - 1
        return words

    def _keep(self, events: Formulas, bits: Bits) -> None:
        self.note_rows(events, self._known.size + np.arange(len(bits)))
        self._known.append(bits)

    def _widen(self, names: Longs, components: Ids) -> None:
        if self.sampling.names is not None:
            self.sampling.names = np.union1d(self.sampling.names, names)
            self.sampling.components = np.union1d(self.sampling.components, components).astype(np.int32)

    def _in_worlds(self, ask: Callable[[Worlds], Result]) -> Result:
        sampling = self.sampling
        if self.worlds is None:
            if sampling.names is not None:
                self.worlds = enumerate_worlds(self.store, sampling.names, sampling.components)
            if self.worlds is None:
                self.worlds, sampling.names = sampling.sampled(self.store, sampling.round), None
            self._known = GrowingArray(np.zeros((1, words_for(self.worlds.count)), np.int64))
        try:
            return ask(self.worlds)
        except UnknownVariable as more:
            self._widen(self.variable_names, more.components)
            raise StartAgain from None
