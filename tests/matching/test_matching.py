"""Cases that trip matchers, and the ways to stop a query."""

import time
import tracemalloc
from itertools import combinations, product

import pytest

import pegneo
from tests.oracle import World

LONG = "(a)--(b)--(c)--(d)--(e)--(f)--(g)--(a)"


def certain(*edges):
    rows = [(str(edge[0]), str(edge[1]), edge[2] if len(edge) > 2 else "RELATED", None, None, 1.0) for edge in edges]
    return World({name: {"N": 1.0} for row in rows for name in row[:2]}, rows)


def bipartite():
    return certain(*product(range(30), range(30, 60)))


def hub():
    return certain(*(("hub", leaf) for leaf in range(200)))


def test_a_two_edge_path_needs_two_edges(build):
    assert build(certain("ab")).count("(x)--(y)--(z)", 1) == 0


def test_a_path_is_found_in_a_triangle_six_times(build):
    index = build(certain("ab", "bc", "ca"))
    assert [index.count("(x)--(y)--(z)", 1, distinct=distinct) for distinct in (False, True)] == [6, 3]
    assert index.count("(x)--(y)--(z)--(x)", 1, distinct=True) == 1


def test_a_second_type_on_a_pair_hides_nothing(build):
    index = build(certain(("a", "b", "KNOWS"), ("a", "b", "PAYS")))
    for pattern in ("(x)-[:KNOWS]->(y)", "(x)-[:PAYS]->(y)", "(x)-[:KNOWS]->(y)<-[:PAYS]-(x)", "(x)-->(y)"):
        assert index.count(pattern, 1) == 1


def test_an_arrow_is_not_its_reverse(build):
    index = build(certain(("a", "b", "PAYS")))
    assert [index.count(f"(x {{id: 'a'}}){arrow}(y)", 1) for arrow in ("-->", "<--", "--", "<-->")] == [1, 0, 1, 1]


def test_two_spokes_are_one_occurrence(build):
    index = build(certain(("a", "c", "PAYS"), ("b", "c", "PAYS")))
    assert [index.count("(x)-->(z)<--(y)", 1, distinct=distinct) for distinct in (False, True)] == [2, 1]


def test_edges_that_reach_alpha_only_together(build):
    world = World({"a": {"A": 1}, "b": {"B": 1}}, [("a", "b", "X", None, None, 0.5), ("b", "a", "Y", None, None, 0.5)])
    matches = build(world, beta=0.6).match("(x:A)--(y:B)", 0.7, strategy=pegneo.Strategy(paths="cover"))
    assert (matches.plan.paths, list(matches.probabilities)) == (["(x)--(y)"], [0.75])


@pytest.mark.parametrize("threads", [1, 2])
def test_stars_are_counted_and_streamed_without_being_stored(build, threads):
    index, star = build(hub()), "(h)--(a), (h)--(b), (h)--(c)"
    assert index.count(star, 1, distinct=True, threads=threads) == 1_313_400
    tracemalloc.start()
    try:
        assert index.count(star, 1, threads=threads).expected == 6 * 1_313_400
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()
    assert sum(map(len, index.stream(star, 1, threads=threads))) == 6 * 1_313_400


def test_the_symmetries_of_a_large_pattern_are_broken(build):
    index = build(certain(*combinations(range(12), 2)))
    whole = ", ".join(f"(v{one})--(v{other})" for one, other in combinations(range(11), 2))
    assert index.count(whole, 1, distinct=True, timeout=60) == 12


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("paths", ["auto", "cover"])
def test_a_search_with_no_match_obeys_its_time_out(build, threads, paths):
    index, strategy = build(bipartite()), pegneo.Strategy(paths=paths)
    assert index.count("(a)--(b)--(c)--(d)--(e)", 1, limit=1, strategy=strategy) == 1
    started = time.monotonic()
    with pytest.raises(pegneo.QueryTimeoutError, match="1 s"):
        index.match(LONG, 1, timeout=1, threads=threads, strategy=strategy)
    assert time.monotonic() - started < 10


def test_limit_and_top_stop_the_work(build):
    index, endless = build(bipartite()), "(a)--(b)--(c)--(d)--(e)--(f)--(g)--(h)--(i)"
    assert len(index.match(endless, 1, limit=7, timeout=60)) == len(index.match(endless, top=7, timeout=60)) == 7
    assert len(index.match(f"{endless} LIMIT 0", 1)) == 0
    assert len(next(index.stream(endless, 1, timeout=60))) > 0


def test_a_result_too_large_is_refused_with_the_ways_out(build, monkeypatch):
    monkeypatch.setenv("PEGNEO_RESULT_MB", "5")
    with pytest.raises(pegneo.PegneoError, match=r"more than 5 MB of memory.*--top.*--count.*stream"):
        build(hub()).match("(h)--(a), (h)--(b), (h)--(c)", 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give alpha"),
        ({"alpha": 0}, "alpha must be a number above 0"),
        ({"alpha": 1.5}, "alpha must be"),
        ({"alpha": True}, "alpha must be"),
        ({"alpha": 1, "distinct": "no"}, "distinct must be"),
        ({"alpha": "high"}, "alpha must be"),
        ({"alpha": 1, "top": 0}, "top must be"),
        ({"alpha": 1, "limit": -1}, "limit must be"),
        ({"alpha": 1, "timeout": 0}, "timeout must be"),
        ({"alpha": 1, "limits": 3}, "Did you mean 'limit'"),
        ({"alpha": 1, "verify": "always"}, "built from files"),
    ],
)
def test_a_wrong_argument_is_named(build, arguments, message):
    with pytest.raises(pegneo.InputError, match=message):
        build(certain("ab")).match("(x)", **arguments)
