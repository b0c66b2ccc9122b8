"""The evaluator gives what Neo4j gives. The functions are drawn from the registry, so a new one is compared too."""

import os
import random

import numpy as np
import pyarrow as pa
import pytest

import pegneo
from pegneo.syntax.types import Kind
from pegneo.values.kinds import elements
from pegneo.values.native import from_python
from pegneo.values.registry import AGGREGATES
from tests.language.awkward import literal
from tests.language.differences import is_documented
from tests.language.expressions import KINDS, RECORDS, random_expression
from tests.language.regexes import TEXTS, random_regex
from tests.language.sides import FAILS, as_returned, comparable, evaluated, in_neo4j, in_pegneo
from tests.language.trials import CASES, Trial, operations

pytestmark = pytest.mark.filterwarnings("ignore::pegneo.PegneoWarning")

#: PEGNEO_TEST_SEEDS=1:20 tries other values.
SEEDS = range(*map(int, os.environ.get("PEGNEO_TEST_SEEDS", "0:1").split(":")))
EXPRESSIONS, PATTERNS = 150, 300


@pytest.fixture(params=SEEDS)
def trial(driver, tmp_path, request):
    with driver.session() as session:
        yield Trial(driver, session, tmp_path, request.param)


def test_every_function_and_operator(trial):
    faults = [fault for operation in operations() for fault in trial.faults(operation)]
    assert faults == []


def test_every_aggregate(trial, build):
    faults = []
    with build(trial.description) as index:
        for function in AGGREGATES.values():
            call = f"{function.name}({', '.join(['x', '$share'][: len(function.kinds)])})"
            text = f"UNWIND $items AS x RETURN {call}"
            for _ in range(CASES):
                like = trial.draw(function.kinds[:1], None)
                items = [trial.value(*trial.draw(function.kinds[:1], like)) for _ in range(trial.chance.randrange(5))]
                if "/ 0.0" in literal(items) or any(isinstance(x, int | float) and abs(x) > 2**32 for x in items):
                    continue  # A parameter must be finite, and a sum's digits would depend on its order.
                parameters = {"items": items, "share": trial.chance.choice([0, 0.3, 0.5, 1.0, 1.5])}
                try:
                    ours = [comparable(answer.values[0]) for answer in index.query(text, parameters=parameters)]
                except pegneo.PatternError:
                    ours = FAILS
                theirs = in_neo4j(trial.session, text, parameters, as_returned)
                if ours != theirs and not is_documented(call, items, ours, theirs):
                    faults.append((call, parameters, ours, theirs))
    assert faults == []


def test_regular_expressions(trial):
    """Each pattern means what it means in Java, or is refused by name. `(?i)` stands for Java's `(?iu)`."""
    faults, matched, texts = [], 0, {"text": from_python(TEXTS)}
    for _ in range(PATTERNS):
        pattern = random_regex(trial.chance)
        parameters = {"texts": TEXTS, "pattern": "(?u)" + pattern}
        theirs = in_neo4j(trial.session, "UNWIND $texts AS text RETURN text =~ $pattern", parameters)
        try:
            ours = evaluated(trial.description, f"text =~ {literal(pattern)}", texts, len(TEXTS)).to_pylist()
        except pegneo.PatternError as error:
            if theirs != FAILS and "is not supported" not in str(error):
                faults.append((pattern, str(error)))
            continue
        if theirs != FAILS:
            faults += [
                (pattern, text, x) for text, x, y in zip(TEXTS, ours, theirs, strict=True) if comparable(x) != y
            ][:1]
            matched += any(ours)
    assert faults == []
    assert matched > PATTERNS / 4


def test_random_expressions(driver):
    driver.execute_query("UNWIND $records AS record CREATE (v:V) SET v = record", records=RECORDS)
    names = {name for record in RECORDS for name in record}
    description = pegneo.read(references=pa.table({name: [own.get(name) for own in RECORDS] for name in names}))
    nodes, chance, values, wrong = elements(Kind.NODE, np.arange(len(RECORDS))), random.Random(SEEDS[0]), set(), []
    with driver.session() as session:
        for _ in range(EXPRESSIONS * len(SEEDS)):
            kind = chance.choice([*KINDS, "boolean", "boolean", "integer"])
            expression = random_expression(chance, kind, chance.randint(1, 3))
            theirs = in_neo4j(session, f"CYPHER runtime=interpreted MATCH (v:V) RETURN {expression} ORDER BY v.id")
            ours = in_pegneo(description, expression, {"v": nodes}, len(nodes))
            # Which parts of an expression are evaluated at all is open, so only one that can divide by 0 may differ.
            if ours != theirs and not (FAILS in (ours, theirs) and ("/" in expression or "%" in expression)):
                wrong.append((expression, ours, theirs))
            values.update(map(repr, theirs))
    assert sorted(wrong, key=lambda case: len(case[0]))[:12] == []
    assert len(values) > 80
