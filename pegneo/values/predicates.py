"""Comparisons, searches in text and IN, where either side may be a stored property."""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import Longs
from pegneo.model.spelling import Spelling
from pegneo.values import text
from pegneo.values.comparison import any_in_rows, equal, in_order
from pegneo.values.frame import Frame
from pegneo.values.kinds import (
    TIMES,
    Kind,
    Values,
    for_each_kind,
    kind_of,
    lengths_of,
    present,
    scatter,
    split,
    wrong_kind,
)
from pegneo.values.sequences import item_slices, places_in
from pegneo.values.stored import Operand, Stored, as_kind, by_kinds, comparable, kind_of_operand, plain, take_operand


def compare(operator: str, left: Operand, right: Operand, frame: Frame) -> Values:
    """Apply a comparison or a search. A stored list beside a single value passes if one of its items does."""
    tests = by_kinds(lambda rows, lhs, rhs: compare(operator, lhs, rhs, frame.take(rows)), left, right)
    if tests is not None:
        return tests.cast(pa.bool_())
    if _is_stored_list(left) and kind_of_operand(right) != Kind.LIST:
        tests = _any_item(left, lambda row, items: compare(operator, items, take_operand(right, row), frame.take(row)))
        return pc.if_else(present(plain(right)), tests, None)
    if _is_stored_list(right) and kind_of_operand(left) != Kind.LIST:
        tests = _any_item(right, lambda row, items: compare(operator, take_operand(left, row), items, frame.take(row)))
        return pc.if_else(present(plain(left)), tests, None)
    if operator in text.SEARCHES:
        sides = (as_kind(side, Kind.TEXT) for side in (left, right))
        return for_each_kind(partial(text.search, operator), *sides).cast(pa.bool_())
    is_ordering = operator not in ("=", "<>")
    left, right = comparable(left, right, is_ordering)
    if is_ordering:
        return in_order(operator, left, right)
    result = equal(left, right, frame.rows, frame.environment.same)
    return result if operator == "=" else pc.invert(result)


def _is_stored_list(operand: Operand) -> bool:
    return isinstance(operand, Stored) and operand.kind == Kind.LIST


def _any_item(lists: Operand, passes: Callable[[Longs, Operand], Values]) -> Values:
    row, items = lists.items() if isinstance(lists, Stored) else (places_in(lengths_of(lists))[0], lists.flatten())
    return pc.if_else(present(plain(lists)), any_in_rows(passes(row, items), row, len(lists)), None)


def is_in(left: Operand, right: Operand, frame: Frame) -> Values:
    if kind_of_operand(right) == Kind.LIST:
        return _any_item(right, lambda row, items: compare("=", take_operand(left, row), items, frame.take(row)))
    if isinstance(right, Stored):
        return compare("=", left, right, frame)  # This source has single values, where others might have lists.
    parts = []
    for rows, part in split(right):
        if kind_of(part) != Kind.LIST:
            raise wrong_kind("IN needs a list, and", part)
        parts.append((rows, is_in(left.take(rows), part, frame.take(rows))))
    return scatter(len(frame), parts).cast(pa.bool_())


def is_among(left: Operand, items: Values, frame: Frame) -> Values:
    """Apply IN to the items of a constant list. They go into a hash table, where their kinds allow."""
    count = len(frame)
    result = pa.nulls(count, pa.bool_()) if items.null_count else pa.array(np.zeros(count, np.bool_))
    for _, part in split(items):
        if (hashed := _by_hashing(left, part)) is not None:
            result = pc.or_kleene(result, hashed)
            continue
        tests = (
            any_in_rows(compare("=", take_operand(left, row), part.take(place), frame.take(row)), row, count)
            for row, place in item_slices(np.full(count, len(part)))
        )
        result = reduce(pc.or_kleene, tests, result)
    return result


def _by_hashing(left: Operand, items: Values) -> Values | None:
    kind = kind_of(items)
    if kind not in (Kind.TEXT, Kind.INTEGER):
        return None
    if isinstance(left, Stored) and (
        left.kind in (*TIMES, Kind.LIST) or left.column.spelling == Spelling.DAY_OR_MONTH_FIRST
    ):
        return None
    values = as_kind(left, kind)
    return pc.if_else(present(values), pc.is_in(values, items), None) if values.type == items.type else None
