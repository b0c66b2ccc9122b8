"""Enumerate all the outcomes of some variables, each with its probability."""

import math

import numpy as np

from pegneo.lineage.bits import Bits, Filler, packed
from pegneo.lineage.variables import Draws, Intervals, VariableKind, atoms_in, is_of
from pegneo.model.arrays import Flags, Floats, Ids, Longs, distinct, offsets, positions, run_heads
from pegneo.model.identity.groupings import MOST_OUTCOMES
from pegneo.storage.store import GraphStore

#: Each independent variable at least doubles the number of outcomes.
_MOST_VARIABLES = MOST_OUTCOMES.bit_length() - 1
_PROBE_SIZE = 128
#: The limit on the number of variables times the number of outcomes.
_MOST_CELLS = 1 << 26


class UnknownVariable(Exception):
    """A caller asked about a variable or a component that these worlds do not enumerate."""

    def __init__(self, components: Ids) -> None:
        self.components = components


class EnumeratedWorlds:
    def __init__(
        self, store: GraphStore, names: Longs, bits: Bits, weights: Floats, whole: Ids, atoms: Ids, entities: Ids
    ) -> None:
        self._store, self._names, self._bits = store, names, bits
        self._whole, self._atoms, self._entities = whole, atoms, entities
        self.weights: Floats | None = weights
        self.count = len(weights)

    def filler(self, names: Longs, gates: Longs) -> Filler:
        if ((rows := positions(self._names, names)) < 0).any():
            raise UnknownVariable(np.zeros(0, np.int32))

        def fill(values: Bits, first: int) -> None:
            values[gates] = self._bits[rows, first : first + values.shape[1]]

        return fill

    def entities(self, atoms: Ids) -> Ids:
        if len(missing := np.setdiff1d(self._store.groupings.component[atoms], self._whole)):
            raise UnknownVariable(missing)
        return self._entities[np.searchsorted(self._atoms, atoms)]


def enumerate_worlds(store: GraphStore, names: Longs, whole: Ids, most: int = MOST_OUTCOMES) -> EnumeratedWorlds | None:
    """Enumerate the worlds of the variables `names` and of the entities of the components `whole`.

    Both arrays must be sorted. Return None if there are too many outcomes.
    """
    groupings, is_same = store.groupings, is_of(VariableKind.SAME, names)
    uncertain = np.count_nonzero(store.components.atom_start[whole + 1] - store.components.atom_start[whole] > 1)
    if uncertain > _MOST_VARIABLES or len(names) > _MOST_CELLS >> 12:
        return None
    if len(names) > 2 * _PROBE_SIZE and _surely_too_many(store, names[:: len(names) // _PROBE_SIZE]):
        return None
    left, right = atoms_in(names[is_same])
    if (blocks := groupings.blocks_between(left, right, _MOST_VARIABLES)) is None:
        return None
    draws = Draws(store, names[~is_same])
    settled = draws.settled_intervals()
    numbers = len(distinct(settled.key[settled.high - settled.low < 1]))
    if len(blocks) + numbers > _MOST_VARIABLES or draws.least_numbers(~draws.settled) > 4 * _MOST_VARIABLES:
        return None
    whole = np.union1d(whole, draws.components(~draws.settled)).astype(np.int32)
    if len(blocks := np.union1d(blocks, store.components.blocks_in(whole))) + numbers > _MOST_VARIABLES:
        return None
    by_block, count = {}, 1
    for block in blocks.tolist():
        if (outcomes := groupings.outcomes(block)) is None or (count := count * len(outcomes.p)) << numbers > most:
            return None
        by_block[block] = outcomes
    atoms = distinct(np.concatenate([store.components.atoms_in(whole), *map(groupings.atoms_of, by_block)]))
    if count * (len(names) + len(atoms)) > _MOST_CELLS:
        return None

    # Enumerate the groupings of the records first, and then, for each grouping, the cells of the uniform numbers.
    choices = np.unravel_index(np.arange(count), [len(ways.p) for ways in by_block.values()]) if by_block else ()
    chosen = list(zip(by_block.items(), choices, strict=True))
    weights = math.prod((ways.p[choice] for (_, ways), choice in chosen), start=np.ones(count))
    entities = groupings.joined({block: ways.groupings[choice] for (block, ways), choice in chosen}, atoms, count)
    moving = draws.moving_intervals(atoms, entities)
    every = (np.concatenate([np.repeat(a[:, None], count, axis=1), b]) for a, b in zip(settled, moving, strict=True))
    if (cells := _enumerate_cells(Intervals(*every), min(most, _MOST_CELLS // (1 + len(names) + len(atoms))))) is None:
        return None
    grouping, shares, holds = cells
    flags, places = np.empty((len(names), len(grouping)), np.bool_), np.flatnonzero(~is_same)
    flags[np.concatenate([places[draws.settled], places[~draws.settled]])] = holds
    flags[is_same] = (entities[np.searchsorted(atoms, left)] == entities[np.searchsorted(atoms, right)])[:, grouping]
    return EnumeratedWorlds(
        store, names, packed(flags), weights[grouping] * shares, whole, atoms, entities.take(grouping, axis=1)
    )


def _surely_too_many(store: GraphStore, names: Longs) -> bool:
    """Tell from a small subset of the variables whether all of them have too many outcomes."""
    key, low, high = Draws(store, names[~is_of(VariableKind.SAME, names)]).settled_intervals()
    return len(distinct(key[high - low < 1])) > _MOST_VARIABLES


def _enumerate_cells(bounds: Intervals, most: int) -> tuple[Longs, Floats, Flags] | None:
    """Enumerate the outcomes of the uniform numbers under each grouping, or return None if they exceed `most`.

    The result has each outcome's grouping, its probability within that grouping, and whether each variable holds in it.

    The intervals of one number either start together or don't overlap. Their ends cut the number's range into cells,
    and whatever they leave is one more cell. An outcome picks a cell of each number, and outcomes are counted like the
    digits of an odometer.
    """
    variables, count = bounds.key.shape
    if not variables:
        return np.arange(count), np.ones(count), np.zeros((0, count), np.bool_)
    order = np.lexsort((bounds.high.T, bounds.low.T, bounds.key.T))
    key, low, high = (np.take_along_axis(column.T, order, axis=1).ravel() for column in bounds)
    grouping = np.repeat(np.arange(count), variables)
    new_number = run_heads(grouping, key)
    new_start = new_number | run_heads(low)
    new_cell = new_start | run_heads(high)
    number, cell = np.cumsum(new_number) - 1, np.cumsum(new_cell) - 1
    width = (high - np.where(new_start, low, np.roll(high, 1)))[new_cell]
    cells, first_cell = np.bincount(number[new_cell]), cell[new_number]
    rest = 1 - np.bincount(number[new_cell], width)
    radix = cells + (rest > 1e-14)
    log_radix = np.log2(radix)
    if (log_counts := np.bincount(grouping[new_number], log_radix)).max() > 32:
        return None
    counts = np.rint(np.exp2(log_counts)).astype(np.int64)
    if counts.sum() > most:
        return None
    before = np.cumsum(log_radix) - log_radix
    stride = np.rint(np.exp2(before - before[number[::variables]][grouping[new_number]])).astype(np.int64)
    lowest_cell = cell[new_start][np.cumsum(new_start) - 1]

    owner = np.repeat(np.arange(count), counts)
    place, shares = np.arange(len(owner)) - offsets(counts)[owner], np.ones(len(owner))
    holds, outcome = np.empty((variables, len(owner)), np.bool_), np.arange(len(owner))
    for column in range(variables):
        at = owner * variables + column
        its_number = number[at]
        digit = place // stride[its_number] % radix[its_number]
        picked = first_cell[its_number] + digit
        holds[order.ravel()[at], outcome] = (lowest_cell[at] <= picked) & (picked <= cell[at])
        share = np.where(digit < cells[its_number], width[np.minimum(picked, len(width) - 1)], rest[its_number])
        shares *= np.where(new_number[at], share, 1.0)
    return owner, shares, holds
