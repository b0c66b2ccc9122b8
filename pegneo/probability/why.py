"""Why an answer holds: the likeliest ways, and the doubts that it leans on most.

The plan is run again with a leaf for every edge row, certain or not. A way is what the answer's event rests on in one
world: the leaves of one proof of it.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pegneo.execution.batch import Batch, gathered
from pegneo.lineage.bits import Bits, Worlds, shares, unpacked
from pegneo.lineage.circuit import Cone, Formulas
from pegneo.lineage.sampled import SampledWorlds
from pegneo.lineage.variables import VariableKind, atoms_in, is_of, row_in
from pegneo.lineage.worlds import Lineage, Sampling
from pegneo.model.arrays import Flags, Floats, Longs, owners_of
from pegneo.planning.projection import SIDE
from pegneo.probability.answers import Finished
from pegneo.probability.computation import answers_of, by_answer
from pegneo.probability.estimate import Tally
from pegneo.probability.run import Planned, Run
from pegneo.results.elements import Record
from pegneo.results.origins import edge_rows, identity_rows, label_rows, within
from pegneo.results.reason import Leaning, Reason
from pegneo.results.result import Drawing, DrawnEdge
from pegneo.runtime.compiled import cores

_WAYS, _DOUBTS, _WORLDS_TRIED = 3, 5, 24
#: A way is given up to so many leaves, and a drawing so many of those.
_MOST_LEAVES, _MOST_DRAWN = 2000, 16
#: A doubtful label is shown with the rows of all its component, if that has up to so many records.
_FEW_FELLOWS = 16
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
    def __init__(self, planned: Planned, finished: Finished) -> None:
        self.planned, self._finished, self._description = planned, finished, planned.store.description

    @cached_property
    def _run(self) -> tuple[Run, Formulas]:
        """The run, and each answer's event in it."""

        def events_in(run: Run) -> tuple[Run, Formulas]:
            answers, count = answers_of(self.planned, run)[0], len(self._finished.p)
            asked = Batch.starting(count).having(self._finished.columns | {SIDE: self._finished.sides})
            names = self.planned.plan.ending.splitting
            which, first = by_answer(self.planned, gathered([answers.only(names), asked.only(names)], names))
            if run.universe.worlds is not None and run.universe.worlds.weights is not None:
                self._entity_labels(run.universe, run.universe.variable_names)
                run.universe.bits(np.concatenate([run.universe.all_variables, run.assumed]))
            return run, np.append(answers.events, np.zeros(count, np.int32))[first[which[len(answers) :]]]

        return self.planned.run(Sampling(self.planned.question.seed, cores()), events_in, explains=True)

    def explain(self, row: int) -> Drawing:
        if not set(self.planned.plan.ending.splitting) - {SIDE}:
            return Drawing({}, [], [])  # A row of aggregates alone is there in every world.
        lineage = self._lineage(int(self._run[1][row]))
        ways = self._ways(lineage)
        reasons = [*(self._way(lineage, leaves, p) for p, leaves in ways), *self._doubts(lineage)]
        return self._drawn(lineage, ways[0][1] if ways else (), reasons)

    def _lineage(self, event: int) -> _Evaluated:
        (universe, _, assumed, _), roots = self._run[0], np.array([event], np.int32)
        cone = universe.cone(roots, through_known=True)
        labels = self._entity_labels(universe, cone.names)
        bits, worlds = universe.bits_apart(np.concatenate([2 * cone.gates, labels, roots, assumed]).astype(np.int32))
        bits[cone.leaves[is_of(VariableKind.LABEL, cone.names)]] = bits[len(cone.gates) : -2]
        return _Evaluated(cone, bits[: len(cone.gates)], bits[-2] & bits[-1], bits[-1], worlds)

    def _entity_labels(self, universe: Lineage, names: Longs) -> Formulas:
        """For each leaf of a label: that its record's entity has the label.

        The leaf itself says which record's row the entity drew, which means nothing to a reader and would split one
        way into several. It is only ever used together with an identity, so this can stand in for it.
        """
        rows, labels = row_in(names[is_of(VariableKind.LABEL, names)]), self._description.labels
        return universe.labels(labels.reference[rows], labels.label[rows])

    @staticmethod
    def _share(lineage: _Evaluated, bits: Bits) -> tuple[Floats, Floats]:
        """Of each row, among the worlds of the assumptions; and the standard errors."""
        if isinstance(lineage.worlds, SampledWorlds):
            return Tally.of(bits, lineage.assumed, lineage.worlds.used_chains).estimates()
        return _given(lineage, bits, lineage.assumed), np.zeros(len(bits))

    def _ways(self, lineage: _Evaluated) -> list[tuple[tuple[float, float], tuple[int, ...]]]:
        """Each is the events of some leaves. A world is picked that no way so far accounts for, the likeliest first."""
        left, found = lineage.holds.copy(), {}
        weights = np.ones(lineage.worlds.count) if lineage.worlds.weights is None else lineage.worlds.weights
        for _ in range(_WORLDS_TRIED):
            if not left.any():
                break
            world = int(np.argmax(weights * unpacked(left[None], lineage.worlds.count)[0]))
            leaves = tuple(_proof(lineage, world))
            own = np.array(leaves, np.int64)
            bits = np.bitwise_and.reduce(lineage.bits[own >> 1] ^ -(own & 1)[:, None], axis=0) & lineage.holds
            (p,), (error,) = self._share(lineage, bits[None])
            found[leaves] = float(p), float(error)
            left &= ~bits
        return sorted(((p, leaves) for leaves, p in found.items() if leaves), key=lambda way: -round(way[0][0], 12))[
            :_WAYS
        ]

    def _way(self, lineage: _Evaluated, leaves: tuple[int, ...], figures: tuple[float, float]) -> Reason:
        told = list(dict.fromkeys((self._name(lineage, event), event & 1) for event in leaves))
        text = ", ".join(("not " if negated else "") + self._text(name) for name, negated in told)
        rows = list({repr(row): row for name, _ in told for row in self._rows(name)}.values())
        return Reason("way", figures[0], text, (), rows, figures[1])

    def _doubts(self, lineage: _Evaluated) -> list[Leaning]:
        """By the variance in the answer that knowing each would remove."""
        names, first = np.unique(lineage.cone.names, return_index=True)
        bits = lineage.bits[lineage.cone.leaves[first]]
        (p, error), holds = self._share(lineage, bits), np.broadcast_to(lineage.holds, bits.shape)
        if_so, if_not = _given(lineage, holds, bits), _given(lineage, holds, ~bits)
        gain = p * (1 - p) * (if_so - if_not) ** 2
        # Among sampled worlds, a doubt that has no bearing still seems to have about this much.
        noise = 1e-12 if lineage.worlds.weights is not None else 2.25 / lineage.worlds.count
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
    def _name(lineage: _Evaluated, event: int) -> int:
        return int(lineage.cone.names[np.searchsorted(lineage.cone.leaves, event >> 1)])

    def _ends(self, name: int) -> tuple[int, int]:
        """The references that a leaf is about."""
        names, description = np.array([name]), self._description
        if _kind(name) == VariableKind.SAME:
            one, other = (int(self.planned.store.components.first_of_atom[own[0]]) for own in atoms_in(names))
            return one, other
        row = int(row_in(names)[0])
        if _kind(name) == VariableKind.EDGE:
            return int(description.edges.source[row]), int(description.edges.target[row])
        return int(description.labels.reference[row]), int(description.labels.reference[row])

    def _text(self, name: int) -> str:
        description, row = self._description, int(row_in(np.array([name]))[0])
        one, other = map(description.id_of, self._ends(name))
        if _kind(name) == VariableKind.SAME:
            return f"{one} = {other}"
        if _kind(name) == VariableKind.LABEL:
            return f"({one}:{description.label_names[description.labels.label[row]]})"
        arrow = "" if self.planned.store.undirected[description.edges.type[row]] else ">"
        return f"({one})-[:{description.type_names[description.edges.type[row]]}]-{arrow}({other})"

    def _rows(self, name: int) -> list[dict[str, Any]]:
        row = row_in(np.array([name]))
        if _kind(name) == VariableKind.SAME:
            atoms = self.planned.store.components.atom_of[list(self._ends(name))]
            return identity_rows(
                self._description, np.flatnonzero(np.isin(self.planned.store.components.atom_of, atoms))
            )
        return (edge_rows if _kind(name) == VariableKind.EDGE else label_rows)(self._description, row)

    def _evidence(self, name: int) -> list[dict[str, Any]]:
        """As `_rows`, but an entity's label also depends on the records that it may take in."""
        if _kind(name) != VariableKind.LABEL:
            return self._rows(name)
        own = np.array(self._ends(name)[:1])
        fellows = self.planned.store.components.peers_of(own)[1]
        records = np.append(own, fellows[fellows != own]) if len(fellows) <= _FEW_FELLOWS else own
        return label_rows(self._description, within(self._description.labels.reference, records))

    def _drawn(self, lineage: _Evaluated, leaves: tuple[int, ...], reasons: list[Reason]) -> Drawing:
        """The likeliest way, as records and what joins them."""
        description, places, edges = self._description, dict[int, int](), []
        held = {self._name(lineage, event): event >> 1 for event in leaves if not event & 1}
        for name, gate in list(held.items())[:_MOST_DRAWN]:
            source, target = (places.setdefault(own, len(places)) for own in self._ends(name))
            p, error = (float(own[0]) for own in self._share(lineage, lineage.bits[None, gate]))
            if _kind(name) == VariableKind.SAME:
                edges.append(DrawnEdge(source, target, ["same as"], False, False, p, error))
            elif _kind(name) == VariableKind.EDGE:
                row = row_in(np.array([name]))[0]
                kind, error = description.edges.type[row], 0.0 if p == description.edges.p[row] == 1 else error
                is_directed = not self.planned.store.undirected[kind]
                edges.append(DrawnEdge(source, target, [description.type_names[kind]], is_directed, False, p, error))
        return Drawing({description.id_of(own): Record(description, own) for own in places}, edges, reasons)


def _given(lineage: _Evaluated, bits: Bits, given: Bits) -> Floats:
    """Each row's probability among the worlds of the assumptions and of its own `given`."""
    base = np.broadcast_to(given & lineage.assumed, bits.shape)
    return np.asarray(shares(bits & base, lineage.worlds) / np.maximum(shares(base, lineage.worlds), 1e-300))


def _kind(name: int) -> VariableKind:
    return next(kind for kind in VariableKind if is_of(kind, np.array([name]))[0])


def _proof(lineage: _Evaluated, world: int) -> Iterator[int]:
    """The events of the leaves that settle the root in one world.

    A gate that holds needs one term that does, and one that fails needs a failing side of every term. In a cycle, the
    term is the one by which the gate is first reached.
    """
    cone, holds = lineage.cone, (lineage.bits[:, world >> 6] >> (world & 63) & 1).astype(np.bool_)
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
    """For each gate that holds, the size of its smallest proof."""
    owner = owners_of(cone.term_start)[true_terms]
    depth, terms = np.ones(len(cone.gates)), cone.terms[true_terms] >> 1
    depth[0], depth[owner] = 0, np.inf
    while True:
        before = depth.copy()
        np.minimum.at(depth, owner, 1e-3 + before[terms].sum(axis=1))
        if np.array_equal(before, depth):
            return depth
