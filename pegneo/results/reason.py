"""These classes explain why a result has its probability."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Reason:
    """A reason is one factor of a match's probability, or one way in which an answer holds."""

    #: The kind of reason: "identity", "label", "edge" or "way".
    kind: str
    probability: float
    text: str
    variables: tuple[str, ...]
    #: The input rows behind the reason. Each has its table's columns, and `origin`: its file and line, or Neo4j.
    rows: list[dict[str, Any]]
    standard_error: float = 0.0
    #: For an edge, its number in the pattern.
    edge: int | None = None


@dataclass(frozen=True, kw_only=True)
class Leaning(Reason):
    """A leaning is an uncertain fact that an answer depends on. `probability` is that of the fact."""

    #: The answer's probability if the fact holds, and if it doesn't; or, where `column` is given, that column's mean.
    if_true: float
    if_false: float
    column: str | None = None
