"""Evaluate formulas in many worlds at once. A formula has one bit for each world, 64 to a word."""

import threading
from collections.abc import Callable
from itertools import pairwise
from typing import Protocol

import numpy as np

from pegneo.lineage.circuit import Cone, Formulas
from pegneo.model.arrays import Array, Flags, Floats, Ids, Longs, ranges
from pegneo.runtime.compiled import in_threads, kernel
from pegneo.runtime.context import check_interrupts, require_memory

#: A matrix with one row of words for each formula.
Bits = Longs
#: A function that writes the bits of variables into their gates' rows, from a given word on.
Filler = Callable[[Bits, int], None]
#: The words of all of a cone's gates are held at once, up to about this many. They are processed eight at a time.
_WORDS_AT_ONCE, _LEAST_WORDS = 1 << 21, 8
#: The number of terms that are evaluated between two checks for a time-out.
_TURN = 1 << 19


class Worlds(Protocol):
    count: int
    #: The probability of each world, or None if the worlds are a sample.
    weights: Floats | None

    def filler(self, names: Longs, gates: Longs) -> Filler: ...

    def entities(self, atoms: Ids) -> Ids:
        """Return, for each atom and world, the atom that represents its entity."""


def words_for(count: int) -> int:
    return (count + 63) // 64


def packed(flags: Flags) -> Bits:
    padded = np.zeros((len(flags), 64 * words_for(flags.shape[1])), np.bool_)
    padded[:, : flags.shape[1]] = flags
    return np.packbits(padded, axis=1, bitorder="little").view(np.int64)


def unpacked(bits: Bits, count: int) -> Flags:
    return np.unpackbits(np.ascontiguousarray(bits).view(np.uint8), axis=1, count=count, bitorder="little").view(
        np.bool_
    )


def ones_in(bits: Bits) -> Array:
    """Count the set bits of each word."""
    return np.bitwise_count(bits.view(np.uint64))


def shares(bits: Bits, worlds: Worlds) -> Floats:
    """Return, for each row of bits, the probability of the worlds in which it holds."""
    if worlds.weights is None:
        return np.asarray(ones_in(bits).sum(axis=1) / worlds.count)
    step = 1 + _WORDS_AT_ONCE // worlds.count
    parts = [unpacked(bits[at : at + step], worlds.count) @ worlds.weights for at in range(0, len(bits), step)]
    return np.concatenate([np.zeros(0), *parts]).clip(max=1.0)


def evaluate(cone: Cone, worlds: Worlds, known: Bits | None, threads: int) -> Bits:
    """Return the bits of the cone's roots. The bits past the last world are 0."""
    words, gates = words_for(worlds.count), len(cone.gates)
    width = min(words, max(_LEAST_WORDS, _WORDS_AT_ONCE // gates // _LEAST_WORDS * _LEAST_WORDS))
    if threads > 1 and gates * words > _WORDS_AT_ONCE // 8:
        width = min(width, 4 * -(-words // (4 * threads)))
    require_memory(8 * max(words * len(cone.roots), width * gates))
    result, fill = np.empty((len(cone.roots), words), np.int64), worlds.filler(cone.names, cone.leaves)
    bounds = np.unique(np.concatenate([[0, gates], cone.cycles.ravel()])).tolist()
    cyclic = set(cone.cycles[cone.cycles[:, 1] > cone.cycles[:, 0], 0].tolist())
    spaces: dict[int, Bits] = {}
    is_cleared = cone.term_start[1:] == cone.term_start[:-1]
    is_cleared[cone.leaves], is_cleared[ranges(*cone.cycles.T)[1]] = False, True
    cleared = np.flatnonzero(is_cleared)
    root_gates, negated = cone.roots >> 1, np.flatnonzero(cone.roots & 1)

    def evaluate_slice(first: int) -> None:
        # Fresh pages cost more than clearing used ones.
        if (memory := spaces.get(thread := threading.get_ident())) is None:
            memory = spaces[thread] = np.empty(gates * width, np.int64)
        values = memory[: gates * min(width, words - first)].reshape(gates, -1)
        values[cleared] = 0
        fill(values, first)
        if known is not None:
            values[cone.known] = known[cone.rows, first : first + width]
        changed = np.zeros(gates, np.int32)
        for start, stop in pairwise(bounds):
            sweep, at, unsettled = int(start in cyclic), start, False
            while at < stop:
                check_interrupts()
                at, moved = _sweep(cone.term_start, cone.terms, values, changed, sweep, at, stop)
                unsettled |= moved
                if at == stop and unsettled and start in cyclic:
                    sweep, at, unsettled = sweep + 1, start, False
        result[:, first : first + width] = values.take(root_gates, axis=0)

    in_threads(evaluate_slice, range(0, words, width), threads)
    result[negated] = ~result[negated]
    if worlds.count % 64:
        result[:, -1] &= (1 << worlds.count % 64) - 1
    return result


@kernel
def _sweep(
    term_start: Longs, terms: Formulas, values: Bits, changed: Ids, sweep: int, gate: int, stop: int
) -> tuple[int, bool]:
    """OR the bits of their terms into a range of gates. Return the gate it stopped at, and whether any bit was new.

    Sweep 0 is for gates in no cycle, and clears them first. A later sweep around a cycle passes on only what has
    changed since the sweep before.
    """
    last, moved = term_start[gate] + _TURN, False
    while gate < stop and term_start[gate] < last:
        gate_bits, new = values[gate], 0
        for word in range(len(gate_bits) if not sweep and term_start[gate] < term_start[gate + 1] else 0):
            gate_bits[word] = 0
        for term in range(term_start[gate], term_start[gate + 1]):
            left, right = terms[term, 0], terms[term, 1]
            if sweep > 1 and changed[left >> 1] < sweep - 1:
                continue
            left_bits, right_bits = values[left >> 1], values[right >> 1]
            flip_left, flip_right = -np.int64(left & 1), -np.int64(right & 1)
            for word in range(len(gate_bits)):
                bits = (left_bits[word] ^ flip_left) & (right_bits[word] ^ flip_right)
                new |= bits & ~gate_bits[word]
                gate_bits[word] |= bits
        if new:
            changed[gate], moved = sweep, True
        gate += 1
    return gate, moved
