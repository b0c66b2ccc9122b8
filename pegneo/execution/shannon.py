"""Evaluate expressions whose values may depend on the world, by Shannon expansion.

The evaluator sees plain values. When it asks something that is in doubt, such as a = b, the row is split into one in
which that holds and one in which it doesn't, and both are evaluated again.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import reduce

import numpy as np
import pyarrow as pa

from pegneo.errors import PatternError
from pegneo.execution.batch import Batch, gather
from pegneo.execution.operator import Execution
from pegneo.execution.vectors import DictionaryVector, Vector, as_elements
from pegneo.lineage.circuit import FALSE, TRUE, Formulas, constant, is_doubtful
from pegneo.model.arrays import Flags, Ids, Longs, offsets_of, sort_order
from pegneo.planning.logical import SubPlan
from pegneo.runtime.context import require_memory
from pegneo.syntax import expressions as ast
from pegneo.values.elements import properties_for
from pegneo.values.evaluate import evaluate, truth
from pegneo.values.frame import Environment, Frame
from pegneo.values.kinds import TEXT, Kind, Values, elements, is_true, lists, numbers_of, present, scatter

#: After so many splits of one row, those that hold in no world are weeded out.
_SPLITS_UNCHECKED = 8


def with_values(batch: Batch, expressions: Mapping[str, ast.Expression], execution: Execution) -> Batch:
    """Add a column for each expression. A row becomes one row for each set of values that it may have."""

    def compute(frame: Frame) -> dict[str, Values]:
        return {name: evaluate(expression, frame) for name, expression in computed.items()}

    at_hand = {name: _at_hand(item, batch, execution) for name, item in expressions.items()}
    copies = {name: vector for name, vector in at_hand.items() if vector is not None}
    batch, computed = batch.with_columns(copies), {x: item for x, item in expressions.items() if x not in copies}
    cases = list(_cases(batch, compute, execution)) if computed else [batch.only(())]
    if not computed or _is_unsplit(cases, batch):
        return batch.with_columns(cases[0].vectors)
    values = gather(cases, computed)
    values = values.take(sort_order(values.outer))
    return batch.take(values.outer).with_columns(values.vectors).where(execution.lineage, values.lineage)


def _at_hand(expression: ast.Expression, batch: Batch, execution: Execution) -> Vector | None:
    """Return a variable or a stored property as it is. Any other expression must be evaluated."""
    match expression:
        case ast.Variable(name):
            return batch.vectors[name]
        case ast.PropertyAccess(ast.Variable(name), key) if (owners := as_elements(batch.vectors[name])) is not None:
            if (column := properties_for(execution.store.description, owners.kind).get(key)) is not None:
                is_id = owners.kind == Kind.NODE and key == "id" and column.values.type == TEXT
                return DictionaryVector(column.values, owners.numbers, is_id)
    return None


def lineage_of(condition: ast.Expression, batch: Batch, execution: Execution) -> Formulas:
    """Return, for each row, the formula of the worlds in which a condition is true."""
    if _is_formula(condition):
        return _formula(condition, batch, execution)
    cases = list(_cases(batch, lambda frame: {"": truth(condition, frame)}, execution))
    if _is_unsplit(cases, batch):
        return is_true(cases[0].columns[""]).astype(np.int32)
    outcomes = gather(cases, [""])
    passes = is_true(outcomes.columns[""])
    return execution.lineage.any_of(outcomes.lineage[passes], outcomes.outer[passes], len(batch))


def _is_unsplit(cases: list[Batch], batch: Batch) -> bool:
    """Say whether the cases are just the batch's rows, none of which asked anything that is in doubt."""
    return len(cases) == 1 and np.count_nonzero(cases[0].lineage == TRUE) == len(batch)


def _is_formula(condition: ast.Expression) -> bool:
    """Say whether a condition only combines tests of labels and of identity, on elements that are never null."""
    match condition:
        case ast.LabelTest(ast.Variable(type=type_), str()):
            return type_.kind == Kind.NODE and not type_.is_nullable
        case ast.Comparison("=" | "<>", ast.Variable() as left, ast.Variable() as right):
            return left.type == right.type and not left.type.is_nullable
        case ast.Not() | ast.Connective():
            return all(map(_is_formula, condition.operands))
    return False


def _formula(condition: ast.Expression, batch: Batch, execution: Execution) -> Formulas:
    """Build such a condition's formula directly, without splitting any row."""
    lineage = execution.lineage
    match condition:
        case ast.LabelTest(ast.Variable(name), str(label)):
            return lineage.label(batch.numbers(name), label)
        case ast.Comparison(operator, ast.Variable(left, type=type_), ast.Variable(right)):
            same = lineage.same if type_.kind == Kind.NODE else lineage.same_relationship
            return same(batch.numbers(left), batch.numbers(right)) ^ int(operator == "<>")
        case ast.Not(operand):
            return _formula(operand, batch, execution) ^ 1
    join = lineage.conjoin if isinstance(condition, ast.And) else lineage.disjoin
    return reduce(join, (_formula(operand, batch, execution) for operand in condition.operands))


def _cases(batch: Batch, compute: Callable[[Frame], dict[str, Values]], execution: Execution) -> Iterator[Batch]:
    """Yield what rows evaluate to. `outer` is the row, and the lineage is that of the worlds with those values."""
    lineage = execution.lineage
    waiting = [(np.arange(len(batch)), constant(len(batch), TRUE), np.zeros((len(batch), 0), np.bool_))]
    while waiting:
        rows, formulas, decisions = waiting.pop()
        world = _PartialWorld(execution, decisions)
        columns = batch.columns if len(rows) == len(batch) and not decisions.size else batch.take(rows).columns
        try:
            values = Batch(compute(Frame.of(world, columns, len(rows))), formulas, rows)
            if not np.count_nonzero(world.undecided):
                yield values
                continue
            if len(finished := np.flatnonzero(world.undecided == FALSE)):
                yield values.take(finished)
        except PatternError:
            # It is the query's error only if it comes from a row that is decided, and that some world has.
            again = world.undecided == FALSE
            if again.all() and (again := lineage.is_possible(lineage.conjoin(batch.lineage[rows], formulas))).all():
                raise
            if again.any():
                waiting.append((rows[again], formulas[again], decisions[again]))
        if len(open_rows := np.flatnonzero(world.undecided != FALSE)):
            require_memory(2 * len(open_rows) * (2 * decisions.shape[1] + 64 + batch.nbytes / len(batch)))
            twice, choice = np.tile(open_rows, 2), np.arange(2 * len(open_rows)) < len(open_rows)
            formulas = lineage.conjoin(formulas[twice], world.undecided[twice] ^ (~choice).astype(np.int32))
            lives = formulas != FALSE if decisions.shape[1] < _SPLITS_UNCHECKED else lineage.is_possible(formulas)
            if lives.any():
                waiting.append(
                    (rows[twice][lives], formulas[lives], np.column_stack([decisions[twice], choice])[lives])
                )


class _PartialWorld(Environment):
    """It answers each row's questions as far as they are decided, in the order in which the row asks them."""

    def __init__(self, execution: Execution, decisions: Flags) -> None:
        super().__init__(execution.store.description, execution.statement)
        self._execution, self._lineage, self._decisions = execution, execution.lineage, decisions
        self._questions = np.zeros(len(decisions), np.int64)
        #: For each row, the first question that was left open, or FALSE. The row's values then mean nothing.
        self.undecided = constant(len(decisions), FALSE)

    def same(self, kind: Kind, left: Longs, right: Longs, rows: Longs) -> Flags:
        same = self._lineage.same if kind == Kind.NODE else self._lineage.same_relationship
        return self._decide(same(left, right), rows)

    def has_label(self, records: Longs, label: str | None, rows: Longs) -> Flags:
        if label is None:
            return np.bincount(self._labels(records, rows)[0], minlength=len(records)) > 0
        return self._decide(self._lineage.label(records, label), rows)

    def labels(self, records: Longs, rows: Longs) -> Values:
        origin, labels = self._labels(records, rows)
        return lists(
            np.bincount(origin, minlength=len(records)), pa.array(self.description.label_names, TEXT).take(labels)
        )

    def first_records(self, records: Longs, rows: Longs) -> Longs:
        """Bisect among the peers up to the record itself, so that a row asks few questions."""
        components, lineage, first = self._execution.store.components, self._lineage, records.copy()
        asking = np.flatnonzero(~components.is_alone[records])
        require_memory(64 * float(np.diff(components.member_start)[components.of_record[records[asking]]].sum()))
        origin, peers = components.peers_of(records[asking])
        origin, peers = origin[peers <= records[asking][origin]], peers[peers <= records[asking][origin]]
        same = lineage.same(records[asking][origin], peers)
        origin, peers, same = origin[same != FALSE], peers[same != FALSE], same[same != FALSE]
        start, place = offsets_of(origin, len(asking)), np.arange(len(origin))
        low, high = start[:-1].copy(), start[1:] - 1
        while len(still_open := np.flatnonzero(low < high)):
            middle = (low + high) // 2
            lower_half = (place >= low[origin]) & (place <= middle[origin]) & (low < high)[origin]
            formulas = lineage.any_of(same[lower_half], origin[lower_half], len(asking))[still_open]
            is_lower = self._decide(formulas, rows[asking[still_open]])
            high[still_open[is_lower]] = middle[still_open[is_lower]]
            low[still_open[~is_lower]] = middle[still_open[~is_lower]] + 1
        first[asking] = peers[low]
        return first

    def evaluate(self, expression: ast.Expression, frame: Frame) -> Values:
        if isinstance(expression, SubPlan):
            return self._subquery(expression, frame)
        assert isinstance(expression, ast.AnyRecord)
        return self._any_record(expression, frame)

    def _labels(self, records: Longs, rows: Longs) -> tuple[Longs, Ids]:
        origin, labels = self._lineage.possible_labels(records)
        has = self._decide(self._lineage.labels(records[origin], labels), rows[origin])
        return origin[has], labels[has]

    def _any_record(self, test: ast.AnyRecord, frame: Frame) -> Values:
        """The result is true if one record passes; else false if one fails; else null."""
        records, lineage = numbers_of(frame[test.node.name]), self._lineage
        origin, peers = self._execution.store.components.peers_of(records)
        results = truth(test.condition, frame.take(origin).declaring(test.node.name, elements(Kind.NODE, peers)))

        def any_among(qualifies: Flags, is_asked: Flags) -> Flags:
            at = np.flatnonzero(qualifies & is_asked[origin])
            return self._decide(
                lineage.any_of(lineage.same(records[origin[at]], peers[at]), origin[at], len(records)), frame.rows
            )

        passes = any_among(is_true(results), np.ones(len(records), np.bool_))
        return pa.array(passes, mask=~(passes | any_among(present(results), ~passes)))

    def _subquery(self, subplan: SubPlan, frame: Frame) -> Values:
        outer = Batch.starting(len(frame)).with_columns({name: frame[name] for name in subplan.node.imports})
        results = gather(self._execution.run([self._execution.subplans[subplan.column]], [outer]), [subplan.column])
        chosen = np.flatnonzero(self._decide(results.lineage, frame.rows[results.outer]))
        return scatter(len(frame), [(results.outer[chosen], results.columns[subplan.column].take(chosen))])

    def _decide(self, formulas: Formulas, rows: Longs) -> Flags:
        answers = formulas == TRUE
        if len(doubtful := np.flatnonzero(is_doubtful(formulas))):
            doubtful = doubtful[sort_order(rows[doubtful])]
            rows, start = rows[doubtful], offsets_of(rows[doubtful], len(self.undecided))
            place, depth = self._questions[rows] + np.arange(len(rows)) - start[rows], self._decisions.shape[1]
            self._questions += np.diff(start)
            answers[doubtful[place < depth]] = self._decisions[rows[place < depth], place[place < depth]]
            self.undecided[rows[place == depth]] = formulas[doubtful[place == depth]]
        return np.asarray(answers)
