"""The intervals of edge rows and label rows where a user's own function merges them.

The function is asked once for each variable and each different pair of entities that the worlds put at its ends.
"""

from functools import cache
from itertools import product

import numpy as np

from pegneo.errors import PegneoError
from pegneo.model.arrays import Floats, Ids, Longs, ranges
from pegneo.model.description import NO_LABEL
from pegneo.runtime.context import check_interrupts
from pegneo.storage.own_merges import refuse_invented
from pegneo.storage.store import GraphStore

#: An entity is its records, in ascending order.
_Entity = tuple[int, ...]


class OwnIntervals:
    def __init__(self, store: GraphStore, atoms: Ids, entities: Ids) -> None:
        """`entities` has the representative of each of the sorted `atoms` in each world."""
        self._store, self._atoms, self._entities = store, atoms, entities
        self._entities_of, self._merged_edge = cache(self._list_entities), cache(self._merge_edge)

    def of_edge(self, row: int) -> Floats:
        """Return the interval in each world. The likeliest row holds whenever the edge does, and others pro rata."""
        edges = self._store.description.edges
        (sources, source_of), (targets, target_of) = map(self._entities_of, (edges.source[row], edges.target[row]))
        pairs, which = np.unique(source_of * len(targets) + target_of, return_inverse=True)
        ends = zip(*np.divmod(pairs, len(targets)), strict=True)
        ratios = np.array([self._merged_edge(sources[s], targets[t], edges.type[row]) for s, t in ends])
        return np.column_stack([np.zeros(len(which)), np.minimum(edges.p[row] * ratios, 1)[which]])

    def of_label(self, row: int) -> Floats:
        """Return the interval in each world. All the rows of one label in one entity have the same."""
        description = self._store.description
        entities, which = self._entities_of(description.labels.reference[row])
        name, bounds = description.label_names[description.labels.label[row]], []
        for merged in map(self._merge_labels, entities):
            low = 0 if description.several_labels else sum(p for other, p in sorted(merged.items()) if other < name)
            bounds.append((low, min(low + merged.get(name, 0.0), 1.0)))
        return np.array(bounds)[which]

    def _list_entities(self, record: int) -> tuple[list[_Entity], Longs]:
        """Return the different entities that a record is in, and which of them it is in in each world."""
        check_interrupts()
        components = self._store.components
        peers = np.sort(components.peers_of(np.array([record]))[1])
        rows = self._entities[np.searchsorted(self._atoms, components.atom_of[peers])]
        members, which = np.unique(rows == rows[np.searchsorted(peers, record)], axis=1, return_inverse=True)
        return [tuple(peers[is_member].tolist()) for is_member in members.T], which.ravel()

    def _merge_edge(self, source: _Entity, target: _Entity, kind: int) -> float:
        """Return the merged probability of an edge, as a multiple of that of its likeliest row."""
        description, pairs = self._store.description, np.array(list(product(source, target)), np.int32).T
        values, edges = np.zeros(pairs.shape[1]), description.edges
        for ends in (pairs, pairs[::-1]) if self._store.undirected[kind] else (pairs,):
            cell, rows = ranges(*description.edges_between(*ends))
            cell, rows = cell[edges.type[rows] == kind], rows[edges.type[rows] == kind]
            if len(values) > 1 and (edges.source_label[rows] != NO_LABEL).any():
                raise PegneoError(
                    "`query` can't apply your own edge_merge function to edges that depend on labels. "
                    "Build with a named edge_merge, or use `match`."
                )
            np.maximum.at(values, cell, edges.p[rows])
        if len(values) == 1:
            return 1.0
        return float(self._store.own_merges.apply("edge_merge", sorted(values.tolist(), reverse=True)) / values.max())

    def _merge_labels(self, entity: _Entity) -> dict[str, float]:
        store, rows, names = self._store, self._store.description.labels, self._store.description.label_names
        distributions = [
            {names[rows.label[row]]: float(rows.p[row]) for row in range(*store.label_start[record : record + 2])}
            for record in entity
        ]
        merged = store.own_merges.apply("label_merge", distributions) if len(entity) > 1 else distributions[0]
        refuse_invented(store.own_merges.invented)
        return dict(merged)
