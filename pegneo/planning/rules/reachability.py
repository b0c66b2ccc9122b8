"""Search the graph, in place of listing chains, where only their ends are used. Likewise for a shortest path's length.

    ExpandChain (a)-[_edge1:R*1..]->(b)    =>    Reach (a)-[:R*1..]->(b)
    Output b                                     Output b

A search follows walks, which may repeat an edge, while a chain may not. The two reach the same nodes if the least
length is 0, since a shortest walk repeats no edge. Any other chain is split into its first edges and a search.
"""

from itertools import takewhile

from pegneo.planning import logical
from pegneo.planning.context import PlanContext
from pegneo.planning.joins import same_entity
from pegneo.planning.walking import all_nodes, map_nodes, map_pipelines, used_columns
from pegneo.storage.adjacency import Direction
from pegneo.syntax import expressions as ast
from pegneo.syntax.clauses import Length


def reachability(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    used = used_columns(plan)

    def searched(pipeline: logical.Plan) -> logical.Plan:
        result = logical.Plan()
        for place, node in enumerate(pipeline):
            if (
                isinstance(node, logical.ExpandChain)
                and node.step.edge not in used
                and not node.step.cycle
                and _has_several_lengths(node.length)
            ):
                result += _as_search(node, *_ends_known(pipeline, place, node.step), context)
            else:
                result.append(node)
        return result

    def measured(node: logical.PlanNode) -> logical.Plan:
        if isinstance(node, logical.ShortestPaths) and not _needs_edges(node.step.edge, plan):
            return [logical.ShortestPaths(node.step, node.length, only_length=True, is_closing=True)]
        return [node]

    return map_pipelines(map_nodes(plan, measured), searched)


def _has_several_lengths(length: Length) -> bool:
    return length.most is None or length.most > length.least


def _ends_known(pipeline: logical.Plan, place: int, step: logical.Step) -> tuple[bool, bool]:
    """Say whether the filters around a chain make its two ends one entity, and whether they make them two."""
    later = takewhile(lambda node: not isinstance(node, logical.Reducer | logical.Limit), pipeline[place:])
    tests = [node.condition for node in (*pipeline[:place], *later) if isinstance(node, logical.Filter)]
    pairs = [
        (test.operator, set(test.variables()))
        for test in tests
        if isinstance(test, ast.Comparison) and all(isinstance(side, ast.Variable) for side in test.operands)
    ]
    targets = {step.target}.union(*(names for operator, names in pairs if operator == "=" and step.target in names))
    return step.source in targets, any(("<>", {step.source, target}) in pairs for target in targets)


def _as_search(chain: logical.ExpandChain, is_cycle: bool, is_apart: bool, context: PlanContext) -> logical.Plan:
    step, (least, most), store = chain.step._replace(arrival=None), chain.length, context.store
    is_two_way = step.direction == Direction.BOTH or store.undirected[store.type_flags(step.types)].any()
    if least == 0 or (least == 1 and not is_two_way):
        return [logical.Reach(step, chain.length)]
    first, middle = context.names.hidden("edge"), context.names.hidden("node")
    rest = Length(0, None if most is None else most - least)
    in_two: logical.Plan = [
        logical.ExpandChain(step._replace(edge=first, target=middle), Length(least, least)),
        logical.Reach(step._replace(source=middle, avoids=(*step.avoids, first)), rest),
    ]
    if least > 1 or is_cycle:
        return in_two
    # A shortest walk repeats an edge only to go there and back, so the first edge is set apart only for cycles.
    elsewhere = [logical.Reach(step, Length(0, most)), same_entity(step.source, step.target, "<>")]
    return elsewhere if is_apart else [logical.UnionAll([elsewhere, [*in_two, same_entity(step.source, step.target)]])]


def _needs_edges(chain: str, plan: logical.Plan) -> bool:
    """Say whether anything reads a chain, or reads its path for more than its length."""
    paths = {node.column for node in all_nodes(plan) if isinstance(node, logical.MakePath) and chain in node.uses()}

    def without_length(part: ast.Expression) -> ast.Expression | None:
        is_length = isinstance(part, ast.Call) and part.name == "length" and isinstance(part.arguments[0], ast.Variable)
        return ast.Literal(0) if is_length else None

    readers = (node for node in all_nodes(plan) if not isinstance(node, logical.MakePath))
    return any(node.map_expressions(lambda x: x.rewritten(without_length)).uses() & {chain, *paths} for node in readers)
