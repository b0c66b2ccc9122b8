"""The worlds of a large component of sets: all of them if they are few, and otherwise a sample."""

import math
from typing import NamedTuple

import numpy as np

from pegneo.compiled import inlined, kernel
from pegneo.model.arrays import Flags, Floats, Ids, Longs, offsets_of, owners_of, sort_order
from pegneo.model.identity import worlds
from pegneo.model.identity.blocks import NOTHING, Solved
from pegneo.model.primitives import uniform

_MOST_WORLDS = 1 << 15
#: How many overlapping sets one move decides together. Moves of one set freeze when sets are nearly certain.
_SETS_PER_MOVE = 6
#: Stands for the log of weight 0 on a lone atom, so that a chain can start from all atoms alone.
_FORBIDDEN = -1e4


class _Sets(NamedTuple):
    start: Longs
    members: Ids
    #: The log of a set's weight over that of its members alone.
    gain: Floats
    holder_start: Longs
    holders: Ids


def solve_large(
    name: int, atoms: Ids, start: Longs, members: Ids, log_weight: Floats, log_alone: Floats, seed: int
) -> Solved:
    size, owner = len(atoms), owners_of(start)
    gain = log_weight - np.bincount(owner, np.maximum(log_alone, _FORBIDDEN)[members])
    sets = _Sets(start, members, gain, offsets_of(members, size), owner[sort_order(members)])
    room = min(_MOST_WORLDS, worlds.MOST_CELLS // size)
    rows, gains = np.empty((room, size), np.int32), np.empty(room)
    count = _enumerate(sets, np.full(size, -1, np.int32), np.zeros(len(gain), np.int32), rows, gains)
    if count <= room:
        weights = np.exp(gains[:count] - gains[:count].max())
        solved = worlds.from_worlds(name, atoms, rows[:count], weights / weights.sum())
    else:
        held_by, states = np.full((worlds.CHAINS, size), -1, np.int32), worlds.random_states(seed)
        move, chosen = np.zeros(_SETS_PER_MOVE, np.int32), np.zeros((2, _SETS_PER_MOVE), np.bool_)

        def advance(chain: int, out: Ids, warm_up: int) -> int:
            return _run_chain(sets, held_by[chain], states[chain], move, chosen[0], chosen[1], out, warm_up)

        solved = worlds.sample(name, atoms, advance, 0)
    lone = solved.atoms[np.repeat(solved.atom_count == 1, solved.atom_count)]
    if np.isin(lone, atoms[np.isinf(log_alone)]).any():
        none = np.zeros(1, np.int64)
        return NOTHING._replace(
            name=solved.name,
            samples=solved.samples,
            lossy=solved.lossy,
            part_count=none,
            union_count=none,
            world_count=none,
        )
    return solved


@inlined
def _is_free(sets: _Sets, held_by: Ids, number: int) -> bool:
    at = sets.start[number]
    while at < sets.start[number + 1] and held_by[sets.members[at]] < 0:
        at += 1
    return bool(at == sets.start[number + 1])


@inlined
def _assign(sets: _Sets, held_by: Ids, number: int, holder: int) -> None:
    for at in range(sets.start[number], sets.start[number + 1]):
        held_by[sets.members[at]] = holder


@inlined
def _write(sets: _Sets, held_by: Ids, row: Ids) -> None:
    for atom in range(len(row)):
        row[atom] = atom if held_by[atom] < 0 else sets.members[sets.start[held_by[atom]]]


@kernel
def _enumerate(sets: _Sets, held_by: Ids, stack: Ids, rows: Ids, gains: Floats) -> int:
    """List every choice of disjoint sets. Returns their number, or one more than fit."""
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
                _assign(sets, held_by, number, -1)
            number += 1
        _assign(sets, held_by, number, number)
        stack[depth] = number
        depth += 1
        number += 1
    return count + 1


@kernel
def _run_chain(
    sets: _Sets, held_by: Ids, state: Longs, move: Ids, on: Flags, best: Flags, out: Ids, warm_up: int
) -> int:
    """Gibbs sampling: each move draws a few overlapping sets anew, given all the others."""
    steps = 0
    for sweep in range(-warm_up, len(out)):
        heat = min(1.0, 2 * (sweep + warm_up + 1) / (warm_up + 1))
        for _ in range(len(sets.gain) // 2 + 1):
            move[0], size = int(uniform(state) * len(sets.gain)), 1
            for _ in range(2 * len(move)):
                near = move[int(uniform(state) * size)]
                atom = sets.members[sets.start[near] + int(uniform(state) * (sets.start[near + 1] - sets.start[near]))]
                holders = sets.holder_start[atom + 1] - sets.holder_start[atom]
                other = sets.holders[sets.holder_start[atom] + int(uniform(state) * holders)]
                at = 0
                while at < size and move[at] != other:
                    at += 1
                if at == size and size < len(move):
                    move[size] = other
                    size += 1
            steps += _redraw(sets, held_by, state, move[:size], on, best, heat)
        if sweep >= 0:
            _write(sets, held_by, out[sweep])
    return steps


@inlined
def _redraw(sets: _Sets, held_by: Ids, state: Longs, move: Ids, on: Flags, best: Flags, heat: float) -> int:
    """Walk through every disjoint choice among `move`, and keep one at random by its weight."""
    for at in range(len(move)):
        on[at] = best[at] = False
        if held_by[sets.members[sets.start[move[at]]]] == move[at]:
            _assign(sets, held_by, move[at], -1)
    gain, largest, total, steps = 0.0, 0.0, 1.0, 0
    at = len(move) - 1
    while at >= 0:
        steps += 8
        number = move[at]
        if on[at]:
            on[at] = False
            gain -= heat * sets.gain[number]
            _assign(sets, held_by, number, -1)
        elif _is_free(sets, held_by, number):
            on[at] = True
            gain += heat * sets.gain[number]
            _assign(sets, held_by, number, number)
            if gain > largest:
                total, largest = total * math.exp(largest - gain), gain
            weight = math.exp(gain - largest)
            total += weight
            if uniform(state) * total < weight:
                for other in range(len(move)):
                    best[other] = on[other]
            at = len(move)
        at -= 1
    for at in range(len(move)):
        if best[at]:
            _assign(sets, held_by, move[at], move[at])
    return steps
