"""Comparisons, searches in text and IN, where either side may be a stored property."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.spelling import Spelling
from pegneo.runtime.context import check_interrupts
from pegneo.values import text
from pegneo.values.comparison import any_in_rows, equal, in_order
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
from pegneo.values.native import from_python
from pegneo.values.scope import Scope
from pegneo.values.sequences import places_in
from pegneo.values.stored import Operand, Stored, as_kind, by_kinds, comparable, plain

COMPARISONS = ("=", "<>", "<", "<=", ">", ">=")
PREDICATES = (*COMPARISONS, *text.SEARCHES)
#: Items of a constant list that are compared with a column in one step.
_CELLS_AT_ONCE = 1 << 20


def test(operator: str, left: Operand, right: Operand, scope: Scope) -> Values:
    """A stored list beside a single value passes if one of its items does."""
    tests = by_kinds(lambda rows, lhs, rhs: test(operator, lhs, rhs, scope.take(rows)), left, right)
    if tests is not None:
        return tests.cast(pa.bool_())
    if _is_stored_list(left) and not _is_list(right):
        return _any_item(left, lambda row, items: test(operator, items, right.take(row), scope.take(row)))
    if _is_stored_list(right) and not _is_list(left):
        return _any_item(right, lambda row, items: test(operator, left.take(row), items, scope.take(row)))
    if operator in text.SEARCHES:
        sides = (as_kind(side, Kind.TEXT) for side in (left, right))
        return for_each_kind(partial(text.search, operator), *sides).cast(pa.bool_())
    ordered = operator not in ("=", "<>")
    one, other = comparable(left, right, ordered)
    if ordered:
        return in_order(operator, one, other)
    result = equal(one, other, scope.rows, scope.facts.same)
    return result if operator == "=" else pc.invert(result)


def _is_list(operand: Operand) -> bool:
    return (operand.kind if isinstance(operand, Stored) else kind_of(operand)) == Kind.LIST


def _is_stored_list(operand: Operand) -> bool:
    return isinstance(operand, Stored) and operand.kind == Kind.LIST


def _any_item(lists: Operand, passes: Callable[[Any, Operand], Values]) -> Values:
    row, items = lists.items() if isinstance(lists, Stored) else (places_in(lengths_of(lists))[0], lists.flatten())
    return pc.if_else(present(plain(lists)), any_in_rows(passes(row, items), row, len(lists)), None)


def is_in(left: Operand, right: Operand, scope: Scope) -> Values:
    if _is_list(right):
        return _any_item(right, lambda row, items: test("=", left.take(row), items, scope.take(row)))
    if isinstance(right, Stored):
        return test("=", left, right, scope)  # A column of single values, where other sources might have lists.
    parts = []
    for rows, part in split(right):
        if kind_of(part) != Kind.LIST:
            raise wrong_kind("IN needs a list, and", part)
        parts.append((rows, is_in(left.take(rows), part, scope.take(rows))))
    return scatter(len(scope), parts).cast(pa.bool_())


def is_among(left: Operand, listed: list[Any], scope: Scope) -> Values:
    """IN a constant list. That is a hash table, where the kinds allow."""
    items, count = from_python(listed), len(scope)
    tests = [pa.nulls(count, pa.bool_()) if items.null_count else pa.array(np.zeros(count, np.bool_))]
    for _, part in split(items):
        if (hashed := _hashed(left, part)) is not None:
            tests.append(hashed)
            continue
        step = max(1, _CELLS_AT_ONCE // max(1, count))
        for start in range(0, len(part), step):
            check_interrupts()
            row, place = places_in(np.full(count, len(some := part[start : start + step])))
            tests.append(any_in_rows(test("=", left.take(row), some.take(place), scope.take(row)), row, count))
    return reduce(pc.or_kleene, tests)


def _hashed(left: Operand, items: Values) -> Values | None:
    kind = kind_of(items)
    if kind not in (Kind.TEXT, Kind.INTEGER):
        return None
    if isinstance(left, Stored) and (
        left.kind in (*TIMES, Kind.LIST) or left.column.spelling == Spelling.DAY_OR_MONTH_FIRST
    ):
        return None
    values = as_kind(left, kind)
    return pc.if_else(present(values), pc.is_in(values, items), None) if values.type == items.type else None
