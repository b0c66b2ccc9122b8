"""Find the entities that pass a variable's conditions."""

import numpy as np
import pyarrow as pa

from pegneo.language import Condition
from pegneo.language.evaluate import holds
from pegneo.model.arrays import Ids
from pegneo.model.graph import EntityGraph

#: Ids up to this many are found by bisection, whatever the size of the graph.
_FEW_IDS = 200


def passing_entities(graph: EntityGraph, conditions: list[Condition]) -> Ids:
    """In order. An entity passes if one of its references meets all the conditions."""
    description, whole = graph.description, Condition("AND", tuple(conditions))
    table, ids = description.references, _named_ids(whole)
    numbers = None
    if ids is not None and len(ids) <= _FEW_IDS:
        numbers = np.array([number for number in map(description.find, ids) if number is not None], np.int64)
        table = pa.concat_tables([table.slice(0, 0), *(table.slice(number, 1) for number in numbers)])
    passed = np.flatnonzero(np.asarray(holds(whole, table).fill_null(False)))
    return graph.entities_of(passed if numbers is None else numbers[passed])


def _named_ids(condition: Condition) -> set[str] | None:
    """The only ids that can meet the condition, if it names them."""
    if condition.operator in ("AND", "OR"):
        named = [ids for ids in map(_named_ids, condition.operands) if ids is not None]
        if condition.operator == "AND":
            return min(named, key=len, default=None)
        return set().union(*named) if len(named) == len(condition.operands) else None
    if condition.operator not in ("=", "IN") or condition.operands[0].name != "id":
        return None
    values = condition.operands[1] if condition.operator == "IN" else condition.operands[1:]
    return set(values) if all(isinstance(value, str) for value in values) else None
