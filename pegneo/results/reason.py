"""Why a result has its probability."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Reason:
    """One factor of a match's probability."""

    #: "identity", "label" or "edge".
    kind: str
    probability: float
    text: str
    variables: tuple[str, ...]
    #: The input rows that it came from. Each has its table's columns, and `origin`: its file and line, or Neo4j.
    rows: list[dict[str, Any]]
    standard_error: float = 0.0
    #: For an edge, its number in the pattern.
    edge: int | None = None
