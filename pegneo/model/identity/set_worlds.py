"""The worlds of a large component of sets: all of them if they are few, and otherwise a sample."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Flags, Floats, Ids, Longs, offsets_of, owners_of, sort_order
from pegneo.model.identity import worlds
from pegneo.model.identity.blocks import NOTHING, Solved
from pegneo.model.identity.first_round import CHAINS
from pegneo.model.primitives import uniform
from pegneo.runtime.compiled import inlined, kernel
from pegneo.runtime.context import check_interrupts

_MOST_WORLDS = 1 << 15
#: The number of overlapping sets that one move decides. Moves of a single set freeze when sets are nearly certain.
_SETS_PER_MOVE = 6
#: This stands for the log of a lone atom's weight of 0, so that a chain can start with all atoms alone.
_FORBIDDEN = -1e4


class SetBlock(NamedTuple):
    """A block's sets, as runs of positions among its atoms, and each atom's weight as an entity by itself."""

    atoms: Ids
    start: Longs
    members: Ids
    log_weight: Floats
    log_alone: Floats


class _Holder(IntEnum):
    """The holder of an atom that is in no chosen set."""

    NONE = -1


class _Sets(NamedTuple):
    start: Longs
    members: Ids
    #: The log of the ratio of a set's weight to the weight of its members as separate entities.
    gain: Floats
    holder_start: Longs
    holders: Ids


class _Move(NamedTuple):
    """The sets that one move decides, and which of them are in the current choice and in the choice to keep."""

    sets: Ids
    chosen: Flags
    accepted: Flags


def _sets_of(block: SetBlock) -> _Sets:
    size, owner = len(block.atoms), owners_of(block.start)
    gain = block.log_weight - np.bincount(owner, np.maximum(block.log_alone, _FORBIDDEN)[block.members])
    return _Sets(block.start, block.members, gain, offsets_of(block.members, size), owner[sort_order(block.members)])


def all_worlds(block: SetBlock, most: int) -> tuple[Ids, Floats] | None:
    """Enumerate a block's worlds with their probabilities, or return None if there are too many."""
    size, sets = len(block.atoms), _sets_of(block)
    room = min(most, worlds.MOST_CELLS // size)
    rows, gains = np.empty((room, size), np.int32), np.empty(room)
    count = _enumerate(sets, np.full(size, _Holder.NONE, np.int32), np.zeros(len(sets.gain), np.int32), rows, gains)
    if count > room:
        return None
    weights = np.exp(gains[:count] - gains[:count].max())
    return rows[:count][weights > 0], (weights / weights.sum())[weights > 0]


def solve_large(number: int, block: SetBlock, seed: int) -> Solved:
    """Solve a large block by enumeration or else by sampling. A block that no world fits gets no parts."""
    if (enumerated := all_worlds(block, _MOST_WORLDS)) is not None:
        solved = worlds.from_worlds(number, block.atoms, *enumerated)
    else:
        solved = worlds.sample(number, block.atoms, set_chains(block, seed, CHAINS), least=0)
    lone = solved.atoms[np.repeat(solved.atom_count == 1, solved.atom_count)]
    if np.isin(lone, block.atoms[np.isinf(block.log_alone)]).any():
        none = np.zeros(1, np.int64)
        return NOTHING._replace(
            block=solved.block,
            samples=solved.samples,
            lossy=solved.lossy,
            part_count=none,
            union_count=none,
            world_count=none,
        )
    return solved


def covering_sets(block: SetBlock) -> list[int] | None:
    """Choose disjoint sets that hold all the atoms that can't be alone, or return None if no choice does.

    The search branches on the atom with the fewest sets left, as Knuth's Algorithm X does.
    """
    owner = owners_of(block.start)
    branches: list[list[int]] = [[]]
    while branches:
        check_interrupts()
        chosen, is_held = branches.pop(), np.zeros(len(block.atoms), np.bool_)
        is_held[block.members[np.isin(owner, chosen)]] = True
        if not len(waiting := np.flatnonzero(np.isinf(block.log_alone) & ~is_held)):
            return chosen
        is_free = (np.bincount(owner, is_held[block.members]) == 0)[owner]
        atom = waiting[np.bincount(block.members[is_free], minlength=len(is_held))[waiting].argmin()]
        options = owner[is_free & (block.members == atom)]
        branches += [[*chosen, option] for option in options[np.argsort(block.log_weight[options])].tolist()]
    return None


def set_chains(block: SetBlock, seed: int, count: int, start: Sequence[int] = ()) -> worlds.Chains:
    """Return chains that begin with the sets in `start` chosen."""
    size, sets = len(block.atoms), _sets_of(block)
    held_by, states = np.full((count, size), _Holder.NONE, np.int32), worlds.random_states(seed, count)
    for number in start:
        held_by[:, block.members[block.start[number] : block.start[number + 1]]] = number
    move = _Move(
        sets=np.zeros(_SETS_PER_MOVE, np.int32),
        chosen=np.zeros(_SETS_PER_MOVE, np.bool_),
        accepted=np.zeros(_SETS_PER_MOVE, np.bool_),
    )

    for chain in range(count):
        check_interrupts()
        _run_chain(sets, move, held_by[chain], states[chain], np.empty((0, size), np.int32), worlds.WARM_UP, 1)

    def advance(first: int, out: Ids, stride: int) -> int:
        return sum(
            _run_chain(sets, move, held_by[chain], states[chain], rows, 0, stride)
            for chain, rows in enumerate(out, first)
        )

    return advance


@inlined
def _is_free(sets: _Sets, held_by: Ids, number: int) -> bool:
    at = sets.start[number]
    while at < sets.start[number + 1] and held_by[sets.members[at]] == _Holder.NONE:
        at += 1
    return bool(at == sets.start[number + 1])


@inlined
def _assign(sets: _Sets, held_by: Ids, number: int, holder: int) -> None:
    for at in range(sets.start[number], sets.start[number + 1]):
        held_by[sets.members[at]] = holder


@inlined
def _write(sets: _Sets, held_by: Ids, row: Ids) -> None:
    for atom in range(len(row)):
        row[atom] = atom if held_by[atom] == _Holder.NONE else sets.members[sets.start[held_by[atom]]]


@kernel
def _enumerate(sets: _Sets, held_by: Ids, stack: Ids, rows: Ids, gains: Floats) -> int:
    """Enumerate every choice of disjoint sets. Return their number, or one more than fit in `rows`."""
    depth, count, number = 0, 0, 0
    while count < len(rows):
        _write(sets, held_by, rows[count])
        gains[count] = 0.0
        for at in range(depth):
            gains[count] += sets.gain[stack[at]]
        count += 1
        while number == len(sets.gain) or not _is_free(sets, held_by, number):
            if number == len(sets.gain):
                if depth == 0:
                    return count
                depth -= 1
                number = stack[depth]
                _assign(sets, held_by, number, _Holder.NONE.value)
            number += 1
        _assign(sets, held_by, number, number)
        stack[depth] = number
        depth += 1
        number += 1
    return count + 1


@kernel
def _run_chain(sets: _Sets, move: _Move, held_by: Ids, state: Longs, out: Ids, warm_up: int, stride: int) -> int:
    """Run a Gibbs sampler, in which each move redraws a few overlapping sets given all the others."""
    steps = 0
    for sweep in range(-warm_up, len(out) * stride):
        # The warm-up anneals: the weights reach their full strength halfway through it.
        strength = min(1.0, 2 * (sweep + warm_up + 1) / (warm_up + 1))
        for _ in range(len(sets.gain) // 2 + 1):
            size = _pick_sets(sets, move.sets, state)
            steps += _redraw(sets, move, size, held_by, state, strength)
        if sweep >= 0:
            _write(sets, held_by, out[sweep // stride])
    return steps


@inlined
def _pick_sets(sets: _Sets, picked: Ids, state: Longs) -> int:
    """Pick a set at random, and then others that overlap a set already picked. Return how many were picked."""
    picked[0], size = int(uniform(state) * len(sets.gain)), 1
    for _ in range(2 * len(picked)):
        near = picked[int(uniform(state) * size)]
        atom = sets.members[sets.start[near] + int(uniform(state) * (sets.start[near + 1] - sets.start[near]))]
        holders = sets.holder_start[atom + 1] - sets.holder_start[atom]
        candidate = sets.holders[sets.holder_start[atom] + int(uniform(state) * holders)]
        at = 0
        while at < size and picked[at] != candidate:
            at += 1
        if at == size and size < len(picked):
            picked[size] = candidate
            size += 1
    return size


@inlined
def _redraw(sets: _Sets, move: _Move, size: int, held_by: Ids, state: Longs, strength: float) -> int:
    """Walk through every disjoint choice among the move's first `size` sets, and keep one at random by its weight."""
    for at in range(size):
        move.chosen[at] = move.accepted[at] = False
        number = move.sets[at]
        if held_by[sets.members[sets.start[number]]] == number:
            _assign(sets, held_by, number, _Holder.NONE.value)
    gain, largest, total, steps = 0.0, 0.0, 1.0, 0
    at = size - 1
    while at >= 0:
        steps += 8
        number = move.sets[at]
        if move.chosen[at]:
            move.chosen[at] = False
            gain -= strength * sets.gain[number]
            _assign(sets, held_by, number, _Holder.NONE.value)
        elif _is_free(sets, held_by, number):
            move.chosen[at] = True
            gain += strength * sets.gain[number]
            _assign(sets, held_by, number, number)
            if gain > largest:
                total, largest = total * math.exp(largest - gain), gain
            weight = math.exp(gain - largest)
            total += weight
            if uniform(state) * total < weight:
                for place in range(size):
                    move.accepted[place] = move.chosen[place]
            at = size
        at -= 1
    for at in range(size):
        if move.accepted[at]:
            _assign(sets, held_by, move.sets[at], move.sets[at])
    return steps
