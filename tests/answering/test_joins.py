"""Random trees and cycles. Counting branches, intersecting lists and folding batches must give what listing gives."""

import random
import re
from collections import Counter
from itertools import product

import pytest

import pegneo
from benchmarks.ownership import ownership_graph
from tests.answering.shapes import graph
from tests.answering.test_against_every_world import SEEDS
from tests.described import described

pytestmark = pytest.mark.filterwarnings("ignore::pegneo.PegneoWarning")
RULES = "count_branches,intersect_cycles,partial_counts,order_joins,push_down_limits,push_down_labels,index_triangles"
TYPES = "QRSTU"
MARKS = {
    "a branch": "CountBranch",
    "one that subtracts": "CountBranch .*, not ",
    "one with listed steps": "if not counted",
    "a mean": "CountBranch(?s:.*)by linearity",
    "an intersection": "ExpandIntersect",
    "a triangle": "in a triangle",
    "a folded batch": "PartialCount",
}


def random_index(build, seed):
    """Records with the label A may merge, and only edges of the type Q are in doubt. Every fourth graph has none.

    Edges of the type R have no loops, and in every other graph no cycles.
    """
    chance, has_doubt = random.Random(seed), seed % 4 > 0
    ids = {f"{label}{number}": label for label in "ABC" for number in range(4)}
    references = [{"id": name, "label": label, "p": 1.0, "v": chance.randrange(3)} for name, label in ids.items()]
    references[-1]["p"] = 0.6 if seed % 8 == 1 else 1.0
    edges = [
        {"source": chance.choice(list(ids)), "target": chance.choice(list(ids)), "type": kind, "p": 1.0}
        for kind in TYPES
        for _ in range(chance.choice([8, 12, 30]))
    ]
    for edge in [edge for edge in edges if edge["type"] == "R"]:
        ends = sorted(chance.sample(list(ids)[3:], 2), reverse=seed % 2 == 0 and chance.random() < 0.5)
        edge["source"], edge["target"] = ends
    for edge in edges[: 3 * has_doubt]:
        edge["p"] = 0.7
    links = [{"left": "A0", "right": "A1", "p": 0.4}, {"left": "A2", "right": "A3", "p": chance.choice([0.8, 1])}]
    data = described(references, edges, links=links * has_doubt)
    return build(data, edge_merge=("disjunct", "max", "average")[seed % 3], undirected=["U"], max_length=1)


def random_query(chance):
    def node(number):
        return f"(n{number}{chance.choice(['', ':A', ':B', ':B', ':C', ':B|C'])})"

    def edge():
        return chance.choice(["-[:{}]->", "-[:{}]->", "<-[:{}]-", "-[:{}]-"]).format(types.pop())

    size, kinds = chance.randint(2, 4), chance.sample(TYPES, chance.choice([1, 1, 2, 5, 5]))
    types = 10 * kinds if chance.random() < 0.7 else ["Q", "Q", *kinds] * 3
    parts = [node(0), *(f"(n{chance.randrange(number)}){edge()}{node(number)}" for number in range(1, size))]
    if chance.random() < 0.5:
        parts.append(f"(n{size - 1}){edge()}(n{chance.randrange(size)})")
    one, other = (f"n{chance.randrange(size)}" for _ in range(2))
    tests = [f"{one}.v > 0", f"{one}.v = 1", f"{one}.v <= {other}.v", f"n0 <> n{size - 1}", f"{one} <> {other}"]
    where = " AND ".join(chance.sample(tests, chance.choice([0, 0, 1, 1, 2])))
    match = f"MATCH {', '.join(parts)} {where and 'WHERE'} {where}"
    return chance.choice(
        [
            *[f"{match} RETURN count(*) AS n"] * 3,
            f"{match} RETURN {other}.v AS v, sum({one}.v) AS n",
            f"{match} RETURN {other}.v AS v, count({one}) AS n",
            f"{match} WITH {other}, count(*) AS n RETURN {other}.id AS id, n",
            f"{match} OPTIONAL MATCH ({one}){edge()}(x) RETURN {other}.v AS v, count(x) AS n, count(*) AS m",
            f"{match} MATCH ({one}){edge()}(x:B) RETURN count(*) AS n",
            f"MATCH (n0) RETURN n0.id AS id, COUNT {{ {match} }} AS n",
            f"{match} WITH {one} LIMIT 2 RETURN count(*) AS n",
        ]
    )


def rows(answers):
    assert not any(answers.approximate)
    return sorted(
        (*(round(x, 9) if isinstance(x, float) else x for x in own.values), round(own.probability, 9))
        for own in answers
    )


@pytest.mark.parametrize("first", range(SEEDS.start, SEEDS.start + max(24, len(SEEDS) // 2), 8))
def test_the_rules_for_joins_change_no_answer(build, monkeypatch, force, first):
    used = Counter()
    for seed in range(first, first + 8):
        index, chance = random_index(build, seed), random.Random(seed)
        for text in (random_query(chance) for _ in range(20)):
            monkeypatch.setenv("PEGNEO_DISABLED_RULES", RULES)
            force(False)
            if index.query(text).plan.worlds:
                continue
            listed = index.query(text, 1e-9)
            monkeypatch.delenv("PEGNEO_DISABLED_RULES")
            force(True)
            answers = index.query(text, 1e-9)
            assert rows(answers) == rows(listed), f"{seed}: {text}"
            used.update(name for name, mark in MARKS.items() if re.search(mark, str(answers.plan)))
    assert min(used[name] for name in MARKS) >= 3, used


@pytest.mark.parametrize("several_labels", [False, True])
def test_a_threshold_loses_no_answer_that_reaches_it(build, several_labels):
    """Unlikely labels and edges of records that may merge can add up to a likely answer."""
    pruned, ids = 0, [f"r{number}" for number in range(6)]
    for seed in range(6):
        chance = random.Random(seed)
        references = [
            {"id": name, "label": label, "p": p}
            for name in ids
            for label, p in zip(chance.sample("AB", 2), chance.choice([(1, 0), (0.7, 0.3), (0.55, 0.45)]), strict=True)
        ]
        ends = [chance.sample(ids, 2) for _ in range(8)] + [["r0", "r4"], ["r1", "r4"]]
        edges = [{"source": s, "target": t, "type": "T", "p": chance.choice([0.4, 0.45, 1, 1])} for s, t in ends]
        data = described(
            references, edges, links=[{"left": "r0", "right": "r1", "p": 0.9}], several_labels=several_labels
        )
        index = build(data, edge_merge=("disjunct", "max", "average")[seed % 3], max_length=1)
        for pattern, items in product(["(a:A)-->(b)", "(a)--(b:A|B)", "(a:B)--(b)--(c:A)"], ["*", "a.id, b", "b.id"]):
            everything = {x.values: x.probability for x in index.query(f"MATCH {pattern} RETURN {items}", 1e-9)}
            answers = index.query(f"MATCH {pattern} RETURN {items}", 0.5)
            reaching = {values: p for values, p in everything.items() if p >= 0.5 - 1e-10}
            assert {x.values: x.probability for x in answers} == pytest.approx(reaching), f"{seed}: {pattern} {items}"
            pruned += "at least" in str(answers.plan)
    assert pruned >= 30


def test_morsels_give_the_same_on_any_number_of_threads(build, force):
    """There is too much doubt to list, so the formulas' order could decide what is exact and what is sampled."""
    index = build(ownership_graph(600), edge_merge="disjunct", max_length=1)
    for text in (
        "MATCH (p:Person)-[:OWNS*]->(f:Firm) RETURN p.id, f.id",
        "MATCH (a)-[r]->(f)-->(g) WHERE NOT (g)-->(a) RETURN g.id, sum(r.share), collect(a.id)",
        "MATCH (a)-->(f) WHERE 1 / CASE WHEN a = f AND a <> f THEN 0 ELSE 1 END = 1 RETURN f.id",
    ):
        force(False)
        whole = {answer.values[:1]: answer for answer in index.query(text) if answer.probability > 0.5}
        force(True)
        one, *more = ([(x.values, x.probability) for x in index.query(text, threads=n)] for n in (1, 2, 5))
        assert more == [one, one]
        assert whole.keys() <= {values[:1] for values, _ in one}


def test_an_error_in_a_morsel_is_the_querys_error(build, force):
    index = build(described({"id": list("abcdefghijklmnop"), "n": range(-12, 4)}, []), max_length=1)
    force(True)
    with pytest.raises(pegneo.PatternError, match="Division by zero"):
        index.query("MATCH (a) RETURN 1 / a.n", threads=2)


@pytest.mark.parametrize("has_doubt", [False, True])
def test_a_chain_of_one_type_is_counted_without_its_matches(build, has_doubt):
    layers, width, p = 5, 60, 0.5 if has_doubt else 1.0
    pairs = [(f"{n}.{a}", f"{n + 1}.{b}", p) for n in range(layers) for a in range(width) for b in range(width)]
    answers = graph(build, pairs).query("MATCH ()-->()-->()-->()-->()-->() RETURN count(*)", timeout=120)
    assert answers[0].values[0] == pytest.approx(width ** (layers + 1) * p**layers)
    assert not answers[0].approximate


@pytest.mark.parametrize("is_turned", [False, True])
def test_a_chain_starts_from_its_cheaper_end(build, is_turned):
    index = graph(build, [(f"x{n}", f"x{(7 * n + k) % 500}", 1.0) for n in range(500) for k in range(1, 4)])
    pattern = "(b {id: 'x1'})<-[*2..3]-(a)" if is_turned else "(a)-[*2..3]->(b {id: 'x1'})"
    assert max(x.rows for x in index.query(f"PROFILE MATCH {pattern} RETURN a.id").plan.profile if x) < 50


def star(build, leaves, types):
    edges = [{"source": "hub", "target": f"x{n}", "type": f"T{kind}"} for n in range(leaves) for kind in range(types)]
    index = build(described({"id": ["hub", *(f"x{n}" for n in range(leaves))]}, edges), max_length=1)
    return index.query(
        f"MATCH {', '.join(f'(h)-[:T{kind}]->()' for kind in range(types))} RETURN count(*)", timeout=120
    )


def test_a_star_is_counted_without_its_matches(build):
    assert star(build, 1000, 5)[0].values == (10**15,)


def test_a_count_beyond_the_digits_of_a_float_is_refused(build):
    with pytest.raises(pegneo.PatternError, match=r"2\^53"):
        star(build, 1001, 6)


def test_a_counted_branch_is_among_the_ways(build):
    index = graph(build, [("a", "x", 1.0)], [("a", "b", 0.5)])
    (answer,) = index.query("MATCH (p {id: 'b'})-->() RETURN p.id, count(*)")
    assert "CountBranch" in str(index.query("EXPLAIN MATCH (p {id: 'b'})-->() RETURN p.id, count(*)").plan)
    assert "(a)-[:T]->(x)" in answer.why()[0].text


def test_a_limit_stops_once_the_scan_is_past_the_records_that_may_merge(build):
    links = [(f"a{n}", f"b{n}", 0.5) for n in range(2000)]
    index = graph(build, [(own, f"x{n}", 1.0) for n, pair in enumerate(links) for own in pair[:2]], links)
    answers = index.query("PROFILE MATCH (a)-->(x) WHERE a.id < 'c' WITH a LIMIT 3 RETURN count(*)")
    assert answers[0].values == (3,)
    assert answers.plan.profile[0].rows < 1000


@pytest.mark.parametrize("values", [[3], [3, 5, 3], [-1], [], ["é", "e"]])
def test_a_lookup_finds_the_same_with_and_without_its_index(build, values):
    cells = {"n": [None, 3, 5, 3, 7] * 2000, "s": ["é", None, "z", "e", "é"] * 2000}
    index, key = build(described({"id": [f"r{n}" for n in range(10_000)], **cells}, []), max_length=1), "n"
    key = "s" if "e" in values else key
    expected = {f"r{n}" for n, cell in enumerate(cells[key]) if cell in values}
    for _ in range(3):
        answers = index.query(f"MATCH (a) WHERE a.{key} IN $values RETURN a.id", parameters={"values": values})
        assert {answer.values[0] for answer in answers} == expected
