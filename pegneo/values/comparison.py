"""Compare two columns for equality and order, with Cypher's nulls."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import Flags, Floats, Longs, expand, offsets
from pegneo.model.calendar import ticks_of
from pegneo.values.kinds import (
    ELEMENTS,
    NUMBERS,
    TIMES,
    ZONED,
    Kind,
    Values,
    fields_of,
    for_each_kind,
    integers,
    is_true,
    kind_of,
    lengths_of,
    numbers_of,
    present,
)
from pegneo.values.ordering import as_two_floats

#: This says whether nodes, or relationships, are the same ones, from their kind, their numbers and their rows.
Same = Callable[[Kind, Longs, Longs, Longs], Flags]
_ORDERS = {"<": pc.less, "<=": pc.less_equal, ">": pc.greater, ">=": pc.greater_equal}
_ORDERED = (*NUMBERS, *TIMES, Kind.TEXT, Kind.BOOLEAN)


def _arrow_compares(left: Values, right: Values) -> bool:
    return left.type == right.type and not isinstance(left, pa.StructArray) and kind_of(left) in _ORDERED


def any_in_rows(tests: Values, row: Longs, count: int) -> Values:
    """Return the OR of each row's tests."""
    true, unknown = (np.bincount(row[mask], minlength=count) > 0 for mask in (is_true(tests), ~present(tests)))
    return pa.array(true, mask=unknown & ~true)


def all_in_rows(tests: Values, row: Longs, count: int) -> Values:
    return pc.invert(any_in_rows(pc.invert(tests.cast(pa.bool_())), row, count))


def equal(left: Values, right: Values, rows: Longs, same: Same) -> Values:
    def of_kinds(left: Values, right: Values, rows: Values) -> Values:
        kind, right_kind, count = kind_of(left), kind_of(right), len(left)
        if kind in NUMBERS and right_kind in NUMBERS:
            return pa.array(_number_order(left, right) == 0)
        if kind != right_kind or (kind == Kind.MAP and list(fields_of(left)) != list(fields_of(right))):
            return pa.array(np.zeros(count, np.bool_))
        if kind in ZONED:
            return pa.array(ticks_of(left) == ticks_of(right))
        if kind in ELEMENTS:
            return pa.array(same(kind, numbers_of(left), numbers_of(right), np.asarray(rows)))
        if kind == Kind.LIST:
            fits = lengths_of(left) == lengths_of(right)
            row, *items = _pairs(left, right, np.where(fits, lengths_of(left), 0))
            return pc.and_kleene(fits, all_in_rows(equal(items[0], items[1], np.asarray(rows)[row], same), row, count))
        result = pa.array(np.ones(count, np.bool_))
        for left_field, right_field in list(zip(left.flatten(), right.flatten(), strict=True))[int(kind == Kind.MAP) :]:
            result = pc.and_kleene(result, equal(left_field, right_field, np.asarray(rows), same))
        return result

    def of_any(left: Values, right: Values, rows: Values) -> Values:
        return pc.equal(left, right) if _arrow_compares(left, right) else of_kinds(left, right, rows)

    if _arrow_compares(left, right):
        return pc.equal(left, right)
    return for_each_kind(of_any, left, right, integers(rows)).cast(pa.bool_())


def in_order(operator: str, left: Values, right: Values) -> Values:
    """Apply `<`, `<=`, `>` or `>=`. Values of different kinds give null."""
    if _arrow_compares(left, right):
        return _ORDERS[operator](left, right)
    return _ORDERS[operator](_order(left, right), 0.0)


def _order(left: Values, right: Values) -> Values:
    """Return a number with the sign of left - right. It is NaN beside NaN, and null where there is no order."""

    def of_kinds(left: Values, right: Values) -> Values:
        kind, right_kind = kind_of(left), kind_of(right)
        if kind in NUMBERS and right_kind in NUMBERS:
            return pa.array(_number_order(left, right))
        if kind == right_kind and kind in ZONED:
            return pa.array((ticks_of(left) - ticks_of(right)).astype(np.float64))
        if kind == right_kind and kind in (Kind.DURATION, Kind.POINT):
            is_equal = np.logical_and.reduce(
                [is_true(pc.equal(*pair)) for pair in zip(left.flatten(), right.flatten(), strict=True)]
            )
            return pa.array(np.zeros(len(left)), mask=~is_equal)
        if kind == right_kind == Kind.MAP:
            return _map_order(fields_of(left), fields_of(right), len(left))
        if kind == right_kind and kind in _ORDERED:
            return pa.array(is_true(pc.greater(left, right)).astype(np.float64) - is_true(pc.less(left, right)))
        if kind != right_kind or kind != Kind.LIST:
            return pa.nulls(len(left))
        row, *items = _pairs(left, right, np.minimum(lengths_of(left), lengths_of(right)))
        order = _order(*items)
        deciding = np.flatnonzero(np.asarray(order.fill_null(1.0)) != 0)[::-1]
        by_length, source = pa.array((lengths_of(left) - lengths_of(right)).astype(np.float64)), np.arange(len(left))
        source[row[deciding]] = len(left) + deciding
        return pa.concat_arrays([by_length, order]).take(source)

    return for_each_kind(of_kinds, left, right).cast(pa.float64())


def _map_order(left: dict[str, Values], right: dict[str, Values], count: int) -> Values:
    """Maps go by their sizes, then by their keys, and then by their values in the order of the keys."""
    if list(left) != list(right):
        return pa.array(np.full(count, -1.0 if (len(left), *left) < (len(right), *right) else 1.0))
    order = pa.array(np.zeros(count))
    for key in left:
        order = pc.if_else(pc.equal(order, 0.0), _order(left[key], right[key]), order)
    return order


def _number_order(left: Values, right: Values) -> Floats:
    (left_float, left_rest), (right_float, right_rest) = as_two_floats(left), as_two_floats(right)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(left_float == right_float, left_rest - right_rest, left_float - right_float)


def _pairs(left: Values, right: Values, lengths: Longs) -> tuple[Longs, Values, Values]:
    """Pair the first `lengths` items of both lists. Return each pair's row, its left item and its right item."""
    start = offsets(lengths)
    row, at = expand(start, np.arange(len(lengths)))
    left_items, right_items = (
        side.flatten().take(offsets(lengths_of(side))[row] + at - start[row]) for side in (left, right)
    )
    return row, left_items, right_items
