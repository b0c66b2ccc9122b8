"""Each factor of `Match.why()` against the possible worlds. A right product can hide factors that are wrong."""

import math
import random
from collections import Counter, defaultdict
from dataclasses import replace

import pytest

from tests.oracle import Shape, World
from tests.worlds import random_shape, random_world


def expected_factors(world, partitions, components, shape, binding):
    """{(kind, variables, the edge's number): probability}"""
    names, factors, sharing = [f"v{number}" for number in range(len(binding))], {}, defaultdict(dict)
    for name, entity, allowed in zip(names, binding, shape.labels, strict=True):
        if component := components.get(min(entity)):
            sharing[component][name] = entity
        if allowed:
            factors["label", (name,), None] = sum(world.entity_labels(entity).get(label, 0) for label in allowed)
    for entities in sharing.values():
        factors["identity", tuple(entities), None] = math.fsum(
            p for partition, p in partitions.items() if partition.issuperset(entities.values())
        )
    for number, edge in enumerate(shape.edges):
        ends = set(edge[:2])
        if all(len(shape.labels[end]) == 1 for end in ends):
            labels = [shape.labels[end][0] for end in edge[:2]]
            p = world.pattern_edge(binding[edge[0]], binding[edge[1]], *labels, *edge[2:])
        else:
            # The edges before this one say something about a label that the pattern leaves open.
            before, after = (world.chance_of_edges(shape, binding, shape.edges[:n]) for n in (number, number + 1))
            p = after / before
        factors["edge", (names[edge[0]], names[edge[1]]), number] = p
    return factors


def factors_of(match):
    reasons = match.why()
    chances = [reason.probability for reason in reasons]
    assert chances == pytest.approx(sorted(chances)), "The weakest must come first."
    factors = {(reason.kind, reason.variables, reason.edge): reason.probability for reason in reasons}
    assert len(factors) == len(reasons)
    return factors


def hard_cases(world, shape, binding, factors):
    """What is hard about each uncertain factor."""
    plain = World(world.labels, [row for row in world.edges if row[3] is None], options=world.options)
    for (kind, variables, number), p in factors.items():
        if p == pytest.approx(1):
            continue
        if kind == "identity":
            evidence = world.options.get("identity", "links")
            yield f"{'joint' if len(variables) > 1 else 'single'} identity, by {evidence}"
        elif kind == "label":
            variable = int(variables[0][1:])
            yield "choice of labels" if len(shape.labels[variable]) > 1 else "one label"
            if len(binding[variable]) > 1:
                yield "merged label"
        else:
            edge = shape.edges[number]
            alone = world.chance_of_edges(shape, binding, [edge])
            ends = "fixed" if all(len(shape.labels[end]) == 1 for end in edge[:2]) else "open"
            conditioned = alone != pytest.approx(plain.chance_of_edges(shape, binding, [edge]))
            yield f"{'conditioned' if conditioned else 'plain'} edge, {ends} labels"
            if p != pytest.approx(alone):
                yield "edge that depends on earlier ones"


def shapes(seed, world):
    """Random patterns. Where edges depend on labels, each again with most of its labels open."""
    chance = random.Random(seed)
    for number in range(4):
        yield (shape := random_shape(4 * seed + number, world))
        if any(row[3] for row in world.edges):
            yield replace(shape, labels=[chance.choice([(), (), ("a", "b"), labels]) for labels in shape.labels])


def test_each_factor_on_random_graphs(build):
    seen = Counter()
    for seed in range(80):
        world, chance = random_world(seed), random.Random(seed)
        partitions, components = world.partitions(), world.components()
        with build(world) as index:
            for shape in shapes(seed, world):
                matches = {
                    tuple(entity.references for entity in match.entities.values()): match
                    for match in index.match(shape.text, 1e-4)
                }
                for references in chance.sample(sorted(matches), min(5, len(matches))):
                    binding = tuple(map(frozenset, references))
                    expected = expected_factors(world, partitions, components, shape, binding)
                    where = f"seed {seed}, {shape.text}, {references}"
                    assert factors_of(matches[references]) == pytest.approx(expected, rel=1e-9), where
                    seen.update(hard_cases(world, shape, binding, expected))
    wanted = [
        *(f"{size} identity, by {way}" for size in ("single", "joint") for way in ("links", "probability", "factor")),
        *(f"{kind} edge, {ends} labels" for kind in ("plain", "conditioned") for ends in ("fixed", "open")),
        "one label",
        "choice of labels",
        "merged label",
        "edge that depends on earlier ones",
    ]
    assert {case: seen[case] for case in wanted if seen[case] < 10} == {}, "The seeds must reach every case."


@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
def test_an_edge_is_weighed_given_those_before_it(build, ends):
    """The hub is an A or a B. Either edge alone has 0.5, but makes an A nine times as likely as a B."""
    world = World(
        {"hub": {"A": 0.5, "B": 0.5}, "x": {"X": 1}, "y": {"Y": 1}},
        [("hub", end, "RELATED", label, end.upper(), p) for end in ("x", "y") for label, p in (("A", 0.9), ("B", 0.1))],
    )
    shape = Shape([(), ("X",), ("Y",)], [(0, end, (), False) for end in ends])
    (match,) = build(world).match(shape.text, 0.01)
    assert factors_of(match) == pytest.approx(
        {
            ("label", ("v1",), None): 1,
            ("label", ("v2",), None): 1,
            ("edge", ("v0", f"v{ends[0]}"), 0): 0.5,
            ("edge", ("v0", f"v{ends[1]}"), 1): 0.9 * 0.9 + 0.1 * 0.1,
        }
    )
