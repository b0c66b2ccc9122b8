"""The code of the functions that take values of several kinds, or that evaluate their own arguments."""

from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.spelling import Spelling
from pegneo.model.zones import UTC
from pegneo.values import points, predicates, sequences
from pegneo.values.elements import as_maps
from pegneo.values.frame import Frame
from pegneo.values.kinds import (
    ELEMENTS,
    TIMES,
    Kind,
    Values,
    fields_of,
    for_each_kind,
    integers,
    is_true,
    kind_of,
    lengths_of,
    maps,
    numbers_of,
    present,
    scatter,
)
from pegneo.values.native import repeated
from pegneo.values.signatures import Argument, apply_checked
from pegneo.values.stored import Stored, plain
from pegneo.values.times import construction
from pegneo.values.value_types import type_names


def size(values: Values) -> Values:
    return integers(lengths_of(values)) if kind_of(values) == Kind.LIST else pc.utf8_length(values)


def is_empty(values: Values) -> Values:
    return repeated(not fields_of(values), len(values)) if kind_of(values) == Kind.MAP else pc.equal(size(values), 0)


def reverse(values: Values) -> Values:
    return sequences.reversed_lists(values) if kind_of(values) == Kind.LIST else pc.utf8_reverse(values)


def item(place: int, values: Values) -> Values:
    return sequences.item_at(values, np.full(len(values), place))


def tail(values: Values) -> Values:
    return sequences.sliced(values, np.ones(len(values), np.int64), lengths_of(values))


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


def identifiers(frame: Frame, argument: Argument) -> Values:
    def of_kind(values: Values, rows: Values) -> Values:
        numbers = numbers_of(values)
        is_node = kind_of(values) == Kind.NODE
        return integers(frame.environment.first_records(numbers, np.asarray(rows)) if is_node else numbers)

    return apply_checked("id()", of_kind, [ELEMENTS, ()], [plain(argument(frame)), integers(frame.rows)])


def value_type(frame: Frame, argument: Argument) -> Values:
    return type_names(plain(argument(frame)))


def make_point(frame: Frame, argument: Argument) -> Values:
    def of_kind(values: Values) -> Values:
        return for_each_kind(points.constructed, as_maps(frame.environment.description, values))

    return apply_checked("point()", of_kind, [(Kind.MAP, *ELEMENTS)], [argument(frame)])


def timestamp(frame: Frame) -> Values:
    return repeated(frame.environment.statement.now // 1000, len(frame))


def current_time(kind: Kind, frame: Frame, zone: Argument | None = None) -> Values:
    zones = repeated(UTC, len(frame)) if zone is None else plain(zone(frame))
    return for_each_kind(partial(construction.now, kind, frame.environment.statement), zones)


def make_time(kind: Kind, frame: Frame, argument: Argument | None = None) -> Values:
    if argument is None:
        return current_time(kind, frame)
    source = argument(frame)
    if isinstance(source, Stored) and source.column.spelling == Spelling.DAY_OR_MONTH_FIRST:
        source = source.read_as(Kind.DATE)  # This raises the error that says how to settle the order.
    return for_each_kind(partial(construction.constructed, kind, frame.environment.statement), plain(source))


def truncate_time(
    kind: Kind, frame: Frame, unit: Argument, time: Argument | None = None, fields: Argument | None = None
) -> Values:
    def no_fields(inner: Frame) -> Values:
        return maps({}, len(inner))

    times = current_time(kind, frame) if time is None else time(frame)
    operands = [unit(frame), times, coalesce(frame, fields or no_fields, no_fields)]
    code = partial(construction.truncated, kind, frame.environment.statement)
    return apply_checked("truncate()", code, [(Kind.TEXT,), TIMES, (Kind.MAP,)], operands)
