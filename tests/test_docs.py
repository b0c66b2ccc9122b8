"""Run the examples of the docs, and compare what they print and how they exit. `...` stands for any text."""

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

from pegneo.values.registry import SECTIONS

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


def transcripts(text):
    """Each command of the `console` blocks, with its output. A command goes on after a line that ends in `\\`."""
    for block in re.findall(r"^```console\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        yield from re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE)


def check(command, expected):
    """A command shown with an error must exit with 2. Any other must succeed, in each part of a list or pipe."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", command],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        timeout=600,
    )
    printed = re.sub(r"^Compiling kernels.*\n", "", done.stdout, flags=re.MULTILINE)
    code = 2 if re.search(r"^Error: ", expected, re.MULTILINE) else 0
    assert done.returncode == code, f"$ {command}\n{printed}exited with {done.returncode}, not {code}"
    assert doctest.OutputChecker().check_output(expected, printed, doctest.ELLIPSIS), f"$ {command}\n{printed}"


def check_all(text):
    for command, expected in transcripts(text):
        check(command, expected)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    write_people(tmp_path / "people")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(transcripts(page.read_text(encoding="utf-8")))], ids=lambda page: page.name
)
def test_commands(page, folder):
    check_all(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "block",
    [
        "$ echo fine; exit 1\nfine",
        "$ false; echo fine\nfine",
        "$ false | echo fine\nfine",
        "$ echo fine \\\n  && false\nfine",
        "$ true\n$ false\n$ echo fine\nfine",
        "$ echo 'Error: shown, but the command succeeds'\nError: ...",
        "$ echo 'Error: shown, but the command crashes'; exit 1\nError: ...",
    ],
)
def test_the_right_output_with_a_wrong_exit_code_fails(block):
    with pytest.raises(AssertionError, match=r"exited with \d, not \d"):
        check_all(f"```console\n{block}\n```\n")


def test_the_list_of_functions_is_the_registry():
    """PEGNEO_UPDATE=1 rewrites the list."""
    page, lines = ROOT / "docs" / "functions.md", []
    for heading, entries in SECTIONS.items():
        lines += ["", f"## {heading}", "", "| Signature | Gives |", "|---|---|"]
        lines += ["| `{}` | {} |".format(entry.text.replace("|", r"\|"), entry.summary) for entry in entries]
    text = "\n".join([page.read_text(encoding="utf-8").partition("\n\n## ")[0].rstrip(), *lines, ""])
    if os.environ.get("PEGNEO_UPDATE"):
        page.write_text(text, encoding="utf-8")
    assert page.read_text(encoding="utf-8") == text


def test_python(folder):
    check("pegneo demo --export tour", "...")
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
