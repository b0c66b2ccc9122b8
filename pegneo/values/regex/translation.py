"""Parse a pattern as java.util.regex does, into pieces of RE2's syntax. What RE2 can't express is refused by name."""

import re
import unicodedata
from enum import Enum, auto
from functools import reduce
from operator import or_

from pegneo.runtime.context import Reservation, check_interrupts
from pegneo.values.kinds import ValueProblem
from pegneo.values.regex import sets

LINE_ENDS = "\n\r\x85\u2028\u2029"
_CONTROLS = {"t": 9, "n": 10, "r": 13, "f": 12, "a": 7, "e": 27, "v": 11}
_MAX_COUNT, _MAX_DEPTH = 1000, 100
_COUNT = re.compile(r"[*+?]|\{(\d+)(?:,(\d*))?\}", re.ASCII)
_CODE = re.compile(r"0([0-3][0-7]{2}|[0-7]{1,2})|x([0-9a-fA-F]{2})|x\{([0-9a-fA-F]+)\}|u([0-9a-fA-F]{4})")
_LOW_SURROGATE = re.compile(r"\\u([dD][c-fC-F][0-9a-fA-F]{2})")
_PROPERTY = re.compile(r"([pP])(?:\{(\^?)([^}]*)\}|(\w))")
_GROUP = re.compile(r"\?P?<\w+>|\?([a-zA-Z]*)(?:-([a-zA-Z]*))?([:)])")
_IGNORED = re.compile(rf"(?:[ \t-\r]|#[^{LINE_ENDS}]*)*")
_REFUSED_GROUPS = {"?=": "A lookahead", "?!": "A lookahead", "?<=": "A lookbehind", "?<!": "A lookbehind"}
_REFUSED_GROUPS |= {"?>": "An atomic group"}
_REFUSED_ESCAPES = dict.fromkeys("123456789k", "A backreference") | {"X": "A grapheme cluster (\\X)"}


class Anchor(Enum):
    """The tests of a position that RE2 has in another meaning."""

    WORD_BOUNDARY = auto()
    NO_WORD_BOUNDARY = auto()
    UNICODE_WORD_BOUNDARY = auto()
    NO_UNICODE_WORD_BOUNDARY = auto()
    LINE_START = auto()
    LINE_END = auto()
    #: The end of the text, or the place before its last line's terminator.
    LAST_LINE_END = auto()


#: A set of characters that matches one of them, an anchor, or RE2's syntax for the rest.
Piece = int | Anchor | str
_LINE_BREAK = sets.of_text(LINE_ENDS + "\v\f")
_FICKLE = (*Anchor, r"\A", r"\z", _LINE_BREAK)


def pieces_of(pattern: str) -> list[Piece]:
    return _Parser(pattern).whole()


def refusal(pattern: str, construct: str) -> ValueProblem:
    return ValueProblem(f"{construct} is not supported in a regular expression, as in {pattern!r:.80}")


class _Parser:
    def __init__(self, pattern: str) -> None:
        self._original, self._at, self._flags, self._depth = pattern, 0, frozenset[str](), 0
        self._reservation = Reservation()
        self._text = re.sub(r"(?s)\\Q(.*?)(?:\\E|\Z)|\\.", _unquoted, pattern)

    def whole(self) -> list[Piece]:
        pieces = self._alternatives()
        if self._peek():
            raise self._error("a ')' closes no group")
        return pieces

    def _error(self, problem: str) -> ValueProblem:
        return ValueProblem(f"{self._original!r:.80} is not a regular expression: {problem}")

    def _peek(self) -> str:
        if "x" in self._flags:
            self._match(_IGNORED)
        return self._text[self._at : self._at + 1]

    def _accept(self, text: str) -> bool:
        self._peek()
        is_next = self._text.startswith(text, self._at)
        self._at += len(text) * is_next
        return is_next

    def _match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self._text, self._at):
            self._at = found.end()
        return found

    def _descend(self, levels: int) -> None:
        self._depth += levels
        if self._depth > _MAX_DEPTH:
            raise refusal(self._original, f"Nesting more than {_MAX_DEPTH} deep")

    def _alternatives(self) -> list[Piece]:
        pieces: list[Piece] = []
        while self._peek() not in ("", ")"):
            check_interrupts()
            if self._accept("|"):
                pieces.append("|")
            elif atom := self._atom():
                count = self._count()
                # Java ends such a loop at a turn that matches nothing, and doesn't backtrack into \R there.
                if re.match(r"\{([2-9]|\d\d)", count) and any(piece in _FICKLE for piece in atom):
                    raise refusal(self._original, "A count of 2 or more on an anchor or on \\R")
                pieces += ["(?:", *atom, ")" + count] if count else atom
        return pieces

    def _count(self) -> str:
        """The whole text must match, so a reluctant count means the same as a greedy one."""
        self._peek()
        if not (count := self._match(_COUNT)):
            return ""
        if any(len(bound) > 9 or int(bound) > _MAX_COUNT for bound in count.groups() if bound):
            raise refusal(self._original, f"A count above {_MAX_COUNT:,}")
        if count[2] and int(count[2]) < int(count[1]):
            raise self._error(f"{count[0]} counts backwards")
        if self._accept("+"):
            raise refusal(self._original, "A possessive quantifier")
        self._accept("?")
        return (
            "{" + ",".join(bound and str(int(bound)) for bound in count[0][1:-1].split(",")) + "}"
            if count[1]
            else count[0]
        )

    def _atom(self) -> list[Piece]:
        if count := self._match(_COUNT):
            if count[1]:
                raise refusal(self._original, f"A count, {count[0]}, that follows no character or group")
            raise self._error(f"{count[0]} follows nothing that it could repeat")
        character, self._at = self._peek(), self._at + 1
        if character == "(":
            return self._group()
        if character == "\\":
            return self._escape()
        if character == "[":
            return [self._class()]
        if character == ".":
            return [sets.EVERYTHING if "s" in self._flags else ~sets.of_text("\n" if "d" in self._flags else LINE_ENDS)]
        if character == "^":
            return [self._by_lines(Anchor.LINE_START) if "m" in self._flags else r"\A"]
        if character == "$":
            return [self._by_lines(Anchor.LINE_END if "m" in self._flags else Anchor.LAST_LINE_END)]
        return [self._range(ord(character), ord(character))]

    def _by_lines(self, anchor: Anchor) -> Anchor:
        if "d" in self._flags:
            raise refusal(self._original, "The flag (?d), beside ^ or $,")
        return anchor

    def _group(self) -> list[Piece]:
        for start, construct in _REFUSED_GROUPS.items():
            if self._accept(start):
                raise refusal(self._original, construct)
        outer = self._flags
        if (opening := self._match(_GROUP)) and opening[3]:
            if unknown := set(opening[1] + (opening[2] or "")) - set("idmsuxU"):
                raise refusal(self._original, f"The flag (?{min(unknown)})")
            self._flags = (outer | set(opening[1])) - set(opening[2] or "")
            if opening[3] == ")":
                return []
        self._descend(1)
        pieces = self._alternatives()
        self._descend(-1)
        if not self._accept(")"):
            raise self._error("a group is never closed")
        self._flags = outer
        return ["(?:", *pieces, ")"]

    def _escape(self) -> list[Piece]:
        letter = self._text[self._at : self._at + 1]
        if self._text.startswith("b{g}", self._at) or letter in _REFUSED_ESCAPES:
            raise refusal(self._original, _REFUSED_ESCAPES.get(letter, "A grapheme boundary"))
        if letter not in set("AGzZbBR"):
            named = self._named_set()
            return [self._range(code := self._escaped_character(), code) if named is None else named]
        self._at += 1
        if letter in "bB":
            return [Anchor[f"{'NO_' * (letter == 'B')}{'UNICODE_' * ('U' in self._flags)}WORD_BOUNDARY"]]
        if letter == "R":
            return ["(?:", 1 << ord("\r"), 1 << ord("\n"), "|", _LINE_BREAK, ")"]
        return [self._by_lines(Anchor.LAST_LINE_END) if letter == "Z" else r"\z" if letter == "z" else r"\A"]

    def _named_set(self) -> int | None:
        """Parse what follows a backslash, if it names a set."""
        if found := self._match(_PROPERTY):
            characters = sets.of_property(found[4] or found[3], "U" in self._flags, "i" in self._flags)
            if characters is None:
                raise refusal(self._original, f"The property \\{found[0]}")
            return ~characters if (found[1] == "P") != bool(found[2]) else characters
        characters = sets.of_escape(self._text[self._at : self._at + 1], "U" in self._flags)
        self._at += characters is not None
        return characters

    def _escaped_character(self) -> int:
        if found := self._match(_CODE):
            code = int(found[1], 8) if found[1] else int(found[2] or found[3] or found[4], 16)
            if found[4] and code >> 10 == 0xD800 >> 10 and (low := self._match(_LOW_SURROGATE)):
                return 0x10000 + (code % 0x400 << 10) + int(low[1], 16) % 0x400
            if code <= 0x10FFFF:
                return code
        elif found := self._match(re.compile(r"(?s)c([\x00-\x7f])|N\{([^}]*)\}|[tnrfaev]|[^a-zA-Z0-9]")):
            try:
                return (
                    ord(found[1]) ^ 64
                    if found[1]
                    else _CONTROLS.get(found[0]) or ord(unicodedata.lookup(found[2]) if found[2] else found[0])
                )
            except (KeyError, TypeError):
                raise self._error(f"no character is named {found[2]!r}") from None
        raise self._error(f"\\{found[0] if found else self._text[self._at : self._at + 1]} is not an escape")

    def _range(self, first: int, last: int) -> int:
        self._reservation.grow(last // 8)
        return (sets.in_any_case if "i" in self._flags else sets.between)(first, last)

    def _class(self) -> int:
        """Parse from after the opening bracket. `^` applies to the whole class, and `&&` binds last."""
        self._descend(1)
        is_negated = self._text.startswith("^", self._at)
        self._at += is_negated
        operands: list[list[int]] = [[]]
        while operands == [[]] or not self._accept("]"):
            check_interrupts()
            if not self._peek():
                raise self._error("a class is never closed")
            if self._accept("&&"):
                if self._peek() == "&":
                    raise refusal(self._original, "An & right after &&")
                operands.append([])
            else:
                operands[-1].append(self._class() if self._accept("[") else self._class_item())
        if not all(operands):
            raise refusal(self._original, "An && with nothing on one side")
        self._descend(-1)
        characters = sets.EVERYTHING
        for items in operands:
            characters &= reduce(or_, items)
        return ~characters if is_negated else characters

    def _class_item(self) -> int:
        is_escaped = self._accept("\\")
        # Before a dash, Java takes \v for the vertical tab.
        if is_escaped and not self._text.startswith("v-", self._at) and (named := self._named_set()) is not None:
            return named
        first = last = self._class_character(is_escaped)
        if self._peek() == "-" and self._text[self._at + 1 : self._at + 2] not in ("", "[", "]"):
            self._at += 1
            if (last := self._class_character(self._accept("\\"))) < first:
                raise self._error("a range of characters runs backwards")
        return self._range(first, last)

    def _class_character(self, is_escaped: bool) -> int:
        if is_escaped:
            return self._escaped_character()
        if not (character := self._peek()):
            raise self._error("a class is never closed")
        self._at += 1
        return ord(character)


def _unquoted(found: re.Match[str]) -> str:
    """Write what stands between `\\Q` and `\\E` as escapes. Any other escape stays."""
    return found[0] if found[1] is None else "".join(rf"\x{{{ord(character):x}}}" for character in found[1])
