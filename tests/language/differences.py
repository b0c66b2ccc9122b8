"""The differences from Neo4j that docs/differences.md lists, as tests of a case. No other is allowed."""

import datetime
import math

from neo4j.time import Duration

from tests.language.sides import FAILS, comparable

_TIMES = ("date", "datetime", "localdatetime", "localtime", "time")


def is_documented(template, arguments, ours, theirs):
    name = template.partition("(")[0] or template
    items = [item for value in arguments for item in (value if isinstance(value, list) else [value])]
    numbers = [item for item in items if isinstance(item, int | float)]
    if name == "{} / {}" and arguments == [-(2**63), -1]:
        return ours == FAILS
    if name.startswith(("toInteger", "round", "abs")) and any(not abs(number) < 2**63 for number in numbers):
        return True
    if name.startswith(("left", "right", "substring")) and any(abs(number) >= 2**31 for number in numbers):
        return True
    if theirs == FAILS:
        return _is_accepted_only_here(name, arguments, numbers, ours)
    if ours == FAILS:
        return _is_refused_only_here(name, arguments, numbers)
    match ours, theirs:
        case [("Duration", left)], [("Duration", right)] if name in ("duration", "({}) * {}", "({}) / {}"):
            is_close = math.isclose(left.microseconds, right.microseconds, rel_tol=1e-14, abs_tol=1)
            return is_close and (left.months, left.days) == (right.months, right.days)
        case [("float" | "int", left)], [("float" | "int", right)] if name.startswith(("vector", "percentile")):
            return math.isclose(left, right, abs_tol=1e-6)
    return (name == "keys" and ours == [sorted(theirs[0])]) or (
        name == "range" and ours == [[]] and len(theirs[0]) == 1
    )


def _is_accepted_only_here(name, arguments, numbers, ours):
    first, is_large = arguments[0], any(abs(number) >= 2**31 for number in numbers)
    if ours == [comparable(None)]:
        return None in arguments or (isinstance(first, dict) and None in first.values())
    if name in _TIMES:
        return not isinstance(first, dict) or _skips_a_field(first)
    if name.endswith(".truncate"):
        sets_nanoseconds = isinstance(arguments[-1], dict) and "nanosecond" in arguments[-1]
        return _is_unit_of_another_kind(name, *arguments[:2]) or (first == "microsecond" and sets_nanoseconds)
    if name in ("duration.inDays", "duration.inMonths"):
        return all(isinstance(value, datetime.time) for value in arguments)
    if name == "duration":
        return first == {}
    if name.endswith("/ {}"):
        return isinstance(first, float) and arguments[1] == 0
    return is_large and name.startswith(("round", "{}[", "({}) * {}"))


def _is_refused_only_here(name, arguments, numbers):
    if name.endswith(".truncate"):
        return isinstance(arguments[-1], dict) and not arguments[-1].keys().isdisjoint({"date", "time", "datetime"})
    if name in ("({}) * {}", "({}) / {}"):
        return any(not 1e-6 < abs(number) < 1e6 for number in numbers)
    if name == "split":
        return isinstance(arguments[1], list) and not all(isinstance(item, str) for item in arguments[1])
    return name in ("sum", "avg") and any(isinstance(value, Duration) for value in arguments)


def _skips_a_field(fields):
    return fields.keys().isdisjoint({"hour", "year", "date", "time", "datetime"})


def _is_unit_of_another_kind(name, unit, time):
    has_no_clock, is_of_clock = type(time) is datetime.date, unit in ("hour", "minute") or unit.endswith("second")
    if name.startswith(("time", "localtime")):
        return has_no_clock or not (is_of_clock or unit == "day")
    return is_of_clock and (has_no_clock or name.startswith("date."))
