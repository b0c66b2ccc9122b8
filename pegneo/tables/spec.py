"""A `TableSpec` says what a reader looks for in an input: a table, and the columns that the user has named."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from pegneo.errors import InputError, suggestion
from pegneo.model.rows import COLUMNS

#: The columns that hold the ids of references.
ID_COLUMNS = {
    "references": ("id",),
    "edges": ("source", "target"),
    "sets": ("reference",),
    "links": ("left", "right"),
    "decisions": ("left", "right"),
}
#: The column that says which source a row's ids are from, and those that say it for each of two ids.
DATASET = "source_dataset"
END_DATASETS = f"{DATASET}_l", f"{DATASET}_r"


@dataclass(frozen=True)
class TableSpec:
    table: str
    #: The header name that the user gave for each of some columns. A blank name says that there is no such column.
    named: Mapping[str, str] = field(default_factory=dict)
    #: The ids and the labels of the references, once they are read. Guesses are checked against them.
    ids: pa.ChunkedArray | None = None
    labels: pa.Array | None = None

    def option(self, column: str, name: str = "NAME") -> str:
        """Return the option that names a column, as a message shows it."""
        dotted = f"{self.table}.{column}"
        return f"--column {shlex.quote(f'{dotted}={name}')} (columns={ {dotted: name}!r} in Python)"

    def position(self, header: Sequence[str], column: str) -> int | None:
        """Return the position in the header of a column that the user has named."""
        name = self.named[column]
        index = position_of(header, name)
        return position_of(header, _scaled(name)[0]) if index is None and column == "p" else index

    def scale(self, header: Sequence[str]) -> int:
        """Return the scale of p: 100 if its column is named as `score/100`."""
        name = self.named.get("p", "")
        return _scaled(name)[1] if position_of(header, name) is None else 1


def key(name: str) -> str:
    """Return a column's name without case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W_\d]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def position_of(header: Sequence[str], name: str) -> int | None:
    """Return the position of the only cell with this name, or else of the only one with another spelling of it."""
    exact = [index for index, cell in enumerate(header) if name and cell.strip() == name]
    matches = exact or [index for index, cell in enumerate(header) if key(name) and key(cell) == key(name)]
    return matches[0] if len(matches) == 1 else None


def _scaled(name: str) -> tuple[str, int]:
    match = re.fullmatch(r"(.+)/([1-9]\d{0,8})", name)
    return (match[1], int(match[2])) if match else (name, 1)


def named_columns(columns: object) -> dict[str, dict[str, str]]:
    """Check the option `columns`, and group it by table."""
    if not isinstance(columns, Mapping):
        raise InputError(f"columns must be a mapping such as {{'edges.source': 'officer'}}, not {columns!r}.")
    known = [
        f"{table}.{column}"
        for table, (required, optional) in COLUMNS.items()
        for column in (*required, *optional, DATASET, *(END_DATASETS if len(ID_COLUMNS[table]) == 2 else ()))
    ]
    named: dict[str, dict[str, str]] = {}
    for dotted, name in columns.items():
        if dotted not in known:
            raise InputError(f"--column (columns= in Python) can't name {dotted!r}. {suggestion(str(dotted), known)}")
        table, column = dotted.split(".")
        name = "" if name is None else str(name).strip()
        if not name and column in COLUMNS[table][0]:
            raise InputError(f"{dotted} is required, so it needs a name: {TableSpec(table).option(column)}.")
        named.setdefault(table, {})[column] = name
    return named
