"""Cypher queries and subgraph pattern matching over graphs with uncertain labels, edges and identities."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pegneo.errors import (
    DatabaseError,
    InputError,
    MemoryLimitError,
    PatternError,
    PegneoError,
    PegneoWarning,
    QueryCancelledError,
    QueryTimeoutError,
    WorkspaceError,
)
from pegneo.version import __version__ as __version__

if TYPE_CHECKING:
    from pegneo.api.answers import Answer, Answers
    from pegneo.api.graph import Graph, connect
    from pegneo.api.index import Index, build, open
    from pegneo.api.matches import Match, Matches
    from pegneo.api.status import Status
    from pegneo.matching.strategy import Strategy
    from pegneo.model.description import Description
    from pegneo.model.points import Point
    from pegneo.results.elements import Node, Path, Relationship
    from pegneo.results.entity import Entity
    from pegneo.results.numbers import Count, Probability
    from pegneo.results.pairs import Pair
    from pegneo.results.reason import Leaning, Reason
    from pegneo.tables import read

__all__ = [
    "Answer",
    "Answers",
    "Count",
    "DatabaseError",
    "Description",
    "Entity",
    "Graph",
    "Index",
    "InputError",
    "Leaning",
    "Match",
    "Matches",
    "MemoryLimitError",
    "Node",
    "Pair",
    "Path",
    "PatternError",
    "PegneoError",
    "PegneoWarning",
    "Point",
    "Probability",
    "QueryCancelledError",
    "QueryTimeoutError",
    "Reason",
    "Relationship",
    "Status",
    "Strategy",
    "WorkspaceError",
    "build",
    "connect",
    "open",
    "read",
]

# These bring in numba, Arrow or the Neo4j driver, which `pegneo --help` should not wait for.
_HOMES = {
    "results.entity": ("Entity",),
    "api.answers": ("Answer", "Answers"),
    "results.elements": ("Node", "Path", "Relationship"),
    "api.graph": ("Graph", "connect"),
    "api.index": ("Index", "build", "open"),
    "api.matches": ("Match", "Matches"),
    "results.numbers": ("Count", "Probability"),
    "results.pairs": ("Pair",),
    "results.reason": ("Leaning", "Reason"),
    "api.status": ("Status",),
    "model.description": ("Description",),
    "model.points": ("Point",),
    "matching.strategy": ("Strategy",),
    "tables": ("read",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"pegneo.{module}"), name))
    raise AttributeError(f"module 'pegneo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
