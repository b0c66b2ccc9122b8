"""Ask what a release was asked, through the public names alone, and compare the reply with the one that it gave.

A question is a dict with the `call`, its `arguments`, any `options`, and the release's `rows`. Each row has `values`,
a `probability` and a `standard_error`, and a match also has its reasons, which are rows too.
"""

import datetime
import json
import math

import pytest

import pegneo

#: Samplers may change, so two estimates need only agree within this many standard errors of their difference.
STANDARD_ERRORS = 4
#: No estimate may pass by being vague. This is the default `error` of a query.
LARGEST_ERROR = 0.01


def read_recording(path):
    return json.loads(path.read_text(encoding="utf-8"))


def title_of(question):
    return " ".join(map(str, [question["call"], *question["arguments"], *question.get("options", {}).values()]))


def as_json(value):
    """Dates, times and the elements of a graph are tagged, so that none is taken for text."""
    if isinstance(value, pegneo.Entity):
        return {"entity": list(value.references)}
    if isinstance(value, pegneo.Node):
        return {"node": value.id, "properties": as_json(value.properties)}
    if isinstance(value, pegneo.Relationship):
        ends = [value.source, value.type, value.target]
        return {"relationship": ends, "directed": value.directed, "properties": as_json(value.properties)}
    if isinstance(value, pegneo.Path):
        return {"path": [node.id for node in value.nodes], "relationships": as_json(value.relationships)}
    if isinstance(value, datetime.date | datetime.time):
        return {type(value).__name__: value.isoformat()}
    if isinstance(value, dict):
        return {str(name): as_json(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(as_json, value))
    return value


def _row(values, probability, standard_error):
    return {"values": as_json(values), "probability": float(probability), "standard_error": standard_error}


def _match_rows(matches):
    rows = []
    for match, columns in zip(matches, matches.to_arrow().to_pylist(), strict=True):
        values = {name: columns[name] for name in columns.keys() - {"probability", "approximate", "standard_error"}}
        reasons = [
            _row([reason.kind, reason.text, reason.rows], reason.probability, reason.standard_error)
            for reason in match.why()
        ]
        rows.append(_row(values | match.entities, match.probability, match.standard_error) | {"why": reasons})
    return rows


def rows_of(index, question, **options):
    reply = getattr(index, question["call"])(*question["arguments"], **question.get("options", {}), **options)
    match question["call"]:
        case "match":
            return _match_rows(reply)
        case "query":
            return [
                _row(dict(zip(reply.columns, answer.values, strict=True)), answer.probability, answer.standard_error)
                for answer in reply
            ]
        case "entities":
            return [
                _row([entity.references, entity.labels, entity.records], entity.probability, entity.standard_error)
                for entity in reply
            ]
        case "same":
            return [_row([], reply, reply.standard_error)]


def _as_text(value):
    """Text tells 1 from 1.0 and from true, which `==` doesn't. Floats are cut to ten digits."""
    rounded = json.loads(json.dumps(value), parse_float=lambda digits: float(f"{float(digits):.10g}"))
    return json.dumps(rounded, sort_keys=True)


def _assert_rows_agree(found_rows, recorded_rows, ordered=False):
    if not ordered:
        found_rows, recorded_rows = (
            sorted(rows, key=lambda row: (_as_text(row["values"]), row["probability"]))
            for rows in (found_rows, recorded_rows)
        )
    found_values, recorded_values = ([_as_text(row["values"]) for row in rows] for rows in (found_rows, recorded_rows))
    assert found_values == recorded_values
    for found, recorded in zip(found_rows, recorded_rows, strict=True):
        # An estimate may become exact, but what was exact must stay so.
        assert found["standard_error"] <= (LARGEST_ERROR if recorded["standard_error"] else 0), (found, recorded)
        margin = 1e-9 + STANDARD_ERRORS * math.hypot(found["standard_error"], recorded["standard_error"])
        assert found["probability"] == pytest.approx(recorded["probability"], abs=margin), (found, recorded)
        _assert_rows_agree(found.get("why", []), recorded.get("why", []))


def assert_recorded_reply(index, question, **options):
    """The order of the rows counts only where the query has an ORDER BY."""
    ordered = "ORDER BY" in question["arguments"][0]
    _assert_rows_agree(rows_of(index, question, **options), question["rows"], ordered)


def assert_recorded_status(index, recorded):
    """A later release may have more fields and more settings."""
    status = index.status()
    found = {name: as_json(getattr(status, name)) for name in recorded}
    found["settings"] = {name: status.settings[name] for name in recorded["settings"]}
    assert _as_text(found) == _as_text(recorded)
