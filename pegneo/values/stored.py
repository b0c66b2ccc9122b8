"""A stored property adapts to what it is compared with. Between other values, Cypher's rules hold."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model import calendar
from pegneo.model.arrays import Longs, expand
from pegneo.model.properties import Property, object_at
from pegneo.model.spelling import Spelling, cells_of, read_booleans
from pegneo.runtime.reporting import WarnOnce
from pegneo.runtime.wording import counted
from pegneo.values import arithmetic
from pegneo.values.kinds import (
    CLOCKS,
    DATED,
    NUMBERS,
    TEXT,
    TIMES,
    Kind,
    ValueProblem,
    Values,
    at_rows,
    for_each_kind,
    kind_of,
    present,
    scatter,
    split,
    take,
)
from pegneo.values.text import numbers_in, to_text
from pegneo.values.times.construction import converted
from pegneo.values.times.local import in_utc

_SAMPLE = 1000


@dataclass(frozen=True)
class Stored:
    """This holds some cells of a property. A negative row is null."""

    column: Property
    rows: Longs
    warn_once: WarnOnce

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def values(self) -> Values:
        """The cells are read as the kind of their column."""
        return at_rows(self.column.values, self.rows)

    @property
    def kind(self) -> Kind:
        return kind_of(self.column.values)

    def take(self, rows: Longs) -> "Stored":
        return Stored(self.column, self.rows[rows], self.warn_once)

    def items(self) -> tuple[Longs, "Stored"]:
        """Flatten a column of lists. Return each item's row, and the items."""
        lists, filled = self.column.values, np.flatnonzero(present(self.values))
        start = np.asarray(lists.offsets)
        origin, at = expand(start - start[0], self.rows[filled])
        # The property has all the column's items, so that a warning counts those of the column and not of these rows.
        items = Property(self.column.name, pa.chunked_array([lists.values[start[0] : start[-1]]]), Spelling.TEXT)
        return filled[origin], Stored(items, at, self.warn_once)

    def read_as(self, kind: Kind) -> Values:
        """Read the cells as a kind. Those that can't be read so are null, with a warning."""
        if kind in TIMES and self.column.spelling == Spelling.DAY_OR_MONTH_FIRST:
            raise ValueProblem(
                f"The dates in {self.column.name!r} could have the day first or the month. Read the files with "
                "`--dates day-first` or `--dates month-first` (dates= in Python)"
            )
        read = self._read_as(kind)
        if read.null_count > self.values.null_count:
            self.warn_once(self.column.name, lambda: self._unread(kind))
        return read

    def is_mostly_numbers(self) -> bool:
        """Say whether a column of text holds numbers with a few strays, judging by its first cells."""
        first = self.column.cells[:_SAMPLE].drop_null()
        return self.column.spelling == Spelling.TEXT and 2 * numbers_in(first).null_count < len(first)

    def _read_as(self, kind: Kind) -> Values:
        stored_kind = self.kind
        if kind == Kind.TEXT and self.column.is_spelled:
            return at_rows(self.column.cells, self.rows)
        if any(stored_kind in family and kind in family for family in (NUMBERS, DATED, CLOCKS, (kind,))):
            return self.values
        if kind == Kind.TEXT and stored_kind != Kind.LIST:
            is_plain = stored_kind in (*NUMBERS, Kind.BOOLEAN)
            return self.values.cast(TEXT) if is_plain else for_each_kind(to_text, self.values).cast(TEXT)
        if kind == Kind.BOOLEAN and stored_kind in (*NUMBERS, Kind.TEXT) and self.is_all_0_or_1():
            return pc.equal(self.values, "1" if stored_kind == Kind.TEXT else 1)
        if stored_kind == Kind.TEXT and kind in DATED:
            return at_rows(self.column.as_times, self.rows)
        if stored_kind == Kind.TEXT and kind in (*NUMBERS, *CLOCKS, Kind.BOOLEAN):
            encoded = self.values.dictionary_encode()
            reader = numbers_in if kind in NUMBERS else calendar.read_clocks if kind in CLOCKS else read_booleans
            return reader(cells_of(encoded.dictionary)).take(encoded.indices)
        return pa.nulls(len(self))

    def is_all_0_or_1(self) -> bool:
        whole = self.column.values
        allowed = pa.array([0, 1, None]).cast(whole.type)
        return all(pc.all(pc.is_in(part, allowed), min_count=0).as_py() for part in (whole[:_SAMPLE], whole))

    def _unread(self, kind: Kind) -> str:
        whole = Stored(self.column, np.arange(len(self.column.cells)), self.warn_once)
        unread = np.flatnonzero(present(whole.values) & ~present(whole._read_as(kind)))
        kind_name, example = "a number" if kind in NUMBERS else kind, object_at(self.column.cells, int(unread[0]))
        return (
            f"{self.column.name!r} has {counted(len(unread), 'value')} that can't be read as {kind_name}, such as "
            f"{example!r:.60}. Each counts as null."
        )


Operand = Values | Stored


def plain(operand: Operand) -> Values:
    return operand.values if isinstance(operand, Stored) else operand


def kind_of_operand(operand: Operand) -> Kind:
    return operand.kind if isinstance(operand, Stored) else kind_of(operand)


def take_operand(operand: Operand, rows: Longs) -> Operand:
    return operand.take(rows) if isinstance(operand, Stored) else take(operand, rows)


def as_kind(operand: Operand, kind: Kind) -> Values:
    return operand.read_as(kind) if isinstance(operand, Stored) else operand


def by_kinds(function: Callable[[Longs, Operand, Operand], Values], left: Operand, right: Operand) -> Values | None:
    """Call a function on the rows of each kind of a mixed column that stands beside a stored property.

    The property adapts to the kind in each row, whatever the other rows have. Return None for any other operands.
    """
    for place, (mixed, stored) in enumerate([(left, right), (right, left)]):
        if isinstance(stored, Stored) and not isinstance(mixed, Stored) and kind_of(mixed) == Kind.MIXED:
            pairs = [(rows, (part, stored.take(rows))[:: -1 if place else 1]) for rows, part in split(mixed)]
            return scatter(len(mixed), [(rows, function(rows, *pair)) for rows, pair in pairs])
    return None


def comparable(left: Operand, right: Operand, ordered: bool) -> tuple[Values, Values]:
    """Return both sides as values that Cypher's rules can compare. A stored list must not be beside a single value."""
    if isinstance(left, Stored) and isinstance(right, Stored):
        if not ordered and (sides := _for_equality(left, right)) is not None:
            return sides
        # Text gives way to any other kind, and a number to a boolean.
        if left.kind != Kind.TEXT and (right.kind == Kind.TEXT or left.kind == Kind.BOOLEAN):
            return _beside(right, left.values)[::-1]
        if left.kind == Kind.TEXT == right.kind and ordered and _both_in_doubt(left, right):
            left.read_as(Kind.DATE)
        return _beside(left, right.values)
    if isinstance(right, Stored):
        return _beside(right, left)[::-1]
    return _beside(left, right) if isinstance(left, Stored) else (in_utc(left), in_utc(right))


def _for_equality(left: Stored, right: Stored) -> tuple[Values, Values] | None:
    """Adapt columns of different kinds so that a cell that can't be read as the other kind is unequal, not null."""
    if (left.kind in TIMES) != (right.kind in TIMES):
        time, non_time = (left, right) if left.kind in TIMES else (right, left)
        if non_time.column.spelling == Spelling.DAY_OR_MONTH_FIRST:
            return None
        return _beside(time, non_time.values) if non_time.kind == Kind.TEXT else (left.values, right.values)
    kinds = left.kind, right.kind
    if Kind.TEXT in kinds and (left.column.is_spelled or right.column.is_spelled or Kind.BOOLEAN in kinds):
        return left.read_as(Kind.TEXT), right.read_as(Kind.TEXT)
    for number, boolean in ((left, right), (right, left)):
        if number.kind in NUMBERS and boolean.kind == Kind.BOOLEAN and number.column.is_spelled:
            return None if number.is_all_0_or_1() else (left.values, right.values)
    return None


def _both_in_doubt(left: Stored, right: Stored) -> bool:
    return left.column.spelling == right.column.spelling == Spelling.DAY_OR_MONTH_FIRST


def _beside(stored: Stored, values: Values) -> tuple[Values, Values]:
    """Adapt a stored property to the values that it is compared with, and return both sides."""
    parts: list[tuple[Longs, Values, Values]] = []
    for rows, part in split(values):
        cells, kind = stored if len(rows) == len(stored) else stored.take(rows), kind_of(part)
        if kind == Kind.TEXT and (cells.kind in TIMES or cells.column.spelling == Spelling.DAY_OR_MONTH_FIRST):
            encoded = part.dictionary_encode()
            read = calendar.read_clocks if cells.kind in CLOCKS else calendar.read_moments
            whole = read(encoded.dictionary).take(encoded.indices)
            is_time, is_text = np.flatnonzero(present(whole)), np.flatnonzero(~present(whole))
            parts.append((rows[is_time], *_beside(cells.take(is_time), whole.take(is_time))))
            parts.append((rows[is_text], cells.take(is_text).read_as(Kind.TEXT), part.take(is_text)))
        elif kind in DATED:
            parts.append((rows, for_each_kind(_instants, cells.read_as(kind)), _instants(part)))
        elif kind in CLOCKS:
            clocks = cells.read_as(kind)
            if Kind.ZONED_CLOCK in (kind, kind_of(clocks)):
                clocks, part = (for_each_kind(partial(converted, Kind.ZONED_CLOCK), side) for side in (clocks, part))
            parts.append((rows, clocks, part))
        elif kind == Kind.FLOAT and cells.column.cells.type == TEXT:
            parts.append((rows, for_each_kind(_as_floats, cells.read_as(kind)), part))
        elif kind in (*NUMBERS, Kind.TEXT, Kind.BOOLEAN):
            parts.append((rows, cells.read_as(kind), part))
        else:
            parts.append((rows, cells.values, part))
    if len(parts) == 1 and len(parts[0][0]) == len(values):
        return parts[0][1], parts[0][2]
    left_parts, right_parts = [(rows, left) for rows, left, _ in parts], [(rows, right) for rows, _, right in parts]
    return scatter(len(values), left_parts), scatter(len(values), right_parts)


def _as_floats(numbers: Values) -> Values:
    return pa.array(arithmetic.floats(numbers))


def _instants(values: Values) -> Values:
    """Convert to instants. A date is its midnight, and a local time is in UTC."""
    return in_utc(converted(Kind.MOMENT, values)) if kind_of(values) in DATED else values
