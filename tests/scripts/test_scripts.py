"""Run the text files of graphs, queries and plans. README.md has their format."""

import json
import os
import warnings
from pathlib import Path

import pytest

import pegneo
from pegneo.planning.builder import PlanBuilder
from pegneo.planning.context import PlanContext
from pegneo.planning.optimizer import RULES, rewrites
from pegneo.planning.printing import lines_of
from pegneo.syntax.parser import parse_query
from pegneo.values.parameters import type_of_parameter

HERE = Path(__file__).parent
RULE_NAMES = [rule.name for rule in RULES]


def answers_text(index, text, options):
    try:
        answers = index.query(text, **options)
    except pegneo.PegneoError as error:
        public = next(kind.__name__ for kind in type(error).__mro__ if kind.__name__ in pegneo.__all__)
        return [f"{public}: {str(error).splitlines()[0]}"]
    lines = [" | ".join([f"{'~' * x.approximate}{x.probability:.6g}", *map(value_text, x.values)]) for x in answers]
    is_ordered = "ORDER BY" in text.rpartition("RETURN")[2]
    return [*(lines if is_ordered else sorted(lines)), *(f"warning: {warning}" for warning in answers.warnings)]


def value_text(value):
    return repr(float(f"{value:.9g}")) if isinstance(value, float) else repr(value)


def plan_text(index, text, options):
    store, types = index._session.snapshot().store, options.get("parameters", {})
    builder = PlanBuilder(store, text, {name: type_of_parameter(value) for name, value in types.items()})
    (plan,), result = builder.query(parse_query(text))
    context = PlanContext(store, builder.names, result, options.get("alpha", 0.01))
    stages, lines, before = rewrites(plan, context, frozenset()), [], None
    for name, after in [("bound", plan), *stages]:
        if (shown := list(lines_of(after, "  "))) != before:
            lines += [f"{name}:", *(before := shown)]
    return [*lines, "physical:", *(f"  {line}" for line in index.query(f"EXPLAIN {text}", **options).plan.operators)]


@pytest.mark.parametrize("path", sorted(HERE.glob("*/*.test")), ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_script(path, tmp_path, monkeypatch):
    records, graphs = path.read_text().strip().split("\n\n"), 0
    for number, record in enumerate(records):
        given, _, expected = record.partition("\n----")
        if not (lines := [line for line in given.splitlines() if not line.startswith("#")]):
            continue
        (kind, _, argument), text, folder = lines[0].partition(" "), "\n".join(lines[1:]), tmp_path / str(graphs)
        if kind == "table":
            folder.mkdir(exist_ok=True)
            (folder / f"{argument}.csv").write_text(text + "\n")
            continue
        options, expected = json.loads(argument or "{}"), expected.splitlines()[1:]
        with warnings.catch_warnings(action="ignore", category=pegneo.PegneoWarning):
            if kind == "build":
                data, graphs = pegneo.read(folder, labels=options.pop("labels", None)), graphs + 1
                index = pegneo.build(data, folder / "workspace", **options)
            elif kind == "plan" and os.environ.get("PEGNEO_UPDATE"):
                records[number] = "\n".join([given, "----", *plan_text(index, text, options)])
                path.write_text("\n\n".join(records) + "\n")
            elif kind == "plan":
                assert plan_text(index, text, options) == expected, text
            else:
                assert kind == "query"
                for disabled in [*RULE_NAMES, ",".join(RULE_NAMES), ""]:
                    monkeypatch.setenv("PEGNEO_DISABLED_RULES", disabled)
                    assert answers_text(index, text, options) == expected, f"{text}, with {disabled or 'no rule'} off"


def test_every_rule_has_a_plan_that_it_changes():
    for name in RULE_NAMES:
        assert f"\n{name}:\n" in (HERE / "plans" / f"{name}.test").read_text()
