"""The evaluator gives what Neo4j gives."""

import datetime
import math
import random

import neo4j
import numpy as np
import pyarrow as pa

import pegneo
from pegneo.syntax.parser import parse_query
from pegneo.values.evaluate import evaluate
from pegneo.values.frame import Environment, Frame
from pegneo.values.kinds import Kind, elements
from pegneo.values.native import to_python
from pegneo.values.statement import Statement
from tests.language.expressions import KINDS, RECORDS, random_expression

EXPRESSIONS = 600
FAILS = "an error"


def comparable(value):
    if isinstance(value, neo4j.time.Duration):
        return "a duration"  # Its text and its fields are compared in other expressions.
    if isinstance(value, list):
        return list(map(comparable, value))
    if isinstance(value, float):
        return "NaN" if math.isnan(value) else ("float", float(f"{value:.12g}") + 0.0)
    value = value.to_native() if hasattr(value, "to_native") else value
    return "a duration" if isinstance(value, datetime.timedelta) else (type(value), value)


def test_random_expressions(driver):
    driver.execute_query("UNWIND $records AS record CREATE (v:V) SET v = record", records=RECORDS)
    names = {name for record in RECORDS for name in record}
    description = pegneo.read(references=pa.table({name: [own.get(name) for own in RECORDS] for name in names}))
    nodes, chance, values, wrong = elements(Kind.NODE, np.arange(len(RECORDS))), random.Random(0), set(), []
    for _ in range(EXPRESSIONS):
        kind = chance.choice([*KINDS, "boolean", "boolean", "integer"])
        expression = random_expression(chance, kind, chance.randint(1, 3))
        text = f"MATCH (v:V) RETURN {'toString' if kind == 'duration' else ''}({expression}) ORDER BY v.id"
        try:
            with driver.session() as session:
                theirs = [comparable(row[0]) for row in session.run("CYPHER runtime=interpreted " + text)]
        except neo4j.exceptions.Neo4jError:
            theirs = FAILS
        try:
            item = parse_query(text).sides[0][-1].items[0].expression
            frame = Frame.of(Environment(description, Statement(text, {})), {"v": nodes}, len(nodes))
            ours = list(map(comparable, to_python(evaluate(item, frame), None)))
        except pegneo.PatternError:
            ours = FAILS
        # Which parts of an expression are evaluated at all is open, so only one that can divide by 0 may differ.
        if ours != theirs and not (FAILS in (ours, theirs) and ("/" in text or "%" in text)):
            wrong.append((expression, ours, theirs))
        values.update(map(repr, theirs))
    assert sorted(wrong, key=lambda case: len(case[0]))[:12] == []
    assert len(values) > 200
