"""The records that may have a label, keyed by identity component."""

from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Flags, Ids, Longs, distinct, ranges, sort_order
from pegneo.model.description import LabelRows
from pegneo.storage.components import Components


class LabelIndex(NamedTuple):
    """The label rows of one label, sorted by component."""

    component: Ids
    record: Ids
    label_row: Longs
    #: By component: whether all its records have the label for certain, and whether any may have it.
    is_certain: Flags
    is_possible: Flags
    #: All the records of the components that have such a row, sorted. Only their entities can have the label.
    candidates: Ids

    @classmethod
    def of(cls, labels: LabelRows, components: Components, label: int) -> "LabelIndex":
        rows = np.flatnonzero((labels.label == label) & (labels.p > 0))
        rows = rows[sort_order(components.of_record[labels.reference[rows]])]
        component = components.of_record[labels.reference[rows]]
        certain_rows = np.bincount(component[labels.p[rows] == 1], minlength=len(components))
        is_certain = certain_rows == np.diff(components.member_start)
        is_possible, candidates = (
            np.bincount(component, minlength=len(components)) > 0,
            components.records_in(distinct(component)),
        )
        return cls(component, labels.reference[rows], rows, is_certain, is_possible, candidates)

    def entries_in(self, components: Ids) -> tuple[Longs, Longs]:
        """List the entries of some components, as positions in `components` and positions in this index."""
        return ranges(np.searchsorted(self.component, components), np.searchsorted(self.component, components, "right"))
