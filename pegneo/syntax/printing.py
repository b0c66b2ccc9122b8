"""An expression as text again, for plans."""

from pegneo.syntax.tree import QUANTIFIERS, SUBQUERIES, Expression

_LONGEST_VALUE = 40


def text_of(expression: Expression) -> str:
    kind, value = expression.kind, expression.value
    parts = [text_of(own) for own in expression.operands]
    inner = [f"({text})" if _is_operator(own) else text for own, text in zip(expression.operands, parts, strict=True)]
    match kind:
        case "literal":
            text = "null" if value is None else str(value).lower() if isinstance(value, bool) else repr(value)
            return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "..."
        case "variable":
            return str(value)
        case "property":
            return f"{inner[0]}.{value}"
        case "label":
            return f"{inner[0]}:{value or '%'}"
        case "call":
            return f"{value.name}({'DISTINCT ' if value.distinct else ''}{', '.join(parts)})"
        case "list":
            return f"[{', '.join(parts)}]"
        case "map":
            return "{" + ", ".join(f"{key}: {text}" for key, text in zip(value, parts, strict=True)) + "}"
        case "index" | "slice":
            return f"{inner[0]}[{'..'.join(parts[1:])}]"
        case "case":
            whens = "".join(f" WHEN {test} THEN {text}" for test, text in zip(parts[::2], parts[1::2], strict=False))
            return f"CASE{whens} ELSE {parts[-1]} END"
        case "comprehension":
            return f"[{value[0]} IN {parts[0]} WHERE {parts[1]} | {parts[2]}]"
        case "reduce":
            return f"reduce({value[0]} = {parts[0]}, {value[1]} IN {parts[1]} | {parts[2]})"
        case "records":
            return f"{inner[0]} for some record"
        case "NOT" | "NEGATE":
            return f"{'NOT ' if kind == 'NOT' else '-'}{inner[0]}"
        case "IS NULL":
            return f"{inner[0]} IS NULL"
    if kind in QUANTIFIERS:
        return f"{kind}({value[0]} IN {parts[0]} WHERE {parts[1]})"
    return f"{kind.upper()} {{ ... }}" if kind in SUBQUERIES else f" {kind} ".join(inner)


def _is_operator(expression: Expression) -> bool:
    return not expression.kind.islower()
