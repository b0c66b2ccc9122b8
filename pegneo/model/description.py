"""The user's input as validated columns: the paper's probabilistic graph description."""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import xxhash

from pegneo.model.arrays import Flags, Floats, Ids, Longs
from pegneo.model.objects import objects_of
from pegneo.model.properties import Properties
from pegneo.model.rows import beside_ends
from pegneo.runtime.wording import counted

#: The label number of a row that holds whatever the labels are.
NO_LABEL = -1
DEFAULT_TYPE = "RELATED"


class LabelRows(NamedTuple):
    reference: Ids
    label: Ids
    p: Floats
    line: Longs


class EdgeRows(NamedTuple):
    source: Ids
    target: Ids
    type: Ids
    source_label: Ids
    target_label: Ids
    p: Floats
    line: Longs

    def key(self) -> tuple[Ids, ...]:
        """Return the columns that tell one row from another."""
        return self.source, self.target, self.type, self.source_label, self.target_label


class SetRows(NamedTuple):
    set: Ids
    reference: Ids
    p: Floats
    line: Longs


class LinkRows(NamedTuple):
    left: Ids
    right: Ids
    p: Floats
    line: Longs


class DecisionRows(NamedTuple):
    left: Ids
    right: Ids
    same: Flags
    line: Longs


@dataclass(frozen=True, repr=False, eq=False)
class Description:
    """References with their labels, edges and identity evidence. Get one from `pegneo.read`.

    Its form is canonical, so the same facts give the same columns however they arrived: names are numbered in sorted
    order, rows are sorted, and no row is repeated. `line` is a row's place in its origin, or 0.
    """

    #: The column `id`, and then the properties.
    references: pa.Table
    label_names: list[str]
    type_names: list[str]
    set_names: pa.Array
    labels: LabelRows
    edges: EdgeRows
    sets: SetRows
    links: LinkRows
    decisions: DecisionRows
    #: For each table, the words that go before a line number: "edges.csv, line".
    origins: dict[str, str]
    #: A row of properties for each of `edges`, unless it has no columns. It is None in an index too old to have them.
    edge_table: pa.Table | None
    #: For references and for edges, each text property's `Spelling`.
    spellings: dict[str, dict[str, str]]
    #: Whether each label holds independently of the others, so that an entity may have several.
    several_labels: bool
    #: The ids that other tables name, and the table of references lacks. It is None if there was no such table. Only a
    #: load that adds to a graph needs this, and an index doesn't keep it.
    only_named: frozenset[str] | None = frozenset()

    def __repr__(self) -> str:
        return f"<Description: {self.summary()}>"

    def summary(self, is_addition: bool = False) -> str:
        given = 0 if self.only_named is None and is_addition else len(self.references) - len(self.only_named or ())
        counts = given, len(self.edges.p), len(self.set_names), len(self.links.p)
        named = zip(
            (*counts, len(self.decisions.same)), ("reference", "edge row", "set", "link", "decision"), strict=True
        )
        return ", ".join(counted(count, name) for count, name in named if count)

    @cached_property
    def properties(self) -> Properties:
        """The references' properties, with `id`."""
        return Properties(self.references, self.spellings["references"])

    @property
    def ids(self) -> pa.Array:
        return self.properties["id"].cells

    @cached_property
    def edge_properties(self) -> Properties:
        return Properties(pa.table({}) if self.edge_table is None else self.edge_table, self.spellings["edges"])

    @cached_property
    def label_set(self) -> frozenset[str]:
        return frozenset(self.label_names)

    @property
    def has_links(self) -> bool:
        """Whether the identity evidence is links. Decisions with no other evidence count as links."""
        return len(self.links.p) > 0 or (len(self.decisions.same) > 0 and not len(self.sets.p))

    @cached_property
    def has_end_labels(self) -> bool:
        """Whether any edge row names the labels at its ends."""
        return bool(self.edges.source_label.max(initial=NO_LABEL) != NO_LABEL)

    @cached_property
    def _edge_pairs(self) -> Longs:
        return self.edges.source.astype(np.int64) << 32 | self.edges.target

    def edges_between(self, sources: Ids, targets: Ids) -> tuple[Longs, Longs]:
        """Return, for each pair of references, where its edge rows start and stop."""
        pairs = sources.astype(np.int64) << 32 | targets
        return np.searchsorted(self._edge_pairs, pairs), np.searchsorted(self._edge_pairs, pairs, "right")

    def id_of(self, reference: int) -> str:
        return str(self.references["id"][int(reference)].as_py())

    def edge_row(self, row: int) -> dict[str, Any]:
        """Return an edge row as the input had it, with its properties."""
        edges = self.edges
        ends = {"source": self.id_of(edges.source[row]), "target": self.id_of(edges.target[row])}
        columns: dict[str, Any] = ends | {"type": self.type_names[edges.type[row]], "p": float(edges.p[row])}
        if edges.source_label[row] != NO_LABEL:
            columns["source_label"] = self.label_names[edges.source_label[row]]
            columns["target_label"] = self.label_names[edges.target_label[row]]
        return columns | {beside_ends(name): cell for name, cell in self.edge_properties.of(row).items()}

    def place(self, table: str, line: int) -> str:
        """Say where a row came from, such as "edges.csv, line 7"."""
        return f"{self.origins[table]} {line}" if line else self.origins[table]

    def find(self, reference_id: str) -> int | None:
        """Return the number of the reference with this id, or None."""
        count = len(self.references)
        at = bisect_left(range(count), reference_id, key=self.id_of)
        return at if at < count and self.id_of(at) == reference_id else None

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the facts, whatever their origin."""
        digest = xxhash.xxh3_128(repr((self.label_names, self.type_names, self.references.column_names)).encode())
        for column in (*self.references.columns, self.set_names):
            digest.update(repr(objects_of(column, str)).encode())
        for rows in (self.labels, self.edges, self.sets, self.links, self.decisions):
            for name, values in rows._asdict().items():
                if name != "line":
                    digest.update(np.ascontiguousarray(values).data)
        # A graph without edge properties or several labels keeps the fingerprint that it had before those existed.
        if self.edge_table is not None and self.edge_table.num_columns:
            columns = {name: objects_of(column.cells, str) for name, column in self.edge_properties.items()}
            digest.update(repr(columns).encode())
        if self.several_labels:
            digest.update(b"several labels")
        return digest.hexdigest()
