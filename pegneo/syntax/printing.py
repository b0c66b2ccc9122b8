"""An expression as text again, for plans."""

from pegneo.syntax import expressions as ast
from pegneo.syntax.value_types import name_of

_LONGEST_VALUE = 40


def text_of(expression: ast.Expression) -> str:
    match expression:
        case ast.Literal(value):
            text = "null" if value is None else str(value).lower() if isinstance(value, bool) else repr(value)
            return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "..."
        case ast.Parameter(name):
            return f"${name}"
        case ast.Variable(name):
            return name
        case ast.PropertyAccess(owner, name):
            return f"{_operand(owner)}.{name}"
        case ast.LabelTest(owner, label):
            return f"{_operand(owner)}:{label or '%'}"
        case ast.Not(operand):
            return f"NOT {_operand(operand)}"
        case ast.IsNull(operand):
            return f"{_operand(operand)} IS NULL"
        case ast.TypeTest(operand, wanted):
            return f"({_operand(operand)} IS :: {name_of(wanted)})"
        case ast.Negation(operand):
            return f"-{_operand(operand)}"
        case ast.Unary(operand):
            return _operand(operand)
        case ast.Binary(operator, left, right):
            return f"{_operand(left)} {operator} {_operand(right)}"
        case ast.Connective(conditions):
            return f" {type(expression).__name__.upper()} ".join(map(_operand, conditions))
        case ast.ListOf(items):
            return f"[{', '.join(map(text_of, items))}]"
        case ast.MapOf(keys, values):
            return "{" + ", ".join(f"{key}: {text_of(value)}" for key, value in zip(keys, values, strict=True)) + "}"
        case ast.MergedMaps(base, entries):
            return f"({text_of(base)} with {text_of(entries)})"
        case ast.Subscript(owner, index):
            return f"{_operand(owner)}[{text_of(index)}]"
        case ast.Slice(owner, start, stop):
            return f"{_operand(owner)}[{text_of(start)}..{text_of(stop)}]"
        case ast.Case(conditions, results, default):
            branches = zip(map(text_of, conditions), map(text_of, results), strict=True)
            return f"CASE{''.join(f' WHEN {test} THEN {then}' for test, then in branches)} ELSE {text_of(default)} END"
        case ast.Call(name, arguments, distinct):
            inside = ", ".join(map(text_of, arguments)) or "*" * (name == "count")
            return f"{name}({'DISTINCT ' * distinct}{inside})"
        case ast.Comprehension(variable, items, condition, result):
            return f"[{variable} IN {text_of(items)} WHERE {text_of(condition)} | {text_of(result)}]"
        case ast.Quantifier(variable, items, condition, name):
            return f"{name}({variable} IN {text_of(items)} WHERE {text_of(condition)})"
        case ast.Reduce(variable, items, accumulator, initial, step):
            return f"reduce({accumulator} = {text_of(initial)}, {variable} IN {text_of(items)} | {text_of(step)})"
        case ast.AnyRecord(node, condition):
            return f"({text_of(condition)} for any record of {node.name})"
    return str(expression)


def _operand(expression: ast.Expression) -> str:
    is_operator = isinstance(expression, ast.Binary | ast.Connective | ast.Not | ast.IsNull | ast.Negation)
    return f"({text_of(expression)})" if is_operator else text_of(expression)
