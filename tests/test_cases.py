"""Small graphs with stored answers, among them the paper's example."""

import json
import math

import pytest

import pegneo
from tests.conftest import CASES
from tests.oracle import as_dict


@pytest.mark.parametrize("store", ["kyoto", "sqlite"])
@pytest.mark.parametrize("case", sorted(path.name for path in CASES.iterdir()))
def test_stored_answers(build, case, store):
    expected = json.loads((CASES / case / "expected" / "answers.json").read_text())
    index = build(CASES / case, store=store, max_length=3, beta=0.01, **expected["options"])
    for query in expected["queries"]:
        for paths in ("auto", "cover"):
            found = as_dict(index.match(query["pattern"], query["alpha"], strategy=pegneo.Strategy(paths=paths)))
            assert len(found) == query["count"]
            assert math.fsum(found.values()) == pytest.approx(query["probability_sum"], rel=1e-9)
            for match in query["some_matches"]:
                assert found[tuple(map(frozenset, match["entities"].values()))] == pytest.approx(match["probability"])


def test_the_papers_example_counts_the_merge(build):
    index = build(CASES / "paper")
    matches = index.match("(x:r)--(y:a)--(z:i)", alpha=0.1).sorted()
    assert list(matches.probabilities) == pytest.approx([0.2025, 0.135, 0.1])
    assert [entity.references for entity in matches[0].entities.values()] == [("r3", "r4"), ("r2",), ("r1",)]
    assert len(index.match("(x:r)--(y:a)--(z:i)", alpha=0.25)) == 0
