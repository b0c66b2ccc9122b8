"""Evaluate an expression in Neo4j and in pegneo, into forms that can be compared."""

import datetime
import math

import neo4j

import pegneo
from pegneo.database.values import values_of
from pegneo.model.objects import Duration, from_driver, objects_of
from pegneo.model.zones import zone_of
from pegneo.syntax.parser import parse_query
from pegneo.values.evaluate import evaluate
from pegneo.values.frame import Environment, Frame
from pegneo.values.kinds import Kind, kind_of, split
from pegneo.values.native import to_python
from pegneo.values.statement import Statement

FAILS = "an error"


def comparable(value):
    """Keep all that Cypher can tell of a value, but the last digits of a float and the sign of a zero."""
    if hasattr(value, "raw_data") or not 1 <= getattr(value, "year", 1) <= 9999:
        return FAILS  # The driver has no object for a date outside the years 1 to 9999, and pegneo refuses one.
    value = from_driver(value.to_native() if hasattr(value, "to_native") else value)
    match value:
        case list():
            return [comparable(as_returned(item)) for item in value]
        case dict():
            return {key: comparable(as_returned(item)) for key, item in value.items()}
        case float():
            return "NaN" if math.isnan(value) else ("float", float(f"{value:.12g}") + 0.0)
        case datetime.datetime() if value.tzinfo:
            return value - datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC), zone_of(value)
        case datetime.time() if value.tzinfo:
            return value.isoformat(), zone_of(value)
        case neo4j.time.Duration():
            return FAILS  # It is longer than pegneo's can be.
    return type(value).__name__, value


def as_returned(value):
    """Give a duration the form that pegneo returns it in."""
    return duration.for_users() if isinstance(duration := from_driver(value), Duration) else value


def in_neo4j(session, text, parameters=None, convert=lambda value: value):
    """Return the first column of a query's rows."""
    try:
        rows = [convert(values_of(row)[0]) for row in session.run(text, parameters)]
    except neo4j.exceptions.Neo4jError:
        return FAILS
    is_far = any(type(value).__name__ == "_FarDate" for value in rows)
    return FAILS if is_far or FAILS in (values := list(map(comparable, rows))) else values


def evaluated(description, expression, columns, count):
    text = f"RETURN {expression}"
    frame = Frame.of(Environment(description, Statement(text, {})), columns, count)
    return evaluate(parse_query(text).sides[0][-1].items[0].expression, frame)


def in_pegneo(description, expression, columns=None, count=1):
    """Return an expression's value in each row of some columns."""
    try:
        values = evaluated(description, expression, columns or {}, count)
    except pegneo.PatternError:
        return FAILS
    objects = to_python(values)
    for rows, part in split(values):
        if kind_of(part) == Kind.DURATION:  # A timedelta would not tell a day from 24 hours.
            for row, duration in zip(rows, objects_of(part, lambda duration: duration), strict=True):
                objects[row] = duration
    return list(map(comparable, objects))
