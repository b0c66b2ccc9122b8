"""What the last aggregate tells the computation of its columns' means, besides its rows."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pegneo.execution.batch import Batch
from pegneo.lineage.circuit import Formulas
from pegneo.model.arrays import Flags, Floats, Longs
from pegneo.values.kinds import Values


class Terms(NamedTuple):
    """Each adds a value to its group's total, in the worlds where its lineage holds."""

    group: Longs
    value: Floats
    lineage: Formulas


class LinearSum(NamedTuple):
    #: For each group, the sum of the terms that hold wherever it exists: as a float, and as Cypher has it.
    base: Floats
    settled: Values
    #: The other terms. Each holds only where its group exists.
    terms: Terms
    #: Whether the values are themselves means over the worlds.
    is_expected: bool = False


@dataclass
class FinalGroups:
    """Its columns are known by their titles in the result."""

    #: Each group's keys, and where it exists.
    keys: Batch | None = None
    #: Whether each group has the same values wherever it exists.
    is_settled: Flags = field(default_factory=lambda: np.zeros(0, np.bool_))
    sums: dict[str, LinearSum] = field(default_factory=dict)
    #: Whether the weights of some of the aggregate's rows are means over the worlds.
    has_expected_counts: bool = False
    #: For each group, the size of the largest unusual value that a column aggregates and that no sampled world had.
    unseen: dict[str, Floats] = field(default_factory=dict)
