"""Define the interface through which every display reads an engine's rows."""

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
    """An edge's ends are places among the drawing's nodes. It has the data's types and arrows."""

    source: int
    target: int
    types: list[str]
    forward: bool
    backward: bool
    probability: float
    standard_error: float = 0.0


class Drawing(NamedTuple):
    """A drawing shows one row as a small graph, with its reasons."""

    #: The keys are the nodes' captions.
    nodes: Mapping[str, Entity | Record]
    edges: list[DrawnEdge]
    reasons: list[Reason]


class Subgraph(NamedTuple):
    """A subgraph holds all that a result's rows touch."""

    nodes: list[Entity]
    edges: list[tuple[Entity, Entity, dict[str, Any]]]


class World(NamedTuple):
    """This is one possible world. A node is the tuple of its references' ids."""

    nodes: list[tuple[tuple[str, ...], dict[str, Any]]]
    edges: list[tuple[tuple[str, ...], tuple[str, ...], dict[str, Any]]]


class Captions(NamedTuple):
    """Captions are what a display says about a kind of result."""

    drawing: str
    reasons: str
    #: This describes the rows that are shown when there are more, with {} for their number.
    first: str
    order: str
    #: This says whether a row is known by its values, and not by the nodes of its drawing.
    lists_values: bool


class Result(ABC):
    """A result is a list of rows, each with a probability."""

    #: These are the singular and the plural noun for a row.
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
        """Return the text of the query or the pattern."""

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
        """Say whether any row could be approximate. All batches of a stream agree, so they have the same columns."""

    @abstractmethod
    def columns(self) -> list[Column]:
        """Return the columns of a flat table."""

    @abstractmethod
    def sections(self) -> dict[str, list[Column]]:
        """Return the columns of a nested record, under the name of each part."""

    @abstractmethod
    def take(self, rows: slice | Array) -> Self: ...

    @abstractmethod
    def sorted(self) -> Self:
        """Return the rows in the order in which people want to read them."""

    @abstractmethod
    def head(self, count: int) -> Self:
        """Return the first rows of `sorted`, without sorting the rest."""

    def folded(self) -> tuple[Self, Longs]:
        """Drop the rows that repeat an earlier one, for display. Also return how many more each row then stands for."""
        return self, np.zeros(len(self), np.int64)

    @abstractmethod
    def reasons(self, row: int) -> list[Reason]: ...

    @abstractmethod
    def drawing(self, row: int) -> Drawing: ...
