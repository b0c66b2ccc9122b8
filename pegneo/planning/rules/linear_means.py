"""Take the mean of a count or a sum in the last RETURN by linearity: add up its matches' probabilities.

    Aggregate count(*) AS _count1 by a    =>    Aggregate count(*) AS _count1 by a, mean of _count1 by linearity
    Output a, _count1 AS n                      Output a, _count1 AS n

The operator then needs no worlds. That holds only for a measure that goes straight to the result.
"""

from dataclasses import replace

from pegneo.planning import logical
from pegneo.planning.context import PlanContext
from pegneo.planning.result_shape import SIDE
from pegneo.planning.walking import used_columns


def linear_means(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    return _with_result_columns(plan, context, ("count", "sum"))


def name_result_columns(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    """Without the rule, the last aggregate must still say what sampling may have missed in each column."""
    return _with_result_columns(plan, context, ())


def _with_result_columns(plan: logical.Plan, context: PlanContext, linear: tuple[str, ...]) -> logical.Plan:
    result, output = context.result, plan[-1]
    if not result.summarised or SIDE in result.splitting or context.store.is_certain:
        return plan
    place = max(place for place, node in enumerate(plan) if isinstance(node, logical.Aggregate))
    aggregate = plan[place]
    assert isinstance(aggregate, logical.Aggregate)
    assert isinstance(output, logical.Output)
    used = used_columns([node for node in plan[place + 1 : -1] if not isinstance(node, logical.Prune)])
    direct = {title: column for title in result.summarised if (column := output.columns[title]) in aggregate.measures}
    sums = [
        title
        for title, column in direct.items()
        if aggregate.measures[column].function in linear and column not in used
    ]
    keys = {title: output.columns[title] for title in result.splitting}
    columns = logical.ResultColumns(keys, direct, tuple(sums), len(sums) == len(result.summarised))
    return [*plan[:place], replace(aggregate, result=columns), *plan[place + 1 :]]
