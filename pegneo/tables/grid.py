"""What every kind of source is decoded into."""

from dataclasses import dataclass
from typing import TypeAlias

import pyarrow as pa

from pegneo.model.arrays import Longs

#: An Arrow column, or Python values where the source gives each cell a type of its own.
Column: TypeAlias = "pa.ChunkedArray | list[object]"


@dataclass(frozen=True)
class Grid:
    """A table under the user's own column names, its cells not yet interpreted. The rest is as in `Rows`."""

    header: list[str]
    columns: list[Column]
    origin: str
    lines: Longs | None = None
    unit: str = "line"
    header_line: int | None = None
    #: Whether its text may stand for numbers, booleans and dates, as in a file that a person typed.
    text_spells: bool = False
    delimiter: str | None = None

    @property
    def header_place(self) -> str:
        return self.origin if self.header_line is None else f"{self.origin}, {self.unit} {self.header_line}"


def quote(value: object) -> str:
    """A user's value as a message shows it: short, and with control characters escaped."""
    shown = repr(value)
    return shown if len(shown) <= 60 else shown[:57] + "..."
