"""One label or several."""

import networkx as nx
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from pegneo.tables import read
from tests.tables.samples import facts

LISTS = {"id": ["a", "b", "c"], "label": [["x", "y", "x"], ["x"], []], "name": ["Ann", None, "Cy"]}


@pytest.fixture(params=["arrow", "pandas", "polars", "networkx", ":LABEL"])
def several(request, folder):
    if request.param == ":LABEL":
        return {"source": folder(references=":ID,:LABEL,name\na,x; y,Ann\nb,x,\nc,,Cy")}
    if request.param == "networkx":
        graph = nx.Graph()
        graph.add_nodes_from([("a", {"label": {"x", "y"}, "name": "Ann"}), ("b", {"label": {"x": 1}})])
        graph.add_node("c", name="Cy")
        return {"source": graph}
    return {"references": {"arrow": pa.table, "pandas": pd.DataFrame, "polars": pl.DataFrame}[request.param](LISTS)}


@pytest.mark.parametrize(("labels", "p"), [(None, 1), ("several", 1), ("one", 0.5)])
def test_several_labels_with_no_probabilities(several, labels, p):
    description = read(**several, labels=labels)
    assert description.several_labels == (labels != "one")
    assert facts(description)["labels"] == [("a", "x", p), ("a", "y", p), ("b", "x", 1)]
    assert description.references["name"].to_pylist() == LISTS["name"]


def test_lists_of_one_label_and_lists_with_probabilities_are_one():
    assert not read(references=pa.table({"id": ["a"], "label": [["x"]]})).several_labels
    description = read(references=pa.table({"id": ["a"], "label": [["x", "y"]], "p": [[0.7, 0.3]]}))
    assert (description.several_labels, description.labels.p.tolist()) == (False, [0.7, 0.3])


def test_a_semicolon_under_another_header_is_part_of_the_label(folder):
    assert read(folder(references="id,label\na,x;y")).label_names == ["x;y"]


def test_rows_are_several_only_when_asked(folder, refusal):
    path = folder(references="id,label,p\na,x,0.9\na,y,0.8")
    assert "--labels several" in refusal(path)
    assert read(path, labels="several").labels.p.tolist() == [0.9, 0.8]
    assert "'one' or 'several', not 'many'" in refusal(path, labels="many")


def test_lists_of_different_lengths_are_refused(refusal):
    assert "id='a': a list of p" in refusal(references=pa.table({"id": ["a"], "label": [["x", "y"]], "p": [[1.0]]}))
