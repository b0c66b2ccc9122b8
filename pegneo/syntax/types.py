"""The kinds of value, and the static types that the binder gives to expressions."""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple


class Kind(StrEnum):
    """The kinds are in the order of ORDER BY, and their values are what messages call them."""

    MAP = "a map"
    NODE = "a node"
    RELATIONSHIP = "a relationship"
    LIST = "a list"
    PATH = "a path"
    POINT = "a point"
    MOMENT = "a datetime"
    LOCAL_MOMENT = "a local datetime"
    DATE = "a date"
    ZONED_CLOCK = "a time of day with an offset"
    CLOCK = "a time of day"
    DURATION = "a duration"
    TEXT = "text"
    BOOLEAN = "a boolean"
    INTEGER = "an integer"
    BIG = "a very large integer"
    FLOAT = "a float"
    NULL = "null"
    MIXED = "several kinds"


NUMBERS = (Kind.INTEGER, Kind.FLOAT, Kind.BIG)
ELEMENTS = (Kind.NODE, Kind.RELATIONSHIP)
#: The kinds that name a point in the calendar.
DATED = (Kind.DATE, Kind.LOCAL_MOMENT, Kind.MOMENT)
CLOCKS = (Kind.CLOCK, Kind.ZONED_CLOCK)
TIMES = (*DATED, *CLOCKS)
ZONED = (Kind.MOMENT, Kind.ZONED_CLOCK)


class Type(NamedTuple):
    """What is known of an expression's values before any row is seen."""

    #: None if they may be of any kind.
    kind: Kind | None
    #: For a list, the type of its items, if that is known.
    item: "Type | None" = None
    #: For an integer, the most bits that its magnitude takes. This shows where arithmetic can't overflow.
    bits: int = 64
    is_nullable: bool = True

    def fits(self, *kinds: Kind) -> bool:
        """Say whether every value is null or of one of these kinds."""
        return self.kind == Kind.NULL or self.kind in kinds

    def or_null(self) -> "Type":
        return self._replace(is_nullable=True)

    @property
    def item_type(self) -> "Type":
        return self.item or ANY


ANY, NULL, BOOLEAN = Type(None), Type(Kind.NULL), Type(Kind.BOOLEAN)
#: A node that a pattern has matched. Only outside an OPTIONAL MATCH does it become nullable.
MATCHED_NODE = Type(Kind.NODE, is_nullable=False)


def list_of(item: Type) -> Type:
    return Type(Kind.LIST, item.or_null())


def common_type(types: Iterable[Type]) -> Type:
    """Return a type that the values of all these types have."""
    known = [type_ for type_ in types if type_.kind != Kind.NULL] or [NULL]
    if any(type_[:2] != known[0][:2] for type_ in known):
        return ANY
    return Type(known[0].kind, known[0].item, max(type_.bits for type_ in known))
