"""Workspaces as format version 1 wrote them. They are never written again: every later release must open them."""

import json
import math
import shutil
from pathlib import Path

import pytest

import pegneo
from tests.conftest import CASES


@pytest.mark.parametrize("store", ["kyoto", "sqlite"])
def test_version_1_answers(store, tmp_path):
    shutil.copytree(Path(__file__).parent / "format-1" / store, tmp_path / "workspace")
    index = pegneo.open(tmp_path / "workspace")
    assert (index.status().settings["store"], index.status().links) == (store, 9)
    for query in json.loads((CASES / "links-0" / "expected" / "answers.json").read_text())["queries"]:
        matches = index.match(query["pattern"], query["alpha"], strategy=pegneo.Strategy(paths="cover"))
        assert len(matches) == query["count"]
        assert math.fsum(matches.probabilities) == pytest.approx(query["probability_sum"])
        assert all(math.prod(r.probability for r in m.why()) == pytest.approx(m.probability) for m in matches)
