"""The node that holds the schema's version and how far the last load got."""

from typing import NamedTuple

from pegneo.database.connection import Connection
from pegneo.errors import DatabaseError

SCHEMA_VERSION = 1
#: A load goes through these in order. While it is `LOADING`, any earlier graph is still whole.
LOADING, DROPPING, PROMOTING, COMPLETE = "loading", "dropping", "promoting", "complete"


class State(NamedTuple):
    phase: str = COMPLETE
    #: The fingerprints of what the last load brought, and of the entities that the last build wrote.
    loaded: str | None = None
    entities: str | None = None
    #: How many loads have begun to replace the graph.
    swaps: int = 0
    references: int = 0

    @property
    def whole(self) -> bool:
        return self.phase == COMPLETE or (self.phase == LOADING and self.references > 0)

    def check_whole(self) -> None:
        if not self.whole:
            raise DatabaseError(
                "The graph in Neo4j is incomplete: a load is still running, or was interrupted. "
                "Run the same `pegneo load` again to finish it."
            )


def read_state(connection: Connection) -> State:
    ((stored, references),) = connection.read(
        "OPTIONAL MATCH (state:PegState {id: 'graph'}) RETURN properties(state), COUNT { (:PegReference) }"
    )
    stored = stored or {}
    if stored.get("schema", SCHEMA_VERSION) != SCHEMA_VERSION:
        raise DatabaseError(
            f"The graph in Neo4j has schema version {stored['schema']!r}, and this pegneo knows version "
            f"{SCHEMA_VERSION}. Upgrade pegneo."
        )
    return State(**{name: stored[name] for name in State._fields if name in stored}, references=references)
