"""Nodes, relationships and paths as Bolt has them, with ids that stay the same while the server runs."""

import threading
from typing import Any

import xxhash

from pegneo.model.description import NO_LABEL
from pegneo.results.elements import Node, Path, Relationship, exact_properties, labels_of, row_of
from pegneo.server.bolt.packstream import Structure, pack
from pegneo.server.bolt.values import to_structure

#: A relationship's id is its source's, and then so many bits of a hash of the rest of its key. So it needs no table.
_HASH_BITS = 36


class ElementIds:
    """A record's number changes as others come and go, so each record gets a Bolt id when a client first sees it."""

    def __init__(self) -> None:
        self._numbers, self._records, self._lock = dict[str, int](), list[str](), threading.Lock()

    def of_record(self, record: str) -> int:
        if (number := self._numbers.get(record)) is None:
            with self._lock:
                if (number := self._numbers.setdefault(record, len(self._records))) == len(self._records):
                    self._records.append(record)
        return number

    def record(self, number: object) -> str | None:
        return self._records[number] if type(number) is int and 0 <= number < len(self._records) else None

    def of_relationship(self, edge: Relationship) -> int:
        description, row = row_of(edge)
        labels = [description.label_names[x[row]] for x in description.edges[3:5] if x[row] != NO_LABEL]
        key = repr((edge.type, edge.target, labels, edge.properties)).encode(errors="replace")
        return self.of_record(edge.source) << _HASH_BITS | xxhash.xxh3_64_intdigest(key) >> 64 - _HASH_BITS

    def source_of(self, number: object) -> str | None:
        return self.record(number >> _HASH_BITS) if type(number) is int else None


class Encoder:
    """This packs values for one connection's version of Bolt."""

    def __init__(self, ids: ElementIds, version: tuple[int, int], in_utc: bool) -> None:
        self._ids, self._has_element_ids, self._in_utc = ids, version >= (5, 0), in_utc

    def pack(self, value: Any) -> bytes:
        return pack(value, self._structure)

    def _structure(self, value: Any) -> Structure:
        if isinstance(value, Node):
            fields = [self._ids.of_record(value.id), labels_of(value), exact_properties(value)]
            return self._element("N", fields, value.id)
        if isinstance(value, Relationship):
            number, ends = self._ids.of_relationship(value), (value.source, value.target)
            fields = [number, *map(self._ids.of_record, ends), value.type, exact_properties(value)]
            return self._element("R", fields, str(number), *ends)
        return self._path(value) if isinstance(value, Path) else to_structure(value, self._in_utc)

    def _element(self, tag: str, fields: list[Any], *element_ids: str) -> Structure:
        return Structure(ord(tag), [*fields, *element_ids] if self._has_element_ids else fields)

    def _path(self, path: Path) -> Structure:
        """Bolt leaves out the ends of a path's relationships, and says only which way each points.

        A relationship may start from another record of the entity than the one that the path arrived at. It is sent as
        one between the path's nodes.
        """
        nodes, edges, steps = dict.fromkeys(path.nodes), list[Structure](), list[int]()
        places = {node: place for place, node in enumerate(nodes)}
        for edge, arrival in zip(path.relationships, path.nodes[1:], strict=True):
            number = self._ids.of_relationship(edge)
            edges.append(self._element("r", [number, edge.type, exact_properties(edge)], str(number)))
            steps += [len(edges) if edge.target == arrival.id else -len(edges), places[arrival]]
        return Structure(ord("P"), [list(nodes), edges, steps])
