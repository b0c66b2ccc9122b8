"""Find the answers that differ only in records that are very likely one entity, for people to read as one."""

import numpy as np
import pyarrow.compute as pc

from pegneo.execution.batch import codes, grouped
from pegneo.lineage.bits import evaluate, shares
from pegneo.lineage.circuit import TRUE, Formulas, constant
from pegneo.lineage.worlds import Lineage, Sampling
from pegneo.model.arrays import Floats, Longs
from pegneo.model.description import Description
from pegneo.probability.estimate import conditional, exactly
from pegneo.probability.run import Planned
from pegneo.results.result import LEAST_SAME
from pegneo.runtime.compiled import cores
from pegneo.values.kinds import Kind, Values, kind_of, numbers_of, present

#: Among answers about the same components, so many may have others folded into them. Each costs a pass over the rest.
_MOST_LEADERS = 50


def folded(planned: Planned, columns: dict[str, Values], count: int) -> Longs:
    """For each answer, the first that it folds into."""
    store, ending, leader = planned.store, planned.plan.ending, np.arange(count)
    if count < 2 or not (records := _records(planned, columns)):
        return leader
    # A row that names no one record for a node is compared by what it says of that node.
    keys = [np.where(own < 0, -1, store.components.of_record[own]) for own in records.values()]
    for title, values in columns.items():
        if title in ending.of_nodes and (owner := ending.of_nodes[title].owner) in records:
            keys.append(np.where(records[owner] < 0, codes(values), 0))
        elif title not in ending.summarised:
            keys.append(codes(values))
    group, waiting = grouped(*keys)[0], np.arange(count)
    sampling = Sampling(planned.question.seed, cores())
    for _ in range(_MOST_LEADERS):
        which, first = grouped(group[waiting])
        firsts = waiting[first][which]
        others, firsts = waiting[waiting != firsts], firsts[waiting != firsts]
        if not len(others):
            break
        universe, likely = Lineage(store, planned.asked.warn_once, sampling), np.ones(len(others), np.bool_)
        for own in records.values():
            likely &= _given_assumptions(planned, universe, universe.same(own[firsts], own[others])) > LEAST_SAME - 1e-9
        leader[others[likely]], waiting = firsts[likely], others[~likely]
        if len(waiting) < 2:
            break
    return leader


def _records(planned: Planned, columns: dict[str, Values]) -> dict[str, Longs]:
    """For each node variable, the record that each row names, or -1: by the node, its id, or a name of its own."""
    records = dict[str, Longs]()
    for title, (owner, name) in planned.plan.ending.of_nodes.items():
        if name is None and kind_of(columns[title]) == Kind.NODE:
            found = numbers_of(columns[title])
        elif name is not None and (name == "id" or name.lower() == "name"):
            found = _only_holders(planned.store.description, name, columns[title])
        else:
            continue
        records[owner] = np.maximum(found, records.get(owner, -1)).astype(np.int64)
    return records


def _only_holders(description: Description, name: str, values: Values) -> Longs:
    """For each value of a property, the one record that has it, or -1."""
    column = description.properties.get(name)
    if column is None or column.values.type != values.type or kind_of(values) in (Kind.LIST, Kind.NULL):
        return np.full(len(values), -1)
    first, from_end = (
        np.asarray(pc.index_in(values, own).fill_null(-1)) for own in (column.values, column.values[::-1])
    )
    return np.where(present(values) & (first + from_end == len(column.values) - 1), first, -1)


def _given_assumptions(planned: Planned, universe: Lineage, events: Formulas) -> Floats:
    assumed, (events, which) = constant(1, TRUE), np.unique(events, return_inverse=True)
    for one, other, same in planned.question.assumptions:
        assumed = universe.conjoin(assumed, universe.same(np.array([one]), np.array([other])) ^ int(not same))
    events = np.append(universe.conjoin(events, constant(len(events), assumed[0])), assumed)
    p = exactly(universe, events)
    if (unknown := np.isnan(p := conditional(p[:-1], p[-1]))).any():
        worlds, cone = universe.sampling.sampled(planned.store, 0), universe.cone(events[np.append(unknown, True)])
        found = shares(evaluate(cone, worlds, None, 1), worlds)
        p[unknown] = found[:-1] / max(found[-1], 1e-300)
    return np.asarray(p[which])
