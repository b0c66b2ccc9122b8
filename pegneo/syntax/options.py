"""Parse what may stand before a query: EXPLAIN or PROFILE, and CYPHER with a version and options."""

from typing import NamedTuple

from pegneo.errors import suggestion
from pegneo.syntax.tokens import Tokens

_OWN = ("alpha", "error", "seed", "timeout", "threads")
#: These choose how Neo4j runs a query, and never change its rows.
_OF_NEO4J = (
    "runtime",
    "planner",
    "replan",
    "connectComponentsPlanner",
    "updateStrategy",
    "expressionEngine",
    "operatorEngine",
    "interpretedPipesFallback",
    "inferSchemaParts",
    "cache",
)


class Preamble(NamedTuple):
    #: "EXPLAIN" or "PROFILE", if it has one of them.
    mode: str | None
    options: dict[str, float]


def options_in(text: str) -> dict[str, float]:
    """Return the options for pegneo that a query's text begins with."""
    return parse_preamble(Tokens(text)).options if "cypher" in text.lower() else {}


def parse_preamble(tokens: Tokens) -> Preamble:
    mode, options = None, dict[str, float]()
    while True:
        if mode is None and tokens.peek().upper() in ("EXPLAIN", "PROFILE"):
            mode = tokens.name("EXPLAIN or PROFILE").upper()
        elif tokens.accept("CYPHER"):
            if tokens.at_number() and tokens.number() != 5:
                raise tokens.error("This version of Cypher is not supported; pegneo reads CYPHER 5", tokens.at - 1)
            while tokens.at_name() and tokens.peek(1) == "=":
                options |= _option(tokens)
        else:
            return Preamble(mode, options)


def _option(tokens: Tokens) -> dict[str, float]:
    at, name = tokens.at, tokens.name("an option")
    tokens.expect("=")
    if name.lower() in map(str.lower, _OF_NEO4J):
        tokens.name("the option's value")
        return {}
    if name.lower() not in _OWN:
        raise tokens.error(f"{name!r} is not an option of a query. {suggestion(name, _OWN)}", at)
    if not tokens.at_number():
        raise tokens.unexpected(f"a number for {name}")
    return {name.lower(): tokens.number()}
