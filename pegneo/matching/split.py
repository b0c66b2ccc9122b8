"""Say when a threshold hides records, because their probability is split over many groupings."""

import weakref
from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Floats
from pegneo.model.graph import EntityGraph
from pegneo.model.settings import TOLERANCE
from pegneo.runtime.reporting import notice
from pegneo.runtime.wording import counted


class _Known(NamedTuple):
    #: The probability of the likeliest entity of each record whose identity is uncertain, in ascending order.
    likeliest: Floats
    #: The thresholds that have been checked already.
    said: set[float]


_KNOWN: "weakref.WeakKeyDictionary[EntityGraph, _Known]" = weakref.WeakKeyDictionary()


def note_split_records(graph: EntityGraph, alpha: float) -> None:
    """Tell the user how many records the threshold hides, once for each threshold."""
    if (known := _KNOWN.get(graph)) is None:
        best, held = np.zeros(len(graph.component_of)), np.diff(graph.holder_start) > 0
        best[held] = np.maximum.reduceat(graph.identity.existence[graph.holders], graph.holder_start[:-1][held])
        known = _KNOWN[graph] = _Known(np.sort(best[best < 1]), set())
    if alpha not in known.said:
        known.said.add(alpha)
        if hidden := int(np.searchsorted(known.likeliest, alpha * (1 - TOLERANCE))):
            notice(
                f"{counted(hidden, 'record')} can be in no match at alpha {alpha:g}: no one grouping of "
                f"{'it' if hidden == 1 else 'them'} is that likely. `query` adds the groupings up."
            )
