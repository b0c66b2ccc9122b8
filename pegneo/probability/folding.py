"""Find the answers that differ only in records that are very likely one entity, for people to read as one."""

import numpy as np
import pyarrow.compute as pc

from pegneo.execution.vectors import codes
from pegneo.lineage.worlds import Lineage, Sampling
from pegneo.model.arrays import Longs
from pegneo.model.description import Description
from pegneo.model.hashing import grouped
from pegneo.probability.peers import probabilities_of
from pegneo.probability.run import PreparedQuery
from pegneo.results.result import LEAST_SAME
from pegneo.runtime.compiled import cores
from pegneo.runtime.context import check_interrupts
from pegneo.values.kinds import Kind, Values, kind_of, numbers_of, present

#: Among answers about the same components, so many may have others folded into them. Each costs a pass over the rest.
_MOST_LEADERS = 50


def folded(query: PreparedQuery, columns: dict[str, Values], count: int) -> Longs:
    """Return, for each answer, the first that it folds into."""
    store, shape, leader = query.store, query.result, np.arange(count)
    if count < 2 or not (records := _records(query, columns)):
        return leader
    # A row that names no one record for a node is compared by what it says of that node.
    keys = [np.where(record < 0, -1, store.components.of_record[record]) for record in records.values()]
    for title, values in columns.items():
        if title in shape.node_columns and (owner := shape.node_columns[title].node) in records:
            keys.append(np.where(records[owner] < 0, codes(values), 0))
        elif title not in shape.summarised:
            keys.append(codes(values))
    group, waiting = grouped(*keys)[0], np.arange(count)
    sampling = Sampling(query.request.seed, cores())
    for _ in range(_MOST_LEADERS):
        check_interrupts()
        which, first = grouped(group[waiting])
        firsts = waiting[first][which]
        followers, firsts = waiting[waiting != firsts], firsts[waiting != firsts]
        if not len(followers):
            break
        lineage, likely = Lineage(store, query.statement.warn_once, sampling), np.ones(len(followers), np.bool_)
        for record in records.values():
            likely &= probabilities_of(lineage, lineage.same(record[firsts], record[followers]))[0] > LEAST_SAME - 1e-9
        leader[followers[likely]], waiting = firsts[likely], followers[~likely]
        if len(waiting) < 2:
            break
    return leader


def _records(query: PreparedQuery, columns: dict[str, Values]) -> dict[str, Longs]:
    """Find, for each node variable, the record that each row names by the node, its id or a unique name; or -1."""
    records = dict[str, Longs]()
    for title, (owner, name) in query.result.node_columns.items():
        if name is None and kind_of(columns[title]) == Kind.NODE:
            named = numbers_of(columns[title])
        elif name is not None and (name == "id" or name.lower() == "name"):
            named = _only_holders(query.store.description, name, columns[title])
        else:
            continue
        records[owner] = np.maximum(named, records.get(owner, -1)).astype(np.int64)
    return records


def _only_holders(description: Description, name: str, values: Values) -> Longs:
    """Find, for each value of a property, the one record that has it, or -1."""
    column = description.properties.get(name)
    if column is None or column.values.type != values.type or values.type.num_fields or kind_of(values) == Kind.NULL:
        return np.full(len(values), -1)
    first, from_end = (
        np.asarray(pc.index_in(values, cells).fill_null(-1)) for cells in (column.values, column.values[::-1])
    )
    return np.where(present(values) & (first + from_end == len(column.values) - 1), first, -1)
