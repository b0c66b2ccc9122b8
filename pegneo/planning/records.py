"""Which uses of a node depend on the record that stands in for its entity.

A node's properties are those of one record, and its labels and relationships are the entity's. Until something reads
its record, any record of the entity will do, and the plan needs no row for each of them.
"""

from pegneo.planning import logical
from pegneo.syntax import expressions as ast


def records_read_by(expression: ast.Expression) -> set[str]:
    match expression:
        case ast.Variable(name):
            return {name}
        case logical.SubPlan():
            return records_read_in(expression.node)
        case ast.AnyRecord(node, condition):
            return records_read_by(condition) - {node.name}
        case ast.LabelTest() | ast.IsNull() | ast.Comparison("=" | "<>") | ast.Call("labels" | "id"):
            operands = [operand for operand in expression.operands if not isinstance(operand, ast.Variable)]
        case _:
            operands = list(expression.operands)
    return set().union(*map(records_read_by, operands))


def reads_record_of(expression: ast.Expression, column: str) -> bool:
    return column in records_read_by(expression)


def reads_entity(expression: ast.Expression) -> bool:
    """Say whether an expression about one node needs more than its record."""
    return any(
        isinstance(part, ast.LabelTest | ast.AnyRecord)
        or (isinstance(part, ast.Call) and part.name in ("labels", "id"))
        for part in expression.walk()
    )


def records_read_in(node: logical.PlanNode) -> set[str]:
    match node:
        case logical.Project(items):
            return set().union(
                *(records_read_by(item) for item in items.values() if not isinstance(item, ast.Variable))
            )
        case logical.PatternMatch(nodes, _, paths, predicates):
            return {nodes[path.nodes[0]].name for path in paths}.union(*map(records_read_by, predicates))
        case logical.MakePath(_, start):
            return {start}
        case logical.Aggregate(keys, measures):
            return set(keys).union(*(measure.arguments for measure in measures.values() if measure.function != "count"))
        case logical.Sort(keys) | logical.TopK(_, _, _, keys, False):
            return {key.column for key in keys}
        case logical.Distinct() | logical.Output() | logical.FirstAnswers() | logical.TopK():
            return node.uses()
        case logical.Correlated(plan, imports):
            return set().union(*map(records_read_in, plan)).intersection(imports)
        case logical.UnionAll(branches):
            return set().union(*(records_read_in(inner) for branch in branches for inner in branch))
    return set().union(*map(records_read_by, node.expressions()))
