"""Identity components: the sets of records that may be one entity with each other, directly or through others.

Records that are one entity in every world form an *atom*. Records of different components are never one entity, so
the store's indexes are keyed by component, and are then right for all worlds at once.
"""

import copy
from functools import cached_property

import numpy as np

from pegneo.model.arrays import Array, Flags, Ids, Longs, distinct, expand, first_of_each, offsets_of, sort_order
from pegneo.model.identity.groupings import Groupings


class Components:
    def __init__(self, groupings: Groupings) -> None:
        self.groupings = groupings
        #: By record: its atom and its component.
        self.atom_of: Ids = groupings.atom_of
        self.of_record: Ids = groupings.component[self.atom_of]
        #: Each component's records and its atoms, as runs.
        self.member_start, self.members = offsets_of(self.of_record, 0), sort_order(self.of_record).astype(np.int32)
        self.atom_start = offsets_of(groupings.component, 0)
        self.atoms = sort_order(groupings.component).astype(np.int32)
        #: By record: whether it is an entity by itself in every world, and whether its entity is always the same.
        self.is_alone: Flags = (np.diff(self.member_start) == 1)[self.of_record]
        self.is_settled: Flags = (np.diff(self.atom_start) == 1)[self.of_record]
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
        order, rank = sort_order(self.atom_of), np.empty(len(self.atom_of), np.int32)
        rank[order] = np.arange(len(order)) - offsets_of(self.atom_of, 0)[self.atom_of[order]]
        return rank

    @cached_property
    def first_of_atom(self) -> Longs:
        return first_of_each(self.atom_of)

    @cached_property
    def atom_size(self) -> Ids:
        return np.bincount(self.atom_of).astype(np.int32)

    @cached_property
    def digits(self) -> Longs:
        """For each atom, the number of binary digits needed for a position among its component's atoms."""
        digits: Longs = np.frexp(np.diff(self.atom_start) - 1)[1].astype(np.int64)
        return digits.take(self.groupings.component)
