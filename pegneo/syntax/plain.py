"""Scan a plain pattern in compiled code: nodes with one label or none, and `--` or commas between them.

The parser may take longer over a large pattern than the search does. Whatever else a text
has, mistakes included, is left to the parser.
"""

from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Ids, Longs
from pegneo.runtime.compiled import inlined, kernel
from pegneo.syntax.patterns import MAX_VARIABLES
from pegneo.syntax.tokens import MAX_LENGTH

_OPEN, _CLOSE, _COLON, _COMMA, _DASH = b"():,-"
_SPACE, _LETTER, _DIGIT = 1, 2, 3
_CLASSES = np.zeros(256, np.uint8)
_CLASSES[list(b" \t\r\n")] = _SPACE
_CLASSES[[code for code in range(128) if chr(code).isidentifier()]] = _LETTER
_CLASSES[list(b"0123456789")] = _DIGIT
#: The rows of the table of variables: where a name and a label start and stop, and a mask of neighbours.
_NAME, _NAME_STOP, _LABEL, _LABEL_STOP, _NEIGHBOURS = range(5)
_NOT_PLAIN = 0, 0


class Outline(NamedTuple):
    #: For each variable; empty for none.
    labels: list[str]
    #: A row for each edge, with its two variables.
    ends: Ids


def scan(text: str) -> Outline | None:
    """None unless the pattern is plain, and has no loop and no edge twice."""
    if len(text) > MAX_LENGTH or not text.isascii():
        return None
    text = text.removeprefix("MATCH")
    variables, ends = np.empty((5, MAX_VARIABLES + 1), np.int64), np.empty((len(text) // 4, 2), np.int32)
    count, edges = _scan(f"{text}\0\0".encode(), variables, ends)
    if not count:
        return None
    starts, stops = variables[_LABEL : _LABEL_STOP + 1, :count].tolist()
    return Outline([text[start:stop] for start, stop in zip(starts, stops, strict=True)], ends[:edges])


@kernel
def _scan(text: bytes, variables: Longs, ends: Ids) -> tuple[int, int]:
    """Returns the numbers of variables and edges. The text ends with two zeros."""
    at, count, edges, left = 0, 0, 0, -1
    while True:
        at = _past_node(text, _past_spaces(text, at), variables, count)
        if at < 0:
            return _NOT_PLAIN
        number = _first_of_name(text, variables, count)
        if number == MAX_VARIABLES or (number < count and variables[_LABEL, count] < variables[_LABEL_STOP, count]):
            return _NOT_PLAIN
        count = max(count, number + 1)
        if left >= 0:
            if left == number or variables[_NEIGHBOURS, left] >> number & 1:
                return _NOT_PLAIN
            variables[_NEIGHBOURS, left] |= 1 << number
            variables[_NEIGHBOURS, number] |= 1 << left
            ends[edges, 0], ends[edges, 1] = left, number
            edges += 1
        at = _past_spaces(text, at)
        if text[at] == _COMMA:
            at, left = at + 1, -1
        elif text[at] == _DASH and text[at + 1] == _DASH:
            at, left = at + 2, number
        else:
            return (count, edges) if at + 2 == len(text) else _NOT_PLAIN


@inlined
def _past_node(text: bytes, at: int, variables: Longs, number: int) -> int:
    """Read a node as if it were a new variable. Returns where it ends, or -1 if there is none."""
    if text[at] != _OPEN:
        return -1
    label = stop = name_stop = _past_name(text, at + 1)
    if text[stop] == _COLON:
        label, stop = stop + 1, _past_name(text, stop + 1)
        if label == stop:
            return -1
    variables[_NAME, number], variables[_NAME_STOP, number] = at + 1, name_stop
    variables[_LABEL, number], variables[_LABEL_STOP, number], variables[_NEIGHBOURS, number] = label, stop, 0
    return stop + 1 if text[stop] == _CLOSE else -1


@inlined
def _first_of_name(text: bytes, variables: Longs, number: int) -> int:
    """The first variable with this one's name. One without a name is like no other."""
    start, length = variables[_NAME, number], variables[_NAME_STOP, number] - variables[_NAME, number]
    for other in range(number):
        if length and variables[_NAME_STOP, other] - variables[_NAME, other] == length:
            left = length
            while left and text[start + left - 1] == text[variables[_NAME, other] + left - 1]:
                left -= 1
            if not left:
                return other
    return number


@inlined
def _past_spaces(text: bytes, at: int) -> int:
    while _CLASSES[text[at]] == _SPACE:
        at += 1
    return at


@inlined
def _past_name(text: bytes, at: int) -> int:
    if _CLASSES[text[at]] == _LETTER:
        while _CLASSES[text[at]] >= _LETTER:
            at += 1
    return at
