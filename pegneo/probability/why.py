"""Explain why an answer holds: give the likeliest ways, and the doubts that it leans on most.

The plan is run again with a variable for every edge row, certain or not. A way is what the answer's formula rests on in
one world: the leaves of one proof of it.
"""

import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pegneo.execution.batch import Batch, gather, grouped_by
from pegneo.lineage.bits import Bits, Worlds, shares, unpacked
from pegneo.lineage.circuit import Cone, Formulas
from pegneo.lineage.sampled import SampledWorlds
from pegneo.lineage.variables import VariableKind, atoms_in, is_of, row_in
from pegneo.lineage.worlds import Lineage, Sampling
from pegneo.model.arrays import Flags, Floats, Longs, owners_of
from pegneo.planning.result_shape import SIDE
from pegneo.probability.answers import FinalAnswers
from pegneo.probability.computation import answers_of
from pegneo.probability.estimate import Tally
from pegneo.probability.run import PreparedQuery, Run
from pegneo.results.elements import Record
from pegneo.results.origins import edge_rows, identity_rows, label_rows, within
from pegneo.results.reason import Leaning, Reason
from pegneo.results.result import Drawing, DrawnEdge
from pegneo.runtime.compiled import cores
from pegneo.runtime.context import check_interrupts

_WAYS, _DOUBTS, _WORLDS_TRIED = 3, 5, 24
#: A way is given up to so many leaves, and a drawing so many of those.
_MOST_LEAVES, _MOST_DRAWN = 2000, 16
#: A doubtful label is shown with the rows of all its component, if that has up to so many records.
_FEW_PEERS = 16
#: A thread that waits for its turn checks for interrupts this often.
_LOCK_SECONDS = 0.05
_WORDS = {VariableKind.SAME: "identity", VariableKind.EDGE: "edge", VariableKind.LABEL: "label"}


class _Evaluated(NamedTuple):
    """All the gates below one answer, with their bits."""

    cone: Cone
    bits: Bits
    #: Where the answer and the assumptions hold, and where the assumptions do.
    holds: Bits
    assumed: Bits
    worlds: Worlds


class Explainer:
    def __init__(self, query: PreparedQuery, answers: FinalAnswers) -> None:
        self.query, self._answers, self._description = query, answers, query.store.description
        # The run's circuit grows as it is asked about. So threads take turns, and an interrupted step discards it.
        self._lock = threading.Lock()
        self._last_run: tuple[Run, Formulas] | None = None

    def _run(self) -> tuple[Run, Formulas]:
        """Return the run, and each answer's formula in it."""
        # This has no matcher, because a matcher's rows don't say which edges they rest on.
        query = PreparedQuery(self.query.store, self.query.request, self.query.statement)

        def with_formulas(run: Run) -> tuple[Run, Formulas]:
            answers, count, names = answers_of(query, run)[0], len(self._answers.p), query.result.splitting
            asked = Batch.starting(count).with_columns(self._answers.columns | {SIDE: self._answers.sides})
            which, first = grouped_by(gather([answers.only(names), asked.only(names)], names), names)
            if run.lineage.worlds is not None and run.lineage.worlds.weights is not None:
                self._entity_labels(run.lineage, run.lineage.variable_names)
                run.lineage.bits(np.concatenate([run.lineage.all_variables, run.assumed]))
            return run, np.append(answers.lineage, np.zeros(count, np.int32))[first[which[len(answers) :]]]

        return query.run(Sampling(query.request.seed, cores()), with_formulas, keeps_certain_edges=True)

    def explain(self, row: int) -> Drawing:
        if not set(self.query.result.splitting) - {SIDE}:
            return Drawing({}, [], [])  # A row of aggregates alone is there in every world.
        while not self._lock.acquire(timeout=_LOCK_SECONDS):
            check_interrupts()
        try:
            (run, formulas), self._last_run = self._last_run or self._run(), None
            evaluated = self._evaluated(run, int(formulas[row]))
            self._last_run = run, formulas
        finally:
            self._lock.release()
        ways = self._ways(evaluated)
        reasons = [*(self._way(evaluated, leaves, p) for p, leaves in ways), *self._doubts(evaluated)]
        return self._drawn(evaluated, ways[0][1] if ways else (), reasons)

    def _evaluated(self, run: Run, formula: int) -> _Evaluated:
        (lineage, _, assumed), roots = run, np.array([formula], np.int32)
        cone = lineage.cone(roots, through_known=True)
        labels = self._entity_labels(lineage, cone.names)
        bits, worlds = lineage.bits_apart(np.concatenate([2 * cone.gates, labels, roots, assumed]).astype(np.int32))
        bits[cone.leaves[is_of(VariableKind.LABEL, cone.names)]] = bits[len(cone.gates) : -2]
        return _Evaluated(cone, bits[: len(cone.gates)], bits[-2] & bits[-1], bits[-1], worlds)

    def _entity_labels(self, lineage: Lineage, names: Longs) -> Formulas:
        """Return, for each leaf of a label, the formula that its record's entity has the label.

        The leaf itself says which record's row the entity drew, which means nothing to a reader and would split one
        way into several. It is only ever used together with an identity, so this can stand in for it.
        """
        rows, labels = row_in(names[is_of(VariableKind.LABEL, names)]), self._description.labels
        return lineage.labels(labels.reference[rows], labels.label[rows])

    @staticmethod
    def _share(evaluated: _Evaluated, bits: Bits) -> tuple[Floats, Floats]:
        """Return each row's probability given the assumptions, and its standard error."""
        if isinstance(evaluated.worlds, SampledWorlds):
            return Tally.of(bits, evaluated.assumed, evaluated.worlds.used_chains).estimates()
        return _given(evaluated, bits, evaluated.assumed), np.zeros(len(bits))

    def _ways(self, evaluated: _Evaluated) -> list[tuple[tuple[float, float], tuple[int, ...]]]:
        """A way is the formulas of some leaves. Each comes from the likeliest world that no earlier way covers."""
        uncovered, proofs = evaluated.holds.copy(), {}
        weights = np.ones(evaluated.worlds.count) if evaluated.worlds.weights is None else evaluated.worlds.weights
        for _ in range(_WORLDS_TRIED):
            check_interrupts()
            if not uncovered.any():
                break
            world = int(np.argmax(weights * unpacked(uncovered[None], evaluated.worlds.count)[0]))
            leaves = tuple(_proof(evaluated, world))
            way = np.array(leaves, np.int64)
            bits = np.bitwise_and.reduce(evaluated.bits[way >> 1] ^ -(way & 1)[:, None], axis=0) & evaluated.holds
            (p,), (error,) = self._share(evaluated, bits[None])
            proofs[leaves] = float(p), float(error)
            uncovered &= ~bits
        ways = [(figures, leaves) for leaves, figures in proofs.items() if leaves]
        return sorted(ways, key=lambda way: -round(way[0][0], 12))[:_WAYS]

    def _way(self, evaluated: _Evaluated, leaves: tuple[int, ...], figures: tuple[float, float]) -> Reason:
        literals = list(dict.fromkeys((self._name(evaluated, formula), formula & 1) for formula in leaves))
        text = ", ".join(("not " if negated else "") + self._text(name) for name, negated in literals)
        rows = list({repr(row): row for name, _ in literals for row in self._rows(name)}.values())
        return Reason("way", figures[0], text, (), rows, figures[1])

    def _doubts(self, evaluated: _Evaluated) -> list[Leaning]:
        """Rank the variables by the variance in the answer that knowing each would remove."""
        names, first = np.unique(evaluated.cone.names, return_index=True)
        bits = evaluated.bits[evaluated.cone.leaves[first]]
        (p, error), holds = self._share(evaluated, bits), np.broadcast_to(evaluated.holds, bits.shape)
        if_so, if_not = _given(evaluated, holds, bits), _given(evaluated, holds, ~bits)
        gain = p * (1 - p) * (if_so - if_not) ** 2
        # Among sampled worlds, a doubt that has no bearing still seems to have about this much.
        noise = 1e-12 if evaluated.worlds.weights is not None else 2.25 / evaluated.worlds.count
        return [
            Leaning(
                _WORDS[_kind(name)],
                float(p[at]),
                self._text(name),
                (),
                self._evidence(name),
                float(error[at]),
                if_true=float(if_so[at]),
                if_false=float(if_not[at]),
            )
            for at in np.argsort(-gain.round(12), kind="stable")[:_DOUBTS].tolist()
            if gain[at] > noise and (name := int(names[at]))
        ]

    @staticmethod
    def _name(evaluated: _Evaluated, formula: int) -> int:
        return int(evaluated.cone.names[np.searchsorted(evaluated.cone.leaves, formula >> 1)])

    def _ends(self, name: int) -> tuple[int, int]:
        """Return the records that a leaf is about."""
        names, description = np.array([name]), self._description
        if _kind(name) == VariableKind.SAME:
            source, target = (int(self.query.store.components.first_of_atom[atoms[0]]) for atoms in atoms_in(names))
            return source, target
        row = int(row_in(names)[0])
        if _kind(name) == VariableKind.EDGE:
            return int(description.edges.source[row]), int(description.edges.target[row])
        return int(description.labels.reference[row]), int(description.labels.reference[row])

    def _text(self, name: int) -> str:
        description, row = self._description, int(row_in(np.array([name]))[0])
        source, target = map(description.id_of, self._ends(name))
        if _kind(name) == VariableKind.SAME:
            return f"{source} = {target}"
        if _kind(name) == VariableKind.LABEL:
            return f"({source}:{description.label_names[description.labels.label[row]]})"
        arrow = "" if self.query.store.undirected[description.edges.type[row]] else ">"
        return f"({source})-[:{description.type_names[description.edges.type[row]]}]-{arrow}({target})"

    def _rows(self, name: int) -> list[dict[str, Any]]:
        row = row_in(np.array([name]))
        if _kind(name) == VariableKind.SAME:
            atoms = self.query.store.components.atom_of[list(self._ends(name))]
            return identity_rows(self._description, np.flatnonzero(np.isin(self.query.store.components.atom_of, atoms)))
        return (edge_rows if _kind(name) == VariableKind.EDGE else label_rows)(self._description, row)

    def _evidence(self, name: int) -> list[dict[str, Any]]:
        """Add to `_rows`, for a label, those of the records that the entity may take in."""
        if _kind(name) != VariableKind.LABEL:
            return self._rows(name)
        record = np.array(self._ends(name)[:1])
        peers = self.query.store.components.peers_of(record)[1]
        records = np.append(record, peers[peers != record]) if len(peers) <= _FEW_PEERS else record
        return label_rows(self._description, within(self._description.labels.reference, records))

    def _drawn(self, evaluated: _Evaluated, leaves: tuple[int, ...], reasons: list[Reason]) -> Drawing:
        """Draw the likeliest way, as records and what joins them."""
        description, places, edges = self._description, dict[int, int](), []
        held = {self._name(evaluated, formula): formula >> 1 for formula in leaves if not formula & 1}
        for name, gate in list(held.items())[:_MOST_DRAWN]:
            source, target = (places.setdefault(record, len(places)) for record in self._ends(name))
            p, error = (float(figure[0]) for figure in self._share(evaluated, evaluated.bits[None, gate]))
            if _kind(name) == VariableKind.SAME:
                edges.append(DrawnEdge(source, target, ["same as"], False, False, p, error))
            elif _kind(name) == VariableKind.EDGE:
                row = row_in(np.array([name]))[0]
                kind, error = description.edges.type[row], 0.0 if p == description.edges.p[row] == 1 else error
                is_directed = not self.query.store.undirected[kind]
                edges.append(DrawnEdge(source, target, [description.type_names[kind]], is_directed, False, p, error))
        return Drawing({description.id_of(record): Record(description, record) for record in places}, edges, reasons)


def _given(evaluated: _Evaluated, bits: Bits, given: Bits) -> Floats:
    """Return each row's probability among the worlds of the assumptions and of its row of `given`."""
    base = np.broadcast_to(given & evaluated.assumed, bits.shape)
    return np.asarray(shares(bits & base, evaluated.worlds) / np.maximum(shares(base, evaluated.worlds), 1e-300))


def _kind(name: int) -> VariableKind:
    return next(kind for kind in VariableKind if is_of(kind, np.array([name]))[0])


def _proof(evaluated: _Evaluated, world: int) -> Iterator[int]:
    """Yield the formulas of the leaves that settle the root in one world.

    A gate that holds needs one term that does, and one that fails needs a failing side of every term. In a cycle, the
    term is the one by which the gate is first reached.
    """
    cone, holds = evaluated.cone, (evaluated.bits[:, world >> 6] >> (world & 63) & 1).astype(np.bool_)
    true_terms = (holds[cone.terms >> 1] ^ (cone.terms & 1).astype(np.bool_)).all(axis=1)
    depth, leaves = _depths(cone, true_terms), set(cone.leaves.tolist())
    waiting, seen = [int(cone.roots[0]) >> 1], {0}
    while waiting and len(seen) < 8 * _MOST_LEAVES:
        if (gate := waiting.pop()) in seen:
            continue
        seen.add(gate)
        span = slice(cone.term_start[gate], cone.term_start[gate + 1])
        terms, true = cone.terms[span], true_terms[span]
        if gate in leaves:
            yield 2 * gate + int(not holds[gate])
        elif true.any():
            waiting += (terms[true][np.argmin(depth[terms[true] >> 1].sum(axis=1))] >> 1).tolist()[::-1]
        else:
            first_fails = holds[terms[:, 0] >> 1] == (terms[:, 0] & 1).astype(np.bool_)
            waiting += (np.where(first_fails, terms[:, 0], terms[:, 1]) >> 1).tolist()[::-1]


def _depths(cone: Cone, true_terms: Flags) -> Floats:
    """Return, for each gate that holds, the size of its smallest proof."""
    owner = owners_of(cone.term_start)[true_terms]
    depth, terms = np.ones(len(cone.gates)), cone.terms[true_terms] >> 1
    depth[0], depth[owner] = 0, np.inf
    while True:
        check_interrupts()
        before = depth.copy()
        np.minimum.at(depth, owner, 1e-3 + before[terms].sum(axis=1))
        if np.array_equal(before, depth):
            return depth
