"""Hand a pattern to the matcher, where its rows are sure to be Cypher's.

The matcher never binds two variables to one entity, and gives one row however many edges join a pair. So the variables
must be kept apart anyway, and nothing may look at the edges.
"""

from dataclasses import replace
from itertools import combinations

from pegneo.storage.store import GraphStore
from pegneo.syntax import Pattern
from pegneo.syntax.statement import Statement
from pegneo.syntax.tree import SUBQUERIES, Expression, Match


def for_matcher(
    store: GraphStore, asked: Statement, match: Match, conditions: list[Expression]
) -> tuple[Pattern, list[Expression]] | None:
    """The pattern, and the conditions that it doesn't see to."""
    pairs = {frozenset((edge.source, edge.target)): edge for edge in match.edges}
    is_plain = all(not edge.length and not edge.conditions and edge.source != edge.target for edge in match.edges)
    if not match.edges or match.paths or not is_plain or len(pairs) < len(match.edges) or not store.is_certain:
        return None
    numbers, own, rest, apart = (
        {own.key: at for at, own in enumerate(match.variables)},
        dict[str, list[Expression]](),
        [],
        set(),
    )
    for condition in conditions:
        sides = frozenset(numbers.get(side.value, -1) if side.kind == "variable" else -1 for side in condition.operands)
        if condition.kind == "<>" and len(sides) == 2 and -1 not in sides:
            apart.add(sides)
        elif len(names := list(condition.variables())) == 1 and names[0] in numbers and not _needs_worlds(condition):
            own.setdefault(names[0], []).append(condition)
        else:
            rest.append(condition)
    for (one, first), (other, second) in combinations(enumerate(match.variables), 2):
        pair, are_labelled = frozenset((one, other)), first.labels and second.labels
        by_labels = (
            are_labelled and not store.description.several_labels and first.labels.keys().isdisjoint(second.labels)
        )
        by_edge = pair in pairs and store.looped_types.isdisjoint(pairs[pair].types or store.description.type_names)
        if not (pair in apart or by_labels or by_edge):
            return None
    variables = [replace(each, name=each.key, conditions=tuple(own.get(each.key, ()))) for each in match.variables]
    return Pattern(asked, variables, match.edges, [], [], None, bool(own)), rest


def _needs_worlds(condition: Expression) -> bool:
    return any(
        part.kind in (*SUBQUERIES, "label") or (part.kind == "call" and part.value.name == "labels")
        for part in condition.walk()
    )
