"""The similarity of two lists of numbers, from 0 to 1. Like Neo4j, this works in single precision."""

import numpy as np
import pyarrow as pa

from pegneo.model.arrays import Array, offsets
from pegneo.values.arithmetic import floats_or_nan
from pegneo.values.kinds import ValueProblem, Values, lengths_of


def cosine(left: Values, right: Values) -> Values:
    starts, lefts, rights = _coordinates(left, right)
    norms = np.sqrt(np.add.reduceat(lefts**2, starts) * np.add.reduceat(rights**2, starts))
    if not norms.all():
        raise ValueProblem("A vector of zeros has no direction")
    return _in_single_precision(np.maximum((1 + np.add.reduceat(lefts * rights, starts) / norms) / 2, 0))


def euclidean(left: Values, right: Values) -> Values:
    starts, lefts, rights = _coordinates(left, right)
    return _in_single_precision(1 / (1 + np.add.reduceat((lefts - rights) ** 2, starts)))


def _coordinates(left: Values, right: Values) -> tuple[Array, Array, Array]:
    """Return where each row's coordinates start, and those of both sides."""
    if ((lengths := lengths_of(left)) != lengths_of(right)).any() or not lengths.all():
        raise ValueProblem("Two vectors must have the same number of coordinates, and at least one")
    with np.errstate(over="ignore"):
        lefts, rights = (floats_or_nan(side.flatten()).astype(np.float32).astype(np.float64) for side in (left, right))
    if not (np.isfinite(lefts).all() and np.isfinite(rights).all()):
        raise ValueProblem("A vector's coordinates must be finite numbers")
    return offsets(lengths)[:-1], lefts, rights


def _in_single_precision(numbers: Array) -> Values:
    return pa.array(numbers.astype(np.float32).astype(np.float64))
