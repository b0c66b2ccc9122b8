"""Evaluate an expression over columns, with Cypher's nulls."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import Flags, Longs
from pegneo.model.spelling import Spelling
from pegneo.runtime.context import check_interrupts
from pegneo.syntax.tree import QUANTIFIERS, SUBQUERIES, Expression
from pegneo.values import arithmetic, predicates, sequences, times
from pegneo.values.elements import ON_ELEMENTS, field_of, properties_for, types_of
from pegneo.values.functions import CONSTANTS, FUNCTIONS, MAKES_TIME, Kinds
from pegneo.values.kinds import (
    ELEMENTS,
    NUMBERS,
    Kind,
    ValueProblem,
    Values,
    for_each_kind,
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
from pegneo.values.native import repeated
from pegneo.values.scope import Scope
from pegneo.values.stored import Operand, Stored, as_kind, by_kinds, plain


def evaluate(expression: Expression, scope: Scope) -> Values:
    return plain(operand(expression, scope))


def holds(condition: Expression, scope: Scope) -> Flags:
    return is_true(truth(condition, scope))


def truth(condition: Expression, scope: Scope) -> Values:
    """True, false or null."""
    values = as_kind(operand(condition, scope), Kind.BOOLEAN)
    if values.type == pa.bool_():
        return values
    for _, part in (parts := split(values)):
        if kind_of(part) != Kind.BOOLEAN:
            raise scope.facts.asked.error(condition.at, f"A condition must be true, false or null, not {kind_of(part)}")
    return scatter(len(values), parts).cast(pa.bool_())


def operand(expression: Expression, scope: Scope) -> Operand:
    """As `evaluate`, but a stored property stays one."""
    if not len(scope):
        return pa.nulls(0)
    check_interrupts()
    try:
        return _RULES[expression.kind](expression, scope)
    except ValueProblem as problem:
        raise scope.facts.asked.error(expression.at, str(problem)) from None


def items_of(expression: Expression, scope: Scope) -> tuple[Longs, Values, Flags]:
    """The items of a list in each row: the row of each, the items, and which rows have a list and not null."""
    given = operand(expression, scope)
    parts = split(plain(given))
    if isinstance(given, Stored) and given.kind != Kind.LIST:
        parts = [(rows, sequences.of_columns([part], len(part))) for rows, part in parts]
    for _, part in parts:
        if kind_of(part) != Kind.LIST:
            raise scope.facts.asked.error(expression.at, f"This must be a list, not {kind_of(part)}")
    if not parts:
        return np.zeros(0, np.int64), pa.nulls(0), np.zeros(len(scope), np.bool_)
    values = scatter(len(scope), parts)
    return sequences.places_in(lengths_of(values))[0], values.flatten(), present(values)


def _property(expression: Expression, scope: Scope) -> Operand:
    owner, description = operand(expression.operands[0], scope), scope.facts.description
    if isinstance(owner, Stored) and owner.kind == Kind.TEXT:
        owner = owner.read_as(Kind.DATE)
    owner = narrowed(plain(owner))
    if (kind := kind_of(owner)) in ELEMENTS and (column := properties_for(description, kind).get(expression.value)):
        return Stored(column, numbers_of(owner), scope.facts.asked.complain)
    return for_each_kind(partial(field_of, description, expression.value), owner)


def _connective(expression: Expression, scope: Scope) -> Values:
    """AND or OR. An operand is evaluated only where those before it leave the result open."""
    decisive = expression.kind == "OR"
    decided, unknown = np.zeros((2, len(scope)), np.bool_)
    rows = np.arange(len(scope))
    for condition in expression.operands:
        values = truth(condition, scope if len(rows) == len(scope) else scope.take(rows))
        deciding = is_true(values if decisive else pc.invert(values))
        decided[rows[deciding]] = True
        unknown[rows] |= ~present(values)
        if not len(rows := rows[~deciding]):
            break
    return pa.array(decided == decisive, mask=unknown & ~decided)


def _predicate(expression: Expression, scope: Scope) -> Values:
    left, right = (operand(own, scope) for own in expression.operands)
    return predicates.test(expression.kind, left, right, scope)


def _membership(expression: Expression, scope: Scope) -> Values:
    left, right = operand(expression.operands[0], scope), expression.operands[1]
    if right.kind == "literal" and isinstance(right.value, list):
        return predicates.is_among(left, right.value, scope)
    return predicates.is_in(left, operand(right, scope), scope)


def _arithmetic(expression: Expression, scope: Scope) -> Values:
    return _calculated(expression, *(operand(own, scope) for own in expression.operands))


def _calculated(expression: Expression, left: Operand, right: Operand) -> Values:
    if (results := by_kinds(lambda _, *sides: _calculated(expression, *sides), left, right)) is not None:
        return results
    sides = [left, right]
    kinds = [side.kind if isinstance(side, Stored) else kind_of(side) for side in sides]
    for place, other in enumerate(reversed(kinds)):
        if other == Kind.DURATION and kinds[place] == Kind.TEXT:
            sides[place] = as_kind(sides[place], Kind.DATE)
        elif kinds[place] == Kind.TEXT and (expression.kind != "+" or other in NUMBERS):
            # Text is joined to a number only where the column is not one of numbers with a few strays.
            sides[place] = as_kind(sides[place], Kind.FLOAT) if expression.kind != "+" else _addend(sides[place])
        elif expression.kind == "+" and other == Kind.TEXT and isinstance(stored := sides[place], Stored):
            sides[place] = stored.read_as(Kind.TEXT) if stored.column.is_spelled else stored
    return for_each_kind(partial(arithmetic.calculate, expression.kind), *map(plain, sides))


def _addend(text: Operand) -> Operand:
    return text.read_as(Kind.FLOAT) if isinstance(text, Stored) and text.is_mostly_numbers() else text


def _negation(expression: Expression, scope: Scope) -> Values:
    return _applied(expression.value or "-", arithmetic.negated, (NUMBERS,), expression, scope)


def _case(expression: Expression, scope: Scope) -> Values:
    rows, parts = np.arange(len(scope)), []
    for condition, result in zip(expression.operands[::2], expression.operands[1::2], strict=False):
        chosen = holds(condition, scope.take(rows))
        parts.append((rows[chosen], evaluate(result, scope.take(rows[chosen]))))
        rows = rows[~chosen]
    return scatter(len(scope), [*parts, (rows, evaluate(expression.operands[-1], scope.take(rows)))])


def _coalesce(expression: Expression, scope: Scope) -> Values:
    rows, parts = np.arange(len(scope)), []
    for argument in expression.operands:
        parts.append((rows, evaluate(argument, scope.take(rows))))
        rows = rows[~present(parts[-1][1])]
    return scatter(len(scope), parts)


def _index(expression: Expression, scope: Scope) -> Values:
    def item(owner: Values, key: Values) -> Values:
        if kind_of(owner) == Kind.LIST and kind_of(key) == Kind.INTEGER:
            return sequences.item_at(owner, np.asarray(key))
        if kind_of(owner) not in (*ELEMENTS, Kind.MAP) or kind_of(key) != Kind.TEXT:
            raise wrong_kind("[ ]", owner, key)
        rows = {name: np.flatnonzero(is_true(pc.equal(key, name))) for name in pc.unique(key).to_pylist()}
        fields = [(own, field_of(scope.facts.description, name, owner.take(own))) for name, own in rows.items()]
        return scatter(len(owner), fields)

    return for_each_kind(item, *(evaluate(own, scope) for own in expression.operands))


def _slice(expression: Expression, scope: Scope) -> Values:
    def cut(values: Values, start: Values, stop: Values) -> Values:
        return sequences.sliced(values, np.asarray(start), np.asarray(stop))

    return _applied("[..]", cut, ((Kind.LIST,), (Kind.INTEGER,), (Kind.INTEGER,)), expression, scope)


def _comprehension(expression: Expression, scope: Scope) -> Values:
    row, items, is_list = items_of(expression.operands[0], scope)
    inner = scope.take(row).declaring(expression.value[0], items)
    kept = np.flatnonzero(holds(expression.operands[1], inner))
    return lists(
        np.bincount(row[kept], minlength=len(scope)), evaluate(expression.operands[2], inner.take(kept)), ~is_list
    )


def _quantifier(expression: Expression, scope: Scope) -> Values:
    row, items, is_list = items_of(expression.operands[0], scope)
    tests = truth(expression.operands[1], scope.take(row).declaring(expression.value[0], items))
    true, unknown, total = (
        np.bincount(own, minlength=len(scope)) for own in (row[is_true(tests)], row[~present(tests)], row)
    )
    result, settled = {
        "all": (true == total, true + unknown < total),
        "any": (true > 0, true > 0),
        "none": (true == 0, true > 0),
        "single": (true == 1, true > 1),
    }[expression.kind]
    return pa.array(result, mask=~is_list | ((unknown > 0) & ~settled))


def _reduce(expression: Expression, scope: Scope) -> Values:
    """All rows take their first step together, then their second."""
    (start, listed, step), (total_name, item_name) = expression.operands, expression.value
    row, items, is_list = items_of(listed, scope)
    lengths = np.bincount(row, minlength=len(scope))
    first, rows, done = np.cumsum(lengths) - lengths, np.flatnonzero(is_list), []
    totals = evaluate(start, scope.take(rows))
    for place in range(int(lengths.max()) + 1):
        going = lengths[rows] > place
        done.append((rows[~going], totals.filter(~going)))
        rows = rows[going]
        inner = scope.take(rows).declaring(total_name, totals.filter(going))
        totals = evaluate(step, inner.declaring(item_name, items.take(first[rows] + place)))
    return scatter(len(scope), done)


def _label(expression: Expression, scope: Scope) -> Values:
    subject = evaluate(expression.operands[0], scope)
    if any(kind_of(part) == Kind.NODE for _, part in split(subject)):
        return scope.facts.in_world(expression, scope)

    def has_type(values: Values) -> Values:
        if kind_of(values) != Kind.RELATIONSHIP:
            raise wrong_kind("A label test", values)
        types = types_of(scope.facts.description, values)
        return types.is_valid() if expression.value is None else pc.equal(types, expression.value)

    return for_each_kind(has_type, subject)


def _call(expression: Expression, scope: Scope) -> Values:
    name, arguments = expression.value.name, expression.operands
    if name in CONSTANTS:
        return repeated(CONSTANTS[name], len(scope))
    if name in MAKES_TIME and not arguments:
        return times.now(MAKES_TIME[name], len(scope), scope.facts.asked.now)
    if name == "coalesce":
        return _coalesce(expression, scope)
    if name == "nullif":
        value, other = (operand(own, scope) for own in arguments)
        kept = np.flatnonzero(~is_true(predicates.test("=", value, other, scope)))
        return scatter(len(scope), [(kept, plain(value).take(kept))])
    if name == "exists":
        return pa.array(present(evaluate(arguments[0], scope)))
    if name == "labels":
        return scope.facts.in_world(expression, scope)
    if name in ON_ELEMENTS:
        apply, kinds, _ = ON_ELEMENTS[name]
        return _applied(f"{name}()", partial(apply, scope.facts.description), kinds, expression, scope)
    return _applied(f"{name}()", FUNCTIONS[name].apply, FUNCTIONS[name].arguments, expression, scope)


def _applied(
    what: str, function: Callable[..., Values], allowed: tuple[Kinds, ...], expression: Expression, scope: Scope
) -> Values:
    def argument(given: Operand, kinds: Kinds) -> Values:
        if not isinstance(given, Stored):
            return given
        if what[:-2] in MAKES_TIME and given.column.spelling == Spelling.DAY_OR_MONTH_FIRST:
            return given.read_as(Kind.DATE)
        return given.read_as(kinds[0]) if kinds and given.kind not in kinds else given.values

    def checked(*arguments: Values) -> Values:
        for values, kinds in zip(arguments, allowed, strict=False):
            if kinds and kind_of(values) not in kinds:
                raise wrong_kind(what, values)
        return function(*arguments)

    return for_each_kind(checked, *map(argument, (operand(own, scope) for own in expression.operands), allowed))


def _list(expression: Expression, scope: Scope) -> Values:
    return sequences.of_columns([evaluate(own, scope) for own in expression.operands], len(scope))


def _map(expression: Expression, scope: Scope) -> Values:
    values = [evaluate(own, scope) for own in expression.operands]
    return maps(dict(zip(expression.value, values, strict=True)), len(scope))


_RULES: dict[str, Callable[[Expression, Scope], Operand]] = {
    "literal": lambda expression, scope: repeated(expression.value, len(scope)),
    "variable": lambda expression, scope: scope[expression.value],
    "property": _property,
    "AND": _connective,
    "OR": _connective,
    "XOR": lambda expression, scope: pc.xor(*(truth(own, scope) for own in expression.operands)),
    "NOT": lambda expression, scope: pc.invert(truth(expression.operands[0], scope)),
    "IS NULL": lambda expression, scope: pa.array(~present(evaluate(expression.operands[0], scope))),
    "IN": _membership,
    **dict.fromkeys(predicates.PREDICATES, _predicate),
    **dict.fromkeys("+-*/%^", _arithmetic),
    "NEGATE": _negation,
    "list": _list,
    "map": _map,
    "index": _index,
    "slice": _slice,
    "case": _case,
    "comprehension": _comprehension,
    **dict.fromkeys(QUANTIFIERS, _quantifier),
    "reduce": _reduce,
    "label": _label,
    "call": _call,
    **dict.fromkeys([*SUBQUERIES, "records"], lambda expression, scope: scope.facts.in_world(expression, scope)),
}
