"""The equalities by which two sides can be joined with a hash table."""

from pegneo.planning.logical import SubPlan
from pegneo.syntax import expressions as ast


def join_key(condition: ast.Expression, right_columns: set[str]) -> tuple[ast.Expression, ast.Expression] | None:
    """Split an equality into a side that uses none of these columns, and a side that uses only them."""
    if isinstance(condition, ast.Comparison) and condition.operator == "=":
        for left, right in ((condition.left, condition.right), (condition.right, condition.left)):
            on_left, on_right = left.variables().keys(), right.variables().keys()
            if on_left and on_right and on_left.isdisjoint(right_columns) and on_right <= right_columns:
                return None if _may_depend_on_world(left) or _may_depend_on_world(right) else (left, right)
    return None


def _may_depend_on_world(key: ast.Expression) -> bool:
    """Labels, id() and subqueries do, and so does a comparison if its operands hold nodes or relationships."""
    return any(
        isinstance(part, ast.Comparison | ast.In | ast.LabelTest | ast.AnyRecord | SubPlan)
        or (isinstance(part, ast.Call) and part.name in ("labels", "id", "nullif"))
        for part in key.walk()
    )
