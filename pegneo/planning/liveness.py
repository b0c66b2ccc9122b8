"""Drop each column once nothing needs it, and merge the rows that are then equal.

That is what keeps a join of many hops from costing as much as its paths.
"""

from pegneo.execution.aggregate import Aggregate
from pegneo.execution.base import Operator
from pegneo.execution.expand import Walk
from pegneo.execution.limit import Cut, Sort
from pegneo.execution.nested import Either
from pegneo.execution.scan import Scan
from pegneo.execution.simple import Keep, Merge, Project, Records, Unwind

#: These make several rows of one.
_MULTIPLYING = (Walk, Scan, Records, Unwind, Either)


def pruned(operators: list[Operator], wanted: set[str], given: set[str] | None = None) -> list[Operator]:
    """`wanted` are the columns at the end, and `given` those at the start."""
    needs = [wanted]
    for operator in reversed(operators):
        needs.append(_needed_by(operator, needs[-1]))
    needs.reverse()
    result: list[Operator] = []
    columns, may_repeat, ordered = set(given or ()), False, _in_an_order_that_matters(operators)
    for number, operator in enumerate(operators):
        if number in ordered and isinstance(operator, Merge):
            continue  # What counts or cuts the rows still takes equal ones for one match.
        if (dead := columns - needs[number]) or (may_repeat and isinstance(operator, _MULTIPLYING)):
            may_repeat |= bool(dead)
            merges = may_repeat and isinstance(operator, (*_MULTIPLYING, Sort)) and number not in ordered
            columns, may_repeat = columns - dead, may_repeat and not merges
            result.append(Keep(sorted(columns), merges))
        if isinstance(operator, Either):
            operator.plans = [pruned(plan, needs[number + 1], columns) for plan in operator.plans]
            columns = set(needs[number + 1])
        else:
            columns = operator.makes() if operator.replaces_columns else columns | operator.makes()
        may_repeat |= isinstance(operator, Records | Either)
        result.append(operator)
    return [*result, Keep(sorted(wanted), merges=False)] if columns != wanted else result


def _in_an_order_that_matters(operators: list[Operator]) -> range:
    """The operators from a sort to the last that goes by its order.

    No rows are merged there: the merged row would have the earlier place even in worlds that have only the later row.
    """
    sorts = [number for number, own in enumerate(operators) if isinstance(own, Sort)]
    readers = [
        number
        for number, own in enumerate(operators)
        if isinstance(own, Cut)
        or (isinstance(own, Aggregate) and any(measure.function == "collect" for measure in own.measures.values()))
    ]
    return range(sorts[0] + 1, readers[-1] + 1) if sorts and readers else range(0)


def _needed_by(operator: Operator, wanted: set[str]) -> set[str]:
    if isinstance(operator, Either):
        needed = set[str]()
        for plan in operator.plans:
            own = wanted
            for inner in reversed(plan):
                own = _needed_by(inner, own)
            needed |= own
        return needed
    if isinstance(operator, Project):
        # A copy that nothing needs goes. Anything else stays, since it may raise an error.
        operator.items = {name: own for name, own in operator.items.items() if name in wanted or own.kind != "variable"}
    return operator.uses() if operator.replaces_columns else wanted - operator.makes() | operator.uses()
