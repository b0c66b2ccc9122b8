"""Data frames, Parquet and xlsx, whose cells have types."""

import datetime
import decimal
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pegneo.tables import read
from tests.tables.samples import FACTS, facts, ids, workbook

REFERENCES = {
    "id": ["007", "007", "1.0", "NA"],
    "label": ["i", "r", "a", "r"],
    "p": [0.75, 0.25, 1.0, 0.082],
    "name": ["José", "José", "Smith, Ann", None],
}
EDGES = {"source": ["007", "NA"], "target": ["1.0", "1.0"], "p": [0.9, 0.5], "type": ["KNOWS", None]}
FRAMES = {
    "arrow": pa.table,
    "arrow stream": lambda columns: pa.table(columns).to_reader(1),
    "pandas": pd.DataFrame,
    "pandas objects": lambda columns: pd.DataFrame(columns, dtype=object),
    "pandas categories": lambda columns: pd.DataFrame(columns).astype("category"),
    "pandas shuffled": lambda columns: pd.DataFrame(columns).sample(frac=1, random_state=1),
    "polars": pl.DataFrame,
    "polars compact": lambda columns: pl.DataFrame(columns).cast({pl.String: pl.Categorical, pl.Float64: pl.Float32}),
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_frames(frame):
    assert facts(read(references=frame(REFERENCES), edges=frame(EDGES))) == FACTS


def test_parquet_and_xlsx(folder):
    rows = [["People"], [], [" ID", "Label", "p", "name"], *zip(*REFERENCES.values(), strict=True), [None, " "]]
    path = folder(references=None, **{"references.xlsx": workbook(Notes=[["Read me"]], Data=rows)})
    pq.write_table(pa.table(EDGES), path / "edges.parquet")
    assert facts(read(path)) == FACTS


def test_a_named_pandas_index_is_a_column():
    assert ids(read(references=pd.DataFrame({"label": ["x", "y"]}).rename_axis("id"))) == ["0", "1"]


def test_whole_numbers_are_ids():
    description = read(
        references=pd.DataFrame({"id": [9007199254740993, 7, "x", 2**70]}),
        edges=pa.table({"source": [9007199254740993], "target": [7.0]}),
    )
    assert ids(description) == [str(2**70), "7", "9007199254740993", "x"]
    assert facts(description)["edges"] == [("9007199254740993", "7", "RELATED", 1)]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.array([1, 2.0**53]), "row 2: id is the floating-point number 9007199254740992.0, which may have lost"),
        (np.array([1, 2**24], np.float32), "row 2: id is the floating-point number"),
        (np.array([1, 1.5]), "row 2: id is the floating-point number 1.5"),
        (np.array([1, np.nan]), "row 2: id is blank"),
        ([["a"]], "row 1: id is \"['a']\", which is not text or a whole number"),
    ],
)
def test_doubtful_ids_are_refused(refusal, values, message):
    assert refusal(references=pa.table({"id": values})).startswith(f"the references table, {message}")


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        (pa.array([3], pa.uint8()), 3),
        (pa.array([0.1], pa.float32()), 0.1),
        (pa.array([True]), True),
        (pa.array([2**63], pa.uint64()), str(2**63)),
        (pa.array([decimal.Decimal("1.50")]), 1.5),
        (pa.array([decimal.Decimal("15")]), 15),
        (pa.array([datetime.date(2024, 2, 1)]), datetime.date(2024, 2, 1)),
        (pa.array([[1, 2]]), [1, 2]),
    ],
)
def test_types_of_properties(given, kept):
    value = read(references=pa.table({"id": ["a"], "value": given})).references["value"][0].as_py()
    assert (value, type(value)) == (kept, type(kept))


def test_what_is_no_table_is_refused(refusal):
    assert "not a dict" in refusal(references={"id": ["a"]})
    assert "collect()" in refusal(references=pl.LazyFrame({"id": ["a"]}))
    assert "p is blank" in refusal(references=pa.table({"id": ["a"], "label": ["x"], "p": [np.nan]}))


def test_xlsx_cells(folder):
    rows = [
        ["id", "label", "p", "age", "mixed", "born"],
        [7, "x", 0.8, 30, 1, datetime.date(2000, 1, 2)],
        [999_999_999_999_999, 2, "50%", None, "a"],
    ]
    found = facts(read(folder(references=workbook({"A2": "000", "C2": "0%"}, Sheet=rows))))
    assert found["labels"] == [("007", "x", 0.8), ("999999999999999", "2", 0.5)]
    assert found["references"][0] == {"id": "007", "age": 30, "born": datetime.date(2000, 1, 2), "mixed": "1"}


@pytest.mark.parametrize(
    ("cell", "message"),
    [(9007199254740993, "may have lost digits"), (1.5, "may have lost digits"), ("#REF!", "is '#REF!', which is not"),
     (datetime.date(2024, 9, 2), "Store the column as text")],
)  # fmt: skip
def test_doubtful_xlsx_ids_are_refused(folder, refusal, cell, message):
    found = refusal(folder(references=None, **{"references.xlsx": workbook(Sheet=[["Title"], ["id"], [], [cell]])}))
    assert found.startswith("references.xlsx, row 4: id ")
    assert message in found


def test_the_sheet_is_chosen_by_name(folder, refusal):
    assert ids(read(folder(references=workbook(Old=[["id"], ["a"]], References=[["id"], ["b"]])))) == ["b"]
    assert "'Old' and 'New' could each" in refusal(folder(references=workbook(Old=[["id"]], New=[["id"]])))


def test_reading_files_needs_no_frame_library(folder):
    program = """if True:
        import sys

        class Absent:
            def find_spec(self, name, *_):
                if name in ("pandas", "polars", "networkx", "openpyxl"):
                    raise ModuleNotFoundError(name)

        sys.meta_path.insert(0, Absent())
        from pegneo.tables import read
        print(len(read(sys.argv[1]).references))
    """
    assert subprocess.check_output([sys.executable, "-c", program, folder()], text=True) == "3\n"
