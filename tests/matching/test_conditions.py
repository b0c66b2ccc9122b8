"""Conditions on edges, conditions that span variables, and several labels, against the oracle."""

import math
import random
from collections import Counter
from dataclasses import replace

import pytest

import pegneo
from pegneo.matching import filters
from pegneo.matching.run import Control, MatchBatch
from pegneo.matching.strategy import PATH_MODES
from pegneo.matching.verify import Verifier
from pegneo.model.settings import Settings
from tests.described import described, described_world
from tests.oracle import Shape, as_dict
from tests.property_oracle import PropertyWorld, Question
from tests.worlds import LABELS, random_shape, random_world

ALPHA = 0.004
#: Stands for null in an ordering, which is false beside either.
NULL = math.nan
#: What each takes, "v" for a variable and "e" for an edge; its text; and the same test in Python.
CONDITIONS = [
    ("v", "{0}.size >= 2", lambda v: v.get("size", NULL) >= 2),
    ("e", "{0}.share > 25", lambda e: e.get("share", NULL) > 25),
    ("e", "{0}.role = 'sole'", lambda e: e["role"] == "sole"),
    ("e", "NOT {0}.share >= 50", lambda e: e.get("share", NULL) < 50),
    ("e", "{0}.share IS NULL OR {0}.role <> 'sole'", lambda e: "share" not in e or e["role"] != "sole"),
    ("vv", "{0}.size <= {1}.size", lambda v, w: v.get("size", NULL) <= w.get("size", NULL)),
    ("vv", "{0}.town <> {1}.town", lambda v, w: v["town"] != w["town"]),
    ("vv", "{0}.size = 1 OR {1}.town = 'Oslo'", lambda v, w: v.get("size") == 1 or w["town"] == "Oslo"),
    ("ve", "{1}.share >= 20 * {0}.size", lambda v, e: e.get("share", NULL) >= 20 * v.get("size", NULL)),
    ("ve", "{0}.town = 'Bern' XOR {1}.role = 'sole'", lambda v, e: (v["town"] == "Bern") != (e["role"] == "sole")),
    ("ee", "{0}.share < {1}.share", lambda e, f: e.get("share", NULL) < f.get("share", NULL)),
    ("ee", "{0}.role = {1}.role", lambda e, f: e["role"] == f["role"]),
    (
        "vve",
        "{0}.size + {1}.size < {2}.share / 10",
        lambda v, w, e: v.get("size", NULL) + w.get("size", NULL) < e.get("share", NULL) // 10,
    ),
]


def property_world(seed, several_labels=False):
    """With loops, parallel rows, and each named edge_merge in turn."""
    chance, world = random.Random(f"properties {seed}"), PropertyWorld(**vars(random_world(seed)))
    world.edges += [(*row[:5], chance.choice([0.3, 0.8, 1.0])) for row in chance.choices(world.edges, k=8)]
    world.edge_properties = [
        {"role": chance.choice(["sole", "joint"])}
        | ({"share": chance.choice([9, 25, 50, 100])} if place == 0 or chance.random() < 0.85 else {})
        for place in range(len(world.edges))
    ]
    for record in world.properties.values():
        record.update({"size": int(record["size"])} if "size" in record else {})
    world.options["edge_merge"] = ("average", "disjunct", "max")[seed % 3]
    if several_labels:
        world.several_labels, world.options["label_merge"] = True, "average"
        world.edges = [(*row[:3], None, None, row[5]) for row in world.edges]
        for number, reference in enumerate(world.labels):
            some = LABELS if number == 0 else chance.sample(LABELS, chance.randint(0, 3))
            world.labels[reference] = {label: chance.choice([1.0, 0.9, 0.6, 0.2]) for label in some}
    return world


def random_question(seed, world, conditions):
    chance, shape = random.Random(f"question {seed}"), random_shape(seed, world)
    shape = Shape(
        [chance.choice([own, own, ()]) for own in shape.labels[:3]], [own for own in shape.edges if max(own[:2]) < 3]
    )
    names = {"v": [f"v{n}" for n in range(len(shape.labels))], "e": [f"e{n}" for n in range(len(shape.edges))]}
    possible = [own for own in CONDITIONS if all(own[0].count(kind) <= len(names[kind]) for kind in names)]
    question = Question(shape)
    for kinds, text, test in chance.choices(possible, k=conditions):
        chosen = [name for kind in "ve" for name in chance.sample(names[kind], kinds.count(kind))]
        question.conditions.append((text.format(*chosen), chosen, test))
    for number, labels in enumerate(shape.labels):
        if world.several_labels and labels and chance.random() < 0.5:
            others = [label for label in LABELS if label not in labels]
            question.further[number] = chance.choice([[tuple(others)], [(label,) for label in others], [others[:1]]])
    return question


def built(world, folder, typed=True):
    return pegneo.build(described_world(world, typed), folder, max_length=2, beta=0.003, threads=1, **world.options)


def check_rows_and_reasons(world, question, index, expected):
    edges = [f"e{number}" for number in range(len(question.shape.edges))]
    matches = index.match(f"{question.text} RETURN {', '.join(['v0', *edges])}", ALPHA)
    for match in matches[:: 1 + len(matches) // 2]:
        binding = tuple(frozenset(entity.references) for entity in match.entities.values())
        reasons = match.why()
        assert math.prod(reason.probability for reason in reasons) == pytest.approx(expected[binding])
        for number, left in enumerate(world.rows_left(question, binding)):
            wanted = {(*world.edges[at][:3], world.edge_properties[at]["role"]) for at in left}
            (reason,) = (reason for reason in reasons if reason.edge == number)
            for rows in (match[f"e{number}"], [row for row in reason.rows if row["p"] > 0]):
                assert {(row["source"], row["target"], row["type"], row["role"]) for row in rows} == wanted


@pytest.mark.parametrize("seed", range(24))
def test_conditions_equal_the_oracle(seed, tmp_path, monkeypatch):
    if seed % 4 < 2:
        monkeypatch.setattr(filters, "_FEW_ENTITIES", 0)  # Conditions on edges narrow their ends, as in a large graph.
    world = property_world(seed)
    index, found = built(world, tmp_path, typed=seed % 2 == 0), 0
    for number in range(10):
        question = random_question(100 * seed + number, world, 1 + number % 3)
        expected, strategy = world.answers(question, ALPHA), pegneo.Strategy(paths=PATH_MODES[number % 5])
        assert as_dict(index.match(question.text, ALPHA, strategy=strategy)) == pytest.approx(expected), question.text
        check_rows_and_reasons(world, question, index, expected)
        found += len(expected)
    assert found


@pytest.mark.parametrize("seed", range(9))
def test_several_labels_equal_the_oracle(seed, tmp_path):
    world = property_world(seed, several_labels=True)
    index = built(world, tmp_path)
    for number in range(8):
        question = random_question(100 * seed + number, world, number % 2)
        for alpha in (ALPHA, 0.3):
            expected = world.answers(question, alpha)
            for paths in PATH_MODES:
                matches = index.match(question.text, alpha, strategy=pegneo.Strategy(paths=paths))
                assert as_dict(matches) == pytest.approx(expected), (question.text, paths)
        for match in matches[:2]:
            reasons, entities = match.why(), list(match.entities.values())
            assert math.prod(reason.probability for reason in reasons) == pytest.approx(match.probability)
            assert {reason.text: reason.probability for reason in reasons if reason.kind == "label"} == pytest.approx(
                {
                    f"(v{at}:{'|'.join(labels)})": world.label_chance(entities[at].references, labels)
                    for at, first in enumerate(question.shape.labels)
                    for labels in (first, *question.further.get(at, ()))
                    if labels
                }
            )


def test_ways_to_write_several_labels(build):
    references = {"id": ["a", "a", "a", "b"], "label": ["A", "B", "C", "A"], "p": [0.5, 0.8, 0.5, 1.0]}
    index = build(described(references, several_labels=True))
    for text, expected in {
        "(x:A:B)": [0.4],
        "(x:A&B)": [0.4],
        "(x:A), (x:B:A)": [0.4],
        "(x:A|B)": [1, 0.9],
        "(x:A|B), (x:B)": [0.8],
        "(x:A|B), (x:C)": [0.45],
    }.items():
        assert list(index.match(text, 0.1).sorted().probabilities) == pytest.approx(expected), text
    with pytest.raises(pegneo.PatternError, match="overlap"):
        index.match("(x:A|B), (x:B|C)", 0.1)


@pytest.mark.parametrize("seed", range(6))
def test_top_limit_count_and_stream(seed, tmp_path):
    world = property_world(seed, several_labels=seed > 3)
    index = built(world, tmp_path)
    for number in range(6):
        question = random_question(100 * seed + 50 + number, world, 1 + number % 2)
        text, expected = question.text, world.answers(question, ALPHA)
        count = index.count(text, ALPHA)
        assert (count, count.expected) == (len(expected), pytest.approx(sum(expected.values())))
        assert as_dict([match for batch in index.stream(text, ALPHA) for match in batch]) == pytest.approx(expected)
        best = sorted(expected.values(), reverse=True)[:3]
        assert list(index.match(text, ALPHA, top=3).probabilities) == pytest.approx(best)
        assert list(index.match(text, top=3).probabilities[: len(best)]) == pytest.approx(best)
        some = as_dict(index.match(text, ALPHA, limit=3))
        assert (len(some), index.count(text, ALPHA, limit=3)) == (len(best), len(best))
        assert some == pytest.approx({binding: expected[binding] for binding in some})
        once = as_dict(index.match(text, ALPHA, distinct=True))
        assert once == pytest.approx({binding: expected[binding] for binding in once})
        assert set(map(frozenset, once)) == set(map(frozenset, expected))


@pytest.mark.parametrize(
    ("text", "symmetries"),
    [
        ("(a)-[r]-(b) WHERE r.share > 25", 2),
        ("(a)--(b) WHERE a.town <> b.town", 2),
        ("(a)--(b) WHERE a.size <= b.size", 1),
        ("(a)-[r]-(b) WHERE r.share > a.size", 1),
        ("(a)-[r]-(b) WHERE r.share > a.size AND b.size < r.share", 2),
        ("(a)-[r]-(b)-[s]-(c) WHERE r.share > 9 AND s.share > 9", 2),
        ("(a)-[r]-(b)-[s]-(c) WHERE r.share > 9", 1),
        ("(a)-[r]-(b)-[s]-(c) WHERE r.role = s.role", 2),
        ("(a)-[r]-(b)-[s]-(c) WHERE r.share <= s.share", 1),
        ("(a)-[r]-(b)-[s]-(c) WHERE r.share > a.size AND s.share > b.size", 1),
        ("(a)-[r]-(b)--(c)--(a) WHERE r.share > c.size", 2),
        ("(a)--(b)--(c)--(a) WHERE a.size <= b.size + c.size", 1),
    ],
)
def test_distinct_counts_conditions_as_part_of_the_pattern(text, symmetries, tmp_path):
    index = built(property_world(9), tmp_path)
    every, once = (as_dict(index.match(text, ALPHA, distinct=distinct)) for distinct in (False, True))
    assert once
    assert Counter(map(frozenset, every)) == {key: n * symmetries for key, n in Counter(map(frozenset, once)).items()}


@pytest.mark.parametrize("seed", range(4))
def test_verification_applies_the_conditions_to_the_current_rows(seed, tmp_path):
    """The properties have changed since the build. No match comes from that, but some go or change."""
    world = property_world(seed, several_labels=seed == 3)
    now = replace(world, edge_properties=world.edge_properties[::-1])
    index, current = built(world, tmp_path), described_world(now)
    for number in range(6):
        question = random_question(100 * seed + 70 + number, world, 2)
        matches = index.match(question.text, ALPHA)
        found, control = matches._result, Control(ALPHA * (1 - 1e-9), 1)
        verifier = Verifier(found.graph, found.pattern, Settings.of(world.options), lambda _: current, control)
        held = found.moved(found.graph, verifier.check(MatchBatch.of(found.rows, found.probabilities)))
        expected = {binding: p for binding, p in now.answers(question, ALPHA).items() if binding in as_dict(matches)}
        assert as_dict(pegneo.Matches(verifier.as_of_now(held), matches.plan)) == pytest.approx(expected)


def test_your_own_edge_merge_cannot_weigh_some_of_the_rows(build):
    edges = {
        "source": ["a1", "a2", "a2", "c", "c"],
        "target": ["b", "b", "b", "b", "b"],
        "type": ["OWNS"] * 5,
        "p": [0.8, 0.6, 0.0, 0.9, 0.5],
        "share": [30, 60, 1, 10, 70],
    }
    data = described({"id": ["a1", "a2", "b", "c"]}, edges, links={"left": ["a1"], "right": ["a2"], "p": [1.0]})
    index = build(data, edge_merge=min)
    for least, expected in ((20, [0.6, 0.5]), (65, [0.5])):
        matches = index.match(f"(x)-[r:OWNS]->(y) WHERE r.share > {least}", 0.1).sorted()
        assert list(matches.probabilities) == pytest.approx(expected)
        assert [match.why()[0].probability for match in matches] == pytest.approx(expected)
    with pytest.raises(pegneo.PegneoError, match="your own edge_merge function"):
        index.match("(x)-[r:OWNS]->(y) WHERE r.share > 50", 0.1)


def test_ways_to_write_a_condition_on_an_edge(build):
    edges = {"source": ["a"] * 3, "target": ["b"] * 3, "type": ["A", "A", "B"], "p": [0.8, 0.5, 0.5], "n": [1, 2, 2]}
    index = build(described({"id": ["a", "b"]}, edges))
    for text, p in {
        "(x)-[r:A]->(y)": 0.8,
        "(x)-[:A {n: 2}]->(y)": 0.5,
        "(x)-[{n: $two}]->(y)": 0.75,
        "(x)-[r WHERE r.n = 2]->(y)": 0.75,
        "(x)-[r {n: 2}]->(y) WHERE type(r) = 'B'": 0.5,
        "(x)-[r]->(y) WHERE r:B OR r.n = 1": 0.9,
        "(x)-[r]->(y) WHERE r['n'] = 1 AND $two = 2": 0.8,
        "(x)-[:A {n: 1}]->(y)<-[:B {n: 2}]-(x)": 0.4,
    }.items():
        assert list(index.match(text, 0.1, parameters={"two": 2}).probabilities) == pytest.approx([p]), text
    assert index.count("(x)-[r]->(y) WHERE 1 = 2", 0.1) == index.count("(x)-[r {n: 3}]->(y)", 0.1) == 0
