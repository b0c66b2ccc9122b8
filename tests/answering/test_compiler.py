"""The plan cache, EXPLAIN and PROFILE, and the switches of the optimizer's rules."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest

import pegneo
from pegneo.planning.optimizer import RULES
from tests.answering.certain import FAILS, ours, random_graph
from tests.answering.random_cypher import random_query
from tests.answering.test_against_neo4j import written

BY_NUMBER = "MATCH (a) WHERE a.n = $n RETURN a.id"


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    return pegneo.build(random_graph(1).tables(), tmp_path_factory.mktemp("compiler") / "workspace")


def ids_with(number):
    return sorted(node["id"] for node in random_graph(1).nodes if number is not None and node["n"] == number)


def test_one_plan_serves_all_values_of_a_type(index):
    results = [index.query(BY_NUMBER, parameters={"n": number}) for number in (1, 2, 1.0, None, "one")]
    assert [sorted(answer["a.id"] for answer in answers) for answers in results] == list(
        map(ids_with, (1, 2, 1, None, "1"))
    )
    assert [answers.plan._plan is results[0].plan._plan for answers in results] == [True, True, False, False, False]
    assert "$n" in results[0].plan.operators[0]


def test_threads_share_a_plan_and_not_its_parameters(index):
    def ask(number):
        by_query = sorted(answer["a.id"] for answer in index.query(BY_NUMBER, parameters={"n": number}))
        return by_query, sorted(match["a.id"] for match in index.match(BY_NUMBER, 1, parameters={"n": number}))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(ask, [0, 1, 2, 3] * 20)) == [(ids_with(number),) * 2 for number in range(4)] * 20


def test_a_cached_pattern_serves_with_and_without_distinct(index):
    counts = [index.count("(a)--(b)", 1, distinct=distinct) for distinct in (False, True, False)]
    assert counts[0] == counts[2] == 2 * counts[1] > 0


def test_a_new_build_gets_new_plans(tmp_path):
    with pegneo.build(random_graph(1).tables(), tmp_path) as index:
        with pytest.warns(pegneo.PegneoWarning, match="no property 'size'"):
            assert index.query("MATCH (a) RETURN max(a.size)")[0].values == (None,)
        graph = random_graph(1)
        pegneo.build(graph._replace(nodes=[node | {"size": 5} for node in graph.nodes]).tables(), tmp_path)
        assert index.query("MATCH (a) RETURN max(a.size)")[0].values == (5,)


def test_explain_runs_nothing(index):
    answers = index.query("explain MATCH (a) RETURN 1 / 0 AS n, a")
    assert (len(answers), answers.columns, list(answers.to_pandas())) == (0, ["n", "a"], ["probability", "n", "a"])
    assert answers.plan.operators[0] == "AllNodesScan (a)"
    assert repr(answers.plan).splitlines()[-1].startswith("Not run; ")


def test_profile_counts_the_rows_of_each_operator(index):
    answers = index.query("PROFILE UNWIND range(1, 10) AS x WITH x WHERE x > 7 RETURN x % 2 AS odd")
    rows = {line.split()[0]: x.rows for line, x in zip(answers.plan.operators, answers.plan.profile, strict=True)}
    assert rows == {"Unwind": 10, "Filter": 3, "Project": 3, "Output": 3}
    assert [answer.values for answer in answers] == [(0,), (1,)]
    assert repr(answers.plan).splitlines()[1].split()[::2][:2] == ["10", "ms"]
    assert index.query("RETURN 1").plan.profile == []


def test_an_unknown_rule_is_refused(index, monkeypatch):
    monkeypatch.setenv("PEGNEO_DISABLED_RULES", "topk")
    with pytest.raises(pegneo.InputError, match=r"'topk', which is no rule.*top_k"):
        index.query("RETURN 1")


@pytest.mark.filterwarnings("ignore::pegneo.PegneoWarning")
def test_random_queries_agree_with_each_rule_off(index, monkeypatch, force):
    force(True)
    names, changed = [rule.name for rule in RULES], set()
    counted = [(f"MATCH (a)-[:R]->(){rest} RETURN a.n, count(*)", False) for rest in ("-[:S]-(:B)", "--()--(a)")]
    for text, in_order in [*map(random_query, range(60)), *written("corners")[::3], *written("films"), *counted]:
        text += " LIMIT 1000" * (not re.search("UNION|LIMIT|;|//", text))
        monkeypatch.delenv("PEGNEO_DISABLED_RULES", raising=False)
        if FAILS in (expected := ours(index, text, in_order))[:1]:
            continue
        plan = index.query(f"EXPLAIN {text}").plan.operators
        for disabled in [*names, ",".join(names)]:
            monkeypatch.setenv("PEGNEO_DISABLED_RULES", disabled)
            if index.query(f"EXPLAIN {text}").plan.operators != plan:
                changed.add(disabled)
                assert ours(index, text, in_order) == expected, f"{text}, with {disabled} off"
    assert changed >= set(names) - {"linear_means", "push_down_alpha"}  # Those apply only where there is doubt.
