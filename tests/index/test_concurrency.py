"""Queries, builds and loads at the same time."""

import logging
import os
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import pegneo
from pegneo.synthetic import generate_graph
from tests.faults.processes import FORK, PATIENCE, Child
from tests.faults.samples import FROM_SHARDS, PATTERNS, answer, answers, assert_tidy, build_folders, listed, sample

each_store = pytest.mark.parametrize("store", ["kyoto", "sqlite"])


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    """What each of two samples answers."""
    found = [answers(pegneo.build(sample(number), tmp_path_factory.mktemp("expected"))) for number in (0, 1)]
    assert found[0][1] != found[1][1]
    return found


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@each_store
def test_queries_see_one_index_while_builds_replace_it(tmp_path, expected, store):
    known, builds = [found[1] for found in expected], 4
    latest, stop = FORK.Array("i", [-1] * 4, lock=False), FORK.Event()
    shared = pegneo.build(sample(0), tmp_path, store=store)

    def keep_asking(slot, reopening):
        try:
            while not stop.wait(0.002):
                latest[slot] = known.index(answer(pegneo.open(tmp_path) if reopening else shared))
        finally:
            stop.set()

    children = [Child(keep_asking, slot, slot % 2) for slot in (0, 1)]
    with ThreadPoolExecutor(2) as pool:
        threads = [pool.submit(keep_asking, slot, slot % 2) for slot in (2, 3)]
        try:
            for number in range(1, builds + 1):
                pegneo.build(sample(number % 2), tmp_path, store=store).close()
                wait_until(lambda wanted={number % 2}: set(latest) == wanted or stop.is_set())
        finally:
            stop.set()
    assert [child.outcome() for child in children] + [thread.result() for thread in threads] == [None] * 4
    assert list(latest) == [0] * 4


@each_store
def test_a_stream_finishes_on_the_index_that_it_began_with(tmp_path, store):
    data, pattern = generate_graph(1500, labels=1), "(a:L0)--(b:L0)--(c:L0)"
    index = pegneo.build(data, tmp_path, store=store)
    total, (old,) = index.count(pattern, 0.5), build_folders(tmp_path)
    index.close()

    # Freshly opened, so the stream that hasn't started has read no shard yet.
    index = pegneo.open(tmp_path)
    begun, waiting = index.stream(pattern, 0.5), index.stream(pattern, 0.5, strategy=FROM_SHARDS)
    first = len(next(begun))
    assert first < total
    for number in (0, 1):
        assert Child(lambda number=number: pegneo.build(sample(number), tmp_path).close()).outcome() is None
    assert index.count(pattern, 0.5) < total
    assert len(build_folders(tmp_path)) == 2

    assert first + sum(map(len, begun)) == total
    assert sum(map(len, waiting)) == total
    del begun, waiting
    assert not old.exists()
    assert_tidy(tmp_path)


def test_results_outlive_their_index(tmp_path, expected):
    with pegneo.build(sample(0), tmp_path) as index:
        matches = index.match(PATTERNS[1], 0.5)
    pegneo.build(sample(1), tmp_path).close()
    assert_tidy(tmp_path)
    assert listed(matches) == expected[0][1]


def test_a_killed_reader_keeps_no_build(tmp_path):
    pegneo.build(sample(0), tmp_path).close()
    opened = FORK.Event()

    def hold():
        with pegneo.open(tmp_path):
            opened.set()
            time.sleep(PATIENCE)

    reader = Child(hold)
    assert opened.wait(PATIENCE)
    pegneo.build(sample(1), tmp_path).close()
    assert len(build_folders(tmp_path)) == 2
    reader.kill()
    reader.outcome()
    pegneo.build(sample(1), tmp_path).close()
    assert_tidy(tmp_path)


@each_store
def test_more_shards_than_a_process_can_keep_open(tmp_path, expected, store):
    pegneo.build(sample(0), tmp_path / "first", store=store).close()

    def read_many():
        copies = (shutil.copytree(tmp_path / "first", tmp_path / str(n), copy_function=os.link) for n in range(550))
        indexes = [pegneo.open(copy) for copy in copies]
        return all(answer(index, PATTERNS[0]) == expected[0][0] for index in [*indexes, indexes[0]])

    assert Child(read_many).outcome() is True


def test_a_forked_child_opens_its_own_stores(tmp_path, expected):
    def open_shards():
        return [file for file in psutil.Process().open_files() if file.path.startswith(str(tmp_path.resolve()))]

    def ask():
        inherited = len(open_shards())
        return answers(index), len(open_shards()) > inherited

    index = pegneo.build(sample(0), tmp_path, store="kyoto")
    assert answers(index) == expected[0]
    assert Child(ask).outcome() == (expected[0], True)
    assert answers(index) == expected[0]


class Pause:
    """An edge merge function that holds a build in its middle until it is told to go on."""

    def __init__(self):
        self.reached, self.go_on = FORK.Event(), FORK.Event()

    def __call__(self, probabilities):
        self.reached.set()
        assert self.go_on.wait(PATIENCE)
        return sum(probabilities) / len(probabilities)


def run_behind(first, second, caplog):
    """Pause `first` in another process, see that `second` says it is waiting, and let both finish."""
    pause = Pause()
    child = Child(first, pause)
    with caplog.at_level(logging.WARNING, "pegneo"), ThreadPoolExecutor(1) as pool:
        try:
            assert pause.reached.wait(PATIENCE)
            waiting = pool.submit(second)
            wait_until(lambda: "Waiting for another" in caplog.text or waiting.done())
            assert not waiting.done()
        finally:
            pause.go_on.set()
        assert child.outcome() is None
        waiting.result()


def test_a_second_build_waits(tmp_path, expected, caplog):
    run_behind(
        lambda pause: pegneo.build(sample(0), tmp_path, edge_merge=pause).close(),
        lambda: pegneo.build(sample(1), tmp_path).close(),
        caplog,
    )
    assert answers(pegneo.open(tmp_path)) == expected[1]
    assert_tidy(tmp_path)


def test_a_process_forked_during_a_build_does_not_keep_its_lock(tmp_path, expected, caplog):
    children = []

    def fork_once(probabilities):
        if not children:
            children.append(Child(time.sleep, PATIENCE))
        return max(probabilities)

    pegneo.build(sample(0), tmp_path, edge_merge=fork_once).close()
    with ThreadPoolExecutor(1) as pool:
        second = pool.submit(pegneo.build, sample(1), tmp_path)
        wait_until(lambda: "Waiting for another" in caplog.text or second.done())
        children[0].kill()
        children[0].outcome()
    assert "Waiting for another" not in caplog.text
    assert answers(second.result()) == expected[1]


@pytest.fixture
def on_database(driver, running_server, tmp_path):
    """Calls a method of a new connection, in the workspace with that name."""

    def call(name, method, *arguments, **options):
        with pegneo.connect(running_server.uri, auth=running_server.auth, workspace=tmp_path / name) as graph:
            return getattr(graph, method)(*arguments, **options)

    return call


def count_of(driver, pattern):
    return driver.execute_query(f"RETURN COUNT {{ {pattern} }}").records[0][0]


def test_a_load_waits_for_a_build(on_database, tmp_path, expected, caplog):
    on_database("one", "load", sample(0))
    run_behind(
        lambda pause: on_database("one", "build", edge_merge=pause),
        lambda: on_database("other", "load", sample(1), replace=True),
        caplog,
    )
    on_database("other", "build")
    assert [answers(pegneo.open(tmp_path / name)) for name in ("one", "other")] == expected
    assert [on_database(name, "status").current for name in ("one", "other")] == [False, True]


def test_two_workspaces_build_from_one_database(on_database, driver, tmp_path, expected, caplog):
    on_database("one", "load", sample(0))
    run_behind(
        lambda pause: on_database("one", "build", edge_merge=pause),
        lambda: on_database("other", "build", edge_merge="max"),
        caplog,
    )
    by_max = answers(pegneo.build(sample(0), tmp_path / "files", edge_merge="max"))
    assert by_max != expected[0]
    assert [answers(pegneo.open(tmp_path / name)) for name in ("one", "other")] == [expected[0], by_max]
    assert [on_database(name, "status").current for name in ("one", "other")] == [True, True]
    assert count_of(driver, "(:PegEntity)") == on_database("other", "status").entities

    on_database("other", "clean")
    with pytest.warns(pegneo.PegneoWarning, match="changed"):
        assert listed(on_database("one", "match", PATTERNS[1], 0.5)) == expected[0][1]


def test_loads_at_the_same_moment_leave_one_whole_graph(on_database, driver, tmp_path, expected):
    together = FORK.Barrier(3)

    def load(number):
        together.wait(PATIENCE)
        on_database(str(number), "load", sample(number % 2), replace=True)

    children = [Child(load, number) for number in range(3)]
    assert [child.outcome() for child in children] == [None] * 3
    on_database("one", "build")
    winner = sample(expected.index(answers(pegneo.open(tmp_path / "one"))))
    assert count_of(driver, "(:PegReference|PegNewReference)") == len(winner.references)
    assert count_of(driver, "()-[:RELATED]->()") == len(winner.edges.p)
