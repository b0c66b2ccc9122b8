"""A random variable as a reader knows it: its text, and the input rows behind it."""

from typing import Any

import numpy as np

from pegneo.lineage.circuit import Cone, Formulas
from pegneo.lineage.variables import VariableKind, atoms_in, is_of, row_in
from pegneo.lineage.worlds import Lineage
from pegneo.model.arrays import Longs, rows_with
from pegneo.results.origins import edge_rows, identity_rows, label_rows
from pegneo.results.reason import Leaning
from pegneo.storage.store import GraphStore

#: A doubtful label is shown with the rows of all its component, if that has up to so many records.
_FEW_PEERS = 16
_WORDS = {VariableKind.SAME: "identity", VariableKind.EDGE: "edge", VariableKind.LABEL: "label"}
#: So many doubts are given for a probability, and for each mean.
DOUBTS = 5


class Variable:
    def __init__(self, store: GraphStore, name: int) -> None:
        self._store, self._description, names = store, store.description, np.array([name])
        self.kind = next(kind for kind in VariableKind if is_of(kind, names)[0])
        #: Its edge row or label row, and the records that it is about.
        self.row = row = int(row_in(names)[0])
        if self.kind == VariableKind.SAME:
            self.ends = [int(store.components.first_of_atom[atoms[0]]) for atoms in atoms_in(names)]
        elif self.kind == VariableKind.EDGE:
            self.ends = [int(store.description.edges.source[row]), int(store.description.edges.target[row])]
        else:
            self.ends = [int(store.description.labels.reference[row])] * 2

    def __str__(self) -> str:
        description, (source, target) = self._description, map(self._description.id_of, self.ends)
        if self.kind == VariableKind.SAME:
            return f"{source} = {target}"
        if self.kind == VariableKind.LABEL:
            return f"({source}:{description.label_names[description.labels.label[self.row]]})"
        edge_type = description.edges.type[self.row]
        arrow = "" if self._store.undirected[edge_type] else ">"
        return f"({source})-[:{description.type_names[edge_type]}]-{arrow}({target})"

    def rows(self) -> list[dict[str, Any]]:
        if self.kind == VariableKind.SAME:
            atom_of = self._store.components.atom_of
            return identity_rows(self._description, np.flatnonzero(np.isin(atom_of, atom_of[self.ends])))
        return (edge_rows if self.kind == VariableKind.EDGE else label_rows)(self._description, np.array([self.row]))

    def leaning(self, p: float, error: float, if_true: float, if_false: float, column: str | None = None) -> Leaning:
        """A label comes with the rows of the records that its entity may take in."""
        rows, record = self.rows(), np.array(self.ends[:1])
        if self.kind == VariableKind.LABEL:
            peers = self._store.components.peers_of(record)[1]
            records = np.append(record, peers[peers != record]) if len(peers) <= _FEW_PEERS else record
            rows = label_rows(self._description, rows_with(self._description.labels.reference, records))
        return Leaning(
            _WORDS[self.kind],
            float(p),
            str(self),
            (),
            rows,
            float(error),
            if_true=float(if_true),
            if_false=float(if_false),
            column=column,
        )


def entity_labels(lineage: Lineage, names: Longs) -> Formulas:
    """Return, for each variable of a label, the formula that its record's entity has the label.

    The variable itself says which record's row the entity drew, which means nothing to a reader and would split one
    way into several. It is only ever used together with an identity, so this can stand in for it.
    """
    rows, labels = row_in(names[is_of(VariableKind.LABEL, names)]), lineage.store.description.labels
    return lineage.labels(labels.reference[rows], labels.label[rows])


def doubts_in(lineage: Lineage, cone: Cone) -> Formulas:
    """Return a formula for each of a cone's leaves, as a reader understands it."""
    formulas = (2 * cone.gates[cone.leaves]).astype(np.int32)
    formulas[is_of(VariableKind.LABEL, cone.names)] = entity_labels(lineage, cone.names)
    return formulas
