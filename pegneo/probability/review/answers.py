"""Work out what a verdict is worth to the answers of a query.

An answer of probability p has the doubt p (1 - p). A pair's gain is the part of the answers' summed doubt that its
verdict is expected to remove, less what the pairs before it account for, by least squares over the sampled worlds.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pegneo.lineage.bits import Bits, ones_in, packed, unpacked
from pegneo.lineage.circuit import Cone, Formulas, is_doubtful
from pegneo.lineage.sampled import ROUND, SampledWorlds
from pegneo.lineage.variables import VariableKind, atoms_in, is_of, row_in
from pegneo.lineage.worlds import Sampling
from pegneo.model.arrays import Array, Ids, Longs, distinct, offsets_of, sort_order
from pegneo.probability.computation import answers_of
from pegneo.probability.review.picks import Doubts, Pick, best_picks
from pegneo.probability.run import PreparedQuery, Run
from pegneo.runtime.compiled import kernel
from pegneo.storage.store import GraphStore

#: A correlation this small may be an accident of the sample, and counts as none.
_BY_CHANCE = 5 / ROUND**0.5
_ROWS_AT_ONCE = 4096


def picks_for_answers(query: PreparedQuery, sampling: Sampling, top: int) -> list[Pick]:
    return query.run(replace(sampling, names=None), partial(_picks, query, top))


def _picks(query: PreparedQuery, top: int, run: Run) -> list[Pick]:
    store, lineage, (answers, outcomes) = query.store, run.lineage, answers_of(query, run)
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
    found, done, (seen, stack) = [], 0, np.zeros((2, len(about)), np.int32)
    while done < len(cone.roots):
        room = np.empty(4 * len(about), np.int64)
        done, count = _walk(cone.term_start, cone.terms, cone.roots, about, done, seen, stack, room)
        found.append(distinct(room[:count]))
    pairs = np.concatenate(found)
    return pairs >> 32, pairs & 0xFFFFFFFF


@kernel
def _walk(
    term_start: Longs, terms: Formulas, roots: Formulas, about: Ids, root: int, seen: Ids, stack: Ids, found: Longs
) -> tuple[int, int]:
    """Go on while there is surely room for another root. Return the next root, and how many pairs were found."""
    count = 0
    while root < len(roots) and count + 2 * len(about) <= len(found):
        stack[0], seen[roots[root] >> 1], size = roots[root] >> 1, root + 1, 1
        while size:
            size -= 1
            gate = stack[size]
            for side in range(2):
                found[count] = root << 32 | about[gate, side]
                count += about[gate, side] >= 0
                for term in range(term_start[gate], term_start[gate + 1]):
                    child = terms[term, side] >> 1
                    if seen[child] != root + 1:
                        seen[child], stack[size] = root + 1, child
                        size += 1
        root += 1
    return root, count
