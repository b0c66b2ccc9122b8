"""Count the matches of a branch from each row, without listing them."""

import math

import numpy as np
import pyarrow as pa

from pegneo.execution.batch import Batch, Stream
from pegneo.execution.operator import Execution, Operator
from pegneo.execution.shannon import lineage_of
from pegneo.execution.vectors import nodes
from pegneo.lineage.circuit import TRUE
from pegneo.model.arrays import Flags, Floats, Ids, Longs, as_longs, ranges
from pegneo.model.hashing import grouped
from pegneo.planning import logical
from pegneo.runtime.compiled import kernel
from pegneo.runtime.context import check_interrupts
from pegneo.syntax.expressions import conjunction
from pegneo.values.kinds import integers

#: What is left of a sum of probabilities, after all were subtracted again, is no more than this share of it.
_ROUNDING = 1e-13
_NO_WEIGHTS = np.zeros(0)


class CountBranchExec(Operator[logical.CountBranch]):
    """A row gives a row for each record of its entity from which the branch has matches."""

    def run(self, stream: Stream, execution: Execution) -> Stream:
        node, lineage, components = self.node, execution.lineage, execution.store.components
        for batch in stream:
            records = batch.numbers(node.branch.step.source)
            is_alone = components.is_alone.take(records).all()
            origin, peers = (np.arange(len(batch)), records) if is_alone else components.peers_of(records)
            weights, of_targets = _matches(execution, node.branch, roots := as_longs(peers))
            if node.branch.apart or node.branch.step.avoids:
                weights = self._less_forbidden(
                    execution, batch.only(node.uses()).take(origin), roots, weights, of_targets
                )
            if len(rows := np.flatnonzero(weights > 0)) < len(weights):
                origin, peers, weights = origin[rows], peers[rows], weights[rows]
            weighted = batch.take(origin).with_columns({node.weight: pa.array(weights), node.record: integers(peers)})
            yield weighted if is_alone else weighted.where(lineage, lineage.same(records[origin], peers))

    def _less_forbidden(
        self, execution: Execution, batch: Batch, roots: Longs, weights: Floats, of_targets: Floats | None
    ) -> Floats:
        """Subtract the matches whose first step arrives at one of a row's nodes, or uses one of its relationships."""
        branch, store = self.node.branch, execution.store
        (steps, p, *_), component = execution.split_steps(branch), store.components.of_record
        near = component.take(roots)
        found = [ranges(*steps.spans(near, component.take(batch.numbers(name)))) for name in branch.apart]
        for used in map(batch.numbers, branch.step.avoids):
            # The other end's component is what is left of the two, if one of them is the root's.
            row, at = ranges(*steps.spans(near, store.ends_key.take(used) ^ near))
            found.append((row[is_used := steps.row[at] == used[row]], at[is_used]))
        row, at = map(np.concatenate, zip(*found, strict=True))
        first = grouped(row, at)[1] if len(found) > 1 else np.arange(len(row))
        first = first[steps.near[at[first]] == roots[row[first]]]
        row, at = row[first], at[first]
        forbidden = np.ones(len(at)) if of_targets is None else of_targets[steps.far[at]]
        rest = weights - np.bincount(row, forbidden if p is None else forbidden * p[at], len(weights))
        return np.where((rest > weights * _ROUNDING) | (rest >= 1), rest, 0.0)


def _matches(execution: Execution, branch: logical.Branch, records: Longs) -> tuple[Floats, Floats | None]:
    """Count the matches that start with a counted step from each record. Each list of steps is read at most twice.

    Also return, by record, the matches that go on from a step's target, unless that is 1 for all.
    """
    check_interrupts()
    split, component = execution.split_steps(branch), execution.store.components.of_record
    if split.p is not None:
        execution.final.has_expected_counts = True
    if not branch.conditions and not branch.below:
        return split.degree.take(records), None
    steps, count = split.counted, len(component)
    roots, targets = np.empty(min(len(records), count), np.int64), np.empty(count, np.int64)
    is_root, is_target = np.zeros((2, count), np.bool_)
    sizes = _list_targets(steps.start, steps.far, component, records, is_root, is_target, roots, targets)
    roots, targets = roots[: sizes[0]], targets[: sizes[1]]
    if branch.conditions and len(targets):
        candidates = Batch.certain({branch.step.target: nodes(targets)}, len(targets))
        targets = targets[lineage_of(conjunction(branch.conditions), candidates, execution) == TRUE]
    weights, sums = np.zeros((2, count))
    weights[targets] = math.prod(_matches(execution, below, targets)[0] for below in branch.below)
    p = _NO_WEIGHTS if split.p is None else split.p
    _sum_over_steps(steps.start, steps.near, steps.far, p, component, roots, weights, sums)
    return sums.take(records), weights


@kernel
def _list_targets(
    start: Longs,
    far: Ids,
    component: Ids,
    records: Longs,
    is_root: Flags,
    is_target: Flags,
    roots: Longs,
    targets: Longs,
) -> tuple[int, int]:
    """Write the different records, and the different targets of their steps, and count both."""
    count = target_count = 0
    for record in records:
        if is_root[record]:
            continue
        is_root[record], roots[count], count = True, record, count + 1
        for at in range(start[component[record]], start[component[record] + 1]):
            if not is_target[far[at]]:
                is_target[far[at]], targets[target_count], target_count = True, far[at], target_count + 1
    return count, target_count


@kernel
def _sum_over_steps(
    start: Longs, near: Ids, far: Ids, p: Floats, component: Ids, roots: Longs, weights: Floats, sums: Floats
) -> None:
    for root in roots:
        total = 0.0
        for at in range(start[component[root]], start[component[root] + 1]):
            if near[at] == root:
                total += weights[far[at]] * (p[at] if len(p) else 1.0)
        sums[root] = total
