"""The graph's basic formulas: that records are one entity, that an entity has a label, and that an edge row holds."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from pegneo.lineage.circuit import FALSE, TRUE, Circuit, Cone, Formulas, constant
from pegneo.lineage.variables import VariableKind, named
from pegneo.model.arrays import Array, GrowingArray, Ids, Longs, distinct, expand, ranges
from pegneo.model.description import NO_LABEL
from pegneo.model.hashing import KeyTable
from pegneo.model.settings import OWN_FUNCTION
from pegneo.runtime.reporting import WarnOnce
from pegneo.storage.store import GraphStore

_THINNED = (
    "Under edge_merge='average', a certain edge of a record that may be merged is not certain: an entity shows the "
    "edges of one pair of its records. Build with `--edge-merge disjunct` to keep an edge that any record has."
)


class GraphCircuit(Circuit):
    def __init__(self, store: GraphStore, warn_once: WarnOnce, keeps_certain_edges: bool = False) -> None:
        """Set `keeps_certain_edges` to make certain edge rows variables too, as explaining an answer requires."""
        super().__init__()
        self.store, self._warn_once, self.keeps_certain_edges = store, warn_once, keeps_certain_edges
        self._variables, self._leaves = KeyTable(), GrowingArray(constant(0, TRUE))
        # These caches hold a formula plus 1, or 0 where there is none yet. Only a formula in doubt needs them.
        self._of_labels: dict[str, Ids] = defaultdict(lambda: np.zeros(len(store.description.references), np.int32))

    @cached_property
    def _of_edges(self) -> Ids:
        return np.zeros(len(self.store.description.edges.p), np.int32)

    def same(self, left: Array, right: Array) -> Formulas:
        """Return the formula that two records are one entity."""
        formulas: Formulas = (left == right).astype(np.int32)
        atom_of = self.store.components.atom_of
        if self.store.components.has_merges and len(unequal := (left != right).nonzero()[0]):
            formulas[unequal] = self.same_atoms(atom_of[left[unequal]], atom_of[right[unequal]])
        return formulas

    def same_atoms(self, left: Ids, right: Ids) -> Formulas:
        formulas: Formulas = (left == right).astype(np.int32)
        component = self.store.groupings.component
        if len(near := ((left != right) & (component.take(left) == component.take(right))).nonzero()[0]):
            left, right = np.minimum(left[near], right[near]), np.maximum(left[near], right[near])
            formulas[near] = self.variables(named(VariableKind.SAME, left, right))
        return formulas

    def variables(self, names: Longs) -> Formulas:
        """Return the formulas of some variables. Each has one leaf, however often it is asked for."""
        numbers = self._variables.numbers(names)
        if len(new := self._variables.keys[self._leaves.size :]):
            self._leaves.append(self.leaves(new))
        return self._leaves.array.take(numbers)

    def adopt(self, cone: Cone) -> Formulas:
        """Copy a cone from another circuit over the same graph, and return the formulas of its roots."""
        return self.graft(cone, self.variables(cone.names))

    def same_relationship(self, left: Array, right: Array) -> Formulas:
        """Return the formula that two edge rows are one relationship, given that both hold."""
        formulas: Formulas = (left == right).astype(np.int32)
        store = self.store
        edges, ends = store.description.edges, store.ends_key
        if len(alike := np.flatnonzero((ends.take(left) == ends.take(right)) & (left != right))):
            alike = alike[store.edge_class[left[alike]] == store.edge_class[right[alike]]]
            left, right = left[alike], right[alike]
            formulas[alike] = self._same_ends(
                edges.source[left], edges.source[right], edges.target[left], edges.target[right]
            )
            if len(undirected := np.flatnonzero(store.undirected[edges.type[left]])):
                left, right = left[undirected], right[undirected]
                turned = self._same_ends(
                    edges.source[left], edges.target[right], edges.target[left], edges.source[right]
                )
                formulas[alike[undirected]] = self.disjoin(formulas[alike[undirected]], turned)
        return formulas

    def _same_ends(self, source_a: Ids, source_b: Ids, target_a: Ids, target_b: Ids) -> Formulas:
        component, formulas = self.store.components.of_record, constant(len(source_a), FALSE)
        near = (component[source_a] == component[source_b]) & (component[target_a] == component[target_b])
        if near.any():
            formulas[near] = self.conjoin(
                self.same(source_a[near], source_b[near]), self.same(target_a[near], target_b[near])
            )
        return formulas

    def label(self, records: Array, name: str) -> Formulas:
        store, index = self.store, self.store.label_index(name)
        component = store.components.of_record.take(records)
        formulas: Formulas = index.is_certain.take(component).astype(np.int32)
        if has_function := store.meaning["label_merge"] == OWN_FUNCTION:
            formulas[~store.components.is_alone[records]] = FALSE
        if len(uncertain := (index.is_possible.take(component) > formulas).nonzero()[0]):
            cache = self._of_labels[name]
            if len(new := distinct(records[uncertain][cache[records[uncertain]] == 0])):
                origin, at = index.entries_in(store.components.of_record[new])
                rows, which = np.unique(index.label_row[at], return_inverse=True)
                variables = self.variables(named(VariableKind.LABEL, rows))
                if store.description.several_labels:
                    labels = store.description.labels
                    is_own = store.components.is_alone[labels.reference[rows]] | (not has_function)
                    variables[(labels.p[rows] == 1) & is_own] = TRUE
                cache[new] = 1 + self.any_of(
                    self.conjoin(self.same(new[origin], index.record[at]), variables[which]), origin, len(new)
                )
            formulas[uncertain] = cache[records[uncertain]] - 1
        return formulas

    def possible_labels(self, records: Array) -> tuple[Array, Ids]:
        """List the labels that each record's entity may have, as sorted positions in `records` and label numbers."""
        origin, peers = self.store.components.peers_of(records)
        inner, at = expand(self.store.label_start, peers)
        pairs = distinct(origin[inner] << 16 | self.store.description.labels.label[at])
        return pairs >> 16, (pairs & 0xFFFF).astype(np.int32)

    def labels(self, records: Array, labels: Ids) -> Formulas:
        """Return the formulas that `label` does, but with a separate label number for each record."""
        formulas = constant(len(records), FALSE)
        for label in distinct(labels).tolist():
            formulas[labels == label] = self.label(records[labels == label], self.store.description.label_names[label])
        return formulas

    def edge(self, rows: Array) -> Formulas:
        """Return the formula that each edge row holds. The rows must have a p above 0."""
        formulas, is_sure = constant(len(rows), TRUE), self.store.always_holds.take(rows)
        if len(places := np.flatnonzero(~is_sure | self.keeps_certain_edges)):
            formulas[places] = self._cached_edges(rows[places])
        return formulas

    def _cached_edges(self, rows: Ids) -> Formulas:
        if len(new := rows[self._of_edges[rows] == 0]):
            self._of_edges[new] = -1 - np.arange(len(new))
            new = new[self._of_edges[new] == -1 - np.arange(len(new))]  # This removes duplicates without a sort.
            self._of_edges[new] = 1 + self._new_edges(new)
        return self._of_edges[rows] - 1

    def _new_edges(self, rows: Ids) -> Formulas:
        store, edges = self.store, self.store.description.edges
        certain = edges.p[rows] == 1
        if store.thins_edges:
            alone = store.components.is_alone[edges.source[rows]] & store.components.is_alone[edges.target[rows]]
            if store.meaning["edge_merge"] == "average" and (certain & ~alone).any():
                self._warn_once("average", lambda: _THINNED)
            certain &= alone
        formulas = constant(len(rows), TRUE)
        if len(variable_at := np.flatnonzero(~certain | self.keeps_certain_edges)):
            formulas[variable_at] = self.variables(named(VariableKind.EDGE, rows[variable_at]))
        return self.conjoin(formulas, self._labels_fit(rows)) if store.description.has_end_labels else formulas

    def _labels_fit(self, rows: Ids) -> Formulas:
        """Return the formula that the entities at an edge row's ends have labels for which the row applies.

        A row with labels applies to those labels. A row without applies to any that no other row of its edge names.
        """
        description, edges = self.store.description, self.store.description.edges
        formulas, plain = constant(len(rows), TRUE), edges.source_label[rows] == NO_LABEL
        formulas[~plain] = self._has_labels(rows[~plain])
        source, target, kind = edges.source[rows[plain]], edges.target[rows[plain]], edges.type[rows[plain]]
        for turned, ends in enumerate([(source, target), (target, source)]):
            origin, sibling = ranges(*description.edges_between(*ends))
            overrules = (edges.type[sibling] == kind[origin]) & (edges.source_label[sibling] != NO_LABEL)
            if turned:
                overrules &= self.store.undirected[kind[origin]]
            overruled = self.any_of(self._has_labels(sibling[overrules]), origin[overrules], len(kind))
            formulas[plain] = self.conjoin(formulas[plain], overruled ^ 1)
        return formulas

    def _has_labels(self, rows: Array) -> Formulas:
        edges = self.store.description.edges
        source = self.labels(edges.source[rows], edges.source_label[rows])
        return self.conjoin(source, self.labels(edges.target[rows], edges.target_label[rows]))
