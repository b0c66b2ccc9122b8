"""What to say of a function that the registry lacks."""

from difflib import get_close_matches

from pegneo.values.registry import SIGNATURES

_RANDOM = "a random value has no meaning over possible worlds. Pass one in as a parameter"
#: By a function's name, or by its namespace.
_REASONS = {
    **dict.fromkeys(["rand", "randomuuid"], _RANDOM),
    **dict.fromkeys(["file", "linenumber"], "it belongs to LOAD CSV"),
    "graph": "a query reads one graph",
    **dict.fromkeys(["apoc", "gds", "genai"], "pegneo runs none of Neo4j's plugins"),
}
#: Functions of older Cypher and of other languages, each with what to write here.
_INSTEAD = {
    "distance": "point.distance()",
    "rels": "relationships()",
    "toint": "toInteger()",
    "str": "toString()",
    "len": "size()",
    "now": "datetime()",
    "mean": "avg()",
    "stddev": "stDev()",
    "median": "percentileCont(x, 0.5)",
    "ln": "log()",
    "log2": "log(x) / log(2)",
    "ceiling": "ceil()",
    "substr": "substring()",
    "concat": "the operator ||",
    "label": "labels()",
    "has": "IS NOT NULL",
    **dict.fromkeys(["pow", "power"], "the operator ^"),
    **dict.fromkeys(["sinh", "cosh", "tanh", "coth", "asinh", "acosh", "atanh"], "its formula in exp() or log()"),
}


def why_refused(name: str) -> str:
    """Say why, or what to write instead. A name is suggested only if this one is a slip of a letter or so from it."""
    refusal = f"The function {name}() is not supported"
    if reason := _REASONS.get(name.partition(".")[0]):
        return f"{refusal}: {reason}"
    if name in _INSTEAD:
        return f"{refusal}; use {_INSTEAD[name]}"
    slips = [known for known in SIGNATURES if sorted(known) == sorted(name)] + get_close_matches(
        name, SIGNATURES, 3, 0.85
    )
    slips = [known for known in slips if abs(len(known) - len(name)) <= 1]
    return f"{refusal}. Did you mean {SIGNATURES[slips[0]].name!r}?" if slips else refusal
