"""Every function and aggregate that a query may call. The binder, the evaluator and the manual all go by this list."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pyarrow.compute as pc

from pegneo.model.arrays import Floats
from pegneo.syntax.expressions import Call, Expression
from pegneo.syntax.types import Type
from pegneo.values import arithmetic, conversions, elements, points, sequences, statistics, text, vectors
from pegneo.values import scalar_functions as scalar
from pegneo.values.kinds import Kind, Values, lists
from pegneo.values.signatures import (
    AggregateFunction,
    Function,
    GraphFunction,
    LazyFunction,
    Signature,
    StatementFunction,
)
from pegneo.values.times import construction, durations, spans


def _on_floats(name: str, code: Callable[..., Floats], summary: str) -> Function:
    return Function(f"{name}(number) -> float", arithmetic.on_floats(code), summary)


def _time_functions(name: str, kind: Kind) -> list[Function]:
    made = f"{kind.capitalize()} from ISO 8601 text, a map of fields or another time; or that of the query's start"
    current, truncate = partial(scalar.current_time, kind), partial(scalar.truncate_time, kind)
    return [
        LazyFunction(f"{name}(text|map|temporal?) -> {name}", partial(scalar.make_time, kind), made, can_fail=True),
        LazyFunction(
            f"{name}.truncate(text, temporal?, map?) -> {name}",
            truncate,
            "The start of a unit, such as 'month', with the map's fields then set",
            can_fail=True,
        ),
        *(
            LazyFunction(f"{name}.{clock}(text?) -> {name}", current, "The query's start, in a zone", can_fail=True)
            for clock in ("statement", "transaction", "realtime")
        ),
    ]


def _between(name: str, units: str, summary: str) -> Function:
    return Function(f"duration.{name}(temporal, temporal) -> duration", partial(spans.between, units), summary)


def _lenient(name: str, result: str, code: Callable[[Values], Values]) -> list[Function]:
    or_null = partial(conversions.or_null, code)
    return [
        Function(f"{name}OrNull(any) -> {result}", or_null, f"As `{name}`, but null where that is an error"),
        Function(f"{name}List(list) -> list of {result}", partial(conversions.each_item, or_null), "That of each item"),
    ]


#: By the heading under which the manual lists them.
SECTIONS: dict[str, list[Signature]] = {
    "Numbers": [
        Function("abs(number) -> number", arithmetic.absolute, "The absolute value", can_fail=True),
        Function("sign(number) -> integer", arithmetic.sign, "-1, 0 or 1"),
        Function(
            "round(number, number?, text?) -> float",
            arithmetic.rounded,
            "Rounded to so many digits, in a mode such as 'HALF_EVEN' or 'FLOOR'",
            can_fail=True,
        ),
        _on_floats("ceil", np.ceil, "Rounded up"),
        _on_floats("floor", np.floor, "Rounded down"),
        _on_floats("sqrt", np.sqrt, "The square root"),
        _on_floats("exp", np.exp, "e to that power"),
        _on_floats("log", np.log, "The natural logarithm"),
        _on_floats("log10", np.log10, "The logarithm to base 10"),
        _on_floats("sin", np.sin, "The sine of an angle in radians"),
        _on_floats("cos", np.cos, "The cosine"),
        _on_floats("tan", np.tan, "The tangent"),
        _on_floats("cot", lambda angles: 1 / np.tan(angles), "The cotangent"),
        _on_floats("haversin", lambda angles: (1 - np.cos(angles)) / 2, "Half the versine"),
        _on_floats("asin", np.arcsin, "The arcsine"),
        _on_floats("acos", np.arccos, "The arccosine"),
        _on_floats("atan", np.arctan, "The arctangent"),
        Function("atan2(number, number) -> float", arithmetic.on_floats(np.arctan2), "The angle of a point, y first"),
        _on_floats("degrees", np.degrees, "Radians as degrees"),
        _on_floats("radians", np.radians, "Degrees as radians"),
        Function("isNaN(number) -> boolean", arithmetic.on_floats(np.isnan), "Whether it is NaN"),
        LazyFunction("pi() -> float", partial(scalar.constant, math.pi), "The constant"),
        LazyFunction("e() -> float", partial(scalar.constant, math.e), "The constant"),
    ],
    "Text": [
        Function("toLower(text) -> text", text.lower, "In lower case"),
        Function("lower(text) -> text", text.lower, "The same as `toLower`"),
        Function("toUpper(text) -> text", text.upper, "In upper case"),
        Function("upper(text) -> text", text.upper, "The same as `toUpper`"),
        Function(
            "trim(text) -> text",
            partial(text.trimmed, pc.utf8_trim),
            "Without white space at either end; also `trim(LEADING 'x' FROM text)`, with `TRAILING` or `BOTH`",
        ),
        Function(
            "btrim(text, text?) -> text",
            partial(text.trimmed, pc.utf8_trim),
            "The same, or without the second text's characters",
        ),
        Function("ltrim(text, text?) -> text", partial(text.trimmed, pc.utf8_ltrim), "The same at the start"),
        Function("rtrim(text, text?) -> text", partial(text.trimmed, pc.utf8_rtrim), "The same at the end"),
        Function(
            "normalize(text, text?) -> text",
            text.normalized,
            "In one of Unicode's normal forms: `NFC`, the default, `NFD`, `NFKC` or `NFKD`",
            can_fail=True,
        ),
        Function("substring(text, integer, integer?) -> text", text.substring, "From a place, so long", can_fail=True),
        Function("left(text, integer) -> text", text.left, "The first so many characters", can_fail=True),
        Function("right(text, integer) -> text", text.right, "The last so many characters", can_fail=True),
        Function("replace(text, text, text) -> text", text.replace, "With the second text replaced by the third"),
        Function(
            "split(text, text|list) -> list of text", text.split_text, "The parts between separators", can_fail=True
        ),
        Function("char_length(text) -> integer", pc.utf8_length, "The number of characters"),
        Function("character_length(text) -> integer", pc.utf8_length, "The same as `char_length`"),
    ],
    "Lists": [
        Function("size(text|list) -> integer", scalar.size, "The number of characters or items"),
        Function("isEmpty(text|list|map) -> boolean", scalar.is_empty, "Whether it has none"),
        Function("reverse(text|list) -> any", scalar.reverse, "In reverse order"),
        Function("head(list) -> item", partial(scalar.item, 0), "The first item"),
        Function("last(list) -> item", partial(scalar.item, -1), "The last item"),
        Function("tail(list) -> list of item", scalar.tail, "All items but the first"),
        Function(
            "range(integer, integer, integer?) -> list of integer",
            sequences.ranges,
            "From the first to the second, in steps of the third",
            can_fail=True,
        ),
        Function(
            "vector.similarity.cosine(list, list) -> float",
            vectors.cosine,
            "From 0 to 1, by their angle",
            can_fail=True,
        ),
        Function(
            "vector.similarity.euclidean(list, list) -> float",
            vectors.euclidean,
            "From 0 to 1, by their distance",
            can_fail=True,
        ),
    ],
    "Dates and times": [
        *_time_functions("date", Kind.DATE),
        *_time_functions("datetime", Kind.MOMENT),
        *_time_functions("localdatetime", Kind.LOCAL_MOMENT),
        *_time_functions("localtime", Kind.CLOCK),
        *_time_functions("time", Kind.ZONED_CLOCK),
        StatementFunction(
            "datetime.fromEpoch(integer, integer) -> datetime",
            construction.from_epoch,
            "From seconds since 1970, and nanoseconds",
            can_fail=True,
        ),
        StatementFunction(
            "datetime.fromEpochMillis(integer) -> datetime",
            construction.from_epoch_millis,
            "From milliseconds since 1970",
            can_fail=True,
        ),
        LazyFunction("timestamp() -> integer", scalar.timestamp, "The query's start, in milliseconds since 1970"),
        StatementFunction(
            "duration(text|map) -> duration",
            durations.constructed,
            "From ISO 8601 text or a map of units",
            can_fail=True,
        ),
        _between("between", "mds", "From the first time to the second, in months, days and seconds"),
        _between("inMonths", "m", "The same in whole months"),
        _between("inDays", "d", "The same in whole days"),
        _between("inSeconds", "s", "The same in seconds"),
    ],
    "Points": [
        LazyFunction(
            "point(map|element) -> point",
            scalar.make_point,
            "From `x`, `y` and `z`, or `longitude`, `latitude` and `height`; also takes `crs` or `srid`",
            can_fail=True,
        ),
        Function(
            "point.distance(point, point) -> float",
            points.distance,
            "In metres on the globe; null between two reference systems",
        ),
        Function(
            "point.withinBBox(point, point, point) -> boolean",
            points.within_box,
            "Whether the first is in the box from a lower left to an upper right corner",
        ),
    ],
    "Any value": [
        LazyFunction("coalesce(any...) -> same", scalar.coalesce, "The first argument that isn't null"),
        LazyFunction("nullIf(any, any) -> same", scalar.null_if, "The first, or null if the two are equal"),
        LazyFunction("exists(any) -> boolean", scalar.exists, "Whether it isn't null"),
        Function("toString(any) -> text", text.to_text, "A number, boolean, time or point as text", can_fail=True),
        Function("toInteger(any) -> integer", conversions.to_integer, "Null for text that is no number", can_fail=True),
        Function("toFloat(any) -> float", conversions.to_float, "Null for text that is no number", can_fail=True),
        Function(
            "toBoolean(any) -> boolean", conversions.to_boolean, "Null for text but 'true' and 'false'", can_fail=True
        ),
        *_lenient("toString", "text", text.to_text),
        *_lenient("toInteger", "integer", partial(conversions.to_integer, null_if_large=True)),
        *_lenient("toFloat", "float", conversions.to_float),
        *_lenient("toBoolean", "boolean", conversions.to_boolean),
        LazyFunction("valueType(any) -> text", scalar.value_type, "The name of its type, as `IS ::` takes it"),
    ],
    "Nodes, relationships and paths": [
        GraphFunction("keys(element|map) -> list of text", elements.keys, "The names of its properties, without `id`"),
        GraphFunction("properties(element|map) -> map", elements.as_maps, "Its properties, without `id`"),
        GraphFunction(
            "elementId(element) -> text", elements.ids_of, "The record's id, or `edge:` and the row's number"
        ),
        LazyFunction(
            "id(element) -> integer",
            scalar.identifiers,
            "The number of its entity's first record in that world, or of its row",
        ),
        GraphFunction("type(relationship) -> text", elements.types_of, "Its type"),
        GraphFunction("startNode(relationship) -> node", partial(elements.ends, "source"), "The row's source"),
        GraphFunction("endNode(relationship) -> node", partial(elements.ends, "target"), "The row's target"),
        LazyFunction("labels(node) -> list of text", scalar.labels, "The labels of its entity"),
        Function("nodes(path) -> list of node", lambda paths: paths.flatten()[0], "Its nodes"),
        Function("relationships(path) -> list of relationship", lambda paths: paths.flatten()[1], "Its relationships"),
        Function("length(path) -> integer", lambda paths: scalar.size(paths.flatten()[1]), "The number of those"),
    ],
    "Aggregates": [
        AggregateFunction("count(any?) -> integer", "The number of values that aren't null; `count(*)` counts matches"),
        AggregateFunction("sum(number) -> number", "Their sum; also of durations", can_fail=True),
        AggregateFunction("avg(number) -> float", "Their mean; also of durations"),
        AggregateFunction("min(any) -> same", "The least, in the order of `ORDER BY`", counts_repeats=False),
        AggregateFunction("max(any) -> same", "The greatest", counts_repeats=False),
        AggregateFunction("collect(any) -> list of same", "The values as a list", lists),
        AggregateFunction("stDev(number) -> float", "The standard deviation of a sample", statistics.sample_deviation),
        AggregateFunction("stDevP(number) -> float", "That of a population", statistics.population_deviation),
        AggregateFunction(
            "percentileCont(number, number) -> float",
            "The percentile at a share from 0 to 1, interpolated",
            statistics.interpolated_percentile,
            can_fail=True,
        ),
        AggregateFunction(
            "percentileDisc(number, number) -> number",
            "The nearest value to that",
            statistics.nearest_percentile,
            can_fail=True,
        ),
    ],
}
#: By name, in lower case.
SIGNATURES = {entry.name.lower(): entry for entries in SECTIONS.values() for entry in entries}
FUNCTIONS = {name: entry for name, entry in SIGNATURES.items() if isinstance(entry, Function)}
AGGREGATES = {name: entry for name, entry in SIGNATURES.items() if isinstance(entry, AggregateFunction)}
# The operator adds only numbers, so these have code of their own. No query can name them.
AGGREGATES |= {
    "sum of durations": AggregateFunction("sum(duration) -> any", "", statistics.total_duration, can_fail=True),
    "avg of durations": AggregateFunction("avg(duration) -> duration", "", statistics.mean_duration, can_fail=True),
}


def aggregate_for(name: str, arguments: Sequence[Type]) -> str:
    """Return the key in `AGGREGATES` for a call with arguments of these types."""
    return f"{name} of durations" if name in ("sum", "avg") and arguments[0].kind == Kind.DURATION else name


def aggregates_in(expression: Expression) -> list[Call]:
    return [part for part in expression.walk() if isinstance(part, Call) and part.name in AGGREGATES]
