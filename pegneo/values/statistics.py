"""The aggregates that need all of a group's numbers at once."""

import numpy as np
import pyarrow as pa

from pegneo.model.arrays import Longs, offsets, owners_of, sort_order
from pegneo.values.arithmetic import floats_or_nan
from pegneo.values.kinds import ValueProblem, Values, at_rows
from pegneo.values.ordering import ranks


def of_runs(function: str, counts: Longs, values: Values, share: Values | None = None) -> Values:
    """For each run of values. A percentile's share is that of its run's first row."""
    start, filled = offsets(counts), counts > 0
    run, numbers = owners_of(start), floats_or_nan(values)
    if share is None:
        mean = np.bincount(run, numbers, len(counts)) / np.maximum(counts, 1)
        squares = np.bincount(run, (numbers - mean[run]) ** 2, len(counts))
        return pa.array(np.sqrt(squares / np.maximum(counts - 1 if function == "stdev" else counts, 1)), mask=~filled)
    if not len(values):
        return pa.nulls(len(counts))
    if not (((shares := floats_or_nan(share)) >= 0) & (shares <= 1)).all():
        raise ValueProblem("A percentile needs a number from 0 to 1")
    order, first = sort_order(run, ranks(values)), np.where(filled, start[:-1], 0)
    wanted = shares[first]
    if function == "percentiledisc":
        place = np.maximum(np.ceil(wanted * counts).astype(np.int64) - 1, 0)
        return at_rows(values, np.where(filled, order[first + place], -1))
    place = wanted * np.maximum(counts - 1, 0)
    low, high = (numbers[order[first + own(place).astype(np.int64)]] for own in (np.floor, np.ceil))
    return pa.array(low + (place % 1) * (high - low), mask=~filled)
