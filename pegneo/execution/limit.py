"""SKIP and LIMIT: inside a query, where they act in each world, and at its end, where they may stop it early."""

from typing import NamedTuple

import numpy as np

from pegneo.execution.batch import Batch, Stream, condensed, gather, grouped_by
from pegneo.execution.match_keys import ABSENT, MatchKeys, contested, is_only_row, leaders
from pegneo.execution.operator import Execution, Operator
from pegneo.lineage.bits import Bits, packed, unpacked, words_for
from pegneo.lineage.circuit import FALSE, TRUE, Formulas
from pegneo.lineage.worlds import Lineage
from pegneo.model.arrays import Flags, Longs, offsets_of, sort_order
from pegneo.model.hashing import numbered
from pegneo.planning import logical
from pegneo.runtime.compiled import kernel
from pegneo.storage.store import GraphStore
from pegneo.syntax.expressions import Expression
from pegneo.values.evaluate import evaluate_constant
from pegneo.values.frame import Environment
from pegneo.values.kinds import Kind, kind_of

_ENDLESS = 1 << 61


def bounds_of(skip: Expression | None, limit: Expression | None, environment: Environment) -> tuple[int, int]:
    """Return the place of the first row that SKIP and LIMIT keep, and that of the first that they cut."""

    def count(name: str, expression: Expression) -> int:
        value = evaluate_constant(expression, environment)
        if kind_of(value) != Kind.INTEGER or value.null_count or value[0].as_py() < 0:
            raise environment.statement.error(expression.at, f"{name} needs a whole number, 0 or more")
        return min(int(value[0].as_py()), _ENDLESS)

    first = count("SKIP", skip) if skip else 0
    return first, first + (count("LIMIT", limit) if limit else _ENDLESS)


class _Places(NamedTuple):
    """For each row, bounds on the place of its match among those of its row outside, over all worlds."""

    keys: MatchKeys
    earliest: Longs
    latest: Longs
    #: How many different matches are certain.
    certain_count: int

    @classmethod
    def of(cls, batch: Batch, identity: tuple[str, ...], store: GraphStore) -> "_Places":
        """The rows must be sorted by their rows outside."""
        keys = MatchKeys.of(store, batch.outer, [batch.vectors[name] for name in identity])
        (alike, first_alike), (exact, first_exact) = numbered(keys.alike), numbered(keys.exact)

        def count_before(counted: Longs) -> Longs:
            total = offsets_of(counted, len(batch))
            return np.asarray(total[:-1] - total[offsets_of(batch.outer, 0)[batch.outer]])

        certain = np.flatnonzero(batch.lineage == TRUE)
        certain = certain[numbered(alike[certain])[1]]
        # A row's match is there by then at the latest: at the row itself, or at its first twin if that is certain.
        is_there = np.where(batch.lineage[first_exact[exact]] == TRUE, first_exact[exact], np.arange(len(batch)))
        return cls(keys, count_before(certain)[first_alike[alike]], count_before(first_exact)[is_there], len(certain))


class LimitExec(Operator[logical.Limit]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        skip, end = bounds_of(self.node.skip, self.node.limit, execution.environment)
        batch = self._front(stream, end, execution.store) if len(execution.outer) == 1 else gather(stream)
        if not len(batch):
            return
        execution.lineage.rely_on_absence()
        batch = batch.take(sort_order(batch.outer))
        keys, earliest, latest, _ = _Places.of(batch, self.node.identity, execution.store)
        is_cut = (earliest >= end) | (latest < skip)
        formulas = np.where(is_cut, FALSE, batch.lineage).astype(np.int32)
        if len(unsure := np.flatnonzero(~is_cut & ((earliest < skip) | (latest >= end)))):
            front = np.flatnonzero(earliest < end)
            bits = _in_each_world(execution, keys.take(front), batch.lineage[front], batch.outer[front], skip, end)
            bits = bits[np.searchsorted(front, unsure)]
            made = execution.lineage.from_bits(bits, formulas[unsure], np.arange(len(unsure)))
            formulas[unsure] = np.where(bits.any(axis=1), made, FALSE)
        yield batch.with_lineage(formulas)

    def _front(self, stream: Stream, end: int, store: GraphStore) -> Batch:
        """Gather the rows, except those of matches after `end` certain ones. Stop when no others can come."""
        is_finished = False

        def until_certain(count: int, before: list[Batch]) -> Stream:
            nonlocal is_finished
            yield from before
            for batch in stream:
                yield batch
                if (count := count - int(np.count_nonzero(batch.lineage == TRUE))) <= 0:
                    return
            is_finished = True

        front = gather(until_certain(end, []))
        while not is_finished:
            _, earliest, _, certain_count = _Places.of(front, self.node.identity, store)
            cluster = np.zeros(len(front), np.int64)
            for name in self.node.clustered_by:
                cluster = cluster << 32 | store.components.of_record[front.numbers(name)]
            is_past = cluster[earliest < end].max(initial=0) < cluster[-1]
            front = front.take(np.flatnonzero(earliest < end))
            # A match whose nodes have other records may have further rows, and those stay with it.
            if certain_count >= end and (is_past or is_only_row(store, front, self.node.identity).all()):
                break
            front = gather(until_certain(max(end - certain_count, len(front) // 2), [front]))
        return front


class FirstAnswersExec(Operator[logical.FirstAnswers]):
    def run(self, stream: Stream, execution: Execution) -> Stream:
        names, lineage = self.node.identity, execution.lineage
        end, certain = bounds_of(self.node.skip, self.node.limit, execution.environment)[1], Batch.starting(0)
        has_enough = False

        def until_enough() -> Stream:
            nonlocal certain, has_enough
            for batch in stream:
                yield batch
                # Once worlds are sampled, a row may only seem certain, and each round could stop at other answers.
                if lineage.worlds is None and len(rows := np.flatnonzero(batch.lineage == TRUE)):
                    certain = gather([certain, batch.take(rows)])
                    if len(certain) >= end:
                        certain = certain.take(grouped_by(certain, names)[1])
                    if has_enough := len(certain) >= end:
                        return

        everything = gather(condensed(lineage, until_enough()))
        # A run for reasons sees fewer rows as certain, so the answers that it must explain may be among the others.
        yield certain.take(np.arange(end)) if has_enough and not lineage.keeps_certain_edges else everything


def _in_each_world(
    execution: Execution, keys: MatchKeys, formulas: Formulas, outer: Longs, skip: int, end: int
) -> Bits:
    """Return the worlds in which each row is kept.

    The first rows are often enough to fill the limit in every world. Only those that are alike with them can then stay.
    """
    count = execution.lineage.worlds_for(formulas, keys.atoms(contested(keys))).count
    alike, kept = numbered(keys.alike)[0], np.zeros((len(formulas), words_for(count)), np.int64)
    size = 4 * end + 1 if len(execution.outer) == 1 else len(formulas)
    while True:
        rows = np.flatnonzero(alike <= alike[:size].max())
        kept[rows] = _first_rows(execution.lineage, keys.take(rows), formulas[rows])
        if size >= len(formulas) or unpacked(kept[:size], count).sum(axis=0).min() >= end:
            break
        size *= 4
    kept[rows] = _rows_of_matches(
        execution.lineage, keys.take(rows), formulas[rows], kept[rows], outer[rows], skip, end
    )
    return kept


def _first_rows(lineage: Lineage, keys: MatchKeys, formulas: Formulas) -> Bits:
    """Return the worlds in which each row is the first of its match."""
    is_first = lineage.bits(formulas)
    for rows, leader in leaders(lineage, keys, formulas, contested(keys)):
        is_first[rows] = packed(leader == np.arange(len(rows))[:, None])
    return is_first


def _rows_of_matches(
    lineage: Lineage, keys: MatchKeys, formulas: Formulas, is_first: Bits, outer: Longs, skip: int, end: int
) -> Bits:
    """Cut the first rows, and let the others stay or go with theirs."""
    _cut(offsets_of(outer, 0), is_first, skip, end, np.zeros(64, np.int64))
    for rows, leader in leaders(lineage, keys, formulas, contested(keys)):
        stays: Flags = np.take_along_axis(unpacked(is_first[rows], leader.shape[1]), leader, axis=0)
        is_first[rows] = packed(stays & (leader != ABSENT))
    return is_first


@kernel
def _cut(start: Longs, bits: Bits, skip: int, end: int, places: Longs) -> None:
    """Clear the bits of the rows that are not from `skip` up to `end` among those of their run in that world."""
    for run in range(len(start) - 1):
        for word in range(bits.shape[1]):
            for world in range(64):
                places[world] = 0
            for row in range(start[run], start[run + 1]):
                holds, in_bounds = bits[row, word], 0
                for world in range(64):
                    in_bounds |= int(skip <= places[world] < end) << world
                    places[world] += holds >> world & 1
                bits[row, word] = holds & in_bounds
