"""How a batch holds its columns.

Most columns are nodes and relationships that only pass from one traversal to the next. Those stay plain arrays of
numbers, and become Arrow values only when an expression reads them. Likewise a property stays the numbers of its cells.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from pegneo.model.arrays import Array, Longs
from pegneo.model.hashing import numbered
from pegneo.runtime.context import check_interrupts
from pegneo.values import kinds
from pegneo.values.kinds import ELEMENTS, Kind, Values, kind_of
from pegneo.values.ordering import exact_codes, ranks


class ElementVector(NamedTuple):
    """Nodes as the numbers of their records, or relationships as those of their edge rows. Null is -1."""

    kind: Kind
    numbers: Longs

    @property
    def nbytes(self) -> int:
        return self.numbers.nbytes


class DictionaryVector(NamedTuple):
    """Some cells of a stored column, by their places in it. Null is -1."""

    dictionary: Values
    places: Longs
    #: Whether the dictionary has no value twice, and no null.
    is_distinct: bool

    @property
    def nbytes(self) -> int:
        return self.places.nbytes


Vector: TypeAlias = Values | ElementVector | DictionaryVector


class AsValues(Mapping[str, Values]):
    """Some vectors, as the evaluator takes them."""

    __slots__ = ("_vectors",)

    def __init__(self, vectors: Mapping[str, Vector]) -> None:
        self._vectors = vectors

    def __getitem__(self, name: str) -> Values:
        return values_of(self._vectors[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._vectors)

    def __len__(self) -> int:
        return len(self._vectors)


def nodes(records: Array) -> ElementVector:
    return ElementVector(Kind.NODE, records.astype(np.int64, copy=False))


def relationships(rows: Array) -> ElementVector:
    return ElementVector(Kind.RELATIONSHIP, rows.astype(np.int64, copy=False))


def values_of(vector: Vector) -> Values:
    if isinstance(vector, DictionaryVector):
        return kinds.at_rows(vector.dictionary, vector.places)
    return kinds.elements(*vector) if isinstance(vector, ElementVector) else vector


def numbers_of(vector: Vector) -> Longs:
    return vector.numbers if isinstance(vector, ElementVector) else kinds.numbers_of(values_of(vector))


def as_elements(vector: Vector) -> ElementVector | None:
    """Return None unless the vector holds only nodes, or only relationships."""
    if isinstance(vector, ElementVector | DictionaryVector):
        return vector if isinstance(vector, ElementVector) else None
    return ElementVector(kind, kinds.numbers_of(vector)) if (kind := kind_of(vector)) in ELEMENTS else None


def present(vector: Vector) -> Array:
    return vector.numbers >= 0 if isinstance(vector, ElementVector) else kinds.present(values_of(vector))


def take(vector: Vector, rows: Array) -> Vector:
    if isinstance(vector, DictionaryVector):
        return DictionaryVector(vector.dictionary, vector.places.take(rows), vector.is_distinct)
    if (elements := as_elements(vector)) is None:
        return kinds.take(vector, rows)
    return ElementVector(elements.kind, elements.numbers.take(rows))


def concat(vectors: Sequence[Vector]) -> Vector:
    if isinstance(first := vectors[0], DictionaryVector):
        places = [x.places for x in vectors if isinstance(x, DictionaryVector) and x.dictionary is first.dictionary]
        if len(places) == len(vectors):
            return first._replace(places=np.concatenate(places))
    vectors = [values_of(vector) if isinstance(vector, DictionaryVector) else vector for vector in vectors]
    found = {vector.kind if isinstance(vector, ElementVector) else kind_of(vector) for vector in vectors} - {Kind.NULL}
    if len(found) == 1 and (kind := found.pop()) in ELEMENTS:
        return ElementVector(kind, np.concatenate(list(map(numbers_of, vectors))))
    return kinds.concat(list(map(values_of, vectors)))


def codes(vector: Vector, exact: bool = False) -> Longs:
    """Give equivalent values the same number, in no particular order. If `exact`, 1 and 1.0 differ, and so do zones."""
    check_interrupts()
    if (elements := as_elements(vector)) is not None:
        return elements.numbers
    if isinstance(vector, DictionaryVector):
        if vector.is_distinct:
            return vector.places
        which, first = numbered(vector.places + 1, len(vector.dictionary) + 1)
        return codes(values_of(take(vector, first)), exact).take(which)
    values = values_of(vector)
    if kind_of(values) in (Kind.TEXT, Kind.INTEGER):
        return np.asarray(values.dictionary_encode(null_encoding="encode").indices, np.int64)
    return exact_codes(values) if exact else ranks(values)
