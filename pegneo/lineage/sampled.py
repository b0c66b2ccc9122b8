"""One round of sampled worlds. A variable's value in a world depends only on the seed, the round and the variable."""

import threading
from collections.abc import Iterator
from itertools import chain

import numpy as np

from pegneo.lineage.bits import Bits, Filler
from pegneo.lineage.variables import Draws, Intervals, Standing, VariableKind, atoms_in, interval, is_of, standing_of
from pegneo.model.arrays import Array, Floats, GrowingArray, Ids, Longs, distinct, expand, take
from pegneo.model.identity.exact import MAX_ATOMS
from pegneo.model.identity.first_round import BATCH, CHAINS, round_seed
from pegneo.model.primitives import scramble
from pegneo.runtime.compiled import in_threads, inlined, kernel
from pegneo.runtime.context import check_interrupts
from pegneo.storage.store import GraphStore

#: The number of worlds in a round, which is enough for a standard error of 0.01.
ROUND = CHAINS * BATCH
#: The groupings of earlier rounds are cached for later queries, up to this many bytes.
_KEPT_BYTES = 256 << 20
#: One step samples the groupings of up to this many atoms, or the values of this many variables.
_ATOMS_AT_ONCE, _VARIABLES_AT_ONCE = 4096, 1 << 15
_WORDS, (_1, _2, _3) = ROUND // 64, np.arange(1, 4, dtype=np.uint64)
_GOLDEN = -0x61C8864680B583EB


class _Groupings:
    """One round's entities, as bit planes.

    An atom's planes hold the binary digits of its representative's position among the atoms of its component.
    """

    def __init__(self, store: GraphStore) -> None:
        self.planes = GrowingArray(np.zeros((1, ROUND // 64), np.int64))
        #: Each atom's first plane, or 0 if its component has not been sampled yet.
        self.first = np.zeros(len(store.components.atoms), np.int64)
        self.lock = threading.Lock()


class SampledWorlds:
    count = ROUND
    weights: Floats | None = None

    def __init__(self, store: GraphStore, seed: int, number: int, threads: int) -> None:
        self._store, self._threads = store, threads
        self._seed = round_seed(seed, number)
        cache = store.samples
        if (groupings := cache.get((seed, number))) is None:
            groupings = _Groupings(store)
            while sum(cached.planes.array.nbytes for cached in list(cache.values())) > _KEPT_BYTES:
                cache.pop(max(cache, key=lambda key: (key[0] != seed, key[1])), None)
            cache[seed, number] = groupings
        self._groupings: _Groupings = groupings
        #: Whether any result may have come from a Markov chain, whose worlds are not independent.
        self.used_chains = False

    def filler(self, names: Longs, gates: Longs) -> Filler:
        store, is_same = self._store, is_of(VariableKind.SAME, names)
        left, right = atoms_in(names[is_same])
        draws = Draws(store, names[~is_same])
        settled, whole = draws.settled_intervals(), draws.components(~draws.settled)
        atoms = store.components.atoms_in(whole)
        moving = draws.placed(~draws.settled, atoms)
        planes = self._planes_for(np.concatenate([left, atoms]))
        first, digits = self._groupings.first, self._digits(left)
        same_gates, left_plane, right_plane = gates[is_same], first[left], first[right]
        settled_gates, moving_gates = gates[~is_same][draws.settled], gates[~is_same][~draws.settled]

        def fill(values: Bits, word: int) -> None:
            for part in self._parts(len(left), 16 * _VARIABLES_AT_ONCE):
                _compare(
                    planes.ravel(), same_gates[part], left_plane[part], right_plane[part], digits[part], values, word
                )
            for part in self._parts(len(settled_gates), _VARIABLES_AT_ONCE):
                _toss(
                    *take(settled, part),
                    settled_gates[part],
                    self._seed,
                    values,
                    word,
                    np.empty(values.shape[1], np.int64),
                )
            if not len(moving):
                return
            for column in range(values.shape[1]):
                entities = self._decoded(planes, atoms, word + column, 1)
                if draws.by_function.any():
                    bounds = draws.moving_intervals(atoms, entities)
                    _draw_within(bounds, moving_gates, self._seed, values, column, word + column)
                    continue
                standing = standing_of(store, atoms, entities)
                for part in self._parts(len(moving), _VARIABLES_AT_ONCE):
                    _draw(moving[part], standing, moving_gates[part], self._seed, values, column, word + column)

        return fill

    def entities(self, atoms: Ids) -> Ids:
        return self._decoded(self._planes_for(atoms), atoms, 0, ROUND // 64)

    def entities_in_word(self, atoms: Ids, word: int) -> Ids:
        return self._decoded(self._planes_for(atoms), atoms, word, 1)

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

    def _planes_for(self, atoms: Ids) -> Bits:
        """Sample the components of these atoms unless that has been done, and return all the planes."""
        store, cached = self._store, self._groupings
        self.used_chains |= bool((1 << self._digits(atoms) > MAX_ATOMS).any())
        with cached.lock:
            missing = distinct(store.groupings.component[atoms[cached.first[atoms] == 0]])
            sizes = store.components.atom_start[missing + 1] - store.components.atom_start[missing]
            missing, sizes = missing[sizes > 1], sizes[sizes > 1]
            for batch in np.split(missing, np.flatnonzero(np.diff(np.cumsum(sizes) // _ATOMS_AT_ONCE)) + 1):
                if len(batch):
                    self._draw_components(batch)
            return cached.planes.array

    def _draw_components(self, components: Ids) -> None:
        store, groupings, cached = self._store, self._store.groupings, self._groupings
        tasks, atoms = groupings.tasks(store.components.blocks_in(components)), store.components.atoms_in(components)
        samples = in_threads(lambda blocks: groupings.drawn(blocks, self._seed, ROUND), tasks, self._threads)
        by_block = dict(zip(np.concatenate(tasks).tolist(), chain.from_iterable(samples), strict=True))
        place, (origin, at) = (
            np.zeros(len(store.components.atoms), np.int32),
            expand(store.components.atom_start, components),
        )
        place[store.components.atoms[at]] = at - store.components.atom_start[components][origin]
        digits = self._digits(atoms)
        first = np.cumsum(digits) - digits
        planes = np.empty((digits.sum(), ROUND // 64), np.int64)
        _encode(groupings.joined(by_block, atoms, ROUND), place, first, digits, np.empty(64, np.int64), planes)
        start = cached.planes.size
        cached.planes.append(planes)
        cached.first[atoms] = start + first


@kernel
def _compare(planes: Longs, gates: Longs, lefts: Longs, rights: Longs, digits: Longs, values: Bits, first: int) -> None:
    """Take four words at a time, as all slices allow. Most pairs differ in all of those by their first few digits."""
    words = np.uint64(_WORDS)
    for at in range(len(gates)):
        for column in range(0, values.shape[1], 4):
            # An unsigned index spares the kernel the check for negative indices.
            left = np.uint64(lefts[at] * _WORDS + first + column)
            right, a, b, c, d = np.uint64(rights[at] * _WORDS + first + column), 0, 0, 0, 0
            for _ in range(digits[at]):
                a, b = a | planes[left] ^ planes[right], b | planes[left + _1] ^ planes[right + _1]
                c, d = c | planes[left + _2] ^ planes[right + _2], d | planes[left + _3] ^ planes[right + _3]
                left, right = left + words, right + words
                if a & b & c & d == -1:
                    break
            row = values[gates[at], column:]
            row[0], row[1], row[2], row[3] = ~a, ~b, ~c, ~d


@kernel
def _encode(entities: Ids, place: Ids, first: Longs, digits: Longs, places: Longs, planes: Bits) -> None:
    for at in range(len(first)):
        for word in range(planes.shape[1]):
            row = entities[at, 64 * word : 64 * word + 64]
            for world in range(64):
                places[world] = place[np.uint32(row[world])]
            for digit in range(digits[at]):
                bits = 0
                for world in range(64):
                    bits |= (places[world] >> digit & 1) << world
                planes[first[at] + digit, word] = bits


@kernel
def _decode(planes: Bits, first: Longs, digits: Longs, start: Longs, atoms: Ids, word: int, entities: Ids) -> None:
    for at in range(len(first)):
        for column in range(entities.shape[1] // 64):
            row = entities[at, 64 * column : 64 * column + 64]
            for world in range(64):
                row[world] = 0
            for digit in range(digits[at]):
                bits = planes[first[at] + digit, word + column]
                for world in range(64):
                    row[world] |= (bits >> world & 1) << digit
            for world in range(64):
                row[world] = atoms[start[at] + row[world]]


@inlined
def _eight_digits(stream: int, rest: int, tied: int) -> tuple[int, int]:
    """Draw the next binary digits of 64 uniform numbers, and compare them with the top digits of `rest`.

    Return bit masks of the numbers that were tied and are now below it, and of those that are still tied.
    """
    below = 0
    for digit in range(8):
        digits, p_digit = scramble(stream + (digit + 1) * _GOLDEN), -(rest >> 61 - digit & 1)
        below |= tied & p_digit & ~digits
        tied &= ~(digits ^ p_digit)
    return below, tied


@kernel
def _toss(
    key: Longs, low: Floats, high: Floats, gates: Longs, seed: int, values: Bits, first: int, tied: Longs
) -> None:
    """Flip the bits of the worlds whose number is below each end of the interval.

    Eight digits settle most words, and are drawn for all in one vectorised loop.
    """
    for at in range(2 * len(gates)):
        p, row, start = high[at >> 1] if at & 1 else low[at >> 1], values[gates[at >> 1]], (key[at >> 1] ^ seed) + first
        for word in range(len(row)):
            row[word] = (row[word] if at & 1 else 0) ^ -int(p >= 1)
        if p <= 0 or p >= 1:
            continue
        p_digits = int(p * 2.0**62)
        for word in range(len(row)):
            below, tied[word] = _eight_digits(scramble(start + word), p_digits, -1)
            row[word] ^= below
        for word in range(len(row)):
            stream, rest = scramble(start + word), p_digits << 8 & (1 << 62) - 1
            while tied[word] and rest:
                stream += 8 * _GOLDEN
                below, tied[word] = _eight_digits(stream, rest, tied[word])
                row[word], rest = row[word] ^ below, rest << 8 & (1 << 62) - 1


@kernel
def _draw(draws: Array, standing: Standing, gates: Longs, seed: int, values: Bits, column: int, word: int) -> None:
    for at in range(len(draws)):
        bits = 0
        for world in range(64):
            key, low, high = interval(draws[at], standing, world)
            bits |= int(low <= _uniform(key ^ seed, 64 * word + world) < high) << world
        values[gates[at], column] = bits


@kernel
def _draw_within(bounds: Intervals, gates: Longs, seed: int, values: Bits, column: int, word: int) -> None:
    for at in range(len(gates)):
        bits = 0
        for world in range(64):
            number = _uniform(bounds.key[at, world] ^ seed, 64 * word + world)
            bits |= int(bounds.low[at, world] <= number < bounds.high[at, world]) << world
        values[gates[at], column] = bits


@inlined
def _uniform(stream: int, world: int) -> float:
    return (scramble(stream + world * _GOLDEN) & (1 << 53) - 1) / (1 << 53)
