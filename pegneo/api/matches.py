"""The result of a query. It is held as columns; a `Match` is made only on request."""

import operator
import os
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from pegneo.api.entity import Entity, entity_at
from pegneo.api.reasons import Reason, explain
from pegneo.errors import InputError, suggestion
from pegneo.language import Column, Pattern
from pegneo.matching.plan import Plan
from pegneo.model.arrays import Array, Flags, Floats, Ids
from pegneo.model.graph import EntityGraph
from pegneo.model.identity.joint import weigh_together

if TYPE_CHECKING:
    import networkx
    import pandas
    import pyarrow


class _NotThereError(InputError, IndexError, KeyError):
    __str__ = InputError.__str__


class Match:
    """One binding of the variables. `match["x"]` is an entity, and `match["x.name"]` a column of RETURN."""

    def __init__(self, matches: "Matches", row: int) -> None:
        self._matches, self._row = matches, row

    @property
    def probability(self) -> float:
        return float(self._matches.probabilities[self._row])

    @property
    def approximate(self) -> bool:
        """Whether it touches an identity component whose probabilities were estimated by sampling."""
        return bool(self._matches.approximate[self._row])

    @property
    def standard_error(self) -> float:
        return float(self._matches.standard_errors[self._row])

    @property
    def entities(self) -> dict[str, Entity]:
        return {name: self._entity(number) for number, name in enumerate(self._matches.variables)}

    def __getitem__(self, name: str) -> Any:
        columns = {column.title: column for column in self._matches._columns}
        if (column := columns.get(name)) is None:
            if name not in self._matches.variables:
                raise _NotThereError(
                    f"The match has no {name!r}. {suggestion(name, [*self._matches.variables, *columns])}"
                )
            return self._entity(self._matches.variables.index(name))
        if column.variable is None:
            return self.probability
        entity = self._entity(column.variable)
        return entity.get(column.property.name) if column.property else entity

    def why(self) -> list[Reason]:
        """The factors whose product is the probability, weakest first, each with the input rows behind it."""
        return explain(self._matches._graph, self._matches._pattern, self._matches._rows[self._row])

    def _entity(self, variable: int) -> Entity:
        return entity_at(self._matches._graph, int(self._matches._rows[self._row, variable]))

    def __repr__(self) -> str:
        entities = ", ".join(f"{name}={list(entity.references)}" for name, entity in self.entities.items())
        error = f" ± {self.standard_error:.2g}" if self.approximate else ""
        return f"<Match {self.probability:.6g}{error}: {entities}>"


class Matches(Sequence[Match]):
    """The matches of a pattern. They are in no particular order, unless `top` or `sorted` made them."""

    def __init__(self, graph: EntityGraph, pattern: Pattern, parts: list[tuple[Ids, Floats]], plan: Plan) -> None:
        self._graph, self._pattern, self.plan = graph, pattern, plan
        self._parts = parts or [(np.zeros((0, len(pattern.variables)), np.int32), np.zeros(0))]

    def __len__(self) -> int:
        return sum(len(probabilities) for _, probabilities in self._parts)

    @overload
    def __getitem__(self, at: int) -> Match: ...
    @overload
    def __getitem__(self, at: slice | Array) -> "Matches": ...
    def __getitem__(self, at: int | slice | Array) -> "Match | Matches":
        try:
            if isinstance(at, slice) or np.ndim(at) == 1:
                return Matches(self._graph, self._pattern, [(self._rows[at], self.probabilities[at])], self.plan)
            return Match(self, range(len(self))[operator.index(at)])
        except (IndexError, TypeError) as error:
            wanted = "a position, a slice, or a list of positions or of booleans"
            raise _NotThereError(f"{at!r} is not {wanted} among these {len(self):,} matches.") from error

    def __iter__(self) -> Iterator[Match]:
        return (Match(self, row) for row in range(len(self)))

    @cached_property
    def variables(self) -> list[str]:
        return [variable.name for variable in self._pattern.variables]

    @cached_property
    def probabilities(self) -> Floats:
        return np.concatenate([probabilities for _, probabilities in self._parts])

    @cached_property
    def approximate(self) -> Flags:
        """For each match, whether it touches an identity component whose probabilities are estimates."""
        if not self._graph.estimated.any():
            return np.zeros(len(self), np.bool_)
        return np.asarray(self._graph.is_estimated[self._rows].any(axis=1))

    @cached_property
    def standard_errors(self) -> Floats:
        errors, rough = np.zeros(len(self)), self.approximate
        if rough.any():
            errors[rough] = self.probabilities[rough] * weigh_together(self._graph.identity, self._rows[rough])[1]
        return errors

    def sorted(self) -> "Matches":
        """The most probable first."""
        return self[np.lexsort((*self._rows.T[::-1], -self.probabilities.round(12)))]

    def to_arrow(self) -> "pyarrow.Table":
        """The columns of RETURN, or else each variable's references and the probability."""
        from pegneo.api.export import to_arrow

        return to_arrow(self)

    def to_pandas(self) -> "pandas.DataFrame":
        """The columns of `to_arrow`, with tuples in place of lists."""
        from pegneo.api.export import to_pandas

        return to_pandas(self)

    def to_networkx(self) -> "networkx.MultiDiGraph":
        """The entities and edges of all the matches. A node is the tuple of its references."""
        from pegneo.api.export import to_networkx

        return to_networkx(self)

    def to_html(self, path: str | Path) -> None:
        """Write one self-contained page that lists the matches beside a drawing of the chosen one."""
        from pegneo.api.page import write_page

        if not isinstance(path, str | os.PathLike):
            raise InputError(f"to_html needs the path of a file, not {path!r}")
        write_page(self, Path(path))

    def __repr__(self) -> str:
        from pegneo.api.text import preview

        return preview(self)

    def _repr_html_(self) -> str:
        from pegneo.api.text import html_preview

        return html_preview(self)

    @cached_property
    def _rows(self) -> Ids:
        rows = np.concatenate([rows for rows, _ in self._parts])
        self._parts = [(rows, self.probabilities)]
        return rows

    @cached_property
    def _columns(self) -> list[Column]:
        title = "probability" if "probability" not in self.variables else "probability()"
        return self._pattern.columns or [
            Column(title),
            *(Column(name, number) for number, name in enumerate(self.variables)),
        ]
