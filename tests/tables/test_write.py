from pathlib import Path

import pytest

from pegneo.errors import InputError
from pegneo.tables import read, write

CASES = sorted(path.parent for path in (Path(__file__).parents[1] / "cases").glob("*/references.csv"))


@pytest.mark.parametrize("case", CASES, ids=lambda path: path.name)
def test_written_files_read_back_the_same(case, tmp_path):
    description = read(case)
    write(description, tmp_path / "new" / "copy")
    assert read(tmp_path / "new" / "copy").fingerprint == description.fingerprint


def test_files_are_plain(folder, tmp_path):
    write(read(folder(references="ID;Label\nb;x\na;", edges="to,from,p\na,b,80%")), tmp_path / "out")
    assert {path.name: path.read_text() for path in (tmp_path / "out").iterdir()} == {
        "references.csv": "id,label,p\na,,\nb,x,1\n",
        "edges.csv": "source,target,p\nb,a,0.8\n",
    }


def test_awkward_text_survives(folder, tmp_path):
    description = read(folder(references='id,label,p,"x,y"\n"a,""b""",é,0.30000000000000004," one\ntwo "\n'))
    write(description, tmp_path / "out")
    assert read(tmp_path / "out").fingerprint == description.fingerprint


@pytest.mark.parametrize("name", ["edges.csv", "links.parquet"])
def test_nothing_is_overwritten_or_mixed_in(folder, name):
    target = folder(references=None, **{name: "mine"})
    with pytest.raises(InputError, match=f"already holds {name}"):
        write(read(folder()), target)
    assert {path.name: path.read_text() for path in target.iterdir()} == {name: "mine"}


def test_a_folder_that_cannot_be_made_is_an_input_error(folder):
    path = folder()
    with pytest.raises(InputError, match="can't be written"):
        write(read(path), path / "references.csv" / "inside")
