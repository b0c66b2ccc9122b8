"""Look up decisions about a user's own graph. pegneo must not touch its nodes, so these decisions name them by id."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from pegneo.database.connection import Connection


class Decision(NamedTuple):
    left: str
    right: str
    same: Any

    @property
    def pair(self) -> frozenset[str]:
        return frozenset((self.left, self.right))


class DecisionMap:
    def __init__(self, decisions: Iterable[Decision] = ()) -> None:
        self.all = list(decisions)
        self._about: dict[str, list[Decision]] = defaultdict(list)
        for decision in self.all:
            for end in decision.pair:
                self._about[end].append(decision)

    @staticmethod
    def read(connection: Connection) -> "DecisionMap":
        query = "MATCH (decision:PegDecision) RETURN collect([decision.left, decision.right, decision.same])"
        return DecisionMap(Decision(str(left), str(right), same) for left, right, same in connection.read(query)[0][0])

    def about(self, reference: str) -> list[Decision]:
        return self._about.get(reference, [])
