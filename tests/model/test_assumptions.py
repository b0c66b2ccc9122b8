"""Groupings that are conditioned on assumptions, against conditioning the oracle's worlds."""

import math
import random
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import pegneo
from pegneo.lineage.sampled import ROUND, SampledWorlds
from pegneo.model.identity import exact, groupings, link_diagram, links, sets
from pegneo.storage.snapshot import Snapshot
from tests.model.test_constraints import constrained, star
from tests.model.test_links import clique, linked
from tests.oracle import World

NO_WORLD = "The assumptions hold in no world"
pytestmark = pytest.mark.filterwarnings("ignore:Sampling reached its bound")


@pytest.fixture
def store_of(tmp_path_factory):
    def store_of(world):
        folder = tmp_path_factory.mktemp("assumed")
        pegneo.build(world.write(folder / "data"), folder, **world.options)
        return Snapshot.current(folder).store

    return store_of


def given(store, *assumptions):
    find = store.description.find
    return store.assuming(tuple((find(left), find(right), same) for left, right, same in assumptions))


def atoms_of(store, names):
    return store.groupings.atom_of[[store.description.find(name) for name in names]]


def by_matrices(store, left, right):
    left, right = atoms_of(store, [left, right]).tolist()
    if store.groupings.component[left] != store.groupings.component[right]:
        return 0.0
    return math.prod(store.groupings.together(*step) for step in store.groupings.way_between(left, right))


def by_outcomes(store, names):
    """Return each name's entity in each world, and the worlds' probabilities."""
    blocks = store.components.blocks_in(np.arange(len(store.components))).tolist()
    outcomes = [store.groupings.outcomes(block) for block in blocks]
    count = math.prod(len(listed.p) for listed in outcomes)
    choices = np.unravel_index(np.arange(count), [len(listed.p) for listed in outcomes]) if blocks else ()
    rows = {block: listed.groupings[at] for block, listed, at in zip(blocks, outcomes, choices, strict=True)}
    p = math.prod((listed.p[at] for listed, at in zip(outcomes, choices, strict=True)), start=np.ones(count))
    atoms = np.arange(len(store.groupings.component), dtype=np.int32)
    return store.groupings.joined(rows, atoms, count)[atoms_of(store, names)], p


def by_sampling(store, names, rounds=4):
    entities = np.hstack([SampledWorlds(store, 0, at, 1).entities(atoms_of(store, names)) for at in range(rounds)])
    return entities, np.full(rounds * ROUND, 1 / (rounds * ROUND))


def together(entities, p):
    return np.array([p[left == right].sum() for left, right in combinations(entities, 2)])


def is_together(partition, left, right):
    return any({left, right} <= entity for entity in partition)


def expected(world, assumptions):
    """Return the probability that each pair is one entity given the assumptions, or None if they hold in no world."""
    worlds = {
        partition: p
        for partition, p in world.partitions().items()
        if all(is_together(partition, left, right) == same for left, right, same in assumptions)
    }
    if not worlds:
        return None
    pairs = combinations(world.labels, 2)
    return np.array([sum(p for at, p in worlds.items() if is_together(at, *pair)) for pair in pairs]) / sum(
        worlds.values()
    )


def random_assumptions(world, chance):
    """Most assumptions agree with one possible world, however unlikely that is."""
    partition = chance.choice(sorted(world.partitions(), key=lambda parts: sorted(map(sorted, parts))))
    pairs = list(combinations(world.labels, 2))
    joined = [pair for pair in pairs if is_together(partition, *pair)]
    pairs = chance.sample(joined, min(len(joined), chance.randint(0, 2))) + chance.sample(pairs, chance.randint(1, 2))
    return [(*pair, is_together(partition, *pair) != (chance.random() < 0.15)) for pair in pairs]


def check(store, world, assumptions, routes):
    names, truth = list(world.labels), expected(world, assumptions)
    if truth is None:
        with pytest.raises(pegneo.InputError, match=NO_WORLD):
            given(store, *assumptions)
        return
    store = given(store, *assumptions)
    if "matrices" in routes:
        assert [by_matrices(store, *pair) for pair in combinations(names, 2)] == pytest.approx(truth, abs=1e-12)
    if "outcomes" in routes:
        assert together(*by_outcomes(store, names)) == pytest.approx(truth, abs=1e-12)
    sampled = together(*by_sampling(store, names))
    assert sampled == pytest.approx(truth, abs=0.04)
    assert not sampled[truth == 0].any()
    assert sampled[truth == 1] == pytest.approx(1)


def possible_worlds(seeds):
    return [seed for seed in seeds if constrained(seed).partitions()]


@pytest.mark.parametrize("seed", possible_worlds(range(48)))
def test_small_blocks_agree_with_the_oracle(store_of, seed):
    world, chance = constrained(seed), random.Random(seed)
    store = store_of(world)
    by_matrices(store, "a", "b"), by_matrices(store, "c", "g")
    for _ in range(6):
        check(store, world, random_assumptions(world, chance), ("matrices", "outcomes"))


@pytest.mark.parametrize("seed", possible_worlds(range(48)))
def test_large_blocks_that_are_narrow_agree_with_the_oracle(store_of, monkeypatch, seed):
    world, chance = constrained(seed), random.Random(seed)
    for module in (exact, links, sets, groupings):
        monkeypatch.setattr(module, "MAX_ATOMS", 2)
    store = store_of(world)
    for _ in range(6):
        check(store, world, random_assumptions(world, chance), ())


def dense(seed):
    chance, names = random.Random(seed), "abcdefg"
    pairs = chance.sample(list(combinations(names, 2)), 12)
    world = linked([(*pair, chance.choice([0.2, 0.4, 0.5, 0.7, 0.9])) for pair in pairs])
    if seed % 2:
        world.properties = {name: {"source": "x"} for name in chance.sample(sorted(world.labels), 2)}
        world.options["one_per"] = "source"
    return world


@pytest.mark.parametrize("seed", range(12))
def test_chains_agree_with_the_oracle(store_of, monkeypatch, seed):
    world, chance = dense(seed), random.Random(seed)
    partitions = world.partitions()
    world.partitions = lambda: partitions
    store = store_of(world)
    for module in (links, groupings):
        monkeypatch.setattr(module, "MAX_ATOMS", 2)
    monkeypatch.setattr(link_diagram, "_WIDEST", 0)
    for _ in range(6):
        check(store, world, random_assumptions(world, chance), ())


def test_tied_pairs_on_unlikely_routes_merge_and_part(store_of, monkeypatch):
    world = linked([(*pair, 0.1) for pair in ("ab", "bc", "de", "ef")] + [("a", "d", 0.6), ("c", "f", 0.5)])
    store = store_of(world)
    for module in (links, groupings):
        monkeypatch.setattr(module, "MAX_ATOMS", 2)
    monkeypatch.setattr(link_diagram, "_WIDEST", 0)
    check(store, world, [("a", "c", True), ("d", "f", True)], ())


@pytest.mark.parametrize("rule", ["one_per", "assumption"])
def test_a_tie_changes_between_routes_that_exclude_each_other(store_of, monkeypatch, rule):
    world = linked(
        [("a", "c", 0.02), ("a", "d", 0.1), ("c", "b", 0.1), ("d", "b", 0.1), ("b", "e", 0.6), ("d", "e", 0.3)]
    )
    if rule == "one_per":
        world.properties, world.options = {name: {"source": "x"} for name in "cd"}, {"one_per": "source"}
    store = store_of(world)
    for module in (links, groupings):
        monkeypatch.setattr(module, "MAX_ATOMS", 2)
    monkeypatch.setattr(link_diagram, "_WIDEST", 0)
    check(store, world, [("a", "b", True), ("c", "d", False)], ())
    entities, _ = by_sampling(given(store, ("a", "b", True), ("c", "d", False)), "ac", 1)
    assert (entities[0] == entities[1]).reshape(-1, groupings.BATCH).mean(axis=1).max() < 0.5


def ring(ps):
    return linked([(f"r{at}", f"r{(at + 1) % len(ps)}", p) for at, p in enumerate(ps)])


def test_a_tie_across_a_ring_takes_either_side(store_of):
    store = given(store_of(ring([0.03] * 39 + [0.09])), ("r0", "r20", True))
    (start, left, right), _ = by_sampling(store, ["r0", "r10", "r30"])
    assert [(start == left).mean(), (start == right).mean()] == pytest.approx([0.25, 0.75], abs=0.02)


def test_a_large_block_with_few_worlds_left_is_enumerated(store_of):
    world = ring([0.1 + 0.04 * at for at in range(20)])
    assumptions = [(f"r{at}", f"r{at + 1}", at != 3) for at in range(10)]
    names, decided = list(world.labels), store_of(replace(world, decisions=assumptions))
    truth = [by_matrices(decided, *pair) for pair in combinations(names, 2)]
    assert together(*by_outcomes(given(store_of(world), *assumptions), names)) == pytest.approx(truth, abs=1e-12)


def overlapping_sets(count):
    names = [f"r{at}" for at in range(count)]
    groups = [(tuple(names[at : at + size]), 0.3) for size in (2, 3) for at in range(count + 1 - size)]
    return World({name: {"P": 1.0} for name in names}, sets=groups)


@pytest.mark.parametrize("world", [clique(22, 0.45), overlapping_sets(18), overlapping_sets(40)])
def test_a_block_of_over_16_atoms_agrees_with_decisions(store_of, world):
    assumptions = [("r0", "r1", True), ("r1", "r2", True), ("r7", "r8", False), ("r11", "r13", True)]
    names, store = list(world.labels), store_of(world)
    truth = together(*by_sampling(store_of(replace(world, decisions=assumptions)), names))
    assert together(*by_sampling(given(store, *assumptions), names)) == pytest.approx(truth, abs=0.04)
    with pytest.raises(pegneo.InputError, match=NO_WORLD):
        given(store, *assumptions, ("r0", "r2", False))


def test_a_star_stays_exact(store_of):
    store = store_of(star([("s", 0.5)] * 30))
    without = given(store, ("hub", "r0", False), ("r1", "r2", False))
    assert [by_matrices(without, "hub", name) for name in ("r0", "r1")] == pytest.approx([0, 1 / 30])
    chosen = given(without, ("r3", "hub", True))
    assert [by_matrices(chosen, "hub", name) for name in ("r3", "r1")] == [1, 0]
    assert together(*by_sampling(chosen, ["hub", "r3", "r4"])) == pytest.approx([1, 0, 0])
    for assumptions in [("hub", "r0", True)], [("r1", "r2", True)], [("hub", "r1", True), ("hub", "r2", True)]:
        with pytest.raises(pegneo.InputError, match=NO_WORLD):
            given(without, *assumptions)


def chain(count, p):
    return linked([(f"r{at}", f"r{at + 1}", p) for at in range(count)])


def test_unlikely_assumptions_cost_no_accuracy(store_of):
    store = store_of(chain(251, 0.03))
    for assumptions in [(f"r{at}", f"r{at + 1}", True) for at in range(250)], [("r0", "r250", True)]:
        assert by_matrices(given(store, *assumptions), "r0", "r251") == pytest.approx(0.03, rel=1e-9)


@pytest.mark.parametrize("count", [10, 200])
def test_a_nearly_certain_chain_is_cut_anywhere(store_of, count):
    store = given(store_of(chain(count, 1 - 1e-9)), ("r0", f"r{count}", False))
    names = ["r0", f"r{count // 10}", f"r{count}"]
    assert together(*by_sampling(store, names)) == pytest.approx([0.9, 0, 0.1], abs=0.015)


def test_routes_avoid_each_other_where_they_can(store_of):
    side = 10
    steps = [(row, column, down) for row in range(side) for column in range(side) for down in (0, 1)]
    grid = [
        (f"r{row}{column}", f"r{row + down}{column + 1 - down}", 0.3)
        for row, column, down in steps
        if max(row + down, column + 1 - down) < side
    ]
    store = store_of(linked(grid))
    assumptions = [("r00", "r22", True), ("r01", "r99", True), ("r00", "r01", False)]
    assert together(*by_sampling(given(store, *assumptions), ["r00", "r22", "r99"], 1)) == pytest.approx([1, 0, 0])
    with pytest.raises(pegneo.InputError, match=NO_WORLD):
        given(store, *assumptions, ("r10", "r99", True))


def test_a_conditioned_store_shares_what_assumptions_leave_alone(store_of):
    store = store_of(linked([("a", "b", 0.5), ("b", "c", 0.5), ("c", "d", 0.5), ("x", "y", 0.5)]))
    conditioned = given(store, ("a", "c", False))
    assert store.assuming(()) is store
    assert given(store, ("a", "c", False)) is conditioned
    assert conditioned.label_index("P") is store.label_index("P")
    assert conditioned.plans is store.plans
    assert np.array_equal(by_sampling(conditioned, "xy")[0], by_sampling(store, "xy")[0])
    assert by_matrices(store, "a", "c") == pytest.approx(0.25)
    with pytest.raises(pegneo.InputError, match=NO_WORLD):
        given(store, ("a", "x", True))
