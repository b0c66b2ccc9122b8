"""What the names in a query stand for."""

from typing import NamedTuple

from pegneo.syntax.expressions import Variable
from pegneo.syntax.types import Type

PROBABILITY = "probability"


class Symbol(NamedTuple):
    column: str
    type: Type

    def variable(self, at: int = 0) -> Variable:
        return Variable(self.column, at=at, type=self.type)


#: The variables that a part of the query can see, by the names that the text uses.
Scope = dict[str, Symbol]


class ColumnNames:
    """Hands out names that are unique in a query, so that no rule has to think about one variable hiding another."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._hidden_count = 0

    def declared(self, name: str) -> str:
        """Name the column of a variable. A second variable of the same name gets a number after a `#`."""
        column, number = name, 1
        while column in self._taken:
            column = f"{name}#{(number := number + 1)}"
        self._taken.add(column)
        return column

    def hidden(self, purpose: str) -> str:
        """Name a column that the text doesn't name."""
        self._hidden_count += 1
        return self.declared(f"_{purpose}{self._hidden_count}")


def written_name(column: str) -> str:
    """Return the name of a column's variable as the text has it."""
    name, mark, number = column.rpartition("#")
    return name if mark and number.isdecimal() else column
