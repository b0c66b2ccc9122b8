"""Evaluate a condition over the columns of a table."""

from decimal import Decimal
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.language.tree import Condition, Property

_COMPARISONS = {
    "=": pc.equal,
    "<>": pc.not_equal,
    "<": pc.less,
    "<=": pc.less_equal,
    ">": pc.greater,
    ">=": pc.greater_equal,
}
_SEARCHES = {"STARTS WITH": pc.starts_with, "ENDS WITH": pc.ends_with, "CONTAINS": pc.match_substring}
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,4})?$"


def holds(condition: Condition, table: pa.Table) -> pa.Array:
    """True, false or null for each row, by Cypher's three-valued logic."""
    kind, operands = condition
    if kind in ("AND", "OR"):
        return reduce(pc.and_kleene if kind == "AND" else pc.or_kleene, (holds(operand, table) for operand in operands))
    if kind == "NOT":
        return pc.invert(holds(operands[0], table))
    column, value = _column(table, operands[0]), operands[-1]
    if kind == "IS NULL":
        return column.is_null()
    if value is None:
        return pa.nulls(len(table), pa.bool_())
    if kind == "IN":
        return _is_in(column, value)
    if kind in _SEARCHES:
        return _SEARCHES[kind](_text(column), value)
    if isinstance(value, Property):
        other = _column(table, value)
        read = _number if _is_numeric(column) or _is_numeric(other) else _text
        return _COMPARISONS[kind](read(column), read(other))
    return _compare(kind, column, value)


def _column(table: pa.Table, chosen: Property) -> pa.Array:
    if chosen.name not in table.column_names:
        return pa.nulls(len(table), pa.large_string())
    return table[chosen.name].combine_chunks()


def _is_numeric(column: pa.Array) -> bool:
    return bool(pa.types.is_integer(column.type) or pa.types.is_floating(column.type))


def _text(column: pa.Array) -> pa.Array:
    return column.cast(pa.large_string())


def _number(column: pa.Array) -> pa.Array:
    if not _is_numeric(column):
        text = pc.utf8_trim_whitespace(_text(column))
        column = pc.if_else(pc.match_substring_regex(text, _NUMBER), text, None)
    return column.cast(pa.float64(), safe=False)


def _compare(kind: str, column: pa.Array, value: Any) -> pa.Array:
    if isinstance(value, str):
        return _COMPARISONS[kind](_text(column), pa.scalar(value, pa.large_string()))
    if isinstance(value, bool):
        word = pc.utf8_lower(_text(column))
        truth = pc.if_else(pc.is_in(word, pa.array(["true", "false"], word.type)), pc.equal(word, "true"), None)
        return _COMPARISONS[kind](truth, value)
    numbers = _number(column)
    if isinstance(value, float) or abs(value) < 2**53:
        return _COMPARISONS[kind](numbers, float(value))
    # Doubles can't tell whole numbers this large apart, so those that seem equal are compared digit by digit.
    sign, tied = pc.sign(pc.subtract(numbers, float(value))), pc.equal(numbers, float(value)).fill_null(False)
    exact = [float(Decimal(text).compare(value)) for text in _text(column).filter(tied).to_pylist()]
    return _COMPARISONS[kind](pc.replace_with_mask(sign, tied, pa.array(exact, pa.float64())), 0.0)


def _is_in(column: pa.Array, values: tuple[Any, ...]) -> pa.Array:
    texts = [value for value in values if isinstance(value, str)]
    small = [float(value) for value in values if type(value) in (int, float) and abs(value) < 2**53]
    tests = [pa.array(np.zeros(len(column), np.bool_))]
    for read, listed in ((_text, texts), (_number, small)):
        if listed:
            known = read(column)
            known = pc.add(known, 0.0) if read is _number else known  # -0 is 0.
            tests.append(pc.if_else(known.is_null(), None, pc.is_in(known, pa.array(listed, known.type))))
    for value in values:
        if value is None:
            tests.append(pa.nulls(len(column), pa.bool_()))
        elif isinstance(value, bool) or (not isinstance(value, str) and abs(value) >= 2**53):
            tests.append(_compare("=", column, value))
    return reduce(pc.or_kleene, tests)
