"""A NetworkX graph as a pattern."""

from typing import Any

from pegneo.errors import PatternError


def pattern_text(graph: Any) -> tuple[str, dict[str, Any]]:
    """Return the same pattern as text, and its parameters.

    A node's `label` and an edge's `type` are one name or several. A node's other attributes are properties that it must
    have. The edges of a directed graph have arrows.
    """
    if not all(hasattr(graph, name) for name in ("nodes", "edges", "is_directed")):
        raise PatternError(f"A pattern is text or a NetworkX graph, not {type(graph).__name__}")
    if not len(graph.nodes):
        raise PatternError("The pattern has no nodes")
    if len({str(node) for node in graph.nodes}) != len(graph.nodes):
        raise PatternError("Two nodes of the pattern have the same name as text")
    parts, parameters = [], dict[str, Any]()
    for node, attributes in graph.nodes(data=True):
        properties = []
        for name, value in attributes.items():
            if name != "label":
                properties.append(f"{_quoted(name)}: $p{len(parameters)}")
                parameters[f"p{len(parameters)}"] = value
        parts.append(f"({_quoted(node)}{_names(attributes.get('label'))} {{{', '.join(properties)}}})")
    for source, target, attributes in graph.edges(data=True):
        parts.append(
            f"({_quoted(source)})-[{_names(attributes.get('type'))}]-{'>' * graph.is_directed()}({_quoted(target)})"
        )
    return ",\n".join(parts), parameters


def _quoted(name: Any) -> str:
    return "`" + str(name).replace("`", "``") + "`"


def _names(value: Any) -> str:
    names = value if isinstance(value, list | tuple | set | frozenset) else [] if value is None else [value]
    return ":" + "|".join(map(_quoted, names)) if names else ""
