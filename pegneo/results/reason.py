"""Why a result has its probability."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Reason:
    """One factor of a match's probability, or one way in which an answer holds."""

    #: "identity", "label", "edge" or "way".
    kind: str
    probability: float
    text: str
    variables: tuple[str, ...]
    #: The input rows that it came from. Each has its table's columns, and `origin`: its file and line, or Neo4j.
    rows: list[dict[str, Any]]
    standard_error: float = 0.0
    #: For an edge, its number in the pattern.
    edge: int | None = None


@dataclass(frozen=True, kw_only=True)
class Leaning(Reason):
    """A doubt that an answer leans on. `probability` is the doubt's own."""

    #: The answer's probability if it holds, and if it doesn't.
    if_true: float
    if_false: float
