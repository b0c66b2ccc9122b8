"""Work out an expression's type from its operands' types, and whether its own operation may raise an error.

Both err on the safe side: a type may be wider than the values, and an expression that may raise needn't ever do so.
"""

from pegneo.syntax import expressions as ast
from pegneo.syntax.types import ANY, BOOLEAN, ELEMENTS, NUMBERS, Kind, Type, common_type, list_of
from pegneo.values.parameters import type_of_literal
from pegneo.values.registry import SIGNATURES


def inferred(expression: ast.Expression) -> tuple[Type, bool]:
    """Its operands must be bound. Variables, parameters, properties and subqueries are the binder's own business."""
    match expression:
        case ast.Literal(value):
            return type_of_literal(value), False
        case ast.Comparison() | ast.IsNull() | ast.TypeTest():
            return BOOLEAN, False
        case ast.TextSearch(operator):
            return BOOLEAN, operator == "=~"
        case ast.In(_, _, items):
            return BOOLEAN, not items.type.fits(Kind.LIST)
        case ast.LabelTest(owner):
            return BOOLEAN, not owner.type.fits(*ELEMENTS)
        case ast.Not() | ast.Xor() | ast.Connective():
            return BOOLEAN, not are_conditions(*expression.operands)
        case ast.Negation(operand):
            return (operand.type, False) if _cannot_overflow(operand.type) else (ANY, True)
        case ast.AsNumber(operand):
            return (operand.type, False) if operand.type.fits(*NUMBERS) else (ANY, True)
        case ast.Arithmetic():
            return _arithmetic(expression)
        case ast.ListOf(items):
            return list_of(common_type(item.type for item in items)), False
        case ast.MapOf() | ast.MergedMaps():
            return Type(Kind.MAP), False
        case ast.Subscript(owner, index):
            return owner.type.item_type, not (owner.type.fits(Kind.LIST) and index.type.fits(Kind.INTEGER))
        case ast.Slice(owner, start, stop):
            is_safe = owner.type.fits(Kind.LIST) and start.type.fits(Kind.INTEGER) and stop.type.fits(Kind.INTEGER)
            return list_of(owner.type.item_type), not is_safe
        case ast.Case(conditions, results, default):
            return common_type(result.type for result in (*results, default)), not are_conditions(*conditions)
        case ast.Call(name, arguments):
            types = [argument.type for argument in arguments]
            return SIGNATURES[name].result_type(types), SIGNATURES[name].can_fail(types)
        case ast.Comprehension(_, items, condition, result):
            return list_of(result.type), not (items.type.fits(Kind.LIST) and are_conditions(condition))
        case ast.Quantifier(_, items, condition):
            return BOOLEAN, not (items.type.fits(Kind.LIST) and are_conditions(condition))
        case ast.Reduce(_, items):
            return ANY, not items.type.fits(Kind.LIST)
    raise AssertionError(f"No type is known for {type(expression).__name__}")


def are_conditions(*expressions: ast.Expression) -> bool:
    return all(expression.type.fits(Kind.BOOLEAN) for expression in expressions)


def _cannot_overflow(number: Type) -> bool:
    return number.kind == Kind.FLOAT or (number.kind == Kind.INTEGER and number.bits < 64)


def _arithmetic(expression: ast.Arithmetic) -> tuple[Type, bool]:
    operator, left, right = expression.operator, expression.left.type, expression.right.type
    if operator in ("+", "||") and left.kind == right.kind == Kind.TEXT:
        return Type(Kind.TEXT), False
    if left.kind == Kind.DURATION and (right.kind == Kind.DURATION or right.kind in NUMBERS) and operator != "||":
        return Type(Kind.DURATION), True
    if operator == "||" or left.kind not in NUMBERS or right.kind not in NUMBERS:
        return ANY, True
    if operator == "^" or Kind.FLOAT in (left.kind, right.kind):
        return Type(Kind.FLOAT), False
    bits = {"*": left.bits + right.bits, "/": left.bits, "%": left.bits}.get(operator, max(left.bits, right.bits) + 1)
    may_be_zero = not (isinstance(expression.right, ast.Literal) and expression.right.value)
    return Type(Kind.INTEGER, bits=min(bits, 64)), bits >= 64 or (operator in "/%" and may_be_zero)
