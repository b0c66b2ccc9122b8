import random

import pytest

import pegneo
from pegneo.model.identity import exact, set_worlds, sets
from tests.oracle import World, as_dict


def grouped(rows, **options):
    return World({name: {"P": 1.0} for members, _ in rows for name in members}, sets=rows, options=options)


def entities(index):
    return {"".join(match["x"].references): match.probability for match in index.match("(x)", 1e-9)}


def test_entities_of_one_component_are_not_independent(build):
    assert list(build(grouped([("ab", 0.8)])).match("(x), (y)", 0.01).probabilities) == pytest.approx([0.2, 0.2])


def test_the_factor_reading(build):
    assert entities(build(grouped([("ab", 0.8)], identity="factor")))["ab"] == pytest.approx(0.64 / 1.64)
    with_singles = grouped([("ab", 0.8), ("a", 0.2), ("b", 0.2)], identity="factor")
    assert entities(build(with_singles))["ab"] == pytest.approx(0.64 / 0.68)


def test_a_member_listed_twice_counts_once(build):
    assert entities(build(grouped([("aba", 0.8), ("cc", 0.5)]))) == pytest.approx(
        {"ab": 0.8, "a": 0.2, "b": 0.2, "c": 1}
    )


def test_two_sets_with_the_same_members_are_two_coins(build):
    assert entities(build(grouped([("ab", 0.5), ("ba", 0.5)])))["ab"] == pytest.approx(2 / 3)


def test_a_certain_set_rules_out_those_it_overlaps(build):
    assert entities(build(grouped([("ab", 1), ("bc", 0.9), ("cd", 0)]))) == {"ab": 1, "c": 1, "d": 1}
    with pytest.raises(pegneo.InputError, match="'s0' and 's1' both have p = 1"):
        build(grouped([("ab", 1), ("bc", 1)]))


@pytest.mark.parametrize("size", [1, 3, 21])
def test_factors_that_allow_no_world_are_refused(build, size):
    names = [f"r{number}" for number in range(size)]
    rows = [((name,), 0) for name in names] + [(names[at : at + 2], 0.5) for at in range(size - 1)]
    with pytest.raises(pegneo.InputError, match="weight 0"):
        build(grouped(rows, identity="factor"))


def test_a_few_large_sets_are_exact(build):
    names = [f"r{number:03}" for number in range(150)]
    index = build(grouped([(names[:100], 0.75), (names[90:], 0.5)]))
    assert index.status().estimated_components == 0
    assert [entity.probability for entity in index.entities("r095")] == pytest.approx([0.6, 0.2, 0.2])
    assert index.same("r000", "r099") == pytest.approx(0.6)


def test_a_long_chain_of_sets_is_estimated(build):
    index = build(grouped([((f"r{number}", f"r{number + 1}"), 0.5) for number in range(100)]))
    same = index.same("r50", "r51")
    assert same.approximate
    assert same == pytest.approx((1 - 5**-0.5) / 2, abs=0.02)  # The density of dimers on a long path.


def test_a_pair_that_no_sample_showed_is_an_estimate_too(build):
    index = build(grouped([((f"r{number}", f"r{number + 1}"), 0.5 if number else 1e-9) for number in range(100)]))
    rare, impossible = index.same("r0", "r1"), index.same("r1", "r3")
    assert (rare, rare.approximate, impossible, impossible.approximate) == (0, True, 0, False)
    assert 1e-9 < rare.standard_error < 0.01


@pytest.mark.filterwarnings("ignore:Sampling reached its bound")
@pytest.mark.parametrize("most_worlds", [1, 10_000])
@pytest.mark.parametrize("seed", range(6))
def test_listed_and_sampled_worlds_agree_with_the_table(build, monkeypatch, seed, most_worlds):
    chance = random.Random(seed)
    rows = [
        (chance.sample("abcdefghij", chance.randint(2, 3)), chance.choice([0.2, 0.6, 0.9, 0.9999])) for _ in range(10)
    ]
    world = grouped(rows, identity=["probability", "factor"][seed % 2])
    truth = build(world)
    monkeypatch.setattr(exact, "MAX_ATOMS", 1)
    monkeypatch.setattr(sets, "MAX_ATOMS", 1)
    monkeypatch.setattr(set_worlds, "_MOST_WORLDS", most_worlds)
    other = build(world)
    assert bool(other.status().estimated_components) == (most_worlds == 1)
    for pattern in ("(x)", "(x), (y)"):
        expected, found = (as_dict(index.match(pattern, 1e-12)) for index in (truth, other))
        worst = max(abs(found.get(key, 0) - expected.get(key, 0)) for key in found | expected)
        assert worst < (0.02 if most_worlds == 1 else 1e-11)
