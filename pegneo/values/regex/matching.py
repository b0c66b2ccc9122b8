"""Match texts against a translated pattern.

RE2's anchors know only ASCII letters and the line feed, and it has no lookaround with which to make others. So a text
with other characters is *flanked*: each character gets an ASCII character on either side, which tells RE2's anchors
what Java's would see there. The pattern then steps over the flanks.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import Array, Flags
from pegneo.runtime.context import check_interrupts, require_memory
from pegneo.values.kinds import ValueProblem, Values, is_true
from pegneo.values.regex import sets
from pegneo.values.regex.translation import LINE_ENDS, Anchor, Piece, pieces_of, refusal

_IN_RE2 = {
    Anchor.WORD_BOUNDARY: r"\b",
    Anchor.UNICODE_WORD_BOUNDARY: r"\b",
    Anchor.NO_WORD_BOUNDARY: r"\B",
    Anchor.NO_UNICODE_WORD_BOUNDARY: r"\B",
    Anchor.LINE_START: "(?m:^)",
    Anchor.LINE_END: "(?m:$)",
    Anchor.LAST_LINE_END: "(?m:$)",
}
_WORDS = {Anchor.WORD_BOUNDARY, Anchor.NO_WORD_BOUNDARY}
_UNICODE_WORDS = {Anchor.UNICODE_WORD_BOUNDARY, Anchor.NO_UNICODE_WORD_BOUNDARY}
_ANY = "(?s:.)"


class Regex(NamedTuple):
    pieces: list[Piece]
    anchors: frozenset[Anchor]
    #: The pattern in RE2's syntax, for texts that need no flanks.
    plain: str


@lru_cache(256)
def compiled(pattern: str) -> Regex:
    """Translate a pattern, or raise the error that says why it can't be used."""
    pieces = pieces_of(pattern)
    if pieces[-1:] == [Anchor.LAST_LINE_END]:
        pieces.pop()  # The match must end with the text anyway.
    anchors = frozenset(piece for piece in pieces if isinstance(piece, Anchor))
    if Anchor.LINE_END in anchors and Anchor.LAST_LINE_END in anchors:
        raise refusal(pattern, "A $ with (?m) beside \\Z, or beside a $ without it,")
    if anchors & _WORDS and anchors & _UNICODE_WORDS:
        raise refusal(pattern, "A \\b with (?U) beside one without it")
    regex = Regex(pieces, anchors, _written(pieces, "{}"))
    _matching(pa.array([""]), regex.plain)
    return regex


def matches(texts: Values, pattern: str) -> Values:
    """Say whether the pattern matches each text as a whole."""
    regex = compiled(pattern)
    results = _matching(texts, regex.plain)
    if not regex.anchors:
        return results
    if is_true(is_unusual := pc.match_substring_regex(texts, r"[^\x00-\t\v\f\x0e-\x7f]")).any():
        flanked = _flanked(texts.filter(is_unusual), regex.anchors)
        results = pc.replace_with_mask(
            results, is_unusual, _matching(flanked, _written(regex.pieces, f"{_ANY}{{}}{_ANY}"))
        )
    if Anchor.LINE_START in regex.anchors:
        # In Java no line starts at the end of a text, and so none in an empty one.
        pieces: list[Piece] = [0 if piece is Anchor.LINE_START else piece for piece in regex.pieces]
        results = pc.if_else(pc.equal(texts, ""), _matching(pa.array([""]), _written(pieces, "{}"))[0], results)
    return results


def _written(pieces: list[Piece], around_set: str) -> str:
    def text_of(piece: Piece) -> str:
        check_interrupts()
        if isinstance(piece, int):
            return around_set.format(sets.as_re2(piece))
        return _IN_RE2[piece] if isinstance(piece, Anchor) else piece

    return rf"\A(?:{''.join(map(text_of, pieces))})\z"


def _matching(texts: Values, pattern: str) -> Values:
    try:
        return pc.match_substring_regex(texts, pattern)
    except pa.ArrowInvalid:
        raise ValueProblem(
            "This regular expression is too large. Nested counts may multiply to 1,000 at most"
        ) from None


def _flanked(texts: Values, anchors: frozenset[Anchor]) -> Values:
    """A flank is a letter beside part of a word, a line feed where a line starts or ends, and else a space."""
    require_memory(64 * texts.nbytes)
    points = np.frombuffer("".join(texts.to_pylist()).encode("utf-32-le"), "<u4")
    stops, is_last = np.cumsum(np.asarray(pc.utf8_length(texts))), np.zeros(len(points), np.bool_)
    is_last[stops - 1] = True
    flanked = np.stack([np.full_like(points, ord(" ")), points, np.full_like(points, ord(" "))], axis=1)
    if anchors & (_WORDS | _UNICODE_WORDS):
        flanked[_is_of_word(points, np.roll(is_last, 1), bool(anchors & _UNICODE_WORDS)), ::2] = ord("w")
    # A carriage return and a line feed are one terminator.
    is_pair = (points == ord("\r")) & (np.roll(points, -1) == ord("\n")) & ~is_last
    is_terminator = np.isin(points, list(map(ord, LINE_ENDS)))
    ends_line = is_terminator & ~np.roll(is_pair, 1)
    if Anchor.LAST_LINE_END in anchors:
        ends_line &= is_last | (is_pair & np.roll(is_last, -1))
    flanked[ends_line, 0] = flanked[is_terminator & ~is_pair & ~is_last, 2] = ord("\n")
    whole = flanked.tobytes().decode("utf-32-le")
    return pa.array([whole[start:stop] for start, stop in pairwise([0, *(3 * stops).tolist()])], texts.type)


def _is_of_word(points: Array, is_first: Flags, is_unicode: bool) -> Flags:
    """A word is letters, digits and underscores, and the accents that follow a letter or a digit."""
    if is_unicode:
        return sets.contains(sets.of_escape("w", True) or 0, points)
    is_base, is_accent = (sets.contains(sets.members(body), points) for body in (r"\p{L}\p{Nd}", r"\p{Mn}"))
    bearer = np.maximum.accumulate(np.where(is_accent & ~is_first, 0, np.arange(len(points))))
    return np.asarray(is_base[bearer] | (points == ord("_")))
