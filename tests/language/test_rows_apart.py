"""What one row holds never changes another row's value."""

import random
from datetime import date

import numpy as np
import pyarrow as pa
import pytest

import pegneo
from pegneo.syntax.parser import parse_query
from pegneo.values.evaluate import evaluate
from pegneo.values.frame import Environment, Frame
from pegneo.values.kinds import Kind, concat, elements
from pegneo.values.native import from_python, to_python
from pegneo.values.statement import Statement
from tests.described import described
from tests.language.expressions import KINDS, RECORDS, random_expression

pytestmark = pytest.mark.filterwarnings("ignore::pegneo.PegneoWarning")


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    references = {
        "id": ["a", "b", "c"],
        "amount": ["1", "2", "n/a"],
        "seen": ["2020-01-02", "2020-01-02T10:00", "11:00"],
        "tags": [["x"], ["y"], []],
    }
    return pegneo.build(described(references), tmp_path_factory.mktemp("rows") / "workspace")


@pytest.mark.parametrize(
    ("items", "expression", "values"),
    [
        ("[1.5, 1e30, 0.0 / 0.0]", "toIntegerOrNull(x)", [1, None, None]),
        ("['7', '99999999999999999999', '2.5', '1e30']", "toIntegerOrNull(x)", [7, None, 2, None]),
        ("['year', 'month']", "date.truncate(x, date('2020-05-06'))", [date(2020, 1, 1), date(2020, 5, 1)]),
        ("[2020, 'never']", "CASE WHEN x = 2020 THEN date({year: x}) END", [date(2020, 1, 1), None]),
        ("[1, 'st']", "a.amount + x", [2, "1st"]),
        ("['x', ['x']]", "a.tags = x", [True, True]),
        ("[a, 5]", "CASE WHEN x <> 5 THEN x.amount = 1 END", [True, None]),
        ("[a, {amount: '1'}, null]", "x.amount = 1", [True, False, None]),
        ("[a, {amount: '1'}]", "x.amount + 1", [2, "11"]),
        ("[a, {amount: -2}]", "abs(x.amount)", [1, 2]),
        ("[a, {amount: -2}]", "sum(x.amount)", [1, -2]),
        ("[a, {tags: ['x']}]", "x.tags = 'x'", [True, False]),
        ("[a, {seen: date('2021-01-01')}]", "x.seen.year", [2020, 2021]),
        ("[{k: 7}, a, {amount: '1'}]", "coalesce(x.k, x.amount)", [7, "1", "1"]),
    ],
)
def test_a_row_has_the_value_that_it_has_alone(index, items, expression, values):
    text = f"MATCH (a {{id: 'a'}}) WITH a, {items} AS items UNWIND {{}} AS n WITH a, n, items[n] AS x"
    rest = f" RETURN n, {expression} ORDER BY n"
    together = index.query(text.replace("{}", "range(0, size(items) - 1)") + rest)
    alone = [index.query(text.replace("{}", f"[{n}]") + rest)[0] for n in range(len(values))]
    assert [answer.values[1] for answer in together] == [answer.values[1] for answer in alone] == values


@pytest.mark.parametrize("comparison", ["c.tags = {}", "{} = c.tags"])
def test_an_empty_stored_list_beside_null_is_null_whatever_the_other_rows_hold(index, comparison):
    item = comparison.format("CASE n WHEN 1 THEN ['x'] WHEN 2 THEN 'x' END")
    for numbers in ([0], [0, 1], [0, 2], [0, 1, 2]):
        answers = index.query(f"MATCH (c {{id: 'c'}}) UNWIND {numbers} AS n RETURN n, {item} ORDER BY n")
        assert [answer.values[1] for answer in answers] == [False if n else None for n in numbers]


def test_a_join_key_adapts_in_the_rows_where_it_is_stored(index):
    answers = index.query(
        "MATCH (a {id: 'a'}) UNWIND [0, 1] AS n WITH n, [a, {amount: 2}][n] AS x "
        "MATCH (b) WHERE x.amount = toInteger(b.amount) RETURN n, b.id ORDER BY n"
    )
    assert [answer.values for answer in answers] == [(0, "a"), (1, "b")]


def test_random_expressions_give_a_row_the_value_that_it_has_alone():
    # One more record has an empty list, and `m` is stored as text, so that it has to adapt.
    records = [record | {"m": str(record["m"])} if "m" in record else record for record in RECORDS]
    records.append({"id": "e", "m": "n/a", "l": []})
    names = sorted({name for record in records for name in record})
    description = pegneo.read(references=pa.table({name: [record.get(name) for record in records] for name in names}))
    rows = [elements(Kind.NODE, np.array([number])) for number in range(len(records))]
    rows += [from_python([value]) for value in (RECORDS[0], RECORDS[1], None)]

    def values_of(text, owners):
        expression = parse_query(text).sides[0][-1].items[0].expression
        frame = Frame.of(Environment(description, Statement(text, {})), {"v": concat(owners)}, len(owners))
        try:
            return list(map(repr, to_python(evaluate(expression, frame), None)))
        except pegneo.PatternError:
            return None

    chance, compared = random.Random(0), 0
    for _ in range(250):
        text = f"MATCH (v) RETURN {random_expression(chance, chance.choice(KINDS), chance.randint(1, 2))}"
        # A row that fails alone would fail its whole batch, so it is left out.
        alone = [(row, values[0]) for row in chance.sample(rows, 5) if (values := values_of(text, [row]))]
        if len(alone) > 1:
            assert values_of(text, [row for row, _ in alone]) == [value for _, value in alone], text
            compared += 1
    assert compared > 200


def test_the_whole_column_settles_what_kind_of_time_its_text_spells(index):
    assert index.query("MATCH (a {id: 'a'}) RETURN a.seen.hour")[0].values == (0,)
    assert [answer["a.id"] for answer in index.query("MATCH (a) WHERE a.seen = localtime('11:00') RETURN a.id")] == [
        "c"
    ]


def test_a_float_in_one_group_costs_another_no_digits(index):
    answers = index.query(f"UNWIND [[0, {2**60 + 1}], [0, 2], [1, 0.5]] AS x RETURN x[0] AS k, sum(x[1]) ORDER BY k")
    assert [answer.values for answer in answers] == [(0, 2**60 + 3), (1, 0.5)]


def test_percentiles_take_an_integer_share_beside_a_float(index):
    answers = index.query("UNWIND [1, 0.5] AS share UNWIND [2, 4] AS x RETURN share, percentileCont(x, share)")
    assert [answer.values for answer in answers] == [(1, 4.0), (0.5, 3.0)]
