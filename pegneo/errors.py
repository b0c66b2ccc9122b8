"""Every error and warning that pegneo raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class PegneoError(Exception):
    """The root of all errors. The message names the cause and, where there is one, the remedy."""


class InputError(PegneoError):
    """The data or an option is wrong. Nothing was written."""


class PatternError(PegneoError):
    """The pattern is malformed, or asks for something that the graph lacks."""

    #: The place in the text that the message points at, counted in characters from 0, if it points at one.
    position: int | None = None


class WriteRefusedError(PatternError):
    """The text would write to the graph."""


class MissingParameterError(PatternError):
    """A parameter that the text names was given no value."""


class EvaluationError(PatternError):
    """An expression failed on the values that it met."""


class ArithmeticFailure(EvaluationError):
    """A division by zero, or a number that is too large."""


class WorkspaceError(PegneoError):
    """The index is missing, damaged or can't be written."""


class DatabaseError(PegneoError):
    """Neo4j can't be started or reached, or refused the work."""


class QueryTimeoutError(PegneoError):
    """The query passed its time limit."""


class QueryCancelledError(PegneoError):
    """The query's `cancel` event was set."""


class MemoryLimitError(PegneoError):
    """The query, or its result, would pass its limit on memory."""


class PegneoWarning(UserWarning):
    """The work went on, but the user should know something."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `word`, or lists a few if none is near."""
    names = {name.casefold(): name for name in known}
    if nearest := get_close_matches(word.casefold(), names, n=1):
        return f"Did you mean {names[nearest[0]]!r}?"
    listed = sorted(names.values())
    if not listed:
        return "There are none."
    return f"There are: {', '.join(map(repr, listed[:12]))}{', ...' if len(listed) > 12 else '.'}"
