"""Find the answers that differ only in records that are very likely one entity, for people to read as one."""

import numpy as np
import pyarrow.compute as pc

from pegneo.answering.doubt.bits import evaluate, shares
from pegneo.answering.doubt.universe import Sampling, Universe
from pegneo.answering.estimate import exactly
from pegneo.answering.question import Planned
from pegneo.answering.rows import codes, grouped
from pegneo.compiled import cores
from pegneo.language.values.kinds import Kind, Values, kind_of, numbers_of
from pegneo.model.arrays import Longs

LEAST_SAME = 0.9


def folded(planned: Planned, columns: dict[str, Values], count: int) -> Longs:
    """For each answer, the first that it folds into. A record is a node, or a node's id with its other properties."""
    network, ending, records, keys = planned.network, planned.plan.ending, [], [np.zeros(count, np.int64)]
    named = {own.owner: title for title, own in ending.of_nodes.items() if own.name == "id"}
    named |= {own.owner: title for title, own in ending.of_nodes.items() if own.name is None}
    for title, values in columns.items():
        if title in named.values():
            ids = network.description.properties["id"].cells
            is_node = kind_of(values) == Kind.NODE
            records.append(
                numbers_of(values) if is_node else np.asarray(pc.index_in(values.cast(ids.type), ids).fill_null(-1))
            )
            keys.append(np.where(records[-1] < 0, -1, network.component[records[-1]]))
        elif title not in ending.summarised and not (
            title in ending.of_nodes and ending.of_nodes[title].owner in named
        ):
            keys.append(codes(values))
    group, leader, waiting = grouped(*keys)[0], np.arange(count), np.arange(count)
    sampling = Sampling(planned.question.seed, cores(), lambda: None)
    while len(waiting):
        which, first = grouped(group[waiting])
        others, firsts = (
            waiting[waiting != waiting[first][which]],
            waiting[first][which][waiting != waiting[first][which]],
        )
        universe, likely = Universe(network, planned.asked, sampling), np.ones(len(others), np.bool_)
        for own in records:
            p = exactly(universe, events := universe.same(own[firsts], own[others]))
            if (unknown := np.isnan(p)).any():
                worlds = sampling.sampled(network, 0)
                p[unknown] = shares(
                    evaluate(universe.cone(events[unknown]), worlds, None, 1, sampling.check_time), worlds
                )
            likely &= p >= LEAST_SAME - 1e-9
        leader[others[likely]], waiting = firsts[likely], others[~likely]
    return leader
