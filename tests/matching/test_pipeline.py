"""The five steps, on a graph large enough for each to have work."""

import numpy as np
import pytest

import pegneo
from benchmarks.peers import DuckDb, same_answers
from pegneo.synthetic import generate_graph, headline_queries

CYCLE = "(a:L0)--(b:L1)--(c:L2)--(d:L3)--(e:L0)--(a)"
STEPS = [
    "decompose",
    "read paths",
    "prune by context",
    "join",
    "reduce by structure",
    "reduce by upper bounds",
    "assemble",
]


@pytest.fixture(scope="module")
def data():
    return generate_graph(2_000, labels=4, uncertainty=0.4)


@pytest.fixture(scope="module")
def index(data, tmp_path_factory):
    return pegneo.build(data, tmp_path_factory.mktemp("pipeline"), max_length=3, beta=0.3)


def answer(matches):
    order = np.lexsort(matches._result.rows.T)
    return matches._result.rows[order].tobytes(), matches.probabilities[order]


def test_duckdb_agrees(data, index, tmp_path):
    peer, found = DuckDb(index, tmp_path), 0
    for query in headline_queries(data, each=1):
        if len(query.labels) <= 7 and query.kind != "tree":
            matches = index.match(query.text, 0.4)
            assert same_answers(matches, peer.answer(query, 0.4), 0.4)
            found += len(matches)
    assert found > 1000


@pytest.mark.parametrize("alpha", [0.25, 0.6])
def test_plans_and_threads_agree(data, index, alpha):
    plans = [pegneo.Strategy(paths=paths) for paths in ("auto", "seed", "cover", "random")]
    plans += [pegneo.Strategy(paths="cover", rings=False, max_length=length) for length in (1, 2)]
    plain = pegneo.Strategy(paths="none", node_pruning=False, backjumping=False)
    for text in [CYCLE] + [
        query.text for query in headline_queries(data, each=1) if 2 * len(query.edges) > 3 * len(query.labels)
    ]:
        rows, probabilities = answer(index.match(text, alpha, strategy=plain, threads=1))
        for plan in plans:
            other_rows, others = answer(index.match(text, alpha, strategy=plan, threads=3))
            assert other_rows == rows
            np.testing.assert_allclose(others, probabilities, rtol=1e-12)


def test_each_step_shrinks_the_search_space(index):
    matches = index.match(CYCLE, 0.5, strategy=pegneo.Strategy(paths="cover", max_length=1))
    assert [step.name for step in matches.plan.steps] == STEPS
    read, pruned, _, structure, bounds = (step.log_search_space for step in matches.plan.steps[1:-1])
    assert read > pruned > structure > bounds
    assert matches.plan.steps[-1].candidates == [len(matches)]
    assert len(matches.plan.paths) == 5


@pytest.mark.parametrize("switch", ["node_pruning", "path_pruning"])
def test_each_kind_of_pruning_works_alone(index, switch):
    off = {"node_pruning": False, "path_pruning": False}
    without, alone = (
        index.match(CYCLE, 0.5, strategy=pegneo.Strategy(paths="cover", **off | on)).plan.steps
        for on in ({}, {switch: True})
    )
    assert without[1].candidates == without[2].candidates == alone[1].candidates
    assert alone[2].log_search_space < without[2].log_search_space


def test_the_histograms_count_what_is_read(index):
    estimated, read = index.match(CYCLE, 0.5, strategy=pegneo.Strategy(paths="cover")).plan.steps[:2]
    assert estimated.candidates == pytest.approx(read.candidates, rel=0.01)
    estimated, read = index.match(CYCLE, 0.55, strategy=pegneo.Strategy(paths="cover")).plan.steps[:2]
    assert estimated.candidates == pytest.approx(read.candidates, rel=0.1)


def test_the_default_plan_starts_from_a_ring(index):
    assert index.match("(a:L0)--(b:L1)--(c:L2)--(a)--(d:L3)", 0.7).plan.paths == ["(a)--(b)--(c)--(a)"]


def test_paths_below_beta_are_computed_on_demand(index):
    paths = index.match(CYCLE, 0.2, limit=1, strategy=pegneo.Strategy(paths="cover", max_length=1)).plan.paths
    assert [path.endswith("computed on demand") for path in paths] == [True] * 5
