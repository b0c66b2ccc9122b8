"""Making and cutting lists."""

from collections.abc import Iterable, Iterator
from itertools import repeat

import numpy as np

from pegneo.model.arrays import Array, Longs, offsets, sort_order
from pegneo.runtime.context import check_interrupts, require_memory
from pegneo.values.kinds import (
    Kind,
    ValueProblem,
    Values,
    at_rows,
    concat,
    for_each_kind,
    integers,
    kind_of,
    lengths_of,
    lists,
    present,
    take,
)

#: The bytes that an item costs while an expression works on it.
_ITEM_BYTES = 32
#: A long list is worked on in slices of so many items, with a check for interrupts between them.
_SLICE = 1 << 18


def item_slices(lengths: Array, sizes: Iterable[int] = repeat(_SLICE)) -> Iterator[tuple[Longs, Longs]]:
    """Go through lists of these lengths in slices of these sizes. Yield each item's row, and its place in its list."""
    start, first, sizes = offsets(lengths), 0, iter(sizes)
    while first < (total := int(start[-1])):
        check_interrupts()
        stop = min(total, first + next(sizes))
        low, high = (0, len(lengths)) if stop - first == total else np.searchsorted(start, [first + 1, stop]) - (1, 0)
        row = np.repeat(np.arange(low, high), np.diff(np.minimum(np.maximum(start[low : high + 1], first), stop)))
        yield row, np.arange(first, stop) - start[row]
        first = stop


def places_in(lengths: Longs) -> tuple[Longs, Longs]:
    """Return the row of each item of lists of these lengths, and its place in its list."""
    require_memory(float(lengths.sum(dtype=np.float64)) * _ITEM_BYTES)
    (rows, places), done = np.empty((2, int(lengths.sum())), np.int64), 0
    for row, place in item_slices(lengths):
        rows[done : done + len(row)], places[done : done + len(row)] = row, place
        done += len(row)
    return rows, places


def of_columns(columns: list[Values], count: int) -> Values:
    """Make a list of each row's values."""
    require_memory(2 * sum(column.nbytes for column in columns))
    order = np.arange(count * len(columns)).reshape(len(columns), count).T.ravel()
    return lists(np.full(count, len(columns)), concat(columns).take(order))


def as_list(values: Values) -> Values:
    """The values are of one kind. One that is no list becomes a list of one item."""
    return values if kind_of(values) == Kind.LIST else of_columns([values], len(values))


def as_lists(values: Values) -> Values:
    """The values are of any kinds. The result is a column of lists even if all of them are null."""
    result = for_each_kind(as_list, values)
    return (
        result if kind_of(result) == Kind.LIST else lists(np.zeros(len(values), np.int64), result[:0], ~present(result))
    )


def appended(left: Values, right: Values) -> Values:
    sides = [as_list(left), as_list(right)]
    lengths = list(map(lengths_of, sides))
    order = sort_order(np.concatenate([places_in(side)[0] for side in lengths]))
    return lists(lengths[0] + lengths[1], take(concat([side.flatten() for side in sides]), order))


def item_at(values: Values, places: Longs) -> Values:
    lengths = lengths_of(values)
    places = np.where(places < 0, places + lengths, places)
    return at_rows(values.flatten(), np.where((places >= 0) & (places < lengths), offsets(lengths)[:-1] + places, -1))


def sliced(values: Values, start: Longs, stop: Longs) -> Values:
    lengths = lengths_of(values)
    start, stop = (np.clip(np.where(bound < 0, bound + lengths, bound), 0, lengths) for bound in (start, stop))
    row, place = places_in(new_lengths := np.maximum(stop - start, 0))
    return lists(new_lengths, values.flatten().take(offsets(lengths)[row] + start[row] + place))


def reversed_lists(values: Values) -> Values:
    row, place = places_in(lengths := lengths_of(values))
    return lists(lengths, values.flatten().take(offsets(lengths)[row + 1] - 1 - place))


def ranges(first: Values, last: Values, step: Values | None = None) -> Values:
    start, steps = np.asarray(first), np.ones(len(first), np.int64) if step is None else np.asarray(step)
    if not steps.all():
        raise ValueProblem("range() can't take a step of 0")
    # The lengths are first added up as floats, which can't overflow.
    require_memory(8 * float(np.maximum((np.asarray(last) - start.astype(np.float64)) / steps, 0).sum()))
    lengths = np.maximum((np.asarray(last) - start) // steps + 1, 0)
    items, done = np.empty(lengths.sum(), np.int64), 0
    for row, place in item_slices(lengths):
        items[done : (done := done + len(row))] = start[row] + place * steps[row]
    return lists(lengths, integers(items))
