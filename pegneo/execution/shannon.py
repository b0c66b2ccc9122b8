"""Evaluate expressions whose values may depend on the world.

The evaluator sees plain values. When it asks something that is in doubt, such as a = b, the row is split into one in
which that holds and one in which it doesn't, and both are evaluated again.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pegneo.errors import PatternError
from pegneo.execution.base import Context
from pegneo.execution.batch import Batch, gathered
from pegneo.lineage.circuit import FALSE, TRUE, Formulas, constant, is_doubtful
from pegneo.model.arrays import Flags, Longs, offsets_of, sort_order
from pegneo.syntax.tree import SUBQUERIES, Expression
from pegneo.values.evaluate import evaluate, holds, truth
from pegneo.values.kinds import (
    TEXT,
    Kind,
    Values,
    elements,
    is_true,
    kind_of,
    lists,
    numbers_of,
    present,
    scatter,
    split,
    wrong_kind,
)
from pegneo.values.scope import Facts, Scope

#: After so many splits of one row, those that hold in no world are weeded out.
_SPLITS_UNCHECKED = 8
#: The column in which a subquery's operator leaves its value.
SUBQUERY_VALUE = "\0value"


class Decided(NamedTuple):
    """Each is one of the given rows, in the worlds of an event, and what it evaluates to there."""

    rows: Longs
    events: Formulas
    values: list[Values]


class _InOneWorld(Facts):
    """Answers each row's questions as far as they are decided, in the order in which it asks them."""

    def __init__(self, context: Context, decided: Flags) -> None:
        super().__init__(context.store.description, context.asked)
        self._context, self._universe, self._decided = context, context.universe, decided
        self._questions = np.zeros(len(decided), np.int64)
        #: For each row, the first question that was left open. Its values then mean nothing.
        self.open = constant(len(decided), FALSE)

    def same(self, kind: Kind, one: Longs, other: Longs, rows: Longs) -> Flags:
        same = self._universe.same if kind == Kind.NODE else self._universe.same_relationship
        return self._decide(same(one, other), rows)

    def in_world(self, expression: Expression, scope: Scope) -> Values:
        if expression.kind in SUBQUERIES:
            return self._subquery(expression, scope)
        if expression.kind == "records":
            return self._of_any_record(expression, scope)
        parts = []
        for rows, part in split(evaluate(expression.operands[0], scope)):
            own = scope.take(rows)
            if kind_of(part) == Kind.NODE:
                parts.append((rows, self._about_labels(expression, numbers_of(part), own)))
            elif expression.kind == "label":
                subject = Expression("variable", (), "", expression.at)
                test = Expression("label", (subject,), expression.value, expression.at)
                parts.append((rows, evaluate(test, own.declaring("", part))))
            else:
                raise wrong_kind("labels()", part)
        return scatter(len(scope), parts)

    def _about_labels(self, expression: Expression, records: Longs, scope: Scope) -> Values:
        if expression.kind == "label" and expression.value is not None:
            return pa.array(self._decide(self._universe.label(records, expression.value), scope.rows))
        origin, labels = self._universe.possible_labels(records)
        has = self._decide(self._universe.labels(records[origin], labels), scope.rows[origin])
        counts = np.bincount(origin[has], minlength=len(records))
        if expression.kind == "label":
            return pa.array(counts > 0)
        return lists(counts, pa.array(self.description.label_names, TEXT).take(labels[has]))

    def _of_any_record(self, expression: Expression, scope: Scope) -> Values:
        """True if one record passes; else false if one fails; else null."""
        records, universe = numbers_of(scope[expression.value]), self._universe
        origin, fellows = self._context.store.components.peers_of(records)
        tests = truth(
            expression.operands[0], scope.take(origin).declaring(expression.value, elements(Kind.NODE, fellows))
        )

        def any_of(which: Flags, asking: Flags) -> Flags:
            kept = np.flatnonzero(which & asking[origin])
            events = universe.any_of(universe.same(records[origin[kept]], fellows[kept]), origin[kept], len(records))
            return self._decide(events, scope.rows)

        passes = any_of(is_true(tests), np.ones(len(records), np.bool_))
        return pa.array(passes, mask=~(passes | any_of(present(tests), ~passes)))

    def _subquery(self, expression: Expression, scope: Scope) -> Values:
        operator = self._context.nested[expression.value]
        asking = Batch.starting(len(scope)).having({name: scope[name] for name in operator.uses()})
        found = gathered(self._context.run([operator], [asking]), [SUBQUERY_VALUE])
        chosen = np.flatnonzero(self._decide(found.events, scope.rows[found.outer]))
        return scatter(len(scope), [(found.outer[chosen], found.columns[SUBQUERY_VALUE].take(chosen))])

    def _decide(self, events: Formulas, rows: Longs) -> Flags:
        answers = events == TRUE
        if len(doubtful := np.flatnonzero(is_doubtful(events))):
            doubtful = doubtful[sort_order(rows[doubtful])]
            rows, start = rows[doubtful], offsets_of(rows[doubtful], len(self.open))
            place, depth = self._questions[rows] + np.arange(len(rows)) - start[rows], self._decided.shape[1]
            self._questions += np.diff(start)
            answers[doubtful[place < depth]] = self._decided[rows[place < depth], place[place < depth]]
            self.open[rows[place == depth]] = events[doubtful[place == depth]]
        return np.asarray(answers)


def decide(rows: Batch, compute: Callable[[Scope], list[Values]], context: Context) -> Iterator[Decided]:
    universe = context.universe
    waiting = [(np.arange(len(rows)), constant(len(rows), TRUE), np.zeros((len(rows), 0), np.bool_))]
    while waiting:
        which, events, decided = waiting.pop()
        facts = _InOneWorld(context, decided)
        columns = rows.columns if len(which) == len(rows) and not decided.size else rows.take(which).columns
        try:
            values = compute(Scope(facts, columns, np.arange(len(which))))
            if len(done := np.flatnonzero(facts.open == FALSE)) == len(which):
                yield Decided(which, events, values)
            elif len(done):
                yield Decided(which[done], events[done], [own.take(done) for own in values])
        except PatternError:
            # It is the query's error only if it comes from a row that is decided, and that some world has.
            again = facts.open == FALSE
            if again.all() and (again := universe.is_possible(universe.conjoin(rows.events[which], events))).all():
                raise
            if again.any():
                waiting.append((which[again], events[again], decided[again]))
        if len(open_rows := np.flatnonzero(facts.open != FALSE)):
            twice, holding = np.tile(open_rows, 2), np.arange(2 * len(open_rows)) < len(open_rows)
            events = universe.conjoin(events[twice], facts.open[twice] ^ (~holding).astype(np.int32))
            kept = events != FALSE if decided.shape[1] < _SPLITS_UNCHECKED else universe.is_possible(events)
            if kept.any():
                waiting.append((which[twice][kept], events[kept], np.column_stack([decided[twice], holding])[kept]))


def event_of(condition: Expression, rows: Batch, context: Context) -> Formulas:
    """For each row, the worlds in which the condition is true."""
    found = [(np.zeros(0, np.int64), constant(0, TRUE))]
    for which, events, (passes,) in decide(rows, lambda scope: [pa.array(holds(condition, scope))], context):
        found.append((which[is_true(passes)], events[is_true(passes)]))
    which, events = map(np.concatenate, zip(*found, strict=True))
    return context.universe.any_of(events, which, len(rows))
