"""The kinds of properties, on references and on edges."""

import uuid
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from pegneo.errors import PegneoWarning
from pegneo.model.calendar import CLOCK, DATE, LOCAL_MOMENT, MOMENT_IN_ZONES
from pegneo.model.objects import objects_of
from pegneo.tables import read, write
from tests.tables.samples import workbook

TEXT, NOON = pa.large_string(), datetime(2020, 1, 1, 12)
IN_OSLO = NOON.replace(tzinfo=timezone(timedelta(hours=1)))


def column(values):
    """The property of references with these values: an Arrow array, or Python objects in pandas."""
    ids = [f"r{row}" for row in range(len(values))]
    if isinstance(values, list):
        return read(references=pd.DataFrame({"id": ids, "v": pd.Series(values, dtype=object)})).properties["v"]
    return read(references=pa.table({"id": ids, "v": values})).properties["v"]


@pytest.mark.parametrize(
    ("given", "kind", "values"),
    [
        (pa.array([NOON, None], pa.timestamp("s")), LOCAL_MOMENT, [NOON, None]),
        (pa.array([IN_OSLO], pa.timestamp("ns", "Europe/Oslo")), pa.timestamp("us", "Europe/Oslo"), [IN_OSLO]),
        (pa.array([date(1969, 1, 2)], pa.date64()), DATE, [date(1969, 1, 2)]),
        (pa.array([time(1, 2, 3)], pa.time32("ms")), CLOCK, [time(1, 2, 3)]),
        (pa.array([[9], None, [1], []], pa.list_(pa.int8()))[1:], pa.large_list(pa.int64()), [None, [1], []]),
        (pa.array([None, [0.1, 2]], pa.list_(pa.float32(), 2)), pa.large_list(pa.float64()), [None, [0.1, 2]]),
        (pa.array([[NOON]], pa.list_(pa.timestamp("ms"))), pa.large_list(LOCAL_MOMENT), [[NOON]]),
        (pa.array(["10", "9"]), TEXT, ["10", "9"]),
        (["10", "9"], TEXT, ["10", "9"]),
        ([IN_OSLO, pd.NaT, NOON.replace(tzinfo=UTC)], MOMENT_IN_ZONES, [IN_OSLO, None, NOON.replace(tzinfo=UTC)]),
        ([np.datetime64("2020-01-01"), date(2020, 1, 2)], DATE, [date(2020, 1, 1), date(2020, 1, 2)]),
        ([Decimal("1.5"), 2, np.float32(0.1)], pa.float64(), [1.5, 2, 0.1]),
        ([["a"], "bc", None, {"e", "d"}], pa.large_list(TEXT), [["a"], ["bc"], None, ["d", "e"]]),
        ([np.array([1, 2]), 2.5], pa.large_list(pa.float64()), [[1, 2], [2.5]]),
        ([[1, "a"]], pa.large_list(TEXT), [["1", "a"]]),
        ([10, "9"], TEXT, [10, 9]),
        ([1.234, "2,5"], TEXT, ["1.234", "2,5"]),
        ([date(2020, 1, 2), NOON], TEXT, [datetime(2020, 1, 2), NOON]),
    ],
)
def test_typed_values_keep_their_kinds(given, kind, values):
    found = column(given)
    assert (found.cells.type, objects_of(found.values)) == (kind, values)


@pytest.mark.parametrize(
    ("given", "words", "value"),
    [
        (pa.array([1_001], pa.timestamp("ns")), "nanoseconds", datetime(1970, 1, 1, microsecond=1)),
        ([pd.Timestamp(1_001)], "nanoseconds", datetime(1970, 1, 1, microsecond=1)),
        (pa.array([Decimal("0." + "3" * 20)]), "rounded", 1 / 3),
        (pa.array([2_932_897], DATE), "outside the years", "10000-01-01"),
        (pa.array([{"a": 1}]), "read as text", "{'a': 1}"),
        (pa.array([[[1]]]), "read as text", "[[1]]"),
        (pa.array([b"12"]), "read as text", "12"),
        (pa.array([uuid.UUID(int=1).bytes], pa.uuid()), "read as text", str(uuid.UUID(int=1))),
        ([timedelta(hours=1)], "read as text", "1:00:00"),
    ],
)
def test_a_loss_is_said_once_by_name(given, words, value):
    with pytest.warns(PegneoWarning, match=f"the column 'v' .*{words}") as caught:
        assert column(given).values.to_pylist() == [value]
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("id,v\na,1.250", 1.25),
        ('id,v\na,"1,250"', 1250),
        ("id;label;p;v\na;x;0,5;1.250", 1250),
        ("id;label;p;v\na;x;0.5;1.250", 1.25),
        ("id\tv\tw\na\t1,250\t2,5", 1.25),
        ("id;v\na;2500,75", 2500.75),
    ],
)
def test_the_decimal_mark_of_a_file(folder, text, number):
    assert read(folder(references=text)).properties["v"].values.to_pylist() == [number]


@pytest.mark.parametrize("text", ["id;v\na;1.250", "id;v;w;x\na;1.250;2,5;2.5"])
def test_a_doubtful_mark_is_not_guessed(folder, text):
    with pytest.warns(PegneoWarning, match="'v' was read as text.*'1.250'"):
        assert read(folder(references=text)).properties["v"].values.to_pylist() == ["1.250"]


def test_the_order_of_day_and_month(folder, refusal):
    path = folder(references="id,v\na,03/01/2021", edges="source,target,v\na,a,03/01/2021")
    assert read(path).properties["v"].spelling == "day-or-month-first"
    assert read(path, dates="day-first").properties["v"].values.to_pylist() == [date(2021, 1, 3)]
    assert read(path, dates="month-first").edge_properties["v"].values.to_pylist() == [date(2021, 3, 1)]
    assert "'day-first' or 'month-first', not 'dmy'" in refusal(path, dates="dmy")


@pytest.mark.parametrize(
    "text", ["2019/12/25", "2019.12.25", "25 Dec 2019", "25-DEC-2019", "December 25th, 2019", "Dec. 25 2019"]
)
def test_dates_whose_order_is_evident(folder, text):
    found = read(folder(references=f"id;v\na;{text}\nb;1 Sept 2020")).properties["v"]
    assert (found.cells[0].as_py(), found.values.to_pylist()) == (text, [date(2019, 12, 25), date(2020, 9, 1)])


@pytest.mark.parametrize("text", ["$3000", "3.000,50 €", "12%", "25/12/19", "25-Dec-19", "12/25/2019 8:30 PM"])
def test_numbers_and_dates_that_stay_text_are_pointed_out(folder, text):
    with pytest.warns(PegneoWarning, match="the column 'v' was read as text, such as"):
        assert read(folder(references=f"id;v\na;{text}")).properties["v"].values.to_pylist() == [text]


def test_text_in_a_workbook_spells_as_in_a_text_file(folder):
    rows = [["id", "amount", "active", "at"], ["a", "2,5", "t", NOON], ["b", 3, False, date(2020, 1, 2)]]
    found = read(folder(references=workbook(Sheet=rows))).properties
    assert [found[name].values.to_pylist() for name in rows[0][1:]] == [
        [2.5, 3],
        [True, False],
        [NOON, datetime(2020, 1, 2)],
    ]


def test_other_columns_of_edges_are_properties(folder, tmp_path):
    edges = "source,target,type,id,start,relation\na,b,,e1,1999,x\na,b,,e2,2001,\na,a,,e3,,\na,a,,e3,,"
    description = read(folder(edges=edges))
    assert description.edge_table.to_pydict() == {
        "id": ["e3", "e1", "e2"],
        "relation": [None, "x", None],
        "start": [None, "1999", "2001"],
    }
    write(description, tmp_path / "out")
    assert read(tmp_path / "out").fingerprint == description.fingerprint


def test_lists_are_written_as_parquet(tmp_path):
    edges = pl.DataFrame({"source": ["a"], "target": ["a"], "tags": [["x", "y"]], "on": [date(2020, 1, 2)]})
    write(read(references=pa.table({"id": ["a"]}), edges=edges), tmp_path)
    assert read(tmp_path).edge_properties.of(0) == {"on": date(2020, 1, 2), "tags": ["x", "y"]}


def test_attributes_of_edges():
    graph = nx.DiGraph([("a", "b", {"since": date(2020, 1, 2), "left": True, "source": "registry"})])
    with pytest.warns(PegneoWarning, match="ignored the attribute 'source'"):
        assert read(graph).edge_properties.of(0) == {"left": True, "since": date(2020, 1, 2)}
