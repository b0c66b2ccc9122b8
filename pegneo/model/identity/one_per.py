"""The rule that no entity has two references with the same value of a property."""

from typing import NamedTuple

import numpy as np

from pegneo.errors import InputError, suggestion
from pegneo.model.arrays import Array, Ids, Longs, offsets_of, ranges, run_heads, sort_order
from pegneo.model.description import Description
from pegneo.model.properties import codes_of

_BITS = 63


class Clashes(NamedTuple):
    """Two atoms can't be one entity if they share a bit, or if they are a pair in `left` and `right`."""

    bits: Longs
    left: Ids
    right: Ids


class Values(NamedTuple):
    """The references that have a value for the property, and a code for each of those values."""

    reference: Longs
    code: Longs


def values_of(description: Description, name: str | None) -> Values:
    if name is None:
        return Values(np.zeros(0, np.int64), np.zeros(0, np.int64))
    if name not in description.properties:
        known = list(description.properties)
        raise InputError(f"one_per names the property {name!r}, which no reference has. {suggestion(name, known)}")
    values = description.properties[name].values
    filled = np.flatnonzero(np.asarray(values.is_valid()))
    return Values(filled, codes_of(values)[filled])


def repeats(owner: Array, code: Longs) -> tuple[Longs, Longs]:
    """Return pairs of positions with the same owner and the same code: each such position, and the next one."""
    order = sort_order(owner, code)
    later = np.flatnonzero(~run_heads(owner[order], code[order]))
    return order[later - 1], order[later]


def clashes(values: Values, atom_of: Ids, component: Ids) -> Clashes:
    """Find the atoms that share a value.

    A component's most frequent values get a bit each, so that a source's records need not be listed in pairs.
    """
    atoms = atom_of[values.reference]
    order = sort_order(component[atoms], values.code)
    atoms = atoms[order]
    value = np.cumsum(run_heads(component[atoms], values.code[order])) - 1
    start = offsets_of(value, 0)
    holders, home = np.diff(start), component[atoms[start[:-1]]]
    rank = np.empty(len(home), np.int64)
    rank[sort_order(home, -holders)] = np.arange(len(home)) - np.searchsorted(home, home)
    bits, has_bit = np.zeros(len(component), np.int64), ((rank < _BITS) & (holders > 1))[value]
    np.bitwise_or.at(bits, atoms[has_bit], 1 << rank[value[has_bit]])
    rest = np.flatnonzero(~has_bit)
    origin, later = ranges(rest + 1, start[value[rest] + 1])
    return Clashes(bits, atoms[rest[origin]], atoms[later])


def ties(bits: Longs, component: Ids) -> tuple[Ids, Ids]:
    """Chain together a component's atoms that share a bit. As links, the chains put all those atoms in one block."""
    holders = [np.flatnonzero(bits >> bit & 1) for bit in range(int(bits.max()).bit_length())]
    atoms = np.concatenate([np.zeros(0, np.int64), *holders]).astype(np.int32)
    left, right = repeats(component[atoms], np.repeat(np.arange(len(holders)), list(map(len, holders)) or 0))
    return atoms[left], atoms[right]
