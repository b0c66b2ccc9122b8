"""Find the calls of procedures in a text. The engine has none, so a server runs them and gives it their rows."""

from typing import NamedTuple

from pegneo.syntax.tokens import END, Tokens


class ProcedureCall(NamedTuple):
    name: str
    #: The text of each argument.
    arguments: list[str]
    #: Each field that YIELD names, under the name that it is given. It is None for all fields.
    yields: dict[str, str] | None
    #: Where the call starts and stops in the text, with its YIELD.
    start: int
    stop: int
    #: Whether a WHERE comes next, and whether the call is all that the text has.
    is_filtered: bool
    is_standalone: bool


def procedure_calls(text: str) -> list[ProcedureCall]:
    if "call" not in text.lower():
        return []
    tokens, calls = Tokens(text), []
    while tokens.peek() != END:
        is_call = tokens.peek().upper() == "CALL" and tokens.peek(2) == "." and tokens.tokens[tokens.at - 1] != "."
        if is_call:
            calls.append(_call(tokens))
        else:
            tokens.at += 1
    return calls


def _call(tokens: Tokens) -> ProcedureCall:
    first, arguments, yields = tokens.at, list[str](), None
    tokens.expect("CALL")
    names = [tokens.name("a procedure")]
    while tokens.accept("."):
        names.append(tokens.name("a procedure"))
    if tokens.accept("(") and not tokens.accept(")"):
        while not arguments or tokens.accept(","):
            arguments.append(_argument(tokens))
        tokens.expect(")")
    if tokens.accept("YIELD") and not tokens.accept("*"):
        yields = dict[str, str]()
        while not yields or tokens.accept(","):
            field = tokens.name("a field")
            yields[tokens.name("a name") if tokens.accept("AS") else field] = field
    is_standalone = first == 0 and tokens.peek(int(tokens.peek() == ";")) == END
    start, stop = tokens.span_since(first)
    return ProcedureCall(
        ".".join(names), arguments, yields, start, stop, tokens.peek().upper() == "WHERE", is_standalone
    )


def _argument(tokens: Tokens) -> str:
    first, depth = tokens.at, tokens.brackets_open[tokens.at]
    while tokens.peek() != END and (tokens.peek() not in (",", ")") or tokens.brackets_open[tokens.at] > depth):
        tokens.at += 1
    if tokens.at == first:
        raise tokens.unexpected("an argument")
    return tokens.text_since(first)
