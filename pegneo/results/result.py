"""The face that an engine's rows show to every display."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from pegneo.model.arrays import Array, Flags, Floats, Longs
from pegneo.results.columns import Column
from pegneo.results.elements import Record
from pegneo.results.entity import Entity
from pegneo.results.reason import Reason
from pegneo.runtime.wording import counted

#: Rows are folded where their records are one entity with this probability.
LEAST_SAME = 0.9


class DrawnEdge(NamedTuple):
    """Its ends are places among the drawing's nodes. It has the data's types and arrows."""

    source: int
    target: int
    types: list[str]
    forward: bool
    backward: bool
    probability: float
    standard_error: float = 0.0


class Drawing(NamedTuple):
    """One row as a small graph, with its reasons."""

    #: By caption.
    nodes: Mapping[str, Entity | Record]
    edges: list[DrawnEdge]
    reasons: list[Reason]


class Subgraph(NamedTuple):
    """All that a result's rows touch."""

    nodes: list[Entity]
    edges: list[tuple[Entity, Entity, dict[str, Any]]]


class World(NamedTuple):
    """One possible world. A node is the tuple of its references' ids."""

    nodes: list[tuple[tuple[str, ...], dict[str, Any]]]
    edges: list[tuple[tuple[str, ...], tuple[str, ...], dict[str, Any]]]


class Captions(NamedTuple):
    """What a display says of a kind of result."""

    drawing: str
    reasons: str
    #: Of the rows that it shows, where there are more, with {} for their number; and of their order.
    first: str
    order: str
    #: Whether a row is known by its values, and not by the nodes of its drawing.
    lists_values: bool


class Result(ABC):
    """Rows, each with a probability."""

    #: What one row is called, and several.
    nouns: ClassVar[tuple[str, str]]
    captions: ClassVar[Captions]

    @classmethod
    def count_text(cls, count: int) -> str:
        return counted(count, *cls.nouns)

    @abstractmethod
    def __len__(self) -> int: ...

    @property
    @abstractmethod
    def question(self) -> str:
        """The text that was asked."""

    @property
    @abstractmethod
    def probabilities(self) -> Floats: ...

    @property
    @abstractmethod
    def approximate(self) -> Flags: ...

    @property
    @abstractmethod
    def standard_errors(self) -> Floats: ...

    @property
    @abstractmethod
    def may_be_approximate(self) -> bool:
        """The same for every batch of a stream, so that outputs have the same columns whichever rows were found."""

    @abstractmethod
    def columns(self) -> list[Column]:
        """Those of a flat table."""

    @abstractmethod
    def sections(self) -> dict[str, list[Column]]:
        """Those of a nested record, under the name of each part."""

    @abstractmethod
    def take(self, rows: slice | Array) -> Self: ...

    @abstractmethod
    def sorted(self) -> Self:
        """In the order in which people want to read them."""

    @abstractmethod
    def head(self, count: int) -> Self:
        """The start of `sorted`, without sorting the rest."""

    def folded(self) -> tuple[Self, Longs]:
        """For people: without rows that say the same as an earlier one, and how many more each then stands for."""
        return self, np.zeros(len(self), np.int64)

    @abstractmethod
    def reasons(self, row: int) -> list[Reason]: ...

    @abstractmethod
    def drawing(self, row: int) -> Drawing: ...
