"""Plan one MATCH: its pattern, the lists of its quantified groups, and its selector."""

from pegneo.planning import logical
from pegneo.planning.binder.patterns import Binder
from pegneo.planning.binder.scope import Scope, Symbol
from pegneo.planning.joins import same_entity
from pegneo.planning.path_tests import with_tests_on_links
from pegneo.planning.pipeline import Pipeline
from pegneo.planning.quantified import GroupPlanner, list_names
from pegneo.syntax import expressions as ast
from pegneo.syntax.clauses import UNNAMED, Clause, Item, MatchClause, PathPattern, ProjectionClause, Subquery
from pegneo.syntax.path_parser import group_path
from pegneo.syntax.types import MATCHED_NODE, Kind, Type

#: No query can spell these names. The rival is a path, and must stay in scope after its pattern.
_LENGTH, _RIVAL = f"{UNNAMED}length", f"rival{UNNAMED}"


def plan_match(binder: Binder, pipeline: Pipeline, clause: MatchClause, counts: bool) -> None:
    """`counts` says whether something will count its matches."""
    selector, before = clause.selector, pipeline.scope
    if selector is None:
        _plan_pattern(binder, pipeline, clause, counts)
        return
    if selector.most == 1 and _is_one_search(clause):
        *paths, whole = clause.paths
        _plan_pattern(binder, pipeline, clause._replace(paths=[*paths, whole._replace(is_shortest=True)]), counts)
    else:
        _keep_shortest(binder, pipeline, clause, _plan_pattern(binder, pipeline, clause, counts), before)
    pipeline.add(*map(logical.Filter, binder.conditions(selector.conditions, pipeline.scope)))


def _plan_pattern(binder: Binder, pipeline: Pipeline, clause: MatchClause, counts: bool) -> logical.PatternMatch:
    before, lists = (
        {symbol.column: symbol.type for symbol in pipeline.scope.values()},
        _lists_of(binder, pipeline, clause),
    )
    conditions = ast.conjuncts(*clause.conditions)
    on_lists = [condition for condition in conditions if not lists.isdisjoint(condition.variables())]
    pattern, pipeline.scope = binder.pattern(
        clause._replace(conditions=[condition for condition in conditions if condition not in on_lists]), pipeline.scope
    )
    for node in pattern.nodes:
        if before.get(node.name, MATCHED_NODE) != MATCHED_NODE:
            pipeline.add(logical.RequireNode(node.name, node.at, before[node.name].fits(Kind.NODE)))
    shortest, links, later = [path for path in pattern.paths if path.is_shortest], [], list[ast.Expression]()
    paths, items = (
        {x.name: bound.name for x, bound in zip(clause.paths, pattern.paths, strict=True)},
        dict[str, ast.Expression](),
    )
    for number, edge in enumerate(pattern.edges):
        named = edge._replace(name=edge.name or binder.names.hidden("edge"), conditions=(), body=None)
        is_shortest = any(number in path.edges for path in shortest)
        if edge.body is None:
            links.append(logical.Link(named, edge.conditions, is_shortest=is_shortest))
            continue
        group = GroupPlanner(binder, edge.body, paths[group_path(edge.at)], pipeline.scope)
        link, on_chain = group.link(named, is_shortest)
        if is_shortest and (on_chain or on_lists or link.cycle):
            raise binder.error(edge.at, "shortestPath() can't take this quantified group; write ALL SHORTEST instead")
        links, later, items = [*links, link], later + on_chain, items | group.lists()
    bound = frozenset(node.name for node in pattern.nodes if node.name in before)
    match = logical.PatternMatch(pattern.nodes, links, pattern.paths, (*pattern.conditions, *later), bound)
    # The shortest paths are those among the paths that pass the tests, so this is part of their meaning.
    match = with_tests_on_links(match, of_shortest=True)
    for path in shortest:
        _check_shortest(binder, match, path)
    pipeline.add(match)
    if counts:
        _add_identity(binder, pipeline, match)
    symbols = pipeline.columns_for({binder.names.declared(name): item for name, item in items.items()})
    pipeline.scope = pipeline.scope | dict(zip(items, symbols, strict=True))
    pipeline.add(*map(logical.Filter, binder.conditions(on_lists, pipeline.scope)))
    return match


def _lists_of(binder: Binder, pipeline: Pipeline, clause: MatchClause) -> set[str]:
    """Return the variables of a pattern's quantified groups. No other part may have their names."""
    taken, lists = {*pipeline.scope, *clause.names, *(path.name for path in clause.paths)}, set[str]()
    for edge in clause.edges:
        for name in list_names(edge.body) if edge.body else ():
            if name in taken or name in lists:
                raise binder.error(
                    edge.at, f"{name!r} is a list outside its quantified group, and can't name anything else"
                )
            lists.add(name)
    return lists


def _add_identity(binder: Binder, pipeline: Pipeline, match: logical.PatternMatch) -> None:
    nodes = [node.name for node in match.nodes if node.name not in match.bound]
    if nodes and binder.store.components.has_merges:
        # A node may later stand for each record of its entity. The rows that share this copy are one match.
        copies = {binder.names.hidden("entity"): Symbol(name, MATCHED_NODE).variable() for name in nodes}
        pipeline.add(logical.Project(dict(copies)))
        nodes = list(copies)
    pipeline.identity += [*nodes, *(link.edge.name for link in match.links)]


def _is_one_search(clause: MatchClause) -> bool:
    """Say whether a breadth-first search finds the shortest paths: there is one chain, tested only step by step."""
    if len(clause.edges) != 1 or (edge := clause.edges[0]).source == edge.target:
        return False
    body = edge.body or MatchClause([], [edge], [], [])
    local = set(body.names)
    of_path = local | {path.name for path in clause.paths}
    tests = [*body.conditions, *body.edges[0].conditions]
    is_local = all(x.variables().keys() <= local and not any(isinstance(y, Subquery) for y in x.walk()) for x in tests)
    is_short = len(body.edges) == 1 and (edge.length is None or edge.length.least <= 1)
    return is_short and is_local and all(of_path.isdisjoint(condition.variables()) for condition in clause.conditions)


def _keep_shortest(
    binder: Binder, pipeline: Pipeline, clause: MatchClause, match: logical.PatternMatch, before: Scope
) -> None:
    """Keep a path if too few between its ends are shorter, or have shorter lengths. A subquery counts those."""
    selector, path = clause.selector, clause.paths[-1]
    assert selector is not None
    ends = {clause.nodes[x].name: Symbol(match.nodes[x].name, MATCHED_NODE) for x in (path.nodes[0], path.nodes[-1])}
    if len(ends) == 2:
        pipeline.add(same_entity(match.nodes[path.nodes[0]].name, match.nodes[path.nodes[-1]].name, "<>"))
    length = ast.Call("length", (ast.Variable(_RIVAL),))
    measured = binder.bind(length, {_RIVAL: Symbol(match.paths[-1].name, Type(Kind.PATH))})
    scope = before | ends | {_LENGTH: pipeline.columns_for({binder.names.hidden("length"): measured})[0]}
    is_shorter = ast.Comparison("<", length, ast.Variable(_LENGTH))
    rivals: list[Clause] = [
        clause._replace(
            paths=[*clause.paths, path._replace(name=_RIVAL)],
            conditions=[*clause.conditions, is_shorter],
            is_optional=False,
            selector=None,
        )
    ]
    if selector.most == 1:
        test: ast.Expression = ast.Not(Subquery("exists", (), sides=[rivals], at=selector.at))
    else:
        rivals += [ProjectionClause([Item(f"{UNNAMED}group", length)], selector.at, distinct=True)] * selector.by_groups
        test = ast.Comparison("<", Subquery("count", (), sides=[rivals], at=selector.at), ast.Literal(selector.most))
    pipeline.add(logical.Filter(binder.bind(test, scope)))


def _check_shortest(binder: Binder, match: logical.PatternMatch, path: PathPattern) -> None:
    edge = match.links[path.edges[0]].edge if len(path.edges) == 1 else None
    if edge is None or (edge.length and edge.length.least > 1):
        raise binder.error(path.at, "shortestPath() takes one edge between two nodes, with a least length of 0 or 1")
    for condition in match.predicates:
        if condition.variables().keys() & {path.name, edge.name} and not _limits_length(
            condition, path.name, edge.name
        ):
            raise binder.error(
                condition.at,
                "Among the conditions on a shortest path, only all() and none() over its nodes or relationships, "
                "and a greatest length, are supported. To test the shortest path afterwards, do so in a WITH",
            )


def _limits_length(condition: ast.Expression, path: str, chain: str) -> bool:
    """Such a condition passes a longer path only if it passes the shortest."""
    match condition:
        case ast.Comparison("<" | "<=", length, bound) | ast.Comparison(">" | ">=", bound, length):
            is_length = (
                isinstance(length, ast.Call) and length.name == "length" and ast.is_variable(length.arguments[0], path)
            )
            return is_length and {path, chain}.isdisjoint(bound.variables())
    return False
