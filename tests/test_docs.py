"""Run the examples of the docs, and compare what they print. `...` stands for any text."""

import csv
import doctest
import math
import os
import re
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def write_people(folder):
    """Records, and predictions for them in Splink's columns."""
    names = {"ada-1": "Ada Marsh", "ada-2": "A. Marsh", "ada-3": "Ada March", "ben-1": "Ben Ode", "ben-2": "B. Ode"}
    weights = {
        pair: 3 - 2 * (int(pair[0][-1]) * int(pair[1][-1]) - 2) / 1.6
        for pair in combinations(names, 2)
        if pair[0][0] == pair[1][0]
    }
    things = [("leeds", "Place", "Leeds"), ("york", "Place", "York"), ("painter", "Job", "painter")]
    tables = {
        "references": [
            ("unique_id", "label", "name"),
            *((key, "Person", name) for key, name in names.items()),
            *things,
        ],
        "edges": [
            ("source", "target", "type"),
            ("ada-1", "leeds", "BORN_IN"),
            ("ada-3", "painter", "WORKS_AS"),
            ("ben-1", "york", "BORN_IN"),
            ("ben-2", "painter", "WORKS_AS"),
        ],
        "links": [("match_weight", "match_probability", "unique_id_l", "unique_id_r", "gamma_name")]
        + [
            (weight, round(1 / (1 + 2**-weight), 4), *pair, max(0, math.floor(weight)))
            for pair, weight in weights.items()
        ],
    }
    folder.mkdir()
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


def transcripts(page):
    for block in re.findall(r"^```console\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL):
        yield from re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE)


def run(line):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        line,
        shell=True,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        timeout=600,
    )
    return re.sub(r"^Compiling kernels.*\n", "", done.stdout, flags=re.MULTILINE)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    write_people(tmp_path / "people")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if any(transcripts(page))], ids=lambda page: page.name)
def test_commands(page, folder):
    for line, expected in transcripts(page):
        printed = run(line)
        assert doctest.OutputChecker().check_output(expected, printed, doctest.ELLIPSIS), f"$ {line}\n{printed}"


def test_python(folder):
    run("pegneo demo --export tour")
    failed, attempted = doctest.testfile(str(ROOT / "docs" / "python.md"), module_relative=False, encoding="utf-8")
    assert (failed, attempted > 5) == (0, True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        headings = (
            re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            if anchor and target.exists()
            else []
        )
        if not target.exists() or (
            anchor and anchor not in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
        ):
            broken.append(f"{path}#{anchor}")
    assert broken == []
