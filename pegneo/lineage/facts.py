"""The events of the graph: that references are one entity, that an entity has a label, and that an edge row holds."""

import numpy as np

from pegneo.errors import PegneoError
from pegneo.lineage.circuit import FALSE, TRUE, Circuit, Formulas, constant
from pegneo.lineage.variables import VariableKind, named
from pegneo.model.arrays import Array, Flags, Ids, distinct, expand, ranges
from pegneo.model.description import NO_LABEL
from pegneo.model.settings import OWN_FUNCTION
from pegneo.runtime.reporting import WarnOnce
from pegneo.storage.store import GraphStore

_THINNED = (
    "Under edge_merge='average', a certain edge of a record that may be merged is not certain: an entity shows the "
    "edges of one pair of its records. Build with `--edge-merge disjunct` to keep an edge that any record has."
)


class GraphCircuit(Circuit):
    def __init__(self, store: GraphStore, warn_once: WarnOnce, keeps_certain_edges: bool = False) -> None:
        """To explain an answer, a certain edge row has to be a leaf too."""
        super().__init__()
        self.store, self._warn_once, self._keeps_certain_edges = store, warn_once, keeps_certain_edges
        # Events plus 1, or 0 where there is none yet. Untouched pages of zeros cost nothing.
        self._of_edges = np.zeros(len(store.description.edges.p), np.int32)
        self._of_labels: dict[str, Ids] = {}

    def same(self, one: Array, other: Array) -> Formulas:
        """Of references."""
        events: Formulas = (one == other).astype(np.int32)
        store = self.store
        if len(others := np.flatnonzero(events == FALSE)):
            one, other = store.components.atom_of[one[others]], store.components.atom_of[other[others]]
            events[others[one == other]] = TRUE
            component = store.groupings.component
            if len(near := np.flatnonzero((one != other) & (component[one] == component[other]))):
                one, other = one[near], other[near]
                names, which = np.unique(
                    named(VariableKind.SAME, np.minimum(one, other), np.maximum(one, other)), return_inverse=True
                )
                events[others[near]] = self.leaves(names)[which]
        return events

    def same_relationship(self, one: Array, other: Array) -> Formulas:
        """Of edge rows that both hold."""
        events: Formulas = (one == other).astype(np.int32)
        store = self.store
        edges, classes = store.description.edges, store.edge_class
        if len(alike := np.flatnonzero((classes[one] == classes[other]) & (one != other))):
            one, other = one[alike], other[alike]
            events[alike] = self._same_ends(
                edges.source[one], edges.source[other], edges.target[one], edges.target[other]
            )
            if len(either := np.flatnonzero(store.undirected[edges.type[one]])):
                one, other = one[either], other[either]
                turned = self._same_ends(edges.source[one], edges.target[other], edges.target[one], edges.source[other])
                events[alike[either]] = self.disjoin(events[alike[either]], turned)
        return events

    def _same_ends(self, source: Ids, other_source: Ids, target: Ids, other_target: Ids) -> Formulas:
        component, events = self.store.components.of_record, constant(len(source), FALSE)
        near = (component[source] == component[other_source]) & (component[target] == component[other_target])
        if near.any():
            events[near] = self.conjoin(
                self.same(source[near], other_source[near]), self.same(target[near], other_target[near])
            )
        return events

    def label(self, records: Array, name: str) -> Formulas:
        store, bearers = self.store, self.store.label_index(name)
        events = bearers.is_certain[store.components.of_record[records]].astype(np.int32)
        if store.meaning["label_merge"] == OWN_FUNCTION:
            _refuse_function("label_merge", store.components.is_alone[records])
        if len(others := np.flatnonzero(events == FALSE)):
            known = self._of_labels.setdefault(name, np.zeros(len(store.components.of_record), np.int32))
            if len(new := distinct(records[others][known[records[others]] == 0])):
                origin, at = bearers.entries_in(store.components.of_record[new])
                rows, which = np.unique(bearers.label_row[at], return_inverse=True)
                drawn = self.leaves(named(VariableKind.LABEL, rows))
                if store.description.several_labels:
                    drawn[store.description.labels.p[rows] == 1] = TRUE
                known[new] = 1 + self.any_of(
                    self.conjoin(self.same(new[origin], bearers.record[at]), drawn[which]), origin, len(new)
                )
            events[others] = known[records[others]] - 1
        return events

    def possible_labels(self, records: Array) -> tuple[Array, Ids]:
        """Each label that each one's entity may have, in order: which of the references, and the label's number."""
        origin, fellows = self.store.components.peers_of(records)
        inner, at = expand(self.store.label_start, fellows)
        pairs = distinct(origin[inner] << 16 | self.store.description.labels.label[at])
        return pairs >> 16, (pairs & 0xFFFF).astype(np.int32)

    def labels(self, records: Array, labels: Ids) -> Formulas:
        """As `label`, with a label's number for each reference."""
        events = constant(len(records), FALSE)
        for label in distinct(labels).tolist():
            events[labels == label] = self.label(records[labels == label], self.store.description.label_names[label])
        return events

    def edge(self, rows: Ids) -> Formulas:
        """Of rows with a p above 0."""
        if len(new := rows[self._of_edges[rows] == 0]):
            self._of_edges[new] = -1 - np.arange(len(new))
            new = new[self._of_edges[new] == -1 - np.arange(len(new))]  # Each once, without a sort.
            self._of_edges[new] = 1 + self._new_edges(new)
        return self._of_edges[rows] - 1

    def _new_edges(self, rows: Ids) -> Formulas:
        store, edges, merge = self.store, self.store.description.edges, self.store.meaning["edge_merge"]
        certain = edges.p[rows] == 1
        if merge in ("average", OWN_FUNCTION):
            alone = store.components.is_alone[edges.source[rows]] & store.components.is_alone[edges.target[rows]]
            if merge == OWN_FUNCTION:
                _refuse_function("edge_merge", alone)
            if (certain & ~alone).any():
                self._warn_once("average", lambda: _THINNED)
            certain &= alone
        events = constant(len(rows), TRUE)
        if len(drawn := np.flatnonzero(~certain | self._keeps_certain_edges)):
            events[drawn] = self.leaves(named(VariableKind.EDGE, rows[drawn]))
        return self.conjoin(events, self._labels_fit(rows)) if store.description.has_end_labels else events

    def _labels_fit(self, rows: Ids) -> Formulas:
        """A row with labels holds for those, and one without for any that no other row of its edge names."""
        description, edges = self.store.description, self.store.description.edges
        events, plain = constant(len(rows), TRUE), edges.source_label[rows] == NO_LABEL
        events[~plain] = self._has_labels(rows[~plain])
        source, target, kind = edges.source[rows[plain]], edges.target[rows[plain]], edges.type[rows[plain]]
        for turned, ends in enumerate([(source, target), (target, source)]):
            origin, other = ranges(*description.edges_between(*ends))
            kept = (edges.type[other] == kind[origin]) & (edges.source_label[other] != NO_LABEL)
            if turned:
                kept &= self.store.undirected[kind[origin]]
            overruled = self.any_of(self._has_labels(other[kept]), origin[kept], len(kind))
            events[plain] = self.conjoin(events[plain], overruled ^ 1)
        return events

    def _has_labels(self, rows: Array) -> Formulas:
        edges = self.store.description.edges
        source = self.labels(edges.source[rows], edges.source_label[rows])
        return self.conjoin(source, self.labels(edges.target[rows], edges.target_label[rows]))


def _refuse_function(option: str, alone: Flags) -> None:
    if not alone.all():
        raise PegneoError(
            f"This query touches records that may be merged, and only your own {option} function could weigh them in "
            f"every world. It is not stored. Build with a named {option}, or use `match`."
        )
