"""The reasons for answers, against figures worked out by hand and against `assume`."""

import pytest

import pegneo
from tests.answering.samples import CHAIN, example


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    return example(tmp_path_factory.mktemp("example"))


def test_one_chain_is_one_way(index):
    way, *doubts = index.query(CHAIN)[0].why()
    p = 0.97 * 0.95 * 0.9 * 0.85 * 0.99
    assert (way.kind, way.probability, len(way.rows)) == ("way", pytest.approx(p), 7)
    assert all(isinstance(own, pegneo.Leaning) for own in doubts)
    assert (doubts[0].text, doubts[0].rows[0]["origin"]) == ("news/2 = registry/4", "links.csv, line 7")
    assert (doubts[0].probability, doubts[0].if_true, doubts[0].if_false) == pytest.approx((0.85, p / 0.85, 0))


@pytest.mark.parametrize(
    "query",
    [CHAIN, "MATCH (p:Person) WHERE NOT (p)-[:OWNS]->() RETURN p.id", "MATCH (p:Person) WITH count(p) AS n RETURN n"],
)
def test_doubts_agree_with_assume(index, query):
    answer = index.query(query)[0]
    doubts = [own for own in answer.why() if own.kind != "way"]
    assert "identity" in {own.kind for own in doubts}
    for own in doubts:
        assert own.probability * own.if_true + (1 - own.probability) * own.if_false == pytest.approx(answer.probability)
        for same, p in ((True, own.if_true), (False, own.if_false)) if own.kind == "identity" else ():
            assumed = index.query(query, assume=[(*own.text.split(" = "), same)])
            assert {row.values: row.probability for row in assumed}.get(answer.values, 0) == pytest.approx(p)


def test_a_mean_has_an_interval_and_the_doubts_that_move_it(index):
    (answer,) = index.query(query := "MATCH (p:Person) RETURN count(p) AS n")
    assert answer.interval("n") == (3, 5)
    assert {own.kind for own in answer.why()} == {"identity", "label"}
    for own in answer.why():
        assert own.column == "n"
        assert own.probability * own.if_true + (1 - own.probability) * own.if_false == pytest.approx(answer["n"])
        for same, mean in ((True, own.if_true), (False, own.if_false)) if own.kind == "identity" else ():
            assert index.query(query, assume=[(*own.text.split(" = "), same)])[0]["n"] == pytest.approx(mean)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1e-200, 1e200])
@pytest.mark.parametrize("column", ["sum($unit)", "count(p) * $unit"])
def test_the_doubts_of_a_mean_do_not_depend_on_its_unit(index, column, unit):
    query = f"MATCH (p:Person) RETURN {column} AS n"
    plain, scaled = (index.query(query, parameters={"unit": one})[0].why() for one in (1.0, unit))
    assert plain
    assert {own.text: own.if_true / unit for own in scaled} == pytest.approx({own.text: own.if_true for own in plain})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("column", ["sum(Infinity)", "1.0 / (count(p) - 3.0)", "0.0 / (count(p) - 3.0) + count(p)"])
def test_a_mean_that_is_not_finite_has_no_doubts(index, column):
    assert not index.query(f"MATCH (p:Person) RETURN {column} AS n")[0].why()
