"""What one row holds never changes another row's value."""

from datetime import date

import pytest

import pegneo
from tests.described import described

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
    ],
)
def test_a_row_has_the_value_that_it_has_alone(index, items, expression, values):
    text = f"MATCH (a {{id: 'a'}}) WITH a, {items} AS items UNWIND {{}} AS n WITH a, n, items[n] AS x"
    rest = f" RETURN n, {expression} ORDER BY n"
    together = index.query(text.replace("{}", "range(0, size(items) - 1)") + rest)
    alone = [index.query(text.replace("{}", f"[{n}]") + rest)[0] for n in range(len(values))]
    assert [answer.values[1] for answer in together] == [answer.values[1] for answer in alone] == values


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
