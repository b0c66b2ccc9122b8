"""Cut Cypher into tokens, and point at one of them."""

import re
import sys
from functools import cached_property
from itertools import accumulate, chain, islice

from pegneo.errors import PatternError, WriteRefusedError

MAX_LENGTH = 1_000_000
END = ""
_TOKEN = re.compile(
    r"""\s*+(?:/(?:/[^\n]*+|\*.*?\*/)\s*+)*+
    ( [(),:\[\]]
    | [^\W\d]\w*+
    | -- | \.\.
    | `(?:[^`]++|``)*+`
    | 0[xX](?:_?[0-9a-fA-F])++ | 0o(?:_?[0-7])++
    | (?:\d++(?:_\d++)*+(?:\.\d++(?:_\d++)*+)?|\.\d++(?:_\d++)*+)(?:[eE][+-]?(?:_?\d)++)?
    | '(?:[^'\\]++|\\.)*+' | "(?:[^"\\]++|\\.)*+"
    | ['"`].* | /\*.*
    | <> | <= | >= | != | =~ | \|\|
    | . | \Z )""",
    re.VERBOSE | re.DOTALL,
)
_BRACKETS = dict.fromkeys("([{", 1) | dict.fromkeys(")]}", -1)
_ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|.)", re.DOTALL)
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "b": "\b", "f": "\f", "\\": "\\", "'": "'", '"': '"'}
_CLOSED = re.compile(r"""`(?:[^`]++|``)*+`|'(?:[^'\\]++|\\.)*+'|"(?:[^"\\]++|\\.)*+["]""", re.DOTALL)

#: Cypher that pegneo doesn't run, wherever it stands.
_WRITING = ("CREATE", "DELETE", "DETACH", "FOREACH", "INSERT", "MERGE", "REMOVE", "SET")
_OTHER = ("ALTER", "DROP", "FINISH", "LOAD", "SHOW", "USE")
UNSUPPORTED = {word: f"{word} is not supported: pegneo only reads" for word in _WRITING} | {
    word: f"{word} is not supported" for word in _OTHER
}


def error_at(text: str, at: int, message: str, kind: type[PatternError] = PatternError) -> PatternError:
    """Make an error that shows the line of a token, with a mark under it."""
    found = next(islice(_TOKEN.finditer(text), at, None), None)
    position = found.start(1) if found else len(text)
    start = text.rfind("\n", 0, position) + 1
    before, after = text[max(start, position - 60) : position], text[position : position + 40].split("\n")[0]
    shown = "".join(character if character.isprintable() else " " for character in before + after)
    place = f"column {position - start + 1}"
    if "\n" in text:
        place = f"line {text.count(chr(10), 0, position) + 1}, {place}"
    error = kind(f"{message} ({place})\n  {shown}\n  {' ' * len(before)}^")
    error.position = position
    return error


def first_statement(text: str) -> tuple[int, int | None]:
    """Return where a text's first token is, and where the first semicolon is if there is one."""
    tokens = _TOKEN.finditer(text)
    first = next(tokens)
    return first.start(1), next((token.start(1) for token in chain([first], tokens) if token[1] == ";"), None)


def as_name(name: str) -> str:
    """Write a label, a type or a property as Cypher needs it."""
    return name if re.fullmatch(r"[^\W\d]\w*", name) else f"`{name.replace('`', '``')}`"


def as_string(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"


class Tokens:
    """A cursor over the tokens. The last is `END`."""

    #: What to say of a keyword that isn't expected.
    unsupported = UNSUPPORTED

    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise PatternError(f"The pattern has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
        self.text, self.at = text, 0
        self.tokens: list[str] = [*_TOKEN.findall(text), END, END, END]
        if "/*" in text:
            for at, token in enumerate(self.tokens):
                if token.startswith("/*"):
                    raise self.error("This comment is never closed", at)

    @cached_property
    def _spans(self) -> list[tuple[int, int]]:
        return [found.span(1) for found in _TOKEN.finditer(self.text)]

    @cached_property
    def brackets_open(self) -> list[int]:
        """The number of brackets that are open before each token."""
        return list(accumulate((_BRACKETS.get(token, 0) for token in self.tokens), initial=0))

    def text_since(self, start: int) -> str:
        """Return what was typed from that token up to the cursor."""
        return self.text[slice(*self.span_since(start))]

    def span_since(self, start: int) -> tuple[int, int]:
        return self._spans[start][0], self._spans[self.at - 1][1]

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[self.at + ahead]

    def accept(self, token: str) -> bool:
        """Step over a symbol or a keyword, if it is next."""
        if self.tokens[self.at].upper() == token:
            self.at += 1
            return True
        return False

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.unexpected(repr(token))

    def at_name(self) -> bool:
        first = self.tokens[self.at][:1]
        return first.isalpha() or first in ("_", "`")

    def name(self, what: str) -> str:
        if not self.at_name():
            raise self.unexpected(what)
        token = self.quoted()[1:-1].replace("``", "`") if self.peek()[0] == "`" else self.peek()
        self.at += 1
        return token

    def at_number(self) -> bool:
        return self.peek().removeprefix(".")[:1].isdecimal()

    def number(self, sign: int = 1) -> int | float:
        digits = self.peek().replace("_", "")
        if digits[1:2] in ("x", "X", "o"):
            value: int | float = int(digits, 0)
        else:
            value = int(digits) if digits.isdecimal() and len(digits) < 300 else float(digits)
        if value > sys.float_info.max:
            raise self.error("This is too large to be a finite number")
        self.at += 1
        return sign * value

    def string(self) -> str:
        def unescape(found: re.Match[str]) -> str:
            if found[1] == "u":
                raise self.error("The escape \\u needs four hexadecimal digits; write a backslash as two")
            # As in Neo4j, any other backslash stays, so that a regular expression may have '\d'.
            return chr(int(found[1][1:], 16)) if len(found[1]) > 1 else _ESCAPES.get(found[1], found[0])

        text = _ESCAPE.sub(unescape, self.quoted()[1:-1]).encode("utf-16", "surrogatepass").decode("utf-16", "replace")
        self.at += 1
        return text

    def quoted(self) -> str:
        if not _CLOSED.fullmatch(self.peek()):
            raise self.error("This quotation is never closed")
        return self.peek()

    def error(self, message: str, at: int | None = None) -> PatternError:
        return error_at(self.text, self.at if at is None else at, message)

    def refuse_unsupported(self) -> None:
        if (message := self.unsupported.get(self.peek().upper())) is not None:
            kind = WriteRefusedError if self.peek().upper() in _WRITING else PatternError
            raise error_at(self.text, self.at, message, kind)

    def unexpected(self, expected: str) -> PatternError:
        self.refuse_unsupported()
        return self.error(f"Expected {expected}, but found {repr(self.peek()[:30]) if self.peek() else 'the end'}")
