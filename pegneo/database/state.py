"""Read the state node, which holds the schema's version, the last load's phase, and how to read the loaded graph."""

import json
from typing import Any, NamedTuple

from pegneo.database.connection import Connection
from pegneo.errors import DatabaseError
from pegneo.model.description import Description
from pegneo.model.spelling import Spelling

#: Version 1 has no decisions, and is read as it is. The first write makes it 2, which older releases refuse.
SCHEMA_VERSIONS = (1, 2)
#: A load goes through these phases in order. While it is `LOADING`, any earlier graph is still whole.
LOADING, DROPPING, PROMOTING, COMPLETE = "loading", "dropping", "promoting", "complete"


class State(NamedTuple):
    phase: str = COMPLETE
    #: The fingerprints of what the last load brought, and of the entities that the last build wrote.
    loaded: str | None = None
    entities: str | None = None
    #: The workspace whose build wrote the entities.
    workspace: str | None = None
    #: How many loads have begun to replace the graph.
    swaps: int = 0
    references: int = 0
    #: The `spellings` of the loaded description, as JSON, and its `several_labels`.
    spellings: str = "{}"
    several_labels: bool = False

    def spellings_of(self, table: str) -> dict[str, Spelling]:
        try:
            return {name: Spelling(value) for name, value in json.loads(self.spellings).get(table, {}).items()}
        except (AttributeError, TypeError, ValueError):
            raise DatabaseError(
                "The property `spellings` of the PegState node can't be read. Remove it, or upgrade pegneo."
            ) from None

    @property
    def whole(self) -> bool:
        return self.phase == COMPLETE or (self.phase == LOADING and self.references > 0)

    def check_whole(self) -> None:
        if not self.whole:
            raise DatabaseError(
                "The graph in Neo4j is incomplete: a load is still running, or was interrupted. "
                "Run the same `pegneo load` again to finish it."
            )


def record_of(description: Description, swaps: int) -> dict[str, Any]:
    """Return what the state node must hold for the graph to read back as `description`. `swaps` ties it to one load."""
    spellings = json.dumps(description.spellings)
    return {"spellings": spellings, "several_labels": description.several_labels, "recorded_at": swaps}


def read_state(connection: Connection) -> State:
    ((stored, references),) = connection.read(
        "OPTIONAL MATCH (state:PegState {id: 'graph'}) RETURN properties(state), COUNT { (:PegReference) }"
    )
    stored = stored or {}
    if stored.get("schema", 1) not in SCHEMA_VERSIONS:
        raise DatabaseError(
            f"The graph in Neo4j has schema version {stored['schema']!r}, and this pegneo knows versions up to "
            f"{SCHEMA_VERSIONS[-1]}. Upgrade pegneo."
        )
    if stored.get("recorded_at", 0) != stored.get("swaps", 0):
        # An older pegneo, which records neither `spellings` nor `several_labels`, has since replaced the graph.
        stored = {name: value for name, value in stored.items() if name not in ("spellings", "several_labels")}
    return State(**{name: stored[name] for name in State._fields if name in stored}, references=references)
