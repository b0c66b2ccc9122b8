"""Count the matches of a pattern's branches without listing them, as in Yannakakis's algorithm.

    Match (c)<-[_edge1:IN]-(p), (p)<-[_edge2:BY]-(m)    =>    Match (c)
    Aggregate count(*) by c                                   CountBranch (c)<-[:IN]-(p)<-[:BY]-(m) AS _weight3
                                                              Aggregate count(*) by c, weighted by _weight3

A branch is a tree of links that hangs from one node, and of which nothing is read. It must have the same matches from
a record in every world. So its edges and labels are certain, and only its root and its leaves may have records that
merge. One MATCH uses no relationship twice, so no other link may compete for its edges.
"""

from dataclasses import replace

from pegneo.planning import logical
from pegneo.planning.binder.patterns import is_only_about
from pegneo.planning.context import PlanContext
from pegneo.planning.joins import may_share_relationship
from pegneo.planning.records import reads_entity
from pegneo.planning.seeks import find_seek
from pegneo.planning.walking import map_pipelines, used_columns
from pegneo.storage.store import GraphStore
from pegneo.syntax import expressions as ast

#: Each of these treats a row by itself, so one row with a weight may stand for many.
_ROW_BY_ROW = logical.Filter | logical.Project | logical.Correlated | logical.Unwind | logical.RequireNode


def count_branches(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    def counted(pipeline: logical.Plan) -> logical.Plan:
        end = None
        for place, node in reversed(list(enumerate(pipeline))):
            if isinstance(node, logical.PatternMatch) and end is not None:
                part = _with_branches(pipeline[place:end], context)
                pipeline, end = [*pipeline[:place], *part, *pipeline[end:]], place + len(part)
            elif not isinstance(node, _ROW_BY_ROW):
                end = place + 1 if isinstance(node, logical.Aggregate) and node.only_counts_matches else None
        return pipeline

    return map_pipelines(plan, counted)


def _with_branches(part: logical.Plan, context: PlanContext) -> logical.Plan:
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
    match, branches = _without_branches(match, used_columns(readers), context.store)
    if not branches:
        return part
    gone = part[0].defines() - match.defines()
    gone |= {copy for copy, name in copies.items() if name in gone}
    if copies and isinstance(project := between[0], logical.Project):
        items = {name: item for name, item in project.items.items() if name not in gone}
        between[:1] = [logical.Project(items)] if items else []
    counts = [logical.CountBranch(x, context.names.hidden("weight"), context.names.hidden("record")) for x in branches]
    identity = *(name for name in aggregate.identity if name not in gone), *(count.record for count in counts)
    weights = *aggregate.weights, *(count.weight for count in counts)
    return [match, *counts, *between, replace(aggregate, identity=identity, weights=weights)]


def _without_branches(
    match: logical.PatternMatch, needed: set[str], store: GraphStore
) -> tuple[logical.PatternMatch, list[logical.Branch]]:
    """Cut leaves off the pattern, in rounds, so that what is left of a tree is its centre."""
    conditions = {node.name: [x for x in match.predicates if _is_about_record(x, node.name)] for node in match.nodes}
    own = {condition for some in conditions.values() for condition in some}
    needed = needed.union(match.bound, *(x.variables() for x in match.predicates if x not in own))
    # A lookup is the best place to start from.
    needed |= {name for name, some in conditions.items() if find_seek(some, name)}
    links, below = list(match.links), {node.name: list[logical.Branch]() for node in match.nodes}

    def links_at(name: str) -> list[logical.Link]:
        return [link for link in links for end in match.ends(link) if end == name]

    while not match.paths:
        before = len(links)
        for leaf in [node for node in match.nodes if node.name not in needed and len(links_at(node.name)) == 1]:
            for link in links_at(leaf.name):
                (root,) = set(match.ends(link)) - {leaf.name}
                step, labels = match.step(link, root), tuple(sorted(leaf.labels))
                branch = logical.Branch(step, labels, tuple(conditions[leaf.name]), tuple(below[leaf.name]))
                is_plain = not (link.edge.length or link.edge_tests or link.node_tests or link.is_shortest)
                is_free = not any(may_share_relationship(match, link, x, store) for x in match.links if x is not link)
                if (
                    is_plain
                    and is_free
                    and not leaf.further_labels
                    and step.edge not in needed
                    and _is_settled(branch, store)
                ):
                    links = [other for other in links if other is not link]
                    below[root].append(branch)
                    del below[leaf.name]
        if len(links) == before:
            break
    cut = {condition for name, some in conditions.items() if name not in below for condition in some}
    kept = replace(match, links=links, predicates=tuple(x for x in match.predicates if x not in cut))
    return kept.with_nodes(set(below)), [branch for branches in below.values() for branch in branches]


def _is_about_record(condition: ast.Expression, name: str) -> bool:
    return is_only_about(condition, name) and not condition.can_fail and not reads_entity(condition)


def _is_settled(branch: logical.Branch, store: GraphStore) -> bool:
    doubt = store.doubt_in(branch.step.types, branch.step.direction, branch.labels)
    return not doubt.in_steps and not (doubt.in_far_identity and (branch.below or branch.conditions))
