"""Finding the files."""

import gzip

import pytest

from pegneo.tables import read
from tests.tables.samples import facts, ids

EDGE = "source,target\na,b\n"


@pytest.mark.parametrize("name", ["Edges.CSV", "edges.tsv", "edges.csv.txt", "edges.csv.gz"])
def test_file_names(folder, name):
    content = gzip.compress(EDGE.encode()) if name.endswith("gz") else EDGE
    assert facts(read(str(folder(**{name: content}))))["edges"] == [("a", "b", "RELATED", 1)]


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("edge.csv", "edges"),
        ("egdes.csv", "edges"),
        ("edges.cvs", "edges"),
        ("edges.xls", "edges"),
        ("edges (1).csv", "edges"),
        ("refrences.csv", "references"),
        ("nodes.csv", "references"),
        ("set.xlsx", "sets"),
        ("link.parquet", "links"),
    ],
)
def test_a_mistyped_file_name_is_refused(folder, refusal, name, meant):
    message = refusal(folder(**{meant: None, name: EDGE}))
    assert message.startswith(f"{name}: no table is read under this name. Did you mean '{meant}.csv'?")


def test_unrelated_files_and_folders_are_ignored(folder):
    names = ["README.md", "links.md", "tests.csv", "assets.csv", "edges_old.csv", "~$sets.xlsx", "._links.csv"]
    path = folder(edges=EDGE, **dict.fromkeys(names, "?"))
    (path / "sets").mkdir()
    assert facts(read(path)).keys() == {"references", "edges"}


def test_two_files_for_one_table_are_refused(folder, refusal):
    assert (
        refusal(folder(edges=EDGE, **{"edges.tsv": EDGE}))
        == "edges.csv and edges.tsv: keep only one file for the edges"
    )


def test_missing_things_are_named(folder, refusal):
    path = folder()
    assert refusal(path.with_name("grahp0")).endswith("there is no such folder. Did you mean 'graph0'?")
    assert refusal(path.parent).endswith("there is no references.csv. Did you mean 'graph0' in it?")
    assert "this is a file" in refusal(path / "references.csv")
    assert "gone.csv: can't be read: No such file" in refusal(path, edges=path / "gone.csv")
    assert "There are no references" in refusal()
    assert "not a list" in refusal([])


def test_a_named_table_takes_the_place_of_the_file(folder):
    other = folder(**{"people.txt": "id\nz"}) / "people.txt"
    assert ids(read(folder(), references=other)) == ids(read(references=str(other))) == ["z"]
