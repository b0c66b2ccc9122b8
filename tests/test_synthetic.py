import numpy as np
import pytest

from pegneo.synthetic import CUT_SIZES, RANDOM_SIZES, TREE_SIZE, generate_graph, headline_queries


@pytest.fixture(scope="module")
def data():
    return generate_graph(20_000)


def test_the_graph_has_the_papers_shape(build, data):
    ends = np.sort([data.edges.source, data.edges.target], axis=0)
    assert len(np.unique(ends, axis=1).T) == len(data.edges.p) == 5 * (20_000 - 5)
    assert (ends[0] != ends[1]).all()
    degree = np.bincount(ends.ravel())
    assert np.mean(degree == 5) == pytest.approx(2 / 7, abs=0.01)  # Preferential attachment gives 2 / (m + 2).
    assert np.mean(data.edges.p < 1) == pytest.approx(0.2, abs=0.01)
    assert np.mean(np.bincount(data.labels.reference) == 10) == pytest.approx(0.2, abs=0.01)
    status = build(data).status()
    assert (status.entities, status.component_sizes) == (21_600, {4: 400})


def test_the_seed_decides(data):
    assert generate_graph(20_000).fingerprint == data.fingerprint != generate_graph(20_000, seed=1).fingerprint
    assert headline_queries(data, each=1) == headline_queries(data, each=1)


def test_queries_have_their_sizes_and_cut_ones_match(build, data):
    queries, index = headline_queries(data, each=1), build(data)
    assert [(len(query.labels), len(set(query.edges))) for query in queries] == [*RANDOM_SIZES, *CUT_SIZES, TREE_SIZE]
    assert {index.count(query.text, 1, limit=1) for query in queries if query.kind == "cut"} == {1}
