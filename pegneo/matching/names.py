"""Hold a pattern's names against a graph, before any search."""

from pegneo.errors import suggestion
from pegneo.matching.query_graph import qualifying_kinds
from pegneo.model.graph import EntityGraph
from pegneo.syntax import Edge, Expression, Pattern, PlainPattern, Variable
from pegneo.values.scope import check_edge_properties_kept


def check_names(pattern: Pattern, graph: EntityGraph) -> None:
    """Refuse what the graph lacks, and what can't mean what it says. Each variable's labels are simplified."""
    labels, expressions = graph.label_numbers, list(pattern.conditions)
    if isinstance(pattern, PlainPattern) and all(map(labels.__contains__, filter(None, pattern.outline.labels))):
        return
    for variable in pattern.variables:
        for names in (variable.labels, *variable.further_labels):
            for name, at in names.items():
                if name not in labels:
                    raise pattern.error(at, f"The graph has no label {name!r}. {suggestion(name, labels)}")
        if variable.further_labels:
            _simplify_labels(pattern, variable, graph.description.several_labels)
        expressions += variable.conditions
    on_pair: dict[int, tuple[Edge, ...]] = {}
    for edge in pattern.edges:
        earlier = on_pair.get(pair := 1 << edge.source | 1 << edge.target, ())
        if earlier or edge.types or edge.directed:
            _check_edge(pattern, graph, edge, earlier)
        on_pair[pair] = (*earlier, edge)
    if pattern.has_conditions:
        expressions += [condition for edge in pattern.edges for condition in edge.conditions]
    for expression in expressions + [column.property for column in pattern.columns if column.property]:
        from pegneo.values.checks import check_calls, check_literals  # These bring in every function.

        check_calls(expression, pattern.asked)
        check_literals(expression, pattern.asked)
        _check_properties(pattern, graph, expression, set())
    for column in pattern.columns:
        if column.edge is not None:
            check_edge_properties_kept(graph.description, pattern.asked, column.at)


def _simplify_labels(pattern: Pattern, variable: Variable, several: bool) -> None:
    """Leave sets of labels that are independent of each other, the smallest first."""
    choices = [variable.labels, *variable.further_labels]
    if not several:
        for names in choices:
            variable.labels = {name: at for name, at in names.items() if name in variable.labels}
            if not variable.labels:
                raise pattern.error(
                    min(names.values()) - 1,
                    "An entity has one label in this graph, so two can't both hold. Write :A|B for either, or read "
                    "the data with `--labels several`",
                )
        variable.further_labels = ()
        return
    kept: list[dict[str, int]] = []
    for names in sorted(choices, key=len):
        if not any(own.keys() <= names.keys() for own in kept):
            if any(own.keys() & names.keys() for own in kept):
                raise pattern.error(min(names.values()), "Choices of labels that overlap need `query`, not `match`")
            kept.append(names)
    variable.labels, variable.further_labels = kept[0], tuple(kept[1:])


def _check_edge(pattern: Pattern, graph: EntityGraph, edge: Edge, earlier: tuple[Edge, ...]) -> None:
    types = graph.type_numbers
    for name, at in edge.types.items():
        if name not in types:
            raise pattern.error(at, f"The graph has no edge type {name!r}. {suggestion(name, types)}")
    if edge.directed and types and all(graph.undirected[types[name]] for name in edge.types or types):
        raise pattern.error(
            edge.at,
            f"This arrow can only mean undirected edges ({', '.join(map(repr, edge.types or types))}). Leave the "
            "arrow out, or build without listing the type as undirected",
        )
    for other in earlier:
        if (qualifying_kinds(edge, graph, edge.source) & qualifying_kinds(other, graph, edge.source)).any():
            raise pattern.error(
                edge.at,
                "One edge of the graph could qualify for both this edge and an earlier one between the same two "
                "nodes, and would count twice. Give them different types or opposite arrows, or drop one",
            )


def _check_properties(pattern: Pattern, graph: EntityGraph, expression: Expression, declared: set[str]) -> None:
    for place, operand in enumerate(expression.operands):
        _check_properties(pattern, graph, operand, declared.union(expression.declared_in(place)))
    if not expression.operands or (owner := expression.operands[0]).kind != "variable" or owner.value in declared:
        return
    name, description = expression.value, graph.description
    is_node = any(variable.key == owner.value for variable in pattern.variables)
    if expression.kind != "property":
        reads_any = expression.kind == "index" or (expression.kind == "call" and name.name in ("keys", "properties"))
        if reads_any and not is_node:
            check_edge_properties_kept(description, pattern.asked, expression.at)
        return
    if is_node:
        if name == "label":
            raise pattern.error(expression.at, "A label is not a property. Ask for it in the node, as in (x:Label)")
        if name not in (known := description.properties):
            raise pattern.error(expression.at, f"The graph has no property {name!r}. {suggestion(name, known)}")
        return
    if name in ("p", "type"):
        instead = "give the least probability of a match as alpha" if name == "p" else "ask for it as in -[:TYPE]-"
        raise pattern.error(expression.at, f"An edge's {name} is not a property; {instead}")
    check_edge_properties_kept(description, pattern.asked, expression.at)
    if name not in (known := description.edge_properties):
        raise pattern.error(expression.at, f"The graph's edges have no property {name!r}. {suggestion(name, known)}")
