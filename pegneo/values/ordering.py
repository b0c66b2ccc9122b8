"""Rank values in Cypher's total order, which sorting, grouping and DISTINCT go by."""

import numpy as np
import pyarrow as pa

from pegneo.model.arrays import Floats, Longs
from pegneo.model.calendar import AVERAGE_MONTH, DAY, parts_of_durations
from pegneo.model.properties import codes_of, codes_of_lists
from pegneo.model.properties import joint_ranks as joint_ranks
from pegneo.values.kinds import (
    ELEMENTS,
    NUMBERS,
    Kind,
    Values,
    fields_of,
    kind_of,
    lengths_of,
    numbers_of,
    present,
    split,
)

_PLACES = {kind: place for place, kind in enumerate(Kind)} | dict.fromkeys(NUMBERS, list(Kind).index(Kind.INTEGER))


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


def exact_codes(values: Values) -> Longs:
    """Number values so that even equivalent ones differ if they can be told apart: 1 and 1.0, or two zones' noon."""
    if isinstance(values, pa.LargeListArray):
        return joint_ranks(
            codes_of_lists(lengths_of(values), exact_codes(values.flatten())), present(values).view(np.int8)
        )
    if isinstance(values, pa.StructArray):
        if kind_of(values) in ELEMENTS:
            return numbers_of(values)
        return joint_ranks(present(values).view(np.int8), *map(exact_codes, values.flatten()))
    return ranks(values)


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
            return joint_ranks(
                _of_floats(months * float(AVERAGE_MONTH) + days * float(DAY) + micros), months, days, micros
            )
        case Kind.MOMENT | Kind.ZONED_CLOCK if isinstance(values, pa.StructArray):
            return codes_of(values.field(0))
        case Kind.FLOAT:
            return _of_floats(np.asarray(values))
        case Kind.TEXT:
            encoded = values.dictionary_encode()
            return codes_of(encoded.dictionary).take(np.asarray(encoded.indices))
        case Kind.BOOLEAN:
            return np.asarray(values.cast(pa.int64()))
    return codes_of(values)
