"""Every setting and switch against the possible worlds themselves."""

import math
import tempfile
from itertools import permutations
from pathlib import Path

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import pegneo
from pegneo.matching import run
from tests.oracle import Shape, as_dict
from tests.worlds import DEFAULT_FLOOR, entity_probabilities, random_linked_world, random_shape, random_world

seeds = st.integers(0, 2**32)
alphas = st.sampled_from([1e-4, 0.01, 0.03, 0.05, 0.1, 0.2, 0.35, 0.7, 1.0])
index_options = st.fixed_dictionaries(
    {
        "max_length": st.sampled_from([3, 2, 1, "auto"]),
        "beta": st.sampled_from([0.01, 1e-4, 0.1, 0.35, 1.0]),
        "gamma": st.sampled_from([0.1, 0.013, 0.25, 1.0]),
        "rings": st.sampled_from([True, True, False]),
        "store": st.sampled_from(["kyoto", "sqlite"]),
        "threads": st.integers(1, 3),
    }
)
mostly_on = st.sampled_from([True, True, False])
strategies = st.builds(
    pegneo.Strategy,
    paths=st.sampled_from(["cover", "seed", "random", "auto", "none"]),
    max_length=st.sampled_from([3, 2, 1]),
    rings=mostly_on,
    node_pruning=mostly_on,
    path_pruning=mostly_on,
    reduce_by_structure=mostly_on,
    reduce_by_bounds=mostly_on,
    backjumping=mostly_on,
)


def cases(seed, options, count, make_world=random_world):
    world = make_world(seed)
    with tempfile.TemporaryDirectory() as folder:
        data = world.write(Path(folder) / "data")
        with pegneo.build(data, folder, **world.options, **options) as index:
            for number in range(count):
                yield world, index, random_shape(seed + number, world)


@settings(max_examples=250)
@given(seeds, index_options, st.lists(strategies, min_size=3, max_size=3), alphas, st.integers(1, 3))
def test_matches(seed, options, some_strategies, alpha, threads):
    for world, index, shape in cases(seed, options, 4):
        expected = world.matches(shape, alpha)
        for strategy in some_strategies:
            found = as_dict(index.match(shape.text, alpha, strategy=strategy, threads=threads))
            assert found == pytest.approx(expected, rel=1e-10), shape.text


@settings(max_examples=60)
@given(seeds, index_options, strategies, alphas.filter(lambda alpha: alpha > DEFAULT_FLOOR))
def test_entities_left_out_by_the_default_floor_cost_no_match_above_it(seed, options, strategy, higher):
    assume(min(entity_probabilities(random_linked_world(seed)).values()) < 0.99 * DEFAULT_FLOOR)
    for world, index, shape in cases(seed, options, 4, random_linked_world):
        # A lone variable without a label matches even the rarest entity that must be kept.
        for pattern, alpha in ((shape, higher), (shape, DEFAULT_FLOOR), (Shape([()]), DEFAULT_FLOOR)):
            found = as_dict(index.match(pattern.text, alpha, strategy=strategy))
            assert found == pytest.approx(world.matches(pattern, alpha), rel=1e-10), pattern.text
        with pytest.raises(pegneo.InputError, match="were left out"):
            index.match(shape.text, 0.99 * DEFAULT_FLOOR, strategy=strategy)


@settings(max_examples=60)
@given(seeds, index_options, strategies)
def test_a_match_exactly_at_alpha_is_found(seed, options, strategy):
    for world, index, shape in cases(seed, options, 3):
        everything = world.matches(shape, 1e-6)
        for alpha in sorted(everything.values())[:: max(1, len(everything) // 3)]:
            expected = {binding for binding, p in everything.items() if p >= alpha * (1 - 1e-9)}
            assert set(as_dict(index.match(shape.text, min(alpha, 1), strategy=strategy))) == expected


@settings(max_examples=60)
@given(seeds, index_options, strategies, alphas, st.integers(1, 12))
def test_count_stream_limit_and_top(seed, options, strategy, alpha, few):
    for world, index, shape in cases(seed, options, 3):
        expected = world.matches(shape, alpha)
        count = index.count(shape.text, alpha, strategy=strategy)
        assert (count, count.expected) == (len(expected), pytest.approx(math.fsum(expected.values())))
        streamed = [match for batch in index.stream(shape.text, alpha, strategy=strategy) for match in batch]
        assert as_dict(streamed) == pytest.approx(expected)
        limited = as_dict(index.match(shape.text, alpha, limit=few, strategy=strategy))
        assert len(limited) == index.count(f"{shape.text} LIMIT {few}", alpha) == min(few, len(expected))
        assert limited == pytest.approx({binding: expected[binding] for binding in limited})
        for given_alpha, everything in ((alpha, expected), (None, world.matches(shape, 1e-13))):
            top = index.match(shape.text, given_alpha, top=few, strategy=strategy)
            assert list(top.probabilities) == pytest.approx(sorted(everything.values(), reverse=True)[:few])
            assert as_dict(top) == pytest.approx({binding: everything[binding] for binding in as_dict(top)})


def symmetries(shape, world):
    def edges(image):
        """What qualifies for each edge: types, with the end that they start from where they have a direction."""
        return {
            (
                frozenset((image[source], image[target])),
                frozenset(
                    (kind, None if world.is_undirected(kind) else image[start])
                    for kind in types or {row[2] for row in world.edges}
                    for start in ((source,) if directed else (source, target))
                ),
            )
            for source, target, types, directed in shape.edges
        }

    size = range(len(shape.labels))
    kinds = [(shape.labels[variable], shape.filters.get(variable)) for variable in size]
    return [image for image in permutations(size) if [kinds[v] for v in image] == kinds and edges(image) == edges(size)]


@settings(max_examples=100)
@given(seeds, index_options, strategies)
def test_distinct_gives_one_binding_per_occurrence(seed, options, strategy):
    for world, index, shape in cases(seed, options, 4):
        found = as_dict(index.match(shape.text, 0.01, distinct=True, strategy=strategy))
        turned = [
            (tuple(binding[v] for v in image), p) for binding, p in found.items() for image in symmetries(shape, world)
        ]
        expected = world.matches(shape, 0.01)
        assert len(turned) == len(expected), shape.text
        assert dict(turned) == pytest.approx(expected)


@settings(max_examples=80)
@given(seeds, index_options, strategies, alphas)
def test_pausing_and_splitting_anywhere_changes_nothing(seed, options, strategy, alpha):
    advance = run.Branch.advance

    def briefly(branch, *arguments):
        branch.budget = 1 + seed % 3
        return advance(branch, *arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run.Branch, "advance", briefly)
        patch.setattr(run, "_FIRST_ROWS", 1)
        for world, index, shape in cases(seed, options, 3):
            found = as_dict(index.match(shape.text, alpha, strategy=strategy, threads=3))
            assert found == pytest.approx(world.matches(shape, alpha))


@settings(max_examples=60)
@given(seeds)
def test_entities_and_same(seed):
    for world, index, _ in cases(seed, {}, 1):
        partitions = world.partitions()
        for one in world.labels:
            expected = {}
            for partition, p in partitions.items():
                (group,) = (group for group in partition if one in group)
                expected[group] = expected.get(group, 0) + p
            assert {frozenset(e.references): e.probability for e in index.entities(one)} == pytest.approx(expected)
            for other in world.labels:
                assert index.same(one, other) == pytest.approx(
                    sum(p for group, p in expected.items() if other in group)
                )
