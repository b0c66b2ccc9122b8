"""Decide whether a source's rows can be read again from the nodes that a commit touched.

That holds if each query is *local*: a row of references comes from one node, and any other row from one relationship
and the ids and labels at its ends. A query that reaches further could change with any commit, so its graph is compared.
"""

from collections.abc import Iterator

from pegneo.database.source import KEYS, Source
from pegneo.database.touched import BUILTIN_ANCHORS, Anchors, quoted
from pegneo.errors import PegneoError
from pegneo.syntax import expressions as ast
from pegneo.syntax.clauses import MatchClause, NodePattern, ProjectionClause, Subquery, expressions_of
from pegneo.syntax.parser import parse_query

#: Functions whose results depend on their arguments alone, provided that they are given some.
_PURE = {
    *("abs", "ceil", "floor", "round", "sign", "sqrt", "exp", "log", "log10", "coalesce", "nullif", "isempty"),
    *("elementid", "keys", "labels", "properties", "type", "head", "last", "tail", "size", "reverse", "range"),
    *("left", "right", "ltrim", "rtrim", "trim", "replace", "split", "substring", "tolower", "toupper"),
    *(f"to{kind}{tail}" for kind in ("boolean", "float", "integer", "string") for tail in ("", "ornull", "list")),
    *("date", "datetime", "localdatetime", "localtime", "duration", "point"),
}
#: The forms of an id that the log can follow. It has the old values of `id`, and element ids.
_ID_FORMS = ("n.id", "toString(n.id)", "elementId(n)", "coalesce(n.id, elementId(n))")
_ID_COLUMNS = {"references": ("id",), "edges": ("source", "target"), "sets": ("reference",), "links": KEYS["links"]}


class _NotLocalError(Exception):
    """The query may depend on more than the nodes that a commit touched."""


def anchors_of(source: Source) -> Anchors | None:
    """Return how to confine the source's queries to some nodes, or None if one of them isn't local."""
    if source.is_builtin:
        return BUILTIN_ANCHORS
    try:
        queries = {table: _LocalQuery(table, text) for table, text in source.queries.items() if table in _ID_COLUMNS}
    except (_NotLocalError, PegneoError):
        return None
    (reference,), ends = (
        queries["references"].ends.values(),
        [x for query in queries.values() for x in query.ends.values()],
    )
    # A node with other labels than the references' may share an id with one of them.
    has_strangers = reference.labels and any(not end.labels.keys() <= reference.labels.keys() for end in ends)
    if has_strangers or len({form for query in queries.values() for form in query.id_forms}) > 1:
        return None
    variables = {table: tuple(query.ends[column].name for column in KEYS[table]) for table, query in queries.items()}
    return Anchors(variables, ":" * bool(reference.labels) + "|".join(map(quoted, reference.labels)))


class _LocalQuery:
    def __init__(self, table: str, text: str) -> None:
        match parse_query(text).sides:
            case [[MatchClause(is_optional=False, selector=None, paths=[]) as pattern, ProjectionClause() as returned]]:
                pass
            case _:
                raise _NotLocalError
        is_single = len(pattern.edges) == (table != "references") == len(pattern.nodes) - 1
        if not is_single or any(edge.length for edge in pattern.edges) or returned.skip or returned.limit:
            raise _NotLocalError
        nodes = {node.name: node for node in pattern.nodes}
        conditions, values = expressions_of(pattern), expressions_of(returned)
        for part in (part for expression in conditions + values for part in expression.walk()):
            is_impure = isinstance(part, ast.Call) and (part.name not in _PURE or not part.arguments)
            if is_impure or isinstance(part, Subquery | ast.Parameter):
                raise _NotLocalError
        # Only a reference's own row may show its properties, and they must not decide whether there is such a row.
        for expression in conditions + ([] if table == "references" else values):
            if not nodes.keys().isdisjoint(_read_in_full(expression)):
                raise _NotLocalError
        columns = {item.title: item.expression for item in returned.items}
        #: The node behind each column of ids, and the forms of those ids.
        self.ends, self.id_forms = dict[str, NodePattern](), set[str]()
        for column in _ID_COLUMNS[table]:
            name, form = _id_form(columns.get(column))
            if name not in nodes:
                raise _NotLocalError
            self.ends[column] = nodes[name]
            self.id_forms.add(form)


def _read_in_full(expression: ast.Expression) -> Iterator[str]:
    """Yield the variables of which an expression reads more than the id and the labels."""
    match expression:
        case ast.PropertyAccess(ast.Variable(), "id") | ast.LabelTest(ast.Variable()):
            pass
        case ast.Call("labels" | "elementid", (ast.Variable(),)):
            pass
        case ast.Variable(name):
            yield name
        case _:
            for operand in expression.operands:
                yield from _read_in_full(operand)


def _id_form(expression: ast.Expression | None) -> tuple[str, str]:
    """Return the variable whose id an expression is, and which of the known forms it has."""
    for name in expression.variables() if expression else ():
        for form in _ID_FORMS:
            ((returned,),) = parse_query(f"RETURN {form}").sides
            if expression and ast.canonical(expression, {name: "n"}) == ast.canonical(expressions_of(returned)[0]):
                return name, form
    raise _NotLocalError
