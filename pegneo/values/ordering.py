"""Rank values in Cypher's total order, which sorting, grouping and DISTINCT go by."""

import numpy as np
import pyarrow as pa

from pegneo.model.arrays import Array, Floats, Longs, run_heads, sort_order
from pegneo.model.calendar import DAY
from pegneo.model.properties import codes_of, codes_of_lists
from pegneo.values.kinds import NUMBERS, Kind, Values, fields_of, kind_of, lengths_of, numbers_of, split
from pegneo.values.times import parts_of_durations

_PLACES = {kind: place for place, kind in enumerate(Kind)} | dict.fromkeys(NUMBERS, list(Kind).index(Kind.INTEGER))
#: Cypher orders durations as if every month had this many microseconds.
_MONTH = 2_629_746_000_000


def ranks(values: Values) -> Longs:
    """Return numbers in the values' order, the same for equivalent values. Null is last, and 1 is 1.0."""
    parts = split(values)
    if len(parts) == 1 and not values.null_count:
        return _ranks_in_kind(parts[0][1])
    place, rank = np.full(len(values), 2 * len(Kind) + len(parts)), np.zeros(len(values), np.int64)
    # Each set of keys makes a kind of map of its own.
    keys = sorted((len(fields_of(part)), *fields_of(part)) for _, part in parts if kind_of(part) == Kind.MAP)
    numeric = [(rows, part) for rows, part in parts if kind_of(part) in NUMBERS]
    for rows, part in parts:
        kind = kind_of(part)
        place[rows] = (
            keys.index((len(fields_of(part)), *fields_of(part))) if kind == Kind.MAP else len(keys) + _PLACES[kind]
        )
        if kind not in NUMBERS or len(numeric) == 1:
            rank[rows] = _ranks_in_kind(part)
    if len(numeric) > 1:
        nearest, rest = map(np.concatenate, zip(*(as_two_floats(part) for _, part in numeric), strict=True))
        rank[np.concatenate([rows for rows, _ in numeric])] = joint_ranks(_of_floats(nearest), _of_floats(rest))
    return joint_ranks(place, rank)


def joint_ranks(*columns: Array) -> Longs:
    """Return dense ranks from 0, by the first column of integers, then the second, and so on."""
    order, result = sort_order(*columns), np.empty(len(columns[0]), np.int64)
    result[order] = np.cumsum(run_heads(*(column[order] for column in columns))) - 1
    return result


def as_two_floats(numbers: Values) -> tuple[Floats, Floats]:
    """Return the nearest floats, and their rounding errors. Together they order integers among floats exactly."""
    kind = kind_of(numbers)
    if kind == Kind.BIG:
        whole = list(map(int, numbers.to_pylist()))
        return np.array(list(map(float, whole))), np.array([float(number - int(float(number))) for number in whole])
    if kind == Kind.FLOAT:
        return np.asarray(numbers), np.zeros(len(numbers))
    exact = np.asarray(numbers)
    nearest, high = exact.astype(np.float64), exact >> 32 << 32
    return nearest, (high - nearest) + (exact - high)


def _of_floats(numbers: Floats) -> Longs:
    return np.unique(numbers, return_inverse=True)[1]


def _ranks_in_kind(values: Values) -> Longs:
    match kind_of(values):
        case Kind.NODE | Kind.RELATIONSHIP:
            return numbers_of(values)
        case Kind.LIST:
            return codes_of_lists(lengths_of(values), ranks(values.flatten()))
        case Kind.MAP | Kind.PATH:
            return joint_ranks(*map(ranks, values.flatten()))
        case Kind.DURATION:
            months, days, micros = parts_of_durations(values)
            return joint_ranks(_of_floats(months * float(_MONTH) + days * float(DAY) + micros), months, days)
        case Kind.FLOAT:
            return _of_floats(np.asarray(values))
        case Kind.TEXT:
            encoded = values.dictionary_encode()
            return codes_of(encoded.dictionary).take(np.asarray(encoded.indices))
        case Kind.BOOLEAN:
            return np.asarray(values.cast(pa.int64()))
    return codes_of(values)
