"""Sets of characters, as Java's character classes and properties define them.

A set is an integer with a bit for each code point, so that `|`, `&` and `~` are union, intersection and complement.
"""

import re
import sys
from functools import cache, lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import Array, Flags

EVERYTHING = -1
_SIZE = sys.maxunicode + 1
#: No character beyond this one has a case.
_LAST_CASED = 0x1E943
_WORD = r"\p{Alphabetic}\p{M}\p{Nd}\p{Pc}\p{Join_Control}"
_GRAPH = r"^\p{White_Space}\p{Cc}\p{Cs}\p{Cn}"
#: The classes that `(?U)` changes: what each holds without that flag, and with it.
_POSIX = {
    "lower": ("a-z", r"\p{Lowercase}"),
    "upper": ("A-Z", r"\p{Uppercase}"),
    "alpha": ("a-zA-Z", r"\p{Alphabetic}"),
    "digit": ("0-9", r"\p{Nd}"),
    "alnum": ("a-zA-Z0-9", r"\p{Alphabetic}\p{Nd}"),
    "punct": (r"!-/:-@\[-`{-~", r"\p{P}"),
    "graph": ("!-~", _GRAPH),
    "print": (" -~", r"^\p{Zl}\p{Zp}\p{Cc}\p{Cs}\p{Cn}"),
    "blank": (r" \t", r"\p{Zs}\t"),
    "cntrl": (r"\x00-\x1f\x7f", r"\p{Cc}"),
    "xdigit": ("0-9a-fA-F", r"\p{Nd}\p{Hex_Digit}"),
    "space": (r" \t-\r", r"\p{White_Space}"),
    "word": ("a-zA-Z0-9_", _WORD),
    "ascii": (r"\x00-\x7f", r"\x00-\x7f"),
}
_ESCAPES = {"d": "digit", "s": "space", "w": "word"}
_SPACES = {"h": r"\p{Zs}\t\u180e", "v": r"\n-\r\x85\u2028\u2029"}
_CASED = r"\p{Lowercase}\p{Uppercase}\p{Lt}"
#: Java's names, in lower case, for what Unicode calls otherwise or has no name for.
_JAVA = {
    "l1": r"\x00-\xff",
    "ld": r"\p{L}\p{Nd}",
    "all": r"\x00-\U0010ffff",
    "hexdigit": _POSIX["xdigit"][1],
    "hex_digit": _POSIX["xdigit"][1],
    "javalowercase": r"\p{Lowercase}",
    "javauppercase": r"\p{Uppercase}",
    "javatitlecase": r"\p{Lt}",
    "javaletter": r"\p{L}",
    "javadigit": r"\p{Nd}",
    "javaletterordigit": r"\p{L}\p{Nd}",
    "javaalphabetic": r"\p{Alphabetic}",
    "javaspacechar": r"\p{Z}",
    "javawhitespace": r"\t-\r\x1c- \u1680\u2000-\u2006\u2008-\u200a\u2028\u2029\u205f\u3000",
    "javamirrored": r"\p{Bidi_Mirrored}",
}


@lru_cache(1024)
def between(first: int, last: int) -> int:
    return (1 << last + 1) - (1 << first)


def of_text(characters: str) -> int:
    return sum(1 << ord(character) for character in set(characters))


def of_escape(letter: str, is_unicode: bool) -> int | None:
    """Return the set for `\\d`, `\\S` or the like, or None if the letter names none."""
    key = letter.lower() if letter.isascii() else ""
    if (body := _POSIX[_ESCAPES[key]][is_unicode] if key in _ESCAPES else _SPACES.get(key)) is None:
        return None
    return ~members(body) if letter.isupper() else members(body)


def of_property(name: str, is_unicode: bool, ignores_case: bool) -> int | None:
    """Return the set for `\\p{name}`, or None if there is no such property."""
    if not re.fullmatch(r"[\w =-]+", name, re.ASCII):
        return None
    key = name.removeprefix("Is").lower()
    if key in _POSIX:
        body = _POSIX[key][is_unicode or name.startswith("Is")]
    elif name.startswith("In") and name != "Inherited":
        body = rf"\p{{Block={name[2:]}}}"
    else:
        body = _JAVA.get(key) or rf"\p{{{name.removeprefix('Is')}}}"
    if ignores_case and body in ("a-z", "A-Z"):
        body = "a-zA-Z"
    elif ignores_case and re.fullmatch(r"(?i)\\p\{((gc|general_category)=)?(L[ult]|(Lower|Upper|Title)case)\}", body):
        body = _CASED if "case" in body.lower() else r"\p{LC}"
    try:
        return members(body.replace("Titlecase", "Lt"))
    except LookupError:
        return None


@lru_cache(256)
def members(body: str) -> int:
    """Return the set for what stands between a class's brackets, in the syntax of the package `regex`."""
    import regex  # Only a pattern with a named class needs it.

    try:
        pattern = regex.compile(f"[{body}]+")
    except regex.error:
        raise LookupError(body) from None
    size = _SIZE if re.search(r"\\[puU]", body) else 0x100
    flags, everything = np.zeros(size, np.bool_), np.arange(size, dtype="<u4").tobytes()
    for found in pattern.finditer(everything.decode("utf-32-le", "surrogatepass")):
        flags[found.start() : found.end()] = True
    return _packed(flags)


def contains(characters: int, points: Array) -> Flags:
    return np.asarray(_unpacked(characters, _SIZE)[points])


def _packed(flags: Flags) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def _unpacked(characters: int, size: int) -> Flags:
    data = (characters & between(0, size - 1)).to_bytes(size // 8 + 1, "little")
    return np.unpackbits(np.frombuffer(data, np.uint8), count=size, bitorder="little").view(np.bool_)


@cache
def _cases() -> tuple[Array, Array]:
    """Return, for each code point, its upper case and the lower case of that."""
    points = np.arange(_LAST_CASED + 1, dtype="<u4")
    points[0xD800:0xE000] = 0xFFFF  # Arrow takes no surrogates.
    upper = pc.utf8_upper(pa.scalar(points.tobytes().decode("utf-32-le")))
    uppers, lowers = (np.frombuffer(text.as_py().encode("utf-32-le"), "<u4") for text in (upper, pc.utf8_lower(upper)))
    return uppers, lowers


@lru_cache(1024)
def in_any_case(first: int, last: int) -> int:
    """Return a range of characters as Java's `(?iu)` widens it."""
    uppers, lowers = _cases()
    if first == last:
        return 1 << first | (_packed(lowers == lowers[first]) if first < len(lowers) else 0)
    return between(first, last) | _packed(
        ((uppers >= first) & (uppers <= last)) | ((lowers >= first) & (lowers <= last))
    )


@lru_cache(1024)
def as_re2(characters: int) -> str:
    """Write a set as a class of RE2."""
    listed = ~characters if characters < 0 else characters
    ends = np.flatnonzero(np.diff(_unpacked(listed, listed.bit_length() + 1), prepend=False)).reshape(-1, 2)
    body = "".join(rf"\x{{{first:x}}}" + rf"-\x{{{stop - 1:x}}}" * (stop > first + 1) for first, stop in ends.tolist())
    if not body:
        return r"[\x00-\x{10ffff}]" if characters else r"[^\x00-\x{10ffff}]"
    return f"[{'^' * (characters < 0)}{body}]"
