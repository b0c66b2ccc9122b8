"""Making and cutting lists."""

import numpy as np

from pegneo.model.arrays import Longs, expand, offsets, sort_order
from pegneo.runtime.context import require_memory
from pegneo.values.kinds import (
    Kind,
    ValueProblem,
    Values,
    at_rows,
    concat,
    integers,
    kind_of,
    lengths_of,
    lists,
)

#: What an item costs while an expression works on it.
_ITEM_BYTES = 32


def places_in(lengths: Longs) -> tuple[Longs, Longs]:
    """For each item of lists of these lengths, its row and its place in its list."""
    require_memory(float(lengths.sum(dtype=np.float64)) * _ITEM_BYTES)
    start = offsets(lengths)
    row, at = expand(start, np.arange(len(lengths)))
    return row, at - start[row]


def of_columns(columns: list[Values], count: int) -> Values:
    """For each row, the list of its values."""
    order = np.arange(count * len(columns)).reshape(len(columns), count).T.ravel()
    return lists(np.full(count, len(columns)), concat(columns).take(order))


def appended(left: Values, right: Values) -> Values:
    """A side that is no list is one item."""
    sides = [own if kind_of(own) == Kind.LIST else of_columns([own], len(own)) for own in (left, right)]
    lengths = list(map(lengths_of, sides))
    order = sort_order(np.concatenate([places_in(own)[0] for own in lengths]))
    return lists(lengths[0] + lengths[1], concat([own.flatten() for own in sides]).take(order))


def item_at(values: Values, places: Longs) -> Values:
    lengths = lengths_of(values)
    places = np.where(places < 0, places + lengths, places)
    return at_rows(values.flatten(), np.where((places >= 0) & (places < lengths), offsets(lengths)[:-1] + places, -1))


def sliced(values: Values, start: Longs, stop: Longs) -> Values:
    lengths = lengths_of(values)
    start, stop = (np.clip(np.where(own < 0, own + lengths, own), 0, lengths) for own in (start, stop))
    row, place = places_in(kept := np.maximum(stop - start, 0))
    return lists(kept, values.flatten().take(offsets(lengths)[row] + start[row] + place))


def reversed_lists(values: Values) -> Values:
    row, place = places_in(lengths := lengths_of(values))
    return lists(lengths, values.flatten().take(offsets(lengths)[row + 1] - 1 - place))


def ranges(first: Values, last: Values, step: Values | None = None) -> Values:
    start, steps = np.asarray(first), np.ones(len(first), np.int64) if step is None else np.asarray(step)
    if not steps.all():
        raise ValueProblem("range() can't take a step of 0")
    require_memory(float(np.maximum((np.asarray(last) - start.astype(np.float64)) / steps, 0).sum()) * _ITEM_BYTES)
    row, place = places_in(lengths := np.maximum((np.asarray(last) - start) // steps + 1, 0))
    return lists(lengths, integers(start[row] + place * steps[row]))
