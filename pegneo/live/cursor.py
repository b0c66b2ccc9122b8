"""What must be remembered of a read of Neo4j, to go on from there."""

from typing import Any, NamedTuple

from pegneo.database.change_log import LogPosition, Position
from pegneo.database.forms import ColumnForms
from pegneo.database.state import State


class Cursor(NamedTuple):
    position: Position
    #: By table and property. It is None for an index of a release that didn't keep them.
    forms: dict[str, dict[str, ColumnForms]] | None = None
    #: The id of a reference that has several labels and no probabilities for them, if there is one.
    several_witness: str | None = None
    #: Which load the graph came from, and what that recorded of how to read it.
    load: State = State()

    def is_of(self, load: State) -> bool:
        """Say whether the graph is still that of the same load, and is still to be read in the same way."""
        return (load.swaps, load.several_labels) == (self.load.swaps, self.load.several_labels) and all(
            load.spellings_of(table).get(name) == self.load.spellings_of(table).get(name)
            for table, columns in (self.forms or {}).items()
            for name in (columns if load.spellings != self.load.spellings else ())
        )

    def as_json(self) -> dict[str, Any]:
        bookmark, is_exact, log = self.position
        return self._asdict() | {
            "position": {"bookmark": bookmark, "is_exact": is_exact, "log": log and log._asdict()},
            "load": {name: getattr(self.load, name) for name in ("swaps", "several_labels", "spellings")},
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Cursor":
        position, forms = stored["position"], stored["forms"]
        log = position["log"] and LogPosition(**position["log"])
        forms = forms and {
            table: {name: ColumnForms(*column) for name, column in columns.items()} for table, columns in forms.items()
        }
        position = Position(position["bookmark"], position["is_exact"], log)
        return cls(position, forms, stored["several_witness"], State(**stored["load"]))
