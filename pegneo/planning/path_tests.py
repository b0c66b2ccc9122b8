"""Turn all() and none() over a path, or over a chain's variable, into tests on each step."""

from dataclasses import replace

from pegneo.planning.binder.patterns import has_subquery
from pegneo.planning.logical import PatternMatch
from pegneo.syntax import expressions as ast
from pegneo.syntax.types import BOOLEAN, MATCHED_NODE, Kind


def with_tests_on_links(match: PatternMatch, of_shortest: bool) -> PatternMatch:
    """Move the predicates of that form, either for the shortest paths or for all others, to their links."""
    links, predicates = list(match.links), list[ast.Expression]()
    paths = {path.name: path for path in match.paths if path.is_shortest == of_shortest}
    chains = {x.edge.name: number for number, x in enumerate(links) if x.edge.length and x.is_shortest == of_shortest}
    for predicate in match.predicates:
        if not _is_test_of_each(predicate):
            predicates.append(predicate)
            continue
        assert isinstance(predicate, ast.Quantifier)
        test = predicate.condition
        if predicate.name == "none":
            test = ast.Not(test, at=test.at, type=BOOLEAN)
        if not predicate.condition.type.fits(Kind.BOOLEAN):
            test = replace(test, may_raise=True)
        match predicate.items:
            case ast.Variable(name) if name in chains:
                links[chains[name]] = links[chains[name]]._replace(edge_tests=(*links[chains[name]].edge_tests, test))
            case ast.Call("relationships", (ast.Variable(name),)) if name in paths:
                for number in paths[name].edges:
                    links[number] = links[number]._replace(edge_tests=(*links[number].edge_tests, test))
            case ast.Call("nodes", (ast.Variable(name),)) if name in paths:
                for number in paths[name].edges:
                    links[number] = links[number]._replace(node_tests=(*links[number].node_tests, test))
                # A step tests the node that it arrives at, and a path may be followed from any of its nodes.
                for node in dict.fromkeys(match.nodes[number].name for number in paths[name].nodes):
                    predicates.append(
                        ast.substituted(test, {predicate.variable: ast.Variable(node, type=MATCHED_NODE)})
                    )
            case _:
                predicates.append(predicate)
    return replace(match, links=links, predicates=tuple(predicates))


def _is_test_of_each(predicate: ast.Expression) -> bool:
    if not isinstance(predicate, ast.Quantifier) or predicate.name not in ("all", "none"):
        return False
    return predicate.condition.variables().keys() <= {predicate.variable} and not has_subquery(predicate.condition)
