"""The label and edge factors of a match's probability. Their product is the paper's Pr_le."""

from pegneo.matching.query_graph import ALL_KINDS, NO_EDGE, QueryGraph, has_filter, has_label_choice
from pegneo.model.adjacency import Adjacency, edge_probability, find_pair, label_probability
from pegneo.model.arrays import Ids, Longs
from pegneo.model.primitives import find, lowest_bit
from pegneo.runtime.compiled import inlined, subroutine

#: A bound prunes only when it is this far below the threshold, because rounding depends on the order of the factors.
SLACK = 1 - 1e-12
#: The most combinations of labels that one match may be summed over.
MAX_LABELLINGS = 1 << 20
#: The label number that stands for all the labels that an entity has no row for.
_OTHER_LABEL = -2


@inlined
def passes(query: QueryGraph, variable: int, entity: int) -> bool:
    node = query.variables[variable]
    return bool(not has_filter(node) or find(query.lists, node["pass_start"], node["pass_stop"], entity) >= 0)


@inlined
def label_factor(graph: Adjacency, query: QueryGraph, variable: int, entity: int) -> float:
    node = query.variables[variable]
    if not has_label_choice(node):
        return label_probability(graph, entity, node["label"])
    p = 0.0
    for at in range(node["choice_start"], node["choice_stop"]):
        label_p = label_probability(graph, entity, query.lists[at])
        p += label_p * (1 - p) if query.several_labels else label_p
    return min(p, 1.0)


@subroutine
def _edges_between(
    graph: Adjacency, query: QueryGraph, pair: int, left: int, right: int, entities: Ids, labels: Ids
) -> float:
    p, number = 1.0, query.first_edge[left, right]
    while number != NO_EDGE:
        edge = query.edges[number]
        source, target, number = edge["source"], edge["target"], edge["next"]
        # An empty row lets every kind qualify.
        kinds = query.kinds[0, :0] if edge["kinds"] == ALL_KINDS else query.kinds[edge["kinds"], :]
        p *= edge_probability(graph, pair, entities[source], entities[target], labels[source], labels[target], kinds)
    return p


@inlined
def pair_factor(
    graph: Adjacency, query: QueryGraph, pair: int, left: int, right: int, entities: Ids, labels: Ids
) -> float:
    """Return the product over the pattern's edges between two variables. `entities` and `labels` are by variable.

    The result is an upper bound where the query sums over a label.
    """
    if pair < 0:
        return 0.0
    if query.variables[left]["special"] >> right & 1:
        return _edges_between(graph, query, pair, int(left), int(right), entities, labels)
    return float(graph.pair_p[pair])


@subroutine
def candidate_factor(
    graph: Adjacency, query: QueryGraph, variable: int, partners: int, entities: Ids, labels: Ids
) -> float:
    """Return the factor of a variable's label and its edges to `partners`, or 0 if its entity fails the filter."""
    entity = entities[variable]
    p = label_factor(graph, query, variable, entity) if passes(query, variable, entity) else 0.0
    while partners and p:
        partner = lowest_bit(partners)
        partners &= partners - 1
        p *= pair_factor(graph, query, find_pair(graph, entity, entities[partner]), variable, partner, entities, labels)
    return p


@inlined
def _option(graph: Adjacency, query: QueryGraph, variable: int, entity: int, row: int) -> tuple[int, float]:
    """Return one label that a variable is summed over, and its p. The row past the entity's last means "any other"."""
    node = query.variables[variable]
    if row < graph.label_start[entity + 1]:
        label = int(graph.label[row])
        if has_label_choice(node) and find(query.lists, node["choice_start"], node["choice_stop"], label) < 0:
            return label, 0.0
        return label, graph.label_p[row]
    rest = 0.0 if has_label_choice(node) else 1.0
    for row in range(graph.label_start[entity], graph.label_start[entity + 1]):
        rest -= graph.label_p[row]
    return _OTHER_LABEL, rest if rest > 1e-15 else 0.0


@subroutine
def _with_label(
    graph: Adjacency, query: QueryGraph, variable: int, row: int, partners: int, entities: Ids, labels: Ids
) -> float:
    """Give a variable one label, and return the probability of that label and of its edges to `partners`."""
    if query.summed >> variable & 1:
        labels[variable], p = _option(graph, query, variable, entities[variable], row)
    else:
        p = label_probability(graph, entities[variable], labels[variable])
    partners &= query.variables[variable]["neighbours"]
    while partners and p:
        partner = lowest_bit(partners)
        partners &= partners - 1
        p *= _edges_between(
            graph, query, find_pair(graph, entities[variable], entities[partner]), variable, partner, entities, labels
        )
    return p


@subroutine
def sum_over_labels(graph: Adjacency, query: QueryGraph, entities: Ids, labels: Ids, rows: Longs) -> tuple[float, int]:
    """Return the label and edge factors of a whole match whose edges depend on open labels, and the steps taken.

    Past `MAX_LABELLINGS` steps the result means nothing. `labels` is as before on return; `rows` is scratch space.
    """
    count = len(entities)
    joint = query.summed & ~query.separate
    for variable in range(count):
        rows[variable] = graph.label_start[entities[variable]]
    total, steps, carry = 0.0, 0, 0
    while carry >= 0 and steps <= MAX_LABELLINGS:
        steps += 1
        p, carry = 1.0, count - 1
        for variable in range(count):
            if p and not query.separate >> variable & 1:
                p *= _with_label(
                    graph, query, variable, rows[variable], ((1 << variable) - 1) & ~query.separate, entities, labels
                )
                carry = count - 1 if p else variable
        for variable in range(count):
            if p and query.separate >> variable & 1:
                either = 0.0
                for row in range(graph.label_start[entities[variable]], graph.label_start[entities[variable] + 1] + 1):
                    either += _with_label(graph, query, variable, row, ~query.separate, entities, labels)
                p *= either
        total += p
        # Advance to the next labelling like an odometer, skipping all those that share a prefix which gave 0.
        while carry >= 0 and not (joint >> carry & 1 and rows[carry] < graph.label_start[entities[carry] + 1]):
            carry -= 1
        for variable in range(max(carry, 0), count):
            rows[variable] = rows[variable] + 1 if variable == carry else graph.label_start[entities[variable]]
    for variable in range(count):
        labels[variable] = query.variables[variable]["label"]
    return total, steps
