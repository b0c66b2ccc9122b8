"""The code of the functions that take values of several kinds, or that evaluate their own arguments."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.spelling import Spelling
from pegneo.values import arithmetic, predicates, sequences, text, times
from pegneo.values.frame import Frame
from pegneo.values.kinds import (
    NUMBERS,
    TEXT,
    Kind,
    ValueProblem,
    Values,
    for_each_kind,
    integers,
    is_true,
    kind_of,
    lengths_of,
    numbers_of,
    present,
    scatter,
    wrong_kind,
)
from pegneo.values.native import repeated
from pegneo.values.signatures import Argument, apply_checked
from pegneo.values.stored import Stored, plain


def size(values: Values) -> Values:
    return integers(lengths_of(values)) if kind_of(values) == Kind.LIST else pc.utf8_length(values)


def reverse(values: Values) -> Values:
    return sequences.reversed_lists(values) if kind_of(values) == Kind.LIST else pc.utf8_reverse(values)


def item(place: int, values: Values) -> Values:
    return sequences.item_at(values, np.full(len(values), place))


def tail(values: Values) -> Values:
    return sequences.sliced(values, np.ones(len(values), np.int64), lengths_of(values))


def to_float(values: Values) -> Values:
    if kind_of(values) == Kind.TEXT:
        return for_each_kind(to_float, text.numbers_in(values))
    if kind_of(values) not in NUMBERS:
        raise wrong_kind("toFloat()", values)
    return pa.array(arithmetic.floats(values))


def to_integer(values: Values, null_if_large: bool = False) -> Values:
    kind = kind_of(values)
    if kind == Kind.TEXT:
        unpadded = pc.if_else(pc.equal(values, pc.utf8_trim_whitespace(values)), values, None)
        return for_each_kind(partial(to_integer, null_if_large=null_if_large), text.numbers_in(unpadded))
    if kind in (Kind.INTEGER, Kind.BOOLEAN):
        return values.cast(pa.int64())
    if kind not in NUMBERS:
        raise wrong_kind("toInteger()", values)
    fits = np.abs(numbers := arithmetic.floats(values)) < 2.0**63
    if not (null_if_large or fits.all()):
        raise ValueProblem("The result is too large for an integer of 64 bits")
    return pa.array(np.where(fits, numbers, 0).astype(np.int64), mask=~fits)


def to_boolean(values: Values) -> Values:
    if kind_of(values) == Kind.TEXT:
        words = pc.utf8_lower(pc.utf8_trim_whitespace(values))
        return pc.if_else(pc.is_in(words, pa.array(["true", "false"], TEXT)), pc.equal(words, "true"), None)
    if kind_of(values) not in (Kind.BOOLEAN, Kind.INTEGER):
        raise wrong_kind("toBoolean()", values)
    return values.cast(pa.bool_())


def or_null(convert: Callable[[Values], Values], values: Values) -> Values:
    """The values are of one kind, and the conversion may refuse only that kind as a whole."""
    try:
        return convert(values)
    except ValueProblem:
        return pa.nulls(len(values))


def constant(value: float, frame: Frame) -> Values:
    return repeated(value, len(frame))


def coalesce(frame: Frame, *arguments: Argument) -> Values:
    rows, parts = np.arange(len(frame)), []
    for argument in arguments:
        parts.append((rows, plain(argument(frame.take(rows)))))
        rows = rows[~present(parts[-1][1])]
    return scatter(len(frame), parts)


def null_if(frame: Frame, argument: Argument, unwanted: Argument) -> Values:
    value = argument(frame)
    rows = np.flatnonzero(~is_true(predicates.compare("=", value, unwanted(frame), frame)))
    return scatter(len(frame), [(rows, plain(value).take(rows))])


def exists(frame: Frame, argument: Argument) -> Values:
    return pa.array(present(plain(argument(frame))))


def labels(frame: Frame, argument: Argument) -> Values:
    def of_nodes(nodes: Values, rows: Values) -> Values:
        return frame.environment.labels(numbers_of(nodes), np.asarray(rows))

    return apply_checked("labels()", of_nodes, [(Kind.NODE,), ()], [plain(argument(frame)), integers(frame.rows)])


def make_time(kind: Kind, frame: Frame, argument: Argument | None = None) -> Values:
    if argument is None:
        return times.now(kind, len(frame), frame.environment.statement.now)
    source = argument(frame)
    if isinstance(source, Stored) and source.column.spelling == Spelling.DAY_OR_MONTH_FIRST:
        source = source.read_as(Kind.DATE)  # This raises the error that says how to settle the order.
    return for_each_kind(partial(times.converted, kind), plain(source))
