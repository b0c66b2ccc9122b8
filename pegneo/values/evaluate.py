"""Evaluate an expression over columns, with Cypher's nulls."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import Flags, Longs, offsets, sort_order
from pegneo.runtime.context import Reservation, check_interrupts
from pegneo.syntax import expressions as ast
from pegneo.syntax.expressions import Expression
from pegneo.values import arithmetic, predicates, sequences
from pegneo.values.elements import field_of, merged_maps, properties_for, types_of
from pegneo.values.frame import Environment, Frame
from pegneo.values.kinds import (
    ELEMENTS,
    NUMBERS,
    Kind,
    ValueProblem,
    Values,
    concat,
    for_each_kind,
    for_each_setting,
    integers,
    is_true,
    kind_of,
    lengths_of,
    lists,
    maps,
    narrowed,
    numbers_of,
    present,
    scatter,
    split,
    wrong_kind,
)
from pegneo.values.native import broadcast, repeated
from pegneo.values.ordering import ranks
from pegneo.values.registry import FUNCTIONS
from pegneo.values.signatures import apply_checked
from pegneo.values.stored import Operand, Stored, as_kind, by_kinds, kind_of_operand, plain
from pegneo.values.value_types import has_type


class MixedOwners(Exception):
    """A property is a stored one in only some rows of a frame, as with a column of nodes and maps.

    Or it is another property in other rows, as in `node[key]`. An operand adapts as a whole or not at all, so the
    expression around it must be evaluated for each group of rows.
    """

    def __init__(self, groups: list[Longs]) -> None:
        self.groups = groups


def evaluate(expression: Expression, frame: Frame) -> Values:
    return _evaluate_with(plain, expression, frame)


def _evaluate_with(read: Callable[[Operand], Values], expression: Expression, frame: Frame) -> Values:
    """Evaluate an expression, and turn a result that is a stored property into values with `read`."""
    try:
        return read(operand(expression, frame))
    except MixedOwners as mixed:
        groups = mixed.groups
    return scatter(len(frame), [(rows, _evaluate_with(read, expression, frame.take(rows))) for rows in groups])


def evaluate_constant(expression: Expression, environment: Environment) -> Values:
    """Evaluate an expression that has no variables, into a column of one row."""
    return evaluate(expression, Frame.of(environment, {}, 1))


def holds(condition: Expression, frame: Frame) -> Flags:
    return is_true(truth(condition, frame))


def truth(condition: Expression, frame: Frame) -> Values:
    """Evaluate a condition to true, false or null."""
    values = _evaluate_with(partial(as_kind, kind=Kind.BOOLEAN), condition, frame)
    if values.type == pa.bool_():
        return values
    for _, part in (parts := split(values)):
        if kind_of(part) != Kind.BOOLEAN:
            problem = f"A condition must be true, false or null, not {kind_of(part)}"
            raise frame.environment.statement.error(condition.at, problem)
    return scatter(len(values), parts).cast(pa.bool_())


def operand(expression: Expression, frame: Frame) -> Operand:
    """Evaluate an expression, but leave a stored property as it is, so that it can adapt to what it meets.

    This may raise `MixedOwners`, which `evaluate` and `truth` handle.
    """
    if not len(frame):
        return pa.nulls(0)
    check_interrupts()
    rule: Callable[[Any, Frame], Operand] = _RULES.get(type(expression), frame.environment.evaluate)
    try:
        return rule(expression, frame)
    except ValueProblem as problem:
        raise frame.environment.statement.error(expression.at, str(problem), problem.kind) from None


def _property(access: ast.PropertyAccess, frame: Frame) -> Operand:
    return _field(operand(access.owner, frame), access.name, frame)


def _field(owner: Operand, name: str, frame: Frame) -> Operand:
    description = frame.environment.description
    if isinstance(owner, Stored) and owner.kind == Kind.TEXT:
        owner = owner.read_as(Kind.DATE)
    owner = narrowed(plain(owner))
    if (kind := kind_of(owner)) in ELEMENTS and (column := properties_for(description, kind).get(name)):
        return Stored(column, numbers_of(owner), frame.environment.statement.warn_once)
    if kind == Kind.MIXED and _has_elements(owner):
        raise MixedOwners(_rows_by_kind(owner))
    return for_each_kind(partial(field_of, description, name), owner)


def _has_elements(values: Values) -> bool:
    return any(kind_of(part) in ELEMENTS for _, part in split(values))


def _rows_by_kind(values: Values) -> list[Longs]:
    return [*(rows for rows, _ in split(values)), np.flatnonzero(~present(values))]


def _label_test(test: ast.LabelTest, frame: Frame) -> Values:
    def of_kind(values: Values, rows: Values) -> Values:
        if kind_of(values) == Kind.NODE:
            return pa.array(frame.environment.has_label(numbers_of(values), test.label, np.asarray(rows)))
        if kind_of(values) != Kind.RELATIONSHIP:
            raise wrong_kind("A label test", values)
        types = types_of(frame.environment.description, values)
        return types.is_valid() if test.label is None else pc.equal(types, test.label)

    return for_each_kind(of_kind, evaluate(test.owner, frame), integers(frame.rows))


def _connective(connective: ast.Connective, frame: Frame) -> Values:
    """An operand is evaluated only in the rows where those before it leave the result open."""
    decisive = isinstance(connective, ast.Or)
    decided, unknown = np.zeros((2, len(frame)), np.bool_)
    rows = np.arange(len(frame))
    for condition in connective.conditions:
        values = truth(condition, frame if len(rows) == len(frame) else frame.take(rows))
        deciding = is_true(values if decisive else pc.invert(values))
        decided[rows[deciding]] = True
        unknown[rows] |= ~present(values)
        if not len(rows := rows[~deciding]):
            break
    return pa.array(decided == decisive, mask=unknown & ~decided)


def _comparison(test: ast.Binary, frame: Frame) -> Values:
    return predicates.compare(test.operator, operand(test.left, frame), operand(test.right, frame), frame)


def _membership(test: ast.In, frame: Frame) -> Values:
    left = operand(test.left, frame)
    if test.right.is_constant:
        items = evaluate_constant(test.right, frame.environment)
        if kind_of(items) == Kind.LIST and not items.null_count:
            return predicates.is_among(left, items.flatten(), frame)
    return predicates.is_in(left, operand(test.right, frame), frame)


def _calculated(operator: str, left: Operand, right: Operand) -> Values:
    if (results := by_kinds(lambda _, lhs, rhs: _calculated(operator, lhs, rhs), left, right)) is not None:
        return results
    sides = _adapted(operator, left, kind_of_operand(right)), _adapted(operator, right, kind_of_operand(left))
    return for_each_kind(partial(arithmetic.calculate, operator), *sides)


def _adapted(operator: str, side: Operand, beside: Kind) -> Values:
    """Read a stored property as the kind that arithmetic with the other side calls for."""
    if not isinstance(side, Stored):
        return side
    if operator == "||":
        return side.read_as(Kind.TEXT) if Kind.LIST not in (side.kind, beside) else side.values
    if side.kind == Kind.TEXT and beside == Kind.DURATION and operator in ("+", "-"):
        return side.read_as(Kind.DATE)
    # Text is joined to a number only where the column is not one of numbers with a few strays.
    if side.kind == Kind.TEXT and (operator != "+" or (beside in NUMBERS and side.is_mostly_numbers())):
        return side.read_as(Kind.FLOAT)
    return (
        side.read_as(Kind.TEXT) if operator == "+" and beside == Kind.TEXT and side.column.is_spelled else side.values
    )


def _case(case: ast.Case, frame: Frame) -> Values:
    rows, parts = np.arange(len(frame)), []
    for condition, result in zip(case.conditions, case.results, strict=True):
        chosen = holds(condition, frame.take(rows))
        parts.append((rows[chosen], evaluate(result, frame.take(rows[chosen]))))
        rows = rows[~chosen]
    return scatter(len(frame), [*parts, (rows, evaluate(case.default, frame.take(rows)))])


def _subscript(subscript: ast.Subscript, frame: Frame) -> Operand:
    def item(owner: Values, key: Values) -> Values:
        if kind_of(owner) == Kind.LIST and kind_of(key) == Kind.INTEGER:
            return sequences.item_at(owner, np.asarray(key))
        if kind_of(owner) not in (*ELEMENTS, Kind.MAP) or kind_of(key) != Kind.TEXT:
            raise wrong_kind("[ ]", owner, key)
        return for_each_setting(lambda values, name: field_of(frame.environment.description, name, values), owner, key)

    owners, keys = evaluate(subscript.owner, frame), evaluate(subscript.index, frame)
    if isinstance(owners, pa.StructArray) and _has_elements(owners):
        _, first, group = np.unique(ranks(keys), return_index=True, return_inverse=True)
        if len(first) > 1:
            raise MixedOwners(np.split(sort_order(group), np.cumsum(np.bincount(group))[:-1]))
        if kind_of(owners := narrowed(owners)) == Kind.MIXED:
            raise MixedOwners(_rows_by_kind(owners))
        if kind_of(keys := narrowed(keys)) == Kind.TEXT and not keys.null_count:
            return _field(owners, keys[0].as_py(), frame)
    return for_each_kind(item, owners, keys)


def _slice(expression: ast.Slice, frame: Frame) -> Values:
    def cut(values: Values, start: Values, stop: Values) -> Values:
        return sequences.sliced(values, np.asarray(start), np.asarray(stop))

    operands = [operand(part, frame) for part in expression.operands]
    return apply_checked("[..]", cut, [(Kind.LIST,), (Kind.INTEGER,), (Kind.INTEGER,)], operands)


def _lists(expression: Expression, frame: Frame) -> Values:
    """Evaluate what a loop goes through. A stored property that has single values counts as lists of one."""
    source = operand(expression, frame)
    parts = split(plain(source))
    for _, part in () if isinstance(source, Stored) else parts:
        if kind_of(part) != Kind.LIST:
            raise frame.environment.statement.error(expression.at, f"This must be a list, not {kind_of(part)}")
    return sequences.as_lists(plain(source))


def _each_item(loop: ast.Loop, source: Values, frame: Frame) -> Iterator[tuple[Longs, Frame]]:
    """Go through the items in slices. Yield each one's row, and a frame in which the loop's variable is the item."""
    items, done = source.flatten(), 0
    for row, _ in sequences.item_slices(lengths_of(source)):
        yield row, frame.take(row).declaring(loop.variable, items[done : (done := done + len(row))])


def _comprehension(loop: ast.Comprehension, frame: Frame) -> Values:
    source, lengths = _lists(loop.items, frame), np.zeros(len(frame), np.int64)
    results, reservation = [], Reservation()
    for row, inner in _each_item(loop, source, frame):
        passing = np.flatnonzero(holds(loop.condition, inner))
        lengths += np.bincount(row[passing], minlength=len(frame))
        results.append(evaluate(loop.result, inner.take(passing)))
        reservation.grow(2 * results[-1].nbytes)
    return lists(lengths, concat(results), ~present(source))


def _quantifier(loop: ast.Quantifier, frame: Frame) -> Values:
    source, (true, unknown) = _lists(loop.items, frame), np.zeros((2, len(frame)), np.int64)
    for row, inner in _each_item(loop, source, frame):
        tests = truth(loop.condition, inner)
        true += np.bincount(row[is_true(tests)], minlength=len(frame))
        unknown += np.bincount(row[~present(tests)], minlength=len(frame))
    total = lengths_of(source)
    result, is_settled = {
        "all": (true == total, true + unknown < total),
        "any": (true > 0, true > 0),
        "none": (true == 0, true > 0),
        "single": (true == 1, true > 1),
    }[loop.name]
    return pa.array(result, mask=~present(source) | ((unknown > 0) & ~is_settled))


def _reduce(loop: ast.Reduce, frame: Frame) -> Values:
    """All rows take their first step together, then their second."""
    source = _lists(loop.items, frame)
    lengths, items = lengths_of(source), source.flatten()
    first, rows, finished = offsets(lengths), np.flatnonzero(present(source)), []
    totals = evaluate(loop.initial, frame.take(rows))
    for place in range(int(lengths.max()) + 1):
        if not (going := lengths[rows] > place).all():
            finished.append((rows[~going], totals.filter(~going)))
            rows, totals = rows[going], totals.filter(going)
        inner = frame.take(rows).declaring(loop.accumulator, totals)
        totals = evaluate(loop.step, inner.declaring(loop.variable, items.take(first[rows] + place)))
    return scatter(len(frame), finished)


def _call(call: ast.Call, frame: Frame) -> Values:
    def argument(expression: Expression, inner: Frame) -> Operand:
        # `MixedOwners` numbers the rows of one frame, so it must not leave a frame that the function has made.
        return operand(expression, frame) if inner is frame else evaluate(expression, inner)

    if len(frame) > 1 and call.is_constant:
        return broadcast(evaluate_constant(call, frame.environment), len(frame))
    return FUNCTIONS[call.name].evaluate(frame, [partial(argument, expression) for expression in call.arguments])


def _on_number(what: str, code: Callable[[Values], Values], unary: ast.Unary, frame: Frame) -> Values:
    return apply_checked(what, code, [NUMBERS], [operand(unary.operand, frame)])


_RULES: dict[type, Callable[[Any, Frame], Operand]] = {
    ast.Literal: lambda literal, frame: repeated(literal.value, len(frame)),
    ast.Parameter: lambda name, frame: broadcast(frame.environment.statement.parameter(name.name), len(frame)),
    ast.Variable: lambda variable, frame: frame[variable.name],
    ast.PropertyAccess: _property,
    ast.LabelTest: _label_test,
    ast.Not: lambda unary, frame: pc.invert(truth(unary.operand, frame)),
    ast.IsNull: lambda unary, frame: pa.array(~present(evaluate(unary.operand, frame))),
    ast.TypeTest: lambda test, frame: has_type(evaluate(test.operand, frame), test.wanted),
    ast.Negation: partial(_on_number, "-", arithmetic.negated),
    ast.AsNumber: lambda unary, frame: _on_number(unary.operation, lambda numbers: numbers, unary, frame),
    ast.AsValue: lambda unary, frame: evaluate(unary.operand, frame),
    ast.Comparison: _comparison,
    ast.TextSearch: _comparison,
    ast.In: _membership,
    ast.Xor: lambda xor, frame: pc.xor(truth(xor.left, frame), truth(xor.right, frame)),
    ast.Arithmetic: lambda sum_, frame: _calculated(
        sum_.operator, operand(sum_.left, frame), operand(sum_.right, frame)
    ),
    ast.And: _connective,
    ast.Or: _connective,
    ast.ListOf: lambda list_, frame: sequences.of_columns([evaluate(item, frame) for item in list_.items], len(frame)),
    ast.MapOf: lambda map_, frame: maps(
        {key: evaluate(value, frame) for key, value in zip(map_.keys, map_.values, strict=True)}, len(frame)
    ),
    ast.MergedMaps: lambda maps_, frame: for_each_kind(
        merged_maps, *(evaluate(side, frame) for side in maps_.operands)
    ),
    ast.Subscript: _subscript,
    ast.Slice: _slice,
    ast.Case: _case,
    ast.Call: _call,
    ast.Comprehension: _comprehension,
    ast.Quantifier: _quantifier,
    ast.Reduce: _reduce,
}
