"""A `Grid` is the common form that every kind of input is decoded into."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import pyarrow as pa

from pegneo.model.arrays import Longs

#: An Arrow column, or Python values where the source gives each cell a type of its own.
Column: TypeAlias = "pa.ChunkedArray | list[object]"
#: The approximate number of cells that are sampled to guess what a column holds.
_SAMPLE = 1000


@dataclass(frozen=True)
class Grid:
    """A grid holds raw cells under the user's column names. `origin`, `lines` and `unit` are as in `InputTable`."""

    header: list[str]
    columns: list[Column]
    origin: str
    lines: Longs | None = None
    unit: str = "line"
    header_line: int | None = None
    #: Whether the grid's text may stand for numbers, booleans and dates, as in a file that a person typed.
    text_spells: bool = False
    delimiter: str | None = None
    #: The columns whose text stays text even if `text_spells` is true.
    plain_texts: frozenset[str] = frozenset()
    #: The column positions that the file's format fixes, by pegneo's name for the column.
    roles: Mapping[str, int] = field(default_factory=dict)
    #: The source that all the ids of a column are from, by pegneo's name for the column.
    spaces: Mapping[str, str] = field(default_factory=dict)

    @property
    def header_place(self) -> str:
        return self.origin if self.header_line is None else f"{self.origin}, {self.unit} {self.header_line}"

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def place(self, row: int) -> str:
        return self.origin if self.lines is None else f"{self.origin}, {self.unit} {self.lines[row]}"

    def sample(self, index: int) -> Column:
        return self.columns[index][:: len(self) // _SAMPLE + 1]

    def with_roles(self, roles: Mapping[str, int]) -> "Grid":
        return replace(self, roles={**self.roles, **roles})

    def with_constant(self, name: str, value: str) -> "Grid":
        column = pa.chunked_array([pa.repeat(pa.scalar(value, pa.large_string()), len(self))])
        return replace(self, header=[*self.header, name], columns=[*self.columns, column])


def quote(value: object) -> str:
    """Format a user's value for a message: short, and with control characters escaped."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def listed(values: list[str]) -> str:
    return ", ".join(map(quote, values[:12])) + (", ..." if len(values) > 12 else "")
