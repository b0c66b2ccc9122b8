"""Join by hashing where the filters after a cross product have equalities between its two sides.

    CrossProduct                       HashJoin a.code + 1 = b.code
      NodeScan (b)              =>       NodeScan (b)
    Filter a.code + 1 = b.code         Filter a.code + 1 = b.code

The filter stays. The hash table only narrows the pairs, and the filter has the last word on kinds, worlds and errors.
"""

from dataclasses import replace
from itertools import takewhile

from pegneo.planning import logical
from pegneo.planning.context import PlanContext
from pegneo.planning.join_keys import join_key
from pegneo.planning.walking import map_pipelines


def hash_joins(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    return map_pipelines(plan, _hashed)


def _hashed(pipeline: logical.Plan) -> logical.Plan:
    result = list(pipeline)
    for place, join in enumerate(pipeline):
        if isinstance(join, logical.Join):
            following = takewhile(
                lambda node: isinstance(node, logical.Filter | logical.MakePath), pipeline[place + 1 :]
            )
            conditions, right, made = [], join.defines(), set[str]()
            for node in following:
                conditions += node.expressions()
                made |= node.defines()
            keys = [key for x in conditions if made.isdisjoint(x.variables()) and (key := join_key(x, right))]
            result[place] = replace(join, left_keys=tuple(x for x, _ in keys), right_keys=tuple(x for _, x in keys))
    return result
