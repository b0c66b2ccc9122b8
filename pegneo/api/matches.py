"""What `match` returns. It is held as columns; a `Match` is made only on request."""

from typing import TYPE_CHECKING, Any

from pegneo.api.listing import Listing, NotThereError, Row
from pegneo.display import frames
from pegneo.errors import suggestion
from pegneo.matching.found import MatchResult
from pegneo.matching.plan import MatchPlan
from pegneo.model.arrays import Array
from pegneo.results.entity import Entity
from pegneo.runtime.context import CallContext

if TYPE_CHECKING:
    import networkx


class Match(Row[MatchResult]):
    """One binding of the variables. `match["x"]` is an entity, and `match["x.name"]` a column of RETURN."""

    @property
    def entities(self) -> dict[str, Entity]:
        return self._result.entities(self._row)

    def __getitem__(self, name: str) -> Any:
        variables, items = self._result.variables, {item.title: item for item in self._result.returned}
        if (item := items.get(name)) is None:
            if name not in variables:
                raise NotThereError(f"The match has no {name!r}. {suggestion(name, [*variables, *items])}")
            return self._result.entity(self._row, variables.index(name))
        if item.edge is not None:
            return self._result.take(slice(self._row, self._row + 1)).column(item).values()[0]
        if item.variable is None:
            return self.probability
        entity = self._result.entity(self._row, item.variable)
        return entity if item.property is None else entity.get(item.property)

    def __repr__(self) -> str:
        return self._shown(f"{name}={list(entity.references)}" for name, entity in self.entities.items())


class Matches(Listing[MatchResult, Match]):
    """The matches of a pattern. They are in no particular order, unless `top` or `sorted` made them."""

    def __init__(self, result: MatchResult, plan: MatchPlan, call: CallContext | None = None) -> None:
        self._result, self.plan, self._call = result, plan, call or CallContext()

    @property
    def variables(self) -> list[str]:
        return self._result.variables

    def sorted(self) -> "Matches":
        """The most probable first."""
        return Matches(self._result.sorted(), self.plan, self._call)

    def to_networkx(self) -> "networkx.MultiDiGraph":
        """The entities and edges of all the matches. A node is the tuple of its references."""
        return frames.to_networkx(self._result.subgraph())

    def _one(self, row: int) -> Match:
        return Match(self._result, row, self._call)

    def _some(self, rows: slice | Array) -> "Matches":
        return Matches(self._result.take(rows), self.plan, self._call)
