"""Pair each row with the rows of an independent plan: with all of them, or by hashing with those of equal keys."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa

from pegneo.errors import PatternError
from pegneo.execution.batch import SHARED_ROWS, Batch, Stream, coalesced, gather, range_slices
from pegneo.execution.operator import Execution, Operator
from pegneo.model.arrays import Longs, offsets_of, sort_order
from pegneo.model.spelling import Spelling
from pegneo.planning import logical
from pegneo.storage.store import GraphStore
from pegneo.values.arithmetic import floats_or_nan
from pegneo.values.evaluate import MixedOwners, operand
from pegneo.values.frame import Frame
from pegneo.values.kinds import ELEMENTS, NUMBERS, TIMES, Kind, Values, kind_of, narrowed, numbers_of, present, split
from pegneo.values.ordering import joint_ranks
from pegneo.values.stored import Operand, Stored, comparable, kind_of_operand, plain

_SCALARS = (*NUMBERS, *(kind for kind in TIMES if kind != Kind.ZONED_CLOCK), Kind.TEXT, Kind.BOOLEAN)


class CrossProductExec(Operator[logical.Join]):
    """The right side is held in memory, and the left streams past it. The pairs come in the order of both."""

    def run(self, stream: Stream, execution: Execution) -> Stream:
        pace = self.pace()
        for left in stream:
            right = self.right_side(execution)
            order, first, stop = self.partners(left, right, execution)
            for origin, at in range_slices(first, stop, pace.sizes(left)):
                chosen = right.take(order[at])
                yield left.take(origin).with_columns(chosen.vectors).where(execution.lineage, chosen.lineage)

    def right_side(self, execution: Execution) -> Batch:
        if self.node not in execution.built:
            execution.built[self.node] = gather(
                execution.run_for(Batch.starting(1), self.inner[0]), self.node.defines()
            )
        return execution.built[self.node]

    def partners(self, left: Batch, right: Batch, execution: Execution) -> tuple[Longs, Longs, Longs]:
        """Return an order of the right rows, and where each left row's partners start and stop in it."""
        return np.arange(len(right)), np.zeros(len(left), np.int64), np.full(len(left), len(right))


class HashJoinExec(CrossProductExec):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        if not self.node.starts_small:
            # The table is made anew for each batch, since a stored property adapts to its kind. So none is small.
            stream = coalesced(stream, lambda: min(len(self.right_side(execution)), SHARED_ROWS))
        return super().run(stream, execution)

    def partners(self, left: Batch, right: Batch, execution: Execution) -> tuple[Longs, Longs, Longs]:
        frames, keys = [Frame.of(execution.environment, side.columns, len(side)) for side in (left, right)], []
        for expressions in zip(self.node.left_keys, self.node.right_keys, strict=True):
            # A key that fails narrows nothing. The filter after the join finds out whether a real pair has that error.
            # Nor does a key that is a stored property in only some rows.
            with suppress(PatternError, MixedOwners):
                left_key, right_key = map(operand, expressions, frames)
                if (key := _hash_key(left_key, right_key, execution.store)) is not None:
                    keys.append(np.asarray(key.dictionary_encode().indices.fill_null(-1)))
        if not keys:
            return super().partners(left, right, execution)
        code, has_key = keys[0] + 1 if len(keys) == 1 else joint_ranks(*keys), np.min(keys, axis=0) >= 0
        left_code, right_code = code[: len(left)], code[len(left) :]
        start = offsets_of(right_code, code.max() + 1)
        return sort_order(right_code), start[left_code], start[left_code + has_key[: len(left)]]


def _hash_key(left: Operand, right: Operand, store: GraphStore) -> Values | None:
    """Return keys for the left rows and then the right, which are equal wherever `=` may be true in some world.

    A row with a null key has no partner. The result is None for kinds that can't be hashed in that way.
    """
    left, right = (side if isinstance(side, Stored) else narrowed(side) for side in (left, right))
    kinds, nothing = {kind_of_operand(left), kind_of_operand(right)}, pa.nulls(len(left) + len(right), pa.int64())
    if not (split(plain(left)) and split(plain(right))):
        return nothing
    if len(kinds) == 1 and kinds <= set(ELEMENTS):
        return _components(pa.concat_arrays([plain(left), plain(right)]), store)
    if (
        not kinds <= set(_SCALARS)
        or (Kind.TEXT in kinds and not kinds.isdisjoint(TIMES))
        or _has_unsettled_dates([left, right])
    ):
        return None
    # How a side is read for the comparison now depends only on the other side's kind, so any one of its values tells.
    sides = (
        comparable(left, _any_value(right, len(left)), False)[0],
        comparable(_any_value(left, len(right)), right, False)[1],
    )
    if sides[0].type == sides[1].type and kind_of(sides[0]) in set(_SCALARS) - {Kind.FLOAT}:
        return pa.concat_arrays(list(sides))
    # Values of different types are equal only if they are numbers. Adding 0 turns -0.0 into 0.0.
    return pa.array(np.concatenate(list(map(floats_or_nan, sides))) + 0.0, from_pandas=True)


def _components(values: Values, store: GraphStore) -> Values:
    """Two nodes can be one entity only within a component, and two relationships only between the same components."""
    numbers, component, edges = numbers_of(values), store.components.of_record, store.description.edges
    if kind_of(values) == Kind.NODE:
        return pa.array(component[numbers], mask=numbers < 0)
    source, target = component[edges.source[numbers]].astype(np.int64), component[edges.target[numbers]]
    return pa.array(np.minimum(source, target) << 32 | np.maximum(source, target), mask=numbers < 0)


def _has_unsettled_dates(sides: Iterable[Operand]) -> bool:
    return any(isinstance(side, Stored) and side.column.spelling == Spelling.DAY_OR_MONTH_FIRST for side in sides)


def _any_value(side: Operand, count: int) -> Operand:
    return side.take(np.full(count, np.argmax(present(plain(side)))))
