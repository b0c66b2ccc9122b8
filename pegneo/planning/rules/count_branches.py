"""Count the matches of a pattern's branches without listing them, as in Yannakakis's algorithm.

    Match (c)<-[_edge1:IN]-(p), (p)<-[_edge2:BY]-(m)    =>    Match (c)
    Aggregate count(*) by c                                   CountBranch (c)<-[:IN]-(p)<-[:BY]-(m) AS _weight3
                                                              Aggregate count(*) by c, weighted by _weight3

A branch is a tree of links that hangs from one node, and of which nothing is read. A step is counted if it starts the
same matches in every world. If some steps don't, the branch becomes a UnionAll, whose second side lists those alone.

One MATCH uses no relationship twice. So only a branch's first link may compete for edges, and only with single links
that stay in the pattern. The steps along their edges are subtracted, as are those that `<>` forbids.
"""

from collections.abc import Collection
from dataclasses import replace

from pegneo.planning import logical
from pegneo.planning.binder.patterns import is_only_about
from pegneo.planning.context import PlanContext
from pegneo.planning.joins import label_filters, same_entity
from pegneo.planning.overlaps import have_common_type, may_share_relationship
from pegneo.planning.records import reads_entity
from pegneo.planning.seeks import find_seek
from pegneo.planning.statistics import statistics_of
from pegneo.planning.walking import all_nodes, map_pipelines, used_columns
from pegneo.storage.branches import split_steps
from pegneo.syntax import expressions as ast
from pegneo.syntax.clauses import NodePattern
from pegneo.syntax.types import MATCHED_NODE

#: Each of these treats a row by itself, so one row with a weight may stand for many.
_ROW_BY_ROW = logical.Filter | logical.Project | logical.Correlated | logical.Unwind | logical.RequireNode


def count_branches(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    matches = [node for node in all_nodes(plan) if isinstance(node, logical.PatternMatch)]
    last = [node for node in plan if isinstance(node, logical.Aggregate)][-1:]
    # The mean of a count of everything is a sum of products, so long as no other pattern can use the same edges.
    only_mean = {name for node in last if not node.keys and context.result.summarised for name in node.measures}
    averaged = {
        link.edge.name
        for match in matches
        for link in match.links
        if not any(have_common_type(link.edge, x.edge) for other in matches if other is not match for x in other.links)
        and not any(x.is_shortest for x in match.links)
    }

    def counted(pipeline: logical.Plan) -> logical.Plan:
        end = None
        for place, node in reversed(list(enumerate(pipeline))):
            if isinstance(node, logical.PatternMatch) and end is not None:
                is_mean = not only_mean.isdisjoint(pipeline[end - 1].defines())
                part = _with_branches(pipeline[place:end], context, averaged if is_mean else ())
                pipeline, end = [*pipeline[:place], *part, *pipeline[end:]], place + len(part)
            elif not isinstance(node, _ROW_BY_ROW):
                end = place + 1 if isinstance(node, logical.Aggregate) and node.only_counts_matches else None
        return pipeline

    return map_pipelines(plan, counted)


def _with_branches(part: logical.Plan, context: PlanContext, averaged: Collection[str]) -> logical.Plan:
    """The part starts with a pattern, and ends with the aggregate that counts it."""
    match, *between, aggregate = part
    assert isinstance(match, logical.PatternMatch)
    assert isinstance(aggregate, logical.Aggregate)
    # What the pattern binds is never null, so to count it is to count the matches.
    measures = {
        name: measure._replace(arguments=()) if match.defines().issuperset(measure.arguments) else measure
        for name, measure in aggregate.measures.items()
    }
    aggregate, copies = replace(aggregate, measures=measures), logical.copied_columns(between[:1])
    readers = [*between[bool(copies) :], replace(aggregate, identity=())]
    match, branches = _Pruner(match, used_columns(readers), context, averaged).pruned()
    if not branches:
        return part
    gone = part[0].defines() - match.defines()
    gone |= {copy for copy, name in copies.items() if name in gone}
    if copies and isinstance(project := between[0], logical.Project):
        items = {name: item for name, item in project.items.items() if name not in gone}
        between[:1] = [logical.Project(items)] if items else []
    counts, identity = logical.Plan(), [name for name in aggregate.identity if name not in gone]
    weights = list(aggregate.weights)
    for branch in branches:
        counts.append(_counting(branch, context, identity, weights))
    return [match, *counts, *between, replace(aggregate, identity=tuple(identity), weights=tuple(weights))]


def _counting(
    branch: logical.Branch, context: PlanContext, identity: list[str], weights: list[str]
) -> logical.PlanNode:
    """Plan a branch, and add the columns that tell its rows apart and that weigh them."""
    count, step = (
        logical.CountBranch(branch, context.names.hidden("weight"), context.names.hidden("record")),
        branch.step,
    )
    identity.append(count.record)
    weights.append(count.weight)
    if not len(split_steps(context.store, branch.shape(takes_means=False)).listed.row):
        return count
    listed_identity, listed_weights = [step.target, step.edge], list[str]()
    listing = [
        logical.Expand(step._replace(left_by=branch)),
        *label_filters(NodePattern(step.target, dict.fromkeys(step.labels, 0))),
        *map(logical.Filter, branch.conditions),
        *(same_entity(step.target, name, "<>") for name in branch.apart),
        *(_counting(below, context, listed_identity, listed_weights) for below in branch.below),
    ]
    identity += listed_identity
    weights += listed_weights
    sides = [count, _blanks(listed_identity, listed_weights)], [*listing, _blanks([count.record], [count.weight])]
    return logical.UnionAll(list(sides), is_disjoint=True)


def _blanks(identity: list[str], weights: list[str]) -> logical.Project:
    """Give one side of a branch the columns of the other."""
    return logical.Project(dict.fromkeys(identity, ast.Literal(None)) | dict.fromkeys(weights, ast.Literal(1.0)))


class _Pruner:
    """It cuts leaves off a pattern, in rounds, so that what is left of a tree is its centre."""

    def __init__(
        self, match: logical.PatternMatch, needed: set[str], context: PlanContext, averaged: Collection[str]
    ) -> None:
        self._match, self._store, self._averaged = match, context.store, averaged
        self._links, self._predicates = list(match.links), list(match.predicates)
        #: The branches that hang from each node that is left.
        self._below = {node.name: list[logical.Branch]() for node in match.nodes}
        # A lookup is the best place to start from.
        lookups = {name for name in self._below if find_seek(self._conditions_on(name), name)}
        self._needed = needed | match.bound | lookups

    def pruned(self) -> tuple[logical.PatternMatch, list[logical.Branch]]:
        match, statistics = self._match, statistics_of(self._store)
        # Of the two ends of the last link, the one with fewer records is left to be scanned.
        nodes = sorted(match.nodes, key=lambda node: -statistics.records(tuple(sorted(node.labels))))
        for may_subtract in () if match.paths else (False, True):
            while sum(self._cut(leaf, may_subtract) for leaf in [x for x in nodes if len(self._links_at(x)) == 1]):
                pass
        kept = replace(match, links=self._links, predicates=tuple(self._predicates)).with_nodes(set(self._below))
        return kept, [branch for branches in self._below.values() for branch in branches]

    def _cut(self, leaf: NodePattern, may_subtract: bool) -> bool:
        match, name = self._match, leaf.name
        if name in self._needed or leaf.further_labels or len(self._links_at(leaf)) != 1:
            return False
        (link,), conditions = self._links_at(leaf), self._conditions_on(name)
        if link.edge.length or link.edge_tests or link.node_tests or link.edge.name in self._needed:
            return False
        tests = [x for x in self._predicates if {name, link.edge.name} & x.variables().keys()]
        apart = [_other_than(test, name) for test in tests if test not in conditions]
        rivals = [x for x in match.links if x is not link and may_share_relationship(match, link, x, self._store)]
        if not all(apart) or any(x.edge.length for x in rivals) or ((apart or rivals) and not may_subtract):
            return False
        (root,) = set(match.ends(link)) - {name}
        step = match.step(link, root)._replace(
            labels=tuple(sorted(leaf.labels)), avoids=tuple(x.edge.name for x in rivals)
        )
        below, is_averaged = tuple(self._below[name]), link.edge.name in self._averaged
        branch = logical.Branch(step, tuple(conditions), tuple(apart), is_averaged, below)
        steps = split_steps(self._store, branch.shape(takes_means=True))
        if len(steps.listed.row) > len(steps.counted.row):
            return False
        if apart or rivals:
            self._needed |= {root, *apart, *step.avoids}
        self._links = [other for other in self._links if other is not link]
        self._predicates = [other for other in self._predicates if other not in tests]
        self._below[root].append(branch)
        del self._below[name]
        return True

    def _links_at(self, node: NodePattern) -> list[logical.Link]:
        return [link for link in self._links for end in self._match.ends(link) if end == node.name]

    def _conditions_on(self, name: str) -> list[ast.Expression]:
        """List the predicates that read only a node's record."""
        return [x for x in self._predicates if is_only_about(x, name) and not x.can_fail and not reads_entity(x)]


def _other_than(test: ast.Expression, name: str) -> str:
    """Return the other node, if the test says that a node is not that one; and otherwise the empty text."""
    match test:
        case ast.Comparison("<>", ast.Variable(left, type=left_type), ast.Variable(right, type=right_type)):
            if left_type == right_type == MATCHED_NODE and left != right:
                return right if left == name else left
    return ""
