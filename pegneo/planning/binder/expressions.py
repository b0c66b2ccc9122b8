"""Bind expressions: resolve their variables, check their calls and the graph's names in them, and type them."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from pegneo.errors import PatternError, suggestion
from pegneo.model.properties import Property
from pegneo.model.spelling import Spelling
from pegneo.planning.binder.inference import are_conditions, inferred
from pegneo.planning.binder.scope import PROBABILITY, ColumnNames, Scope, Symbol
from pegneo.planning.records import reads_record_of
from pegneo.runtime.wording import counted
from pegneo.storage.store import GraphStore
from pegneo.syntax import expressions as ast
from pegneo.syntax.clauses import UNNAMED, Subquery
from pegneo.syntax.expressions import Expression
from pegneo.syntax.tokens import error_at
from pegneo.syntax.types import ANY, BOOLEAN, ELEMENTS, NULL, Kind, Type, list_of
from pegneo.values.evaluate import evaluate_constant
from pegneo.values.frame import Environment
from pegneo.values.kinds import ValueProblem, kind_of, split
from pegneo.values.refusals import why_refused
from pegneo.values.regex.matching import compiled
from pegneo.values.registry import AGGREGATES, SIGNATURES
from pegneo.values.statement import Statement

#: These are literals, in any case, unless a variable has the name.
_FLOATS = ("INF", "INFINITY", "NAN")


class ExpressionBinder:
    """An aggregate is refused here. Whoever plans a WITH or a RETURN takes its aggregates out first."""

    def __init__(self, store: GraphStore, text: str, parameter_types: Mapping[str, Type]) -> None:
        self.store, self.description, self.text = store, store.description, text
        self.names, self._parameter_types = ColumnNames(), parameter_types
        #: What must be said each time that the query runs.
        self.warnings: list[str] = []

    def error(self, at: int, message: str) -> PatternError:
        return error_at(self.text, at, message)

    def bind(self, expression: Expression, scope: Scope) -> Expression:
        match expression:
            case ast.Variable(name):
                if name not in scope and name.upper() in _FLOATS:
                    return _typed(ast.Literal(float(name), at=expression.at))
                if name not in scope:
                    raise self.unknown_variable(name, expression.at, scope)
                return scope[name].variable(expression.at)
            case ast.Parameter(name):
                return replace(expression, type=self._parameter_types[name])
            case ast.PropertyAccess(owner):
                return self._property(replace(expression, owner=self.bind(owner, scope)))
            case Subquery():
                return self.subquery(expression, scope)
            case ast.DynamicLabelTest():
                return self._dynamic_labels(expression, scope)
            case ast.Loop():
                return _typed(self._loop(expression, scope))
            case ast.Call(name):
                self.check_call(expression)
                if name in AGGREGATES:
                    raise self.error(
                        expression.at, f"An aggregate, such as {name}(), can only be an item of WITH or RETURN"
                    )
        bound = expression.map(lambda operand: self.bind(operand, scope))
        if isinstance(bound, ast.LabelTest) and bound.label is not None:
            is_type = bound.owner.type.kind != Kind.NODE and bound.label in self.description.type_names
            if bound.owner.type.kind == Kind.RELATIONSHIP or is_type:
                self.warn_if_unknown("edge type", bound.label, self.description.type_names)
            else:
                self.warn_if_unknown("label", bound.label, self.description.label_names)
        match bound:
            case ast.AsNumber(operand, "sum()" | "avg()") if operand.type.kind == Kind.DURATION:
                return operand
            case ast.TextSearch("=~", _, pattern) if pattern.is_constant:
                self._check_regex(pattern)
            case ast.Comparison("=" | "<>", ast.Call("id", (left,)), ast.Call("id", (right,))):
                # This form needs no row for each first record, and can be a join.
                if left.type.kind == right.type.kind == Kind.NODE:
                    bound = replace(bound, left=left, right=right)
        return _typed(bound)

    def conditions(self, conditions: Collection[Expression], scope: Scope) -> list[Expression]:
        """Bind the parts of a WHERE. A part that isn't known to be a boolean may be an error."""
        bound = [self.bind(condition, scope) for condition in ast.conjuncts(*conditions)]
        return [part if are_conditions(part) else replace(part, may_raise=True) for part in bound]

    def check_call(self, call: ast.Call) -> None:
        name, count = call.name, len(call.arguments)
        if name not in SIGNATURES:
            raise self.error(call.at, why_refused(name))
        if count not in SIGNATURES[name].arity:
            raise self.error(call.at, f"{name}() can't take {counted(count, 'argument')}")
        if call.distinct and name not in AGGREGATES:
            raise self.error(call.at, f"Only an aggregate takes DISTINCT, and {name}() is none")

    def subquery(self, subquery: Subquery, scope: Scope) -> Expression:
        raise NotImplementedError

    def unknown_variable(self, name: str, at: int, scope: Scope) -> PatternError:
        if name.lower() == PROBABILITY:
            return self.error(
                at, "The probability can only be named in the last ORDER BY; give its least value as alpha"
            )
        known = [other for other in scope if not other.startswith(UNNAMED)]
        return self.error(at, f"{name!r} is not a variable here. {suggestion(name, known)}")

    def check_property(self, access: ast.PropertyAccess) -> None:
        """The owner is a node or a relationship."""
        if access.owner.type.kind == Kind.NODE:
            self.warn_if_unknown("property", access.name, self.description.properties)
        else:
            self.check_edge_properties_kept(access.at)
            self.warn_if_unknown("property of edges", access.name, self.description.edge_properties)

    def check_edge_properties_kept(self, at: int) -> None:
        if self.description.edge_table is None:
            raise self.error(
                at, "This index is from a release that kept no properties of edges. Rebuild it with `pegneo build`"
            )

    def warn_if_unknown(self, what: str, name: str, known: Collection[str]) -> None:
        if name not in known:
            effect = "is null" if what.startswith("property") else "matches nothing"
            self.warnings.append(f"The graph has no {what} {name!r}, so it {effect}. {suggestion(name, known)}")

    def _property(self, access: ast.PropertyAccess) -> Expression:
        if (kind := access.owner.type.kind) not in ELEMENTS:
            return replace(access, may_raise=True)
        self.check_property(access)
        column = (self.description.properties if kind == Kind.NODE else self.description.edge_properties).get(
            access.name
        )
        if column is None:
            return replace(access, type=NULL)
        # Dates that could have the day first or the month are an error wherever they are needed as dates.
        return replace(access, type=_type_of(column), may_raise=column.spelling == Spelling.DAY_OR_MONTH_FIRST)

    def _check_regex(self, pattern: Expression) -> None:
        """A plan serves every value of a parameter, so a pattern that has one is checked only when it is used."""
        if any(isinstance(part, ast.Parameter) or part.may_raise for part in pattern.walk()):
            return
        for _, texts in split(evaluate_constant(pattern, Environment(self.description, Statement(self.text, {})))):
            try:
                if kind_of(texts) == Kind.TEXT:
                    compiled(texts[0].as_py())
            except ValueProblem as problem:
                raise self.error(pattern.at, str(problem)) from None

    def _dynamic_labels(self, test: ast.DynamicLabelTest, scope: Scope) -> Expression:
        """Bind `x:$any(names)` as `any(name IN [] + names WHERE name IN labels(x))`."""
        at, name = test.at, f"{UNNAMED}label"
        held: Expression = ast.Call("labels", (test.owner,), at=at)
        if self.bind(test.owner, scope).type.kind == Kind.RELATIONSHIP:
            held = ast.ListOf((ast.Call("type", (test.owner,), at=at),), at=at)
        names = ast.Arithmetic("+", ast.Literal([]), test.names, at=at)
        is_held = ast.In("IN", ast.Variable(name, at=at), held, at=at)
        return self.bind(ast.Quantifier(name, names, is_held, test.quantifier, at=at), scope)

    def _loop(self, loop: ast.Loop, scope: Scope) -> ast.Loop:
        items = self.bind(loop.items, scope)
        item = Symbol(self.names.declared(loop.variable), items.type.item_type)
        if isinstance(loop, ast.Reduce):
            total = Symbol(self.names.declared(loop.accumulator), ANY)
            step = self.bind(loop.step, scope | {loop.accumulator: total} | {loop.variable: item})
            return ast.Reduce(item.column, items, total.column, self.bind(loop.initial, scope), step, at=loop.at)
        body = {name: self.bind(getattr(loop, name), scope | {loop.variable: item}) for name in loop.BODY}
        if (
            isinstance(items, ast.Call)
            and items.name == "nodes"
            and reads_record_of(test := body["condition"], item.column)
        ):
            may_raise = not are_conditions(test)
            body["condition"] = ast.AnyRecord(item.variable(), test, at=test.at, type=BOOLEAN, may_raise=may_raise)
        return replace(loop, variable=item.column, items=items, **body)  # type: ignore[arg-type]


def _typed(expression: Expression) -> Expression:
    type_, may_raise = inferred(expression)
    return replace(expression, type=type_, may_raise=may_raise)


def _type_of(column: Property) -> Type:
    if (kind := kind_of(column.values)) == Kind.LIST:
        return list_of(Type(kind_of(column.values.values)))
    return Type(kind, bits=column.integer_bits if kind == Kind.INTEGER else 64)
