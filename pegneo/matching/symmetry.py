"""Break a pattern's symmetries, as Grochow and Kellis do, so that each occurrence is found once."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import Any

from pegneo.matching.pattern import Pattern
from pegneo.matching.query_graph import QueryGraph, qualifying_kinds
from pegneo.model.graph import EntityGraph
from pegneo.runtime.context import check_interrupts
from pegneo.syntax.clauses import UNNAMED, EdgePattern, NodePattern
from pegneo.syntax.expressions import Expression, canonical

#: `links[x][y]` describes the edges between two variables, as seen from the first.
Links = Sequence[dict[int, Hashable]]
#: The colour of the variable that is being held fixed, which no other variable has.
_FIXED = -1


def without_symmetry(query: QueryGraph, pattern: Pattern, graph: EntityGraph) -> QueryGraph:
    """Make the query find one binding per occurrence. Labels, conditions, types and arrows are part of the pattern."""
    spanned = {name for condition in pattern.conditions for name in condition.variables()}
    # An edge that a condition spans is a node here too. It comes after the variables, so it is never ordered.
    names = [node.name for node in pattern.variables] + [edge.name for edge in pattern.edges if edge.name in spanned]
    numbers, links = {name: number for number, name in enumerate(names)}, [dict[int, Any]() for _ in names]

    def conditions_on(owner: NodePattern | EdgePattern) -> Hashable:
        return frozenset(canonical(pattern.statement.resolved(part), {owner.name: ""}) for part in owner.conditions)

    def link(left: int, right: int, seen_from: Callable[[int, int], Hashable]) -> None:
        for near, far in ((left, right), (right, left)):
            links[near][far] = links[near].get(far, frozenset()) | {seen_from(near, far)}

    def on_edge(edge: EdgePattern, near: int, far: int) -> Hashable:
        end = near if near < len(pattern.variables) else far
        return qualifying_kinds(edge, graph, end).tobytes(), conditions_on(edge)

    def on_pair(condition: Expression, near: int, far: int) -> Hashable:
        return canonical(
            pattern.statement.resolved(condition), {names[near]: UNNAMED + "near", names[far]: UNNAMED + "far"}
        )

    kinds: list[Hashable] = [
        (frozenset(map(frozenset, (node.labels, *node.further_labels))), conditions_on(node))
        for node in pattern.variables
    ]
    for edge in pattern.edges:
        link(edge.source, edge.target, partial(on_edge, edge))
        if edge.name in spanned:
            kinds.append("edge")
            for end in (edge.source, edge.target):
                link(end, numbers[edge.name], partial(on_edge, edge))
    for condition in pattern.conditions:
        if len(named := [numbers[name] for name in condition.variables()]) == 2:
            link(named[0], named[1], partial(on_pair, condition))
        else:
            for number in named:
                kinds[number] = number
    variables = query.variables.copy()
    for first, second in ordering_pairs(kinds, links):
        variables["larger"][first] |= 1 << second
        variables["smaller"][second] |= 1 << first
    return query._replace(variables=variables)


def ordering_pairs(kinds: Sequence[Hashable], links: Links) -> Iterator[tuple[int, int]]:
    """Yield pairs of variables (x, y). Exactly one binding of an occurrence has x's entity before y's in all pairs.

    Each variable in turn must come first among those that a symmetry can map it to, and is then held fixed.
    """
    [colours] = _refine(links, [_number(kinds)])
    for variable in range(len(kinds)):
        for later in range(variable + 1, len(kinds)):
            if colours[later] == colours[variable] and _maps(links, _fix(colours, variable), _fix(colours, later)):
                yield variable, later
        [colours] = _refine(links, [_fix(colours, variable)])


def _number(values: Sequence[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(value, len(numbers)) for value in values]


def _fix(colours: list[int], variable: int) -> list[int]:
    return [_FIXED if number == variable else colour for number, colour in enumerate(colours)]


def _refine(links: Links, colourings: list[list[int]]) -> list[list[int]]:
    """Tell variables apart by their neighbours' colours until nothing changes. The colourings share their numbers."""
    size, count = len(links), 0
    while True:
        signatures = []
        for colours in colourings:
            for variable, around in enumerate(links):
                seen: dict[Hashable, int] = {}
                for neighbour, link in around.items():
                    seen[link, colours[neighbour]] = seen.get((link, colours[neighbour]), 0) + 1
                signatures.append((colours[variable], frozenset(seen.items())))
        numbers = _number(signatures)
        colourings = [numbers[start : start + size] for start in range(0, len(numbers), size)]
        if max(numbers) + 1 == count:
            return colourings
        count = max(numbers) + 1


def _maps(links: Links, source: list[int], target: list[int]) -> bool:
    """Return whether some symmetry takes each variable to one whose `target` colour is its own `source` colour."""
    check_interrupts()
    source, target = _refine(links, [source, target])
    if sorted(source) != sorted(target):
        return False
    # Any pairing within the colours is worth a try. Where the colours are all different it is the only one.
    variables = range(len(links))
    image = dict(zip(sorted(variables, key=source.__getitem__), sorted(variables, key=target.__getitem__), strict=True))
    if all(links[image[x]].get(image[y]) == link for x in variables for y, link in links[x].items()):
        return True
    variable = next((x for x in variables if source.count(source[x]) > 1), None)
    return variable is not None and any(
        _maps(links, _fix(source, variable), _fix(target, candidate))
        for candidate in variables
        if target[candidate] == source[variable]
    )
