"""Identity components: the sets of records that may be one entity with each other, directly or through others.

Records that are one entity in every world form an *atom*. Records of different components are never one entity, so
the store's indexes are keyed by component, and are then right for all worlds at once.
"""

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Array, Flags, Ids, Longs, distinct, expand, first_of_each
from pegneo.model.identity.groupings import Groupings
from pegneo.runtime.compiled import kernel


class _Groups(NamedTuple):
    """Some items, as runs by their group."""

    start: Longs
    items: Ids
    #: By item: whether it is the only one of its group.
    is_alone: Flags


def _grouped(group: Ids) -> _Groups:
    groups = _Groups(
        np.zeros(group.max() + 3, np.int64), np.empty(len(group), np.int32), np.empty(len(group), np.bool_)
    )
    _sort_by_counting(group, *groups)
    return groups._replace(start=groups.start[:-1])


@kernel
def _sort_by_counting(group: Ids, start: Longs, items: Ids, is_alone: Flags) -> None:
    """The counts begin two places on, so that filling each run moves its start into place."""
    for item in range(len(group)):
        start[group[item] + 2] += 1
    for item in range(len(group)):
        is_alone[item] = start[group[item] + 2] == 1
    for at in range(2, len(start)):
        start[at] += start[at - 1]
    for item in range(len(group)):
        items[start[group[item] + 1]] = item
        start[group[item] + 1] += 1


class Components:
    def __init__(self, groupings: Groupings) -> None:
        self.groupings = groupings
        #: By record: its atom and its component.
        self.atom_of: Ids = groupings.atom_of
        #: Whether each atom is a single record, and so has its number.
        self._has_plain_atoms = len(groupings.component) == len(self.atom_of)
        self.of_record: Ids = groupings.component if self._has_plain_atoms else groupings.component.take(self.atom_of)
        records = _grouped(self.of_record)
        atoms = records if self._has_plain_atoms else _grouped(groupings.component)
        #: Each component's records and its atoms, as runs.
        self.member_start, self.members, self.atom_start, self.atoms = *records[:2], *atoms[:2]
        #: By record: whether it is an entity by itself in every world, and whether its entity is always the same.
        self.is_alone = records.is_alone
        self.is_settled = atoms.is_alone if self._has_plain_atoms else atoms.is_alone.take(self.atom_of)
        #: Whether any two records are one entity in some world.
        self.has_merges = len(self) < len(self.of_record)

    def regrouped(self, groupings: Groupings) -> "Components":
        """Return these components with other blocks, which must have the same atoms in the same components."""
        components = copy.copy(self)
        components.groupings = groupings
        return components

    def __len__(self) -> int:
        return len(self.member_start) - 1

    def peers_of(self, records: Array) -> tuple[Longs, Ids]:
        """List each record's peers, the records of its component, as positions in `records` and record numbers."""
        origin, at = expand(self.member_start, self.of_record[records])
        return origin, self.members[at]

    def records_in(self, components: Array) -> Ids:
        """List the records of these components, in ascending order."""
        return np.sort(self.members[expand(self.member_start, components)[1]])

    def atoms_in(self, components: Array) -> Ids:
        """List the atoms of these components, in ascending order."""
        return np.sort(self.atoms[expand(self.atom_start, components)[1]])

    def blocks_in(self, components: Array) -> Longs:
        blocks = self.groupings.tree.hangs_in[self.atoms[expand(self.atom_start, components)[1]]]
        return distinct(blocks[blocks >= 0]).astype(np.int64)

    @cached_property
    def rank_in_atom(self) -> Ids:
        rank = np.zeros(len(self.atom_of), np.int32)
        if not self._has_plain_atoms:
            start, order, _ = _grouped(self.atom_of)
            rank[order] = np.arange(len(order)) - start[self.atom_of[order]]
        return rank

    @cached_property
    def first_of_atom(self) -> Longs:
        return first_of_each(self.atom_of)

    @cached_property
    def atom_size(self) -> Ids:
        return np.ones_like(self.atom_of) if self._has_plain_atoms else np.bincount(self.atom_of).astype(np.int32)

    @cached_property
    def digits(self) -> Longs:
        """For each atom, the number of binary digits needed for a position among its component's atoms."""
        digits: Longs = np.frexp(np.diff(self.atom_start) - 1)[1].astype(np.int64)
        return digits.take(self.groupings.component)
