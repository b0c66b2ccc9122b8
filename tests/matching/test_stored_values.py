"""The rules for stored properties, which bend to what they are compared with."""

import math
import warnings
from datetime import UTC, date, datetime, time

import pytest

import pegneo
from pegneo.model.spelling import Spelling
from tests.described import described

#: As a text file with a decimal comma has them.
TYPED_IN = {
    "id": ["a", "b", "c"],
    "low": ["9", "10", None],
    "high": ["10", "10,0", "1"],
    "amount": ["2500,75", "1.000,5", "3"],
    "active": ["t", "F", None],
    "flag": ["1", "0", "1"],
    "code": ["007", "7", "10"],
    "stray": ["12", "n/a", "?"],
    "huge": ["99999999999999999999", "5", None],
    "iso": ["2024-03-01", "2023-12-31", None],
    "died": ["2024-03-01", "unknown", "2020-01-01"],
    "day": ["01/03/2024", "31/12/2023", "02/01/2020"],
    "doubt": ["01/03/2024", "02/01/2023", None],
    "other": ["02/02/2024", "02/01/2023", None],
}
TYPED = {
    "id": ["a", "b", "c"],
    "signed": [datetime(2024, 3, 1), datetime(2024, 3, 1, 9, 30), None],
    "at": [datetime(2020, 1, 1, 12, tzinfo=UTC), datetime(2020, 1, 1, 13, tzinfo=UTC), None],
    "born": [date(2024, 3, 1), date(1980, 1, 2), None],
    "opens": [time(9), time(10, 30), None],
    "amount": [["500"], ["20", "n/a"], None],
    "sizes": [[1, 2], [], [2]],
    "country": [["xx"], ["yy", "xx"], ["zz"]],
    "score": [math.nan, 1.0, 2.5],
    "digits": ["9", "10", "10"],
    "ten": ["10", "9", "10"],
    "ok": [True, False, None],
    "word": ["true", "maybe", "x"],
}


@pytest.fixture(scope="module")
def indexes(tmp_path_factory):
    data = {"file": described(TYPED_IN, typed=False, numbers=Spelling.DECIMAL_COMMA), "typed": described(TYPED)}
    return {name: pegneo.build(own, tmp_path_factory.mktemp(name)) for name, own in data.items()}


def ask(index, condition, **parameters):
    """The ids that pass, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        matches = index.match(f"(v) WHERE {condition}", 1, parameters=parameters)
    return "".join(sorted(match["v"].references[0] for match in matches)), [str(own.message) for own in caught]


@pytest.mark.parametrize(
    ("source", "condition", "ids"),
    [
        ("file", "v.low < v.high", "a"),
        ("file", "v.low = v.high", "b"),
        ("file", "v.low + 1 = v.high", "a"),
        ("file", "v.low < '2'", "b"),
        ("file", "v.amount > 1000", "ab"),
        ("file", "v.amount = 2500.75", "a"),
        ("file", "v.amount = '2500,75'", "a"),
        ("file", "v.amount ENDS WITH ',5'", "b"),
        ("file", "v.active = true", "a"),
        ("file", "NOT v.active = true", "b"),
        ("file", "NOT v.active", "b"),
        ("file", "v.active = 't'", "a"),
        ("file", "v.flag = true", "ac"),
        ("file", "v.flag = v.active", "ab"),
        ("file", "v.low <> v.active", "ab"),
        ("file", "v.flag + 1 = 2", "ac"),
        ("file", "v.code = 7", "ab"),
        ("file", "v.code = '7'", "b"),
        ("file", "v.code <> v.low", "ab"),
        ("file", "v.huge = 1e20", "a"),
        ("file", "v.huge < 100000000000000000000", "ab"),
        ("file", "v.iso = '2024-03-01T00:00'", "a"),
        ("file", "v.iso STARTS WITH '2023'", "b"),
        ("file", "v.iso >= '2024'", "a"),
        ("file", "v.iso = v.day", "ab"),
        ("file", "v.iso <> v.died", "b"),
        ("file", "v.iso <> v.low", "ab"),
        ("file", "v.day > '2023-06-01'", "ab"),
        ("file", "v.day IN ['2020-01-02', '31/12/2023']", "bc"),
        ("file", "v.day.year = 2020", "c"),
        ("file", "v.day + duration('P1D') = date('2024-01-01')", "b"),
        ("file", "v.doubt = '01/03/2024'", "a"),
        ("file", "v.doubt ENDS WITH '2023'", "b"),
        ("file", "v.doubt = v.other", "b"),
        ("typed", "v.signed = '2024-03-01'", "a"),
        ("typed", "v.signed > '2024-03-01'", "b"),
        ("typed", "v.signed = v.born", "a"),
        ("typed", "v.signed STARTS WITH '2024-03-01T09'", "b"),
        ("typed", "v.at = '2020-01-01T12:00:00Z'", "a"),
        ("typed", "v.at IN ['2020-01-01T14:00:00+01:00']", "b"),
        ("typed", "v.born < $day", "b"),
        ("typed", "v.opens < '10:00'", "a"),
        ("typed", "v.country = 'xx'", "ab"),
        ("typed", "'yy' IN v.country", "b"),
        ("typed", "v.country IN ['yy', 'zz']", "bc"),
        ("typed", "v.country = ['xx']", "a"),
        ("typed", "v.country STARTS WITH 'z'", "c"),
        ("typed", "v.sizes > 1", "ac"),
        ("typed", "NOT v.sizes = 1", "bc"),
        ("typed", "v.sizes = []", "b"),
        ("typed", "size(v.sizes) = 2", "a"),
        ("typed", "v.score IS NULL", "a"),
        ("typed", "v.digits < v.ten", "b"),
        ("typed", "v.digits < 10", "a"),
        ("typed", "v.ok <> v.word", "b"),
        ("typed", "0 = '0'", ""),
        ("typed", "v.score + 0 = '1'", ""),
    ],
)
def test_rules(indexes, source, condition, ids):
    assert ask(indexes[source], condition, day=date(2000, 1, 1)) == (ids, [])


@pytest.mark.parametrize(
    ("source", "condition", "ids", "warning"),
    [
        (
            "file",
            "v.stray > 1 OR v.stray < 0",
            "a",
            "'stray' has 2 values that can't be read as a number, such as 'n/a'",
        ),
        ("file", "v.id = 'b' AND v.stray > 1", "", "'stray' has 2 values"),
        ("file", "v.stray * 2 = 24", "a", "'stray' has 2 values"),
        ("file", "v.stray > v.low", "a", "'stray' has 2 values"),
        ("file", "v.died >= v.iso", "a", "'died' has 1 value that can't be read as a date, such as 'unknown'"),
        ("file", "v.high = true", "", "'high' has 3 values that can't be read as a boolean"),
        ("file", "v.iso > 2000", "", "'iso' has 2 values that can't be read as a number"),
        ("typed", "v.amount > 100", "a", "'amount' has 1 value that can't be read as a number, such as 'n/a'"),
        ("typed", "v.amount IN [1.5, 2.5, 500.0]", "a", "'amount' has 1 value"),
    ],
)
def test_one_warning_counts_the_cells_that_cannot_be_read(indexes, source, condition, ids, warning):
    found, (message,) = ask(indexes[source], condition)
    assert (found, message[: len(warning)]) == (ids, warning)


@pytest.mark.parametrize(
    "condition",
    [
        "v.doubt > '2023-06-01'",
        "v.doubt IN ['2024-03-01']",
        "v.doubt = date('2024-03-01')",
        "v.doubt = v.iso",
        "v.iso < v.doubt",
        "v.doubt < v.other",
        "v.doubt.year = 2024",
        "date(v.doubt) IS NULL",
    ],
)
def test_dates_in_doubt_are_an_error_that_names_the_option(indexes, condition):
    with pytest.raises(pegneo.PatternError, match=r"dates in 'doubt' could have the day first.*--dates day-first"):
        ask(indexes["file"], condition)


@pytest.mark.parametrize(("dates", "ids"), [(Spelling.DAY_FIRST, "a"), (Spelling.MONTH_FIRST, "")])
def test_the_option_settles_them(build, dates, ids):
    assert ask(build(described(TYPED_IN, typed=False, dates=dates)), "v.doubt > '2024-02-01'") == (ids, [])


def test_a_text_files_cells_are_returned_as_typed(indexes):
    matches = indexes["file"].match("(v {id: 'a'}) RETURN v.amount, v.active, v.day", 1)
    assert matches.to_arrow().to_pylist() == [{"v.amount": "2500,75", "v.active": "t", "v.day": "01/03/2024"}]
    assert matches[0]["v"].get("low") == "9"
