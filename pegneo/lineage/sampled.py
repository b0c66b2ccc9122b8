"""A round of sampled worlds. What holds in one depends on the seed, the round and the doubt, and on nothing else."""

import threading
from collections.abc import Iterator
from itertools import chain

import numpy as np

from pegneo.lineage.bits import Bits, Filler, packed
from pegneo.lineage.circuit import GrowingArray
from pegneo.lineage.variables import Draws, Intervals, Standing, VariableKind, atoms_in, interval, is_of, standing_of
from pegneo.model.arrays import Array, Floats, Ids, Longs, distinct, expand, take
from pegneo.model.identity.exact import MAX_ATOMS
from pegneo.model.identity.groupings import BATCH
from pegneo.model.primitives import scramble
from pegneo.runtime.compiled import in_threads, inlined, kernel
from pegneo.runtime.context import check_interrupts
from pegneo.storage.store import GraphStore

#: Enough for a standard error of 0.01.
ROUND = 20 * BATCH
#: The groupings of earlier rounds are kept for later queries, up to this size.
_KEPT_BYTES = 256 << 20
#: Atoms whose groupings are drawn, and leaves that are drawn, in one step.
_ATOMS_AT_ONCE, _LEAVES_AT_ONCE = 4096, 1 << 15
_ONE = np.uint64(1)
_GOLDEN = -0x61C8864680B583EB


class _Groupings:
    """One round's entities, as bit planes: for each atom, the binary digits of a place in its component's atoms."""

    def __init__(self, store: GraphStore) -> None:
        self.planes = GrowingArray(np.zeros((1, ROUND // 64), np.int64))
        #: Each atom's first plane, or 0 if its component is not drawn yet.
        self.first = np.zeros(len(store.components.atoms), np.int64)
        self.lock = threading.Lock()


class SampledWorlds:
    count = ROUND
    weights: Floats | None = None

    def __init__(self, store: GraphStore, seed: int, number: int, threads: int) -> None:
        self._store, self._threads = store, threads
        self._seed = int(np.random.SeedSequence([seed, number]).generate_state(1, np.uint64)[0] >> np.uint64(1))
        kept = store.samples
        if (groupings := kept.get((seed, number))) is None:
            groupings = _Groupings(store)
            while sum(own.planes.array.nbytes for own in list(kept.values())) > _KEPT_BYTES:
                kept.pop(max(kept, key=lambda key: (key[0] != seed, key[1])), None)
            kept[seed, number] = groupings
        self._groupings: _Groupings = groupings
        #: Whether anything that was asked may have come from a Markov chain, whose worlds are not independent.
        self.used_chains = False

    def filler(self, names: Longs, gates: Longs) -> Filler:
        store, is_same = self._store, is_of(VariableKind.SAME, names)
        one, other = atoms_in(names[is_same])
        draws = Draws(store, names[~is_same])
        settled, whole = draws.settled_intervals(), draws.components(~draws.settled)
        atoms = store.components.atoms_in(whole)
        moving = draws.placed(~draws.settled, atoms)
        planes = self._drawn(np.concatenate([one, atoms]))
        first, digits = self._groupings.first, self._digits(one)
        same_gates, one_plane, other_plane = gates[is_same], first[one], first[other]
        settled_gates, moving_gates = gates[~is_same][draws.settled], gates[~is_same][~draws.settled]

        def fill(values: Bits, word: int) -> None:
            for part in self._parts(len(one), 16 * _LEAVES_AT_ONCE):
                _compare(planes, same_gates[part], one_plane[part], other_plane[part], digits[part], values, word)
            for part in self._parts(len(settled_gates), _LEAVES_AT_ONCE):
                _toss(take(settled, part), settled_gates[part], self._seed, values, word)
            if not len(moving):
                return
            for column in range(values.shape[1]):
                standing = standing_of(store, atoms, self._decoded(planes, atoms, word + column, 1))
                for part in self._parts(len(moving), _LEAVES_AT_ONCE):
                    _draw(moving[part], standing, moving_gates[part], self._seed, values, column, word + column)

        return fill

    def entities(self, atoms: Ids) -> Ids:
        return self._decoded(self._drawn(atoms), atoms, 0, ROUND // 64)

    def entities_in_word(self, atoms: Ids, word: int) -> Ids:
        return self._decoded(self._drawn(atoms), atoms, word, 1)

    def _parts(self, count: int, step: int) -> Iterator[slice]:
        for start in range(0, count, step):
            check_interrupts()
            yield slice(start, start + step)

    def _digits(self, atoms: Ids) -> Longs:
        return self._store.components.digits.take(atoms)

    def _decoded(self, planes: Bits, atoms: Ids, word: int, words: int) -> Ids:
        store, entities = self._store, np.empty((len(atoms), 64 * words), np.int32)
        start = store.components.atom_start[store.groupings.component[atoms]]
        _decode(
            planes, self._groupings.first[atoms], self._digits(atoms), start, store.components.atoms, word, entities
        )
        return entities

    def _drawn(self, atoms: Ids) -> Bits:
        """The planes, once they have these atoms' components."""
        store, kept = self._store, self._groupings
        self.used_chains |= bool((1 << self._digits(atoms) > MAX_ATOMS).any())
        with kept.lock:
            missing = distinct(store.groupings.component[atoms[kept.first[atoms] == 0]])
            sizes = store.components.atom_start[missing + 1] - store.components.atom_start[missing]
            missing, sizes = missing[sizes > 1], sizes[sizes > 1]
            for some in np.split(missing, np.flatnonzero(np.diff(np.cumsum(sizes) // _ATOMS_AT_ONCE)) + 1):
                if len(some):
                    self._draw_components(some)
            return kept.planes.array

    def _draw_components(self, components: Ids) -> None:
        store, groupings, kept = self._store, self._store.groupings, self._groupings
        tasks, atoms = groupings.tasks(store.components.blocks_in(components)), store.components.atoms_in(components)
        drawn = in_threads(lambda own: groupings.drawn(own, self._seed, ROUND), tasks, self._threads)
        by_block = dict(zip(np.concatenate(tasks).tolist(), chain.from_iterable(drawn), strict=True))
        place, (origin, at) = (
            np.zeros(len(store.components.atoms), np.int32),
            expand(store.components.atom_start, components),
        )
        place[store.components.atoms[at]] = at - store.components.atom_start[components][origin]
        places, digits = place[groupings.joined(by_block, atoms, ROUND)], self._digits(atoms)
        first = np.cumsum(digits) - digits
        planes = np.empty((digits.sum(), ROUND // 64), np.int64)
        for digit in range(digits.max()):
            planes[first[digits > digit] + digit] = packed((places[digits > digit] >> digit & 1).astype(np.bool_))
        start = kept.planes.size
        kept.planes.append(planes)
        kept.first[atoms] = start + first


@kernel
def _compare(planes: Bits, gates: Longs, one: Longs, other: Longs, digits: Longs, values: Bits, first: int) -> None:
    for at in range(len(gates)):
        # Unsigned places need no test for counting from the end.
        gate, left, right = np.uint64(gates[at]), np.uint64(one[at]), np.uint64(other[at])
        for column in range(0, values.shape[1], 2):  # Slices have an even number of words.
            word, low, high = np.uint64(first + column), 0, 0
            for digit in range(np.uint64(digits[at])):
                low |= planes[left + digit, word] ^ planes[right + digit, word]
                high |= planes[left + digit, word + _ONE] ^ planes[right + digit, word + _ONE]
            values[gate, column], values[gate, column + 1] = ~low, ~high


@kernel
def _decode(planes: Bits, first: Longs, digits: Longs, start: Longs, atoms: Ids, word: int, entities: Ids) -> None:
    for at in range(len(first)):
        for column in range(entities.shape[1] // 64):
            own = entities[at, 64 * column : 64 * column + 64]
            for world in range(64):
                own[world] = 0
            for digit in range(digits[at]):
                bits = planes[first[at] + digit, word + column]
                for world in range(64):
                    own[world] |= (bits >> world & 1) << digit
            for world in range(64):
                own[world] = atoms[start[at] + own[world]]


@inlined
def _below(stream: int, p: float) -> int:
    """Which of 64 uniform numbers are below p. Their binary digits are drawn together, until all differ from its."""
    if p <= 0 or p >= 1:
        return -1 if p >= 1 else 0
    below, tied, rest = 0, -1, int(p * 2.0**62)
    while tied and rest:
        for _ in range(8):  # Most often that is enough, and a branch costs as much as several digits.
            stream += _GOLDEN
            digits, own = scramble(stream), -(rest >> 61)
            below |= tied & own & ~digits
            tied &= ~(digits ^ own)
            rest = rest << 1 & (1 << 62) - 1
    return below


@kernel
def _toss(leaves: Intervals, gates: Longs, seed: int, values: Bits, first: int) -> None:
    for at in range(len(gates)):
        for word in range(values.shape[1]):
            stream = scramble((leaves.key[at] ^ seed) + first + word)
            values[gates[at], word] = _below(stream, leaves.high[at]) & ~_below(stream, leaves.low[at])


@kernel
def _draw(draws: Array, standing: Standing, gates: Longs, seed: int, values: Bits, column: int, word: int) -> None:
    for at in range(len(draws)):
        bits = 0
        for world in range(64):
            key, low, high = interval(draws[at], standing, world)
            number = (scramble((key ^ seed) + (64 * word + world) * _GOLDEN) & (1 << 53) - 1) / (1 << 53)
            bits |= int(low <= number < high) << world
        values[gates[at], column] = bits
