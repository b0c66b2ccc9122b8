"""Work out what a verdict is worth to the answers of a query.

An answer of probability p has the doubt p (1 - p). A pair's gain is the part of the answers' summed doubt that its
verdict is expected to remove, less what the pairs before it account for, by least squares over the sampled worlds.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pegneo.lineage.bits import Bits, ones_in, packed, unpacked
from pegneo.lineage.circuit import Cone, gates_under, is_doubtful
from pegneo.lineage.sampled import ROUND, SampledWorlds
from pegneo.lineage.variables import VariableKind, atoms_in, is_of, row_in
from pegneo.lineage.worlds import Sampling
from pegneo.model.arrays import Array, Longs, distinct, offsets_of, sort_order
from pegneo.probability.computed import answers_of
from pegneo.probability.review.picks import Doubts, Pick, best_picks
from pegneo.probability.run import PreparedQuery, Run
from pegneo.storage.store import GraphStore

#: A correlation this small may be an accident of the sample, and counts as none.
_BY_CHANCE = 5 / ROUND**0.5
_ROWS_AT_ONCE = 4096


def picks_for_answers(query: PreparedQuery, sampling: Sampling, top: int) -> list[Pick]:
    return query.run(replace(sampling, names=None), partial(_picks, query, top))


def _picks(query: PreparedQuery, top: int, run: Run) -> list[Pick]:
    store, lineage, (answers, outcomes) = query.store, run.lineage, answers_of(query.result, run)
    formulas = np.append(answers.lineage, outcomes.lineage) if query.result.summarised else answers.lineage
    if not len(formulas := formulas[is_doubtful(formulas)]):
        return []
    bits, count = lineage.bits(formulas), len(store.components.atom_start) - 1
    assert isinstance(lineage.worlds, SampledWorlds)
    p = ones_in(bits).sum(axis=1) / ROUND
    answer, component = _resting_on(store, lineage.cone(formulas, through_known=True))
    order, start = sort_order(component), offsets_of(component, count)
    bound = np.bincount(component, (p * (1 - p))[answer], count).astype(np.float64)
    bound[lineage.looked_into] = (p * (1 - p)).sum()

    def rank(doubts: Doubts) -> Iterator[tuple[float, int]]:
        dependent = answer[order[start[doubts.component] : start[doubts.component + 1]]]
        return _ranked(doubts, bits if doubts.component in lineage.looked_into else bits[dependent])

    return best_picks(store, lineage.worlds, bound, rank, top)


def _ranked(doubts: Doubts, answers: Bits) -> Iterator[tuple[float, int]]:
    parts = np.array_split(np.arange(len(doubts.left)), 1 + len(doubts.left) // _ROWS_AT_ONCE)
    same = np.concatenate(
        [packed(doubts.entities[doubts.left[at]] == doubts.entities[doubts.right[at]]) for at in parts]
    )
    (pairs, _, verdicts), (_, repeats, rows) = _varying(same), _varying(answers)
    variance, covariance = (verdicts * verdicts).sum(axis=1), rows @ verdicts.T
    noise = _BY_CHANCE * np.sqrt((rows * rows).sum(axis=1))[:, None]
    while len(pairs) and len(rows):
        is_real = np.abs(covariance) > noise * np.sqrt(variance)
        gains = repeats @ (covariance * covariance * is_real) / np.maximum(variance, 0.5 / ROUND)
        best = int(gains.argmax())
        if gains[best] < 0.5 / ROUND:
            return
        yield float(gains[best]), int(pairs[best])
        explained = verdicts @ verdicts[best] / variance[best]
        verdicts -= explained[:, None] * verdicts[best]
        covariance -= covariance[:, best, None] * explained
        variance = (verdicts * verdicts).sum(axis=1)


def _varying(bits: Bits) -> tuple[Longs, Longs, Array]:
    """Find the different rows that aren't constant: where each is first, how often, and its distance from its mean."""
    _, first, repeats = np.unique(bits.view(f"V{8 * bits.shape[1]}"), return_index=True, return_counts=True)
    varies = ones_in(bits[first]).sum(axis=1) % ROUND > 0
    rows = unpacked(bits[first[varies]], ROUND).astype(np.float32)
    return first[varies], repeats[varies], (rows - rows.mean(axis=1, keepdims=True)) / np.float32(ROUND**0.5)


def _resting_on(store: GraphStore, cone: Cone) -> tuple[Longs, Longs]:
    """Pair each root with each component that one of its leaves is about."""
    description, about = store.description, np.full((len(cone.gates), 2), -1, np.int32)
    same, edge, label = (is_of(kind, cone.names) for kind in (VariableKind.SAME, VariableKind.EDGE, VariableKind.LABEL))
    about[cone.leaves[same], 0] = store.groupings.component[atoms_in(cone.names[same])[0]]
    about[cone.leaves[label], 0] = store.components.of_record[description.labels.reference[row_in(cone.names[label])]]
    for side, ends in enumerate((description.edges.source, description.edges.target)):
        about[cone.leaves[edge], side] = store.components.of_record[ends[row_in(cone.names[edge])]]
    about[np.diff(store.components.atom_start)[about] < 2] = -1
    pairs = [np.zeros(0, np.int64)]
    for roots, gates in filter(None, gates_under(cone, np.asarray((about >= 0).any(axis=1)))):
        pairs.append(distinct((roots[:, None] << 32 | about[gates])[about[gates] >= 0]))
    return np.divmod(np.concatenate(pairs), 1 << 32)
