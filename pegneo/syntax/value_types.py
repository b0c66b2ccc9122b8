"""The types that a query can name, as in `x IS :: LIST<INTEGER NOT NULL>`, and their parser.

A type is a set of members, of which a value must be one. Null is a member like any other, so `NOT NULL` leaves it out.
"""

from typing import NamedTuple

from pegneo.syntax.tokens import Tokens
from pegneo.syntax.types import Kind


class Member(NamedTuple):
    name: str
    #: For a list, the type of its items.
    items: "frozenset[Member]" = frozenset()


ValueType = frozenset[Member]
NULL, _ANY = Member("NULL"), Member("ANY")
#: Cypher's name for each kind, in the order in which it writes a union.
NAMES = {
    Kind.BOOLEAN: "BOOLEAN",
    Kind.TEXT: "STRING",
    Kind.INTEGER: "INTEGER",
    Kind.BIG: "INTEGER",
    Kind.FLOAT: "FLOAT",
    Kind.DATE: "DATE",
    Kind.CLOCK: "LOCAL TIME",
    Kind.ZONED_CLOCK: "ZONED TIME",
    Kind.LOCAL_MOMENT: "LOCAL DATETIME",
    Kind.MOMENT: "ZONED DATETIME",
    Kind.DURATION: "DURATION",
    Kind.POINT: "POINT",
    Kind.NODE: "NODE",
    Kind.RELATIONSHIP: "RELATIONSHIP",
    Kind.MAP: "MAP",
    Kind.LIST: "LIST",
    Kind.PATH: "PATH",
}
_ORDER = [*dict.fromkeys(NAMES.values()), "ANY", "NULL"]
_STORABLE = [frozenset({Member(name)}) for name in _ORDER[: _ORDER.index("NODE")]]
_NUMBERS = frozenset({Member("INTEGER"), Member("FLOAT")})
_PROPERTY_VALUE = frozenset({NULL, *(Member("LIST", items) for items in (*_STORABLE, _NUMBERS))}).union(*_STORABLE)
_SYNONYMS = {
    "BOOLEAN": "BOOL",
    "STRING": "VARCHAR",
    "INTEGER": "INT, SIGNED INTEGER",
    "LOCAL TIME": "TIME WITHOUT TIME ZONE, TIME WITHOUT TIMEZONE",
    "ZONED TIME": "TIME WITH TIME ZONE, TIME WITH TIMEZONE",
    "LOCAL DATETIME": "TIMESTAMP WITHOUT TIME ZONE, TIMESTAMP WITHOUT TIMEZONE",
    "ZONED DATETIME": "TIMESTAMP WITH TIME ZONE, TIMESTAMP WITH TIMEZONE",
    "NODE": "ANY NODE, VERTEX, ANY VERTEX",
    "RELATIONSHIP": "ANY RELATIONSHIP, EDGE, ANY EDGE",
    "MAP": "ANY MAP",
    "LIST": "ARRAY",
    "PATH": "PATHS",
    "ANY": "ANY VALUE",
}
#: By the words that name them.
_TYPES: dict[str, ValueType] = {
    **{
        words: frozenset({Member(name), NULL})
        for name in _ORDER
        for words in (name, *_SYNONYMS.get(name, name).split(", "))
    },
    "NOTHING": frozenset(),
    **dict.fromkeys(["PROPERTY VALUE", "ANY PROPERTY VALUE"], _PROPERTY_VALUE),
}
_MOST_WORDS, _MAX_DEPTH = 4, 50


def covers(wide: ValueType, narrow: ValueType) -> bool:
    """Say whether every value of the second type has the first."""
    return all(
        (member != NULL and _ANY in wide)
        or any(other.name == member.name and covers(other.items, member.items) for other in wide)
        for member in narrow
    )


def name_of(type_: ValueType) -> str:
    """Write a type in Cypher's normal form."""
    names = [
        (f"LIST<{name_of(member.items)}>" if member.name == "LIST" else member.name) + " NOT NULL" * (NULL not in type_)
        for member in sorted(_simplified(type_) - {NULL}, key=_place)
    ]
    return " | ".join(names) or ("NULL" if type_ else "NOTHING")


def _simplified(type_: ValueType) -> ValueType:
    """Leave out each list that another member covers."""
    members = frozenset(member._replace(items=_simplified(member.items)) for member in type_)
    return frozenset(member for member in members if not covers(members - {member}, frozenset({member})))


def _place(member: Member) -> tuple[object, ...]:
    items = sorted(map(_place, member.items - {NULL}))
    return _ORDER.index(member.name), len(items), items, NULL in member.items


class TypeParser(Tokens):
    def value_type(self, depth: int = 0) -> ValueType:
        if depth > _MAX_DEPTH:
            raise self.error(f"Types may be nested {_MAX_DEPTH} deep at most")
        type_ = self._type_part(depth)
        # In [x IN xs WHERE x :: DATE | date(x)], the bar is not a union's.
        while self.peek() == "|" and self._type_words(1) and self.peek(2) not in ("(", "."):
            self.at += 1
            type_ |= self._type_part(depth)
        return type_

    def _type_words(self, ahead: int) -> str:
        """Return the longest name of a type that starts there, or nothing."""
        words = self.tokens[self.at + ahead : self.at + ahead + _MOST_WORDS]
        names = (" ".join(words[:count]).upper() for count in range(_MOST_WORDS, 0, -1))
        return next((name for name in names if name in _TYPES), "")

    def _type_part(self, depth: int) -> ValueType:
        if not (words := self._type_words(0)):
            raise self.unexpected("a type, such as INTEGER, STRING, ZONED DATETIME or LIST<FLOAT>")
        self.at += len(words.split())
        type_ = _TYPES[words]
        if Member("LIST") in type_ or (_ANY in type_ and self.peek() == "<"):
            self.expect("<")
            inner = self.value_type(depth + 1)
            self.expect(">")
            type_ = inner if _ANY in type_ else frozenset({Member("LIST", inner), NULL})
        while True:
            if self.accept("!") or (self.peek(1).upper() == "NULL" and self.accept("NOT") and self.accept("NULL")):
                type_ -= {NULL}
            if not (self.accept("LIST") or self.accept("ARRAY")):
                return type_
            if (depth := depth + 1) > _MAX_DEPTH:
                raise self.error(f"Types may be nested {_MAX_DEPTH} deep at most")
            type_ = frozenset({Member("LIST", type_), NULL})
