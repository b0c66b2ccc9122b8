"""What `match` returns. It is held as columns; a `Match` is made only on request."""

import operator
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast, overload

import numpy as np

from pegneo.display import frames, text
from pegneo.errors import InputError, suggestion
from pegneo.matching.found import Found
from pegneo.matching.plan import Plan
from pegneo.model.arrays import Array, Flags, Floats
from pegneo.results.entity import Entity
from pegneo.results.reason import Reason

if TYPE_CHECKING:
    import networkx
    import pandas
    import pyarrow


class _NotThereError(InputError, IndexError, KeyError):
    __str__ = InputError.__str__


class Match:
    """One binding of the variables. `match["x"]` is an entity, and `match["x.name"]` a column of RETURN."""

    def __init__(self, found: Found, row: int) -> None:
        self._found, self._row = found, row

    @property
    def probability(self) -> float:
        return float(self._found.probabilities[self._row])

    @property
    def approximate(self) -> bool:
        """Whether it touches an identity component whose probabilities were estimated by sampling."""
        return bool(self._found.approximate[self._row])

    @property
    def standard_error(self) -> float:
        return float(self._found.standard_errors[self._row])

    @property
    def entities(self) -> dict[str, Entity]:
        return self._found.entities(self._row)

    def __getitem__(self, name: str) -> Any:
        variables, items = self._found.variables, {item.title: item for item in self._found.returned}
        if (item := items.get(name)) is None:
            if name not in variables:
                raise _NotThereError(f"The match has no {name!r}. {suggestion(name, [*variables, *items])}")
            return self._found.entity(self._row, variables.index(name))
        if item.edge is not None:
            return self._found.take(slice(self._row, self._row + 1)).column(item).values()[0]
        if item.variable is None:
            return self.probability
        entity = self._found.entity(self._row, item.variable)
        return entity.get(item.property.value) if item.property else entity

    def why(self) -> list[Reason]:
        """The factors whose product is the probability, weakest first, each with the input rows behind it."""
        return self._found.reasons(self._row)

    def __repr__(self) -> str:
        entities = ", ".join(f"{name}={list(entity.references)}" for name, entity in self.entities.items())
        error = f" ± {self.standard_error:.2g}" if self.approximate else ""
        return f"<Match {self.probability:.6g}{error}: {entities}>"


class Matches(Sequence[Match]):
    """The matches of a pattern. They are in no particular order, unless `top` or `sorted` made them."""

    def __init__(self, found: Found, plan: Plan) -> None:
        self._found, self.plan = found, plan

    def __len__(self) -> int:
        return len(self._found)

    @overload
    def __getitem__(self, at: int) -> Match: ...
    @overload
    def __getitem__(self, at: slice | Array) -> "Matches": ...
    def __getitem__(self, at: int | slice | Array) -> "Match | Matches":
        try:
            if isinstance(at, slice) or np.ndim(at) == 1:
                return Matches(self._found.take(cast("slice | Array", at)), self.plan)
            return Match(self._found, range(len(self))[operator.index(at)])
        except (IndexError, TypeError) as error:
            wanted = "a position, a slice, or a list of positions or of booleans"
            raise _NotThereError(f"{at!r} is not {wanted} among these {len(self):,} matches.") from error

    def __iter__(self) -> Iterator[Match]:
        return (Match(self._found, row) for row in range(len(self)))

    @property
    def variables(self) -> list[str]:
        return self._found.variables

    @property
    def probabilities(self) -> Floats:
        return self._found.probabilities

    @property
    def approximate(self) -> Flags:
        """For each match, whether it touches an identity component whose probabilities are estimates."""
        return self._found.approximate

    @property
    def standard_errors(self) -> Floats:
        return self._found.standard_errors

    def sorted(self) -> "Matches":
        """The most probable first."""
        return Matches(self._found.sorted(), self.plan)

    def to_arrow(self) -> "pyarrow.Table":
        """The columns of RETURN, or else each variable's references and the probability."""
        return frames.to_arrow(self._found)

    def to_pandas(self) -> "pandas.DataFrame":
        """The columns of `to_arrow`, with tuples in place of lists."""
        return frames.to_pandas(self._found)

    def to_networkx(self) -> "networkx.MultiDiGraph":
        """The entities and edges of all the matches. A node is the tuple of its references."""
        return frames.to_networkx(self._found)

    def to_html(self, path: str | Path) -> None:
        """Write one self-contained page that lists the matches beside a drawing of the chosen one."""
        from pegneo.display.page import write_page  # It loads Graphviz.

        if not isinstance(path, str | os.PathLike):
            raise InputError(f"to_html needs the path of a file, not {path!r}")
        write_page(self._found, Path(path))

    def __repr__(self) -> str:
        return text.preview(self._found)

    def _repr_html_(self) -> str:
        return text.html_preview(self._found)
