"""Hand a query's first pattern to `match`'s engine, which has the path index and a compiled search.

    Match (a:A)-[_edge1]->(b:B) WHERE a.n < b.n    =>    IndexMatch (a:A)-[_edge1]->(b:B)
                                                         Filter a.n < b.n

That engine never binds two variables to one entity, and gives one row however many edges join a pair. So the variables
must be kept apart anyway, and nothing may look at the edges. Its rows have no lineage, so the graph must have no doubt.
Its index is the build's, so the graph must not have changed since.

It pays for a large pattern, whose partial matches it prunes early, and for a cycle of four or more in a whole graph.
Plain steps are faster on other small patterns, and on a tree that starts from a lookup.
"""

from itertools import combinations

from pegneo.planning import logical
from pegneo.planning.binder.patterns import is_only_about
from pegneo.planning.context import PlanContext
from pegneo.planning.joins import label_filters
from pegneo.planning.overlaps import are_apart
from pegneo.planning.records import reads_entity
from pegneo.planning.seeks import find_seek
from pegneo.planning.walking import used_columns
from pegneo.storage.store import GraphStore
from pegneo.syntax import expressions as ast

#: A pattern with so many nodes is a large one.
LARGE_PATTERN = 6


def use_path_index(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    match, *rest = plan
    if not isinstance(match, logical.PatternMatch) or not _is_simple(match):
        return plan
    if not context.store.is_as_built or not context.store.is_certain:
        return plan
    filters = [logical.Filter(predicate) for predicate in match.predicates]
    if not used_columns([*filters, *rest]).isdisjoint(link.edge.name for link in match.links):
        return plan
    conditions = {node.name: list[ast.Expression]() for node in match.nodes}
    apart, others = set[frozenset[str]](), logical.Plan()
    for predicate in match.predicates:
        match predicate, list(predicate.variables()):
            case ast.Comparison("<>", ast.Variable(), ast.Variable()), [left, right]:
                apart.add(frozenset((left, right)))
            case _, [name] if is_only_about(predicate, name) and not reads_entity(predicate):
                conditions[name].append(predicate)
            case _:
                others.append(logical.Filter(predicate))
    is_lookup = any(find_seek(some, name) for name, some in conditions.items())
    if not _pays(match, is_lookup) or not _are_all_apart(match, apart, context.store):
        return plan
    nodes = [node._replace(further_labels=(), conditions=tuple(conditions[node.name])) for node in match.nodes]
    labels = [test for node in match.nodes for test in label_filters(node._replace(labels={}))]
    return [logical.IndexMatch(nodes, [link.edge for link in match.links]), *labels, *others, *rest]


def _pays(match: logical.PatternMatch, is_lookup: bool) -> bool:
    has_cycle = len(match.links) >= len(match.nodes)
    if len(match.nodes) >= LARGE_PATTERN:
        return has_cycle or not is_lookup
    pairs = {frozenset(link.edge[:2]) for link in match.links}
    has_triangle = any(left & right and left ^ right in pairs for left, right in combinations(pairs, 2))
    return has_cycle and not has_triangle and not is_lookup


def _is_simple(match: logical.PatternMatch) -> bool:
    """Say whether the pattern has only single edges, with no tests, no loop and no two on one pair."""
    pairs = {frozenset(link.edge[:2]) for link in match.links if link.edge.source != link.edge.target}
    is_plain = not any(link.edge.length or link.edge_tests for link in match.links)
    return is_plain and not match.paths and 0 < len(pairs) == len(match.links)


def _are_all_apart(match: logical.PatternMatch, apart: set[frozenset[str]], store: GraphStore) -> bool:
    return all(
        {match.nodes[left].name, match.nodes[right].name} in apart or are_apart(match, left, right, store)
        for left, right in combinations(range(len(match.nodes)), 2)
    )
