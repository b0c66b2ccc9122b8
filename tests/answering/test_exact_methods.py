"""Each exact method against every world of small graphs, and on large graphs whose answers have a closed form."""

import math
import random
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest

import pegneo
from pegneo.lineage import worlds as lineage_worlds
from pegneo.lineage.exact import choice
from pegneo.lineage.methods import Method
from tests.answering.possible import TooCostly, random_graph
from tests.answering.random_queries import random_query
from tests.answering.shapes import graph
from tests.answering.test_against_every_world import SEEDS, by_key, cases, spread_of
from tests.described import described

pytestmark = pytest.mark.filterwarnings("ignore::pegneo.PegneoWarning")
REACHES = "MATCH ({id: $start})-[*]-(b {id: $end}) RETURN b.id"


def exact(answers):
    assert not any(answer.approximate for answer in answers), answers.plan
    return {answer.values[0]: answer.probability for answer in answers}


def sparse_cases(seed, build):
    """Few formulas have independent parts where most records may be merged. So this graph has one link at most."""
    own = random_graph(seed)[0]
    edges = [(edge, p * 0.8 if at < 4 else p) for at, (edge, p) in enumerate(own.edges)]
    own = replace(own, edges=edges, links=own.links[:1], sets=[], identity="probability", edge_merge="disjunct")
    index, worlds, found = own.built(build), list(own.worlds()), []
    for query in map(random_query, range(seed * 6, seed * 6 + 6)):
        with suppress(TooCostly):
            found += [(index, query, query.answers(worlds))] if not query.assume and len(worlds) < 200 else []
    return found


@pytest.mark.parametrize(
    ("method", "others"),
    [(Method.INDEPENDENT_PARTS, []), (Method.ELIMINATION, [Method.CONVOLUTION, Method.LINEARITY])],
    ids=["independent parts", "elimination"],
)
def test_a_method_agrees_with_every_world(build, monkeypatch, method, others):
    """With listing switched off, whatever is marked exact must be right."""
    monkeypatch.setattr(lineage_worlds, "enumerate_worlds", lambda *arguments: None)
    monkeypatch.setattr(choice, "METHODS", [own for own in choice.METHODS if own[0] == method])
    served = Counter()
    for seed in SEEDS[: 2 * len(SEEDS) // 5]:
        for index, query, expected in cases(seed, build) + sparse_cases(seed, build):
            if expected is None:
                continue
            text, answers = f"{seed}: {query.text}", index.query(query.text, 0.01, assume=query.assume, threads=1)
            served += Counter(answers.plan.methods) + Counter(answers.plan.mean_methods)
            for key, answer in by_key(answers, query).items():
                if not answer.standard_error:
                    assert answer.probability == pytest.approx(sum(expected[key].values()), abs=1e-9), text
                for place, title in enumerate(query.summarised):
                    spread = spread_of(expected[key], place)
                    if isinstance(answer[title], int | float) and not answer.standard_error_of(title):
                        mean = float(sum(value * p for value, p in spread.items()))
                        assert answer[title] == pytest.approx(mean, abs=1e-9), text
    assert not served[Method.LISTING_WORLDS.title]
    assert served[method.title] > 20, served
    assert all(served[other.title] for other in others), served


def grid(width, length, seed):
    chance, nodes = random.Random(seed), list(product(range(length), range(width)))
    pairs = [(a, b) for a in nodes for b in [(a[0] + 1, a[1]), (a[0], a[1] + 1)] if b[0] < length and b[1] < width]
    return [(f"n{a[0]}_{a[1]}", f"n{b[0]}_{b[1]}", round(chance.uniform(0.6, 0.99), 3)) for a, b in pairs]


def connected(edges, start, end):
    """A frontier search. A state is a partition of the two terminals and the nodes that have edges to come."""
    last = {node: at for at, (*ends, _) in enumerate(edges) for node in ends} | {start: math.inf, end: math.inf}
    states = {frozenset(): 1.0}
    for at, (a, b, p) in enumerate(edges):
        following = Counter()
        for parts, weight in states.items():
            touched = {part for part in parts if a in part or b in part}
            for own, share in [(parts, 1 - p), (parts - touched | {frozenset([a, b]).union(*touched)}, p)]:
                kept = (frozenset(node for node in part if last[node] > at) for part in own)
                following[frozenset(part for part in kept if len(part) > 1)] += weight * share
        states = following
    return sum(weight for parts, weight in states.items() if any({start, end} <= part for part in parts))


@pytest.mark.parametrize(("width", "length"), [(2, 300), (3, 40), (4, 12)])
def test_reachability_in_a_narrow_grid_is_exact(build, width, length):
    edges, ends = grid(width, length, width), {"start": "n0_0", "end": f"n{length - 1}_{width - 1}"}
    answers = graph(build, edges).query(REACHES, 1e-300, parameters=ends)
    assert exact(answers) == pytest.approx({ends["end"]: connected(edges, **ends)}, rel=1e-9, abs=0)
    assert answers.plan.methods == {"elimination": 1}
    assert "Probabilities: 1 by elimination" in str(answers.plan)


def diamonds(count, p):
    sides = [(f"n{n}", f"{side}{n}", f"n{n + 1}") for n in range(count) for side in "ab"]
    return [(*pair, p) for side in sides for pair in pairwise(side)]


def test_a_probability_near_the_least_float_keeps_its_digits(build):
    answers = graph(build, diamonds(50, 0.001)).query("MATCH ({id: 'n0'})-[*]->(b {id: 'n50'}) RETURN b.id", 1e-300)
    assert exact(answers) == pytest.approx({"n50": (2e-6 - 1e-12) ** 50}, rel=1e-9, abs=0)


def test_the_complement_of_a_probability_near_one_keeps_its_digits(build):
    query = "MATCH (a {id: 'n0'}) WHERE NOT (a)-[*]->({id: 'n30'}) RETURN a.id"
    q = 2.0**-30
    answers = graph(build, diamonds(30, 1 - q)).query(query, 1e-30)
    assert exact(answers) == pytest.approx({"n0": 30 * (2 * q - q * q) ** 2}, rel=1e-9, abs=0)


@pytest.mark.parametrize("pattern", ["(a)-[:OWNS]->()-[:HAS]->()", "(a)-[:OWNS]->(f) WHERE (f)-[:HAS]->()"])
def test_a_hierarchical_query_is_exact_however_it_is_worded(build, pattern):
    owners, firms, assets = range(300), range(6), range(6)
    edges = [{"source": f"a{a}", "target": f"f{a}_{f}", "type": "OWNS", "p": 0.3} for a in owners for f in firms]
    edges += [{"source": e["target"], "target": f"x{x}", "type": "HAS", "p": 0.1} for e in edges for x in assets]
    ids = sorted({edge[end] for edge in edges for end in ("source", "target")})
    answers = build(described({"id": ids}, edges), max_length=1).query(f"MATCH {pattern} RETURN a.id")
    assert exact(answers) == pytest.approx({f"a{a}": 1 - (1 - 0.3 * (1 - 0.9**6)) ** 6 for a in owners})


def test_a_count_of_independent_matches_has_its_exact_distribution(build):
    chances = np.random.default_rng(0).uniform(0.05, 0.95, 200)
    index, expected = graph(build, [("a", f"x{n}", p) for n, p in enumerate(chances)]), np.ones(1)
    for p in chances:
        expected = np.convolve(expected, [1 - p, p])
    answers = index.query("MATCH ()-->() WITH count(*) AS n RETURN n", 1e-200)
    assert exact(answers) == pytest.approx(dict(enumerate(expected)), rel=1e-9, abs=0)
    assert set(answers.plan.methods) == {"convolution"}
    answers = index.query("MATCH (a)-->() WITH a, count(*) AS n WHERE n > 150 RETURN a.id", 1e-200)
    assert exact(answers) == pytest.approx({"a": expected[151:].sum()}, rel=1e-9, abs=0)


@pytest.mark.parametrize("merge", ["disjunct", "max", "average"])
def test_a_chain_through_links_is_exact(build, merge):
    """Each of 30 hops arrives at one record, and leaves from another that is perhaps the same entity."""
    edges, links = [(f"b{n}", f"a{n + 1}", 0.99) for n in range(30)], [(f"a{n}", f"b{n}", 0.9) for n in range(1, 30)]
    answers = graph(build, edges, links, edge_merge=merge).query(
        "MATCH ({id: 'b0'})-[*]->(b {id: 'a30'}) RETURN b.id", 1e-30
    )
    thinning = 0.25**29 if merge == "average" else 1
    assert exact(answers) == pytest.approx({"a30": 0.99**30 * 0.9**29 * thinning}, rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(4))
def test_an_assumption_gives_what_a_decision_does(build, seed):
    chance = random.Random(seed)
    pairs = chance.sample([(f"r{a}", f"r{b}") for a in range(8) for b in range(a)], 12)
    links, edges = [(*pair, chance.uniform(0.01, 0.2)) for pair in pairs], [(f"r{n}", f"x{n}", 0.7) for n in range(8)]
    assume = [(*pairs[0], True), (*pairs[1], True), (*pairs[2], False)]
    decided = [(*pair, float(same)) for *pair, same in assume] + links[3:]
    for query in ["MATCH (a)-->(x) RETURN a.id + x.id", "MATCH (a) WITH count(a) AS n RETURN n"]:
        try:
            expected = exact(graph(build, edges, decided).query(query, 1e-9))
        except pegneo.InputError:
            with pytest.raises(pegneo.InputError, match="assumptions"):
                graph(build, edges, links).query(query, assume=assume)
        else:
            assert exact(graph(build, edges, links).query(query, 1e-9, assume=assume)) == pytest.approx(expected)
