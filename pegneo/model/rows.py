"""Input tables as a reader hands them over, and the faults found in them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pegneo.errors import InputError
from pegneo.model.spelling import Conventions, Spelling

#: The required and the optional columns of each table. Other columns of references and edges are properties.
COLUMNS = {
    "references": (("id",), ("label", "p")),
    "edges": (("source", "target"), ("p", "type", "source_label", "target_label")),
    "sets": (("set", "reference"), ("p",)),
    "links": (("left", "right"), ("p",)),
    "decisions": (("left", "right", "same"), ()),
}
_FAULTS_SHOWN = 8
#: The prefix of a property whose name is also that of one of the table's standard columns.
PROPERTY_MARK = "\0"
#: Whether an entity has one label or any number. None leaves it to the input.
Labels = Literal["one", "several"] | None


@dataclass(frozen=True)
class InputTable:
    """One table under the column names of `COLUMNS`, decoded but not yet checked.

    `p` is float64 and the other named columns are text, null or empty where blank. A property has one of the types
    in `properties.py`.
    """

    table: pa.Table
    #: The table's name in messages, such as "edges.csv" or "the edges in Neo4j".
    origin: str
    #: Each row's position in its origin, counted from 1, or None if rows have no position.
    lines: NDArray[np.int64] | None = None
    #: The word for a position in messages.
    unit: str = "line"
    #: The known spellings of the table's text properties, which are TEXT if the source has types of its own. The other
    #: spellings are inferred from the cells.
    spellings: Mapping[str, Spelling] = field(default_factory=dict)
    conventions: Conventions = field(default_factory=Conventions)
    #: Whether the table gives some reference several labels and no probabilities for them.
    several_labels: bool = False

    def place(self, row: int) -> str:
        if self.lines is not None:
            return f"{self.origin}, {self.unit} {self.lines[row]}"
        names = [name for name in ("id", "source", "target", "set", "left", "right") if name in self.table.column_names]
        return f"{self.origin}, at " + " ".join(f"{name}={self.table[name][row].as_py()!r}" for name in names)


class Faults:
    """A collector of what is wrong with the input, so that the first several faults are reported together."""

    def __init__(self) -> None:
        self._messages: list[str] = []
        self._total = 0

    def add(self, message: str) -> None:
        self._messages.append(message)
        self._total += 1

    def flag(self, rows: InputTable, wrong: NDArray[np.bool_], cause: Callable[[int], str]) -> None:
        """Record a fault at each row where `wrong` holds. `cause` is called only for the rows that may be shown."""
        faulty = np.flatnonzero(wrong)
        self._messages += [f"{rows.place(row)}: {cause(row)}" for row in faulty[: _FAULTS_SHOWN // 2].tolist()]
        self._total += len(faulty)

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Record an `InputError` that ends the `with` block as a fault, and don't let it propagate."""
        try:
            yield
        except InputError as error:
            self.add(str(error))

    def check(self) -> None:
        """Raise if there is any fault."""
        if self._total:
            shown = self._messages[:_FAULTS_SHOWN]
            more = [f"... and {self._total - len(shown):,} more"] if self._total > len(shown) else []
            raise InputError("\n".join(shown + more))


def property_column(name: str, table: str) -> str:
    """Return the name of a property's column in an `InputTable`. An edge may have a property called `source`."""
    return PROPERTY_MARK + name if name in COLUMNS[table][0] else name


def beside_ends(name: str) -> str:
    """Return the name that an edge's property takes in a record which also has the edge's ends."""
    return f"{name} (property)" if name in COLUMNS["edges"][0] else name


def check_labels(labels: object) -> None:
    if labels not in (None, "one", "several"):
        raise InputError(f"labels must be 'one' or 'several', not {labels!r}.")


def has_several(references: InputTable, labels: Labels) -> bool:
    return references.several_labels if labels is None else labels == "several"
