"""A cache of what a user's merge functions returned. The functions are never stored, but their answers are.

With the answers, matches' probabilities can be recomputed later, as long as the functions would get the same arguments.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import xxhash

from pegneo.errors import DatabaseError, InputError, PegneoError
from pegneo.model.merge import checked_edge, checked_labels
from pegneo.model.settings import OWN_FUNCTION, Settings

#: Each answer, keyed by the hash of the option's name and the argument.
Answers = dict[str, Any]
_FUNCTIONS = ("edge_merge", "label_merge")


def recording(settings: Settings, answers: Answers, several_labels: bool) -> Settings:
    """Return the settings with their merge functions wrapped, so that they check and record their answers."""
    functions = {name: getattr(settings, name) for name in _FUNCTIONS if callable(getattr(settings, name))}
    return replace(
        settings, **{name: _remembering(name, merge, answers, several_labels) for name, merge in functions.items()}
    )


def replaying(recorded: dict[str, Any], answers: Answers) -> Settings:
    """Return the recorded settings, with merge functions that replay the recorded answers."""

    def unknown(argument: Any) -> Any:
        raise DatabaseError(
            "The records of a merged entity have changed in Neo4j, and only your own merge function could weigh them. "
            "Rebuild the index with that function."
        )

    functions = {name: _remembering(name, unknown, answers) for name in _FUNCTIONS if recorded[name] == OWN_FUNCTION}
    return Settings(**{**recorded, **functions})


def _remembering(name: str, function: Callable[[Any], Any], answers: Answers, several_labels: bool = False) -> Any:
    check = checked_edge if name == "edge_merge" else partial(checked_labels, several=several_labels)

    def merge(argument: Any) -> Any:
        key = xxhash.xxh3_128_hexdigest(repr((name, argument)).encode())
        if key not in answers:
            try:
                answers[key] = check(function(argument))
            except PegneoError:
                raise
            except Exception as error:
                raise InputError(f"{name} failed on its one argument, {argument!r}: {error}") from error
        return answers[key]

    return merge
