"""Answer the lookups by Bolt id that py2neo and Neo4j Browser send by themselves. They are about records."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from pegneo.model.arrays import rows_naming, rows_with
from pegneo.results.elements import Node, Path, Relationship, exact_properties, labels_of, node_at, relationship_at
from pegneo.server.bolt.elements import ElementIds
from pegneo.server.gate import Job

Table = tuple[list[str], list[list[Any]]]
_NUMBERS = r"(\$\w+|\d{1,19}|\[[\d, ]*\])"
_BY_ID = re.compile(
    rf"MATCH (?:\((\w+)\)|\(\)-\[(\w+)\]->\(\)|\(\w+\)-\[(\w+)\]->\(\w+\)) WHERE id\((\w+)\) (?:=|(?i:in)) {_NUMBERS} "
    r"RETURN (.+?)(?: LIMIT 1)?"
)
_NEIGHBOURS = re.compile(
    r"MATCH \(a\) WHERE id\(a\) = (\d{1,19}) WITH a, size\(\[\(a\)--\(\) \| 1\]\) AS allNeighboursCount "
    r"MATCH path = \(a\)--\(o\) WHERE NOT id\(o\) IN (\[[\d, ]*\]) RETURN path, allNeighboursCount ORDER BY id\(o\) "
    r"LIMIT (\d{1,9})"
)
_DEGREE = re.compile(r"MATCH p=\(a\)--\(\) WHERE id\(a\) = (\d{1,19}) RETURN count\(p\) as allNeighboursCount")
_BETWEEN = re.compile(r"MATCH \(a\)-\[r\]->\(b\) WHERE id\(a\) IN (\$\w+) AND id\(b\) IN (\$\w+) RETURN r")


def looked_up(text: str, job: Job, ids: ElementIds) -> Table | None:
    """Return the columns and rows of a lookup, or None if the text is none."""
    if "id(" not in text:
        return None
    text, lookup = " ".join(text.split()).removesuffix(";"), _Lookup(job, ids)
    for pattern, answer in (
        (_BY_ID, lookup.by_id),
        (_NEIGHBOURS, lookup.neighbours),
        (_DEGREE, lookup.degree),
        (_BETWEEN, lookup.between),
    ):
        if found := pattern.fullmatch(text):
            return answer(*found.groups())
    return None


class _Lookup:
    def __init__(self, job: Job, ids: ElementIds) -> None:
        self._job, self._ids = job, ids

    def by_id(
        self, node: str | None, edge: str | None, named_edge: str | None, sought: str, given: str, returned: str
    ) -> Table | None:
        numbers, columns = self._numbers(given), [item.strip() for item in returned.split(",")]
        items: dict[str, Callable[[Any], Any]] = {
            sought: lambda element: element,
            f"id({sought})": lambda x: self._ids.of_record(x.id) if node else self._ids.of_relationship(x),
            f"properties({sought})": exact_properties,
        } | ({f"labels({sought})": labels_of} if node else {})
        if (
            sought != (node or edge or named_edge)
            or not items.keys() >= set(columns)
            or set(map(type, numbers)) - {int}
        ):
            return None
        elements: Iterable[Node | Relationship]
        if node:
            description = self._job.session.current().description
            elements = [node_at(description, at) for at in self._records(map(self._ids.record, numbers))]
        else:
            leaving, wanted = self._edges(map(self._ids.source_of, numbers)), set(numbers)
            elements = [edge for edge in leaving if self._ids.of_relationship(edge) in wanted]
        return columns, [[items[column](element) for column in columns] for element in elements]

    def neighbours(self, number: str, shown: str, limit: str) -> Table:
        description, record = self._job.session.current().description, self._ids.record(int(number))
        edges, left_out, rows = (
            list(self._edges([record], True)),
            set(map(self._ids.record, self._numbers(shown))),
            list[Any](),
        )
        for edge in edges:
            other = edge.target if edge.source == record else edge.source
            if other not in left_out and len(rows) < int(limit):
                ends = tuple(node_at(description, at) for end in (record, other) for at in self._records([end]))
                rows.append([Path(ends, (edge,)), len(edges)])
        return ["path", "allNeighboursCount"], rows

    def degree(self, number: str) -> Table:
        return ["allNeighboursCount"], [[len(list(self._edges([self._ids.record(int(number))], True)))]]

    def between(self, sources: str, targets: str) -> Table:
        wanted = set(map(self._ids.record, self._numbers(targets)))
        return ["r"], [
            [edge] for edge in self._edges(map(self._ids.record, self._numbers(sources))) if edge.target in wanted
        ]

    def _numbers(self, given: str) -> list[Any]:
        if not given.startswith("$"):
            return [int(digits) for digits in re.findall(r"\d{1,19}", given)]
        value = self._job.parameters.get(given[1:])
        return value if isinstance(value, list) else [value]

    def _records(self, ids: Iterable[str | None]) -> list[int]:
        description = self._job.session.current().description
        return sorted({at for text in ids if text is not None and (at := description.find(text)) is not None})

    def _edges(self, ids: Iterable[str | None], is_either_way: bool = False) -> Iterator[Relationship]:
        store, records = self._job.session.current(), np.array(self._records(ids), np.int64)
        edges = store.description.edges
        rows = rows_with(edges.source, records)
        if is_either_way:
            rows = np.union1d(rows, rows_naming(edges.target, records, len(store.description.references)))
        return (relationship_at(store.description, row, store.undirected) for row in rows[edges.p[rows] > 0].tolist())
