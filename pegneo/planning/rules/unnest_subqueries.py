"""Take subqueries out of expressions, and run each as an operator over whole batches.

    Filter NOT _exists1          =>    AntiJoin
    Project _count2 + 1 AS n             ...
                                       Apply
                                         ... Aggregate count(*) AS _count2
                                       Project _count2 + 1 AS n

An operator runs for every row. So a subquery that can fail stays inside a CASE, an AND, an OR, a coalesce() or a loop
that may keep rows from it. One that uses a loop's variable stays too.
"""

from pegneo.planning import logical
from pegneo.planning.context import PlanContext
from pegneo.planning.walking import map_nodes, subplans_of
from pegneo.syntax import expressions as ast


def unnest_subqueries(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    return map_nodes(plan, _unnested)


def _unnested(node: logical.PlanNode) -> logical.Plan:
    match node:
        case logical.Filter(logical.SubPlan(node=logical.Exists(plan, imports))):
            return [logical.Exists(plan, imports, None)]
        case logical.Filter(ast.Not(logical.SubPlan(node=logical.Exists(plan, imports)))):
            return [logical.Exists(plan, imports, None, is_negated=True)]
    if not subplans_of(node):
        return [node]
    operators = logical.Plan()
    node = node.map_expressions(lambda expression: _lifted(expression, operators, frozenset(), False))
    return [*operators, node]


def _lifted(
    expression: ast.Expression, operators: logical.Plan, declared: frozenset[str], is_guarded: bool
) -> ast.Expression:
    if isinstance(expression, logical.SubPlan):
        if (is_guarded and expression.can_fail) or not declared.isdisjoint(expression.variables()):
            return expression
        operators.append(expression.node)
        return ast.Variable(expression.column, at=expression.at, type=expression.type)
    if isinstance(expression, ast.Loop):
        declared = declared.union(expression.declared)
    elif isinstance(expression, ast.AnyRecord):
        declared = declared | {expression.node.name}
    certain = _always_evaluated(expression)
    return expression.map(lambda part: _lifted(part, operators, declared, is_guarded or part not in certain))


def _always_evaluated(expression: ast.Expression) -> tuple[ast.Expression, ...]:
    """Return the operands that are evaluated for every row that the expression is."""
    match expression:
        case ast.Loop(_, items):
            return (items,)
        case ast.Case() | ast.Connective() | ast.Call("coalesce"):
            return expression.operands[:1]
    return expression.operands
