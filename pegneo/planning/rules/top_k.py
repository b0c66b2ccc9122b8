"""Before a sort that a limit follows, keep only the rows that may still come first.

    Sort _order1 DESC          TopK 10 by _order1 DESC
    Limit 10             =>    Sort _order1 DESC
                               Limit 10

The same goes for the last ORDER BY and LIMIT, which act on answers. An answer takes the first of its keys, and its
probability comes from all its rows. So its rows may be dropped only if they all have the same keys, or are all certain.
"""

from pegneo.planning import logical
from pegneo.planning.context import PlanContext
from pegneo.planning.walking import map_pipelines


def top_k(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    result, (*body, output) = context.result, map_pipelines(plan, _before_sorts)
    assert isinstance(output, logical.Output)
    if result.limit and not result.summarised and 0 < len(result.sort_columns) == len(result.order):
        keys = tuple(logical.SortKey(output.columns[name], descending) for name, descending in result.sort_columns)
        returned = tuple(sorted({output.columns[title] for title in result.splitting}))
        if context.store.is_certain or all(key.column in returned for key in keys):
            body.append(logical.TopK(result.skip, result.limit, returned, keys, of_answers=True))
    return [*body, output]


def _before_sorts(pipeline: logical.Plan) -> logical.Plan:
    result = logical.Plan()
    for node in pipeline:
        if isinstance(node, logical.Limit) and node.limit and result and isinstance(sort := result[-1], logical.Sort):
            keys = (*sort.keys, *map(logical.SortKey, sort.ties))
            result.insert(-1, logical.TopK(node.skip, node.limit, node.identity, keys))
        result.append(node)
    return result
