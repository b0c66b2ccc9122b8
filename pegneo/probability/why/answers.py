"""Explain why an answer holds: give the likeliest ways, and the doubts that it leans on most.

The plan is run again with a variable for every edge row, certain or not. A way is what the answer's formula rests on in
one world: the leaves of one proof of it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pegneo.lineage.bits import Bits, Worlds, shares, unpacked
from pegneo.lineage.circuit import FALSE, Cone
from pegneo.lineage.methods import Method
from pegneo.lineage.variables import VariableKind
from pegneo.model.arrays import Flags, Floats, owners_of
from pegneo.planning.result_shape import SIDE
from pegneo.probability.answers import FinalAnswers
from pegneo.probability.run import PreparedQuery
from pegneo.probability.why.means import doubts_of_mean
from pegneo.probability.why.runs import RepeatedRun, estimates
from pegneo.probability.why.variables import DOUBTS, Variable, doubts_in
from pegneo.results.elements import Record
from pegneo.results.reason import Leaning, Reason
from pegneo.results.result import Drawing, DrawnEdge
from pegneo.runtime.context import check_interrupts

_SAME_AS = "same as"
_WAYS, _WORLDS_TRIED = 3, 24
#: A way is given up to so many leaves, and a drawing so many of those.
_MOST_LEAVES, _MOST_DRAWN = 2000, 16


class _Evaluated(NamedTuple):
    """All the gates below one answer, with their bits."""

    cone: Cone
    bits: Bits
    #: Where the answer holds.
    holds: Bits
    worlds: Worlds

    def name_of(self, formula: int) -> int:
        return int(self.cone.names[np.searchsorted(self.cone.leaves, formula >> 1)])


class Explainer:
    def __init__(self, query: PreparedQuery, answers: FinalAnswers) -> None:
        self.query, self._answers = query, answers
        self._runs: dict[tuple[bool, bool], RepeatedRun] = {}

    def explain(self, row: int) -> Drawing:
        means = [leaning for title in self._answers.summaries for leaning in self._doubts_of_mean(row, title)]
        if not set(self.query.result.splitting) - {SIDE}:
            return Drawing({}, [], [*means])  # A row of aggregates alone is there in every world.
        evaluated = self._evaluated(row)
        ways = self._ways(evaluated)
        reasons = [*(self._way(evaluated, leaves, p) for p, leaves in ways), *self._doubts(evaluated), *means]
        return self._drawn(evaluated, ways[0][1] if ways else (), reasons)

    def _run(self, keeps_certain_edges: bool = False, is_linear: bool = False) -> RepeatedRun:
        key = keeps_certain_edges, is_linear
        return self._runs.setdefault(key, RepeatedRun(self.query, self._answers.rows, *key))

    def _doubts_of_mean(self, row: int, title: str) -> list[Leaning]:
        method = self._answers.summaries[title].methods[row]
        for is_linear in {Method.CERTAINTY: [], Method.LINEARITY: [True, False]}.get(method, [False]):
            with self._run(is_linear=is_linear).taken() as located:
                if (leanings := doubts_of_mean(located, row, title)) is not None:
                    return leanings
        return []

    def _evaluated(self, row: int) -> _Evaluated:
        with self._run(keeps_certain_edges=True).taken() as (run, answers, _, answer, _):
            root = np.array([answers.lineage[answer[row]] if answer[row] >= 0 else FALSE], np.int32)
            cone = run.lineage.cone(root, through_known=True)
            formulas = (2 * cone.gates).astype(np.int32)
            formulas[cone.leaves] = doubts_in(run.lineage, cone)
            bits, worlds = run.lineage.bits_apart(np.append(formulas, root))
        return _Evaluated(cone, bits[:-1], bits[-1], worlds)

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
            (p,), (error,) = estimates(bits[None], evaluated.worlds)
            proofs[leaves] = float(p), float(error)
            uncovered &= ~bits
        ways = [(figures, leaves) for leaves, figures in proofs.items() if leaves]
        return sorted(ways, key=lambda way: -round(way[0][0], 12))[:_WAYS]

    def _way(self, evaluated: _Evaluated, leaves: tuple[int, ...], figures: tuple[float, float]) -> Reason:
        literals = dict.fromkeys((evaluated.name_of(formula), formula & 1) for formula in leaves)
        variables = [(Variable(self.query.store, name), is_negated) for name, is_negated in literals]
        text = ", ".join(f"{'not ' * is_negated}{variable}" for variable, is_negated in variables)
        rows = list({repr(row): row for variable, _ in variables for row in variable.rows()}.values())
        return Reason("way", figures[0], text, (), rows, figures[1])

    def _doubts(self, evaluated: _Evaluated) -> list[Leaning]:
        """Rank the variables by the variance in the answer that knowing each would remove."""
        names, first = np.unique(evaluated.cone.names, return_index=True)
        bits, worlds = evaluated.bits[evaluated.cone.leaves[first]], evaluated.worlds
        p, error = estimates(bits, worlds)
        if_so, if_not = (
            shares(evaluated.holds & side, worlds) / np.maximum(shares(side, worlds), 1e-300) for side in (bits, ~bits)
        )
        gain = p * (1 - p) * (if_so - if_not) ** 2
        # Among sampled worlds, a doubt that has no bearing still seems to have about this much.
        noise = 1e-12 if worlds.weights is not None else 2.25 / worlds.count
        return [
            Variable(self.query.store, int(names[at])).leaning(p[at], error[at], if_so[at], if_not[at])
            for at in np.argsort(-gain.round(12), kind="stable")[:DOUBTS].tolist()
            if gain[at] > noise
        ]

    def _drawn(self, evaluated: _Evaluated, leaves: tuple[int, ...], reasons: list[Reason]) -> Drawing:
        """Draw the likeliest way, as records and what joins them."""
        store, description, places, edges = self.query.store, self.query.store.description, dict[int, int](), []
        held = {evaluated.name_of(formula): formula >> 1 for formula in leaves if not formula & 1}
        for name, gate in list(held.items())[:_MOST_DRAWN]:
            variable = Variable(store, name)
            source, target = (places.setdefault(record, len(places)) for record in variable.ends)
            p, error = (float(figure[0]) for figure in estimates(evaluated.bits[None, gate], evaluated.worlds))
            if variable.kind == VariableKind.SAME:
                edges.append(DrawnEdge(source, target, [_SAME_AS], False, False, p, error))
            elif variable.kind == VariableKind.EDGE:
                kind, error = (
                    description.edges.type[variable.row],
                    0.0 if p == description.edges.p[variable.row] == 1 else error,
                )
                edges.append(
                    DrawnEdge(
                        source, target, [description.type_names[kind]], not store.undirected[kind], False, p, error
                    )
                )
        # No variable says that two records of one atom are the same, but the chain would fall apart without it.
        first_of_atom: dict[int, int] = {}
        for record, place in places.items():
            if (first := first_of_atom.setdefault(int(store.components.atom_of[record]), place)) != place:
                edges.append(DrawnEdge(first, place, [_SAME_AS], False, False, 1.0))
        return Drawing({description.id_of(record): Record(description, record) for record in places}, edges, reasons)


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
