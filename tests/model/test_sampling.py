"""The chains of large blocks of links, and the round of their worlds that a build keeps."""

import math
from itertools import combinations

import numpy as np
import pytest

import pegneo
from pegneo.model.identity import first_round
from pegneo.model.identity.first_round import BATCH, CHAINS, round_seed
from pegneo.model.identity.link_graph import Links
from pegneo.model.identity.link_worlds import link_chains
from pegneo.model.identity.warm_up import warm_up
from pegneo.storage.snapshot import Snapshot
from tests.model.test_links import clique, linked

pytestmark = pytest.mark.filterwarnings("ignore:Sampling reached its bound")
PAIRS = "MATCH (x), (y) WHERE x = y AND x.id < y.id RETURN x.id, y.id"


def as_links(rows):
    left, right, log_odds = zip(*rows, strict=True)
    return Links(np.array(left, np.int32), np.array(right, np.int32), np.array(log_odds, np.float64))


def test_hubs_merge_and_part_with_their_satellites():
    """Neither hub can move without its satellites, and a bond strong enough for them all would hold the hubs too."""
    rows = [(hub, 2 + 30 * hub + number, 1.5) for hub in (0, 1) for number in range(30)] + [(0, 1, 0.5)]
    worlds = np.empty((CHAINS, 1024, 62), np.int32)
    link_chains(as_links(rows), np.zeros(62, np.int64), 0, CHAINS)(0, worlds, 1)
    assert (worlds[:, :, 0] == worlds[:, :, 1]).mean() == pytest.approx(1 / (1 + math.exp(-0.5)), abs=0.02)


@pytest.mark.parametrize(("late", "least", "most"), [(0, 96, 96), (700, 700, 1500), (10**9, 4096, 8192)])
def test_the_warm_up_lasts_until_the_chains_agree(late, least, most):
    sweeps = [0]

    def advance(first, out, stride):
        """The last chain keeps the two atoms apart for `late` sweeps."""
        out[:] = 0
        out[-1, :, 1] = sweeps[0] + stride * np.arange(out.shape[1]) < late
        sweeps[0] += stride * out.shape[1]
        return 1

    warm_up(advance, as_links([(0, 1, 0.0)]), CHAINS, 2)
    assert least <= sweeps[0] <= most


@pytest.mark.parametrize("size", [17, 256, 257])
def test_packed_worlds_come_back(size):
    worlds = np.random.default_rng(size).integers(size, size=(CHAINS, 3 * BATCH, size), dtype=np.int32)
    worlds[:, :, 5] = worlds[:, :, 2]
    assert np.array_equal(first_round.unpack(first_round.pack(worlds), size), worlds[:, 2::3])
    assert not len(first_round.pack(worlds[:, : BATCH - 1]))


def test_the_first_round_comes_from_the_build(build):
    store = Snapshot.current(build(clique(20, 0.5), seed=3).workspace).store
    kept = first_round.unpack(store.graph.large_blocks.first_rounds.packed, 20).reshape(1, -1, 20)

    def is_kept(store, seed, number):
        return np.array_equal(store.groupings.drawn(np.array([0]), round_seed(seed, number), CHAINS * BATCH), kept)

    assert [is_kept(store, 3, 0), is_kept(store, 3, 1), is_kept(store, 0, 0)] == [True, False, False]
    assert not is_kept(store.assuming(((0, 1, False),)), 3, 0)


def test_answers_depend_on_the_seed_and_not_on_the_threads(build):
    rows = [(f"r{at}", f"r{(at + step) % 300}", 0.2) for at in range(300) for step in (1, 2)]
    world = linked(rows + [(f"s{left}", f"s{right}", 0.5) for left, right in combinations(range(18), 2)])
    first, again, reseeded = (
        pegneo.open(build(world, threads=threads).workspace).query(PAIRS, 0.05, error=0.007, threads=threads, seed=seed)
        for threads, seed in ((1, 0), (2, 0), (1, 1))
    )
    assert list(first.probabilities) == list(again.probabilities) != list(reseeded.probabilities)


def test_a_rare_pair_keeps_its_digits(build):
    world = linked([("a", "b", 1e-30), ("b", "c", 0.5), ("a", "c", 1e-30)])
    assert build(world).same("a", "b") == pytest.approx(5e-31, rel=1e-9, abs=0)


def test_chains_that_start_together_still_part_loosely_joined_groups():
    cliques = [(left, right, 12.0) for first in (0, 10) for left, right in combinations(range(first, first + 10), 2)]
    bridges = [(at, 10 + at, 4.0) for at in range(8)] + [
        (at, 10 + (at + step) % 10, -1.5) for at in range(10) for step in (1, 2)
    ]
    worlds, starts = np.empty((CHAINS, 512, 20), np.int32), np.zeros((CHAINS, 20), np.int32)
    link_chains(as_links(cliques + bridges), np.zeros(20, np.int64), 0, CHAINS, starts=starts)(0, worlds, 1)
    assert (worlds[:, :, 0] == worlds[:, :, 10]).mean() == pytest.approx(1 / (1 + math.exp(-2)), abs=0.02)
