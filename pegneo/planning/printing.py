"""A logical plan as text. A physical plan's lines have the same details."""

from collections.abc import Collection, Iterator

from pegneo.planning import logical
from pegneo.planning.walking import subplans_of
from pegneo.storage.adjacency import Direction
from pegneo.syntax.clauses import EdgePattern, Length, NodePattern
from pegneo.syntax.expressions import Expression, conjunction
from pegneo.syntax.printing import text_of


def lines_of(plan: logical.Plan, margin: str = "") -> Iterator[str]:
    """Yield a line for each node, in the order in which rows pass them. The plans inside a node are indented."""
    for node in plan:
        yield margin + line_of(name_of(node), node)
        for number, inner in enumerate(node.inner_plans()):
            yield from [f"{margin}and"] * bool(number)
            yield from lines_of(inner, margin + "  ")
        yield from lines_of([subplan.node for subplan in subplans_of(node)], margin + "  ")


def name_of(node: logical.PlanNode) -> str:
    match node:
        case logical.PatternMatch():
            return "Match"
        case logical.Join(_, keys):
            return "HashJoin" if keys else "CrossProduct"
        case logical.Exists(_, _, None, is_negated):
            return "AntiJoin" if is_negated else "SemiJoin"
        case logical.Apply(is_optional=True):
            return "OptionalApply"
        case logical.Expand(is_closing=True):
            return "ExpandInto"
        case logical.Expand(meets=meets) if meets:
            return "ExpandIntersect"
        case logical.ShortestPaths(only_length=True):
            return "ShortestLength"
    return type(node).__name__


def line_of(name: str, node: logical.PlanNode) -> str:
    pace = ", small batches first" * (isinstance(node, logical.Producer) and node.starts_small)
    return f"{name} {_details(node)}".rstrip().replace("\0", "_") + pace


def _details(node: logical.PlanNode) -> str:
    match node:
        case logical.PatternMatch(nodes, links, paths, predicates):
            parts = [_pattern(nodes, [(link.edge, tuple(link.tests)) for link in links])]
            return ", ".join(parts + [f"path {path.name}" for path in paths]) + _where(predicates)
        case logical.IndexMatch(nodes, edges):
            conditions = tuple(condition for pattern in nodes for condition in pattern.conditions)
            return _pattern(nodes, [(edge, ()) for edge in edges]) + _where(conditions)
        case logical.NodeScan(name, labels, conditions, least_p):
            return f"({name}{_names(labels)}){_where(conditions)}" + f", label at least {least_p:.2g}" * bool(least_p)
        case logical.Traversal(step):
            text = _step(step, "" if isinstance(node, logical.Reach) else step.edge, getattr(node, "length", None))
            others = [other.source for other in getattr(node, "meets", ())]
            notes = [f"{words} {', '.join(x)}" for words, x in [("not", step.avoids), ("next to", others)] if x]
            return ", ".join(
                [
                    text,
                    *notes,
                    *_narrowing(step),
                    *(f"then {_step(x._replace(source='', target=''), '')}" for x in step.cycle),
                ]
            )
        case logical.RequireNode(column) | logical.MakePath(column) | logical.ExpandRecords(column):
            return column
        case logical.Filter(condition):
            return text_of(condition)
        case logical.Project(items):
            return ", ".join(_aliased(text_of(item), name) for name, item in items.items())
        case logical.Unwind(items, column):
            return _aliased(text_of(items), column)
        case logical.Prune(columns, merges):
            return f"to {', '.join(columns) or 'nothing'}" + ", merging" * merges
        case logical.Distinct(columns) | logical.Argument(columns):
            return ", ".join(columns)
        case logical.Aggregate(keys, measures, _, result, weights):
            calls = (
                f"{measure.function}({'DISTINCT ' * measure.distinct}{', '.join(measure.arguments) or '*'}) AS {name}"
                for name, measure in measures.items()
            )
            linear = ", ".join(result.measures[title] for title in result.linear) if result else ""
            return (
                ", ".join(calls)
                + f" by {', '.join(keys)}" * bool(keys)
                + f", weighted by {', '.join(weights)}" * bool(weights)
                + f", mean of {linear} by linearity" * bool(linear)
            )
        case logical.CountBranch(branch, weight):
            return f"{_branch(branch)} AS {weight}"
        case logical.PartialCount(aggregate, weight):
            return f"by {', '.join(aggregate.keys)} " * bool(aggregate.keys) + f"AS {weight}"
        case logical.Sort(keys):
            return _sort_keys(keys)
        case logical.Bounded(skip, limit):
            text = " ".join([text_of(limit) if limit else "all", *([f"after {text_of(skip)}"] if skip else [])])
            return f"{text} by {_sort_keys(node.keys)}" if isinstance(node, logical.TopK) else text
        case logical.Output(columns):
            return ", ".join(_aliased(column, name) for name, column in columns.items())
        case logical.Join(_, left_keys, right_keys):
            return ", ".join(
                f"{text_of(left)} = {text_of(right)}" for left, right in zip(left_keys, right_keys, strict=True)
            )
        case logical.Exists(_, _, column) if column:
            return f"AS {column}"
    return ""


def _step(step: logical.Step, name: str, length: Length | None = None, target: str = "") -> str:
    tests = step.edge_tests + step.node_tests + tuple(test.condition for test in step.step_tests)
    inside = _edge(name, step.types or (), length, tests)
    left, right = "<" * (step.direction == Direction.INCOMING), ">" * (step.direction == Direction.OUTGOING)
    near, far = step.source + _names(step.narrowing.source_labels), step.target + _names(step.labels)
    return f"({near}){left}-{inside}-{right}({far}{target})"


def _narrowing(step: logical.Step) -> list[str]:
    label_p, edge_p = max(step.narrowing.source_p, step.narrowing.target_p), step.narrowing.edge_p
    notes = {
        "if not counted": step.left_by,
        "in a triangle": step.narrowing.is_in_triangle,
        f"label at least {label_p:.2g}": label_p,
        f"edge at least {edge_p:.2g}": edge_p,
    }
    return [note for note, applies in notes.items() if applies]


def _branch(branch: logical.Branch) -> str:
    first, forbidden = _step(branch.step, "", target=_where(branch.conditions)), branch.step.avoids + branch.apart
    return ", ".join([first, *[f"not {', '.join(forbidden)}"] * bool(forbidden), *map(_branch, branch.below)])


def _pattern(nodes: list[NodePattern], edges: list[tuple[EdgePattern, tuple[Expression, ...]]]) -> str:
    unshown = dict(enumerate(nodes))

    def node_text(number: int) -> str:
        node = nodes[number]
        labels = "".join(map(_names, (node.labels, *node.further_labels))) if unshown.pop(number, None) else ""
        return f"({node.name}{labels})"

    parts = []
    for edge, tests in edges:
        inside, arrow = _edge(edge.name, edge.types, edge.length, tests), ">" * edge.directed
        parts.append(f"{node_text(edge.source)}-{inside}-{arrow}{node_text(edge.target)}")
    return ", ".join(parts + [node_text(number) for number in list(unshown)])


def _edge(name: str, types: Collection[str], length: Length | None, tests: tuple[Expression, ...]) -> str:
    bounds = "" if length is None else f"*{length.least}..{'' if length.most is None else length.most}"
    return f"[{name}{_names(types)}{bounds}{''.join(f', each {text_of(test)}' for test in tests)}]"


def _names(names: Collection[str]) -> str:
    return ":" + "|".join(names) if names else ""


def _where(conditions: tuple[Expression, ...]) -> str:
    return f" WHERE {text_of(conjunction(conditions))}" if conditions else ""


def _aliased(text: str, name: str) -> str:
    return text if text == name else f"{text} AS {name}"


def _sort_keys(keys: tuple[logical.SortKey, ...]) -> str:
    return ", ".join(column + " DESC" * descending for column, descending in keys)
