"""What the last RETURN asks of the answers. That comes after the plan, since it needs their probabilities."""

from typing import NamedTuple

from pegneo.syntax.expressions import Expression

#: The column that numbers the sides of a UNION.
SIDE = "\0side"


class AnswerOrder(NamedTuple):
    #: A column of the plan's rows; or an expression on the answers, if it needs their probability or their means.
    key: str | Expression
    descending: bool


class NodeColumn(NamedTuple):
    """A column that holds a node, or one of its properties."""

    node: str
    #: None for the node itself.
    property: str | None


class ResultShape(NamedTuple):
    titles: list[str]
    #: The columns with an aggregate, which don't split an answer, and among them those that are just collect().
    summarised: list[str]
    collected: list[str]
    #: The columns that tell answers apart.
    splitting: list[str]
    node_columns: dict[str, NodeColumn]
    order: list[AnswerOrder]
    skip: Expression | None
    limit: Expression | None

    @property
    def sort_columns(self) -> list[tuple[str, bool]]:
        """The keys of ORDER BY that the plan's rows have, each with whether it descends."""
        return [(key, descending) for key, descending in self.order if isinstance(key, str)]

    @property
    def columns(self) -> set[str]:
        """All the columns of the plan's rows."""
        return {*self.titles, *self.splitting, *(column for column, _ in self.sort_columns)}
