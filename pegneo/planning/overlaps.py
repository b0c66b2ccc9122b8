"""Prove from the graph that two parts of a pattern can't be the same node, or the same relationship."""

from pegneo.planning import logical
from pegneo.storage.cycles import least_cycle
from pegneo.storage.store import GraphStore
from pegneo.syntax.clauses import EdgePattern


def may_share_relationship(
    match: logical.PatternMatch, link: logical.Link, other: logical.Link, store: GraphStore
) -> bool:
    """Say whether two links must be kept from using one relationship. As in Neo4j, a shortest path need not be."""
    left, right = link.edge, other.edge
    if link.is_shortest or other.is_shortest or not have_common_type(left, right):
        return False
    if not (_is_one_way(left, store) and _is_one_way(right, store)):
        return True
    return not (
        are_apart(match, left.source, right.source, store) or are_apart(match, left.target, right.target, store)
    )


def have_common_type(left: EdgePattern, right: EdgePattern) -> bool:
    return not (left.types and right.types and left.types.keys().isdisjoint(right.types))


def are_apart(match: logical.PatternMatch, left: int, right: int, store: GraphStore) -> bool:
    """Say whether two nodes are never one entity: by their labels, or because that would close too short a cycle."""
    labels, other_labels = match.nodes[left].labels, match.nodes[right].labels
    if labels and other_labels and labels.keys().isdisjoint(other_labels) and not store.description.several_labels:
        return True
    between = [x.edge for x in match.links if not x.edge.length and x.edge[:2] in ((left, right), (right, left))]
    if any(least_cycle(store, _types(edge)) > 1 for edge in between):
        return True
    return any(_would_close_cycle(match, *ends, store) for ends in ((left, right), (right, left)))


def _would_close_cycle(match: logical.PatternMatch, start: int, end: int, store: GraphStore) -> bool:
    """Look for a path of one type from the start to the end that is shorter than any cycle of that type."""
    edges = [link.edge for link in match.links if _is_one_way(link.edge, store)]
    for types in {_types(edge) for edge in edges if edge.source == start}:
        reached = {start}
        for length in range(1, len(edges) + 1):
            reached = {edge.target for edge in edges if edge.source in reached and _types(edge) == types}
            if end in reached and length < least_cycle(store, types):
                return True
    return False


def _is_one_way(edge: EdgePattern, store: GraphStore) -> bool:
    return edge.directed and not edge.length and not store.undirected[store.type_flags(_types(edge))].any()


def _types(edge: EdgePattern) -> tuple[str, ...] | None:
    return tuple(sorted(edge.types)) or None
